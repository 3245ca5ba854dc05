"""Each tool against its definition, or against trying everything."""

import math
import random
import re
import threading
from collections import Counter
from fractions import Fraction
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pytest

from streamcore import InputError, StreamGraph, analysis
from streamcore.kernels.tools import threads
from streamcore.text.vertices import sort_key
from tests.kinds import definitions
from tests.support import ROOT, integer_rows


def ordered(vertices):
    return sorted(vertices, key=sort_key)


def random_graph(seed, most=22):
    """Dense in places, often in several pieces, and for odd seeds with text among the ids."""
    rng = random.Random(seed)
    graph = nx.random_geometric_graph(rng.randint(most // 3, most), rng.uniform(0.25, 0.5), seed=seed)
    names = [f"v{v}" if seed % 2 and v % 3 else 3 * v - 5 for v in graph]
    rng.shuffle(names)
    return nx.Graph([(names[u], names[v]) for u, v in [(0, 1), *graph.edges]])


@pytest.fixture(scope="module")
def graphs():
    return [(graph, StreamGraph.from_edges(graph)) for graph in [nx.Graph(), *map(random_graph, range(30))]]


def k_core(graph, k, anchors=(), without=()):
    return definitions.largest_set(
        graph.nodes - without, lambda v, left: v in anchors or len(left & set(graph[v])) >= k
    )


def test_core_bounds(graphs):
    for graph, g in graphs[:15]:
        upper = dict(graph.degree)
        for hops in range(4):
            for vertex in graph:
                lower = nx.core_number(nx.ego_graph(graph, vertex, hops))[vertex]
                assert analysis.core_bounds(g, vertex, hops) == (lower, upper[vertex])
            falling = {v: sorted(map(upper.get, graph[v]), reverse=True) for v in graph}
            upper = {v: sum(value > rank for rank, value in enumerate(falling[v])) for v in graph}
        assert all(analysis.core_bounds(g, v, 10**20) == (k, k) for v, k in nx.core_number(graph).items())
        assert analysis.core_bounds(g, "nobody") == (0, 0)


def test_core_bounds_reads_only_the_neighbourhood(monkeypatch):
    g, read = StreamGraph.from_edges(nx.path_graph(100)), []
    table = g._engine.neighbor_table
    monkeypatch.setattr(g._engine, "neighbor_table", lambda vertex: read.append(vertex) or table(vertex))
    assert analysis.core_bounds(g, 50) == (1, 2) and sorted(read) == [48, 49, 50, 51, 52]


@pytest.mark.parametrize("k", range(5))
def test_hidden_core_asks_only_what_it_must(graphs, k):
    for graph, _ in graphs[:12]:
        answers, possible = {}, nx.complete_graph(graph.nodes)

        def probe(u, v, graph=graph, answers=answers, possible=possible):
            live = k_core(possible, k)
            confirmed = [sum(answers.get(frozenset((end, w)), False) for w in live) for end in (u, v)]
            assert u != v and frozenset((u, v)) not in answers and {u, v} <= live and min(confirmed) < k
            answers[frozenset((u, v))] = graph.has_edge(u, v)
            if not graph.has_edge(u, v):
                possible.remove_edge(u, v)
            return graph.has_edge(u, v)

        assert analysis.hidden_core(graph, probe, k) == (ordered(k_core(graph, k)), len(answers))


@pytest.mark.parametrize("k", [0, 1, 2, 3, 4, 6, 10**20])
def test_anchors_and_collapsers_are_the_greedy_choices(graphs, k):
    for graph, g in graphs:
        anchors, lost = [], []
        for _ in range(3):
            if outside := ordered(graph.nodes - k_core(graph, k, anchors)):
                anchors.append(max(outside, key=lambda v: len(k_core(graph, k, [*anchors, v]))))
            if inside := ordered(k_core(graph, k, without=lost)):
                lost.append(min(inside, key=lambda v: len(k_core(graph, k, without=[*lost, v]))))
        assert analysis.best_anchors(g, k, 3) == anchors
        assert analysis.anchored_core(g, k, [*anchors, "new"]) == ordered({"new", *k_core(graph, k, anchors)})
        assert analysis.collapsers(g, k, 3) == lost


@pytest.mark.parametrize("k", range(4))
def test_influential_communities(graphs, k):
    rng = random.Random(k)
    for graph, g in graphs:
        weights, deleted, found = {v: rng.randint(-3, 6) / 2 for v in graph}, [], []
        while core := k_core(graph, k, without=deleted):
            deleted.append(min(ordered(core), key=weights.get))
            component = nx.node_connected_component(graph.subgraph(core), deleted[-1])
            found.insert(0, (weights[deleted[-1]], ordered(component)))
        for top in 0, 3, 100:
            assert analysis.influential_communities(g, weights, k, top) == found[:top]


def test_the_estimate_follows_the_triangles_and_ignores_repeats():
    graph = nx.powerlaw_cluster_graph(1500, 12, 0.8, seed=1)
    edges, exact = list(graph.edges), 10**0.176 * (sum(nx.triangles(graph).values()) / 3) ** 0.273
    assert analysis.estimate_degeneracy(edges, p=1) == pytest.approx(exact)
    for rows in edges, [(f"v{u}", f"v{v}") for u, v in edges]:
        estimates = [analysis.estimate_degeneracy(iter(rows), 0.3, seed) for seed in range(4)]
        assert len(set(estimates)) > 1 and estimates == pytest.approx([exact] * 4, rel=0.1)
        assert analysis.estimate_degeneracy([(str(v), u) for u, v in rows] * 4, 0.3) == estimates[0]
    assert analysis.estimate_degeneracy(np.array(edges)) == analysis.estimate_degeneracy(edges)
    assert analysis.estimate_degeneracy([]) == analysis.estimate_degeneracy([(1, 2), (1, 1)], 1) == 0


@pytest.mark.parametrize(("name", "highest"), [("facebook_combined.txt", 115), ("MIT8.txt.gz", 72)])
def test_the_estimate_has_its_stated_error_on_real_graphs(name, highest):
    assert 0.6 < analysis.estimate_degeneracy(integer_rows(f"graphs/{name}")) / highest < 1.4


def test_parallel_cores_works_on_several_threads(graphs, monkeypatch):
    drain, used = threads._drain, set()
    monkeypatch.setattr(threads, "_LEAST_SHARED", 0)
    monkeypatch.setattr(threads, "_drain", lambda *given: used.add(threading.get_ident()) or drain(*given))
    large = nx.gnm_random_graph(3000, 40_000, seed=1)
    g = StreamGraph.from_edges(large)
    g.apply(*zip(*large.edges(range(50)), strict=True), -1)
    large.remove_nodes_from(range(50))
    for graph, live in [*graphs[:8], (large, g)]:
        for count in None, 1, 2, 5:
            assert analysis.parallel_cores(live, count) == nx.core_number(graph) == live.cores()
    assert len(used) > 1


def test_core_probabilities_approach_those_of_all_possible_graphs():
    rng = random.Random(1)
    rows = [
        (u, v, rng.choice([0.3, 0.6, 1]))
        for u, v in [*combinations("abcd", 2), ("d", 7), (7, "a"), (7, 8), ("b", "a")]
    ]
    exact = Counter()
    for world in product((False, True), repeat=len(rows)):
        odds = math.prod(p if exists else 1 - p for (*_, p), exists in zip(rows, world, strict=True))
        graph = nx.Graph(row[:2] for row, exists in zip(rows, world, strict=True) if exists)
        exact.update(dict.fromkeys(k_core(graph, 2), odds))
    found = analysis.core_probabilities(rows, 2, 2000)
    assert found == pytest.approx({vertex: exact[vertex] for vertex in [7, 8, *"abcd"]}, abs=0.04)
    first, again, other = (analysis.core_probabilities(rows, 2, 50, seed) for seed in (1, 1, 2))
    assert first == again != other and analysis.core_probabilities([], 2, 1) == {}


def test_keywords():
    for seed, window in product(range(15), (2, 4)):
        tokens = random.Random(seed).choices(["7", "10", "", *"abcdefgh"], range(1, 12), k=30)
        rows = [(a, b, 1) for (i, a), (j, b) in combinations(enumerate(tokens), 2) if j - i < window]
        for weighted, cores in (
            (True, dict(definitions.weighted(rows))),
            (False, dict(definitions.core(rows))),
        ):
            highest = [token for token in cores if cores[token] == max(cores.values())]
            assert analysis.keywords(iter(tokens), window, weighted) == highest
    assert analysis.keywords([]) == analysis.keywords(["a", "a"]) == analysis.keywords(["a", "b"], 1) == []


def test_core_kernel(graphs):
    def distances(graph):
        return Counter(d for _, found in nx.shortest_path_length(graph) for d in found.values() if d)

    for (first, g), (second, h) in pairwise(graphs[:13]):
        levels = range(min(g.max_core, h.max_core) + 1)
        cores = [(nx.k_core(first, i), nx.k_core(second, i)) for i in levels]
        counts = [tuple(map(distances, pair)) for pair in cores]
        assert analysis.core_kernel(g, h) == sum(a[d] * b[d] // 4 for a, b in counts for d in a)
        expected = sum(a.number_of_edges() * len(b) for a, b in cores)
        assert analysis.core_kernel(g, h, lambda a, b: a.edge_count * b.vertex_count) == expected


def halves(edges):
    """A clustering that leaves a vertex out, and lists the higher group first."""
    vertices = ordered(nx.Graph(edges))
    return [vertices[len(vertices) // 2 + 1 :], vertices[: len(vertices) // 2]]


def plain_core_cluster(graph, cluster, alpha, beta):
    cores, clusters = nx.core_number(graph), []

    def rest(k):
        return {v for v in graph if cores[v] == k}.difference(*clusters)

    def create(groups):
        clusters.extend(sorted(map(set, filter(None, groups)), key=lambda group: min(map(sort_key, group))))

    def join(k, least_share, least_count):
        moves = []
        for v in rest(k):
            near = {w for w in graph[v] if cores[w] >= k}
            best = max(clusters, key=lambda members: len(members & near), default=set())
            if best & near and len(near) >= least_count and len(best & near) / len(near) >= least_share:
                moves.append((best, v))
        for best, v in moves:
            best.add(v)
        return moves and join(k, least_share, least_count)

    for k in sorted(set(cores.values()), reverse=True):
        join(k, alpha, beta)
        part = nx.k_core(graph.subgraph(rest(k)), 2 if clusters else 0)
        create(cluster(list(part.edges)) if part else [])
        join(k, 0, 0)
        create(nx.connected_components(graph.subgraph(rest(k))))
    return {v: label for label, members in enumerate(clusters) for v in members}


@pytest.mark.parametrize(("alpha", "beta"), [(0.8, 2), (0.6, 1), (1, 3)])
def test_core_cluster(graphs, alpha, beta):
    for (graph, g), cluster in product(
        graphs, (halves, lambda edges: nx.connected_components(nx.Graph(edges)))
    ):
        assert analysis.core_cluster(g, cluster, alpha, beta) == plain_core_cluster(
            graph, cluster, alpha, beta
        )


def test_the_degeneracy_order_and_its_colouring_and_tails(graphs):
    for graph, g in graphs:
        left, order, colours = graph.copy(), [], {}
        while left:
            order.append(min(ordered(left), key=left.degree))
            left.remove_node(order[-1])
        assert analysis.degeneracy_order(g) == order
        for v in reversed(order):
            colours[v] = min(set(range(g.max_core + 1)) - {colours.get(w) for w in graph[v]})
        assert analysis.colouring(g) == colours
        tails = {
            first: Fraction(graph.subgraph(order[first:]).size(), len(order) - first)
            for first in range(len(order))
        }
        for size in range(len(order) + 1):
            best = max(list(tails)[: len(order) - size + 1], key=tails.get, default=0)
            assert analysis.densest_at_least(g, size) == ordered(order[best:])


def test_densest_at_least_has_a_third_of_the_best():
    for graph in (random_graph(seed, 9) for seed in range(5)):
        g = StreamGraph.from_edges(graph)
        densest = [
            max(graph.subgraph(part).size() / size for part in combinations(graph, size))
            for size in range(1, len(graph) + 1)
        ]
        for size in range(1, len(graph) + 1):
            found = analysis.densest_at_least(g, size)
            assert len(found) >= size and 3 * graph.subgraph(found).size() / len(found) >= max(
                densest[size - 1 :]
            )


def test_spreading_scores_and_ego_cores(graphs):
    for graph, g in graphs:
        cores = nx.core_number(graph)
        assert analysis.spreading_scores(g, "neighbours") == {v: sum(map(cores.get, graph[v])) for v in graph}
        assert analysis.spreading_scores(g, "log") == {v: int(math.log2(k + 1)) for v, k in cores.items()}
        assert analysis.spreading_scores(g, "truss") == {
            v: k for k in range(2, g.max_core + 2) for v in nx.k_truss(graph, k)
        }
        for v in graph:
            assert analysis.ego_core(g, v) == ordered([v, *(w for w in graph[v] if cores[w] >= cores[v])])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda g: analysis.colouring([(1, 2)]), "expected a StreamGraph"),
        (lambda g: analysis.core_bounds(g, 1, -1), "hops is -1"),
        (lambda g: analysis.best_anchors(g, 2, 1.5), "budget is 1.5"),
        (lambda g: analysis.influential_communities(g, {1: 1, 2: 2}, 2), "None for the vertex 3"),
        (lambda g: analysis.estimate_degeneracy([(1, 2)], p=0), "p is 0"),
        (lambda g: analysis.estimate_degeneracy([(1, 2), 3]), "row 2 is 3"),
        (lambda g: analysis.core_probabilities([(1, 2, 1), (2, 3, 1.5)], 1), "row 2: the weight is 1.5"),
        (lambda g: analysis.core_probabilities([(1, 2, "high")], 1), "row 1: the probability is 'high'"),
        (lambda g: analysis.parallel_cores(g, 0), "threads is 0"),
        (lambda g: analysis.keywords("some words"), "split it"),
        (lambda g: analysis.core_cluster(g, halves, alpha=0.5), "above 0.5"),
        (lambda g: analysis.core_cluster(g, lambda edges: [[1, 2], [2, 3]]), "vertex 2 in two groups"),
        (lambda g: analysis.densest_at_least(g, 4), "only 3 vertices"),
        (lambda g: analysis.spreading_scores(g, "degree"), "neighbours, log or truss"),
    ],
)
def test_bad_arguments_are_named(call, reason):
    with pytest.raises(InputError, match=reason):
        call(StreamGraph.from_edges([(1, 2), (2, 3), (3, 1)]))


def test_the_manual_has_an_example_of_every_tool():
    examples = "".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs/guides/tools.md").read_text(), re.DOTALL)
    )
    assert [name for name in analysis.__all__ if f"analysis.{name}(" not in examples] == []
