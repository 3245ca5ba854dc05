"""Cores with several thresholds: peel by one count of arcs, while each of the others must keep to a given least.

A *scoring* arc adds to the score of its head for as long as its tail is in the set. A *guarding* arc adds to one
of its head's guards in the same way. A vertex goes when its score is down to the level, or a guard is short.
"""

from typing import Any, NamedTuple

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, append, face_of, new_links, slots_of
from streamcore.kernels.peel.cliques.peel import Peel, peel_cells
from streamcore.kernels.runtime.jit import Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run

# The shared peel removes nothing at level 0, and at level 1 go the vertices that are short from the start.
_SHORT, _LEVEL_OF_0 = 1, 2
_UNSCORED, _FALLEN = -1, -2  # supports that no level queues, before and after a guard falls short


class Core(NamedTuple):
    """The vertices that can keep to some thresholds."""

    members: Slots
    """Ascending."""
    number: Int32s
    """Beside each: the highest score that it can also keep to."""
    least: Int32s
    """By guard, a threshold. Some core keeps to all of these at once."""
    most: Int32s
    """By guard, a threshold that no part of this core can exceed."""


class Arcs:
    """A graph's scoring and guarding arcs, to be peeled at any thresholds."""

    def __init__(
        self,
        slots: int,
        scoring: tuple[Slots, Slots],
        guarding: tuple[Slots, Slots],
        guard: Any = None,
        guards: int = 1,
        unscored: Any = None,
    ) -> None:
        """Each kind of arc is (tails, heads), and `guard` says which a guarding arc counts for.

        With the mask `unscored`, those vertices have only guards and the others only a score.
        """
        self.slots, self.guards, self._unscored = slots, guards, unscored
        self._wholes = _one_way(slots, scoring, None), _one_way(slots, guarding, guard)
        self._parts = [
            Links(of=whole.of.copy(), apex=whole.apex.copy(), cell=whole.cell.copy())
            for whole in self._wholes
        ]
        self._local = np.zeros(slots, np.uint32)

    def peel(self, thresholds: tuple[int, ...], run: Run, among: Slots | None = None) -> Core:
        """`among` holds the core, if less than the whole graph is known to."""
        among = np.arange(1, self.slots, dtype=np.uint32) if among is None else among
        count = len(among) + 1
        score, spare = np.zeros((count, 1), np.int32), np.zeros((count, self.guards), np.int32)
        for whole, part, counts in zip(self._wholes, self._parts, (score, spare), strict=True):
            _restrict(whole, among, self._local, part, counts)
        least, most = spare[1:].min(axis=0, initial=2**31 - 1), spare.max(axis=0)
        spare -= np.array([min(threshold, self.slots) for threshold in thresholds], np.int32)
        support = score.ravel() + _LEVEL_OF_0
        if self._unscored is not None:
            unscored = np.append(False, self._unscored[among])
            support[unscored], spare[~unscored] = _UNSCORED, 0
        is_short = (spare < 0).any(axis=1)
        support[is_short], spare[is_short] = _SHORT, -1
        space = _Guarded(
            scoring=self._parts[0], guarding=self._parts[1], guards=self.guards, spare=spare.ravel()
        )
        cells = np.arange(1, count, dtype=np.uint32)
        number = peel_cells(space, support, cells, run._replace(hierarchy=False)).level[1:] - _LEVEL_OF_0
        inside = number >= 0
        return Core(among[inside], number[inside], least, most)


def _one_way(slots: int, arcs: tuple[Slots, Slots], guard: Any) -> Links:
    """Lists of heads by tail, with each arc's guard for its cell."""
    tails, heads = arcs
    links = new_links(slots, slots, tails.reshape(-1, 1), np.arange(len(tails), dtype=np.uint32))
    _append_arcs(links, heads, np.zeros(len(tails), np.uint32) if guard is None else guard)
    return links


@kernel
def _append_arcs(links: Links, heads: Slots, guard: Slots) -> None:
    for arc in range(len(heads)):
        append(links, face_of(links, arc, 0), heads[arc], guard[arc])


@kernel
def _restrict(whole: Links, among: Slots, local: Slots, part: Links, counts: Int32s) -> None:
    """Copy the arcs among some vertices, which are numbered anew from 1, and count them by head and guard."""
    for position in range(len(among)):
        local[among[position]] = position + 1
    size = 0
    for position in range(len(among)):
        start = size
        first, end = slots_of(whole, among[position])
        for slot in range(first, end):
            part.apex[size], part.cell[size] = local[whole.apex[slot]], whole.cell[slot]
            size += part.apex[size] != 0
        part.of[position + 1].start, part.of[position + 1].length = start, size - start
    for slot in range(size):
        counts[part.apex[slot], part.cell[slot]] += 1
    for position in range(len(among)):
        local[among[position]] = 0


class _Guarded(State):
    scoring: Links
    guarding: Links
    guards: int
    spare: Int32s  # by vertex and guard: how many arcs it can lose

    @subroutine
    def remove(self, peel: Peel, v: int) -> None:
        queue, level, queued = peel.fnd.order, peel.level, peel.queued
        first, end = slots_of(self.scoring, v)
        peel.budget -= end - first
        for slot in range(first, end):
            w = queue[queued] = self.scoring.apex[slot]
            peel.cells[w].support -= 1
            queued += peel.cells[w].support == level
        first, end = slots_of(self.guarding, v)
        peel.budget -= end - first
        for slot in range(first, end):
            w = self.guarding.apex[slot]
            guard = np.int64(w) * self.guards + self.guarding.cell[slot]
            self.spare[guard] -= 1
            if self.spare[guard] == -1 and (
                peel.cells[w].support > level or peel.cells[w].support == _UNSCORED
            ):
                queue[queued], peel.cells[w].support = w, _FALLEN
                queued += 1
        peel.queued = queued
