"""The graph as the ring finder reads it, and the score of a group in it."""

import math
from typing import Any

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State

LEAST_MEMBERS = 5
LEAST_LINKS = 3
"""Each member has at least this many neighbours in its ring."""


class Lists(State):
    """Vertex v's neighbours are `neighbours[start[v]:start[v] + degree[v]]`, ascending. Vertex 0 has none.

    Vertices are numbered by rising degree, so a smaller `degree` cuts off each vertex's busiest neighbours.
    """

    start: Int64s
    degree: Int32s
    neighbours: Slots


def sorted_lists(labels: Int64s, edges: Any) -> tuple[Lists, Any]:
    """The graph, and for each vertex from 1 on its position among `labels`, to which `edges` refer.

    Equal degrees go by label, so the lists are the same in whatever order the vertices and edges come.
    """
    ends = np.ascontiguousarray(edges, np.int32).ravel()
    degrees = np.bincount(ends, minlength=len(labels))
    by_label = np.argsort(labels)
    positions = by_label[np.sort(degrees[by_label] << 32 | np.arange(len(labels))).astype(np.uint32)]
    number = np.empty(len(labels), np.uint32)
    number[positions] = np.arange(1, len(labels) + 1)
    degree = np.append(0, degrees[positions]).astype(np.int32)
    graph = Lists(start=np.cumsum(degree, dtype=np.int64) - degree, degree=degree)
    graph.renew(len(ends), "neighbours")
    _fill(graph, ends, number, np.empty(len(ends), np.uint32), graph.start.copy(), graph.start.copy())
    return graph, positions


@kernel
def _fill(
    graph: Lists, ends: Int32s, number: Slots, unsorted: Slots, end: Int64s, sorted_end: Int64s
) -> None:
    """Writing each vertex in turn into its neighbours' lists sorts them."""
    for position in range(0, len(ends), 2):
        u, v = number[np.uint32(ends[position])], number[np.uint32(ends[position + 1])]
        unsorted[np.uint64(end[u])], unsorted[np.uint64(end[v])] = v, u
        end[u] += 1
        end[v] += 1
    for vertex in range(len(end)):
        for entry in range(graph.start[vertex], end[vertex]):
            w = unsorted[np.uint64(entry)]
            graph.neighbours[sorted_end[w]] = vertex
            sorted_end[w] += 1


def unlikely_edges(graph: Lists, lift: int) -> Lists:
    """The edges that chance would give less than once in `lift` times: degree(u) degree(v) / 2M ≤ 1 / lift."""
    subgraph = Lists(start=graph.start, degree=graph.degree.copy(), neighbours=graph.neighbours)
    _cut_lists(graph, len(graph.neighbours) // lift, subgraph.degree)
    return subgraph


@kernel
def _cut_lists(graph: Lists, most_product: int, kept: Int32s) -> None:
    busiest = len(kept) - 1  # allowed as a neighbour of v
    for v in range(1, len(kept)):
        while np.int64(graph.degree[v]) * graph.degree[busiest] > most_product:
            busiest -= 1
        while kept[v] and graph.neighbours[graph.start[v] + kept[v] - 1] > busiest:
            kept[v] -= 1


@subroutine
def lift(graph: Lists, edges: int, volume: int) -> float:
    """A group's edges m over the E = D² / 4M that chance would give it. Its *volume* D is the sum of its degrees."""
    return 2.0 * len(graph.neighbours) * edges / volume / volume


@subroutine
def score(graph: Lists, size: int, edges: int, volume: int) -> float:
    """(m / n) ln(m / E), for a group of n vertices."""
    return edges / size * math.log(lift(graph, edges, volume)) if edges else 0.0
