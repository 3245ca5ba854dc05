"""What `decompose` makes of ids, deletes and its options."""

import threading

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, TRUNCATE, EventBatch
from streamcore.kinds import kind_named
from streamcore.library.decomposition import decompose_events
from streamcore.machine.runs import Run
from streamcore.text.vertices import canonical, sort_key, spell
from tests.kinds.graphs import clique, inserts, rows

INTEGERS = [0, 1, 2, 10, -3, 2**53, 2**53 + 1, 2**63 - 1, -(2**63)]
OTHERS = ["10", "007", "-0", "a", "B", "é", "=1+1", 2**63, str(2**70), -(2**63) - 1]
TIERS = clique(*range(6)) + clique(5, 6, 7, 8) + clique(8, 9, 10) + [(10, 11)]


def batch(events, keys=None):
    u, v, op = ([event[column] for event in events] for column in range(3))
    return EventBatch(u, v, np.array(op, np.int8), key=keys)


def batches_of(ids, column):
    event = st.tuples(st.sampled_from(ids), st.sampled_from(ids), st.sampled_from([INSERT, INSERT, DELETE]))
    return st.lists(event, max_size=30).map(batch).map(lambda b: EventBatch(column(b.u), column(b.v), b.op))


def int64s(ids):
    return np.array(ids, np.int64)


@given(
    st.lists(
        batches_of(INTEGERS + OTHERS, list) | batches_of(INTEGERS, int64s) | batches_of(range(-2, 5), int64s),
        max_size=4,
    )
)
def test_the_final_graph_is_decomposed_and_sorted_by_id(batches):
    graph = nx.Graph()
    for events in batches:
        for u, v, op in zip(list(events.u), list(events.v), events.op, strict=True):
            u, v = (canonical(end if isinstance(end, str) else int(end)) for end in (u, v))
            if u != v:
                (graph.add_edges_from if op == INSERT else graph.remove_edges_from)([(u, v)])
    graph.remove_nodes_from(list(nx.isolates(graph)))
    all_fit = all(isinstance(vertex, int) and -(2**63) <= vertex < 2**63 for vertex in graph)
    show = int if all_fit else spell

    cores, table = nx.core_number(graph), decompose_events(batches)
    assert table.schema.field("vertex").type == (pa.int64() if all_fit else pa.string())
    assert table.schema.metadata == {b"edges": b"%d" % graph.number_of_edges()}
    assert rows(table) == [(show(vertex), cores[vertex]) for vertex in sorted(graph, key=sort_key)]
    edges = sorted(sorted(map(sort_key, edge)) for edge in graph.edges)
    assert [row[:2] for row in rows(decompose_events(batches, "truss"))] == [
        (show(u), show(v)) for (_, u), (_, v) in edges
    ]


def test_edge_ids_move_hold_and_release_edges():
    plain = batch([("a", 1, INSERT), (1, 9, INSERT)])
    named = batch([(1, 2, INSERT), (2, 1, INSERT), (3, 4, INSERT), (5, 6, INSERT)], ["7", "8", "9", "t/1"])
    later = batch([(None, None, DELETE), (2, "a", INSERT), (None, None, TRUNCATE)], ["7", "9", "t/"])
    table = decompose_events([plain, named, later, batch([(9, 1, DELETE)])], "truss")
    assert rows(table) == [("1", "2", 3), ("1", "a", 3), ("2", "a", 3)]


@pytest.mark.parametrize(
    ("kind", "columns"),
    [
        ("core", "vertex,core"),
        ("truss", "u,v,truss"),
        ("2,3", "u,v,truss"),
        ("nucleus", "u,v,w,nucleus"),
        ("1,3", "vertex,k"),
        ("(4, 5)", "u,v,w,x,k"),
    ],
)
@pytest.mark.parametrize("batches", [[], inserts([]), inserts([(1, 1)])])
def test_a_graph_without_edges_has_only_a_header(kind, columns, batches):
    numbers, communities = (
        decompose_events(batches, kind, top=2),
        decompose_events(batches, kind, hierarchy=True),
    )
    assert (",".join(numbers.column_names), len(numbers)) == (columns, 0)
    assert ",".join(communities.column_names) == "id,k,parent,vertex_count,edge_count,density"
    assert len(communities) == len(decompose_events(batches, kind, min_k=1)) == 0


def test_two_cliques_joined_through_a_vertex():
    edges = clique(1, 2, 3, 4) + clique(6, 7, 8, 9) + [(4, 5), (5, 6)]
    assert rows(decompose_events(inserts(edges), hierarchy=True)) == [
        (1, 2, None, 9, 14, 14 / 36),
        (2, 3, 1, 4, 6, 1.0),
        (3, 3, 1, 4, 6, 1.0),
    ]


def test_top_counts_the_numbers_that_occur():
    full = rows(decompose_events(inserts(TIERS), "truss"))
    for top, least in (1, 6), (2, 4), (3, 3), (4, 2), (99, 2):
        assert rows(decompose_events(inserts(TIERS), "truss", top=top)) == [
            row for row in full if row[2] >= least
        ]
    assert [row[:3] for row in rows(decompose_events(inserts(TIERS), hierarchy=True, top=2))] == [
        (1, 3, None),
        (2, 5, 1),
    ]


@pytest.mark.parametrize(("kind", "k"), [("core", 3), ("truss", 4), ("truss", 1), ("nucleus", 2), ("2,4", 1)])
def test_the_edges_from_min_k_have_the_same_communities(kind, k):
    part = rows(decompose_events(inserts(TIERS), kind, min_k=k))
    communities = decompose_events(inserts(TIERS), kind, hierarchy=True, min_k=k)
    assert len(communities)
    assert decompose_events(inserts(part), kind, hierarchy=True) == communities


def test_min_k_and_top_together_keep_the_higher_bound():
    assert rows(decompose_events(inserts(TIERS), min_k=2, top=1)) == clique(*range(6))
    assert rows(decompose_events(inserts(TIERS), min_k=5, top=3)) == clique(*range(6))
    assert len(decompose_events(inserts(TIERS), min_k=10**30)) == 0


@pytest.mark.parametrize("kind", ["", "trusses", "3,3", "3,2", "0,1", "4,6", "1,2,3", "1,20"])
def test_an_unknown_kind_names_the_choices(kind):
    with pytest.raises(InputError, match=r"core, truss, nucleus, .* or R,S"):
        kind_named(kind)


@pytest.mark.parametrize("option", ["top", "min_k"])
def test_bounds_start_at_one(option):
    with pytest.raises(InputError, match="at least 1"):
        decompose_events([], **{option: 0})


@pytest.mark.parametrize("kind", ["truss", "nucleus", "2,4"])
def test_progress_rises_to_each_total_on_the_calling_thread(kind):
    stages, threads = {}, set()

    def progress(stage, done, total):
        stages.setdefault(stage, []).append((done, total))
        threads.add(threading.current_thread())

    decompose_events(
        inserts(list(nx.gnm_random_graph(500, 10_000, seed=1).edges)), kind, run=Run(progress=progress)
    )
    assert threads == {threading.current_thread()}
    assert len(stages) > 1 and len(stages["peeling"]) > 3
    for reports in stages.values():
        assert reports == sorted(reports) and reports[-1][0] == reports[-1][1]
