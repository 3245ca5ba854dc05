"""Kinds with several thresholds: walk the lattice of all but one upward, and peel by that one at each point."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamcore.kernels.kinds.thresholds import Arcs, Core
from streamcore.kernels.runtime.jit import Int64s, Slots
from streamcore.kernels.structures.radix import row_order
from streamcore.kinds.results import Rows
from streamcore.machine.memory import Allowance
from streamcore.machine.runs import Run

_BYTES_PER_MEMBER, _BYTES_PER_POINT, _BYTES_PER_VALUE = 12, 1000, 32

Thresholds = tuple[int, ...]


class Point(NamedTuple):
    """Thresholds that some vertices keep to."""

    thresholds: Thresholds
    core: Core
    is_last: Any
    """Beside the members: whether no threshold can rise without lowering its number."""
    highest_above: list[int]
    """For each threshold that can rise, the highest number after that."""


def walk(arcs: Arcs, lowest: Thresholds, run: Run, heed: Any = lambda core: None) -> Iterator[Point]:
    """Every point from `lowest` up whose core is not empty, by the sum of its thresholds.

    A core lies within that of each point just below it. `heed` is given each core as it is found.
    """
    allowance, found = Allowance(), 0
    quiet = run._replace(progress=lambda *_: run.progress("cores found", found, 0))

    def visit(thresholds: Thresholds, among: Slots | None, tier: dict[Thresholds, Point]) -> Point | None:
        core = arcs.peel(thresholds, quiet, among)
        if not len(core.members):
            return None
        heed(core)
        tier[thresholds] = Point(thresholds, core, np.ones(len(core.members), bool), [])
        return tier[thresholds]

    tier: dict[Thresholds, Point] = {}
    visit(lowest, None, tier)
    while tier:
        above: dict[Thresholds, Point] = {}
        size = 0
        for thresholds, below in _rises(tier, lowest):
            if point := visit(thresholds, min((parent.core.members for parent in below), key=len), above):
                core, found = point.core, found + 1
                size += _BYTES_PER_POINT + _BYTES_PER_MEMBER * (len(core.members) + 2 * len(thresholds))
                allowance.require(2 * size, "the skyline", f"{len(above):,} cores at once")
                for parent in below:
                    places = parent.core.members.searchsorted(core.members)
                    parent.is_last[places[parent.core.number[places] == core.number]] = False
                    parent.highest_above.append(int(core.number.max()))
        yield from tier.values()
        tier = above


def _rises(tier: dict[Thresholds, Point], lowest: Thresholds) -> Iterator[tuple[Thresholds, list[Point]]]:
    """Once each, the thresholds that have only points of the tier just below them, with those points."""
    for thresholds, point in tier.items():
        raised = [guard for guard, least in enumerate(lowest) if thresholds[guard] > least]
        for guard in range(max(raised, default=0), len(lowest)):
            if thresholds[guard] < point.core.most[guard]:
                higher = _moved(thresholds, guard, 1)
                below = [tier.get(_moved(higher, other, -1)) for other in raised if other != guard]
                if all(below):
                    yield higher, [point, *filter(None, below)]


def _moved(thresholds: Thresholds, guard: int, by: int) -> Thresholds:
    return (*thresholds[:guard], thresholds[guard] + by, *thresholds[guard + 1 :])


def block(point: Point, wanted: Any, place: int) -> Int64s:
    """The `wanted` members as rows: the vertex, then the thresholds with the member's number at `place`."""
    members = point.core.members[wanted]
    rows = np.empty((len(members), len(point.thresholds) + 2), np.int64)
    rows[:] = 0, *point.thresholds[:place], 0, *point.thresholds[place:]
    rows[:, 0], rows[:, 1 + place] = members, point.core.number[wanted]
    return rows


def sorted_rows(names: Sequence[str], blocks: Iterable[Int64s]) -> Rows:
    """Gather blocks of whole numbers."""
    allowance, kept, count = Allowance(), [np.zeros((0, len(names)), np.int64)], 0
    for rows in filter(len, blocks):
        kept.append(rows)
        count += len(rows)
        require_rows(count, len(names), allowance)
    columns = [np.concatenate([rows[:, place] for rows in kept]) for place in range(len(names))]
    order = row_order(*columns)
    return {name: column[order] for name, column in zip(names, columns, strict=True)}


def require_rows(count: int, width: int, allowance: Allowance | None = None) -> None:
    """Refuse a result that would not fit."""
    (allowance or Allowance()).require(
        count * width * _BYTES_PER_VALUE, "the result", f"{count:,} rows or more"
    )
