"""Batches that do not fit in memory or on the disk, and sources that make no progress."""

import json
import resource

import numpy as np
import pytest

from streamcore.errors import StreamcoreError
from streamcore.events import EventBatch
from streamcore.graph.event_graph import EventGraph
from streamcore.machine import memory
from streamcore.service.pipeline import pipeline, stalls
from streamcore.service.pipeline.headroom import Headroom, NoRoom
from tests.daemons import Daemon, wait_until
from tests.service.running import HandSource, clique, refusal, running

LARGE = [(n, -n) for n in range(1, 3001)]


class Killed(BaseException):
    """Like a kill, it runs no handler."""


def die_of_large_batches(monkeypatch, death):
    apply = EventGraph.apply

    def fatal(graph, batch):
        if len(batch) >= len(LARGE):
            raise death
        return apply(graph, batch)

    monkeypatch.setattr(EventGraph, "apply", fatal)


def test_what_will_not_fit_is_refused_or_held_and_deletes_are_let_in(monkeypatch):
    free, source = [2**20], HandSource()
    monkeypatch.setattr(memory, "available_bytes", lambda **options: free[0])
    monkeypatch.setattr(pipeline, "_RETRY_SECONDS", 0.01)
    with running(source=source) as served:
        status, reason = refusal(served.http.post("/v1/events", json=[{"u": u, "v": v} for u, v in LARGE]))
        assert status == 507 and "1MB is free" in reason
        assert served.client.apply(*zip(*LARGE, strict=True), -1).version == 1
        source.send(LARGE)
        wait_until(lambda: "memory" in (served.client.status()["intake_problem"] or ""))
        free[0] = 2**30
        wait_until(lambda: served.client.edge_count == len(LARGE))
        assert served.client.status()["intake_problem"] is None


def test_a_batch_among_few_vertices_is_not_judged_by_the_worst_case(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda **options: 2**20)
    u, v = np.triu_indices(100, 1)
    Headroom().reserve(EventGraph(), EventBatch(u, v, np.ones(len(u), np.int8)))
    with pytest.raises(NoRoom):
        Headroom().reserve(EventGraph(), EventBatch(u, np.arange(len(u)), np.ones(len(u), np.int8)))


def test_a_load_is_judged_by_its_degrees(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda **options: 4 * 2**20)
    rows, op = np.arange(100_000), np.ones(100_000, np.int8)
    Headroom().reserve(EventGraph(), EventBatch(rows % 1000, 1000 + rows // 100, op))
    with pytest.raises(NoRoom):  # hubs take more
        Headroom().reserve(
            EventGraph(), EventBatch(rows[:76_950] % 150, 150 + rows[:76_950] // 513, op[:76_950])
        )


@pytest.mark.parametrize("death", [MemoryError, Killed])
def test_a_request_that_ends_the_process_is_set_aside(tmp_path, monkeypatch, caplog, death):
    settings = {"storage.data_dir": str(tmp_path)}
    die_of_large_batches(monkeypatch, death)
    with running(settings) as served:
        served.post_events(clique(*"abc"))
        assert served.http.post("/v1/events", json=[{"u": u, "v": v} for u, v in LARGE]).status_code == 500
    if death is Killed:
        with pytest.raises(StreamcoreError, match="Killed"), running(settings):
            pass
    with running(settings) as served:
        assert (served.client.version, served.client.cores()) == (1, dict.fromkeys("abc", 2))
        (name,) = served.client.status()["storage"]["set_aside"]
        assert name in caplog.text and "give the daemon more memory" in caplog.text
        lines = (tmp_path / name).read_text().splitlines()
        for part in lines[:1500], lines[1500:]:
            served.http.post("/v1/events", content="\n".join(part)).raise_for_status()
    with running(settings) as served:
        assert served.client.edge_count == 3 + len(LARGE)


def test_a_source_goes_back_for_a_batch_that_was_set_aside_and_waits_the_second_time(tmp_path, monkeypatch):
    settings, source = {"storage.data_dir": str(tmp_path)}, HandSource()
    die_of_large_batches(monkeypatch, MemoryError)
    with running(settings, source):
        source.send([(1, 2)])
        wait_until(lambda: source.acknowledged)
    for attempt in range(3):
        source = HandSource()
        with running(settings, source) as served:
            assert wait_until(lambda source=source: source.opened_at) == {"count": 1}
            source.sent = 1
            source.send(LARGE)
            if attempt < 2:
                wait_until(lambda: served.failure)
            else:
                assert "twice" in wait_until(lambda: served.client.status()["intake_problem"])
                assert served.client.cores() == {1: 1, 2: 1}


def test_an_acknowledged_batch_is_never_set_aside(tmp_path, monkeypatch):
    settings = {"storage.data_dir": str(tmp_path)}
    with running(settings) as served:
        served.post_events(LARGE)
    for snapshot in tmp_path.glob("*.snapshot"):
        snapshot.unlink()
    with monkeypatch.context() as small_machine:
        die_of_large_batches(small_machine, MemoryError)
        with pytest.raises(StreamcoreError, match="does not fit in memory"), running(settings):
            pass
    with running(settings) as served:
        assert served.client.edge_count == len(LARGE)


def test_real_limits_refuse_a_write_and_the_problem_ends_when_the_disk_has_room(tmp_path):
    body = json.dumps([{"u": n, "v": -n} for n in range(1, 200_000)])
    with Daemon("--data-dir", str(tmp_path)) as daemon:
        daemon.post_events(clique(*"abc"))
        pid, unlimited = daemon.process.pid, resource.RLIM_INFINITY
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (100_000, unlimited))
        assert daemon.http.post("/v1/events", content=body).status_code == 507
        assert "disk" in daemon.get("/v1/status")["intake_problem"]
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        daemon.wait_status(lambda status: not status["intake_problem"] and not status["storage"]["full"])

        mapped = 1024 * memory._fields(memory.Path(f"/proc/{pid}/status"))["VmSize:"]
        resource.prlimit(pid, resource.RLIMIT_AS, (mapped + 400 * 2**20, unlimited))
        status, reason = refusal(daemon.http.post("/v1/events", content=body))
        assert status == 507 and "memory" in reason
        assert daemon.post_events([("a", "d")])["version"] == 2


def test_a_source_with_lag_and_no_progress_says_so(monkeypatch):
    monkeypatch.setattr(stalls, "STALL_SECONDS", 0.2)
    source = HandSource()
    with running(source=source) as served:
        source.sent = 1
        wait_until(lambda: 'streamcore_source_stalled{source="hand"} 1' in served.http.get("/metrics").text)
        assert "no progress" in served.client.status()["sources"]["hand"]["problem"]
        source.send([(1, 2)])
        wait_until(lambda: served.client.status()["sources"]["hand"]["problem"] is None)
