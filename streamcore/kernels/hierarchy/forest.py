"""The forest of communities, and the edits that keep its lists and counts right.

A node owns the cells of its community that have exactly its level, so a community's members are the cells of
its subtree. Node 0 stands for "none": it has level 0, is the parent of every root, and holds the cells that
are in no community. Its lists and counts mean nothing.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.heap import Heap, pop, push
from streamcore.kernels.structures.lookup import Lookup, scramble

_LISTED = record(previous=np.uint32, next=np.uint32)
# An edge belongs to its lower end, or half to each of two equals. `higher` counts those that a vertex has whole.
_SHARE = record(half_edges=np.int32, higher=np.int32)

NODE = record(
    level=np.int32,  # fixed for the node's life; 0 while it is free
    parent=np.uint32,
    first_child=np.uint32,
    previous_sibling=np.uint32,
    next_sibling=np.uint32,  # also links the free nodes
    child_count=np.uint32,
    first_cell=np.uint32,
    own_cells=np.uint32,
    # Sums over the subtree. A parent includes a child's as `reported`, which catches up in `settle_counts`.
    cells=np.int64,
    half_edges=np.int64,
    reported_cells=np.int64,
    reported_half_edges=np.int64,
    fingerprint=np.int64,  # of the own cells' keys: tells nodes apart whatever their slots are
    # As last published. `id` is 0 until then.
    id=np.int64,
    published_cells=np.uint32,
    published_parent=np.uint32,
    revision=np.int64,  # the last batch that touched the subtree
    # Distinct vertices and edges of the subtree, counted on demand; 0 when out of date.
    vertex_count=np.int64,
    edge_count=np.int64,
    touched=np.bool_,
    absorbed=np.bool_,  # merged into `parent`, and not in its list of children
)


class Forest(State):
    """The nodes of one hierarchy, and the node of each cell."""

    level: Int32s  # by cell
    node: Slots  # by cell
    cells: Annotated[Any, _LISTED]  # its place among its node's own cells
    shares: Annotated[Any, _SHARE]  # by cell, if cells are vertices
    keys: Int64s  # by cell, or by vertex if there are `ends`: a value that depends on the vertex ids alone
    ends: Slots  # two vertices for each cell, if cells are live edges
    nodes: Annotated[Any, NODE]
    shell_sizes: Int64s  # by level, its cells
    top_level: int
    node_end: int
    free_node: int
    touched: Slots  # the nodes changed since the last publication
    touched_count: int
    by_level: Heap
    by_id: Lookup
    last_id: int
    revision: int

    def __init__(self, **values: Any) -> None:
        super().__init__(by_level=Heap(), by_id=Lookup(), node_end=1, **values)
        self.reserve_nodes(1)

    def reserve_cells(self, capacity: int) -> None:
        self.grow(capacity, "level", "node", "cells")
        self.grow(capacity + 1, "shell_sizes", used=self.top_level + 1)

    def reserve_nodes(self, capacity: int) -> None:
        """Make room for nodes. Only between batches, since it empties `touched`."""
        if len(used := self.nodes) < capacity:
            self.scratch(capacity, "nodes")
            self.nodes[: len(used[: self.node_end])] = used[: self.node_end]
        self.scratch(capacity, "touched")
        self.by_level.reset(capacity + 1)
        self.by_id.reserve(capacity)
        self.nodes["touched"][0] = True  # keeps it out of the list

    def clear(self, node_capacity: int) -> None:
        """Drop all nodes, but not `by_id`: the lineage takes the old ids out as it hands them on."""
        self.renew(len(self.cells), "node", "cells")
        self.renew(len(self.shares), "shares")
        self.scratch(len(self.shell_sizes), "shell_sizes")
        self.renew(0, "nodes")
        self.node_end = 1
        self.free_node = self.touched_count = self.top_level = 0
        self.reserve_nodes(node_capacity)


@subroutine
def touch(forest: Forest, node: int) -> None:
    """List the node as changed by this batch."""
    if not forest.nodes[node].touched:
        forest.nodes[node].touched = True
        forest.touched[forest.touched_count] = node
        forest.touched_count += 1


@subroutine
def new_node(forest: Forest, level: int) -> int:
    """An empty root, or 0 when there is no room."""
    node = forest.free_node
    if node:
        forest.free_node = forest.nodes[node].next_sibling
    elif forest.node_end < len(forest.nodes):
        node = forest.node_end
        forest.node_end += 1
    else:
        return 0
    forest.nodes[node].level = level
    forest.top_level = max(forest.top_level, level)
    touch(forest, node)
    return node


@subroutine
def set_parent(forest: Forest, child: int, parent: int) -> None:
    """Move a node with its subtree under `parent`, or make it a root."""
    nodes = forest.nodes
    record = nodes[child]
    if record.parent:
        if record.previous_sibling:
            nodes[record.previous_sibling].next_sibling = record.next_sibling
        else:
            nodes[record.parent].first_child = record.next_sibling
        nodes[record.next_sibling].previous_sibling = record.previous_sibling
        _count_child(forest, child, -1)
    record.parent = parent
    record.previous_sibling = record.next_sibling = 0
    record.reported_cells, record.reported_half_edges = record.cells, record.half_edges
    if parent:
        record.next_sibling = nodes[parent].first_child
        nodes[record.next_sibling].previous_sibling = child
        nodes[parent].first_child = child
        _count_child(forest, child, 1)
    touch(forest, child)


@subroutine
def _count_child(forest: Forest, child: int, sign: int) -> None:
    record = forest.nodes[child]
    parent = forest.nodes[record.parent]
    parent.child_count += sign
    parent.cells += sign * record.reported_cells
    parent.half_edges += sign * record.reported_half_edges
    touch(forest, record.parent)


@subroutine
def set_node(forest: Forest, cell: int, node: int) -> None:
    """Make the cell one of `node`'s own, and keep both nodes' counts."""
    cells, record, former = forest.cells, forest.cells[cell], forest.node[cell]
    forest.node[cell] = node
    mark = scramble(_key_of(forest, cell) + 1)
    if former:
        if record.previous:
            cells[record.previous].next = record.next
        else:
            forest.nodes[former].first_cell = record.next
        cells[record.next].previous = record.previous
        _count_cell(forest, cell, mark, former, -1)
    if node:
        record.previous, record.next = 0, forest.nodes[node].first_cell
        cells[record.next].previous = cell
        forest.nodes[node].first_cell = cell
        _count_cell(forest, cell, mark, node, 1)


@subroutine
def _key_of(forest: Forest, cell: int) -> int:
    """For an edge, what `cell_keys` gives. Keeping it would take eight bytes an edge."""
    keys, ends = forest.keys, forest.ends
    if len(ends):
        return scramble(keys[ends[2 * cell]] + 1) + scramble(keys[ends[2 * cell + 1]] + 1)
    return keys[cell]


@subroutine
def _count_cell(forest: Forest, cell: int, mark: int, node: int, sign: int) -> None:
    record = forest.nodes[node]
    forest.shell_sizes[record.level] += sign
    record.own_cells += sign
    record.cells += sign
    if len(forest.shares):
        record.half_edges += sign * forest.shares[cell].half_edges
    record.fingerprint ^= mark
    touch(forest, node)


@subroutine
def edge_share(own_level: int, other_level: int) -> int:
    """How many halves of an edge belong to the end that has `own_level`."""
    return (own_level < other_level) + (own_level <= other_level)


@subroutine
def change_share(forest: Forest, cell: int, before: int, after: int) -> None:
    """Correct the edge counts: the cell had `before` halves of some edge, and now has `after`."""
    if before != after:
        share, node = forest.shares[cell], forest.node[cell]
        share.half_edges += after - before
        share.higher += (after >> 1) - (before >> 1)
        forest.nodes[node].half_edges += after - before
        touch(forest, node)


@subroutine
def settle_counts(forest: Forest) -> None:
    """From the highest touched node down: cut out nodes that own no cell, and report sums to parents."""
    nodes, pending = forest.nodes, forest.by_level
    queued = 0
    while True:
        for position in range(queued, forest.touched_count):
            node = forest.touched[position]
            if not nodes[node].absorbed:
                push(pending, -nodes[node].level, node)
        queued = forest.touched_count
        if not pending.size:
            return
        node = pop(pending)
        record = nodes[node]
        if record.own_cells:
            _report(forest, node)
        else:
            while record.first_child:
                set_parent(forest, record.first_child, record.parent)
            set_parent(forest, node, 0)


@subroutine
def _report(forest: Forest, node: int) -> None:
    record = forest.nodes[node]
    parent = forest.nodes[record.parent]
    parent.cells += record.cells - record.reported_cells
    parent.half_edges += record.half_edges - record.reported_half_edges
    record.reported_cells, record.reported_half_edges = record.cells, record.half_edges
    touch(forest, record.parent)


@subroutine
def publish_nodes(forest: Forest) -> None:
    """End the batch: free the touched nodes that own nothing, and note how the others stand."""
    forest.revision += 1
    for position in range(forest.touched_count):
        node = forest.touched[position]
        record = forest.nodes[node]
        record.touched = record.absorbed = False
        record.vertex_count = record.edge_count = 0
        record.published_cells, record.published_parent = record.cells, record.parent
        record.revision = forest.revision
        if not record.own_cells:
            record.level = record.parent = 0
            record.cells = record.half_edges = record.reported_cells = record.reported_half_edges = 0
            record.next_sibling = forest.free_node
            forest.free_node = node
    forest.touched_count = 0
    while forest.top_level and not forest.shell_sizes[forest.top_level]:
        forest.top_level -= 1


@subroutine
def next_in_subtree(forest: Forest, root: int, node: int) -> int:
    """The node after `node` in a pre-order walk of `root`'s subtree, or 0."""
    nodes = forest.nodes
    if nodes[node].first_child:
        return nodes[node].first_child
    while node != root and not nodes[node].next_sibling:
        node = nodes[node].parent
    return 0 if node == root else nodes[node].next_sibling
