"""The first and the last step of a batch of one event, which would take longer in NumPy than all between them."""

import numpy as np

from streamcore.kernels.hierarchy.dirty import LOST, DirtySet
from streamcore.kernels.runtime.jit import Int32s, Int64s, brief_kernel
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.adjacency import has_room
from streamcore.kernels.structures.cell_space import VertexSpace
from streamcore.kernels.structures.vertex_table import VertexTable, assign_slots, release_isolated
from streamcore.kernels.upkeep.core_events import Events


class OneEvent(State):
    table: VertexTable
    space: VertexSpace
    dirty: DirtySet
    events: Events
    labels: Int64s  # of its two ends
    level: Int32s  # by vertex
    published: Int32s
    report: Int64s  # the labels of the vertices that changed, then their old levels, then their new ones

    def __init__(self, table: VertexTable, space: VertexSpace, dirty: DirtySet) -> None:
        events = Events(ends=np.zeros(2, np.uint32), op=np.zeros(1, np.int8))
        super().__init__(table=table, space=space, dirty=dirty, events=events, labels=np.zeros(2, np.int64))

    def reserve(self, level: Int32s, published: Int32s) -> None:
        self.level, self.published = level, published
        self.scratch(3 * len(level), "report")


@brief_kernel
def begin_one(one: OneEvent, u: int, v: int, op: int) -> bool:
    """Fill in `events` from two labels. Returns False if Python must make room first."""
    events = one.events
    one.labels[0], one.labels[1], events.op[0] = u, v, op
    events.done = one.space.work = 0
    admitted = assign_slots(one.table, one.labels[:], events.op[:], events.ends[:], 0) == 1
    return admitted and has_room(one.space.graph, events.ends[0], events.ends[1])


@brief_kernel
def end_one(one: OneEvent, changed: int) -> tuple[int, int]:
    """Publish and report the vertices that the repair listed. Returns the events applied, and the work done."""
    for position in range(changed):
        vertex = one.dirty.cells[position]
        one.report[position] = one.table.labels.keys[vertex]
        one.report[changed + position] = one.dirty.old_level[position]
        one.report[2 * changed + position] = one.published[vertex] = one.level[vertex]
    if one.events.op[0] == LOST:
        release_isolated(one.table, one.space.graph, one.events.ends[:])
    return abs(one.events.op[0]), one.space.work
