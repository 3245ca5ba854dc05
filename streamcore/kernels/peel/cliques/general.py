"""Any (r,s) decomposition. The r-cliques are a sorted table; s-cliques are listed when they are needed."""

from itertools import combinations
from math import comb

import numpy as np

from streamcore.kernels.peel.cliques.clique_walk import Walk, advance, begin, count_cliques
from streamcore.kernels.peel.cliques.links import Links, slot_of
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.peel.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.runtime.jit import Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import CLIQUES, Run

_SMALLEST_PIECE = 32  # one cell can lie in millions of cliques
_ENTRIES_PER_CLIQUE = 16  # to find its cells


def peel_any(u: Slots, v: Slots, vertex_count: int, r: int, s: int, run: Run) -> tuple[Slots, Peeling, Slots]:
    """Returns the r-cliques as sorted rows after an unused row 0, their peeling, and `_Cliques.edge_owner`.

    Raises OverflowError if a cell has more s-cliques than a level can count.
    """
    graph = adjacency(u, v, vertex_count)
    rows = _list_cliques(graph, r, run)
    support = _count_cliques(graph, rows, s, False, run)
    if support.max() > np.iinfo(np.int32).max:
        raise OverflowError(f"a {r}-clique lies in {support.max():,} {s}-cliques")
    space = _Cliques(
        walk=Walk(graph, s - r),
        r=r,
        rows=rows.ravel(),
        first_row=np.searchsorted(rows[:, 0], np.arange(vertex_count + 1)),
        subsets=np.array(list(combinations(range(s), r)), np.uint32).ravel(),
        clique=np.zeros(s, np.uint32),
        others=np.zeros(comb(s, r), np.uint32),
        edge_owner=np.zeros(len(u) if r == 1 else 0, np.uint32),
    )
    peeling = peel_cells(space, support.astype(np.int32), np.arange(1, len(rows), dtype=np.uint32), run)
    return rows, peeling, space.edge_owner


def _list_cliques(graph: Links, size: int, run: Run) -> Slots:
    count = graph.vertex_count
    vertices = np.arange(count, dtype=np.uint32)
    if size == 1:
        return vertices.reshape(-1, 1)
    counts = _count_cliques(graph, vertices.reshape(-1, 1), size, True, run)
    next_row = run.offsets(size, counts)
    rows = np.zeros((counts.sum() + 1, size), np.uint32)
    run.in_pieces(
        f"listing {CLIQUES[size]}",
        count,
        lambda: Walk(graph, size - 1),
        lambda walk, first, end: _write_cliques(walk, vertices, first, end, next_row, rows, run.budget),
        _SMALLEST_PIECE,
    )
    return rows


def _count_cliques(graph: Links, rows: Slots, size: int, upward: bool, run: Run) -> Int64s:
    """By row of vertices, the cliques of `size` that hold it. With `upward`, those that a vertex begins."""
    counts, flat, width = np.zeros(len(rows), np.int64), rows.ravel(), rows.shape[1]
    run.in_pieces(
        f"counting {CLIQUES[size]}",
        len(rows),
        lambda: Walk(graph, size - width),
        lambda walk, first, end: _count_extensions(walk, flat, width, first, end, upward, counts, run.budget),
        _SMALLEST_PIECE,
    )
    return counts


@kernel
def _count_extensions(
    walk: Walk, rows: Slots, width: int, first: int, end: int, upward: bool, counts: Int64s, budget: int
) -> int:
    row, walk.budget = max(first, 1), budget
    while row < end and walk.budget > 0:
        if walk.depth < 0:
            begin(walk, rows, row, width, row if upward else 0)
        counts[row] += count_cliques(walk)
        row += walk.depth < 0
    return row


@kernel
def _write_cliques(
    walk: Walk, vertices: Slots, first: int, end: int, next_row: Int64s, rows: Slots, budget: int
) -> int:
    vertex, walk.budget = max(first, 1), budget
    while vertex < end and walk.budget > 0:
        if walk.depth < 0:
            begin(walk, vertices, vertex, 1, vertex)
        start, stop = advance(walk)
        for position in range(start, stop):
            walk.picked[len(walk.picked) - 1] = walk.candidates[position]
            row = next_row[vertex] + position - start
            rows[row, 0] = vertex
            for depth in range(len(walk.picked)):
                rows[row, 1 + depth] = walk.picked[depth]
        next_row[vertex] += stop - start
        walk.budget -= stop - start
        vertex += walk.depth < 0
    return vertex


@subroutine
def _drop_peeled_candidates(walk: Walk, peel: Peel) -> None:
    kept = 0
    for position in range(walk.end[0]):
        vertex = walk.candidates[kept] = walk.candidates[position]
        kept += peel.fnd.level[vertex] == 0
    walk.end[0] = kept


@subroutine
def _assemble_clique(space: "_Cliques", cell: int) -> None:
    """Merge the cell's vertices and the picks, which both ascend."""
    picked = space.walk.picked
    column, end, depth = cell * space.r, (cell + 1) * space.r, 0
    for position in range(len(space.clique)):
        if depth == len(picked) or (column < end and space.rows[column] < picked[depth]):
            space.clique[position] = space.rows[column]
            column += 1
        else:
            space.clique[position] = picked[depth]
            depth += 1


@subroutine
def _find_other_cells(space: "_Cliques", peel: Peel, cell: int) -> bool:
    """Returns False at the first that is peeled. A cell in an s-clique has level 0 only until then."""
    count = 0
    for subset in range(len(space.others)):
        other = _find_cell(space, subset * space.r)
        if other != cell:
            if peel.fnd.level[other]:
                return False
            space.others[count] = other
            count += 1
    return True


@subroutine
def _find_cell(space: "_Cliques", subset: int) -> int:
    """Bisect the rows that start with the subset's first vertex."""
    r, lowest = space.r, space.clique[space.subsets[subset]]
    row = space.first_row[lowest]
    length = space.first_row[lowest + 1] - row
    while length > 1:
        half = length >> 1
        order = 0
        for column in range(r - 1, 0, -1):
            stored = np.int64(space.rows[(row + half) * r + column])
            difference = stored - space.clique[space.subsets[subset + column]]
            order = difference if difference else order
        row += half * (order <= 0)
        length -= half
    return row


@subroutine
def _own_edges(space: "_Cliques", cell: int) -> None:
    graph, clique = space.walk.graph, space.clique
    for second in range(1, len(clique)):
        for first in range(second):
            space.edge_owner[graph.cell[slot_of(graph, clique[first], clique[second])]] = cell


class _Cliques(State):
    walk: Walk
    r: int
    rows: Slots  # r ascending vertices for each cell
    first_row: Int64s  # by vertex: the first cell that starts with it
    subsets: Slots  # r positions in `clique` for each of its cells
    clique: Slots  # the s-clique in hand, ascending
    others: Slots
    # For r = 1, where cells do not say which edges a community has: by edge, the cell whose peeling broke the
    # last s-clique around it. The edge is in that cell's community.
    edge_owner: Slots

    @subroutine
    def remove(self, peel: Peel, cell: int) -> None:
        """`peel.unfinished` counts the cell's s-cliques that are still to be found."""
        walk = self.walk
        left, walk.budget = peel.unfinished, peel.budget
        if not left and peel.cells[cell].support:
            left = peel.cells[cell].support
            begin(walk, self.rows, cell, self.r, 0)
            if self.r == 1:
                _drop_peeled_candidates(walk, peel)
        while left and walk.budget > 0:
            first, end = advance(walk)
            walk.budget -= _ENTRIES_PER_CLIQUE * (end - first)
            for position in range(first, end):
                walk.picked[len(walk.picked) - 1] = walk.candidates[position]
                _assemble_clique(self, cell)
                if _find_other_cells(self, peel, cell):
                    weaken(peel, self.others, len(self.others) - 1)
                    if len(self.edge_owner):
                        _own_edges(self, cell)
                    left -= 1
        peel.unfinished, peel.budget = left, walk.budget
