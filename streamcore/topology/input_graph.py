"""A graph as a kind takes it: with whatever direction, sides, weights, layers or times it asked for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.peel.cliques.links import Links
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.peel.cores import peel_cores
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots
from streamcore.topology.simple_graph import SimpleGraph, distinct_edges


@dataclass(frozen=True)
class InputGraph:
    """Vertices count from 1, in the order of their ids. Edges are distinct and sorted, after an unused 0-0.

    An undirected edge has u < v. So has a two-sided one, since the left vertices come first.
    """

    ids: Any
    """An Arrow array, from vertex 1."""
    u: Slots
    v: Slots
    weight: NDArray[np.float64]
    """By edge; empty for a kind that reads none."""
    tag: Slots
    """By edge, the position of its layer or time in `tags`; empty for a kind that reads neither."""
    tags: Any = ()
    """Ascending."""
    first_right: int = 0
    """In a two-sided graph, the first vertex of the right side."""

    @property
    def vertex_slots(self) -> int:
        """The length of an array by vertex."""
        return len(self.ids) + 1

    def links(self) -> Links:
        """New adjacency lists of an undirected or two-sided graph."""
        return adjacency(self.u, self.v, self.vertex_slots)

    def degrees(self) -> NDArray[np.intp]:
        """The number of edges at each vertex."""
        return np.bincount(np.append(self.u[1:], self.v[1:]), minlength=self.vertex_slots)

    def simple(self) -> SimpleGraph:
        """An undirected or two-sided graph without its weights."""
        return SimpleGraph(self.u, self.v, np.arange(len(self.ids)))

    def undirected(self, wanted: Any = slice(None)) -> SimpleGraph:
        """The pairs of vertices that the `wanted` arcs join, on the same vertices."""
        u, v = np.append(0, self.u[wanted]), np.append(0, self.v[wanted])
        u, v = distinct_edges(np.column_stack((np.minimum(u, v), np.maximum(u, v)))).T
        return SimpleGraph(u.copy(), v.copy(), np.arange(len(self.ids)))


def core_lists(links: Links) -> tuple[Int64s, Int32s, Slots]:
    """Adjacency lists as `peel_cores` takes them."""
    return links.of["start"].astype(np.int64), links.of["length"].astype(np.int32), links.apex


def core_numbers(links: Links) -> Int32s:
    """The core number of each vertex."""
    return peel_cores(*core_lists(links), hierarchy=False).level


def run_starts(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before."""
    starts = np.ones(len(columns[0]), bool)
    starts[1:] = columns[0][1:] != columns[0][:-1]
    for column in columns[1:]:
        starts[1:] |= column[1:] != column[:-1]
    return starts
