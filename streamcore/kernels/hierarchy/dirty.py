"""What a batch marks dirty while it is applied: cells whose level changed, and links gained or lost."""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, subroutine
from streamcore.kernels.runtime.state import State, record

GAINED = 1
LOST = -1

_LINK = record(a=np.uint32, b=np.uint32, c=np.uint32, sign=np.int32)


class DirtySet(State):
    """The marks of one batch, which the repair uses up."""

    cells: Slots
    cell_count: int
    old_level: Int32s  # beside `cells`; the repair fills it in
    is_marked: Int8s  # by cell
    links: Annotated[Any, _LINK]
    link_count: int  # more than fit means that the repair cannot be local

    def reset(self, cell_capacity: int, link_capacity: int) -> None:
        self.scratch(cell_capacity, "cells", "old_level", "is_marked")
        self.scratch(link_capacity, "links")
        self.cell_count = self.link_count = 0


@subroutine
def mark_cell(dirty: DirtySet, cell: int) -> None:
    """Note that the cell's level may have changed."""
    if not dirty.is_marked[cell]:
        dirty.is_marked[cell] = 1
        dirty.cells[dirty.cell_count] = cell
        dirty.cell_count += 1


@subroutine
def mark_link(dirty: DirtySet, a: int, b: int, c: int, sign: int) -> None:
    """Note a link `GAINED` or `LOST`; c is 0 for an edge. A gained one needs no mark if one of its cells is new."""
    if dirty.link_count < len(dirty.links):
        link = dirty.links[dirty.link_count]
        link.a, link.b, link.c, link.sign = a, b, c, sign
    dirty.link_count += 1
