"""The peel for scores that fall by any amount: always take a cell of least score from a heap.

A space is a state with two subroutines. `score(space, peel, cell)` computes a score among the cells that are not gone.
`remove(space, peel, cell)` tells the peel what the others lose with a cell: by `rescore` or `lose` where that is
cheap to know, and else by `doubt`. A doubted cell waits at a lower bound, and is scored when it comes up.
Both subroutines add the entries they read to `peel.work`.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from streamcore.kernels.runtime.jit import Floats, Int8s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.machine.runs import Run

ROUNDING = 1e-10
"""Sums of fractions that differ by less than this share of their size are one number."""

_CELL = record(key=np.float64, afresh_below=np.float64, place=np.uint32, doubted=np.uint8)
_ENTRY = record(key=np.float64, cell=np.uint32)
_SHARE_LEFT = 1 / 64  # of a sum, when subtraction has cost too many of its digits
_WORK_PER_CELL = 32


class Scored(NamedTuple):
    """The outcome of a peel."""

    number: Floats
    order: Slots


class ScorePeel(State):
    """The cells that are left, by score."""

    cells: Slots  # all that are to be peeled
    scored: int  # how many of them have entered the heap
    of: Annotated[Any, _CELL]
    gone: Int8s
    heap: Annotated[Any, _ENTRY]  # from place 1
    size: int
    number: Floats  # by cell. That of the unused cell 0 is the level: the highest score peeled so far
    order: Slots
    peeled: int
    rounds: int  # whether the scores are sums that round
    work: int


def peel_scores(space: State, slots: int, run: Run, cells: Any = None, rounds: bool = False) -> Scored:
    """Peel `cells`, by default all from 1 to `slots` - 1. No score is negative."""
    cells = np.arange(1, slots, dtype=np.uint32) if cells is None else cells
    peel = ScorePeel(cells=cells, rounds=rounds)
    peel.renew(slots + 1, "of", "gone", "heap", "order")
    peel.renew(slots, "number")
    while peel.peeled < len(cells):
        _advance(peel, space, peel.work + run.budget)
        stage = ("peeling", peel.peeled) if peel.scored == len(cells) else ("scoring", peel.scored)
        run.progress(*stage, len(cells))
    peel.number[0] = 0
    return Scored(peel.number, peel.order[: len(cells)])


@kernel
def _advance(peel: ScorePeel, space: Any, work: int) -> None:
    while peel.work < work and peel.peeled < len(peel.cells):
        peel.work += _WORK_PER_CELL
        is_new = peel.scored < len(peel.cells)
        cell = peel.cells[peel.scored] if is_new else _pop(peel)
        peel.scored += is_new
        own = peel.of[cell]
        if is_new or own.doubted:
            score = space.score(space, peel, cell)
            own.doubted, own.afresh_below = 0, score * _SHARE_LEFT
            peel.size += 1
            own.place = peel.size
            rescore(peel, cell, score)
            continue
        if own.key > peel.number[0] * (1 + ROUNDING * peel.rounds):
            peel.number[0] = own.key
        peel.number[cell], peel.gone[cell] = peel.number[0], 1
        peel.order[peel.peeled] = cell
        peel.peeled += 1
        space.remove(space, peel, cell)


@subroutine
def is_due(peel: ScorePeel, cell: int) -> bool:
    """Whether the cell will go at this level, whatever else it loses."""
    return peel.of[cell].key <= peel.number[0] and not peel.of[cell].doubted


@subroutine
def rescore(peel: ScorePeel, cell: int, score: float) -> None:
    """Give a cell a score that is no higher than its last."""
    heap, hole = peel.heap, np.int64(peel.of[cell].place)
    while hole > 1 and heap[hole >> 1].key > score:
        heap[hole] = heap[hole >> 1]
        peel.of[heap[hole].cell].place = hole
        hole >>= 1
    heap[hole].key, heap[hole].cell = score, cell
    peel.of[cell].key, peel.of[cell].place = score, hole


@subroutine
def lose(peel: ScorePeel, cell: int, amount: float) -> None:
    """Subtract from a cell's score."""
    own = peel.of[cell]
    score = own.key - amount
    if peel.rounds and score < own.afresh_below:
        own.doubted, score = 1, -np.inf
    rescore(peel, cell, score)


@subroutine
def doubt(peel: ScorePeel, cell: int, most: int) -> None:
    """A whole score has fallen by at most `most`. The cells that are due go first, so one scoring serves many."""
    if not is_due(peel, cell):
        peel.of[cell].doubted = 1
        rescore(peel, cell, min(peel.of[cell].key, max(peel.of[cell].key - most, peel.number[0] + 0.5)))


@subroutine
def _pop(peel: ScorePeel) -> int:
    heap, last = peel.heap, peel.size
    least, hole, child = heap[1].cell, 1, 2
    peel.size -= 1
    while child < last:
        child += heap[child + 1].key < heap[child].key
        if heap[child].key >= heap[last].key:
            break
        heap[hole] = heap[child]
        peel.of[heap[hole].cell].place = hole
        hole, child = child, 2 * child
    heap[hole] = heap[last]
    peel.of[heap[hole].cell].place = hole
    return least
