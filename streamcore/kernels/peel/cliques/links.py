"""Sorted lists that make the cliques around a cell an intersection.

A face is a cell less one vertex, its apex. The link of a face lists its cells by apex: the link of a vertex
is its adjacency list, the link of an edge its triangles. A vertex completes a cell to an (r+1)-clique when it
is an apex in the links of all r faces.

To intersect, the longer link is marked in a table by vertex and the shorter one scanned without a branch.
The marks stay, since the next cell often has the same face. A link much longer than the other is bisected
instead, so a hub costs no more than its partner.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.peel.cliques.peel import FAR_AHEAD, Peel, upcoming
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.machine.runs import Run

_LINK = record(start=np.uint32, length=np.uint32, removed=np.uint32)
_MARKS_PER_BISECTION = 64  # the two take about the same time
_SLOTS_PER_LINE = 16  # of the cache
_PREFETCHED_SLOTS = 128
_ENTRIES_PER_REMOVED = 4  # a link is packed when a larger share of it is removed


class Links(State):
    vertex_count: int
    width: int  # faces per cell
    faces: Slots  # those of cell c start at c * width
    of: Annotated[Any, _LINK]  # by face: where its link lies in the next two arrays. Slot 0 is unused.
    apex: Slots  # ascending within a link
    cell: Slots  # 0 once removed


class Marks(State):
    """One link's slots by apex. Stale marks stay: one counts only if its slot is in the link and has that apex."""

    face: int  # the one that is marked, or -1
    slot: Slots  # by vertex

    def __init__(self, links: Links) -> None:
        super().__init__(face=-1, slot=np.zeros(links.vertex_count, np.uint32))


def new_links(vertex_count: int, face_count: int, faces: Slots, in_use: Slots) -> Links:
    """Room for the cells `in_use` of a (cells, width) table of faces, to be filled with `append`."""
    links = Links(vertex_count=vertex_count, width=faces.shape[1], faces=faces.ravel())
    links.renew(face_count, "of")
    links.renew(len(in_use) * links.width + 1, "apex", "cell")
    _lay_out(links, in_use)
    return links


def longest_link(links: Links) -> int:
    return int(links.of["length"].max(initial=0))


@kernel
def _lay_out(links: Links, in_use: Slots) -> None:
    for cell in in_use:
        for side in range(links.width):
            links.of[face_of(links, cell, side)].length += 1
    start = 1
    for face in range(len(links.of)):
        link = links.of[face]
        link.start = start
        start += link.length
        link.length = 0


@subroutine
def face_of(links: Links, cell: int, side: int) -> int:
    return links.faces[cell * links.width + side]


@subroutine
def slots_of(links: Links, face: Any) -> tuple[Any, Any]:
    """The first slot of the face's link, and the one after its last."""
    link = links.of[face]
    first = np.int64(link.start)
    return first, first + link.length


@subroutine
def append(links: Links, face: int, apex: int, cell: int) -> None:
    link = links.of[face]
    slot = link.start + link.length
    links.apex[slot], links.cell[slot] = apex, cell
    link.length += 1


@subroutine
def bisect(values: Slots, first: int, end: int, value: int) -> int:
    """The last position from `first` to `end` whose value is at most `value`; failing that, `first`."""
    position, length = first, end - first
    while length > 1:
        half = length >> 1
        position = position + half if values[position + half] <= value else position
        length -= half
    return position


@subroutine
def slot_of(links: Links, face: int, apex: int) -> int:
    """Where `apex` is in a link, if it is there at all. The link is not empty."""
    first, end = slots_of(links, face)
    return bisect(links.apex, first, end, apex)


@subroutine
def remove_from_link(links: Links, face: int, apex: int) -> bool:
    """Remove the cell with this apex. Returns whether the link was packed, which voids its marks."""
    link = links.of[face]
    links.cell[slot_of(links, face, apex)] = 0
    link.removed += 1
    if link.removed * _ENTRIES_PER_REMOVED <= link.length:
        return False
    kept, end = slots_of(links, face)
    for source in range(kept, end):
        cell = links.cell[source]
        links.apex[kept], links.cell[kept] = links.apex[source], cell
        kept += cell != 0
    link.length -= link.removed
    link.removed = 0
    return True


@subroutine
def prefetch_links(links: Links, peel: Peel) -> None:
    """Each cell in the queue moves through three stages: its faces, where their links lie, their entries."""
    prefetch(links.faces, upcoming(peel, FAR_AHEAD) * links.width)
    for side in range(links.width):
        prefetch(links.of, face_of(links, upcoming(peel, FAR_AHEAD // 2), side))
        link = links.of[face_of(links, upcoming(peel, 1), side)]
        for slot in range(
            link.start,
            link.start + min(link.length, _PREFETCHED_SLOTS) + _SLOTS_PER_LINE - 1,
            _SLOTS_PER_LINE,
        ):
            prefetch(links.apex, slot)
            prefetch(links.cell, slot)


@subroutine
def prepare(links: Links, marks: Marks, face: int, searches: int) -> None:
    """Mark a link, unless that many bisections are cheaper."""
    if marks.face != face and links.of[face].length <= _MARKS_PER_BISECTION * searches:
        marks.face = face
        first, end = slots_of(links, face)
        for slot in range(first, end):
            marks.slot[links.apex[slot]] = slot


@subroutine
def cell_with(links: Links, marks: Marks, face: int, apex: int) -> int:
    """The cell that `apex` makes with `face`, or 0 if there is none or it is removed."""
    slot = np.int64(marks.slot[apex]) if marks.face == face else slot_of(links, face, apex)
    link = links.of[face]
    return links.cell[slot] * ((np.uint32(slot - link.start) < link.length) & (links.apex[slot] == apex))


@subroutine
def intersect(links: Links, marks: Marks, first: int, end: int, face: int, own: Slots, other: Slots) -> int:
    """Find the apexes in slots `first` to `end` that the link of `face` has too. Removed ones do not count.

    Returns their number, with their slots in `own` and the cells they make with `face` in `other`.
    """
    prepare(links, marks, face, end - first)
    start, length = links.of[face].start, links.of[face].length
    is_unmarked = marks.face != face
    candidates = 0
    for slot in range(first, end):
        own[candidates] = slot
        candidates += is_unmarked | (np.uint32(marks.slot[links.apex[slot]] - start) < length)

    found = 0
    for position in range(candidates):
        slot = own[position]
        cell = cell_with(links, marks, face, links.apex[slot])
        own[found], other[found] = slot, cell
        found += (cell != 0) & (links.cell[slot] != 0)
    return found


def count_supports(links: Links, stage: str, run: Run) -> Int32s:
    """The (r+1)-cliques of each cell. While nothing is removed, any two of its links agree on them."""
    support = np.zeros(len(links.faces) // links.width, np.int32)
    run.in_pieces(
        stage,
        len(links.of),
        lambda: np.zeros(links.vertex_count, np.int8),
        lambda present, first, end: _count_supports(links, present, first, end, support, run.budget),
    )
    return support


@kernel
def _count_supports(
    links: Links, present: Int8s, first_face: int, end_face: int, support: Int32s, budget: int
) -> int:
    """Each cell is counted at its longest link by scanning its shortest, so threads never share a cell."""
    for face in range(first_face, end_face):
        if budget <= 0:
            return face
        first, end = slots_of(links, face)
        budget -= end - first
        for slot in range(first, end):
            present[links.apex[slot]] = 1
        for slot in range(first, end):
            cell = links.cell[slot]
            shortest = longest = _by_length(links, face)
            for side in range(links.width):
                key = _by_length(links, face_of(links, cell, side))
                shortest, longest = min(shortest, key), max(longest, key)
            if np.uint32(longest) == face:
                shared = 0
                scan, stop = slots_of(links, np.uint32(shortest))
                for candidate in range(scan, stop):
                    shared += present[links.apex[candidate]]
                support[cell] = shared
                budget -= stop - scan
        for slot in range(first, end):
            present[links.apex[slot]] = 0
    return end_face


@subroutine
def _by_length(links: Links, face: int) -> int:
    """A key that orders faces by the length of their links, and has the face in its low half."""
    return np.int64(links.of[face].length) << 32 | face  # type: ignore[return-value]
