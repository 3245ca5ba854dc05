"""Truss numbers class by class from the lowest: the bottom-up algorithm of Wang and Cheng (VLDB 2012).

An edge's truss number in any subgraph is a lower bound, kept in `bound`. Only edges whose bound is at most
k can be in class k, so the neighbourhood of their ends, the candidate subgraph, is all that the class needs.
Unlike in the paper, supports stay in the file, and one candidate subgraph serves every class that it covers.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamcore.kernels.disk import pieces
from streamcore.kernels.disk.candidates import URGENCIES, choose_urgent, mark_part, note_urgency
from streamcore.kernels.disk.pieces import Piece
from streamcore.kernels.runtime.jit import Int8s, Int32s
from streamcore.machine.runs import PLAIN_RUN
from streamcore.offline.edge_file import EdgeFile, Edges

Found = Callable[[Edges], None]
"""Takes edges as they leave the file, with their truss number in `bound`."""

UNLIMITED = 2**31 - 1
_PIECE_BYTES = 12.25  # per edge of a `Piece`, with its stack
_STAGE = "peeling edges"


def peel(file: EdgeFile, found: Found, first: int = 2, last: int = UNLIMITED) -> None:
    """Move the classes up to `last` from the file to `found`. Those below `first` count as `first`."""
    total, level, bounded = len(file), first, first == last

    def report(edges: Edges) -> None:
        edges["bound"] = level
        found(edges)

    file.remove(0, report)  # in no triangle, and often the greater part
    while len(file):
        file.scratch.progress(_STAGE, total - len(file), total)
        level = max(level, 2 + min(int(edges["support"].min()) for edges in file.blocks()))
        if level > last:
            break
        if len(file) > _capacity(file) and not bounded:
            _bound_from_below(file)
            bounded = True
        inside = _choose_candidates(file, level)
        if inside is None:
            file.remove(level - 2, report)
        else:
            level = _peel_candidates(file, inside, level, last, found, total)
        del inside
    file.scratch.progress(_STAGE, total, total)


def _capacity(file: EdgeFile) -> int:
    return min(int(file.budget.work / _PIECE_BYTES), 2**31 - 1)


def _bound_from_below(file: EdgeFile) -> None:
    """Partition the vertices so that each part's neighbourhood fits, and peel each neighbourhood."""
    first = 0
    while first < file.vertices:
        report = partial(file.scratch.progress, "bounding truss numbers", first, file.vertices)
        inside = np.zeros(file.vertices, np.int8)
        first = mark_part(file.degrees(), first, _capacity(file), inside)
        piece = _load(file, inside)
        counted = 0
        while counted < file.vertices:
            report()
            counted = pieces.count_supports(piece, counted, PLAIN_RUN.budget)
        pieces.list_sources(piece)
        level = 2
        while piece.left:
            level = _peel_level(piece, level, True, report)
        file.rewrite(partial(_raise_bounds, piece))
        del piece, inside
    file.scratch.progress("bounding truss numbers", first, file.vertices)


def _choose_candidates(file: EdgeFile, level: int) -> Int8s | None:
    """The vertices whose neighbourhood to load, or None if not even that of the doomed edges fits."""
    if len(file) <= _capacity(file):
        return np.ones(file.vertices, np.int8)
    urgency = np.full(file.vertices, URGENCIES - 1, np.int8)
    degree: Int32s = np.zeros(file.vertices, np.int32)
    for edges in file.blocks():
        note_urgency(edges, level, urgency, degree)
    inside = np.zeros(file.vertices, np.int8)
    return inside if choose_urgent(urgency, degree, _capacity(file), inside) else None


def _peel_candidates(file: EdgeFile, inside: Int8s, level: int, last: int, found: Found, total: int) -> int:
    """Return the last level worked on. The file still has some of its class if the piece did not."""
    piece = _load(file, inside)
    pieces.list_sources(piece)

    def report() -> None:
        file.scratch.progress(_STAGE, total - len(file) + piece.size - piece.left, total)

    while True:
        following = _peel_level(piece, level, False, report)
        # Peeled edges slow the search for triangles, so a piece that has lost half is loaded afresh.
        if following > min(last, piece.least_outer_bound) or piece.left <= piece.size // 2:
            break
        level = following

    def keep_the_rest(edges: Edges) -> Edges:
        pieces.store_supports(piece, edges)
        peeled = edges["support"] < 0
        found(edges.compress(peeled))
        return edges.compress(~peeled)

    file.rewrite(keep_the_rest)
    return level


def _peel_level(piece: Piece, level: int, outer_too: bool, report: Callable[[], None]) -> int:
    """Return the next level that may have edges."""
    following = 0
    while not following:
        following = pieces.peel_level(piece, level, outer_too, PLAIN_RUN.budget)
        report()
    return following


def _load(file: EdgeFile, inside: Int8s) -> Piece:
    room = min(_capacity(file), len(file))
    piece = Piece(inside=inside, least_outer_bound=UNLIMITED)
    piece.scratch(room, "target", "support", "source")
    piece.scratch(2 * (room // 32 + 1), "stack")
    piece.scratch(file.vertices + 2, "out_start", "in_start")
    for edges in file.blocks():
        pieces.add_edges(piece, edges)
    np.cumsum(piece.out_start, out=piece.out_start)
    return piece


def _raise_bounds(piece: Piece, edges: Edges) -> Edges:
    pieces.store_bounds(piece, edges)
    return edges
