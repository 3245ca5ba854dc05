"""What the communities of a finished hierarchy hold: how many vertices and edges, and which hold a vertex."""

from itertools import combinations

import numpy as np

from streamcore.kernels.hierarchy.forest import Forest, new_node, set_node, set_parent
from streamcore.kernels.hierarchy.queries import count_parts
from streamcore.kernels.peel.cliques.links import Links, slot_of
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel
from streamcore.machine.runs import Run


def count_items(skeleton: Skeleton, item_nodes: Slots) -> Int64s:
    """By node, the items of its subtree, given the node that owns each item."""
    counts = np.bincount(item_nodes, minlength=len(skeleton.node_parent))
    _add_to_parents(counts, skeleton.node_parent)
    return counts


@kernel
def _add_to_parents(counts: Int64s, parent: Slots) -> None:
    for node in range(len(counts) - 1, 0, -1):
        counts[parent[node]] += counts[node]


class Census:
    """Counts the distinct parts, such as vertices, that the cells of each community share."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._forest = Forest(keys=np.zeros(len(skeleton.node), np.int64))
        self._forest.reserve_cells(max(len(skeleton.node), int(skeleton.node_level.max())))
        self._forest.reserve_nodes(len(skeleton.node_level))
        self._roots = np.flatnonzero(skeleton.node_parent == 0)[1:].astype(np.uint32)
        _fill_forest(self._forest, *skeleton)

    def count(self, parts: Slots) -> Int64s:
        """By node, its distinct parts. Row c of `parts` lists those of cell c."""
        forest = self._forest
        counts = forest.nodes["vertex_count"]
        last_seen = np.zeros(int(parts.max()) + 1, np.uint32)
        path = np.empty(2 * forest.node_end, np.uint32)
        count_parts(forest, self._roots, parts.ravel(), parts.shape[1], last_seen, path, counts)
        return counts.copy()


@kernel
def _fill_forest(forest: Forest, node: Slots, node_level: Int32s, node_parent: Slots) -> None:
    for number in range(1, len(node_level)):
        set_parent(forest, new_node(forest, node_level[number]), node_parent[number])
    for cell in range(len(node)):
        set_node(forest, cell, node[cell])


def edges_of_cells(graph: Links, cells: Slots, run: Run) -> Slots:
    """For each row of vertices after row 0, the numbers of the edges between them."""
    pairs = np.array(list(combinations(range(cells.shape[1]), 2)), np.uint32)
    edges = np.zeros((len(cells), len(pairs)), np.uint32)
    run.in_pieces(
        "counting members",
        len(cells),
        lambda: None,
        lambda _, first, end: _find_edges(graph, cells, pairs, max(first, 1), end, edges),
    )
    return edges


@kernel
def _find_edges(graph: Links, cells: Slots, pairs: Slots, first: int, end: int, edges: Slots) -> None:
    for cell in range(first, end):
        for pair in range(len(pairs)):
            slot = slot_of(graph, cells[cell, pairs[pair, 0]], cells[cell, pairs[pair, 1]])
            edges[cell, pair] = graph.cell[slot]


def witnesses(node: Slots, cells: Slots, vertex_count: int) -> tuple[Int64s, Slots]:
    """For each vertex, one of its cells from every node that owns any: `found[starts[v] : starts[v + 1]]`."""
    by_node = node.astype(np.int64) << 32 | np.arange(len(node))
    by_node.sort()
    ends = np.zeros(vertex_count + 1, np.int64)
    _list_witnesses(by_node, cells, ends[1:], np.zeros(0, np.uint32))
    starts = np.cumsum(ends)
    found = np.empty(starts[-1], np.uint32)
    _list_witnesses(by_node, cells, starts[:-1].copy(), found)
    return starts, found


@kernel
def _list_witnesses(by_node: Int64s, cells: Slots, ends: Int64s, found: Slots) -> None:
    """Without room in `found`, only count them."""
    last_node = np.zeros(len(ends), np.uint32)
    for pair in by_node:
        node, cell = pair >> 32, np.uint32(pair)
        for column in range(cells.shape[1] if node else 0):
            vertex = cells[cell, column]
            if last_node[vertex] != node:
                last_node[vertex] = node
                if len(found):
                    found[ends[vertex]] = cell
                ends[vertex] += 1
