"""Two searches in step, which tell whether two cells are still connected at one level.

An *item* is a cell of that level, or, written as a negative number, a *top*: a community of a higher level,
which stands for all its cells. A top is opened only when its side has nothing else left, the smallest first,
and the side is charged its size in advance. So a side that has reached a large community waits there for the
other, and a search costs about as much as its smaller side.

Each side is a *group*. Groups that were found connected are united, which answers later pairs of the same
level without a search.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.forest import Forest, next_in_subtree
from streamcore.kernels.hierarchy.sweep import Sweep, top_above
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.cell_space import CellSpace, clear, prefetch_partners
from streamcore.kernels.structures.heap import Heap, pop, push

_GROUP = record(leader=np.uint32, anchor=np.uint32)
_STAMP_LIMIT = 1 << 32
_WORK_PER_CELL = 16  # a guess at the entries that opening a top reads for each of its cells


class Side(State):
    """One of the two searches: what it has reached, and where it goes on."""

    group: int
    work: int
    cells: Slots  # reached at this level; those from `head` on are still to be scanned
    head: int
    tail: int
    tops: Slots  # reached
    top_count: int
    closed: Heap  # the tops not yet opened, by size
    open_top: int
    open_node: int  # the place in `open_top`'s subtree
    open_cell: int
    cell: int  # being scanned, from `cursor`
    cursor: int


class Search(State):
    """Both sides, and the groups that earlier searches of this level left."""

    near: Side
    far: Side
    # An item's stamp is `base` + its group. Raising `base` forgets all groups at once.
    cell_stamps: Slots
    node_stamps: Slots
    base: int
    groups: Annotated[Any, _GROUP]  # `anchor`, if set: the group broke off, and this cell answers for it
    group_count: int
    scanned: int  # cells, in this batch

    def __init__(self) -> None:
        super().__init__(near=Side(closed=Heap()), far=Side(closed=Heap()))

    def reset(self, cell_capacity: int, node_capacity: int, pair_capacity: int) -> None:
        self.grow(cell_capacity, "cell_stamps", used=0)
        self.scratch(node_capacity, "node_stamps")
        self.scratch(2 * pair_capacity + 1, "groups")
        for side in (self.near, self.far):
            side.scratch(cell_capacity, "cells")
            side.scratch(node_capacity, "tops")
            side.closed.reset(node_capacity)


@subroutine
def forget_groups(search: Search) -> None:
    """Begin a new level."""
    search.base += search.group_count
    search.group_count = 0
    if search.base + len(search.groups) >= _STAMP_LIMIT:
        search.base = 0
        clear(search.cell_stamps)
        clear(search.node_stamps)


@subroutine
def new_group(search: Search) -> int:
    """A group that has reached nothing yet."""
    search.group_count += 1
    group = search.groups[search.group_count]
    group.leader, group.anchor = search.group_count, 0
    return search.group_count


@subroutine
def item_of(sweep: Sweep, cell: int, level: int) -> int:
    """The cell itself, or the top that stands for it at this level."""
    if sweep.forest.level[cell] > level:
        return -top_above(sweep, sweep.forest.node[cell], level)
    return cell


@subroutine
def group_of(search: Search, item: int) -> int:
    """The group that last reached the item, or 0."""
    stamp = search.cell_stamps[item] if item > 0 else search.node_stamps[-item]
    return max(stamp - search.base, 0)


@subroutine
def set_group(search: Search, item: int, group: int) -> None:
    """Note that the group has reached the item."""
    if item > 0:
        search.cell_stamps[item] = search.base + group
    else:
        search.node_stamps[-item] = search.base + group


@subroutine
def leader_of(search: Search, group: int) -> int:
    """The group that stands for all that are known to be connected to this one."""
    groups = search.groups
    while groups[group].leader != group:
        groups[group].leader = groups[groups[group].leader].leader
        group = groups[group].leader
    return group


@subroutine
def search_between(search: Search, sweep: Sweep, space: CellSpace, a: int, b: int, level: int) -> int:
    """Search from items a and b. Returns the item whose side ran dry, or 0 if they met or the budget ran out."""
    forest, near, far = sweep.forest, search.near, search.far
    _begin(search, near)
    _begin(search, far)
    _reach(search, forest, near, far, a)
    met = _reach(search, forest, far, near, b)
    while not met and space.work <= space.budget:
        side, other = (near, far) if near.work < far.work else (far, near)
        if not side.cursor:
            if side.head == side.tail and not side.open_cell:
                if not _open_more(forest, side):
                    return a if side.group == near.group else b
                continue
            _take_cell(forest, side)
            search.scanned += 1
        work_before = space.work
        count, cursor = space.scan_part(space, side.cell, forest.level, level, side.cursor)
        side.cursor = cursor
        prefetch_partners(space, count, search.cell_stamps)
        side.work += space.work - work_before
        for position in range(count * space.width(space)):  # all of them, which spares later searches
            met |= _reach(search, forest, side, other, item_of(sweep, space.found[position], level))
    search.groups[near.group].leader = far.group
    return 0


@subroutine
def _begin(search: Search, side: Side) -> None:
    side.group = new_group(search)
    side.work = side.head = side.tail = side.top_count = side.cursor = side.open_node = side.open_cell = 0
    side.closed.size = 0


@subroutine
def _reach(search: Search, forest: Forest, side: Side, other: Side, item: int) -> bool:
    """Add the item to `side`. Returns whether the other side is known to reach it."""
    group = group_of(search, item)
    if group == side.group:
        return False
    if group:
        leader = leader_of(search, group)
        if leader == other.group:
            return True
        search.groups[leader].leader = side.group
    set_group(search, item, side.group)
    if item > 0:
        side.cells[side.tail] = item
        side.tail += 1
    else:
        side.tops[side.top_count] = -item
        side.top_count += 1
        push(side.closed, forest.nodes[-item].cells, -item)
    return False


@subroutine
def _take_cell(forest: Forest, side: Side) -> None:
    if side.head < side.tail:
        side.cell = side.cells[side.head]
        side.head += 1
    else:
        side.cell = side.open_cell
        side.open_cell = forest.cells[side.cell].next


@subroutine
def _open_more(forest: Forest, side: Side) -> bool:
    """Go on to the next node of the open top, or else to the next top. Returns whether there was one."""
    if side.open_node:
        side.open_node = next_in_subtree(forest, side.open_top, side.open_node)
    if not side.open_node:
        if not side.closed.size:
            return False
        side.open_top = side.open_node = pop(side.closed)
        side.work += _WORK_PER_CELL * forest.nodes[side.open_top].cells
    side.open_cell = forest.nodes[side.open_node].first_cell
    return True
