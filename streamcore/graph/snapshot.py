"""An engine's state as plain columns, which owe nothing to the kernels' memory layout.

docs/reference/storage-format.md lists them, with `graph.` before their names.
Numbers and hierarchies are computed again on loading, so only their ids are kept.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import StreamcoreError
from streamcore.formats.record import Streamed
from streamcore.graph.claims import Columns
from streamcore.graph.edge_copy import EdgeCopy
from streamcore.kernels.hierarchy.repair import Hierarchy
from streamcore.kernels.runtime.jit import Int64s, Slots
from streamcore.kinds.upkeep.contract import Upkeep
from streamcore.kinds.upkeep.cores import Cores
from streamcore.text.vertices import spell
from streamcore.topology.labels import LEAST_INTEGER, Vertices
from streamcore.topology.vertex_set import VertexSet


@dataclass
class _Spelled:
    """Ids that become text a slice at a time. A huge integer does too, or some readers of JSON would round it."""

    vertices: Vertices

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, rows: slice) -> list[str]:
        return list(map(spell, self.vertices[rows].tolist()))


def capture_columns(
    version: int, vertices: VertexSet, cores: Cores, live_kinds: Sequence[Upkeep], streamed: bool
) -> tuple[EdgeCopy, Callable[[], Columns]]:
    """Copy the vertices and communities. The function makes the columns, once, and reads the edges from the copy.

    If they are `streamed`, the large ones are made only as `record.encode` writes them.
    """
    edges, edge_count = EdgeCopy(*cores.graph.lists(vertices.end)), cores.graph.edge_count
    ids = vertices.labels.vertices(vertices.keys[: vertices.end].copy())
    is_live = cores.level[: vertices.end] > 0
    communities = {}
    for upkeep in live_kinds:
        forest = upkeep.hierarchy.forest
        nodes = forest.nodes[: forest.node_end]
        nodes = nodes[nodes["level"] > 0]
        communities[upkeep.cliques.kind] = nodes["id"], upkeep.ends_of(nodes["first_cell"]), forest.last_id

    def make_columns() -> Columns:
        is_text = ids.labels < LEAST_INTEGER
        integers, texts = is_live & ~is_text, is_live & is_text
        integer_ids, text_ids = ids.labels[integers], _Spelled(ids[texts])
        position = np.zeros(len(ids), np.uint32)
        position[integers] = np.arange(len(integer_ids), dtype=np.uint32)
        position[texts] = np.arange(len(text_ids), dtype=np.uint32) + len(integer_ids)
        rows = Streamed(np.dtype(np.uint32), (edge_count, 2), map(position.take, edges.pieces()))
        columns = {
            "version": np.array([version], np.int64),
            "integer_vertices": integer_ids,
            "text_vertices": text_ids if streamed else text_ids[:],
            "edges": rows if streamed else rows.whole(),
        }
        for kind, (community_ids, ends, last_id) in communities.items():
            columns[f"{kind}_communities"] = np.column_stack([community_ids, position[ends]])
            columns[f"last_{kind}_id"] = np.array([last_id], np.int64)
        return columns

    return edges, make_columns


def read_columns(columns: Columns, vertices: VertexSet, cores: Cores, live_kinds: Sequence[Upkeep]) -> int:
    """Fill the parts of a new engine, and return the version. Kinds that were not stored get new ids.

    To give the edges away, pass a list that alone holds them. They are popped, and so freed, before the last peel.
    """
    labels = (vertices.labels.assign(columns[name]) for name in ("integer_vertices", "text_vertices"))
    vertices.admit_all(np.concatenate(list(labels)))
    edges = columns["edges"] if isinstance(columns["edges"], list) else [columns["edges"]]

    def stored_ends() -> Slots:
        return _slots(edges.pop() if upkeep is live_kinds[-1] else edges[0], len(vertices))

    for upkeep in live_kinds:
        kind = upkeep.cliques.kind
        upkeep.reserve()
        upkeep.publish(upkeep.load(stored_ends))
        if upkeep is cores or f"{kind}_communities" in columns:
            rows = columns[f"{kind}_communities"]
            cells = upkeep.cells_between(_slots(rows[:, 1:], len(vertices)))
            _rename(upkeep.hierarchy, cells, rows[:, 0], columns[f"last_{kind}_id"])
    return int(columns["version"][0])


def _slots(positions: NDArray[np.integer], vertex_count: int) -> Slots:
    if positions.size and not 0 <= positions.min() <= positions.max() < vertex_count:
        raise StreamcoreError("the stored graph names a vertex that it does not list")
    return np.add(positions, 1, dtype=np.uint32, casting="unsafe").ravel()


def _rename(hierarchy: Hierarchy, cells: Slots, ids: Int64s, last_id: Int64s) -> None:
    forest = hierarchy.forest
    if not np.array_equal(np.sort(forest.node[cells]), np.arange(1, forest.node_end)):
        raise StreamcoreError("the stored communities are not those of the stored graph")
    hierarchy.rename(cells, ids, int(last_id[0]))
