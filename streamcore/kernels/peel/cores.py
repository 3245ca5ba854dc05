"""Core numbers and their hierarchy from scratch, in O(m).

The peel goes level by level with one queue and no bins, and its inner loop has no branch: it always writes
to the queue and to the list of later neighbours, and only the counters depend on what it read. Those lists
are FND's pairs, already in replay order.
"""

from typing import NamedTuple

import numpy as np

from streamcore.kernels.peel.fnd import Fnd, Skeleton, find_leader, finish, join, new_fnd, record_peeled
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel

_LOOKAHEAD = 8  # vertices
_PEELED = -1  # decrements only take it further below 0


class CorePeel(NamedTuple):
    level: Int32s
    order: Slots
    """The vertices that have edges, in peeling order."""
    later: Int32s
    """For each vertex, its neighbours after it in that order. Their sum over a community is its edges."""
    skeleton: Skeleton | None


def peel_cores(start: Int64s, degree: Int32s, neighbours: Slots, *, hierarchy: bool = True) -> CorePeel:
    """Peel a graph in which v's neighbours are `neighbours[start[v]:start[v] + degree[v]]`. Vertex 0 has none."""
    count = len(degree)
    fnd = new_fnd(count, keeps_pairs=False)
    later = np.zeros(count, np.int32)
    later_lists = np.empty(int(degree.sum()) // 2 + 1, np.uint32)
    waiting = np.flatnonzero(degree).astype(np.uint32)
    queue = np.empty(count + 1, np.uint32)
    _peel(fnd, start, degree, neighbours, degree.copy(), waiting, queue, later, later_lists)
    skeleton = None
    if hierarchy:
        _replay(fnd, later, later_lists)
        skeleton = finish(fnd)
    return CorePeel(fnd.level, fnd.order[: fnd.peeled], later, skeleton)


@kernel
def _peel(
    fnd: Fnd,
    start: Int64s,
    degree: Int32s,
    neighbours: Slots,
    remaining: Int32s,
    waiting: Slots,
    queue: Slots,
    later: Int32s,
    later_lists: Slots,
) -> None:
    waiting_count = len(waiting)
    head = tail = listed = level = 0
    while waiting_count:
        level += 1
        kept = 0
        for position in range(waiting_count):
            v = waiting[position]
            queue[np.uint64(tail)] = waiting[np.uint64(kept)] = v
            tail += remaining[v] == level
            kept += remaining[v] > level
        waiting_count = kept

        while head < tail:
            if head + 2 * _LOOKAHEAD < tail:
                prefetch(start, queue[head + 2 * _LOOKAHEAD])
                prefetch(degree, queue[head + 2 * _LOOKAHEAD])
                coming = queue[head + _LOOKAHEAD]
                prefetch(neighbours, start[coming])
                prefetch(neighbours, start[coming] + degree[coming] - 1)
                prefetch(later, coming)
                prefetch(fnd.level, coming)
            v = queue[head]
            head += 1
            record_peeled(fnd, v, level)
            remaining[v] = _PEELED
            first = listed
            for position in range(start[v], start[v] + degree[v]):
                w = neighbours[np.uint64(position)]
                before = remaining[w]
                remaining[w] = before - 1
                queue[np.uint64(tail)] = later_lists[np.uint64(listed)] = w
                tail += before == level + 1
                listed += before > 0
            later[v] = listed - first


@kernel
def _replay(fnd: Fnd, later: Int32s, later_lists: Slots) -> None:
    leader = fnd.leader
    end = len(later_lists) - 1
    for position in range(fnd.peeled - 1, -1, -1):
        v = fnd.order[position]
        coming = fnd.order[max(position - 2 * _LOOKAHEAD, 0)]
        prefetch(later, coming)
        prefetch(leader, coming)
        prefetch(fnd.size, coming)
        prefetch(fnd.top, coming)
        prefetch(fnd.parent, coming)
        own = int(v)
        for entry in range(end - later[v], end):
            w = later_lists[np.uint64(entry)]
            prefetch(leader, later_lists[np.uint64(max(entry - 8 * _LOOKAHEAD, 0))])
            if leader[w] != own:
                other = find_leader(leader, w)
                if other != own:
                    own = join(fnd, own, other)
        end -= later[v]
