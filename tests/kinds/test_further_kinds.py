"""Where the further kinds must agree with cores and trusses, and their hard cases."""

import json
import random

import networkx as nx
import pyarrow.compute as pc
import pytest
from scipy.optimize import linprog

from streamcore import InputError, decompose
from streamcore.kernels.kinds import cuts
from streamcore.kinds import span
from streamcore.machine import memory
from tests.kinds import definitions
from tests.kinds.cases import assert_rows, random_rows
from tests.kinds.graphs import clique, rows
from tests.support import data_file

GRAPH = nx.disjoint_union(
    nx.powerlaw_cluster_graph(150, 5, 0.7, seed=1), nx.gnm_random_graph(60, 500, seed=1)
)
GRAPH.add_edges_from((0, leaf) for leaf in range(300, 900))
CERTAIN = [(u, v, 1) for u, v in GRAPH.edges]


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("weighted", {}),
        ("mixed", {"alpha": 3, "beta": 2}),
        ("uncertain", {"weight": 3, "eta": 1}),
        ("generalized", {}),
        ("generalized", {"property": lambda vertex, neighbours: len(neighbours)}),
        ("distance", {"h": 1}),
        ("multilayer", {"layer": 3}),
        ("span", {"time": 3, "maximal": False}),
    ],
)
def test_reduces_to_cores(kind, given):
    assert [row[-2:] for row in rows(decompose(CERTAIN, kind, **given))] == definitions.core(CERTAIN)


def test_reduces_to_cores_when_every_arc_goes_both_ways():
    both, cores = CERTAIN + [(v, u, 1) for u, v, _ in CERTAIN], definitions.core(CERTAIN)
    for table in decompose(GRAPH, "directed"), decompose(both, "signed", weight=3):
        assert rows(table) == [(vertex, k, k) for vertex, k in cores]
    incidence = [(end, number) for number, edge in enumerate(GRAPH.edges) for end in edge]
    assert rows(decompose(incidence, "fractional")) == [("left", vertex, k / 2) for vertex, k in cores]
    assert [row[1:3] for row in rows(decompose(incidence, "bipartite", beta=2)) if row[0] == "left"] == cores


def test_reduces_to_trusses():
    assert decompose(CERTAIN, "uncertain-truss", weight=3).equals(decompose(GRAPH, "truss"))


def test_tiny_weights_survive_beside_huge_ones():
    rng = random.Random(1)
    for _ in range(10):
        edges = [(u, v, 10.0 ** rng.randint(-200, 200)) for u, v in nx.gnm_random_graph(12, 30, rng).edges]
        assert_rows(decompose(edges, "weighted", weight=3), definitions.weighted(edges))


def test_sums_that_differ_only_by_rounding_are_one_number():
    cores = decompose([(1, 2, 0.1), (1, 2, 0.2), (3, 4, 0.3)], "weighted", weight=3)["core"]
    assert len(cores.unique()) == 1
    assert rows(decompose([(1, 2, 10**15), (3, 4, 10**15 + 1)], "weighted", weight=3))[-1] == (4, 10**15 + 1)
    cancelled = [(1, 2, 0.1), (1, 2, 0.2), (1, 2, -0.3), (2, 1, 1)]
    assert rows(decompose(cancelled, "signed", weight=3)) == [(1, 0, 0), (2, 0, 0)]


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (4, 4), (1, 2), (1, 3), (3, 4)])
def test_mixed_is_exact_next_to_a_perfect_power(alpha, beta):
    root = int(4e8 ** (1 / (alpha + beta)))
    edges = [(0, 1, 1)] + [(10 + 2 * i, 11 + 2 * i, root ** (alpha + beta) + i - 1) for i in range(3)]
    assert rows(decompose(edges, "mixed", weight=3, alpha=alpha, beta=beta)) == definitions.mixed(
        edges, alpha, beta
    )
    with pytest.raises(InputError, match="alpha and beta are both 0"):
        decompose(edges, "mixed", alpha=0, beta=0)


def test_a_hub_with_many_unlikely_edges_is_scored_right():
    rng = random.Random(2)
    edges = [(u, v, rng.choice([0.05, 0.6, 0.9])) for u, v in nx.barabasi_albert_graph(70, 3, seed=2).edges]
    edges += [(0, v, 0.9) for v in range(1, 70)] + [(1, v, 0.7) for v in range(2, 70)]
    assert rows(decompose(edges, "uncertain", weight=3)) == definitions.uncertain(edges)
    assert rows(decompose(edges, "uncertain-truss", weight=3, gamma=0.2)) == definitions.uncertain_truss(
        edges, 0.2
    )
    sparse = [(u, v, 1) for u, v in nx.gnm_random_graph(60, 80, seed=2).edges]
    for h in 2, 3, 4:
        assert rows(decompose(sparse, "distance", h=h)) == definitions.distance(sparse, h)


def test_a_function_may_be_the_property():
    def score(vertex, neighbours):
        return sum(neighbours) - 3 * vertex

    for seed in range(10):
        edges = [row[:3] for row in random_rows("core", {}, seed)]
        assert rows(decompose(edges, "generalized", property=score)) == definitions.generalized(edges, score)
    for function, reason in (
        (lambda v, others: -len(others), "rose from"),
        (lambda v, others: None, "gave None"),
    ):
        with pytest.raises(InputError, match=reason):
            decompose(clique(1, 2, 3), "generalized", property=function)


@pytest.mark.parametrize(
    "graph", [GRAPH, nx.grid_2d_graph(9, 30), nx.lollipop_graph(4, 300), nx.random_labeled_tree(300, seed=1)]
)
def test_each_level_of_density_can_share_its_edges_evenly(graph):
    """With densities that fall from level to level, that proves the levels right."""
    graph = nx.convert_node_labels_to_integers(graph)
    _, level, density = decompose(graph, "density").to_pydict().values()
    by_level = [value for _, value in sorted(set(zip(level, density, strict=True)))]
    assert by_level == sorted(set(by_level), reverse=True) and len(by_level) == max(level)
    incidence = nx.incidence_matrix(graph, range(len(graph)), oriented=True)  # +1 at v, -1 at u
    bounds = [(level[u] < level[v], level[u] <= level[v]) for u, v in graph.edges]  # the share that v holds
    at_u = (incidence < 0).sum(axis=1)
    assert linprog([0] * len(bounds), A_eq=incidence, b_eq=density - at_u, bounds=bounds).success


def test_a_long_thin_graph_takes_few_rounds_of_pushing(monkeypatch):
    push, rounds, rng = cuts._push, [], random.Random(1)
    monkeypatch.setattr(cuts, "_push", lambda flow: rounds.append(1) or push(flow))
    tree = [(v + 1, max(v - rng.randrange(4), 0)) for v in range(20_000)]
    assert decompose(tree, "density")["density"].unique().to_pylist() == [20_000 / 20_001]
    assert len(rounds) < 40


def test_multilayer_stops_beyond_its_limit():
    triangles = [(u, v, layer) for u, v in clique(1, 2, 3) for layer in "ab"]
    assert len(decompose(triangles, "multilayer", layer=3, limit=9)) == 3
    many = [(u, v, layer) for u, v in clique(1, 2, 3) for layer in range(40)]
    for edges, limit in (triangles, 8), (many, 1_000_000):
        with pytest.raises(memory.TooLargeError, match=f"more than limit={limit:,} vectors"):
            decompose(edges, "multilayer", layer=3, limit=limit)


@pytest.mark.parametrize("maximal", [True, False])
def test_span_is_the_same_in_small_batches(monkeypatch, maximal):
    monkeypatch.setattr(span, "_EDGES_AT_ONCE", 7)
    for seed in range(5):
        edges = random_rows("span", {}, seed)
        assert rows(decompose(edges, "span", time=5, maximal=maximal)) == definitions.span(
            edges, maximal=maximal
        )


def test_a_graph_that_can_be_read_but_not_peeled_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**18)
    with pytest.raises(memory.TooLargeError, match="for 2,000 vertices and 1,000 edges"):
        decompose([(v, v) for v in range(1000)], "wing")


def test_too_many_spans_are_refused_before_they_are_peeled(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**30)
    edges = [(1, 2, time) for time in range(10_000)]
    assert rows(decompose(edges, "span", time=3)) == [(0, 9999, 1, 1), (0, 9999, 2, 1)]
    with pytest.raises(memory.TooLargeError, match="100,010,000 rows"):
        decompose(edges, "span", time=3, maximal=False)


def test_real_graphs_have_the_expected_figures():
    entries = json.loads(data_file("kinds/expected.json").read_text())
    assert entries
    for entry in entries:
        flags = dict(zip((flag[2:] for flag in entry["flags"][::2]), entry["flags"][1::2], strict=True))
        table = decompose(data_file(entry["file"]), entry["kind"], **flags, **entry["parameters"])
        assert table.num_rows == entry["rows"], entry
        for figure, measure in ("highest", pc.max), ("sum", pc.sum):
            found = {column: measure(table[column]).as_py() for column in entry[figure]}
            assert found == pytest.approx(entry[figure], rel=1e-9), entry
