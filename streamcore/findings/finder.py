"""Finds the rings of one version of a graph.

A ring whose members also have ordinary edges is seldom a k-core of its own. So the graph is thinned in several
ways that keep a ring's edges and lose those around it. The k-cores of each thinned graph are *seeds*, and each seed
is trimmed and grown in the whole graph while its score rises. All the work is bounded by a multiple of the edges.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamcore.findings.tracker import Group
from streamcore.graph.tables import EdgeTable
from streamcore.kernels.rings.cycles import close_edges, count_paths
from streamcore.kernels.rings.graph import LEAST_LINKS, LEAST_MEMBERS, Lists, sorted_lists, unlikely_edges
from streamcore.kernels.rings.search import Search, grow_rings, new_search
from streamcore.kernels.rings.seeds import Seeds, core_seeds
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.topology.labels import Vertices

MOST_RINGS = 1000

_LIFT_STEP = 4
_SHARES = (
    0.1,
    0.2,
    0.3,
    0.4,
    0.5,
)  # small steps: each takes cycles away from the edges that lead out of a ring
_PATHS_PER_EDGE = 40  # the budget for counting cycles
_ENTRIES_PER_EDGE = 40  # the budget for trimming and growing
_LEAST_BUDGETED_EDGES = 100_000  # a smaller graph is quick anyway, and gets this one's budgets


def find_groups(table: EdgeTable, run: Run = PLAIN_RUN) -> tuple[list[Group], NDArray[np.intp]]:
    """The best rings, best first, and positions in the table's vertices, among which are all their members.

    No two share a vertex, and the answer does not depend on the order of the vertices or of the edges.
    """
    vertices, edges = table
    if len(vertices) < LEAST_MEMBERS:
        return [], np.empty(0, np.intp)
    graph, positions = sorted_lists(vertices.labels, edges)
    budgeted = max(len(edges), _LEAST_BUDGETED_EDGES)
    found: list[Seeds] = []
    for subgraph in _subgraphs(graph, _PATHS_PER_EDGE * budgeted):
        run.progress("thinned graphs", len(found), len(found) + 1)
        found.append(core_seeds(graph, subgraph))
    seeds = Seeds.best_first(found)
    search = new_search(graph, _ENTRIES_PER_EDGE * budgeted)
    grow_rings(search, seeds.vertices, seeds.first, seeds.size, seeds.volume)
    members = positions[search.members[: search.member_count] - 1]
    return _groups(search, vertices[members], len(edges)), members


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    ends = np.column_stack(np.triu_indices(LEAST_MEMBERS, 1)).astype(np.int32)
    find_groups(EdgeTable(Vertices(np.arange(LEAST_MEMBERS)), ends))


def _subgraphs(graph: Lists, path_budget: int) -> Iterator[Lists]:
    """The graph, and then with ever fewer of the edges that degrees explain.

    The first of these in which counting cycles is affordable is also thinned by cycles.
    """
    subgraph, lift, counted = graph, 1, False
    yield graph
    while subgraph.degree.max() >= LEAST_LINKS:
        if not counted and 2 * count_paths(subgraph) <= path_budget:
            counted = True
            yield from _thinned_by_cycles(graph, subgraph, path_budget)
        previous = subgraph
        while np.array_equal(subgraph.degree, previous.degree):
            lift *= _LIFT_STEP
            subgraph = unlikely_edges(graph, lift)
        yield subgraph


def _thinned_by_cycles(graph: Lists, subgraph: Lists, path_budget: int) -> Iterator[Lists]:
    for share in _SHARES:
        path_budget -= count_paths(subgraph)
        if path_budget < 0:
            return
        previous, subgraph = subgraph, close_edges(graph, subgraph, share)
        if not np.array_equal(subgraph.degree, previous.degree):
            yield subgraph


def _groups(search: Search, members: Vertices, edge_count: int) -> list[Group]:
    rings = slice(search.ring_count)
    sizes, edges = search.ring_size[rings], search.ring_edges[rings]
    expected = search.ring_volume[rings].astype(float) ** 2 / (4 * edge_count)
    scores = edges / sizes * np.log(edges / expected)
    ends = np.cumsum(sizes)
    return [
        Group(
            float(scores[ring]),
            int(search.ring_k[ring]),
            tuple(members[ends[ring] - sizes[ring] : ends[ring]].sorted()),
            int(edges[ring]),
            float(expected[ring]),
        )
        for ring in np.argsort(-scores, kind="stable")[:MOST_RINGS]
    ]
