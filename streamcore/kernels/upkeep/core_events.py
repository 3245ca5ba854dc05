"""Apply edge events to the graph, and tell the core algorithm and the hierarchy of each one that takes effect."""

from typing import Any

from streamcore.kernels.hierarchy.dirty import GAINED, LOST, DirtySet, mark_link
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int8s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.adjacency import (
    add_edge,
    find_edge,
    has_room,
    prefetch_neighbours,
    remove_edge,
)
from streamcore.kernels.structures.cell_space import VertexSpace

CoreAlgorithm = Any
"""A `State` with the core numbers in `level`, and three subroutines:

- `edge_changed(algorithm, space, u, v, sign)`, called once the graph has changed.
- `settle(algorithm, space) -> bool`, called at the end of a batch. False asks for a fresh peel.
- `expect(algorithm, v)`, which prefetches for a vertex whose event comes soon.
"""

_LOOKAHEAD = 4  # events
_WORK_PER_EVENT = 16  # its counts and marks cost a few cache misses


class Events(State):
    """A batch, and how far it has been applied."""

    ends: Slots
    op: Int8s
    done: int


@kernel
def update_cores(space: VertexSpace, algorithm: CoreAlgorithm, dirty: DirtySet, events: Events) -> int:
    """Go on with a batch. Returns the work so far once it is done and the core numbers are current, or else -1."""
    events.done = _apply_events(space, algorithm, dirty, events)
    if events.done < len(events.op) or space.work > space.budget:
        return -1
    return space.work if algorithm.settle(algorithm, space) else -1


@subroutine
def _apply_events(space: VertexSpace, algorithm: CoreAlgorithm, dirty: DirtySet, events: Events) -> int:
    """Apply the events from `done` on, and set to 0 the `op` of those that change nothing.

    Once the budget is spent, only the graph is changed. Returns where it stopped for lack of room.
    """
    graph, ends, op = space.graph, events.ends, events.op
    for event in range(events.done, len(op)):
        if event + 2 * _LOOKAHEAD < len(op):
            for end in range(2 * event, 2 * event + 2):
                prefetch(graph.blocks, ends[end + 4 * _LOOKAHEAD])
                prefetch_neighbours(graph, ends[end + 2 * _LOOKAHEAD])
                algorithm.expect(algorithm, ends[end + 2 * _LOOKAHEAD])
        u, v = ends[2 * event], ends[2 * event + 1]
        if u == v or not u or not v:
            op[event] = 0
            continue
        if not has_room(graph, u, v):
            return event
        sign = GAINED if op[event] > 0 else LOST
        op[event] = 0
        if sign == GAINED:
            if find_edge(graph, u, v):
                continue
            add_edge(graph, u, v, 0)
        elif not remove_edge(graph, u, v):
            continue
        op[event] = sign
        if space.work <= space.budget:
            space.work += _WORK_PER_EVENT
            mark_link(dirty, u, v, 0, sign)
            algorithm.edge_changed(algorithm, space, u, v, sign)
    return len(op)


@subroutine
def expect_level(algorithm: CoreAlgorithm, v: int) -> None:
    prefetch(algorithm.level, v)


@subroutine
def settled_already(algorithm: CoreAlgorithm, space: VertexSpace) -> bool:
    """For an algorithm that finishes each event before the next."""
    return True
