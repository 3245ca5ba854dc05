"""Order-based upkeep of levels, for cores and trusses alike.

Zhang, Yu, Zhang and Qin, ICDE 2017; Guo and Sekerinski, 2022; for trusses Zhang and Yu, SIGMOD 2019.

The cells are kept in an order, lower levels first, in which they could be peeled. Two counts per cell prove
that the levels are right:

- `support`, its links whose other cells all have at least its level, is at least the level: none is too high.
- `owned`, the links in which it comes first, is at most the level: none is too low.

A gained or lost link only changes the counts. At the end of the batch, cells with too little support are
demoted (here), and cells that own too much start a search for promotions (order_promotion.py).
"""

from typing import Annotated, Any

from streamcore.kernels.hierarchy.dirty import DirtySet, mark_cell
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.cell_space import CellSpace, link_level, prefetch_partners
from streamcore.kernels.upkeep.order_list import ORDERED_CELL, OrderList, insert_after, unlink


class Order(State):
    level: Int32s  # by cell. One of level 0 has no links and no place in the order.
    cells: Annotated[Any, ORDERED_CELL]  # also the list's places
    list: OrderList
    dirty: DirtySet
    weak: Slots  # cells that had too little support at some point in the batch
    weak_count: int
    overfull: Slots  # cells that owned too much
    overfull_count: int

    def reserve(self, capacity: int) -> None:
        self.grow(capacity, "level", "cells")
        self.list.places = self.cells
        self.scratch(capacity, "weak", "overfull")
        self.list.grow(capacity + 1, "first", "last", used=int(self.level.max()) + 1)

    def restart(self, level: Int32s, peeled: Slots) -> None:
        """Take over the result of a fresh peel. The caller fills in the counts."""
        self.renew(len(self.cells), "cells")
        self.list.places = self.cells
        self.level[: len(level)] = level
        self.list.scratch(len(self.list.first), "first", "last")
        self.weak_count = self.overfull_count = self.list.worn_out = 0
        _append_all(self, peeled)


@kernel
def _append_all(order: Order, peeled: Slots) -> None:
    for cell in peeled:
        level = order.level[cell]
        if level:
            insert_after(order.list, order.list.last[level], cell, level)


@subroutine
def precedes(order: Order, a: int, b: int) -> bool:
    """Whether a comes before b in the order."""
    if order.level[a] != order.level[b]:
        return order.level[a] < order.level[b]
    return order.cells[a].label < order.cells[b].label


@subroutine
def first_of(order: Order, a: int, b: int) -> int:
    """Whichever comes first in the order. b may be 0."""
    return b if b and precedes(order, b, a) else a


@subroutine
def enter(order: Order, cell: int, level: int, anchor: int) -> None:
    """Put a cell of level 0, which is about to get links, into the order."""
    order.level[cell] = level
    order.cells[cell].support = order.cells[cell].owned = 0
    insert_after(order.list, anchor, cell, level)
    mark_cell(order.dirty, cell)


@subroutine
def count_link(order: Order, a: int, b: int, c: int, sign: int) -> None:
    """A link was gained (+1) or lost (-1). Its cells are in the order; c is 0 for an edge."""
    first = first_of(order, a, first_of(order, b, c))
    level = order.level[first]
    add_owned(order, first, sign)
    _add_support(order, a, level, sign)
    _add_support(order, b, level, sign)
    _add_support(order, c, level, sign)


@subroutine
def add_owned(order: Order, cell: int, count: int) -> None:
    """Change how many links the cell owns, and list it if that is too many."""
    counts = order.cells[cell]
    counts.owned += count
    if counts.owned > order.level[cell] and not counts.is_overfull:
        counts.is_overfull = True
        order.overfull[order.overfull_count] = cell
        order.overfull_count += 1


@subroutine
def _add_support(order: Order, cell: int, link_level: int, count: int) -> None:
    if cell and order.level[cell] == link_level:
        counts = order.cells[cell]
        counts.support += count
        if count < 0 and counts.support < link_level and not counts.is_weak:
            counts.is_weak = True
            order.weak[order.weak_count] = cell
            order.weak_count += 1


@subroutine
def demote_weak(order: Order, space: CellSpace) -> bool:
    """Lower each cell until its support is enough. Returns False if the budget ran out."""
    while order.weak_count:
        order.weak_count -= 1
        cell = order.weak[order.weak_count]
        space.expect(space, order.weak[max(order.weak_count - 1, 0)])
        space.locate(space, order.weak[max(order.weak_count - 2, 0)])
        prefetch(order.dirty.is_marked, cell)
        order.cells[cell].is_weak = False
        while order.cells[cell].support < order.level[cell]:
            # Each weak cell will cost a scan, so a dense group that collapses is given up at once.
            if space.work + order.weak_count * order.level[cell] > space.budget:
                return False
            _demote(order, space, cell)
    return True


@subroutine
def _demote(order: Order, space: CellSpace, cell: int) -> None:
    """Move the cell to the end of the level below. It is now first in all the links that supported it."""
    level, counts = order.level[cell], order.cells[cell]
    count, above = space.between(space, cell, order.level, level - 1, level)
    prefetch_partners(space, count, order.cells)
    for link in range(count):
        a, b = space.partners(space, link)
        if link_level(order.level, a, b) == level:
            first = first_of(order, a, b)
            order.cells[first].owned -= precedes(order, first, cell)
            _add_support(order, a, level, -1)
            _add_support(order, b, level, -1)
    counts.owned, counts.support = counts.support, count + above

    unlink(order.list, cell, level)
    order.level[cell] = level - 1
    if level > 1:
        insert_after(order.list, order.list.last[level - 1], cell, level - 1)
    mark_cell(order.dirty, cell)


@subroutine
def leave(order: Order, cell: int) -> None:
    """Take out a cell that has lost all its links, without sinking it level by level."""
    if order.level[cell]:
        unlink(order.list, cell, order.level[cell])
        order.level[cell] = 0
        mark_cell(order.dirty, cell)
