"""A wrong time, in an event or on this machine, loses neither history nor events."""

import shutil
import sqlite3
import time
from contextlib import closing
from itertools import product

import numpy as np
import pytest

from streamcore.graph.time_checks import ClockWait
from streamcore.service.pipeline import clock, pipeline
from streamcore.service.storage.history.ageing import deletable_before, longest_gaps
from tests.daemons import wait_until
from tests.service.rings import BACKGROUND, RING, post, rings_on
from tests.service.running import HandSource, batch, clique, running

HOUR, DAY, YEAR, START = 3600, 86_400, 365 * 86_400, 1_600_000_000


@pytest.fixture
def set_clock(monkeypatch):
    """Puts this machine's clock so many seconds ahead."""
    real = time.time
    monkeypatch.setattr(pipeline, "_RETRY_SECONDS", 0.01)
    return lambda error: monkeypatch.setattr(time, "time", lambda: real() + error)


def keeping(path, **more):
    return rings_on(path) | {"storage.snapshot_events": 1} | more


def post_and_seal(served, edges, **options):
    post(served, edges, **options)
    wait_until(lambda: served.client.status()["storage"]["unsnapshotted_batches"] == 0, interval=0.005)


def ring_of(day):
    return [*BACKGROUND[:300], *clique(*(f"{day}:{n}" for n in range(8)))]


def past(served, at, vertex):
    then = [served.get(path, at=at, vertex=vertex) for path in ("/v1/core", "/v1/rings")]
    return [*then, served.get("/v1/history", vertex=vertex) | {"version": None}]


@pytest.mark.parametrize(
    ("times", "bound"),
    [
        (range(101), 70),
        (range(0, 1001, 100), 970),  # long gaps are this stream's pace
        ([*range(101), 1000], 70),
        ([*range(101), 105], 70),
        ([*range(101), 1000, 2000, 3000, 3001], 71),
        ([*range(101), 1000, 100, 101], 71),
        ([*range(101), *[1000, 100] * 5, 1000], 70),
        ([*range(101), -1000, 101], -1030),
        ([*range(101), *range(1000, 1032)], 1001),  # a real pause is over
    ],
)
def test_jumps_do_not_age_the_history(times, bound):
    assert deletable_before(times[-1], 30, longest_gaps(np.array(times, float))) == bound


def test_stray_years_erase_nothing_and_the_history_ages_on_after_a_rewind(tmp_path):
    settings = keeping(tmp_path) | {"window.length": "1d", "history.keep": "8d"}
    with running(settings) as served:
        for day in range(10):
            post_and_seal(served, ring_of(day), ts=START + day * DAY)
        before = past(served, START + 2.5 * DAY, "2:0")
        assert before[0]["cores"] == {"2:0": 7} and before[1]["rings"] and before[2]["history"]
        for _ in range(4):
            post_and_seal(served, [("x", "y")], ts=START + YEAR)
            served.client.rewind_clock(START + 9 * DAY)
        for years in 1, 3:
            post_and_seal(served, ring_of("stray"), ts=START + years * YEAR)
    with running(settings) as served:
        post_and_seal(served, [("x", "y")], ts=START + 3 * YEAR + 1)
        served.client.rewind_clock(START + 9 * DAY)
        post_and_seal(served, [("c", "d")], ts=START + 9 * DAY + 1)
        assert past(served, START + 2.5 * DAY, "2:0") == before
        assert served.get("/v1/rings")["rings"][0]["first_seen"] < START + 10 * DAY
        for day in range(10, 22):
            post_and_seal(served, ring_of(day), ts=START + day * DAY)
        assert served.client.status()["history"]["segments"] <= 9
    with closing(sqlite3.connect(tmp_path / "rings.sqlite")) as database:
        oldest, newest = database.execute("SELECT min(time), max(until) FROM steps").fetchone()
    assert START + 12 * DAY <= oldest < newest <= START + 21 * DAY


@pytest.mark.parametrize(
    ("errors", "restart"),
    [
        *product([[YEAR], [-2 * HOUR], [-YEAR], [30 * DAY, 0, YEAR]], [False, True]),
        ([0, 2 * HOUR], False),
        ([YEAR, 0] * 4 + [YEAR], False),
    ],
)
@pytest.mark.slow
def test_a_wrong_clock_leaves_the_history_whole(tmp_path, set_clock, errors, restart):
    def live_through(steps):
        with running(keeping(tmp_path)) as served:
            for offset, edges in steps:
                set_clock(offset)
                post_and_seal(served, edges)
            return offset == 0 and past(served, then, "0:0"), served.client.status()["time"]

    then = time.time() - HOUR / 2
    before, _ = live_through([(-DAY, ring_of(0)), (-HOUR // 3, [(-1, -2)]), (0, [(-1, -3)])])
    assert before[0]["cores"] == {"0:0": 7} and before[1]["rings"] and before[2]["history"]
    steps = [(error, [("x", end)]) for error in errors for end in "yz"] + [(0, [("c", "d")])]
    for part in (steps[:-1], steps[-1:]) if restart else [steps]:
        after, graph_time = live_through(part)
    assert after == before and then < graph_time <= time.time()


@pytest.mark.parametrize("error", [YEAR, 2 * HOUR])
def test_a_state_that_began_with_a_wrong_clock_follows_the_right_one(tmp_path, set_clock, monkeypatch, error):
    monkeypatch.setattr(clock, "_PROBATION", 0.1)
    set_clock(error)
    with running(keeping(tmp_path)) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        set_clock(0)
        wait_until(lambda: served.client.insert("a", "b") and served.client.status()["time"] <= time.time())


def test_the_wall_clock_follows_a_jump_only_once_it_has_lasted(set_clock, monkeypatch):
    with running({"window.length": "1h", "window.wall_clock": True}) as served:
        served.client.insert("a", "b")
        for error in -2 * HOUR, 0, YEAR:
            set_clock(error)
            assert served.client.insert("c", error).applied == 1
        assert served.client.edge_count == 4 and served.client.clock < time.time() - DAY
        monkeypatch.setattr(clock, "_PROBATION", 0)
        wait_until(lambda: served.client.edge_count == 0)


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.slow
def test_a_start_without_history_deletes_nothing(tmp_path, crash):
    settings = {"window.length": "1d"}
    with running(rings_on(tmp_path / "state") | settings) as served:
        for day in range(5):
            post(served, ring_of(day), ts=START + day * DAY)
        before = past(served, START + 2.5 * DAY, "2:0")
        shutil.copytree(tmp_path / "state", tmp_path / "crashed")
    settings |= rings_on(tmp_path / ("crashed" if crash else "state"))
    with running(settings | {"history.keep": None}) as served:
        wait_until(lambda: served.client.status()["rings"]["refresh_seconds"] is not None)
    with running(settings) as served:
        assert past(served, START + 2.5 * DAY, "2:0") == before
    with running(settings | {"history.keep": None}) as served:
        for day in 5, 6:
            post(served, ring_of(day), ts=START + day * DAY)
    with running(settings) as served:
        assert served.http.get(f"/v1/rings?at={START + 5.5 * DAY}").status_code == 410
        assert served.get("/v1/ring", id=before[1]["rings"][0]["id"])["growth"]


@pytest.mark.parametrize(
    ("hours_ahead", "doubt", "waits"),
    [
        ([2], True, True),
        ([2], False, False),
        ([9000] * 10, False, True),
        ([0, 2], True, False),
        ([-5, *[2] * 10], False, True),
        ([-5, *[9000] * 10], True, False),  # a sorted file ends with its strays
        ([*[2] * 10, 0], True, False),
    ],
)
def test_which_future_events_wait(hours_ahead, doubt, waits):
    times = [time.time() + HOUR * hours for hours in hours_ahead]
    assert bool(ClockWait(HOUR).reason(batch([(1, 2)] * len(times), ts=times), doubt)) == waits


def test_a_sources_events_wait_while_the_clock_is_behind(set_clock, caplog):
    source, now = HandSource(), time.time()
    set_clock(-3 * HOUR)
    with running({"window.length": "7d"}, source) as served:
        source.send([(1, 2)], ts=[now])
        source.send([(2, 3)], ts=[now - HOUR])
        wait_until(lambda: "set that clock right" in (served.client.status()["intake_problem"] or ""))
        set_clock(-1.5 * HOUR)  # it has reached the second event, but not the first
        served.client.insert(8, 9, ts=now - DAY)
        set_clock(0)
        wait_until(lambda: source.acknowledged == 2)
        status = served.client.status()
    assert (status["edges"], status["events"]["rejected"], status["intake_problem"]) == (3, 0, None)
    assert caplog.text.count("ahead of this machine's clock") == 1


@pytest.mark.parametrize("wait", [True, False])
def test_a_stray_future_event_does_not_stop_its_source(set_clock, wait):
    source, now = HandSource(), time.time()
    with running(
        {"window.length": "7d", "window.wait_for_clock": wait, "batch.max_events": 2}, source
    ) as served:
        source.send([(1, 2)], ts=[now + YEAR])
        wait_until(lambda: served.client.status()["intake_problem"] if wait else source.acknowledged)
        source.send([(2, 3), (3, 2)], ts=[now, now])
        wait_until(lambda: source.acknowledged == 2)
        source.send([(3, 4)], ts=[now + YEAR])
        wait_until(lambda: source.acknowledged == 3)
        status = served.client.status()
    assert (status["edges"], status["events"]["rejected"], status["intake_problem"]) == (1, 2, None)
