"""The peel that every (r,s) shares: level by level, with one queue and no bins.

Each s-clique is visited once, when its first cell is peeled, and weakens its other cells. FND would visit it
again from each of them. Instead a cell remembers the last peeled cell that weakened it, and the next one
meets that. Levels never fall along this chain, so it connects what FND's pairs connect, at the same levels.

A space is a state with a subroutine `remove(space, peel, cell)`. It calls `weaken` for the other cells of every
s-clique that holds `cell` and no peeled cell, and takes the entries that it reads from `peel.budget`. If one cell
can outlast many budgets, it sets `peel.unfinished` and returns, and is called again for that cell.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from streamcore.kernels.peel.fnd import Fnd, Skeleton, find_leader, finish, meet, new_fnd, record_peeled
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.machine.runs import Run

_CELL = record(support=np.int32, weakened_by=np.uint32)
_ENTRIES_PER_CELL = 32  # what a cell costs besides its lists
_CELLS_PER_PIECE = 1024  # and a hundredth of all, so that the share done moves where cells are cheap
FAR_AHEAD = 6  # cells; time enough for three loads that depend on each other


class Peeling(NamedTuple):
    level: Int32s
    order: Slots
    """The cells in peeling order. None has more s-cliques among the cells after it than its level."""
    skeleton: Skeleton | None


class Peel(State):
    fnd: Fnd
    hierarchy: int
    cells: Annotated[Any, _CELL]  # support: the cell's s-cliques that hold no peeled cell
    level: int
    waiting: Slots  # the cells whose support was above the level when the level began
    waiting_count: int
    queued: int  # `fnd.order` up to here: the peeled cells, then those whose support came down to the level
    leader: int  # of the cell being peeled
    budget: int  # what is left of `Run.budget`
    unfinished: int


def peel_cells(space: State, support: Int32s, in_use: Slots, run: Run) -> Peeling:
    """Peel the cells listed in `in_use`, an array that is used up."""
    count, total = len(support), len(in_use)
    fnd = new_fnd(count) if run.hierarchy else Fnd()
    fnd.grow(count, "level", "order")
    peel = Peel(fnd=fnd, hierarchy=run.hierarchy, level=-1, waiting=in_use, waiting_count=total)
    peel.renew(count, "cells")
    peel.cells["support"] = support
    while True:
        peel.budget = run.budget
        _peel_until(peel, space, min(fnd.peeled + _CELLS_PER_PIECE + total // 100, total))
        peeled = fnd.peeled - bool(peel.unfinished)
        run.progress("peeling", peeled, total)
        if peeled == total:
            return Peeling(fnd.level, fnd.order[:total], finish(fnd) if run.hierarchy else None)


@kernel
def _peel_until(peel: Peel, space: Any, peeled: int) -> None:
    fnd = peel.fnd
    while peel.budget > 0 and (peel.unfinished or fnd.peeled < peeled):
        if not peel.unfinished:
            _take_next_cell(peel)
        if peel.level:
            space.remove(space, peel, fnd.order[fnd.peeled - 1])


@subroutine
def _take_next_cell(peel: Peel) -> None:
    fnd = peel.fnd
    while fnd.peeled == peel.queued:
        _begin_next_level(peel)
    cell = fnd.order[fnd.peeled]
    record_peeled(fnd, cell, peel.level)
    peel.budget -= _ENTRIES_PER_CELL
    if peel.level:
        _prefetch_cell(peel, upcoming(peel, FAR_AHEAD))
        if peel.hierarchy:
            if peel.cells[cell].weakened_by:
                meet(fnd, cell, peel.cells[cell].weakened_by)
            peel.leader = find_leader(fnd.leader, cell)


@subroutine
def upcoming(peel: Peel, distance: int) -> int:
    """The cell that will be peeled that many steps from now, or the last that is known."""
    return peel.fnd.order[min(peel.fnd.peeled + distance, peel.queued) - 1]


@subroutine
def _prefetch_cell(peel: Peel, cell: int) -> None:
    fnd = peel.fnd
    prefetch(peel.cells, cell)
    prefetch(fnd.level, cell)
    if peel.hierarchy:
        for array in (fnd.leader, fnd.size, fnd.top, fnd.parent):
            prefetch(array, cell)


@subroutine
def _begin_next_level(peel: Peel) -> None:
    """A cell is scanned for each level up to its own, but a run of empty levels counts as one."""
    level = peel.level + 1
    queued, kept, gap = peel.queued, 0, np.uint32(2**32 - 1)
    for position in range(peel.waiting_count):
        cell = peel.waiting[position]
        support = peel.cells[cell].support
        peel.fnd.order[queued] = peel.waiting[kept] = cell
        queued += support == level
        kept += support > level
        gap = min(gap, np.uint32(support - level))  # a support below the level wraps round
    peel.budget -= peel.waiting_count
    peel.level, peel.queued, peel.waiting_count = level + max(int(gap) - 1, 0), queued, kept


@subroutine
def weaken(peel: Peel, others: Slots, count: int) -> None:
    """Take one s-clique from each of `others[:count]`, an array that is used up."""
    level, leader, queued = peel.level, peel.leader, peel.queued
    strangers = 0
    for position in range(count):
        cell = others[position]
        other = peel.cells[cell]
        other.support -= 1
        peel.fnd.order[queued] = cell
        queued += other.support == level
        earlier = others[strangers] = other.weakened_by
        strangers += (earlier != leader) & (earlier != 0)
        other.weakened_by = leader
    peel.queued = queued

    met = 0
    for position in range(strangers):
        if others[position] != met:
            met = others[position]
            meet(peel.fnd, leader, met)
