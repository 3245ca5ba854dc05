"""The insertion half of order-based upkeep: find the cells that rise, and mend the order around the rest.

One level at a time, walk forward through the order from the cells that own too many links. A cell that counts
more links than the level is a *candidate*: it may have to go behind all the others, so the next cell of each of
its links counts that link too. A cell that counts no more *stays* and keeps the links it was passed. Candidates
lose those links; one that is left with too few stays as well, right behind that cell. The remaining candidates
rise to the front of the next level.

Passed links are written down, so each candidate is scanned once and a cell that stays not at all.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.dirty import mark_cell
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.cell_space import CellSpace, prefetch_partners
from streamcore.kernels.structures.heap import Heap, pop, push
from streamcore.kernels.upkeep.order import Order, demote_weak, precedes
from streamcore.kernels.upkeep.order_list import insert_after, unlink

_IDLE, _WAITING, _CANDIDATE = range(3)

# A link is three entries: its cells of this level in order, then 0. A link that some cell keeps is all 0.
_ENTRY = record(cell=np.uint32, next=np.uint32, counted=np.bool_)
_WIDTH = 3


class Promotion(State):
    """The scratch space of one level's search for cells that rise."""

    by_level: Heap  # cells that own too much
    by_label: Heap  # the waiting cells of this level
    entries: Annotated[Any, _ENTRY]
    entry_end: int
    candidates: Slots  # in order, including those that stayed after all
    candidate_count: int
    evicted: Slots  # those that stayed after all
    anchors: Slots  # beside each, the cell that it goes behind
    evicted_count: int

    def __init__(self) -> None:
        super().__init__(by_level=Heap(), by_label=Heap())

    def reset(self, cell_capacity: int, link_capacity: int) -> None:
        self.by_level.reset(2 * cell_capacity)
        self.by_label.reset(cell_capacity)
        self.scratch(_WIDTH * link_capacity, "entries")
        self.scratch(cell_capacity, "candidates", "evicted", "anchors")

    def clear(self) -> None:
        """Drop a search that was given up, and the memory that it touched."""
        self.reset(len(self.candidates), len(self.entries) // _WIDTH)


@subroutine
def settle_order(order: Order, search: Promotion, space: CellSpace) -> bool:
    """End a batch with all its demotions and promotions. Returns False if it ran out of budget or room."""
    if not demote_weak(order, space):
        return False
    for position in range(order.overfull_count):
        cell = order.overfull[position]
        order.cells[cell].is_overfull = False
        space.locate(space, cell)
        _queue_if_overfull(order, search, cell)
    order.overfull_count = 0

    while search.by_level.size:
        level = search.by_level.entries[0].key
        while search.by_level.size and search.by_level.entries[0].key == level:
            _wait(order, search, pop(search.by_level))
        search.entry_end = _WIDTH  # so that entry 0 ends a list
        search.candidate_count = search.evicted_count = 0
        while search.by_label.size:
            cell = pop(search.by_label)
            following = search.by_label.entries[0].item
            if order.cells[following].owned > level:
                space.expect(space, following)
            if order.cells[cell].owned <= level:
                _stay_and_evict(order, search, space, cell, level)
            elif space.work > space.budget or not _pass_links_on(order, search, space, cell, level):
                return False
        _reorder(order, search, space, level)
    return not order.list.worn_out


@subroutine
def _queue_if_overfull(order: Order, search: Promotion, cell: int) -> None:
    if order.cells[cell].owned > order.level[cell]:
        push(search.by_level, order.level[cell], cell)


@subroutine
def _wait(order: Order, search: Promotion, cell: int) -> None:
    if order.cells[cell].stage == _IDLE:
        order.cells[cell].stage = _WAITING
        push(search.by_label, order.cells[cell].label, cell)


@subroutine
def _pass_links_on(order: Order, search: Promotion, space: CellSpace, cell: int, level: int) -> bool:
    counts, entries = order.cells[cell], search.entries
    counts.stage = _CANDIDATE
    search.candidates[search.candidate_count] = cell
    search.candidate_count += 1
    prefetch(order.dirty.is_marked, cell)

    entry = counts.first_entry if space.width(space) > 1 else 0
    while entry:  # a triangle that it was passed goes on to its last cell
        if entry % _WIDTH == 1 and entries[entry + 1].cell:
            _count_entry(order, search, entry + 1)
        entry = entries[entry].next

    count, _ = space.between(space, cell, order.level, level, level)
    prefetch_partners(space, count, order.cells)
    if search.entry_end + _WIDTH * count > len(entries):
        return False
    for link in range(count):
        a, b = space.partners(space, link)
        if b and precedes(order, b, a):
            a, b = b, a
        if precedes(order, cell, a):
            entry = search.entry_end
            search.entry_end += _WIDTH
            entries[entry].cell, entries[entry + 1].cell = cell, a
            entries[entry + 2].cell = b if order.level[b] == level else 0
            entries[entry + 2].counted = False
            _list_entry(order, search, entry)
            _count_entry(order, search, entry + 1)
            space.work += _WIDTH
    return True


@subroutine
def _list_entry(order: Order, search: Promotion, entry: int) -> None:
    record = search.entries[entry]
    record.next, record.counted = order.cells[record.cell].first_entry, True
    order.cells[record.cell].first_entry = entry


@subroutine
def _count_entry(order: Order, search: Promotion, entry: int) -> None:
    _list_entry(order, search, entry)
    cell = search.entries[entry].cell
    order.cells[cell].owned += 1
    _wait(order, search, cell)


@subroutine
def _stay_and_evict(order: Order, search: Promotion, space: CellSpace, cell: int, level: int) -> None:
    position = search.evicted_count
    _stay(order, search, space, cell, level)
    while position < search.evicted_count:
        search.anchors[position] = cell
        cell = search.evicted[position]
        _stay(order, search, space, cell, level)
        position += 1


@subroutine
def _stay(order: Order, search: Promotion, space: CellSpace, cell: int, level: int) -> None:
    """The cell keeps all the links it counts, so no other cell counts them any more."""
    counts, entries = order.cells[cell], search.entries
    entry = counts.first_entry
    while entry:
        link = entry - entry % _WIDTH
        for other_entry in range(link, link + space.width(space) + 1):
            other = entries[other_entry].cell
            entries[other_entry].cell = 0
            if other and other != cell and entries[other_entry].counted:
                order.cells[other].owned -= 1
                if order.cells[other].stage == _CANDIDATE and order.cells[other].owned == level:
                    search.evicted[search.evicted_count] = other
                    search.evicted_count += 1
        entry = entries[entry].next
    counts.first_entry = 0
    counts.stage = _IDLE


@subroutine
def _reorder(order: Order, search: Promotion, space: CellSpace, level: int) -> None:
    """Labels order the heap, so cells move only now that it is empty."""
    for position in range(search.evicted_count):
        unlink(order.list, search.evicted[position], level)
        insert_after(order.list, search.anchors[position], search.evicted[position], level)
    for position in range(search.candidate_count - 1, -1, -1):
        cell = search.candidates[position]
        if order.cells[cell].stage == _CANDIDATE:
            _promote(order, search, space, cell, level)


@subroutine
def _promote(order: Order, search: Promotion, space: CellSpace, cell: int, level: int) -> None:
    counts = order.cells[cell]
    entry = counts.first_entry
    while entry:  # links that an earlier candidate passed to it go back to that one
        counts.owned -= entry % _WIDTH != 0 and search.entries[entry].cell != 0
        entry = search.entries[entry].next
    counts.first_entry = 0
    counts.stage = _IDLE

    count, above = space.between(space, cell, order.level, level + 1, level + 1)
    prefetch_partners(space, count, order.cells)
    for link in range(count):
        a, b = space.partners(space, link)
        order.cells[a].support += order.level[a] == level + 1
        if b:
            order.cells[b].support += order.level[b] == level + 1
    counts.support = count + above

    unlink(order.list, cell, level)
    order.level[cell] = level + 1
    insert_after(order.list, 0, cell, level + 1)
    mark_cell(order.dirty, cell)
    _queue_if_overfull(order, search, cell)
