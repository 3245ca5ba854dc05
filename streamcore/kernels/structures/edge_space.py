"""The cell space of trusses: edges, linked by triangles.

An edge's triangles are found by marking one end's neighbours and reading the other's. The marks stay, because
the next edge of a cascade often shares that end. A hub is never marked for a small vertex, but probed.
A batch scans a changed edge several times, so lists are kept while there is room, until `graph_changed`.
"""

import numpy as np

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.adjacency import Adjacency, position_of, prefetch_neighbours
from streamcore.kernels.structures.cell_space import UNLIMITED, clear

_ENTRIES_KEPT_PER_EDGE = 2
_MOST_ENTRIES_KEPT = 1 << 30
_PLACE_LIMIT = 1 << 32
_FIRST_PART = 64  # entries
_ENTRIES_PER_PROBE = 32  # a lookup in a block costs about as much as marking this many neighbours
_WORK_PER_SCAN = 100  # its cache misses cost as much as reading this many entries
_WORK_PER_LINK = 10  # likewise, what the caller does with a link in range


@subroutine
def _list_triangles(space: "EdgeSpace", edge: int) -> int:
    start = _listed_at(space, edge)
    if not start:
        start = _find_triangles(space, _end_to_read(space, edge, True), 0, UNLIMITED)
        end = start + space.lists[start - 1]
        if end < space.list_room:
            space.list_of[edge] = space.list_base + start
            space.list_end = end
    return start


@subroutine
def _listed_at(space: "EdgeSpace", edge: int) -> int:
    """Where the edge's triangles are in `lists`, or 0."""
    return max(space.list_of[edge] - space.list_base, 0)


@subroutine
def forget_lists(space: "EdgeSpace") -> None:
    """Drop the lists of triangles that were kept."""
    space.list_base += space.list_end + 1
    space.list_end = 0
    if space.list_base + _MOST_ENTRIES_KEPT >= _PLACE_LIMIT:
        space.list_base = 0
        clear(space.list_of)


@subroutine
def graph_changed(space: "EdgeSpace") -> None:
    """Drop the lists and marks, which an edge that came or went has made wrong."""
    forget_lists(space)
    space.marked = 0


@subroutine
def _end_to_read(space: "EdgeSpace", edge: int, whole: bool) -> int:
    """Its position in `ends`. The other end is marked in full, so a scan that may stop early marks the smaller."""
    blocks, ends = space.graph.blocks, space.ends
    small = 2 * edge + (blocks[ends[2 * edge + 1]].degree < blocks[ends[2 * edge]].degree)
    lopsided = blocks[ends[small ^ 1]].degree > _ENTRIES_PER_PROBE * blocks[ends[small]].degree
    if lopsided or space.marked == ends[small ^ 1]:
        return small
    return small if whole and space.marked != ends[small] else small ^ 1


@subroutine
def _find_triangles(space: "EdgeSpace", read: int, first: int, stop: int) -> int:
    """Write a list behind those that are kept, and return its start."""
    graph = space.graph
    u, block = space.ends[read ^ 1], graph.blocks[space.ends[read]]
    pool, tags, lists = graph.pool, graph.tags, space.lists
    first, stop = block.start + first, block.start + min(stop, block.degree)
    start = end = space.list_end + 1
    if space.marked != u and graph.blocks[u].degree > _ENTRIES_PER_PROBE * (stop - first):
        for position in range(first, stop):
            other = position_of(graph, u, pool[position])
            lists[end], lists[end + 1] = tags[position], tags[other]
            end += 2 * (other != 0)
        space.work += (stop - first) * _ENTRIES_PER_PROBE
    else:
        if space.marked != u:
            _mark_neighbours(space, u)
        marks, stamp = space.marks, space.mark_round << 32
        for position in range(first, stop):
            mark = marks[pool[position]]
            lists[end], lists[end + 1] = tags[position], mark & 0xFFFFFFFF
            end += 2 * (mark >= stamp)
    space.work += stop - first + 1
    lists[start - 1] = end - start
    return start


@subroutine
def _sort_triangles(
    space: "EdgeSpace", start: int, level: Int32s, floor: int, ceiling: int, lists_higher: bool
) -> tuple[int, int]:
    lists, found, higher = space.lists, space.found, space.higher
    for position in range(start, start + lists[start - 1]):
        prefetch(level, lists[position])
    count, above, span = 0, 0, np.uint32(ceiling - floor)
    for pair in range(start, start + lists[start - 1], 2):
        a, b = lists[pair], lists[pair + 1]
        least = min(level[a], level[b])
        found[2 * count], found[2 * count + 1] = a, b
        if lists_higher:
            higher[2 * above], higher[2 * above + 1] = a, b
        count += np.uint32(least - floor) <= span  # type: ignore[assignment]
        above += least > ceiling
    space.work += _WORK_PER_SCAN + lists[start - 1] + _WORK_PER_LINK * count
    return count, above


@subroutine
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


class EdgeSpace(State):
    graph: Adjacency  # an edge's tag is its cell
    ends: Slots  # two for each cell; both 0 from the end of the batch in which the edge went
    marks: Int64s  # by vertex: the round it was marked in, and its edge to `marked`
    mark_round: int
    marked: int  # whose neighbours carry the current round
    lists: Slots  # each is its length and then the two other edges of each triangle
    list_end: int
    list_room: int  # lists are kept up to here; the rest is for one that is not
    list_of: Slots  # by cell: `list_base` + where its list starts. Raising the base forgets them all.
    list_base: int
    found: Slots
    higher: Slots
    triangles: int  # in the graph
    work: int
    budget: int

    def reserve(self, vertex_capacity: int, cell_capacity: int) -> None:
        self.grow(2 * cell_capacity, "ends")
        self.renew(cell_capacity, "list_of")
        self.list_room = min(_ENTRIES_KEPT_PER_EDGE * cell_capacity, _MOST_ENTRIES_KEPT)
        self.renew(self.list_room + 2 * vertex_capacity + 4, "lists")
        self.list_end = 0
        self.grow(vertex_capacity, "marks")
        self.scratch(2 * vertex_capacity + 2, "found", "higher")

    @subroutine
    def scan(self, edge: int, level: Int32s, floor: int, ceiling: int) -> tuple[int, int]:
        return _sort_triangles(self, _list_triangles(self, edge), level, floor, ceiling, True)

    @subroutine
    def between(self, edge: int, level: Int32s, floor: int, ceiling: int) -> tuple[int, int]:
        return _sort_triangles(self, _list_triangles(self, edge), level, floor, ceiling, False)

    @subroutine
    def scan_part(self, edge: int, level: Int32s, floor: int, cursor: int) -> tuple[int, int]:
        """A first few, which end most searches, and then all the rest. The cursor remembers which end is read."""
        start = _listed_at(self, edge)
        if cursor:
            start = _find_triangles(self, cursor, _FIRST_PART, UNLIMITED)
            cursor = 0
        elif not start:
            read = _end_to_read(self, edge, False)
            start = _find_triangles(self, read, 0, _FIRST_PART)
            cursor = read if self.graph.blocks[self.ends[read]].degree > _FIRST_PART else 0
        return _sort_triangles(self, start, level, floor, UNLIMITED, False)[0], cursor

    @subroutine
    def partners(self, link: int) -> tuple[int, int]:
        return self.found[2 * link], self.found[2 * link + 1]

    @subroutine
    def width(self) -> int:
        return 2

    @subroutine
    def expect(self, edge: int) -> None:
        start = _listed_at(self, edge)
        if start:
            for offset in range(0, 128, 16):
                prefetch(self.lists, start + offset - 1)
            return
        prefetch_neighbours(self.graph, self.ends[2 * edge])
        prefetch_neighbours(self.graph, self.ends[2 * edge + 1])

    @subroutine
    def locate(self, edge: int) -> None:
        prefetch(self.list_of, edge)
        prefetch(self.ends, 2 * edge)
