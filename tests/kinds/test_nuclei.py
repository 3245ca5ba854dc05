"""Nuclei that are refreshed region by region, and those computed on demand."""

from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore import StreamGraph
from streamcore.graph import engine as engine_module
from streamcore.graph.engine import Engine
from streamcore.kinds.upkeep.nuclei import Nuclei
from streamcore.machine.runs import Run
from tests.graph.checks import check_definitions, clustered_batches, work_budget
from tests.kinds.graphs import clique, clustered_edges


class Refreshed:
    """An engine with its nuclei, and the query methods of a StreamGraph."""

    def __init__(self):
        self.engine, self.nuclei, self.model = Engine(kinds=("core", "truss")), Nuclei(), nx.Graph()

    def apply(self, events):
        u, v, op = ([event[column] for event in events] for column in range(3))
        self.engine.apply(u, v, np.array(op, np.int8))
        for a, b, sign in events:
            (self.model.add_edges_from if sign > 0 and a != b else self.model.remove_edges_from)([(a, b)])

    def change(self, edges, op=1):
        """Apply and refresh. Returns how many edges the refresh peeled."""
        self.apply([(*edge, op) for edge in edges])
        before = self.nuclei.edges_peeled
        self.nuclei.prepare(self.engine)(Run())
        assert self.nuclei.index.version == self.engine.version
        return self.nuclei.edges_peeled - before

    def id_of(self, vertex):
        [community] = self.communities([vertex], "nucleus", "max")
        return community.id

    def hierarchy(self, kind):
        return self.nuclei.index.hierarchy()

    def communities(self, vertices, kind, k):
        return self.nuclei.index.search(vertices, k)

    def members(self, community):
        return self.nuclei.index.members(community.id).tolist()

    def member_edges(self, community):
        return zip(*(ends.tolist() for ends in self.nuclei.index.member_edges(community.id)), strict=True)


def mixed_id(vertex):
    return [vertex, f"v{vertex}", 2**70 + vertex][vertex % 3]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([int, mixed_id]), st.sampled_from([0, 10**9]))
def test_refreshes_meet_the_definitions(seed, name, budget):
    graph, random = Refreshed(), np.random.default_rng(seed)
    with work_budget(budget):
        for events in clustered_batches(seed, vertices=40, batches=12, size=40):
            graph.apply([(name(u), name(v), op) for u, v, op in events])
            if random.random() < 0.7:
                graph.change([])
                near = [name(int(vertex)) for vertex in random.integers(40) + random.integers(4, size=3)]
                check_definitions(graph, graph.model, "nucleus", [near[:1], near[:2], near])


@settings(max_examples=60)
@given(clustered_edges(), st.lists(st.lists(st.integers(0, 16), min_size=1, max_size=3), max_size=3))
def test_every_query_form_on_demand(edges, queries):
    edges = [(mixed_id(u), mixed_id(v)) for u, v in edges if u != v]
    queries = [list(map(mixed_id, query)) for query in queries]
    check_definitions(StreamGraph.from_edges(edges), nx.Graph(edges), "nucleus", queries)


def test_only_the_regions_that_changed_are_peeled():
    graph = Refreshed()
    # The first two share a vertex, and a strip of triangles puts them in one 3-truss community.
    assert graph.change(clique(*range(8)) + clique(*range(7, 12)) + clique(*"abcd") + [(6, 8)]) == 28 + 10 + 6
    assert graph.change([("x", "y"), (0, "a")]) == 0
    assert graph.change([("e", end) for end in "abcd"]) == 10
    assert graph.change([(9, 10)], -1) == 9
    assert graph.change(clique(*"abcde"), -1) == 0
    check_definitions(graph, graph.model, "nucleus", [[7], ["a"], [0, 9]])


def test_ids_outlive_growth_and_go_to_the_largest_part():
    graph = Refreshed()
    large, small = clique(*range(5)) + clique(*range(2, 7)), clique(*range(10, 15))
    graph.change(large + small)
    first, second = graph.id_of(0), graph.id_of(14)
    graph.change([(20, 10), (20, 11), (20, 12), (20, 13), (20, 14)])
    assert (graph.id_of(0), graph.id_of(14)) == (first, second)

    graph.change([(20, 10), (20, 11), (20, 12), (20, 13), (20, 14)], -1)
    bridge = set(clique(4, 5, 6, 10, 11) + clique(5, 6, 10, 11, 12)) - set(large + small)
    graph.change(bridge)
    assert graph.id_of(0) == graph.id_of(14) == first
    graph.change(bridge, -1)
    assert graph.id_of(0) == first and graph.id_of(14) not in (first, second)


def test_published_answers_do_not_follow_later_batches():
    graph = Refreshed()
    graph.apply([(*edge, 1) for edge in clique(*"abcde")])
    refresh = graph.nuclei.prepare(graph.engine)
    graph.apply([(*edge, -1) for edge in clique(*"abcde")] + [(*edge, 1) for edge in clique(*"wxyz")])
    refresh(Run())
    first = graph.nuclei.index
    graph.change([])
    assert (first.version, first.members(first.search(["a"])[0].id).sorted()) == (1, list("abcde"))
    check_definitions(graph, graph.model, "nucleus", [["a"], ["w"]])


def test_a_failed_refresh_is_made_up_by_the_next():
    def fail(*_):
        raise MemoryError

    graph = Refreshed()
    graph.change(clique(*range(5)) + clique(*"abcd"))
    graph.apply([(0, 1, -1)])
    with pytest.raises(MemoryError):
        graph.nuclei.prepare(graph.engine)(Run(progress=fail))
    assert graph.nuclei.index.version == 1
    graph.change([("e", end) for end in "abcd"])
    check_definitions(graph, graph.model, "nucleus")


def test_an_engine_that_moved_to_smaller_arrays(monkeypatch):
    monkeypatch.setattr(engine_module, "_LEAST_SHRINK", 10)
    graph, star = Refreshed(), [(-1, -leaf) for leaf in range(2, 500)]
    for edges in clique(*range(6)), star, clique(*"abcd"):
        graph.change(edges)
    forest, named = graph.engine.index("truss").forest, graph.id_of("a")
    graph.change([*star, (0, 1)], -1)
    assert graph.engine.index("truss").forest is not forest
    assert graph.id_of("a") == named
    check_definitions(graph, graph.model, "nucleus")


def test_threads_search_one_index_at_once():
    graph = Refreshed()
    graph.change([edge for first in range(1, 3000, 3) for edge in clique(0, first, first + 1, first + 2)])
    index = graph.nuclei.index

    def search(vertex):
        return vertex, index.search([0, vertex], "any")

    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(search, range(1, 3000)))
    assert all(len(found) == 1 and vertex in index.members(found[0].id).tolist() for vertex, found in answers)
