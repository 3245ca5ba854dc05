"""Community queries on a forest, the same for every kind of cell."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from numbers import Integral
from threading import Lock
from typing import Any, NamedTuple, Protocol, overload

import numpy as np

from streamcore.answers.community import Community, KindName
from streamcore.errors import InputError
from streamcore.kernels.hierarchy.forest import Forest
from streamcore.kernels.hierarchy.queries import Visits, count_parts, find_common_nodes, list_cells
from streamcore.kernels.runtime.jit import Int64s, Slots
from streamcore.kernels.structures.lookup import scramble, slot_of
from streamcore.topology.labels import Vertices

_HIGHEST, _ALL = -1, 0


class Cliques(NamedTuple):
    """A kind's cells are r-cliques, and s-cliques link them."""

    kind: Any
    r: int
    s: int
    k_offset: int = 0
    """A community's k less its level."""


class Cells(Protocol):
    """How a forest's cells relate to vertices and edges."""

    def cells_at(self, vertex: Any) -> Slots:
        """Those that hold the vertex."""

    def vertices_of(self, cells: Slots) -> Vertices: ...

    def edges_of(self, cells: Slots, count: int) -> Vertices:
        """The ends of a community's `count` edges, two by two."""

    def shared_vertices(self) -> tuple[Slots, int]:
        """For live cells that share vertices: a row of them for each cell, and a bound on their numbers."""
        raise TypeError("these cells come with their counts")


class CommunityTable(Sequence[Community]):
    """Communities as rows of (id, k, parent or 0, vertices, edges), which become objects only when read."""

    def __init__(self, kind: KindName, rows: Int64s) -> None:
        self.kind, self.rows = kind, rows

    def __len__(self) -> int:
        return len(self.rows)

    @overload
    def __getitem__(self, index: int) -> Community: ...

    @overload
    def __getitem__(self, index: slice) -> "CommunityTable": ...

    def __getitem__(self, index: int | slice) -> "Community | CommunityTable":
        if isinstance(index, slice):
            return CommunityTable(self.kind, self.rows[index])
        return self._community(self.rows[index].tolist())

    def __iter__(self) -> Iterator[Community]:
        return map(self._community, self.rows.tolist())

    def _community(self, row: list[int]) -> Community:
        return Community(self.kind, row[0], row[1], row[2] or None, row[3], row[4])


class CommunityIndex:
    """Answers queries on a forest as it is now. Only that of cores is thread-safe: others cache their counts."""

    def __init__(self, cliques: Cliques, version: int, forest: Forest, cells: Cells) -> None:
        self.cliques, self.kind, self.version = cliques, cliques.kind, version
        self.forest = forest
        self.cells_read = 0
        """How many members have been listed or counted."""
        self.cells = cells
        self._visits, self._searching = Visits(), Lock()

    def hierarchy(self, min_k: int = 0, min_vertices: int = 0) -> CommunityTable:
        """All communities by k, then id, so parents come first."""
        nodes = self.forest.nodes[: self.forest.node_end]
        wanted = np.flatnonzero(nodes["level"] >= max(min_k - self.cliques.k_offset, 1))
        rows = self._rows(wanted)
        rows = rows[rows[:, 3] >= min_vertices]
        return CommunityTable(self.kind, rows[np.lexsort((rows[:, 0], rows[:, 1]))])

    def get(self, id: int) -> Community:
        return self._community(self._node(id))

    def search(self, vertices: Iterable[Any], k: int | str = "max") -> list[Community]:
        """The communities that hold all of `vertices`, by k and id."""
        level = self._level(k)
        runs = list(map(self.cells.cells_at, vertices))
        if not runs:
            raise InputError("a community query needs at least one vertex")
        forest, visits = self.forest, self._visits
        ends = np.array(list(accumulate(map(len, runs))), np.int64)
        with self._searching:  # a search marks the nodes that it visits
            if len(visits.found) < forest.node_end:
                visits.renew(2 * forest.node_end, "nodes", "found")
            count = find_common_nodes(forest, visits, np.concatenate(runs), ends, level)
            if count > 2:
                found = list(CommunityTable(self.kind, self._rows(visits.found[:count])))
            else:
                found = list(map(self._community, visits.found[:count].tolist()))
        return sorted(found, key=lambda community: (community.k, community.id))

    def members(self, id: int) -> Vertices:
        """A community's vertices, in an order that depends on the ids alone: integers ascend."""
        vertices = self.cells.vertices_of(self._list_cells(self._node(id)))
        return vertices[np.argsort(vertices.labels)]

    def member_edges(self, id: int) -> tuple[Vertices, Vertices]:
        """A community's edges, in no particular order: sorting millions would hold up the writer."""
        node = self._node(id)
        ends = self.cells.edges_of(self._list_cells(node), self._community(node).edge_count)
        first = np.arange(0, len(ends), 2) + (ends.labels[0::2] > ends.labels[1::2])
        return ends[first], ends[first ^ 1]

    def _level(self, k: Any) -> int:
        if k == "max" or k == "any":
            return _HIGHEST if k == "max" else _ALL
        least = 1 + self.cliques.k_offset
        if not isinstance(k, Integral) or int(k) < least:
            raise InputError(
                f'k is {k!r}: for a {self.kind} give a whole number from {least} up, "max" or "any"'
            )
        return min(int(k) - self.cliques.k_offset, 1 << 31)

    def _node(self, id: int) -> int:
        node = (
            slot_of(self.forest.by_id, int(id)) if isinstance(id, Integral) and 0 < int(id) < 1 << 63 else 0
        )
        if not node:
            raise InputError(f"there is no {self.kind} community {id!r} at version {self.version}")
        return node

    def _list_cells(self, node: int) -> Slots:
        cells = np.empty(self.forest.nodes[node]["cells"], np.uint32)
        list_cells(self.forest, node, cells)
        self.cells_read += len(cells)
        return cells

    def _community(self, node: int) -> Community:
        nodes = self.forest.nodes
        record = nodes[node]
        if self.cliques.r > 1 and not record["vertex_count"]:
            self._count(np.array([node]))
        vertices, edges = map(int, self._sizes(record))
        parent = int(nodes[record["parent"]]["id"]) or None
        k = int(record["level"]) + self.cliques.k_offset
        return Community(self.kind, int(record["id"]), k, parent, vertices, edges)

    def _rows(self, wanted: Int64s | Slots) -> Int64s:
        nodes = self.forest.nodes
        if self.cliques.r > 1:
            self._count(wanted[nodes["vertex_count"][wanted] == 0])
        records = nodes[wanted]
        k = records["level"] + self.cliques.k_offset
        return np.column_stack([records["id"], k, nodes["id"][records["parent"]], *self._sizes(records)])

    def _sizes(self, records: Any) -> tuple[Any, Any]:
        if self.cliques.r == 1:
            return records["cells"], records["half_edges"] // 2
        return records["vertex_count"], records["cells" if self.cliques.r == 2 else "edge_count"]

    def _count(self, stale: Int64s | Slots) -> None:
        """Count distinct vertices under the topmost of `stale`. They hold until a batch touches them."""
        if not len(stale):
            return
        forest, nodes = self.forest, self.forest.nodes
        roots = stale[~np.isin(nodes["parent"][stale], stale)].astype(np.uint32)
        self.cells_read += int(nodes["cells"][roots].sum())
        path = np.empty(2 * forest.top_level, np.uint32)
        rows, end = self.cells.shared_vertices()
        last_seen = np.zeros(end, np.uint32)
        count_parts(forest, roots, rows.ravel(), rows.shape[1], last_seen, path, nodes["vertex_count"])


def cell_keys(labels: Int64s) -> Int64s:
    """A key for each row of vertex labels, whatever their order in the row."""
    # Uncompiled, the kernels' hash takes whole arrays.
    return scramble.py_func(labels + 1).sum(axis=1)  # type: ignore[attr-defined]
