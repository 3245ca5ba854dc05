"""Long runs report at bounded intervals of work, which is when Ctrl-C or an abandoned job can stop them."""

import pkgutil
from collections import Counter
from importlib import import_module
from itertools import product
from math import comb

import pytest
from numba.core.dispatcher import Dispatcher

from streamcore import StreamGraph, analysis
from streamcore.formats.files.base.reading import Attributes
from streamcore.kernels.kinds import scores
from streamcore.kernels.peel.cliques import peel
from streamcore.kinds import kind_named
from streamcore.library.decomposition import decompose_events
from streamcore.library.sources import read_chunks
from streamcore.machine import runs
from streamcore.machine.runs import Run
from streamcore.offline import bottom_up, disk
from tests.kinds.cases import CASES, for_cases, named_columns, random_rows, table_of
from tests.kinds.graphs import clique, inserts, rows

every_case = for_cases(CASES + [(kind, {}) for kind in ("1,3", "2,4", "3,5")])
HUBS = list(product(range(2, 402), (0, 1)))


def reported(kind, given, edges, hierarchy=False, **run):
    """The table, and the number of reports in each stage."""
    reports = Counter()
    chunks = read_chunks(table_of(edges), Attributes(**named_columns(kind, given)))
    watched = Run(progress=lambda stage, done, total: reports.update([stage]), **run)
    return decompose_events(chunks, kind, given, hierarchy=hierarchy, run=watched), reports


def as_rows(edges):
    return [(u, v, 0.9, u % 2, 0) for u, v in edges]


@every_case
def test_pausing_changes_no_result(kind, given):
    ranked = not kind_named(kind).unranked(kind_named(kind).settings(given))
    for seed, hierarchy in product(range(3), {False, ranked}):
        edges = random_rows(kind, given, seed)
        table, reports = reported(kind, given, edges, hierarchy, budget=1)
        assert reports and table.equals(reported(kind, given, edges, hierarchy)[0])


@every_case
def test_on_hubs_a_peel_overspends_its_budget_by_a_few_passes_at_most(kind, given, monkeypatch):
    spent, peel_until, advance = [0], peel._peel_until, scores._advance

    def counted_peel(state, *arguments):
        peel_until(state, *arguments)
        spent.append(1000 - state.budget)

    def counted_advance(state, *arguments):
        before = state.work
        advance(state, *arguments)
        spent.append(state.work - before)

    monkeypatch.setattr(peel, "_peel_until", counted_peel)
    monkeypatch.setattr(scores, "_advance", counted_advance)
    _, reports = reported(kind, given, as_rows([(0, 1), *HUBS]), budget=1000)
    assert max(spent) <= 1000 + 8 * len(HUBS) and reports.total() >= max(len(spent) - 1, 1)


@pytest.mark.parametrize(
    ("kind", "edges", "stage", "work"),
    [
        ("truss", clique(*range(60)), "counting triangles", comb(60, 3)),
        ("truss", clique(*range(100)), "peeling", comb(100, 3)),
        ("nucleus", clique(*range(40)), "listing triangles", comb(40, 3)),
        ("nucleus", clique(*range(40)), "counting 4-cliques", comb(40, 4)),
        ("nucleus", clique(*range(40)), "peeling", comb(40, 4)),
        ("1,5", clique(*range(30)), "counting 5-cliques", comb(30, 5)),  # far more reports than cells
        ("1,5", clique(*range(30)), "peeling", comb(30, 5)),
        ("4,5", clique(*range(20)), "listing 4-cliques", comb(20, 4)),
        ("uncertain-truss", clique(*range(60)), "connecting", comb(60, 3)),
        ("wing", HUBS, "peeling", comb(400, 2)),
        ("tip", HUBS, "peeling", comb(400, 2)),
        ("fractional", HUBS, "listing ties", comb(400, 2)),
        ("distance", HUBS, "scoring", comb(400, 2)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_reports_follow_the_work_and_not_the_items(kind, edges, stage, work):
    _, reports = reported(kind, {}, as_rows(edges), hierarchy=True, budget=500)
    assert reports[stage] >= work // 1000


def test_threads_stop_within_their_pieces_and_pass_errors_on(monkeypatch):
    monkeypatch.setattr(runs, "usable_cores", lambda: 2)

    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):  # this work never gets on, so only the interrupt ends it
        Run(progress=interrupt).in_pieces("", 8, list, lambda _, first, end: first, smallest=1)
    with pytest.raises(ZeroDivisionError):
        Run().in_pieces("", 8, list, lambda _, first, end: end // (first != 5), smallest=1)


@pytest.mark.parametrize("memory", [2**17, 2**24])
def test_a_peel_on_disk_reports_within_a_level(memory, monkeypatch):
    edges, reports = clique(*range(150)) + clique(*range(140, 190)), Counter()
    monkeypatch.setattr(bottom_up, "PLAIN_RUN", Run(budget=500))
    with disk.decompose(
        inserts(edges), "truss", memory=memory, progress=lambda stage, *_: reports.update([stage])
    ) as found:
        assert rows(found.read_all()) == rows(decompose_events(inserts(edges), "truss"))
    assert reports["peeling edges"] + reports["bounding truss numbers"] >= comb(50, 3) // 100


_TOOLS = {
    "best_anchors": lambda g: analysis.best_anchors(g, 50, 1),
    "collapsers": lambda g: analysis.collapsers(g, 3, 1),
    "colouring": analysis.colouring,
    "core_kernel": lambda g: analysis.core_kernel(g, g),
    "degeneracy_order": analysis.degeneracy_order,
    "densest_at_least": lambda g: analysis.densest_at_least(g, 3),
    "estimate_degeneracy": lambda g: analysis.estimate_degeneracy(clique(*range(40)), p=1),
    "influential_communities": lambda g: analysis.influential_communities(g, {v: -v for v in range(40)}, 2),
    "keywords": lambda g: analysis.keywords(map(str, range(40))),
}
# These return to Python after each pass over the graph at the latest. Truss scores use the kind's peel.
_IN_PASSES = {
    "anchored_core",
    "core_bounds",
    "core_cluster",
    "core_probabilities",
    "ego_core",
    "hidden_core",
    "parallel_cores",
    "spreading_scores",
}


@pytest.mark.parametrize("tool", sorted(set(analysis.__all__) - _IN_PASSES))
def test_a_tool_pauses_by_its_work_and_gives_the_same(tool, monkeypatch):
    graph, reports = StreamGraph.from_edges(clique(*range(40))), []
    expected = _TOOLS[tool](graph)
    watched = Run(progress=lambda *report: reports.append(report), budget=1)
    monkeypatch.setattr(import_module(getattr(analysis, tool).__module__), "PLAIN_RUN", watched)
    assert _TOOLS[tool](graph) == expected and len(reports) >= 39


@pytest.mark.parametrize("folder", ["kinds", "tools", "peel", "disk", "rings"])
def test_kernels_let_other_threads_run(folder):
    package = import_module(f"streamcore.kernels.{folder}")
    modules = [import_module(m.name) for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    options = [
        function.targetoptions
        for module in modules
        for function in vars(module).values()
        if isinstance(function, Dispatcher) and function.__module__ == module.__name__
    ]
    assert options and all(option.get("nogil") or option.get("no_cpython_wrapper") for option in options)
