import math
import re
import time
from collections import Counter
from datetime import timedelta

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcore import StreamGraph
from streamcore.config.window import WindowConfig
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.formats import record
from streamcore.graph.event_graph import EventGraph
from streamcore.service.storage.contents import Entry, decode_entry, encode_entry
from streamcore.text.durations import parse_duration, spell_duration
from tests.graph.models import WindowModel, batch_of, delete, edges, edges_in, extend, insert, truncate
from tests.support import data_file, expected, integer_rows

NOW = 1_700_000_000.0


def streamed(rows, size, **options):
    graph = EventGraph(**options)
    events = EventBatch(rows[:, 0], rows[:, 1], np.ones(len(rows), np.int8), rows[:, 2].astype(float))
    for start in range(0, len(rows), size):
        graph.apply(events.slice(start, start + size))
    return graph


def test_real_messages_give_the_expected_windows():
    for name, answer in expected("windows").items():
        file, count, window, least = re.fullmatch(
            r"(\S+) first (\d+) events, (\w+), min_count (\d+)", name
        ).groups()
        engine = streamed(integer_rows(file)[: int(count)], 1000, window=window, min_count=int(least)).engine
        found = engine.vertex_count, engine.edge_count, engine.max_core, engine.core_table()[1].sum()
        assert found == (answer["vertices"], answer["edges"], answer["max_core"], answer["core_sum"]), name


def test_a_file_loads_into_a_window():
    answer = expected("windows")["streams/CollegeMsg.txt.gz first 59835 events, 30d, min_count 1"]
    graph = StreamGraph.from_file(data_file("streams/CollegeMsg.txt.gz"), window=timedelta(days=30))
    assert (graph.edge_count, sum(graph.cores().values())) == (answer["edges"], answer["core_sum"])


@pytest.mark.parametrize(("days", "min_count"), [(30, 1), (180, 3)])
def test_an_unsorted_real_stream_gives_the_graph_of_its_sorted_copy(days, min_count):
    rows = integer_rows("streams/sx-mathoverflow.txt.gz")
    assert (np.diff(rows[:, 2]) < 0).any()
    clock = rows[rows[:, 0] != rows[:, 1], 2].max()  # the newest event is a self-loop
    recent = rows[rows[:, 2] > clock - days * 86_400].tolist()
    counts = Counter(frozenset((str(u), str(v))) for u, v, _ in recent if u != v)
    wanted = {edge for edge, count in counts.items() if count >= min_count}
    assert len(wanted) > 500
    for ordered in rows, rows[np.argsort(rows[:, 2])]:
        assert edges_in(streamed(ordered, 20_000, window=f"{days}d", min_count=min_count)) == wanted


def test_an_edge_expires_when_it_is_exactly_one_window_old():
    graph = EventGraph(window=10)
    graph.apply(batch_of(insert("a", "b", 0), insert("c", "d", 9.5)))
    assert edges_in(graph) == edges("ab", "cd")
    changes = graph.apply(batch_of(insert("d", "c", 10)))
    assert (changes.applied, changes.ignored, changes.cores) == (1, 0, {"a": (1, 0), "b": (1, 0)})
    assert graph.status()["window"] == {"seconds": 10, "min_count": 1, "time": 10, "expired": 1}
    assert graph.apply(batch_of(insert("a", "b", 0))).ignored == 1


def test_a_delete_clears_all_sightings_and_needs_no_time():
    graph = EventGraph(window=10, min_count=2)
    graph.apply(batch_of(insert(1, 2, 1), insert(2, 1, 2, key="x"), insert(1, 2, 3)))
    assert edges_in(graph) == edges((1, 2))
    assert graph.validate(batch_of(delete(1, 2))) == []
    graph.apply(batch_of(delete(1, 2), insert(1, 2, 4)))
    assert edges_in(graph) == set()


def test_a_redelivered_id_is_one_sighting():
    graph = EventGraph(window=10, min_count=2)
    graph.apply(batch_of(insert(1, 2, 1, key="x"), insert(1, 2, 1, key="x"), insert(1, 2, 2, key="x")))
    assert edges_in(graph) == set()


def test_screening_names_the_rows_that_would_harm_the_window():
    times = [NOW + 3600, NOW + 3601, NOW * 1000, None, -math.inf, 1e300, 0]
    batch = batch_of(*(insert(1, 2, ts) for ts in times))
    reasons = dict(EventGraph(window="7d").validate(batch, NOW))
    assert sorted(reasons) == [1, 2, 3, 4, 5]
    assert "2023-11-14T23:13:21+00:00 is more than 1h in the future" in reasons[1]
    assert "needs a time" in reasons[3]
    assert 1 not in dict(EventGraph(window="7d", max_future="2h").validate(batch, NOW))
    assert EventGraph().validate(batch, NOW) == []
    with pytest.raises(InputError, match=r"event 3: .* in the future"):
        EventGraph(window="7d").require_valid(batch)


@pytest.mark.parametrize(("window", "limit"), [("2s", 1), ("10m", 60), ("10h", 3600), ("7d", 3600)])
def test_the_default_guard_follows_the_window(window, limit):
    batch = batch_of(insert(1, 2, NOW + limit), insert(1, 2, NOW + limit + 0.5))
    assert [row for row, _ in EventGraph(window=window).validate(batch, NOW)] == [1]


@pytest.mark.parametrize(
    "event", [delete("x", "y", 3540), delete(key="unknown", ts=3540), truncate("none/")._replace(ts=3540)]
)
def test_a_delete_that_finds_nothing_moves_the_clock_except_in_an_earlier_releases_log(event):
    batch = batch_of(insert("a", "b", 0), event, insert("c", "d", 1))

    def replayed(data):
        graph = EventGraph(window="10m")
        changes = graph.apply(decode_entry(b"".join(data), "the log").batch)
        return changes.ignored, changes.late, graph.clock, edges_in(graph)

    logged = list(encode_entry(Entry(1, ("core",), batch)))
    assert replayed(logged) == (2, 1, 3540, set())
    about, columns = record.decode(b"".join(logged), "the log")
    earlier = list(record.encode(about | {"clock": "applied"}, columns))
    copied = encode_entry(decode_entry(b"".join(earlier), "the log"))
    assert replayed(earlier) == replayed(copied) == (1, 0, 1, edges("ab", "cd"))


@pytest.mark.parametrize("event", [insert("x", "x", 3540), insert("x", None, 3540, key="new")])
def test_an_ignored_insert_does_not_move_the_clock(event):
    graph = EventGraph(window="10m")
    changes = graph.apply(batch_of(insert("a", "b", 0), event, insert("c", "d", 1)))
    assert (changes.ignored, changes.late, graph.clock, edges_in(graph)) == (1, 0, 1, edges("ab", "cd"))


def test_a_file_that_is_not_sorted_warns_of_its_late_events(caplog):
    path = data_file("streams/sx-mathoverflow.txt.gz")
    u, v, times = integer_rows("streams/sx-mathoverflow.txt.gz").T
    late = np.count_nonzero(times <= np.maximum.accumulate(times * (u != v)) - 30 * 86_400)
    assert StreamGraph.from_file(path, window="30d").late_events == late > 390_000
    assert f"{late} late" in caplog.text


def test_the_library_sets_the_clock_back():
    graph = StreamGraph(window="10m", max_future="1h")
    graph.insert("x", "y", ts=time.time() + 3540, id="row")
    assert (graph.insert("a", "b", ts=NOW).late, graph.late_events) == (1, 1)
    graph.rewind_clock("2023-11-14T22:13:20Z")
    graph.rewind_clock(NOW + 5)
    assert (graph.clock, graph.version, graph.insert("a", "b", ts=NOW).applied) == (NOW, 4, 1)
    assert graph.insert("c", "d", ts=NOW + 600).cores.keys() == set("abcdxy")
    for bad, message in (None, "has passed"), (time.time() + 7200, "has passed"), ("soon", "^the time"):
        with pytest.raises(InputError, match=message):
            graph.rewind_clock(bad)
    with pytest.raises(InputError, match="no window"):
        StreamGraph().rewind_clock(0)


def test_the_wall_clock_advances_an_idle_stream_through_batches_that_replay():
    graph = EventGraph(window=10, wall_clock=True)
    log = [graph.stamp(batch_of(insert("a", "b"), insert("c", "d", NOW - 5), insert("c", "d", NOW + 5)), NOW)]
    graph.apply(log[0])
    assert graph.tick(NOW + 9) is None
    log.append(graph.tick(NOW + 10))
    changes = graph.apply(log[1])
    assert (changes.version, changes.applied, changes.ignored) == (2, 0, 0)
    assert graph.tick(NOW + 11) is None
    replica = EventGraph(window=10)
    for batch in log:
        replica.apply(batch)
    assert edges_in(replica) == edges_in(graph) == edges("cd")
    assert replica.tick(NOW + 100) is None


@pytest.mark.parametrize(
    "events_at",
    [
        lambda step: [insert(step, -step, step)],
        lambda step: [insert(f"a{step}", "b", step, key=f"row{step}")],
        lambda step: [insert(step % 50, 50, step / 1e6)],
        lambda step: [
            insert(step, -step, 0),
            insert(step, 0, 0, key="x"),
            delete(step, -step),
            delete(key="x"),
        ],
    ],
    ids=["new edges", "new ids", "repeated sightings", "deletes while the clock stands still"],
)
def test_memory_follows_the_live_window(events_at):
    graph, sizes = EventGraph(window=100, min_count=2), []
    for start in range(10_000, 20_000, 100):
        graph.apply(batch_of(*(event for step in range(start, start + 100) for event in events_at(step))))
        ledger = graph._table._ledger
        sizes.append((ledger.edge_end, ledger.claim_end, ledger.ids.word_end, graph.engine.labels.name_count))
    assert (np.max(sizes[50:], axis=0) <= 1.5 * np.max(sizes[:10], axis=0)).all()


VERTICES = st.sampled_from([1, "1", 2, "x", "y"])
KEYS = st.sampled_from(["a/1", "a/2", "b/1"])
TIMES = st.integers(0, 6).map(float)
INSERTS = st.builds(insert, VERTICES, VERTICES, TIMES)
EVENTS = st.one_of(
    INSERTS,
    st.builds(insert, st.just(1), st.just("x"), TIMES, st.none() | KEYS),
    st.builds(insert, VERTICES, VERTICES, TIMES, KEYS),
    st.builds(extend, VERTICES, VERTICES, TIMES, KEYS),
    st.builds(delete, VERTICES, VERTICES, st.none() | TIMES, st.none() | KEYS),
    st.builds(delete, key=KEYS) | st.builds(truncate, st.just("a/")),
)
STEPS = st.tuples(st.lists(EVENTS, max_size=10), st.sampled_from(["go on", "restore", "tick", "rewind"]))


@settings(max_examples=200)
@given(st.lists(STEPS, min_size=3, max_size=8), st.integers(2, 6), st.integers(1, 3))
def test_every_batch_agrees_with_the_model_across_ticks_and_restores(steps, length, min_count):
    graph = EventGraph(window=length, min_count=min_count, wall_clock=True)
    model = WindowModel(length, min_count)
    for drift, (events, then) in enumerate(steps):
        events = [event if event.ts is None else event._replace(ts=event.ts + drift) for event in events]
        changes = graph.apply(batch_of(*events))
        model.late = 0
        applied = sum(model.apply(event) for event in events)
        assert (changes.applied, changes.ignored, changes.late) == (
            applied,
            len(events) - applied,
            model.late,
        )
        assert graph.status()["edge_ids"] == len({seen.key for seen in model.sightings} - {None})
        assert graph.clock == (model.clock if model.clock > -math.inf else None)
        assert edges_in(graph) == model.edges()
        if then == "restore":
            graph = graph.restored(graph.capture()(), ("core",))
        elif then == "rewind":
            model.rewind(drift + 2.0)
            graph.apply(graph.rewind(drift + 2))
        elif then == "tick":
            clock = model.clock
            model.advance(drift + 6)
            if (tick := graph.tick(drift + 6)) is None:
                model.clock = clock
            else:
                graph.apply(tick)
        assert edges_in(graph) == model.edges()
    cores = nx.core_number(nx.Graph(map(tuple, model.edges())))
    assert graph.engine.cores_of(list(cores)) == list(cores.values())


@settings(max_examples=40)
@given(st.lists(INSERTS, min_size=5, max_size=30), st.integers(1, 3), st.randoms())
def test_the_order_of_inserts_does_not_matter(events, min_count, random):
    in_order, shuffled = EventGraph(window=4, min_count=min_count), EventGraph(window=4, min_count=min_count)
    in_order.apply(batch_of(*sorted(events, key=lambda event: event.ts)))
    for event in random.sample(events, len(events)):
        shuffled.apply(batch_of(event))
    assert edges_in(shuffled) == edges_in(in_order)


@pytest.mark.parametrize(
    ("given_as", "seconds"),
    [
        ("7d", 604_800),
        ("1h30m", 5400),
        (" 2 w ", 1_209_600),
        ("500ms", 0.5),
        ("90", 90),
        (timedelta(hours=1), 3600),
    ],
)
def test_durations(given_as, seconds):
    assert parse_duration(given_as) == parse_duration(spell_duration(seconds)) == seconds


@pytest.mark.parametrize(
    "bad", ["", "7x", "1M", "-1d", "0s", "d", "9" * 400, 0, math.nan, math.inf, True, [7]]
)
def test_a_bad_duration_is_named(bad):
    with pytest.raises(InputError, match=r"^window is .*such as 7d"):
        EventGraph(window=bad)


@pytest.mark.parametrize("kind", [EventGraph, WindowConfig])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_count": 2}, "needs a window"),
        ({"wall_clock": True}, "needs a window"),
        ({"min_count": 0}, "least 1"),
    ],
)
def test_options_that_make_no_sense_are_refused(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind(**options)
