"""The (2,3) decomposition: edges peeled by their triangles, in O(m^1.5) up to the bisections at hubs."""

from streamcore.kernels.peel.cliques.links import (
    Links,
    Marks,
    count_supports,
    face_of,
    intersect,
    longest_link,
    new_marks,
    prefetch_links,
    remove_from_link,
    slots_of,
)
from streamcore.kernels.peel.cliques.neighbours import adjacency, edges_in_use
from streamcore.kernels.peel.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import PLAIN_RUN, Run


def peel_trusses(u: Slots, v: Slots, vertex_count: int, run: Run = PLAIN_RUN) -> Peeling:
    """Cell i is the edge u[i]-v[i], or unused if the two are equal, as at 0. No edge is repeated."""
    links = adjacency(u, v, vertex_count)
    support = count_supports(links, "counting triangles", run)
    space = _Edges(links=links, marks=new_marks(links))
    space.renew(longest_link(links) + 1, "own", "other")
    return peel_cells(space, support, edges_in_use(u, v), run)


@subroutine
def _remove_edge(space: "_Edges", peel: Peel, edge: int) -> None:
    links, marks = space.links, space.marks
    prefetch_links(links, peel)
    u, v = face_of(links, edge, 0), face_of(links, edge, 1)
    if links.of[u].length > links.of[v].length:
        u, v = v, u
    if peel.cells[edge].support:
        first, end = slots_of(links, u)
        peel.budget -= end - first
        triangles = intersect(links, marks, first, end, v, space.own, space.other)
        for position in range(triangles):
            space.own[position] = links.cell[space.own[position]]
        weaken(peel, space.own, triangles)
        weaken(peel, space.other, triangles)
    for face, apex in ((u, v), (v, u)):
        if remove_from_link(links, face, apex) and marks.face == face:
            marks.face = -1


class _Edges(State):
    links: Links
    marks: Marks
    own: Slots
    other: Slots
    remove = _remove_edge
