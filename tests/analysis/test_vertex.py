"""One vertex and the feature table, against networkx."""

import networkx as nx
import pyarrow as pa
import pytest

from streamcore import InputError, StreamGraph
from streamcore.analysis.vertex import neighbors
from streamcore.text.vertices import sort_key

NAMINGS = {
    "integers": lambda n: n - 50,
    "text": "v{}".format,
    "mixed": lambda n: [n, f"é{n}", 10**30 + n][n % 3],
}


@pytest.fixture(params=NAMINGS, scope="module")
def graphs(request):
    peer = nx.powerlaw_cluster_graph(300, 2, 0.3, seed=1)
    peer.add_edges_from(nx.complete_graph(range(290, 299)).edges)
    peer.add_edges_from((0, leaf) for leaf in range(300, 900))  # a hub's list has an index
    peer = nx.relabel_nodes(peer, NAMINGS[request.param])
    graph = StreamGraph.from_edges([("gone", "too"), *peer.edges])
    graph.delete("gone", "too")
    return graph, peer


def innermost(peer, cores, vertex):
    deep = peer.subgraph(other for other in peer if cores[other] >= cores[vertex])
    return nx.Graph(deep.subgraph(nx.node_connected_component(deep, vertex)))


def test_a_vertex_shows_why_it_has_its_number(graphs):
    graph, peer = graphs
    cores, rings = nx.core_number(peer), graph.rings(1000)
    assert rings
    for vertex in list(peer)[:320]:
        found = graph.vertex(str(vertex))
        support = sum(cores[other] >= cores[vertex] for other in peer[vertex])
        assert found[:4] == (vertex, cores[vertex], peer.degree[vertex], support)
        assert found.communities == graph.communities(vertex, k="any")
        assert found.rings == [ring for ring in rings if vertex in ring.members]
        around = sorted(
            ((other, cores[other]) for other in peer[vertex]), key=lambda n: (-n[1], sort_key(n[0]))
        )
        assert graph.neighbors(vertex) == around
        assert graph.neighbors(vertex, min_k=3) == [pair for pair in around if pair[1] >= 3]


def test_pages_of_neighbours_outlive_the_edges():
    graph = StreamGraph.from_edges([("hub", f"leaf{n:02}") for n in range(30)])
    pages = neighbors(graph._engine, "hub")
    graph.apply(["hub"] * 30, [f"leaf{n:02}" for n in range(30)], -1)
    graph.insert("new", "comer")
    assert (len(pages), pages[28:40], pages[0]) == (30, [("leaf28", 1), ("leaf29", 1)], ("leaf00", 1))


def test_an_absent_vertex_has_nothing(graphs):
    graph, _ = graphs
    assert graph.vertex("gone") == ("gone", 0, 0, 0, [], [])
    assert graph.neighbors("gone") == graph.neighbors(graph.top(1)[0][0], 10**30) == []
    with pytest.raises(InputError, match="text or an integer"):
        graph.vertex(1.5)


def test_features_agree_with_their_definitions(graphs):
    graph, peer = graphs
    table, cores, vertices = graph.features(), nx.core_number(peer), sorted(peer, key=sort_key)
    integers = all(isinstance(vertex, int) for vertex in peer)
    assert table["vertex"].to_pylist() == (vertices if integers else list(map(str, vertices)))
    anomalies = {anomaly.vertex: anomaly.score for anomaly in graph.anomalies(len(peer))}
    rings = {member: (ring.id, ring.score) for ring in graph.rings(1000) for member in ring.members}
    parts = {}
    for vertex, row in zip(vertices, table.to_pylist(), strict=True):
        (community,) = graph.communities(vertex)
        if community.id not in parts:
            part = innermost(peer, cores, vertex)
            parts[community.id] = len(part), pytest.approx(nx.density(part))
        expected = peer.degree[vertex], cores[vertex], community.id, *parts[community.id]
        assert tuple(row.values())[1:] == (*expected, anomalies.get(vertex, 0), *rings.get(vertex, (None, 0)))


def test_an_empty_graph_has_the_columns():
    table = StreamGraph().features()
    names = "vertex degree core community community_vertices community_density anomaly ring ring_score"
    assert (len(table), table.column_names, table["ring"].type) == (0, names.split(), pa.int64())
