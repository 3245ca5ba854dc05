"""The k-peak decomposition (Govindan et al., WWW 2017), from the highest level down.

Taking out the highest core leaves only lower ones, so the contour of level k is the k-core of what is left. Each
vertex waits at a bound on its level, at first its core number. One that falls short drops to the h-index of its
neighbours' bounds, so a level looks only at the vertices that could be in it.
"""

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel
from streamcore.machine.runs import Run


def peel_peaks(start: Int64s, degree: Int32s, neighbours: Slots, core: Int32s, run: Run) -> Int32s:
    """By vertex, its peak number. The lists are as for `peel_cores`, which gives `core`."""
    peak, support = np.zeros((2, len(core)), np.int32)
    first, tally = np.zeros((2, int(core.max(initial=0)) + 1), np.int32)
    following, queue = np.zeros((2, len(core)), np.int32)
    bound = core.copy()
    for k in range(len(first) - 1, 0, -1):
        _peel_contour(k, start, degree, neighbours, bound, peak, support, first, following, queue, tally)
        run.progress("peeling levels", len(first) - k, len(first) - 1)
    return peak


@kernel
def _peel_contour(
    k: int,
    start: Int64s,
    degree: Int32s,
    neighbours: Slots,
    bound: Int32s,
    peak: Int32s,
    support: Int32s,
    first: Int32s,
    following: Int32s,
    queue: Int32s,
    tally: Int32s,
) -> None:
    """`first` and `following` list the vertices of each bound. A vertex that has its peak has the bound 0."""
    if k == len(first) - 1:
        for v in range(1, len(bound)):
            following[v], first[bound[v]] = first[bound[v]], v
    size, v = 0, first[k]
    while v:
        queue[size], support[v] = v, 0
        for position in range(start[v], start[v] + degree[v]):
            support[v] += bound[neighbours[np.uint64(position)]] == k
        size, v = size + 1, following[v]

    # The list of this level is spent, so it holds the vertices that fall short.
    falling = 0
    for v in queue[:size]:
        if support[v] < k:
            following[v], falling = falling, v
    while falling:
        v, falling = falling, following[falling]
        tally[: k + 1] = 0
        for position in range(start[v], start[v] + degree[v]):
            w = neighbours[np.uint64(position)]
            tally[bound[w]] += 1
            if bound[w] == k:
                support[w] -= 1
                if support[w] == k - 1:
                    following[w], falling = falling, np.int32(w)  # type: ignore[assignment]
        lower, above = k - 1, tally[k] + tally[k - 1]
        while above < lower:
            lower -= 1
            above += tally[lower]
        bound[v], following[v], first[lower] = lower, first[lower], v

    for v in queue[:size]:
        if bound[v] == k:
            peak[v], bound[v] = k, 0
