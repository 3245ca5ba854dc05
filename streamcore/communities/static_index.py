"""A community index over cells that were computed once and will not change."""

from bisect import bisect_left
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.communities.index import Cells, Cliques, CommunityIndex, cell_keys
from streamcore.kernels.hierarchy.census import witnesses
from streamcore.kernels.hierarchy.forest import Forest
from streamcore.kernels.hierarchy.repair import Hierarchy
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots
from streamcore.kernels.structures.lookup import Lookup, add_all, find_all
from streamcore.machine.runs import Run
from streamcore.text.vertices import Vertex
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.labels import LEAST_INTEGER, Vertices, checked_id
from streamcore.topology.simple_graph import distinct, distinct_edges, simplify


class Listing(NamedTuple):
    """A hierarchy with its cells and counts, as plain arrays."""

    vertices: Vertices
    """In the order of their labels."""
    cells: Slots
    """Row c holds cell c's ascending positions in `vertices`. Row 0 is no cell."""
    skeleton: Skeleton
    vertex_counts: Int64s
    edge_counts: Int64s


def list_communities(cliques: Cliques, vertices: Vertices, edges: NDArray[np.integer], run: Run) -> Listing:
    """Decompose `edges`, rows of two positions in `vertices`. The cells come sorted."""
    by_label = np.argsort(vertices.labels)
    rank = np.empty(len(by_label), np.uint32)
    rank[by_label] = np.arange(len(by_label))
    graph = simplify(rank.take(edges[:, 0]), rank.take(edges[:, 1]), len(vertices))
    peeled = peel_graph(graph, cliques.r, cliques.s, run)
    assert peeled.skeleton is not None
    counts = peeled.census(run)
    peeled.cells[1:] -= 1
    return Listing(vertices[by_label[graph.kept]], peeled.cells, peeled.skeleton, *counts)


def names_of(vertices: Vertices) -> dict[int, Vertex]:
    """The ids that are not their own labels, by label."""
    named = vertices[vertices.labels < LEAST_INTEGER]
    return dict(zip(named.labels.tolist(), named.tolist(), strict=True))


class ListedCells(Cells):
    """The cells of a `Listing`, as an index reads them."""

    def __init__(self, listing: Listing, forest: Forest) -> None:
        self.vertices, self.rows = listing.vertices, listing.cells
        self._forest = forest

    @cached_property
    def _witnesses(self) -> tuple[Int64s, Slots]:
        return witnesses(self._forest.node, self.rows, len(self.vertices))

    @cached_property
    def _labels(self) -> dict[Vertex, int]:
        return {vertex: label for label, vertex in names_of(self.vertices).items()}

    def position(self, vertex: Any) -> int | None:
        vertex, labels = checked_id(vertex), self.vertices.labels
        is_own_label = isinstance(vertex, int) and LEAST_INTEGER <= vertex < 1 << 63
        label = self._labels.get(vertex, vertex if is_own_label else None)
        position = len(labels) if label is None else int(labels.searchsorted(label))
        return position if position < len(labels) and labels[position] == label else None

    def cells_at(self, vertex: Any) -> Slots:
        """Only one from each community that owns any, which is all that a search needs."""
        position, (starts, cells) = self.position(vertex), self._witnesses
        return cells[:0] if position is None else cells[starts[position] : starts[position + 1]]

    def vertices_of(self, cells: Slots) -> Vertices:
        return self.vertices[distinct(self.rows.take(cells, axis=0))]

    def edges_of(self, cells: Slots, count: int) -> Vertices:
        return self.vertices[distinct_edges(self.rows.take(cells, axis=0)).ravel()]


class StaticIndex(CommunityIndex):
    """An index that any thread may read. Communities keep the ids they had in `previous`, by the rule of live ones."""

    def __init__(
        self, cliques: Cliques, version: int, listing: Listing, previous: "StaticIndex | None"
    ) -> None:
        keys = np.zeros(len(listing.cells), np.int64)
        vertex_keys = cell_keys(listing.vertices.labels[:, None])
        for column in listing.cells[1:].T:
            keys[1:] += vertex_keys.take(column)
        hierarchy = Hierarchy()
        hierarchy.forest.keys = keys
        level = listing.skeleton.node_level.take(listing.skeleton.node)
        hierarchy.reserve(level, 0)
        forest, skeleton = hierarchy.forest, listing.skeleton
        old = forest if previous is None else previous.forest
        forest.last_id = old.last_id
        hierarchy.plant(level, skeleton, old.nodes[: old.node_end].copy(), _former_nodes(old, keys))
        forest.nodes["vertex_count"][: forest.node_end] = listing.vertex_counts
        forest.nodes["edge_count"][: forest.node_end] = listing.edge_counts
        self.listed = ListedCells(listing, forest)
        super().__init__(cliques, version, forest, self.listed)

    def number_of(self, vertices: Iterable[Any]) -> int:
        """The number of the cell with these vertices, which must exist."""
        ends: list[Any] = list(map(self.listed.position, vertices))
        rows: Any = self.listed.rows
        cell = bisect_left(rows, sorted(ends), lo=1, key=lambda row: row.tolist())
        return int(self.forest.level[cell]) + self.cliques.k_offset

    def table(self) -> tuple[Vertices, Int32s, Int32s]:
        """Vertices, each cell as a row of positions among them, and its number."""
        cells = self.listed.rows[1:].astype(np.int32)
        return self.listed.vertices, cells, self.forest.level[1:] + self.cliques.k_offset


def _former_nodes(old: Forest, keys: Int64s) -> Slots:
    """The node that the cell with each key had in `old`, or 0."""
    nodes = old.node
    cells = np.zeros(len(keys), np.uint32)
    if old.node_end > 1:
        lookup = Lookup()
        lookup.keys = old.keys
        lookup.reserve(len(old.keys))
        add_all(lookup, np.flatnonzero(nodes).astype(np.uint32))
        find_all(lookup, keys, cells)
    return nodes[cells]
