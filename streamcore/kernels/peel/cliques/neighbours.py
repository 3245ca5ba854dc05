"""A graph's sorted adjacency lists, as the links of its vertices."""

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, append, face_of, new_links, slots_of
from streamcore.kernels.runtime.jit import Slots, kernel


def adjacency(u: Slots, v: Slots, vertex_count: int) -> Links:
    """The sorted lists of a graph. Cell i is the edge u[i]-v[i], or unused if the two are equal, as at 0."""
    in_use = edges_in_use(u, v)
    links = new_links(vertex_count, vertex_count, np.column_stack((u, v)), in_use)
    if not _append_edges(links, in_use):
        unsorted = Links(of=links.of.copy(), apex=links.apex, cell=links.cell)
        links.renew(len(links.apex), "apex", "cell")
        links.of["length"] = 0
        _transpose(unsorted, links)
    return links


def edges_in_use(u: Slots, v: Slots) -> Slots:
    return np.flatnonzero(u != v).astype(np.uint32)


@kernel
def _append_edges(links: Links, in_use: Slots) -> bool:
    """Returns whether the edges were sorted, for then so are the links."""
    is_sorted, previous = True, 0
    for edge in in_use:
        u, v = face_of(links, edge, 0), face_of(links, edge, 1)
        append(links, u, v, edge)
        append(links, v, u, edge)
        key = min(u, v) * links.vertex_count + max(u, v)
        is_sorted &= previous < key
        previous = key
    return is_sorted


@kernel
def _transpose(unsorted: Links, links: Links) -> None:
    for vertex in range(len(links.of)):
        first, end = slots_of(unsorted, vertex)
        for slot in range(first, end):
            append(links, unsorted.apex[slot], vertex, unsorted.cell[slot])
