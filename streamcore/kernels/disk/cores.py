"""One step of the h-index fixpoint for core numbers, over neighbour lists just read from disk."""

from streamcore.kernels.runtime.jit import Int8s, Int32s, Int64s, kernel, subroutine
from streamcore.kernels.runtime.state import State

PAGE = 1024
"""List entries. A vertex belongs to the page where its list starts."""


class Estimates(State):
    start: Int64s
    """Where each vertex's list starts in the file."""
    estimate: Int32s
    """Never below the core number."""
    backers: Int32s
    """At most the number of neighbours whose estimate is no lower. With too few, the vertex is stale."""
    stale: Int8s
    """Per page: whether it may hold a stale vertex."""
    bins: Int32s


@subroutine
def h_index(bins: Int32s, highest: int) -> tuple[int, int]:
    """The largest h with h values of h or more, and how many there are. Empties the bins of the values."""
    h, count = highest, bins[highest] + 0
    while count < h:
        h -= 1
        count += bins[h]
    for value in range(highest + 1):
        bins[value] = 0
    return h, count


@kernel
def lower_estimates(state: Estimates, first: int, stop: int, lists: Int32s) -> None:
    """`lists` holds the neighbours of the vertices from `first` to before `stop`."""
    estimate, backers, offset = state.estimate, state.backers, state.start[first]
    for v in range(first, stop):
        old = estimate[v]
        if backers[v] >= old:
            continue
        entries = range(state.start[v] - offset, state.start[v + 1] - offset)
        for entry in entries:
            state.bins[min(estimate[lists[entry]], old)] += 1
        estimate[v], backers[v] = h_index(state.bins, old)
        for entry in entries:
            w = lists[entry]
            if estimate[v] < estimate[w] <= old:
                backers[w] -= 1
                if backers[w] < estimate[w]:
                    state.stale[state.start[w] // PAGE] = 1
