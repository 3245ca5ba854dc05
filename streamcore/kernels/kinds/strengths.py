"""Vertices scored by the total weight of their edges, alone or mixed with their degree."""

from typing import Any

import numpy as np

from streamcore.kernels.kinds.scores import Scored, ScorePeel, is_due, lose, peel_scores, rescore
from streamcore.kernels.peel.cliques.links import Links, face_of, longest_link, slots_of
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Floats, Int32s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run

EXACT_BELOW = 2**53
"""Whole numbers below this are exact as floats."""

_DIGIT_BITS = 9  # a digit times a factor below EXACT_BELOW, plus a carry, fits in 63 bits
_DIGITS = 48  # enough for eight such factors
_ROOT_ERROR = 1e-13


class _Lists(State):
    links: Links
    weight: Floats  # by edge
    strength: Floats  # by vertex; at first the whole
    found: Slots  # slots of the neighbours that are left

    def __init__(self, links: Links, weight: Floats) -> None:
        super().__init__(links=links, weight=weight)
        self.renew(links.vertex_count, "strength")
        self.renew(longest_link(links) + 1, "found")
        _add_up(self)


@kernel
def _add_up(lists: _Lists) -> None:
    for edge in range(1, len(lists.weight)):
        for side in range(2):
            lists.strength[face_of(lists.links, edge, side)] += lists.weight[edge]


@subroutine
def _find_live(lists: _Lists, peel: ScorePeel, v: int) -> int:
    """Without a branch, so that the loads for all the neighbours overlap."""
    links, count = lists.links, 0
    first, end = slots_of(links, v)
    peel.work += end - first
    for slot in range(first, end):
        lists.found[count] = slot
        count += peel.gone[links.apex[slot]] == 0
    for position in range(count):
        prefetch(lists.weight, links.cell[lists.found[position]])
        prefetch(peel.of, links.apex[lists.found[position]])
    return count


def peel_strengths(links: Links, weight: Floats, run: Run, head_start: Any = 0) -> Scored:
    """`weight` is by edge. With whole weights, `head_start` may add a whole number to each vertex's strength."""
    rounds = bool(weight.sum() >= EXACT_BELOW or (weight != np.floor(weight)).any()) and not np.any(
        head_start
    )
    lists = _Lists(links, weight)
    lists.strength += head_start
    return peel_scores(_Strengths(lists=lists), links.vertex_count, run, rounds=rounds)


class _Strengths(State):
    lists: _Lists

    @subroutine
    def score(self, peel: ScorePeel, v: int) -> float:
        lists, total = self.lists, 0.0
        if not peel.peeled:
            return lists.strength[v]
        for position in range(_find_live(lists, peel, v)):
            total += lists.weight[lists.links.cell[lists.found[position]]]
        return total

    @subroutine
    def remove(self, peel: ScorePeel, v: int) -> None:
        lists, links = self.lists, self.lists.links
        for position in range(_find_live(lists, peel, v)):
            slot = lists.found[position]
            lose(peel, links.apex[slot], lists.weight[links.cell[slot]])


def peel_mixed(links: Links, weight: Floats, alpha: int, beta: int, run: Run) -> Scored:
    """`weight` is by edge, and whole. Raises `OverflowError` if a strength is too large to be exact."""
    space = _Mixed(
        lists=_Lists(links, weight), degree=links.of["length"].astype(np.int32), alpha=alpha, beta=beta
    )
    if space.lists.strength.max() >= EXACT_BELOW:
        raise OverflowError
    space.renew(_DIGITS, "power", "product")
    return peel_scores(space, links.vertex_count, run)


@subroutine
def _mean(space: "_Mixed", peel: ScorePeel, v: int) -> float:
    """The largest k with k^(alpha + beta) <= degree^alpha * strength^beta."""
    degree, strength, alpha, beta = space.degree[v], space.lists.strength[v], space.alpha, space.beta
    if degree == strength or beta == 0:
        return np.float64(degree)
    if alpha == 0:
        return np.float64(strength)
    if alpha == beta:
        root = np.sqrt(np.float64(degree) * strength)
    else:
        root = degree * (strength / degree) ** (beta / (alpha + beta))
    k, surely = np.int64(root * (1 + _ROOT_ERROR)), np.int64(root * (1 - _ROOT_ERROR))
    peel.work += _DIGITS * (alpha + beta) * int(k - surely)
    while k > surely and _is_too_high(space, k, degree, np.int64(strength)):
        k -= 1
    return np.float64(k)


@subroutine
def _is_too_high(space: "_Mixed", k: Any, degree: int, strength: Any) -> bool:
    """Compares exactly, by long multiplication."""
    power, product = space.power, space.product
    for digit in range(_DIGITS):
        power[digit] = product[digit] = digit == 0
    for factor in range(space.alpha + space.beta):
        _multiply(power, k)
        _multiply(product, degree if factor < space.alpha else strength)
    digit = _DIGITS - 1
    while digit and power[digit] == product[digit]:
        digit -= 1
    return power[digit] > product[digit]


@subroutine
def _multiply(digits: Int64s, factor: int) -> None:
    carry = 0
    for digit in range(_DIGITS):
        carry += digits[digit] * factor
        digits[digit] = carry & ((1 << _DIGIT_BITS) - 1)
        carry >>= _DIGIT_BITS


class _Mixed(State):
    lists: _Lists  # with the strengths kept current
    degree: Int32s
    alpha: int
    beta: int
    power: Int64s
    product: Int64s
    score = _mean

    @subroutine
    def remove(self, peel: ScorePeel, v: int) -> None:
        lists, links = self.lists, self.lists.links
        for position in range(_find_live(lists, peel, v)):
            slot = lists.found[position]
            w = links.apex[slot]
            if not is_due(peel, w):
                self.degree[w] -= 1
                lists.strength[w] -= lists.weight[links.cell[slot]]
                rescore(peel, w, _mean(self, peel, w))
