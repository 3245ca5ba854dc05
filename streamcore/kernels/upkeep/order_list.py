"""The peeling order: one linked list of cells per level, in which rising labels compare any two in O(1)."""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State, record

# The upkeep reads a cell's counts whenever it reads its place, so they share half a cache line.
ORDERED_CELL = record(
    label=np.int64,
    previous=np.uint32,
    next=np.uint32,
    support=np.int32,
    owned=np.int32,
    first_entry=np.uint32,  # during a promotion search: its list of links
    stage=np.uint8,  # likewise
    is_weak=np.bool_,
    is_overfull=np.bool_,
)
_GAP = 1 << 24
_LABEL_LIMIT = 1 << 61


class OrderList(State):
    places: Annotated[Any, ORDERED_CELL]  # by cell
    first: Slots  # by level
    last: Slots
    worn_out: int  # labels are about to overflow, after some 10^11 moves; a fresh peel starts them over


@subroutine
def unlink(order: OrderList, cell: int, level: int) -> None:
    _connect(order, order.places[cell].previous, order.places[cell].next, level)


@subroutine
def insert_after(order: OrderList, anchor: int, cell: int, level: int) -> None:
    """Put a cell behind `anchor`, or with 0 at the front of the level."""
    places = order.places
    following = places[anchor].next if anchor else order.first[level]
    if not following:
        label = places[anchor].label + _GAP if anchor else 0
    elif not anchor:
        label = places[following].label - _GAP
    else:
        if places[following].label - places[anchor].label < 2:
            _spread_labels(order, anchor)
        label = (places[anchor].label + places[following].label) >> 1
    places[cell].label = label
    order.worn_out |= abs(label) > _LABEL_LIMIT
    _connect(order, anchor, cell, level)
    _connect(order, cell, following, level)


@subroutine
def _connect(order: OrderList, before: int, after: int, level: int) -> None:
    if before:
        order.places[before].next = after
    else:
        order.first[level] = after
    if after:
        order.places[after].previous = before
    else:
        order.last[level] = before


@subroutine
def _spread_labels(order: OrderList, anchor: int) -> None:
    """Dietz and Sleator's rule: even out the first j successors whose labels span more than j squared."""
    places = order.places
    base = places[anchor].label
    count, end = 1, places[anchor].next
    while end and places[end].label - base <= 4 * count * count:
        count, end = count + 1, places[end].next
    gap = (places[end].label - base) // count if end else _GAP
    cell = places[anchor].next
    while cell != end:
        base += gap
        places[cell].label = base
        cell = places[cell].next
