"""A community index over cells that were computed once and will not change."""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from streamcore.community import Kind
from streamcore.graph.changes import community_events
from streamcore.graph.ids import Vertices, checked_id
from streamcore.graph.index import CommunityIndex, Parts, cell_keys
from streamcore.kernels.fnd import Skeleton
from streamcore.kernels.hierarchy.repair import Hierarchy
from streamcore.kernels.jit import Int32s, Slots
from streamcore.vertices import Vertex


class ListedCells:
    """Row c of `rows` holds cell c's positions in `vertices`. Row 0 is no cell."""

    def __init__(self, vertices: Vertices, rows: Any) -> None:
        self.vertices, self.rows = vertices, rows

    @cached_property
    def _incidence(self) -> tuple[dict[Vertex, int], Any, Slots]:
        corners = self.rows[1:].ravel()
        starts = np.concatenate([[0], np.cumsum(np.bincount(corners, minlength=len(self.vertices)))])
        cells = (np.argsort(corners) // self.rows.shape[1] + 1).astype(np.uint32)
        return {vertex: position for position, vertex in enumerate(self.vertices.tolist())}, starts, cells

    def cells_at(self, vertex: Any) -> Slots:
        positions, starts, cells = self._incidence
        position = positions.get(checked_id(vertex))
        return cells[:0] if position is None else cells[starts[position] : starts[position + 1]]

    def vertices_of(self, cells: Slots) -> Vertices:
        return self.vertices[np.unique(self.rows[cells])]

    def edges_of(self, cells: Slots, count: int) -> Vertices:
        return self.vertices[np.unique(_sides(self.rows[cells])).view(np.uint32)]

    def vertex_parts(self) -> Parts:
        return Parts(self.rows, len(self.vertices))

    def edge_parts(self) -> Parts | None:
        return self._edge_parts if self.rows.shape[1] > 2 else None

    @cached_property
    def _edge_parts(self) -> Parts:
        edges, numbers = np.unique(_sides(self.rows), return_inverse=True)
        return Parts(numbers.astype(np.uint32).reshape(len(self.rows), -1), len(edges))


class ListedIndex(CommunityIndex):
    """Communities keep the ids they had in `previous`, by the same rule as live ones."""

    def __init__(
        self,
        kind: Kind,
        version: int,
        vertices: Vertices,
        rows: Any,
        level: Int32s,
        skeleton: Skeleton,
        previous: "ListedIndex | None" = None,
    ) -> None:
        self.cells = ListedCells(vertices, rows)
        keys = np.concatenate([np.zeros(1, np.int64), cell_keys(vertices.labels[rows[1:]])])
        hierarchy = Hierarchy()
        hierarchy.reserve(keys, 0)
        old = hierarchy.forest if previous is None else previous.forest
        by_key = np.argsort(old.keys)
        same = by_key[np.searchsorted(old.keys, keys, sorter=by_key) % len(by_key)]
        origin = np.where(old.keys[same] == keys, old.cells["node"][same], np.uint32(0))
        hierarchy.forest.last_id = old.last_id
        events = hierarchy.plant(level, skeleton, old.nodes[: old.node_end].copy(), origin)
        self.events = community_events(kind, events)
        super().__init__(kind, version, hierarchy.forest, self.cells)


def _sides(rows: Any) -> Any:
    """Each pair of columns, with its two positions packed into one value."""
    pairs = np.sort(rows, axis=1)[:, list(combinations(range(rows.shape[1]), 2))]
    return np.ascontiguousarray(pairs, np.uint32).view(np.uint64).ravel()
