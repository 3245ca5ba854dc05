import csv

import igraph
import numpy as np
import pytest

from streamcore import StreamGraph
from tests.graph.checks import ALGORITHMS
from tests.support import REAL_GRAPHS, data_file, expected, integer_rows


def triple(graph, kind):
    numbers = (graph.cores() if kind == "core" else graph.trusses()).values()
    return [max(numbers), sum(numbers), len(graph.hierarchy(kind))]


def streamed(name, **options):
    """Load nine tenths, and put the rest through the upkeep: in, out and in again."""
    edges = np.random.default_rng(1).permutation(integer_rows(name)[:, :2])
    held = edges[: min(len(edges) // 10, 20_000)]
    graph = StreamGraph.from_edges(edges[len(held) :], **options)
    batches = [(*part.T, op) for op in (1, -1, 1) for part in np.array_split(held, 50)]
    assert sum(graph.apply(*batch).stats.fresh_peels for batch in batches) < len(batches) / 2
    return graph


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_as_733_day_by_day(algorithm):
    u, v, op, _ = integer_rows("streams/out.as-733.gz").T
    graph, done = StreamGraph(algorithm), 0
    with data_file("streams/as-733.daily.tsv").open() as table:
        days = list(csv.DictReader(table, delimiter="\t"))
    assert len(days) == 733
    for day in days:
        events = slice(done, done := int(day["events_so_far"]))
        graph.apply(u[events], v[events], op[events])
        found = graph.vertex_count, graph.edge_count, graph.max_core
        assert found == (int(day["vertices"]), int(day["edges"]), int(day["max_core"])), day["day"]
        if algorithm == "order":
            graph.verify()
    graph.verify()


@pytest.mark.parametrize("name", REAL_GRAPHS)
def test_core_triples(name):
    facts = expected("graphs")[name]
    for graph in StreamGraph.from_file(data_file(name)), streamed(name):
        assert (graph.vertex_count, graph.edge_count) == (facts["vertices"], facts["edges"])
        assert triple(graph, "core") == facts["core"]
        graph.verify()


@pytest.mark.parametrize("name", [*REAL_GRAPHS[:3], REAL_GRAPHS[5]])
@pytest.mark.slow
def test_live_truss_triples(name):
    graph = streamed(name, truss=True)
    assert triple(graph, "truss") == expected("graphs")[name]["truss"]
    graph.verify()


@pytest.mark.slow
def test_core_numbers_agree_with_igraph_under_churn():
    edges = integer_rows("graphs/facebook_combined.txt")
    graph, present = StreamGraph.from_edges(edges), np.ones(len(edges), bool)
    random = np.random.default_rng(1)
    for _ in range(40):
        chosen = random.choice(len(edges), 200, replace=False)
        graph.apply(*edges[chosen].T, np.where(present[chosen], -1, 1))
        present[chosen] ^= True
        cores = igraph.Graph(edges=edges[present]).coreness()
        assert graph.cores() == {vertex: core for vertex, core in enumerate(cores) if core}
