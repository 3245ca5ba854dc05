"""Cell spaces: what the upkeep and the repair need to know about a kind of community.

A *cell* is what gets a number: a vertex for cores, an edge for trusses. A *link* is what holds cells together:
an edge, or a triangle. A link's level is the least level of its cells. A space is a `State` with

- `scan(space, cell, level, floor, cursor, limit) -> (count, cursor)`, which finds the cell's links whose other
  cells all have `level >= floor`. It may stop after about `limit` entries; a cursor of 0 starts and ends it.
- `partners(space, i) -> (a, b)`, the other cells of the i-th link found. b is 0 where a link has two cells.
- `work`, the entries read in this batch, and `budget`, the number at which a fresh peel is cheaper.
"""

from typing import Any

import numpy as np

from streamcore.kernels.adjacency import Adjacency, position_of
from streamcore.kernels.jit import Int32s, Int64s, Slots, step
from streamcore.kernels.state import State

CellSpace = Any
UNLIMITED = 1 << 40

_ENTRIES_PER_PROBE = 16  # a lookup in a block costs about as much as marking this many neighbours


@step
def link_level(level: Int32s, a: int, b: int) -> int:
    """The least level among a link's partners."""
    return min(level[a], level[b]) if b else level[a]


@step
def _scan_neighbours(
    space: "VertexSpace", v: int, level: Int32s, floor: int, cursor: int, limit: int
) -> tuple[int, int]:
    block = space.graph.blocks[v]
    pool, found = space.graph.pool, space.found
    stop = min(block.degree, cursor + limit)
    count = 0
    for position in range(block.start + cursor, block.start + stop):
        w = pool[np.uint64(position)]
        found[np.uint64(count)] = w
        count += level[w] >= floor
    space.work += stop - cursor + 1
    return count, 0 if stop == block.degree else stop


@step
def _neighbour(space: "VertexSpace", link: int) -> tuple[int, int]:
    return space.found[link], 0


class VertexSpace(State):
    """Vertices, linked by edges."""

    graph: Adjacency
    found: Slots  # as long as the vertex capacity
    work: int
    budget: int

    scan = _scan_neighbours
    partners = _neighbour


@step
def _scan_triangles(
    space: "EdgeSpace", edge: int, level: Int32s, floor: int, cursor: int, limit: int
) -> tuple[int, int]:
    """Always runs to the end: marking one endpoint's neighbours is half the cost already."""
    graph = space.graph
    u, v = np.int64(space.ends[2 * edge]), np.int64(space.ends[2 * edge + 1])
    if graph.blocks[u].degree < graph.blocks[v].degree:
        u, v = v, u
    if space.marked == v and graph.blocks[u].degree < 2 * _ENTRIES_PER_PROBE * graph.blocks[v].degree:
        u, v = v, u
    probing = space.marked != u and graph.blocks[u].degree > _ENTRIES_PER_PROBE * graph.blocks[v].degree
    if not probing and space.marked != u:
        _mark_neighbours(space, u)

    pool, tags, found, block = graph.pool, graph.tags, space.found, graph.blocks[v]
    closed = 0
    if probing:
        for position in range(block.start, block.start + block.degree):
            other = position_of(graph, u, pool[position])
            if other:
                found[closed], found[closed + 1] = tags[position], tags[other]
                closed += 2
    else:
        for position in range(block.start, block.start + block.degree):
            mark = space.marks[pool[np.uint64(position)]]
            if mark >> 32 == space.mark_round:
                found[np.uint64(closed)] = tags[np.uint64(position)]
                found[np.uint64(closed + 1)] = mark & 0xFFFFFFFF
                closed += 2
    space.work += block.degree * (_ENTRIES_PER_PROBE if probing else 1) + closed + 1

    count = 0
    for pair in range(0, closed, 2):
        a, b = found[np.uint64(pair)], found[np.uint64(pair + 1)]
        found[np.uint64(2 * count)], found[np.uint64(2 * count + 1)] = a, b
        count += min(level[a], level[b]) >= floor
    return count, 0


@step
def _mark_neighbours(space: "EdgeSpace", u: int) -> None:
    graph, block = space.graph, space.graph.blocks[u]
    space.marked = u
    space.mark_round += 1
    if space.mark_round == 1 << 31:
        space.mark_round = 1
        for w in range(len(space.marks)):
            space.marks[w] = 0
    stamp = space.mark_round << 32
    for position in range(block.start, block.start + block.degree):
        space.marks[graph.pool[np.uint64(position)]] = stamp | graph.tags[np.uint64(position)]
    space.work += block.degree


@step
def _other_edges(space: "EdgeSpace", link: int) -> tuple[int, int]:
    return space.found[2 * link], space.found[2 * link + 1]


class EdgeSpace(State):
    """Edges, linked by triangles. An edge's tag in the graph is its cell."""

    graph: Adjacency
    ends: Slots  # two for each cell; both 0 once the edge is gone
    marks: Int64s  # by vertex: the round it was marked in, and its edge to `marked`
    mark_round: int
    marked: int  # whose neighbours carry the current round. Whoever changes its edges sets this to 0.
    found: Slots  # twice as long as the vertex capacity
    work: int
    budget: int

    scan = _scan_triangles
    partners = _other_edges
