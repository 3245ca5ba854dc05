"""The (2,3) decomposition: edges peeled by their triangles, in O(m^1.5) up to the bisections at hubs."""

import numpy as np

from streamcore.kernels.cliques.links import (
    Links,
    Marks,
    append,
    bisect,
    count_supports,
    face_of,
    intersect,
    longest_link,
    new_links,
    new_marks,
    remove_from_link,
    slots_of,
)
from streamcore.kernels.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.cliques.runs import Run
from streamcore.kernels.jit import Slots, kernel, step
from streamcore.kernels.state import State


def peel_trusses(u: Slots, v: Slots, vertex_count: int, run: Run = Run()) -> Peeling:  # noqa: B008
    """Cell i is the edge u[i]-v[i], or unused if the two are equal, as at 0. Ends are below `vertex_count`."""
    links = adjacency(u, v, vertex_count)
    support = count_supports(links, "counting triangles", run)
    space = _Edges(links=links, marks=new_marks(links))
    space.renew(longest_link(links) + 1, "own", "other")
    return peel_cells(space, support, _edges_in_use(u, v), run)


def adjacency(u: Slots, v: Slots, vertex_count: int) -> Links:
    """The links of the vertices, for edges given as to `peel_trusses`."""
    in_use = _edges_in_use(u, v)
    links = new_links(vertex_count, vertex_count, np.column_stack((u, v)), in_use)
    if not _append_edges(links, in_use):
        unsorted = Links(of=links.of.copy(), apex=links.apex, cell=links.cell)
        links.renew(len(links.apex), "apex", "cell")
        links.of["length"] = 0
        _transpose(unsorted, links)
    return links


def _edges_in_use(u: Slots, v: Slots) -> Slots:
    return np.flatnonzero(u != v).astype(np.uint32)


@kernel
def _append_edges(links: Links, in_use: Slots) -> bool:
    """Returns whether the edges were sorted, for then so are the links."""
    is_sorted, previous = True, (-1, -1)
    for edge in in_use:
        u, v = face_of(links, edge, 0), face_of(links, edge, 1)
        append(links, u, v, edge)
        append(links, v, u, edge)
        ends = (np.int64(min(u, v)), np.int64(max(u, v)))
        is_sorted &= previous < ends
        previous = ends  # type: ignore[assignment]
    return is_sorted


@kernel
def _transpose(unsorted: Links, links: Links) -> None:
    for vertex in range(len(links.of)):
        first, end = slots_of(unsorted, vertex)
        for slot in range(first, end):
            append(links, unsorted.apex[slot], vertex, unsorted.cell[slot])


@step
def _remove_edge(space: "_Edges", peel: Peel, edge: int) -> None:
    links, marks = space.links, space.marks
    u, v = face_of(links, edge, 0), face_of(links, edge, 1)
    if links.of[u].length > links.of[v].length:
        u, v = v, u
    if peel.cells[edge].support:
        first, end = slots_of(links, u)
        triangles = intersect(links, marks, first, end, v, space.own, space.other)
        for position in range(triangles):
            space.own[position] = links.cell[space.own[position]]
        weaken(peel, space.own, triangles)
        weaken(peel, space.other, triangles)
    for face, apex in ((u, v), (v, u)):
        if remove_from_link(links, face, bisect(links, face, apex)) and marks.face == face:
            marks.face = -1


class _Edges(State):
    links: Links
    marks: Marks
    own: Slots
    other: Slots
    remove = _remove_edge
