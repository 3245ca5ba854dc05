"""What the repair's two sweeps share. Each takes pairs level by level, from the highest down."""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.forest import Forest, set_node
from streamcore.kernels.hierarchy.lines import Lines
from streamcore.kernels.runtime.jit import Int8s, Slots, subroutine
from streamcore.kernels.runtime.state import State, record

_PAIR = record(a=np.uint32, b=np.uint32, next=np.uint32)
_SHORTCUT = record(sweep=np.int64, ancestor=np.uint32, level=np.int32)  # `ancestor` is the top above `level`


class Pairs(State):
    """One list of pairs per level."""

    pairs: Annotated[Any, _PAIR]
    end: int
    free: int
    first: Slots  # by level
    highest: int
    overflowed: int

    def reset(self, level_capacity: int, capacity: int) -> None:
        self.scratch(capacity, "pairs")
        self.scratch(level_capacity, "first")
        self.end = 1
        self.free = self.highest = self.overflowed = 0


class Sweep(State):
    """The forest under repair, with the cells that have moved and shortcuts to ancestors."""

    forest: Forest
    lines: Lines
    number: int
    shortcuts: Annotated[Any, _SHORTCUT]  # by node: FND's root pointers, valid for one sweep
    moved: Slots  # the cells that changed node in this batch
    moved_count: int
    origins: Slots  # beside each, the node that it had before the batch
    has_moved: Int8s  # by cell

    def reset(self) -> None:
        self.scratch(len(self.forest.nodes), "shortcuts")
        self.lines.reset(len(self.forest.nodes))
        self.scratch(len(self.forest.cells), "moved", "origins", "has_moved")
        self.moved_count = 0


@subroutine
def add_pair(pairs: Pairs, level: int, a: int, b: int) -> None:
    """Put a pair on the list of its level, or else set `overflowed`."""
    index = pairs.free
    if index:
        pairs.free = pairs.pairs[index].next
    elif pairs.end < len(pairs.pairs):
        index = pairs.end
        pairs.end += 1
    else:
        pairs.overflowed = 1
        return
    pair = pairs.pairs[index]
    pair.a, pair.b, pair.next = a, b, pairs.first[level]
    pairs.first[level] = index
    pairs.highest = max(pairs.highest, level)


@subroutine
def take_pair(pairs: Pairs) -> tuple[int, int, int]:
    """A pair of the highest level, as (level, a, b). The level is 0 when none is left."""
    while pairs.highest and not pairs.first[pairs.highest]:
        pairs.highest -= 1
    index = pairs.first[pairs.highest]
    pair = pairs.pairs[index]
    if index:
        pairs.first[pairs.highest] = pair.next
        pair.next = pairs.free
        pairs.free = index
    else:
        pairs.end, pairs.free = 1, 0
    return pairs.highest, pair.a, pair.b


@subroutine
def top_above(sweep: Sweep, node: int, level: int) -> int:
    """The last ancestor of `node`, or itself, that is above `level`.

    A sweep never again changes the tree above the level it has reached, so the path is compressed.
    """
    if sweep.shortcuts[node].level == level and sweep.shortcuts[node].sweep == sweep.number:
        return sweep.shortcuts[node].ancestor
    top = node
    while sweep.forest.nodes[_step_up(sweep, top)].level > level:
        top = _step_up(sweep, top)
    while node:
        shortcut = sweep.shortcuts[node]
        node = 0 if node == top else _step_up(sweep, node)
        shortcut.sweep, shortcut.ancestor, shortcut.level = sweep.number, top, level
    return top


@subroutine
def _step_up(sweep: Sweep, node: int) -> int:
    shortcut = sweep.shortcuts[node]
    is_usable = shortcut.sweep == sweep.number and shortcut.ancestor != node
    return shortcut.ancestor if is_usable else sweep.forest.nodes[node].parent


@subroutine
def move_cell(sweep: Sweep, cell: int, node: int) -> None:
    """`set_node`, which also remembers for the lineage where the cell began the batch."""
    if not sweep.has_moved[cell]:
        sweep.has_moved[cell] = 1
        sweep.moved[sweep.moved_count], sweep.origins[sweep.moved_count] = cell, sweep.forest.node[cell]
        sweep.moved_count += 1
    set_node(sweep.forest, cell, node)
