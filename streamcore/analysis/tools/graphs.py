"""What the tools need of a graph, and the forms in which they work on it."""

from collections.abc import Iterable
from typing import Any, Protocol, Self

import numpy as np

from streamcore.errors import InputError
from streamcore.graph.engine import Engine
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.text.vertices import Vertex
from streamcore.topology.id_columns import id_order
from streamcore.topology.labels import checked_id
from streamcore.topology.simple_graph import simplify


class Graph(Protocol):
    """A `StreamGraph`, which lies in a higher layer."""

    _engine: Engine

    @classmethod
    def from_edges(cls, edges: Any) -> Self:
        """A new graph of pairs."""


def engine_of(graph: Graph) -> Engine:
    """Refuses anything but a `StreamGraph`."""
    if not isinstance(getattr(graph, "_engine", None), Engine):
        raise InputError(f"expected a StreamGraph, not a {type(graph).__name__}: use StreamGraph.from_edges")
    return graph._engine


def checked_ids(vertices: Any) -> list[Vertex]:
    """One id, or any number of them."""
    many = isinstance(vertices, Iterable) and not isinstance(vertices, str | bytes)
    return list(map(checked_id, vertices if many else [vertices]))


class Numbered:
    """A copy of a graph whose vertices count from 1 in the order of their ids, so the lowest wins a tie."""

    def __init__(self, graph: Graph) -> None:
        vertices, edges = engine_of(graph).edge_table()
        order = id_order(vertices)
        rank = np.empty(len(order), np.uint32)
        rank[order] = np.arange(len(order))
        self.u, self.v, _ = simplify(rank[edges[:, 0]], rank[edges[:, 1]], len(order))
        self._vertices = vertices[order]
        self.slots = len(order) + 1
        self.links = adjacency(self.u, self.v, self.slots)

    def ids(self, numbers: Any = None) -> list[Vertex]:
        """Of some vertices, or of all."""
        return (self._vertices if numbers is None else self._vertices[np.asarray(numbers, int) - 1]).tolist()

    def by_id(self, values: np.ndarray) -> dict[Vertex, Any]:
        """From an array by vertex."""
        return dict(zip(self.ids(), values[1:].tolist(), strict=True))

    def pairs(self, wanted: np.ndarray) -> list[tuple[Vertex, Vertex]]:
        """The edges among a mask of vertices, sorted."""
        among = wanted[self.u] & wanted[self.v] & (self.u != 0)
        return list(zip(self.ids(self.u[among]), self.ids(self.v[among]), strict=True))
