"""The triangles on an edge, for every peel that needs them."""

from streamcore.kernels.peel.cliques.links import (
    Links,
    Marks,
    face_of,
    intersect,
    longest_link,
    remove_from_link,
    slots_of,
)
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State


class Triangles(State):
    """A graph, and room for the edges to the common neighbours of two vertices."""

    links: Links
    marks: Marks
    own: Slots
    other: Slots
    scanned: int  # entries, by the last search

    def __init__(self, links: Links) -> None:
        super().__init__(links=links, marks=Marks(links))
        self.renew(longest_link(links) + 1, "own", "other")


@subroutine
def find_common(triangles: Triangles, u: int, v: int) -> int:
    """Count the common neighbours, and list the two edges of each in `own` and `other`."""
    links = triangles.links
    if links.of[u].length > links.of[v].length:
        u, v = v, u
    first, end = slots_of(links, u)
    count = intersect(links, triangles.marks, first, end, v, triangles.own, triangles.other)
    for found in range(count):
        triangles.own[found] = links.cell[triangles.own[found]]
    triangles.scanned = end - first
    return count


@subroutine
def find_triangles(triangles: Triangles, edge: int) -> int:
    """`find_common` for the ends of an edge."""
    return find_common(triangles, face_of(triangles.links, edge, 0), face_of(triangles.links, edge, 1))


@subroutine
def drop_edge(triangles: Triangles, edge: int) -> None:
    """Take an edge out of the graph."""
    links = triangles.links
    for side in range(2):
        face = face_of(links, edge, side)
        if remove_from_link(links, face, face_of(links, edge, 1 - side)) and triangles.marks.face == face:
            triangles.marks.face = -1
