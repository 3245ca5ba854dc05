"""Truss and nucleus answers of a graph that does not keep them live: computed when asked, once per version."""

from typing import Any, Protocol

import numpy as np

from streamcore.community import Kind
from streamcore.graph.changes import K_OFFSET
from streamcore.graph.ids import Vertices
from streamcore.graph.index import CommunityIndex
from streamcore.graph.listed_index import ListedIndex
from streamcore.kernels.cliques.runs import PLAIN_RUN
from streamcore.kernels.cliques.truss import peel_trusses
from streamcore.kernels.jit import Int32s
from streamcore.vertices import Vertex


class Graph(Protocol):
    version: int

    def edge_table(self) -> tuple[Vertices, Any]: ...


class OnDemand:
    def __init__(self) -> None:
        self._indexes: dict[Kind, ListedIndex] = {}

    def index(self, graph: Graph, kind: Kind) -> CommunityIndex:
        return self._current(graph, kind)

    def truss_table(self, graph: Graph) -> tuple[Vertices, Any, Int32s]:
        index = self._current(graph, "truss")
        return index.cells.vertices, index.cells.rows[1:], index.forest.level[1:] + K_OFFSET["truss"]

    def truss_of(self, graph: Graph, u: Vertex, v: Vertex) -> int:
        """The edge must exist."""
        index = self._current(graph, "truss")
        edge = np.intersect1d(index.cells.cells_at(u), index.cells.cells_at(v), assume_unique=True)[0]
        return int(index.forest.level[edge]) + K_OFFSET["truss"]

    def _current(self, graph: Graph, kind: Kind) -> ListedIndex:
        index = self._indexes.get(kind)
        if index is None or index.version != graph.version:
            vertices, edges = graph.edge_table()
            edges = np.sort(edges, axis=1)
            rows = np.concatenate([[[0, 0]], edges[np.lexsort(edges.T[::-1])]]).astype(np.uint32)
            u, v = rows[:, 0].copy(), rows[:, 1].copy()
            if kind == "truss":
                peeling = peel_trusses(u, v, len(vertices) + 1)
            else:
                from streamcore.kernels.cliques.nucleus import peel_nuclei

                rows, peeling = peel_nuclei(u, v, len(vertices) + 1, PLAIN_RUN)
            assert peeling.skeleton is not None
            index = ListedIndex(kind, graph.version, vertices, rows, peeling.level, peeling.skeleton, index)
            self._indexes[kind] = index
        return index
