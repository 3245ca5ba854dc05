"""Depth-first listing of the cliques that extend a few given vertices, for cliques of any size."""

from streamcore.kernels.peel.cliques.links import Links, bisect, longest_link, slots_of
from streamcore.kernels.runtime.jit import Int64s, Slots, subroutine
from streamcore.kernels.runtime.state import State

_STEPS_PER_BISECTION = 8  # of a merge; the two take about the same time


class Walk(State):
    """Each depth picks one of its candidates: the vertices adjacent to the base and to all earlier picks."""

    graph: Links
    candidates: Slots  # an ascending run for each depth, one after another
    cursor: Int64s  # by depth: its next candidate
    end: Int64s  # by depth: the end of its run
    picked: Slots  # by depth
    depth: int  # -1 when the walk is over
    budget: int  # entries left to read before it pauses

    def __init__(self, graph: Links, picks: int) -> None:
        super().__init__(graph=graph, depth=-1)
        self.renew(picks * longest_link(graph) + 1, "candidates")
        self.renew(picks, "cursor", "end", "picked")


@subroutine
def begin(walk: Walk, rows: Slots, row: int, width: int, above: int) -> None:
    """The base is a row of the flat table `rows`. Only vertices greater than `above` are picked."""
    graph = walk.graph
    rarest = rows[row * width]
    for column in range(row * width, (row + 1) * width):
        if graph.of[rows[column]].length < graph.of[rarest].length:
            rarest = rows[column]
    count = 0
    first, end = slots_of(graph, rarest)
    walk.budget -= end - first
    for slot in range(first, end):
        walk.candidates[count] = graph.apex[slot]
        count += graph.apex[slot] > above
    for column in range(row * width, (row + 1) * width):
        if rows[column] != rarest:
            count = _keep_neighbours(walk, 0, count, rows[column], 0)
    walk.depth, walk.cursor[0], walk.end[0] = 0, 0, count


@subroutine
def advance(walk: Walk) -> tuple[int, int]:
    """Make all picks but the last. Returns the range of `candidates` for that one, empty at the end or a pause."""
    last = len(walk.picked) - 1
    while walk.depth >= 0 and walk.budget > 0:
        depth = walk.depth
        first, end = walk.cursor[depth], walk.end[depth]
        if end - first <= last - depth:
            walk.depth -= 1
        elif depth == last:
            walk.depth -= 1
            return first, end
        else:
            walk.picked[depth] = walk.candidates[first]
            walk.cursor[depth], walk.cursor[depth + 1] = first + 1, end
            walk.end[depth + 1] = _keep_neighbours(walk, first + 1, end, walk.picked[depth], end)
            walk.depth += 1
    return 0, 0


@subroutine
def count_cliques(walk: Walk) -> int:
    """Walk on to the end or a pause, and count the cliques on the way."""
    count = 0
    while True:
        first, end = advance(walk)
        if first == end:
            return count
        count += end - first


@subroutine
def _keep_neighbours(walk: Walk, first: int, end: int, vertex: int, target: int) -> int:
    """Copy the candidates in a range that are adjacent to `vertex` to `target`. Returns the copy's end."""
    candidates, neighbours = walk.candidates, walk.graph.apex
    slot, slot_end = slots_of(walk.graph, vertex)
    walk.budget -= 1 + min(end - first, slot_end - slot)
    skips_candidates = end - first > _STEPS_PER_BISECTION * (slot_end - slot)
    skips_neighbours = slot_end - slot > _STEPS_PER_BISECTION * (end - first)
    while first < end and slot < slot_end:
        if skips_candidates:
            first = bisect(candidates, first, end, neighbours[slot])
        elif skips_neighbours:
            slot = bisect(neighbours, slot, slot_end, candidates[first])
        candidate, neighbour = candidates[first], neighbours[slot]
        candidates[target] = candidate
        target += candidate == neighbour
        first += candidate <= neighbour
        slot += neighbour <= candidate
    return target
