"""From a NumPy array of edges to core numbers: `StreamGraph.from_edges`, which also builds the hierarchy and is then
ready for updates, against building the graph and peeling it in igraph and in NetworKit. NetworKit may use both cores,
and the faster of its two algorithms counts. Medians of runs taken in turn.

Most of a peer's time goes into building its graph. So the rows for its *peel alone* set the whole of `from_edges`
against finding the core numbers of a graph that the peer already holds. Below 1, the peer is faster.
"""

from functools import partial

import networkit
import numpy as np

from benchmarks.harness import (
    Figure,
    coreness_seconds,
    median_seconds,
    peer_graph,
    power_law_graph,
    real_graph,
)
from streamcore import StreamGraph

TITLE = "Loading a graph"


def run() -> list[Figure]:
    return [
        *_compare("ego-twitter", real_graph("graphs/ego-twitter.txt.gz"), 7),
        *_compare("power law, 10M", power_law_graph(10_000_000, 2_000_000), 1),
    ]


def _compare(name: str, edges: np.ndarray, rounds: int) -> list[Figure]:
    def kit_graph() -> networkit.Graph:
        return networkit.GraphFromCoo((edges[:, 0].copy(), edges[:, 1].copy()), n=int(edges.max()) + 1)

    def kit_cores(graph: networkit.Graph, buckets: bool) -> networkit.centrality.CoreDecomposition:
        return networkit.centrality.CoreDecomposition(graph, enforceBucketQueueAlgorithm=buckets).run()

    expected = kit_cores(kit_graph(), False).scores()
    if list(StreamGraph.from_edges(edges).cores(range(len(expected))).values()) != expected:
        raise AssertionError("the core numbers differ")

    def one_round() -> list[float]:
        return [
            median_seconds(lambda: StreamGraph.from_edges(edges), 1),
            median_seconds(lambda: peer_graph(edges).coreness(), 1),
            coreness_seconds(edges, 1),
            *(median_seconds(lambda b=b: kit_cores(kit_graph(), b), 1) for b in (False, True)),
            *(median_seconds(partial(kit_cores, kit_graph(), b), 1) for b in (False, True)),
        ]

    own, igraph, igraph_peel, *kits = np.median([one_round() for _ in range(rounds)], axis=0)
    return [
        Figure(f"{name}, against {peer}", seconds / own, "times as fast", at_least=target, detail=detail)
        for peer, seconds, target in (
            ("igraph", igraph, 1),
            ("NetworKit", min(kits[:2]), 1),
            ("igraph's peel alone", igraph_peel, None),
            ("NetworKit's peel alone", min(kits[2:]), None),
        )
        for detail in [f"{own * 1e3:,.0f} and {seconds * 1e3:,.0f} ms"]
    ]
