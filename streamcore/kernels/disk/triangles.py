"""Finding the triangles of a file of edges, one part of it in memory and the rest streaming past.

The parts divide the work of an in-memory count between them, so a small part costs only more reading.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record

EDGE = record(u=np.uint32, v=np.uint32, support=np.int32, change=np.int32, bound=np.int32)
"""u < v. `change` is what a pass under way will add to `support`; `bound` is one on the truss number."""


class Part(State):
    """The out-edges of the vertices from `first` to before `stop`."""

    first: int
    stop: int
    size: int
    doomed_support: int
    """Triangles of the edges with at most this support are subtracted. If negative, all are added."""
    start: Slots
    target: Slots
    change: Int32s
    doomed: Int8s
    has_doomed: Int8s
    """Per vertex: whether one of its out-edges is doomed."""
    place: Slots
    """Per vertex: 1 + the row of the edge to it from the vertex streaming past, or 0."""


@kernel
def fill_part(part: Part, edges: NDArray[Any]) -> None:
    """Take the next block of sorted edges into the part."""
    if part.size == 0:
        part.first = part.stop = edges[0].u
    for edge in edges:
        while part.stop <= edge.u:
            part.start[part.stop] = part.size
            part.stop += 1
        part.target[part.size] = edge.v
        if edge.support <= part.doomed_support:
            part.doomed[part.size] = part.has_doomed[edge.u] = 1
        part.size += 1
    part.start[part.stop] = part.size


@kernel
def find_triangles(part: Part, edges: NDArray[Any]) -> bool:
    """Tally each triangle u < v < w with u in `edges` and v in the part. Return whether there was one."""
    any_found = False
    begin = 0
    while begin < len(edges):
        end, every_v = begin, part.doomed_support < 0
        while end < len(edges) and edges[end].u == edges[begin].u:
            every_v |= edges[end].support <= part.doomed_support
            part.place[edges[end].v] = end + 1
            end += 1
        for uv in range(begin, end - 1):
            v = edges[uv].v
            if part.first <= v < part.stop and (every_v or part.has_doomed[v]):
                any_found |= _close_wedges(part, edges, uv)
        for uv in range(begin, end):
            part.place[edges[uv].v] = 0
        begin = end
    return any_found


@subroutine
def _close_wedges(part: Part, edges: NDArray[Any], uv: int) -> bool:
    v, limit = edges[uv].v, part.doomed_support
    amount = 1 if limit < 0 else -1
    all_count = limit < 0 or edges[uv].support <= limit
    found = 0
    for vw in range(np.uint64(part.start[v]), np.uint64(part.start[v + 1])):
        place = part.place[part.target[vw]]
        if place:
            uw = edges[np.uint64(place - 1)]
            if all_count or part.doomed[vw] or uw.support <= limit:
                uw.change += amount
                part.change[vw] += amount
                found += 1
    edges[uv].change += amount * found
    return found > 0
