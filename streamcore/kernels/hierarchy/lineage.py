"""Which community of the new forest is which of the old.

The outcome depends only on the old forest with its ids and on the new one: not on slots, on the order of
events, or on whether the repair was local. That is what lets a log replay to the same ids.

A *flow* is an old node and a new one that share an own cell. Flows hand ids on, best first: those that keep
their level and more than half their size, then the rest by size. Where a node's own cells all rise into its
child, the older id stays. A new node left without an id takes that of its child's former parent, if that had the
same level and is still to be had. Any other is born.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.forest import NODE, Forest, publish_nodes, settle_counts
from streamcore.kernels.hierarchy.sweep import Sweep
from streamcore.kernels.runtime.jit import Int64s, Records, Slots, array_subroutine, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.lookup import add_key, remove_key

BORN, ENDED, MERGED, SPLIT = range(4)

EVENT = record(happening=np.int64, id=np.int64, level=np.int64, cells=np.int64, other=np.int64)
_ROLE = record(
    involved=np.bool_,
    match=np.uint32,  # the node on the other side that has the same id
    relative=np.uint32,  # without a match: the one it merged into or split from
    last_flow=np.uint32,
    arrivals=np.uint32,
    id=np.int64,
)
_KEYS = 6
_ROW = _KEYS + 2  # sort keys, old node, new node


class Roles(State):
    """The nodes of one forest that gained or lost an own cell. All other nodes keep their ids."""

    nodes: Annotated[Any, NODE]
    roles: Annotated[Any, _ROLE]
    involved: Slots
    count: int

    def reset(self, nodes: Records) -> None:
        self.nodes = nodes
        self.scratch(len(nodes), "roles", "involved")
        self.count = 0


class Lineage(State):
    """Both forests' part in a batch, the flows between them, and the events that come of it."""

    old: Roles
    new: Roles
    flows: Slots  # old, new, old, new, ...
    flow_count: int
    events: Annotated[Any, EVENT]
    event_count: int

    def __init__(self) -> None:
        super().__init__(old=Roles(), new=Roles())

    def reset(self, old_nodes: Records, forest: Forest) -> None:
        self.old.reset(old_nodes)
        self.new.reset(forest.nodes)
        self.scratch(2 * (len(forest.cells) + len(forest.nodes)), "flows")
        self.scratch(len(old_nodes) + len(forest.nodes), "events")
        self.flow_count = 0


@subroutine
def note_flow(lineage: Lineage, old: int, new: int) -> None:
    """Note that a cell went from node `old` to node `new`. Either may be 0."""
    _involve(lineage.old, old)
    _involve(lineage.new, new)
    if old and new and lineage.old.roles[old].last_flow != new and lineage.new.roles[new].last_flow != old:
        lineage.old.roles[old].last_flow, lineage.new.roles[new].last_flow = new, old
        lineage.flows[2 * lineage.flow_count], lineage.flows[2 * lineage.flow_count + 1] = old, new
        lineage.flow_count += 1


@subroutine
def _involve(side: Roles, node: int) -> None:
    if node and not side.roles[node].involved:
        side.roles[node].involved = True
        side.involved[side.count] = node
        side.count += 1


@subroutine
def _note_moves(lineage: Lineage, sweep: Sweep) -> None:
    """The flows of a local repair, in which both forests use the same slots."""
    for position in range(sweep.moved_count):
        origin, node = sweep.origins[position], sweep.forest.node[sweep.moved[position]]
        if origin != node:
            note_flow(lineage, origin, node)
            lineage.new.roles[node].arrivals += 1
    for position in range(sweep.moved_count):
        cell = sweep.moved[position]
        _note_stayers(lineage, sweep.origins[position])
        _note_stayers(lineage, sweep.forest.node[cell])
        sweep.has_moved[cell] = 0
    sweep.moved_count = 0


@subroutine
def _note_stayers(lineage: Lineage, node: int) -> None:
    if node and lineage.new.nodes[node].own_cells > lineage.new.roles[node].arrivals:
        note_flow(lineage, node, node)


@kernel
def conclude(lineage: Lineage, sweep: Sweep) -> None:
    """Settle the counts, give out the ids, list the events and publish the forest."""
    forest = sweep.forest
    settle_counts(forest)
    _note_moves(lineage, sweep)
    flows = _ranked_flows(lineage)
    for row in range(0, len(flows), _ROW):
        _match(lineage, flows[row + _KEYS], flows[row + _KEYS + 1])
    for row in range(0, len(flows), _ROW):
        _prefer_elder(lineage, flows[row + _KEYS], flows[row + _KEYS + 1])
    unmatched = _ranked_unmatched(lineage.new)
    for row in range(0, len(unmatched), _ROW):
        node = unmatched[row + _KEYS + 1]
        if not _match(lineage, _former_parent(lineage, node), node):
            forest.last_id += 1
            lineage.new.roles[node].id = forest.last_id
    for row in range(0, len(flows), _ROW):
        _relate(lineage.old, flows[row + _KEYS], lineage.new, flows[row + _KEYS + 1])
        _relate(lineage.new, flows[row + _KEYS + 1], lineage.old, flows[row + _KEYS])
    _hand_over(lineage, forest)
    publish_nodes(forest)


@array_subroutine
def _ranked_flows(lineage: Lineage) -> Int64s:
    rows = np.empty(_ROW * lineage.flow_count, np.int64)
    for flow in range(lineage.flow_count):
        old, new = lineage.flows[2 * flow], lineage.flows[2 * flow + 1]
        before, after = lineage.old.nodes[old], lineage.new.nodes[new]
        size_before = np.int64(before.published_cells)
        smaller, larger = min(size_before, after.cells), max(size_before, after.cells)
        row = _ROW * flow
        rows[row] = 0 if before.level == after.level and 2 * smaller > larger else 1
        rows[row + 1], rows[row + 2], rows[row + 3] = -smaller, -size_before, -after.cells
        rows[row + 4], rows[row + 5], rows[row + 6], rows[row + 7] = before.id, after.fingerprint, old, new
    lineage.flow_count = 0
    return _sorted_rows(rows, len(rows))


@array_subroutine
def _ranked_unmatched(new: Roles) -> Int64s:
    """Children before parents."""
    rows = np.empty(_ROW * new.count, np.int64)
    row = 0
    for position in range(new.count):
        node = new.involved[position]
        if not new.roles[node].match:
            after = new.nodes[node]
            rows[row], rows[row + 1], rows[row + 2] = -after.level, -after.cells, after.fingerprint
            rows[row + 3] = rows[row + 4] = rows[row + 5] = rows[row + 6] = 0
            rows[row + 7] = node
            row += _ROW
    return _sorted_rows(rows, row)


@array_subroutine
def _sorted_rows(rows: Int64s, length: int) -> Int64s:
    """A bottom-up merge sort by the key columns. NumPy's sorts take seconds to compile."""
    merged = np.empty(length, np.int64)
    run = _ROW
    while run < length:
        for start in range(0, length, 2 * run):
            left, middle, end = start, min(start + run, length), min(start + 2 * run, length)
            right = middle
            for target in range(start, end, _ROW):
                if right == end or (left < middle and not _precedes(rows, right, left)):
                    source, left = left, left + _ROW
                else:
                    source, right = right, right + _ROW
                for column in range(_ROW):
                    merged[target + column] = rows[source + column]
        rows, merged = merged, rows
        run *= 2
    return rows[:length]


@subroutine
def _precedes(rows: Int64s, a: int, b: int) -> bool:
    for column in range(_KEYS):
        if rows[a + column] != rows[b + column]:
            return rows[a + column] < rows[b + column]
    return False


@subroutine
def _match(lineage: Lineage, old: int, new: int) -> bool:
    before, after = lineage.old.roles[old], lineage.new.roles[new]
    if not old or before.match or after.match:
        return False
    before.match, after.match = new, old
    after.id = lineage.old.nodes[old].id
    return True


@subroutine
def _prefer_elder(lineage: Lineage, old: int, new: int) -> None:
    """A group that densifies grows an inner child, and then fuses with it. It is still the group it was."""
    child = lineage.new.roles[new].match
    before = lineage.old.nodes[old]
    fused = lineage.old.nodes[child].published_parent == old and not lineage.old.roles[old].match
    if (
        fused
        and before.published_cells == lineage.new.nodes[new].cells
        and before.id < lineage.old.nodes[child].id
    ):
        lineage.old.roles[child].match = lineage.new.roles[new].match = 0
        _match(lineage, old, new)


@subroutine
def _former_parent(lineage: Lineage, node: int) -> int:
    """The largest unmatched old node of this level that was the parent of one of `node`'s children."""
    old, new = lineage.old, lineage.new
    best = 0
    child = new.nodes[node].first_child
    while child:
        was = new.roles[child].match if new.roles[child].involved else child
        parent = old.nodes[was].published_parent
        record, rival = old.nodes[parent], old.nodes[best]
        free = old.roles[parent].involved and not old.roles[parent].match
        larger = record.published_cells > rival.published_cells
        older = record.published_cells == rival.published_cells and record.id < rival.id
        if free and record.level == new.nodes[node].level and (larger or older):
            best = parent
        child = new.nodes[child].next_sibling
    return best


@subroutine
def _relate(side: Roles, node: int, other_side: Roles, other: int) -> None:
    """An unmatched node merged or split if the other end of its flow has or had its level."""
    role, level = side.roles[node], side.nodes[node].level
    peer = other_side.roles[other].match
    if (
        peer
        and not role.relative
        and (other_side.nodes[other].level == level or side.nodes[peer].level == level)
    ):
        role.relative = other


@subroutine
def _hand_over(lineage: Lineage, forest: Forest) -> None:
    old, new = lineage.old, lineage.new
    lineage.event_count = 0
    for position in range(old.count):
        role, before = old.roles[old.involved[position]], old.nodes[old.involved[position]]
        if not role.match:
            other = new.roles[role.relative].id
            _tell(lineage, MERGED if other else ENDED, before.id, before.level, before.published_cells, other)
    for position in range(new.count):
        role, after = new.roles[new.involved[position]], new.nodes[new.involved[position]]
        if not role.match:
            other = old.nodes[role.relative].id
            _tell(lineage, SPLIT if other else BORN, role.id, after.level, after.cells, other)

    for position in range(old.count):
        node = old.involved[position]
        remove_key(forest.by_id, old.nodes[node].id)
        old.nodes[node].id = 0
    for position in range(new.count):
        node = new.involved[position]
        new.nodes[node].id = new.roles[node].id
        add_key(forest.by_id, new.roles[node].id, node)
    _dismiss(old)
    _dismiss(new)


@subroutine
def _tell(lineage: Lineage, happening: int, id: int, level: int, cells: int, other: int) -> None:
    event = lineage.events[lineage.event_count]
    event.happening, event.id, event.level, event.cells, event.other = happening, id, level, cells, other
    lineage.event_count += 1


@subroutine
def _dismiss(side: Roles) -> None:
    for position in range(side.count):
        role = side.roles[side.involved[position]]
        role.involved = False
        role.match = role.relative = role.last_flow = role.arrivals = role.id = 0
    side.count = 0
