"""Split a graph at its own density, by a minimum cut.

Each edge shares one unit of load between its ends. If the loads can be made equal, no part is denser than the
whole. If not, the vertices that cannot pass load on to one below the mean are the denser part. Rounds of evening
out edge by edge come close; pushing and relabelling (Goldberg and Tarjan 1988) in whole numbers then decides.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, face_of, slots_of
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.runtime.jit import Floats, Int32s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State

_CLIMB = 4  # steps above its measured height, after which a vertex waits: its excess is probably trapped
_STUCK = 16  # rounds of pushing; few graphs but trees need more
_ROUNDS = 12  # of evening out, before each cut


class _Flow(State):
    links: Links
    unit: int  # the load of one edge
    held: Int64s  # by edge: the part at its lower end
    excess: Int64s  # by vertex: its load less the mean
    height: (
        Int32s  # at most its distance to a vertex below the mean. The vertex count means that there is no way
    )
    next_slot: Int64s
    measured: Int32s  # the heights as they were last measured
    queue: Slots


def denser_part(u: Slots, v: Slots, share: Floats, own: Int64s, heed: Callable[[], object]) -> Any:
    """A mask of the largest set with the most edges beyond the mean per vertex, or None if that is all of them.

    Vertex 0 and edge 0 are unused, and u < v. `own` counts further edges that belong to each vertex alone.
    `share`, a guess at the part of each edge that u holds, is improved in place. `heed` may raise to stop.
    """
    slots, count = len(own), len(own) - 1
    load = own + np.bincount(u, share, slots) + np.bincount(v, 1 - share, slots)
    for _ in range(_ROUNDS):
        _even_out(u, v, share, load)
        heed()
    flow = _Flow(links=adjacency(u, v, slots), unit=count, held=np.rint(share * count).astype(np.int64))
    flow.excess = own * count - (len(u) - 1 + int(own.sum()))
    flow.renew(slots, "height", "measured", "next_slot", "queue")
    _add_loads(flow, u, v)
    rounds = 0
    while _push(flow):
        heed()
        rounds += 1
        if rounds > 1 and rounds.bit_count() == 1:  # ever more rarely, so that the pushing can finish
            _settle_forest(flow, rounds == _STUCK)
    is_cut_off = flow.height == slots
    return None if is_cut_off[1:].all() else is_cut_off


@kernel
def _even_out(u: Slots, v: Slots, share: Floats, load: Floats) -> None:
    for edge in range(1, len(u)):
        moved = min(max((load[v[edge]] - load[u[edge]]) / 2, -share[edge]), 1 - share[edge])
        share[edge] += moved
        load[u[edge]] += moved
        load[v[edge]] -= moved


@kernel
def _add_loads(flow: _Flow, u: Slots, v: Slots) -> None:
    for edge in range(1, len(u)):
        flow.excess[u[edge]] += flow.held[edge]
        flow.excess[v[edge]] += flow.unit - flow.held[edge]


@subroutine
def _held_by(flow: _Flow, v: int, slot: int) -> int:
    held = flow.held[flow.links.cell[slot]]
    return held if v < flow.links.apex[slot] else flow.unit - held


@kernel
def _settle_forest(flow: _Flow, any_edge: bool) -> None:
    """From the leaves of a spanning forest up, let each vertex settle its load with its parent, as far as it can.

    That carries load along a long, thin graph in one pass, where pushing would wander to and fro. Edges that
    one end holds whole mostly join two levels, and are best avoided. But with `any_edge`, a tree is settled for good.
    """
    links, queue, is_seen, edge_up = flow.links, flow.queue, flow.height, flow.next_slot
    head = tail = 0
    for v in range(len(is_seen)):
        is_seen[v] = edge_up[v] = 0
    for root in range(1, len(is_seen)):
        if is_seen[root]:
            continue
        is_seen[root], queue[tail] = 1, root
        tail += 1
        while head < tail:
            first, end = slots_of(links, queue[head])
            head += 1
            for slot in range(first, end):
                w = links.apex[slot]
                if not is_seen[w] and (any_edge or 0 < flow.held[links.cell[slot]] < flow.unit):
                    is_seen[w], queue[tail], edge_up[w] = 1, w, links.cell[slot]
                    tail += 1
    for position in range(tail - 1, -1, -1):
        v = queue[position]
        edge = edge_up[v]
        if edge:
            lower, higher = face_of(links, edge, 0), face_of(links, edge, 1)
            wanted = flow.excess[v] * (1 if v == lower else -1)
            moved = min(max(wanted, flow.held[edge] - flow.unit), flow.held[edge])
            flow.held[edge] -= moved
            flow.excess[lower] -= moved
            flow.excess[higher] += moved


@subroutine
def _measure_heights(flow: _Flow) -> int:
    """Returns how many vertices have a way. They are in the queue, the nearest first."""
    links, slots, tail = flow.links, len(flow.height), 0
    for v in range(1, slots):
        flow.height[v], flow.next_slot[v] = 0 if flow.excess[v] < 0 else slots, links.of[v].start
        flow.queue[tail] = v
        tail += flow.excess[v] < 0
    head = 0
    while head < tail:
        v = flow.queue[head]
        head += 1
        first, end = slots_of(links, v)
        for slot in range(first, end):
            w = links.apex[slot]
            if flow.height[w] == slots and _held_by(flow, v, slot) < flow.unit:
                flow.height[w], flow.queue[tail] = flow.height[v] + 1, w
                tail += 1
    return tail


@kernel
def _push(flow: _Flow) -> bool:
    """Measure the heights, and push for about as long again. Returns False if nothing could be pushed."""
    links, queue, slots = flow.links, flow.queue, len(flow.height)
    reached, waiting = _measure_heights(flow), 0
    for position in range(reached):
        queue[waiting] = queue[position]
        flow.measured[queue[position]] = flow.height[queue[position]]
        waiting += flow.excess[queue[position]] > 0
    if not waiting:
        return False
    # The queue is now a stack with the furthest vertices on top, so that excess gathers on its way down.
    work = len(links.apex) + slots
    while waiting and work > 0:
        waiting -= 1
        v = queue[waiting]
        first, end = slots_of(links, v)
        slot = flow.next_slot[v]
        while flow.excess[v] > 0 and flow.height[v] < min(slots, flow.measured[v] + _CLIMB) and work > 0:
            if slot == end:
                lowest = slots - 1
                for other in range(first, end):
                    if flow.height[links.apex[other]] < lowest and _held_by(flow, v, other):
                        lowest = flow.height[links.apex[other]]
                flow.height[v], slot, work = lowest + 1, first, work - (end - first)
                continue
            w = links.apex[slot]
            if flow.height[w] == flow.height[v] - 1:
                moved = min(flow.excess[v], _held_by(flow, v, slot))
                flow.held[links.cell[slot]] += -moved if v < w else moved
                flow.excess[v] -= moved
                flow.excess[w] += moved
                if 0 < flow.excess[w] <= moved:
                    queue[waiting] = w
                    waiting += 1
            slot += flow.excess[v] > 0
        flow.next_slot[v] = slot
        work -= 1
    return True
