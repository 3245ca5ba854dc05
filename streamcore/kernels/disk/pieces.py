"""Peeling a piece of a graph in 12 bytes per edge, so that a budget holds as much as it can.

There are no bins and no edge ids in the lists: each level scans the supports, and an edge is found by
searching the sorted out-edges of its lower end, which are few because vertices are numbered by degree.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State

_NO_LEVEL = 2**31
_signed: Any = np.int64  # a list's unsigned entries, made to mix with other integers


class Piece(State):
    """The edges with an end inside, in file order. One with both ends inside has all its triangles here."""

    inside: Int8s
    size: int
    left: int
    least_outer_bound: int
    """The least lower bound among the file's edges that have an end outside."""
    out_start: Slots
    target: Slots
    support: Int32s
    """Exact while the edge is there, then minus the level at which it was peeled."""
    in_start: Slots
    source: Slots
    """The lower ends of each vertex's other edges, sorted."""
    level: int
    scanned: int
    """Edges before this one go on the stack when they become doomed; the scan will meet the others."""
    vertex: int
    """The lower end of the `scanned` edge."""
    budget: int
    """Entries left to read before a peel pauses."""
    stack: Slots
    """Pairs of an edge and its lower end."""
    stacked: int
    overflowed: int
    stored: int


@kernel
def add_edges(piece: Piece, edges: NDArray[Any]) -> None:
    """Take in those of a block that have an end inside. Leaves counts in `out_start`, for the caller to sum up."""
    for edge in edges:
        ends_inside = piece.inside[edge.u] + piece.inside[edge.v]
        if ends_inside < 2:
            piece.least_outer_bound = min(piece.least_outer_bound, edge.bound)
        if ends_inside:
            piece.target[piece.size], piece.support[piece.size] = edge.v, edge.support
            piece.out_start[edge.u + 1] += 1
            piece.size += 1
    piece.left = piece.size


@kernel
def count_supports(piece: Piece, first: int, budget: int) -> int:
    """Count triangles within the piece alone, from vertex `first` on. Return the next when the budget is spent.

    Borrows `in_start`, so it comes before `list_sources`.
    """
    start, target, support, place = piece.out_start, piece.target, piece.support, piece.in_start
    for edge in range(0 if first else piece.size):
        support[edge] = 0
    for u in range(first, len(piece.inside)):
        if budget <= 0:
            return u
        for uv in range(start[u], start[u + 1]):
            place[target[uv]] = uv + 1
        for uv in range(start[u], start[u + 1] - 1):
            v = target[uv]
            budget -= 1 + _signed(start[v + 1]) - _signed(start[v])
            for vw in range(np.uint64(start[v]), np.uint64(start[v + 1])):
                if place[target[vw]]:
                    support[uv] += 1
                    support[vw] += 1
                    support[place[target[vw]] - 1] += 1
        for uv in range(start[u], start[u + 1]):
            place[target[uv]] = 0
    return len(piece.inside)


@kernel
def list_sources(piece: Piece) -> None:
    """Fill `in_start` and `source` from the out-edges."""
    start = piece.in_start
    for edge in range(piece.size):
        start[piece.target[edge] + 2] += 1
    for v in range(1, len(start)):
        start[v] += start[v - 1]
    for u in range(len(piece.inside)):
        for edge in range(piece.out_start[u], piece.out_start[u + 1]):
            after_v = piece.target[edge] + 1
            piece.source[start[after_v]] = u
            start[after_v] += 1


@kernel
def peel_level(piece: Piece, level: int, outer_too: bool, budget: int) -> int:
    """Peel edges while their support is at most `level` - 2. Return the next level that may have any.

    Return 0 when the budget is spent: a call with the same level goes on.
    """
    piece.budget = budget
    if piece.level != level:
        piece.level, piece.vertex, piece.scanned = level, 0, -1
    while True:
        _peel_stack(piece, outer_too)
        if piece.budget <= 0:
            return 0
        if not _stack_next_doomed(piece):
            if not piece.overflowed:
                break
            piece.overflowed, piece.vertex, piece.scanned = 0, 0, -1
            piece.budget -= piece.size
    following = _NO_LEVEL
    for edge in range(piece.size):
        following = min(following, piece.support[edge] + 2 if piece.support[edge] >= 0 else _NO_LEVEL)
    return max(following, level + 1)


@subroutine
def _stack_next_doomed(piece: Piece) -> bool:
    """Go on with the scan. Return False at its end."""
    u, most = piece.vertex, piece.level - 2
    for edge in range(np.uint64(piece.scanned + 1), np.uint64(piece.size)):
        if 0 <= piece.support[edge] <= most:
            while piece.out_start[u + 1] <= edge:
                u += 1
            piece.vertex, piece.scanned = u, edge
            _stack_up(piece, piece.scanned, u)
            return True
    return False


@subroutine
def _peel_stack(piece: Piece, outer_too: bool) -> None:
    while piece.stacked and piece.budget > 0:
        piece.stacked -= 2
        edge, u = piece.stack[piece.stacked], piece.stack[piece.stacked + 1]
        if outer_too or (piece.inside[u] and piece.inside[piece.target[edge]]):
            _peel_edge(piece, edge, u)


@subroutine
def _peel_edge(piece: Piece, uv: int, u: int) -> None:
    """Break its triangles, taking third vertices w above v, between u and v, and below u in turn."""
    start, target, source = piece.out_start, piece.target, piece.source
    v, unbroken = _signed(target[uv]), _signed(piece.support[uv])
    piece.support[uv], had_triangles = -piece.level, unbroken > 0
    piece.left -= 1

    uw, u_end, vw, v_end = uv + 1, _signed(start[u + 1]), _signed(start[v]), _signed(start[v + 1])
    while unbroken and uw < u_end and vw < v_end:
        from_u, from_v = target[np.uint64(uw)], target[np.uint64(vw)]
        if from_u == from_v:
            unbroken -= _break(piece, uw, u, vw, v)
        uw += from_u <= from_v
        vw += from_v <= from_u

    uw = _signed(start[u])
    while unbroken and uw < uv:
        if piece.support[np.uint64(uw)] > 0:
            w = target[np.uint64(uw)]
            wv = _search(target, start[w], start[w + 1], v)
            if wv < start[w + 1] and target[np.uint64(wv)] == v:
                unbroken -= _break(piece, uw, u, wv, w)
        uw += 1

    at_u, u_end = _signed(piece.in_start[u]), _signed(piece.in_start[u + 1])
    at_v, v_end = _signed(piece.in_start[v]), _signed(piece.in_start[v + 1])
    piece.budget -= 1 + (u_end - at_u + _signed(start[u + 1]) - _signed(start[u]) if had_triangles else 0)
    lopsided = v_end - at_v > 8 * (u_end - at_u)  # past this, a search is cheaper than a merge
    while unbroken and at_u < u_end and at_v < v_end:
        w, from_v = source[np.uint64(at_u)], source[np.uint64(at_v)]
        if lopsided and from_v < w:
            at_v = _search(source, at_v, v_end, w)
            continue
        if w == from_v:
            wu = _search(target, start[w], start[w + 1], u)
            if piece.support[np.uint64(wu)] > 0:
                unbroken -= _break(piece, wu, w, _search(target, wu + 1, start[w + 1], v), w)
        at_u += w <= from_v
        at_v += from_v <= w


@subroutine
def _break(piece: Piece, one: int, its_source: int, other: int, other_source: int) -> bool:
    """Take a triangle from its two other edges, unless one of them has been peeled."""
    if piece.support[np.uint64(one)] < 0 or piece.support[np.uint64(other)] < 0:
        return False
    for edge, u in ((one, its_source), (other, other_source)):
        piece.support[np.uint64(edge)] -= 1
        if piece.support[np.uint64(edge)] == piece.level - 2 and edge < piece.scanned:
            _stack_up(piece, edge, u)
    return True


@subroutine
def _stack_up(piece: Piece, edge: int, u: int) -> None:
    if piece.stacked == len(piece.stack):
        piece.overflowed = 1
    else:
        piece.stack[piece.stacked], piece.stack[piece.stacked + 1] = edge, u
        piece.stacked += 2


@subroutine
def _search(values: Slots, low: int, high: int, value: int) -> int:
    """The first place in the range whose value is no smaller, without a branch on the data."""
    length = high - low
    while length > 1:
        half = length >> 1
        low += half * (values[np.uint64(low + half - 1)] < value)
        length -= half
    return low + (length > 0 and values[np.uint64(low)] < value)


@kernel
def store_supports(piece: Piece, edges: NDArray[Any]) -> None:
    """Write supports back to the file's blocks in turn. A peeled edge gets a negative one, and its level as `bound`."""
    for edge in edges:
        if piece.inside[edge.u] or piece.inside[edge.v]:
            edge.support = piece.support[piece.stored]
            edge.bound = max(edge.bound, -edge.support)
            piece.stored += 1


@kernel
def store_bounds(piece: Piece, edges: NDArray[Any]) -> None:
    """Write levels back to the file's blocks in turn, once all of the piece is peeled."""
    for edge in edges:
        if piece.inside[edge.u] or piece.inside[edge.v]:
            edge.bound = max(edge.bound, -piece.support[piece.stored])
            piece.stored += 1
