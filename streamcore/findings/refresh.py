"""The one step from a version of a graph to its findings, for the library, the commands and the daemon."""

import copy

import numpy as np
from numpy.typing import NDArray

from streamcore.findings.finder import find_groups
from streamcore.findings.tracker import Findings, Ranking, RingEdges
from streamcore.graph.tables import EdgeTable
from streamcore.graph.view import GraphView, Needs
from streamcore.machine import costs
from streamcore.machine.runs import PLAIN_RUN, Run

NEEDS = Needs("Finding rings", costs.RINGS, edges=True)
MOST_EDGES = 5000
"""Of one ring, that are kept to draw it."""


def refresh(view: GraphView, before: Findings, run: Run = PLAIN_RUN, with_edges: bool = False) -> Findings:
    """Find the view's rings, and carry on the ids of those found `before`, which stay as they are."""
    if view.time is None:  # the graph has had no edge
        return Findings(view.version, None, before.tracker)
    graph, tracker = view.edges(run), copy.copy(before.tracker)
    groups, members = find_groups(graph, run)
    events = tracker.update(groups, view.time)
    edges = _edges_inside(tracker.ranking, graph, members) if with_edges else {}
    return Findings(view.version, view.time, tracker, events, edges)


def _edges_inside(ranking: Ranking, graph: EdgeTable, members: NDArray[np.intp]) -> RingEdges:
    """`members` are positions in the graph's vertices, among them those of every ring."""
    vertices, edges = graph
    position = dict(zip(vertices[members].tolist(), members.tolist(), strict=True))
    in_order = [position[member] for ring in ranking for member in ring.members]
    sizes = np.array([len(ring.members) for ring in ranking], np.int64)
    starts = np.cumsum(sizes) - sizes
    # Members are numbered ring after ring, so sorting the edges also groups them by ring.
    number, owner = np.full(len(vertices), -1, np.int32), np.repeat(np.arange(len(sizes)), sizes)
    number[in_order] = np.arange(len(in_order))
    u, v = number.take(edges[:, 0]), number.take(edges[:, 1])
    low, high = np.minimum(u, v), np.maximum(u, v)
    inside = np.flatnonzero(low >= 0)
    inside = inside[owner.take(low[inside]) == owner.take(high[inside])]
    keys = np.sort(low[inside].astype(np.int64) << 32 | high[inside])
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype(np.int32)
    bounds = [*np.searchsorted(keys, starts << 32).tolist(), len(keys)]
    return {
        ring.id: pairs[start : stop : 1 + (stop - start - 1) // MOST_EDGES] - first
        for ring, first, start, stop in zip(ranking, starts.tolist(), bounds, bounds[1:], strict=False)
    }
