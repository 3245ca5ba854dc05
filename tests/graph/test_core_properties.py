import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore import StreamGraph
from tests.graph.checks import (
    ALGORITHMS,
    apply_to_both,
    check_cores,
    check_definitions,
    clustered_batches,
    differences,
    work_budget,
)

vertices = st.sampled_from([*range(9), "a", "007", 2**70])
events = st.tuples(vertices, vertices, st.sampled_from([1, 1, -1]))
seeds = st.integers(0, 2**32)


def follow(graph, model, batches):
    """Check everything after every batch, and return the batches' changes."""
    history = []
    for batch in batches:
        before = graph.cores()
        history.append(apply_to_both(graph, model, batch))
        check_cores(graph, model)
        assert history[-1].cores == differences(before, nx.core_number(model))
    return history


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=100)
@given(st.lists(st.lists(events, max_size=25), max_size=8))
def test_any_small_stream(algorithm, batches):
    graph, model = StreamGraph(algorithm), nx.Graph()
    follow(graph, model, batches)
    check_definitions(graph, model, "core", [[0], [0, 1], [2, "a", 3], ["absent"]])
    follow(graph, model, [[(u, v, -1) for u, v in model.edges]])
    assert (graph.hierarchy(), graph.max_core, graph.shells()) == ([], 0, {})


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=25)
@given(seeds, st.sampled_from([20, 60, 200]), st.sampled_from([1, 10, 60]))
@pytest.mark.slow
def test_clusters_that_merge_split_and_drain_are_repaired_locally(algorithm, seed, size, batch_size):
    history = follow(StreamGraph(algorithm), nx.Graph(), clustered_batches(seed, size, 40, batch_size))
    assert not any(changes.stats.fresh_peels for changes in history[:-1])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_clustered_streams_hold_every_kind_of_event(algorithm):
    history = follow(StreamGraph(algorithm), nx.Graph(), clustered_batches(1, 120, 150, 8))
    assert {event.event for changes in history for event in changes.communities} == {
        "born",
        "ended",
        "merged",
        "split",
    }
    assert any(len(changes.cores) > 2 * changes.applied for changes in history), "no cascade"


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=3)
@given(seeds)
@pytest.mark.slow
def test_a_large_graph_is_repaired_locally(algorithm, seed):
    rng = random.Random(seed)
    model = nx.gaussian_random_partition_graph(1500, 15, 2, 0.5, 0.0004, seed=seed)
    model.remove_nodes_from(list(nx.isolates(model)))
    graph = StreamGraph.from_edges(model, algorithm=algorithm)
    for _ in range(8):
        batch = [(*edge, -1) for edge in rng.sample(sorted(model.edges), 3)]
        batch += [(rng.randrange(1500), rng.randrange(1500), 1) for _ in range(2)]
        (changes,) = follow(graph, model, [batch])
        assert changes.stats.fresh_peels == 0
        assert changes.stats.dirty_cells < len(model) / 4


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=15)
@given(seeds)
@pytest.mark.slow
def test_the_budget_may_run_out_at_any_point(algorithm, seed):
    rng = random.Random(seed)
    graph, model, peels = StreamGraph(algorithm), nx.Graph(), []
    for batch in clustered_batches(seed, 50, 50, 10):
        with work_budget(rng.randrange(60 * len(batch) + 1)):
            peels += [changes.stats.fresh_peels for changes in follow(graph, model, [batch])]
    assert set(peels) == {0, 1}


@pytest.mark.parametrize("limit", [10**9, 40], ids=["local", "with-peels"])
def test_single_calls_report_what_batches_of_one_do(limit):
    single, batched, peels = StreamGraph(), StreamGraph(), 0
    with work_budget(limit):
        for batch in clustered_batches(3, 100, 60, 10):
            for u, v, op in batch:
                u, v = (f"name-{end}" if end % 2 else end for end in (u, v))
                one, other = (single.insert if op > 0 else single.delete)(u, v), batched.apply([u], [v], op)
                assert (one.version, one.applied, one.ignored) == (
                    other.version,
                    other.applied,
                    other.ignored,
                )
                assert (one.cores, one.communities) == (other.cores, other.communities)
                assert (single.core(u), single.vertex_count) == (batched.core(u), batched.vertex_count)
                peels += one.stats.fresh_peels
            single.verify()
    assert bool(peels) == (limit == 40)
