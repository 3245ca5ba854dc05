"""Anomalies, spreaders and the densest community, against SciPy's ranks and networkx."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh
from scipy.stats import rankdata

from streamcore import StreamGraph
from streamcore.analysis import rankings
from streamcore.errors import InputError
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.refresher import Refresher
from streamcore.machine.runs import Run
from tests.daemons import Daemon
from tests.support import integer_rows

IDS = st.sampled_from([*range(9), "a", "007", 10**30])
GRAPHS = st.lists(st.tuples(IDS, IDS).filter(lambda e: e[0] != e[1]), min_size=1, max_size=50).map(nx.Graph)


def expected_anomalies(graph):
    cores = nx.core_number(graph)
    by_degree = rankdata([-graph.degree(v) for v in graph])
    by_core = rankdata([-(cores[v] * len(graph) + graph.degree(v)) for v in graph])
    return {v: abs(math.log(a / b)) for v, a, b in zip(graph, by_degree, by_core, strict=True) if a != b}


def expected_spreaders(graph):
    return nx.eigenvector_centrality(nx.k_core(graph), max_iter=100_000, tol=1e-12)


def scores(ranked):
    assert [row.score for row in ranked] == sorted((row.score for row in ranked), reverse=True)
    return {row.vertex: row.score for row in ranked}


@settings(max_examples=150)
@given(GRAPHS)
def test_small_graphs_agree_with_the_definitions(graph):
    live = StreamGraph.from_edges(list(graph.edges))
    assert scores(live.anomalies(100)) == pytest.approx(expected_anomalies(graph))
    assert scores(live.spreaders(100)) == pytest.approx(expected_spreaders(graph), abs=1e-6)
    cores = (nx.k_core(graph, k) for k in range(1, 13))
    parts = [core.subgraph(part) for core in cores for part in nx.connected_components(core)]
    densest = live.densest()
    assert densest.edge_count / densest.vertex_count == max(part.size() / len(part) for part in parts)


def test_facebook_agrees_with_networkx():
    edges = integer_rows("graphs/facebook_combined.txt")
    graph, live = nx.Graph(edges.tolist()), StreamGraph.from_edges(edges)
    assert scores(live.anomalies(5000)) == pytest.approx(expected_anomalies(graph))
    assert scores(live.spreaders(5000)) == pytest.approx(expected_spreaders(graph), abs=1e-7)


@pytest.mark.parametrize(
    "graph", [nx.path_graph(300), nx.grid_graph([30, 40]), nx.star_graph(50), nx.barbell_graph(6, 0)]
)
def test_centrality_converges_where_power_iteration_is_slow_or_swings(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    exact = np.abs(eigsh(nx.to_scipy_sparse_array(graph, dtype=float), k=1, which="LA")[1][:, 0])
    assert rankings.eigenvector_centrality(*np.array(graph.edges).T) == pytest.approx(exact, abs=1e-6)


def test_a_lone_star_and_a_lockstep_group_come_first():
    graph = nx.barabasi_albert_graph(2000, 3, seed=1)
    graph.add_edges_from(("hub", f"fan{n}") for n in range(150))
    graph.add_edges_from(nx.complete_graph("abcdefgh").edges)
    star, *group = StreamGraph.from_edges(list(graph.edges)).anomalies(9)
    assert (star.vertex, star.pattern, star.core, star.degree) == ("hub", "star", 1, 150)
    assert [(row.vertex, row.pattern) for row in group] == [(name, "lockstep") for name in "abcdefgh"]


def test_an_empty_graph_and_odd_limits():
    live = StreamGraph()
    assert (live.anomalies(), live.spreaders(), live.densest()) == ([], [], None)
    live.apply(["b", 10, 9], [10, 9, "b"])
    assert [row.vertex for row in live.spreaders(2)] == [9, 10]
    assert live.spreaders(0) == []
    with pytest.raises(InputError, match="limit"):
        live.anomalies(-1)


@pytest.mark.parametrize(
    ("question", "long_step"),
    [("anomalies", "rank_gaps"), ("spreaders", "eigenvector_centrality"), ("densest", "_densest")],
)
def test_the_work_is_done_once_per_version_and_outside_the_lock(monkeypatch, question, long_step):
    graph, lock, locked_during_work = EventGraph(), threading.Lock(), []
    engine, work = graph.engine, getattr(rankings, long_step)

    def watched(*arguments):
        locked_during_work.append(lock.locked())
        return work(*arguments)

    monkeypatch.setattr(rankings, long_step, watched)
    ask = partial(getattr(rankings, question), Refresher(graph, lambda: lock, Run()))
    limit = [] if question == "densest" else [10]
    for version in (1, 2):
        engine.apply([0], [version], np.ones(1, np.int8))
        with ThreadPoolExecutor(4) as pool:
            assert {answer[0] for answer in pool.map(lambda at: ask(at, *limit), [version] * 8)} == {version}
    assert locked_during_work == [False, False]


def test_http_gives_the_librarys_answers():
    edges = list(nx.karate_club_graph().edges)
    live = StreamGraph.from_edges(edges)
    with Daemon() as daemon:
        assert daemon.get("/v1/anomalies") == {"version": 0, "anomalies": []}
        assert daemon.get("/v1/spreaders") == {"version": 0, "spreaders": []}
        assert daemon.get("/v1/densest") == {"version": 0, "community": None}
        daemon.post_events(edges)
        for name in ("anomalies", "spreaders"):
            rows = [row._asdict() | {"vertex": str(row.vertex)} for row in getattr(live, name)(4)]
            assert daemon.get(f"/v1/{name}", limit=4) == {"version": 1, name: rows}
            assert daemon.http.get(f"/v1/{name}?limit=0").status_code == 400
        assert daemon.get("/v1/densest")["community"]["edge_count"] == live.densest().edge_count
