"""The cell space of trusses: edges, linked by triangles.

An edge's triangles are found by marking one end's neighbours and reading the other's. The marks stay, because
the next edge of a cascade often shares that end. A hub is never marked for a small vertex, but probed.
"""

from streamcore.kernels.adjacency import Adjacency, position_of, prefetch_neighbours
from streamcore.kernels.cell_space import UNLIMITED
from streamcore.kernels.jit import Int32s, Int64s, Slots, step
from streamcore.kernels.state import State

_FIRST_PART = 32  # entries
_ENTRIES_PER_PROBE = 32  # a lookup in a block costs about as much as marking this many neighbours


@step
def _scan(space: "EdgeSpace", edge: int, level: Int32s, floor: int, ceiling: int) -> tuple[int, int]:
    read = _end_to_read(space, edge)
    return _sort_triangles(space, _find_triangles(space, read, 0, UNLIMITED), level, floor, ceiling)


@step
def _scan_part(space: "EdgeSpace", edge: int, level: Int32s, floor: int, cursor: int) -> tuple[int, int]:
    """A first few, which end most searches, and then all the rest. The cursor remembers which end is read."""
    if cursor:
        entries, cursor = _find_triangles(space, cursor, _FIRST_PART, UNLIMITED), 0
    else:
        read = _end_to_read(space, edge)
        entries = _find_triangles(space, read, 0, _FIRST_PART)
        cursor = read if space.graph.blocks[space.ends[read]].degree > _FIRST_PART else 0
    return _sort_triangles(space, entries, level, floor, UNLIMITED)[0], cursor


@step
def _end_to_read(space: "EdgeSpace", edge: int) -> int:
    """Its position in `ends`: the end with fewer neighbours, unless that one is marked already."""
    blocks, ends = space.graph.blocks, space.ends
    small = 2 * edge + (blocks[ends[2 * edge + 1]].degree < blocks[ends[2 * edge]].degree)
    lopsided = blocks[ends[small ^ 1]].degree > _ENTRIES_PER_PROBE * blocks[ends[small]].degree
    return small ^ 1 if space.marked == ends[small] and not lopsided else small


@step
def _find_triangles(space: "EdgeSpace", read: int, first: int, stop: int) -> int:
    """Write the other two edges of each triangle to `found`, and return the number of entries."""
    graph = space.graph
    u, block = space.ends[read ^ 1], graph.blocks[space.ends[read]]
    pool, tags, found = graph.pool, graph.tags, space.found
    first, stop = block.start + first, block.start + min(stop, block.degree)
    count = 0
    if space.marked != u and graph.blocks[u].degree > _ENTRIES_PER_PROBE * (stop - first):
        for position in range(first, stop):
            other = position_of(graph, u, pool[position])
            found[count], found[count + 1] = tags[position], tags[other]
            count += 2 * (other != 0)
        space.work += (stop - first) * _ENTRIES_PER_PROBE
    else:
        if space.marked != u:
            _mark_neighbours(space, u)
        marks, stamp = space.marks, space.mark_round << 32
        for position in range(first, stop):
            mark = marks[pool[position]]
            found[count], found[count + 1] = tags[position], mark & 0xFFFFFFFF
            count += 2 * (mark >= stamp)
    space.work += stop - first + count + 1
    return count


@step
def _sort_triangles(
    space: "EdgeSpace", entries: int, level: Int32s, floor: int, ceiling: int
) -> tuple[int, int]:
    found, higher = space.found, space.higher
    reached = above = 0
    for pair in range(0, entries, 2):
        a, b = found[pair], found[pair + 1]
        least = min(level[a], level[b])
        found[reached - above] = higher[above] = a
        found[reached - above + 1] = higher[above + 1] = b
        reached += 2 * (least >= floor)
        above += 2 * (least > ceiling)
    return (reached - above) >> 1, above >> 1


@step
def _mark_neighbours(space: "EdgeSpace", u: int) -> None:
    graph, block, marks = space.graph, space.graph.blocks[u], space.marks
    space.marked = u
    space.mark_round += 1
    if space.mark_round == 1 << 31:
        space.mark_round = 1
        for w in range(len(marks)):
            marks[w] = 0
    stamp = space.mark_round << 32
    for position in range(block.start, block.start + block.degree):
        marks[graph.pool[position]] = stamp | graph.tags[position]
    space.work += block.degree


@step
def _expect(space: "EdgeSpace", edge: int) -> None:
    prefetch_neighbours(space.graph, space.ends[2 * edge])
    prefetch_neighbours(space.graph, space.ends[2 * edge + 1])


@step
def _partners(space: "EdgeSpace", link: int) -> tuple[int, int]:
    return space.found[2 * link], space.found[2 * link + 1]


@step
def _width(space: "EdgeSpace") -> int:
    return 2


class EdgeSpace(State):
    graph: Adjacency  # an edge's tag is its cell
    ends: Slots  # two for each cell; both 0 once the edge is gone
    marks: Int64s  # by vertex: the round it was marked in, and its edge to `marked`
    mark_round: int
    marked: int  # whose neighbours carry the current round. Whoever changes the graph sets this to 0.
    found: Slots
    higher: Slots
    work: int
    budget: int

    scan = staticmethod(_scan)
    scan_part = staticmethod(_scan_part)
    partners = staticmethod(_partners)
    width = staticmethod(_width)
    expect = staticmethod(_expect)

    def reserve(self, vertex_capacity: int) -> None:
        self.grow(vertex_capacity, "marks")
        self.scratch(2 * vertex_capacity + 2, "found", "higher")
