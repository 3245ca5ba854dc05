"""The finder, against the definition of a ring and against rings that were planted."""

import math
import random
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

from streamcore import InputError, StreamGraph
from streamcore.findings import finder
from streamcore.kernels.rings.cycles import close_edges, count_paths
from streamcore.kernels.rings.graph import sorted_lists, unlikely_edges
from streamcore_consumers.payments import DAY, SHAPES, START, PaymentStream
from tests.findings import planting
from tests.findings.planting import overlap, payment_edges, plant
from tests.support import integer_rows

PATH = [(n, n + 1) for n in range(1000, 1500)]


def rings_of(edges):
    return StreamGraph.from_edges(edges).rings(finder.MOST_RINGS)


def small_graphs():
    for seed in range(8):
        yield nx.gnm_random_graph(10 + 20 * seed, 30 + 70 * seed, seed)
        yield nx.powerlaw_cluster_graph(300, 2 + seed, 0.6, seed)
        yield nx.relaxed_caveman_graph(30, 5 + seed, 0.05 * seed, seed)
        yield nx.bipartite.random_graph(40, 60, 0.04 * (seed + 1), seed)
    yield nx.karate_club_graph()
    yield nx.les_miserables_graph()


def test_every_ring_meets_the_definition():
    checked = 0
    for peer in small_graphs():
        peer.remove_edges_from(list(nx.selfloop_edges(peer)))
        rings = rings_of(peer)
        for ring in rings:
            part = peer.subgraph(ring.members)
            expected = sum(degree for _, degree in peer.degree(ring.members)) ** 2 / (4 * len(peer.edges))
            assert len(part) == len(ring.members) >= 5 and nx.is_connected(part)
            assert ring.k == min(degree for _, degree in part.degree) >= 3
            assert ring.edge_count == len(part.edges) >= 2 * expected
            assert ring.expected_edges == pytest.approx(expected)
            assert ring.score == pytest.approx(
                len(part.edges) / len(part) * math.log(len(part.edges) / expected)
            )
        members = [member for ring in rings for member in ring.members]
        assert len(set(members)) == len(members)
        assert [ring.score for ring in rings] == sorted((ring.score for ring in rings), reverse=True)
        checked += len(rings)
    assert checked > 200


def edges_in(lists):
    ends = zip(lists.start, lists.degree, strict=True)
    return {
        (u, int(v))
        for u, (start, degree) in enumerate(ends)
        for v in lists.neighbours[start : start + degree]
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_thinned_graphs_are_as_defined(seed):
    graph, _ = sorted_lists(np.arange(150), np.array(nx.powerlaw_cluster_graph(150, 4, 0.5, seed).edges))
    degree = graph.degree.tolist()
    thin = unlikely_edges(graph, 4)
    assert edges_in(thin) == {(u, v) for u, v in edges_in(graph) if 4 * degree[u] * degree[v] <= sum(degree)}
    peer = nx.Graph(edges_in(graph))
    assert count_paths(graph) == sum(far < u for u in peer for v in peer[u] if v < u for far in peer[v])
    cycles = {
        (u, v): sum(peer.has_edge(a, b) for a in peer[u] for b in peer[v] if a != v and b != u)
        for u, v in edges_in(graph)
    }
    closure = {(u, v): count * (count > 1) / (degree[u] * degree[v]) for (u, v), count in cycles.items()}
    highest = {u: max(closure[u, v] for v in peer[u]) for u in peer}
    share = 0.3141  # no closure is exactly this share of another
    close = {(u, v) for (u, v), value in closure.items() if value > share * max(highest[u], highest[v])}
    assert edges_in(close_edges(graph, graph, share)) == close != set()


def test_the_answer_depends_on_the_edges_alone():
    edges = [(f"v{u}", f"v{v}") for u, v in nx.relaxed_caveman_graph(60, 8, 0.3, seed=1).edges]
    shuffled = [(v, u) for u, v in random.Random(1).sample(edges, len(edges))]
    churned = StreamGraph.from_edges(PATH)
    churned.apply(*zip(*shuffled, strict=True))
    churned.apply(*zip(*PATH, strict=True), -1)
    assert [ring[:6] for ring in churned.rings(100)] == [ring[:6] for ring in rings_of(edges)] != []


@pytest.mark.parametrize(
    "peer",
    [
        nx.Graph(),
        nx.path_graph(3),
        nx.complete_graph(30),
        nx.star_graph(500),
        nx.hypercube_graph(3),
        nx.gnm_random_graph(5000, 15_000, 1),
    ],
)
def test_a_graph_with_nothing_unusual_has_no_ring(peer):
    assert rings_of(nx.convert_node_labels_to_integers(peer)) == []


def test_rings_that_touch_stay_apart():
    first, second, farm = range(10), range(10, 20), range(20, 43)
    edges = [
        *combinations(first, 2),
        *combinations(second, 2),
        *product(farm[:3], farm[3:]),
        (0, 10),
        (1, 11),
        (2, 20),
    ]
    assert {ring.members for ring in rings_of(edges + PATH)} == {tuple(first), tuple(second), tuple(farm)}


def test_only_the_best_thousand_are_kept():
    sizes = [5] * 1200 + [6] * 5
    rings = rings_of(
        [(10 * n + a, 10 * n + b) for n, size in enumerate(sizes) for a, b in combinations(range(size), 2)]
    )
    assert [len(ring.members) for ring in rings] == [6] * 5 + [5] * 995


def test_limit_and_min_score():
    graph = StreamGraph.from_edges([*combinations(range(9), 2), *combinations(range(10, 16), 2), *PATH])
    best, second = graph.rings()
    assert graph.rings(1) == graph.rings(min_score=best.score) == [best]
    assert graph.rings(10**30, second.score) == [best, second] and graph.rings(0) == []
    for bad in {"limit": -1}, {"min_score": "high"}, {"min_score": math.nan}:
        with pytest.raises(InputError, match=next(iter(bad))):
            graph.rings(**bad)


@pytest.mark.parametrize("seed", range(3))
def test_rings_of_every_shape_lead_in_the_payment_stream(seed):
    stream = PaymentStream(seed, accounts=10_000, ring_every=1.5 * DAY)
    rings = rings_of(payment_edges(stream.records(6 * DAY)))
    planted = [ring for ring in stream.planted if ring.end < START + 6 * DAY]
    assert [ring.shape for ring in planted] == list(SHAPES)
    for ring in planted:
        assert max(overlap(ring.members, found.members) for found in rings[:4]) >= 0.9, ring.shape
    assert rings[3].score >= 20 > rings[4].score


def test_the_payment_stream_is_the_same_however_it_is_cut():
    stream = PaymentStream(accounts=500)
    assert [r for _ in range(40) for r in stream.records(DAY / 4)] == PaymentStream(accounts=500).records(
        10 * DAY
    )


@pytest.mark.parametrize(
    "name", ["streams/sx-mathoverflow.txt.gz", "streams/CollegeMsg.txt.gz", "graphs/p2p-Gnutella08.txt"]
)
def test_camouflaged_rings_are_in_the_top_ten_of_real_graphs(name):
    real = np.unique(np.sort(integer_rows(name)[:, :2], axis=1), axis=0)
    for seed in range(3):
        edges, planted = plant(real, planting.SHAPES.values(), camouflage=5, seed=seed)
        rings = StreamGraph.from_edges(edges).rings()
        for shape, members in zip(planting.SHAPES, planted, strict=True):
            assert max(overlap(members, ring.members) for ring in rings) >= 0.7, (seed, shape)
