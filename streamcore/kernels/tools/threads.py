"""Core numbers on several threads (PKC: Kabir and Madduri 2017).

At each level every thread scans its share of the vertices that are left. When all have, each drains its own
queue. Degrees fall by atomic steps, so just one thread sees a vertex come down to the level, and queues it.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel
from streamcore.kernels.runtime.state import State

_LOOKAHEAD = 8  # vertices
_LEAST_SHARED = 20_000  # steps; less is done sooner than another thread wakes


class _Share(State):
    waiting: Slots
    left: int  # of `waiting`
    queue: Slots
    queued: int
    entries: int  # in the lists of the queued


def peel_in_parallel(start: Int64s, degree: Int32s, neighbours: Slots, threads: int) -> Int32s:
    """By vertex, its core number. The lists are as for `peel_cores`."""
    remaining, vertices = degree.copy(), np.flatnonzero(degree).astype(np.uint32)
    shares = [_Share(waiting=part, left=len(part)) for part in np.array_split(vertices, threads)]
    for share in shares:
        share.scratch(len(degree) + 1, "queue")
    with ThreadPoolExecutor(max(threads - 1, 1), "streamcore-peel") as pool:

        def on_all(work: Any, steps: int, *arguments: Any) -> None:
            handed = shares[1:] if steps >= _LEAST_SHARED else []
            futures = [pool.submit(work, share, *arguments) for share in handed]
            for share in shares[: len(shares) - len(handed)]:
                work(share, *arguments)
            for future in futures:
                future.result()

        level = 0
        while left := sum(share.left for share in shares):
            level += 1
            on_all(_scan, left // 8, degree, remaining, level)
            on_all(
                _drain, sum(share.entries for share in shares), start, degree, neighbours, remaining, level
            )
    return remaining


@intrinsic
def _fetch_and_add(context: Any, array_type: Any, index_type: Any, amount_type: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array_type)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "monotonic")

    return types.int32(array_type, types.intp, types.int32), generate


@kernel
def _scan(share: _Share, degree: Int32s, remaining: Int32s, level: int) -> None:
    queued = kept = entries = 0
    for position in range(share.left):
        v = share.queue[queued] = share.waiting[kept] = share.waiting[position]
        queued += remaining[v] == level
        entries += degree[v] * (remaining[v] == level)
        kept += remaining[v] > level
    share.left, share.queued, share.entries = kept, queued, entries


@kernel
def _drain(
    share: _Share, start: Int64s, degree: Int32s, neighbours: Slots, remaining: Int32s, level: int
) -> None:
    queue, head, tail = share.queue, 0, share.queued
    while head < tail:
        if head + 2 * _LOOKAHEAD < tail:
            prefetch(start, queue[head + 2 * _LOOKAHEAD])
            prefetch(neighbours, start[queue[head + _LOOKAHEAD]])
        v = queue[head]
        head += 1
        for position in range(start[v], start[v] + degree[v]):
            w = neighbours[np.uint64(position)]
            if remaining[w] > level:
                before = _fetch_and_add(remaining, w, -1)
                queue[tail] = w
                tail += before == level + 1
                if before <= level:  # another thread came first
                    _fetch_and_add(remaining, w, 1)
