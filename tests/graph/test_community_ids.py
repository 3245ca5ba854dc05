import random
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore import StreamGraph
from streamcore.communities.index import cell_keys
from streamcore.graph.engine import Engine
from tests.graph.checks import clustered_batches, work_budget


def clique(vertices):
    return list(combinations(vertices, 2))


def id_at(graph, vertex, kind="core"):
    (community,) = graph.communities([vertex], kind)
    return community.id


def test_the_largest_part_keeps_the_id_on_a_merge_and_on_a_split():
    graph = StreamGraph.from_edges([*pairwise(range(3)), *pairwise(range(10, 17))])
    small, large = id_at(graph, 0), id_at(graph, 10)
    (merged,) = graph.insert(2, 10).communities
    assert (merged.event, merged.id, merged.other) == ("merged", small, large)
    assert id_at(graph, 0) == large

    (split,) = graph.delete(14, 15).communities
    assert (split.event, split.other, split.size) == ("split", large, 2)
    assert (id_at(graph, 0), id_at(graph, 16)) == (large, split.id)
    assert split.id not in (small, large)


def test_a_community_keeps_its_id_when_its_k_changes():
    graph = StreamGraph.from_edges(clique(range(5)))
    before = id_at(graph, 0)
    assert graph.delete(0, 1).communities == []
    assert [(community.id, community.k) for community in graph.hierarchy()] == [(before, 3)]


def test_a_ring_keeps_its_id_when_a_member_falls_out_of_it():
    graph = StreamGraph.from_edges([*clique(range(5)), *((9, v) for v in range(4))])
    ring = id_at(graph, 0)
    (born,) = graph.delete(9, 0).communities
    assert (born.event, born.k, born.size) == ("born", 3, 6)
    assert id_at(graph, 0) == ring


def test_a_group_that_densifies_in_steps_keeps_its_id():
    graph = StreamGraph.from_edges([*pairwise(range(5)), (4, 0)])
    group = id_at(graph, 0)
    graph.apply([0, 0, 1], [2, 3, 3])
    assert [community.k for community in graph.hierarchy()] == [2, 3]
    graph.insert(4, 1)
    assert [(community.id, community.k) for community in graph.hierarchy()] == [(group, 3)]


def test_a_shell_keeps_its_id_when_all_its_own_vertices_are_replaced():
    graph = StreamGraph.from_edges([*clique(range(4)), (0, "old")])
    shell = id_at(graph, "old")
    assert graph.apply([0, 1], ["old", "new"], [-1, 1]).communities == []
    assert id_at(graph, "new") == shell


def test_a_batch_that_undoes_itself_changes_no_id():
    graph = StreamGraph.from_edges([*clique(range(4)), *clique(range(4, 8)), (0, 4)], truss=True)
    before = graph.hierarchy(), graph.hierarchy("truss")
    changes = graph.apply([0, 1, 0, 2], [4, 2, 4, 1], [-1, -1, 1, 1])
    assert (changes.cores, changes.trusses, changes.communities) == ({}, {}, [])
    assert (graph.hierarchy(), graph.hierarchy("truss")) == before


@pytest.mark.parametrize("kind", ["truss", "nucleus"])
def test_ids_computed_on_demand_are_stable(kind):
    graph = StreamGraph.from_edges(clique(range(10, 15)))
    before = id_at(graph, 10, kind)
    graph.apply(*zip(*clique(range(6)), strict=True))
    assert id_at(graph, 10, kind) == before != id_at(graph, 0, kind)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([1, 8, 40]))
@pytest.mark.slow
def test_ids_and_events_do_not_depend_on_algorithm_budget_or_restarts(seed, batch_size):
    rng = random.Random(seed)
    steady, restless, alive = Engine(kinds=("core", "truss")), Engine(kinds=("core", "truss")), set()
    for batch in clustered_batches(seed, 70, 60, batch_size, cluster=6):
        u, v = ([f"v{x}" if x % 3 else x for x in (event[end] for event in batch)] for end in (0, 1))
        op = np.array([event[2] for event in batch], np.int8)
        if rng.random() < 0.2:
            restless = Engine.restore(
                restless.export(), rng.choice(["order", "purecore"]), kinds=("core", "truss")
            )
        with work_budget(rng.choice([0, rng.randrange(2000), 10**9])):
            theirs = restless.apply(u, v, op)
        ours = steady.apply(u, v, op)
        assert (ours.version, ours.communities) == (theirs.version, theirs.communities)
        for event in ours.communities:
            assert ((event.kind, event.id) in alive) == (event.event in ("ended", "merged"))
            alive ^= {(event.kind, event.id)}
        listed = [community for kind in ("core", "truss") for community in steady.index(kind).hierarchy()]
        assert listed == [c for kind in ("core", "truss") for c in restless.index(kind).hierarchy()]
        assert alive == {(community.kind, community.id) for community in listed}


def test_ties_between_truss_communities_are_broken_by_the_keys_of_format_1():
    edges = clique([-5, 0, 7, 2**62])
    graph = StreamGraph.from_edges([*edges, (1, 0), (1, 7)], truss=True)
    graph.delete(1, 0)
    nodes = graph._engine.index("truss").forest.nodes
    expected = np.bitwise_xor.reduce(cell_keys(cell_keys(np.array(edges))[:, None]))
    assert nodes["fingerprint"][nodes["level"] == 2].tolist() == [expected]
