"""A backlog in a file leaves the history and the rings of a daemon that never stopped, up to a step."""

import json
import math
import random
import threading
import time
from contextlib import closing
from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import pytest

from streamcore.config import load_config
from streamcore.graph.steps import StepDelivery
from streamcore.library import replay
from streamcore.service.findings import live
from streamcore.service.pipeline import clock
from streamcore_consumers.file import create_source
from tests.daemons import wait_until
from tests.graph.models import WindowModel, batch_of, delete, insert
from tests.service.running import running

HOUR, DAY = 3600, 86_400
START = 19_000 * DAY


def file_source(folder, events, settings):
    path = folder / "events.jsonl"
    rows = ({"op": "insert" if e.op == 1 else "delete", "u": e.u, "v": e.v, "ts": e.ts} for e in events)
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return create_source(load_config(None, {"file.path": str(path)} | settings, {}))


def counted(monkeypatch, module):
    """The graph's time at each search for rings."""
    times, refresh = [], module.refresh
    monkeypatch.setattr(
        module, "refresh", lambda view, *a, **k: times.append(view.time) or refresh(view, *a, **k)
    )
    return times


def test_the_history_is_the_models_at_the_end_of_every_step(tmp_path):
    dice = random.Random(1)
    times = sorted(START + dice.randrange(3 * DAY) for _ in range(500))
    events = [dice.choice([insert, insert, delete])(*dice.sample(range(25), 2), ts) for ts in times]
    settings = {"window.length": "1d", "history.keep": "30d", "storage.data_dir": str(tmp_path / "state")}
    model = WindowModel(DAY, 1)
    with running(settings, file_source(tmp_path, events, settings)) as served:
        wait_until(lambda: served.get("/v1/status")["ready"])
        assert served.get("/v1/status")["version"] == len({math.ceil(ts / HOUR) for ts in times})
        for end in range(START + HOUR, START + 3 * DAY, HOUR):
            while events and events[0].ts <= end:
                model.apply(events.pop(0))
            cores = nx.core_number(nx.Graph(map(tuple, model.edges())))
            answer = served.get("/v1/core", vertex=list(range(25)), at=end)["cores"]
            assert {vertex: k for vertex, k in answer.items() if k} == cores


def test_rings_that_came_and_went_are_seen_and_a_step_without_a_change_is_not_searched(tmp_path, monkeypatch):
    searches, events, rings = counted(monkeypatch, live), [], {}
    for day in range(0, 8, 2):
        at = START + day * DAY + 1
        rings[at] = [f"{day}-{member}" for member in range(8)]
        events += [insert(f"x{i}", f"y{i}", at) for i in range(300)]
        events += [insert(u, v, at) for u, v in combinations(rings[at], 2)]
        events += [insert("x0", "y0", at + hours * HOUR) for hours in range(1, 10)]
    settings = {"window.length": "1d", "history.keep": "30d", "storage.data_dir": str(tmp_path / "state")}
    settings |= {"rings.enabled": True, "rings.interval": "10m"}
    with running(settings, file_source(tmp_path, events, settings)) as served:
        wait_until(lambda: served.get("/v1/status")["ready"])
        for at, members in rings.items():
            assert [ring["members"] for ring in served.get("/v1/rings", at=at)["rings"]] == [members]
    assert [at for at in searches if at is not None] == list(rings)


@pytest.mark.parametrize(
    ("times", "settings", "sizes"),
    [
        ([1, 2, 11, 3, 12, 20, 21, 500], {}, [2, 4, 1, 1]),
        ([1, 4e9, 2, 11, 4e9, 21], {}, [3, 2, 1]),
        (list(range(1000, 0, -10)), {}, [100]),
        ([1, 11, 21], {"window.step": "20s"}, [2, 1]),
        ([1, 11, 21], {"window.catch_up_in_steps": False}, [3]),
    ],
    ids=["nearly sorted", "strays", "reversed", "a longer step", "off"],
)
def test_a_file_is_cut_where_its_newest_time_enters_a_step_and_resumes_there(
    tmp_path, times, settings, sizes
):
    events = [insert(row, -1, ts) for row, ts in enumerate(times)]
    checkpoint, done = None, 0
    for first in range(len(sizes)):
        with closing(file_source(tmp_path, events, {"window.length": 240} | settings)) as source:
            source.open(checkpoint)
            deliveries = list(iter(lambda: source.poll(1000, 0.01), None))
        assert [len(delivery.events) for delivery in deliveries] == sizes[first:]
        assert all(isinstance(delivery, StepDelivery) for delivery in deliveries[1:])
        assert deliveries[0].events.ts.tolist() == times[done : done + sizes[first]]
        checkpoint, done = deliveries[0].checkpoint, done + sizes[first]


@pytest.mark.parametrize("name", [int, "v{}".format])
def test_a_self_loop_begins_no_step_as_it_moves_no_clock(tmp_path, name):
    rows = [(1, 2, 1), (3, 3, 9000), (1, 3, 11), (1, 4, 21)]
    events = [insert(name(u), name(v), ts) for u, v, ts in rows]
    with closing(file_source(tmp_path, events, {"window.length": 240})) as source:
        source.open(None)
        assert [len(delivery.events) for delivery in iter(lambda: source.poll(1000, 0.01), None)] == [2, 1, 1]


def test_a_live_stream_is_not_taken_for_a_backlog(monkeypatch):
    readings = iter([0, 10, 21, 22, 3622])
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: next(readings)))
    pace = clock.Pace()
    assert [pace.is_catching_up(ts) for ts in (0, 10, 20, 30, 3630)] == [True, False, False, True, False]


def test_replay_searches_only_where_an_edge_came_or_went(monkeypatch):
    searches, clique = counted(monkeypatch, replay), [insert(u, v, 1) for u, v in combinations(range(8), 2)]
    events = batch_of(*clique, insert(0, 1, 3), insert(20, 21, 30))
    options = {"limit": 10, "min_score": 0, "progress": lambda *_: None}
    rows = replay.replay(events, replay.EventGraph(window=10), 1.0, "features", **options).read_all()
    assert searches == [1, 11, 13, 30]
    expected = [(at, 7) for at in range(1, 11) for _ in range(8)] + [
        (at, 1) for at in (11, 12, 30) for _ in "uv"
    ]
    assert list(zip(rows["time"].to_pylist(), rows["core"].to_pylist(), strict=True)) == expected


def test_a_stop_ends_the_search_after_a_step_and_the_next_start_makes_up_for_it(tmp_path, monkeypatch):
    searching, finished, refresh = threading.Event(), threading.Event(), live.refresh

    def slowly(view, before, run, **options):
        if view.time is not None:
            searching.set()
            for _ in range(500):
                run.progress("searching", 0, 0)
                time.sleep(0.01)
            finished.set()
        return refresh(view, before, run, **options)

    events = [insert(f"x{i}", f"y{i}", START) for i in range(300)]
    events += [*(insert(u, v, START) for u, v in combinations("abcdefgh", 2)), insert(1, 2, START + 2 * DAY)]
    settings = {"window.length": "1d", "history.keep": "30d", "storage.data_dir": str(tmp_path / "state")}
    settings |= {"rings.enabled": True, "rings.interval": "10m"}
    with monkeypatch.context() as patch:
        patch.setattr(live, "refresh", slowly)
        with running(settings, file_source(tmp_path, events, settings)):
            wait_until(searching.is_set)
    assert not finished.is_set()
    with running(settings, file_source(tmp_path, events, settings)) as served:
        wait_until(lambda: served.get("/v1/status")["ready"])
        assert [ring["members"] for ring in served.get("/v1/rings", at=START)["rings"]] == [list("abcdefgh")]
