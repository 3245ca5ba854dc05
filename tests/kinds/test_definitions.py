"""Every (r,s) decomposition against the plain definitions."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.kernels.peel.cliques.truss import peel_trusses
from streamcore.library.decomposition import decompose_events
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.simple_graph import simplify
from tests import oracle
from tests.kinds.graphs import clique, clustered_edges, inserts, lineages, rows

PAIRS = list(combinations(range(1, 6), 2))


def check_against_oracle(edges, r, s):
    graph = nx.Graph(edge for edge in edges if edge[0] != edge[1])
    numbers = oracle.numbers(graph, r, s)
    assert rows(decompose_events(inserts(edges), f"{r},{s}")) == sorted(
        (*sorted(cell), k) for cell, k in numbers.items()
    )

    nuclei = oracle.hierarchy(graph, r, s)
    assert parents_by_cells(edges, r, s) == {(n.k, n.cells): n.parent for n in nuclei}

    table = rows(decompose_events(inserts(edges), f"{r},{s}", hierarchy=True))
    found = {name: (k, parent, vertices, edge_count) for name, k, parent, vertices, edge_count, _ in table}
    assert lineages(found) == lineages(
        {n.cells: (n.k, n.parent, len(n.vertices), len(n.edges)) for n in nuclei}
    )

    for k in {nucleus.k for nucleus in nuclei}:
        dense = {tuple(sorted(edge)) for n in nuclei if n.k >= k for edge in n.edges}
        assert rows(decompose_events(inserts(edges), f"{r},{s}", min_k=k)) == sorted(dense)


def parents_by_cells(edges, r, s):
    ends = np.array(edges, np.int64).reshape(-1, 2)
    peeled = peel_graph(simplify(ends[:, 0], ends[:, 1], ends.max(initial=0) + 1), r, s)
    node_of, level, parent = peeled.skeleton
    cells = {node: frozenset() for node in range(1, len(level))}
    for cell, node in zip(peeled.cells[1:], node_of[1:], strict=True):
        while node:
            cells[node] |= {frozenset(peeled.graph.kept[cell - 1].tolist())}
            node = parent[node]
    return {(level[node] + oracle.k_offset(r, s), cells[node]): cells.get(parent[node]) for node in cells}


@pytest.mark.parametrize(("r", "s"), PAIRS)
@settings(max_examples=80)
@given(clustered_edges())
@pytest.mark.slow
def test_numbers_communities_and_counts(r, s, edges):
    check_against_oracle(edges, r, s)


@pytest.mark.parametrize(("r", "s"), PAIRS)
def test_hubs_whose_lists_are_bisected(r, s):
    """Three adjacent hubs have links hundreds long; small cliques hang from one, two or all of them."""
    random = np.random.default_rng(4)
    hubs = [0, 500, 1001]
    edges = clique(*hubs) + [(hub, leaf) for hub in hubs for leaf in range(1, 1000, 5) if leaf % 7 != hub % 7]
    for _ in range(40):
        members = random.choice(np.arange(1, 300), random.integers(2, 6), replace=False).tolist()
        edges += clique(*members, *random.choice(hubs, random.integers(1, 3), replace=False).tolist())
    check_against_oracle(edges, r, s)


@given(clustered_edges(), st.randoms(use_true_random=False))
def test_truss_kernel_takes_unsorted_edges_with_gaps(edges, random):
    graph = nx.Graph(edge for edge in edges if edge[0] != edge[1])
    cells = [random.sample(edge, 2) for edge in graph.edges] + [[0, 0], [3, 3]]
    random.shuffle(cells)
    u, v = np.array([[0, 0], *cells], np.uint32).T.copy()

    level, order, _ = peel_trusses(u, v, 16)

    assert sorted(order) == np.flatnonzero(u != v).tolist()
    trusses = [nx.k_truss(graph, k) for k in range(2, level.max() + 4)]
    for cell in order:
        assert level[cell] + 1 == sum(truss.has_edge(u[cell], v[cell]) for truss in trusses)
        assert len(nx.common_neighbors(graph, u[cell], v[cell])) <= level[cell]
        graph.remove_edge(u[cell], v[cell])
