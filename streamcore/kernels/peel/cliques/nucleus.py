"""The (3,4) decomposition: triangles peeled by their 4-cliques.

Each edge lists its triangles by third vertex, so a triangle's 4-cliques are the intersection of three short
lists, and the lists give the other three triangles without a search. No 4-clique is ever stored.
"""

import numpy as np

from streamcore.kernels.peel.cliques.links import (
    Links,
    Marks,
    append,
    cell_with,
    count_supports,
    face_of,
    intersect,
    longest_link,
    new_links,
    prefetch_links,
    prepare,
    remove_from_link,
    slot_of,
    slots_of,
)
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.peel.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.peel.cliques.triangles import Triangles
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run

_STICKINESS = 4  # how much longer a scan may be if it lets the marks stay


def peel_nuclei(u: Slots, v: Slots, vertex_count: int, run: Run) -> tuple[Slots, Peeling]:
    """The sorted triangles and their peeling. The edges are sorted, with u < v, after an unused entry 0."""
    sides = _list_triangles(adjacency(u, v, vertex_count), len(u), run)
    in_use = np.arange(1, len(sides), dtype=np.uint32)
    links = new_links(vertex_count, len(u), sides, in_use)
    corners = np.zeros_like(sides)
    _append_triangles(links, u, v, corners)
    support = count_supports(links, "counting 4-cliques", run)
    space = _Triangles(links=links, corners=corners.ravel(), marks=Marks(links), far=Marks(links))
    space.renew(longest_link(links) + 1, "first", "second", "third")
    return corners, peel_cells(space, support, in_use, run)


def _list_triangles(graph: Links, edge_count: int, run: Run) -> Slots:
    """The edges ab, ac and bc of each triangle a < b < c, after an unused row 0."""

    def list_piece(lister: Triangles, first: int, end: int) -> int:
        return _triangles_of_edges(lister, max(first, 1), end, numbers, sides, run.budget)

    numbers, sides = np.zeros(edge_count, np.int64), np.zeros((0, 3), np.uint32)
    run.in_pieces("counting triangles", edge_count, lambda: Triangles(graph), list_piece)
    total, numbers = int(numbers.sum()), run.offsets(3, numbers)
    sides = np.zeros((total + 1, 3), np.uint32)
    run.in_pieces("listing triangles", edge_count, lambda: Triangles(graph), list_piece)
    return sides


@kernel
def _triangles_of_edges(
    lister: Triangles, first_edge: int, end_edge: int, numbers: Int64s, sides: Slots, budget: int
) -> int:
    """Count the triangles that start with each edge or, given room in `sides`, write them from `numbers`."""
    graph = lister.links
    for ab in range(first_edge, end_edge):
        if budget <= 0:
            return ab
        a, b = face_of(graph, ab, 0), face_of(graph, ab, 1)
        a_first, a_end = _slots_above(graph, a, b)
        b_first, b_end = _slots_above(graph, b, b)
        scans_b = b_end - b_first <= _STICKINESS * (a_end - a_first)
        first, end, face = (b_first, b_end, a) if scans_b else (a_first, a_end, b)
        found = intersect(graph, lister.marks, first, end, face, lister.own, lister.other)
        budget -= end - first
        if not len(sides):
            numbers[ab] = found
            continue
        for position in range(found):
            triangle = numbers[ab] + position
            sides[triangle, 0] = ab
            sides[triangle, 1 + scans_b] = graph.cell[lister.own[position]]
            sides[triangle, 2 - scans_b] = lister.other[position]
    return end_edge


@subroutine
def _slots_above(graph: Links, vertex: int, bound: int) -> tuple[int, int]:
    slot = slot_of(graph, vertex, bound)
    return slot + (graph.apex[slot] <= bound), slots_of(graph, vertex)[1]


@kernel
def _append_triangles(links: Links, u: Slots, v: Slots, corners: Slots) -> None:
    """Triangles come sorted, and so every link ends up sorted."""
    for triangle in range(1, len(corners)):
        ab, ac = face_of(links, triangle, 0), face_of(links, triangle, 1)
        corners[triangle, 0], corners[triangle, 1], corners[triangle, 2] = u[ab], v[ab], v[ac]
        for side in range(3):
            append(links, face_of(links, triangle, side), corners[triangle, 2 - side], triangle)


@subroutine
def _list_four_cliques(space: "_Triangles", peel: Peel, triangle: int) -> int:
    """Returns their number, with the other triangles of each in `first`, `second` and `third`."""
    links = space.links
    short, middle, long = (
        face_of(links, triangle, 0),
        face_of(links, triangle, 1),
        face_of(links, triangle, 2),
    )
    if links.of[middle].length > links.of[long].length:
        middle, long = long, middle
    if links.of[short].length > links.of[middle].length:
        short, middle = middle, short
    if links.of[middle].length > links.of[long].length:
        middle, long = long, middle

    first, end = slots_of(links, short)
    peel.budget -= end - first
    candidates = intersect(links, space.marks, first, end, middle, space.first, space.second)
    prepare(links, space.far, long, candidates)
    found = 0
    for position in range(candidates):
        slot = space.first[position]
        third = cell_with(links, space.far, long, links.apex[slot])
        space.first[found], space.second[found], space.third[found] = (
            links.cell[slot],
            space.second[position],
            third,
        )
        found += third != 0
    return found


class _Triangles(State):
    links: Links
    corners: Slots
    marks: Marks
    far: Marks  # for the longest of the three links
    first: Slots
    second: Slots
    third: Slots

    @subroutine
    def remove(self, peel: Peel, triangle: int) -> None:
        links = self.links
        prefetch_links(links, peel)
        prefetch(self.corners, 3 * triangle)
        if peel.cells[triangle].support:
            cliques = _list_four_cliques(self, peel, triangle)
            weaken(peel, self.first, cliques)
            weaken(peel, self.second, cliques)
            weaken(peel, self.third, cliques)
        for side in range(3):
            edge = face_of(links, triangle, side)
            if remove_from_link(links, edge, self.corners[3 * triangle + 2 - side]):
                for marks in (self.marks, self.far):
                    if marks.face == edge:
                        marks.face = -1
