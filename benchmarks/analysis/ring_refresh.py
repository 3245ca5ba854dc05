"""One refresh is `StreamGraph.rings()` after a batch: copying the edges, finding the rings and handing their ids on.
The payments are a week of the project's generator, with text ids, and their planted rings must lead the answer.
Medians of runs taken in turn with igraph's.
"""

import igraph
import numpy as np

from benchmarks.harness import Figure, median_seconds, peer_graph, power_law_graph, real_graph
from streamcore import StreamGraph
from streamcore_consumers.payments import DAY, PaymentStream
from tests.findings.planting import overlap, payment_edges

TITLE = "Refreshing the rings"


def run() -> list[Figure]:
    """The cost in units of one `coreness()`."""
    figures = [_payments(accounts) for accounts in (44_500, 442_000)]
    for name, edges in (
        ("power law", power_law_graph(200_000, 40_000)),
        ("power law", power_law_graph(2_000_000, 400_000)),
        ("sx-mathoverflow", real_graph("streams/sx-mathoverflow.txt.gz")),
        ("ego-twitter", real_graph("graphs/ego-twitter.txt.gz")),
    ):
        figures.append(_cost(name, StreamGraph.from_edges(edges), peer_graph(edges)))
    return figures


def _payments(accounts: int) -> Figure:
    stream, graph = PaymentStream(accounts=accounts), StreamGraph()
    for _ in range(7):
        graph.apply(*zip(*payment_edges(stream.records(DAY)), strict=True))
    if any(
        max(overlap(ring.members, found.members) for found in graph.rings(2)) < 0.9
        for ring in stream.planted[:2]
    ):
        raise AssertionError("a planted ring was missed")
    return _cost("payments", graph, peer_graph(graph._engine.edge_table()[1]))


def _cost(name: str, graph: StreamGraph, peer: igraph.Graph) -> Figure:
    def refresh() -> None:
        graph.apply([], [])
        graph.rings()

    refresh()
    own, unit = np.median(
        [[median_seconds(action, 1) for action in (refresh, peer.coreness)] for _ in range(3)], axis=0
    )
    detail = f"{own * 1e3:,.0f} and {unit * 1e3:.1f} ms"
    return Figure(f"{name}, {graph.edge_count:,} edges", own / unit, "units", at_most=20, detail=detail)
