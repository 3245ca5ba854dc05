import re
import tracemalloc
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore.errors import InputError, StreamcoreError
from streamcore.events import DELETE, INSERT, EventBatch
from streamcore.library import decomposition
from streamcore.offline import bottom_up, disk
from streamcore.offline.budget import Budget
from streamcore.offline.edge_file import EdgeFile
from streamcore.offline.scratch import Scratch
from streamcore.offline.sorting import sort_distinct
from streamcore.text.sizes import parse_size, spell_size
from tests.offline.graphs import (
    AWKWARD_IDS,
    array_batches,
    awkward_events,
    event_batches,
    expected_rows,
    rows_of,
)
from tests.support import expected, integer_rows

KINDS = ["core", "truss"]


def on_disk(batches, kind, memory=2**20, **options):
    with disk.decompose(batches, kind, memory=memory, **options) as rows:
        return rows.read_all()


def squeeze(patch, work):
    """Less than the command line accepts, so that a graph of a hundred edges is partitioned."""
    patch.setattr(Budget, "of", lambda spare: Budget(block=400, work=work))
    patch.setattr("streamcore.offline.sorting._COPIES", 1)
    patch.setattr("streamcore.offline.names.TextNames._COPIES", 1)


@pytest.fixture
def steps(monkeypatch):
    """How often each way of peeling was taken."""
    counts = Counter()

    def counted(owner, name, label):
        original = getattr(owner, name)

        def call(*arguments):
            counts[label(*arguments)] += 1
            return original(*arguments)

        monkeypatch.setattr(owner, name, call)

    counted(bottom_up, "_raise_bounds", lambda *_: "lower bounds")
    counted(bottom_up, "_peel_candidates", lambda _, inside, *rest: "whole" if inside.all() else "candidates")
    counted(EdgeFile, "remove", lambda _, support, __: "scan" if support else "no triangle")
    return counts


@st.composite
def streams(draw):
    """Overlapping cliques and stray edges, shuffled with deletes."""
    pool = draw(st.sampled_from([range(40), range(-(2**63), 2**63, 2**59), [*range(1, 9), *AWKWARD_IDS]]))
    ids = st.sampled_from(pool)
    groups = draw(st.lists(st.lists(ids, min_size=2, max_size=10), max_size=14))
    events = [(u, v, INSERT) for group in groups for u, v in combinations(group, 2)]
    random = draw(st.randoms(use_true_random=True))
    deleted = random.sample(events, int(len(events) * draw(st.sampled_from([0, 0, 0.2, 1]))))
    events += [(v, u, DELETE) for u, v, _ in deleted]
    random.shuffle(events)
    return events


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=150)
@given(
    events=streams(),
    work=st.sampled_from([300, 700, 1500, 10**5]),
    batch=st.sampled_from([7, 1000]),
    top=st.none() | st.integers(1, 5),
    min_k=st.none() | st.none() | st.integers(1, 7),
)
@pytest.mark.slow
def test_rows_equal_networkx_and_the_in_memory_path(kind, events, work, batch, top, min_k):
    with pytest.MonkeyPatch.context() as patch:
        squeeze(patch, work)
        table = on_disk(event_batches(events, batch), kind, top=top, min_k=min_k)
    in_memory = decomposition.decompose_events(event_batches(events), kind, top=top, min_k=min_k)
    assert rows_of(table) == expected_rows(events, kind, top, min_k) == rows_of(in_memory)
    assert table.column_names == in_memory.column_names


@pytest.mark.parametrize("top", [None, 4])
def test_every_way_of_peeling_is_exact(top, steps, monkeypatch):
    squeeze(monkeypatch, 2500)
    for seed in range(6):
        graph = nx.compose(nx.powerlaw_cluster_graph(120, 5, 0.8, seed), nx.gnp_random_graph(30, 0.6, seed))
        events = list(graph.edges)
        assert rows_of(on_disk(event_batches(events), "truss", top=top)) == expected_rows(
            events, "truss", top
        )
    assert steps["lower bounds"] and steps["scan"] and steps["candidates"] and steps["whole"]


@pytest.mark.parametrize(("name", "memory"), [("CA-HepTh.txt", "256KB"), ("facebook_combined.txt", "600KB")])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"top": 5}, {"min_k": 6}], ids=str)
@pytest.mark.slow
def test_real_graphs_give_the_in_memory_table(name, memory, kind, options, steps):
    edges = integer_rows(f"graphs/{name}")
    table = on_disk(array_batches(edges), kind, parse_size(memory), **options)
    assert table.equals(decomposition.decompose_events(array_batches(edges), kind, **options))
    if not options:
        numbers = table[kind].to_numpy()
        assert [numbers.max(), numbers.sum()] == expected("graphs")[f"graphs/{name}"][kind][:2]
        assert kind == "core" or (steps["lower bounds"] and steps["scan"] and steps["candidates"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("text", [False, True], ids=["integers", "text"])
@pytest.mark.slow
def test_working_data_stays_within_the_budget(kind, text):
    edges, memory = integer_rows("graphs/CA-HepTh.txt"), parse_size("256KB")
    events = [(f"v{u}", f"v{v}") if text else (u, v) for u, v in edges.tolist()]
    on_disk(event_batches(events[:15000]), kind, memory)  # compiles the kernels
    pool = pa.system_memory_pool()
    before, samples = pool.bytes_allocated(), []

    def sample(*_):
        arrow = pool.bytes_allocated() - before
        samples[:] = [max([*samples, arrow + tracemalloc.get_traced_memory()[0]])]

    tracemalloc.start()
    try:
        with disk.decompose(event_batches(events, 200), kind, memory=memory, progress=sample) as rows:
            count = sum(map(len, rows))
        _, numpy_peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert count == (9875 if kind == "core" else 25973)
    assert max(numpy_peak, *samples) <= memory


@pytest.mark.parametrize("kind", KINDS)
def test_ids_of_every_kind_keep_their_spelling_and_order(kind):
    events = [(1, 2), (2, 3), *awkward_events(1)]
    table = on_disk(event_batches(events, 2), kind)
    assert rows_of(table) == expected_rows(events, kind)
    assert table.equals(decomposition.decompose_events(event_batches(events), kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "graph",
    [nx.star_graph(9000), nx.path_graph(9000), nx.wheel_graph(6000), nx.triangular_lattice_graph(50, 100)],
    ids=["star", "path", "wheel", "mesh"],
)
def test_hubs_and_long_cascades_at_the_least_memory(kind, graph):
    edges = np.array(nx.convert_node_labels_to_integers(graph).edges)
    edges = np.random.default_rng(1).permutation(len(graph))[edges]
    with pytest.raises(InputError, match=f"1KB is too small .* {len(graph):,} vertices") as refusal:
        on_disk(array_batches(edges), kind, 1024)
    minimum = parse_size(re.search(r"the minimum is (\w+)", str(refusal.value))[1])
    assert on_disk(array_batches(edges), kind, minimum).equals(
        decomposition.decompose_events(array_batches(edges), kind)
    )
    with pytest.raises(InputError, match=f"the minimum is {spell_size(minimum)}"):
        on_disk(array_batches(edges), kind, minimum - 1024)


@pytest.mark.parametrize(
    ("extracted", "kind", "exact_from"),
    [("core", "truss", 7), ("core", "nucleus", 4), ("truss", "nucleus", 3)],
)
def test_what_stays_exact_in_the_dense_part(extracted, kind, exact_from):
    edges = integer_rows("graphs/CA-HepTh.txt")
    dense = np.column_stack(on_disk(array_batches(edges), extracted, min_k=6).columns)
    whole, part = (
        rows_of(decomposition.decompose_events(array_batches(rows), kind)) for rows in (edges, dense)
    )
    high = [row for row in whole if row[-1] >= exact_from]
    assert high and high == [row for row in part if row[-1] >= exact_from]


def test_the_top_classes_peel_a_small_part_of_the_graph():
    peeled = []

    def note(stage, done, total):
        if stage == "peeling edges":
            peeled.append(total)

    on_disk(array_batches(integer_rows("graphs/CA-HepTh.txt")), "truss", top=3, progress=note)
    assert 0 < sum(set(peeled)) < 25973 / 5


@given(keys=st.lists(st.integers(-20, 20), max_size=300), memory=st.sampled_from([400, 4000]))
def test_the_external_sort_keeps_the_last_row_of_each_key(keys, memory):
    batches = (pa.record_batch({"key": [key], "row": [row]}) for row, key in enumerate(keys))
    in_order = sort_distinct(batches, Scratch(), memory, "sorting")
    last_rows = {key: row for row, key in enumerate(keys)}
    assert [row for batch in in_order for row in rows_of(batch)] == sorted(last_rows.items())


@pytest.mark.parametrize(
    ("text", "size"), [("256KB", 2**18), ("1.5g", 3 * 2**29), ("2 MiB", 2**21), ("70000", 70000)]
)
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize("text", ["", "lots", "-1GB", "1,5GB", "4XB"])
def test_what_is_no_size_is_refused(text):
    with pytest.raises(InputError, match="is not a size; write it like 64KB"):
        parse_size(text)


def test_refusals_name_the_remedy(tmp_path):
    keyed = EventBatch([1], [2], np.ones(1, np.int8), key=["row-7"])
    with pytest.raises(InputError, match=r"edge id.*in memory"):
        on_disk([keyed], "core")
    with pytest.raises(InputError, match="--min-k"):
        on_disk([], "nucleus")
    with pytest.raises(InputError, match="--top must be at least 1"):
        on_disk([], "core", top=0)
    with pytest.raises(StreamcoreError, match=r"absent.*--scratch"):
        on_disk([], "core", scratch=tmp_path / "absent")
