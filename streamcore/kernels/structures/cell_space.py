"""Cell spaces: what the upkeep and the repair need to know about a kind of community.

A *cell* is what gets a number: a vertex for cores, an edge for trusses. A *link* is what holds cells together:
an edge, or a triangle. A link's *partners* are its cells but the one it is seen from. A space is a `State` with

- `scan(space, cell, level, floor, ceiling) -> (count, above)`, which sorts the cell's links by the least level of
  their partners. `count` lie from `floor` to `ceiling`, and `above` are higher.
- `between`, a quicker `scan` that only counts the links above.
- `partners(space, i) -> (a, b)` for the i-th link in range. b is 0 where a link has two cells.
- `found` and `higher`, the partners of the links in range and of those above, `width(space)` for each.
- `scan_part(space, cell, level, floor, cursor) -> (count, cursor)`, which finds some of the links from `floor` up.
  A cursor of 0 starts and ends the cell.
- `expect(space, cell)`, which prefetches for a scan that is to come, and `locate`, which prefetches for `expect`.
- `work`, the cost of this batch so far in entries read, and `budget`, the number at which a fresh peel is cheaper.

Which class a link falls in cannot be predicted, so a scan writes it to every list and moves only one counter.
"""

from typing import Any

import numpy as np

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Slots, array_subroutine, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.adjacency import Adjacency, neighbours, prefetch_neighbours

CellSpace = Any
UNLIMITED = 1 << 30

_WORK_PER_VISIT = 16  # reaching a vertex costs as much as reading this many of its neighbours
_STRIDE = 16  # entries in one part of a scan: a cache line


@subroutine
def link_level(level: Int32s, a: int, b: int) -> int:
    """The least level among a link's partners."""
    return min(level[a], level[b]) if b else level[a]


@subroutine
def prefetch_partners(space: CellSpace, count: int, by_cell: Any) -> None:
    """Start loading what the last scan's partners have in `by_cell`, all at once."""
    for position in range(count * space.width(space)):
        prefetch(by_cell, space.found[position])


@subroutine
def clear(stamps: Slots) -> None:
    for position in range(len(stamps)):
        stamps[position] = 0


@array_subroutine
def visit(space: "VertexSpace", v: int) -> Slots:
    """v's neighbours, charged to the batch."""
    space.work += space.graph.blocks[v].degree + _WORK_PER_VISIT
    return neighbours(space.graph, v)


@subroutine
def _sort_neighbours(
    space: "VertexSpace", start: int, stop: int, level: Int32s, floor: int, ceiling: int
) -> tuple[int, int]:
    pool, found, higher = space.graph.pool, space.found, space.higher
    reached = above = 0
    for position in range(start, stop):
        w = pool[position]
        w_level = level[w]
        found[reached - above] = higher[above] = w
        reached += w_level >= floor
        above += w_level > ceiling
    space.work += stop - start + _WORK_PER_VISIT
    return reached - above, above


class VertexSpace(State):
    """The cell space of cores: vertices, linked by edges."""

    graph: Adjacency
    found: Slots
    higher: Slots
    work: int
    budget: int

    def reserve(self, vertex_capacity: int) -> None:
        self.scratch(vertex_capacity + 1, "found", "higher")

    @subroutine
    def scan(self, v: int, level: Int32s, floor: int, ceiling: int) -> tuple[int, int]:
        block = self.graph.blocks[v]
        return _sort_neighbours(self, block.start, block.start + block.degree, level, floor, ceiling)

    @subroutine
    def between(self, v: int, level: Int32s, floor: int, ceiling: int) -> tuple[int, int]:
        block, pool, found = self.graph.blocks[v], self.graph.pool, self.found
        count, above, span = 0, 0, np.uint32(ceiling - floor)
        for position in range(block.start, block.start + block.degree):
            w = pool[position]
            w_level = level[w]
            found[count] = w
            count += np.uint32(w_level - floor) <= span  # type: ignore[assignment]
            above += w_level > ceiling
        self.work += block.degree + _WORK_PER_VISIT
        return count, above

    @subroutine
    def scan_part(self, v: int, level: Int32s, floor: int, cursor: int) -> tuple[int, int]:
        block = self.graph.blocks[v]
        stop = min(block.degree, cursor + _STRIDE)
        count, _ = _sort_neighbours(self, block.start + cursor, block.start + stop, level, floor, UNLIMITED)
        return count, 0 if stop == block.degree else stop

    @subroutine
    def partners(self, link: int) -> tuple[int, int]:
        return self.found[link], 0

    @subroutine
    def width(self) -> int:
        return 1

    @subroutine
    def expect(self, v: int) -> None:
        prefetch_neighbours(self.graph, v)

    @subroutine
    def locate(self, v: int) -> None:
        prefetch(self.graph.blocks, v)
