"""Durability and windows through a real `streamcore serve`."""

import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress

import httpx
import networkx as nx
import pytest

from tests.daemons import Daemon
from tests.service.storage.states import flip, snapshots_in


def published(daemon):
    return daemon.get("/v1/hierarchy"), sorted(daemon.http.get("/v1/export").text.splitlines())


@pytest.mark.slow
def test_kills_a_damaged_snapshot_and_a_second_process_lose_no_acknowledged_write(tmp_path):
    edges = list(nx.gnm_random_graph(300, 9000, seed=1).edges)
    config = {"storage": {"snapshot_events": 40}}
    acknowledged = []

    def write_until_killed():
        with suppress(httpx.TransportError):
            while len(acknowledged) < len(edges):
                some = edges[len(acknowledged) :][:5]
                daemon.post_events([{"u": u, "v": f"{v}", "id": f"{u}-{v}"} for u, v in some])
                acknowledged.extend(some)

    with Daemon("--data-dir", tmp_path, config=config) as daemon:
        with Daemon("--data-dir", tmp_path, wait=None) as second:
            assert second.wait_exit() != 0
            assert (
                f"{tmp_path} is in use by another streamcore process (pid {daemon.process.pid} " in second.log
            )
            assert "Traceback" not in second.log

        writer = threading.Thread(target=write_until_killed)
        writer.start()
        daemon.wait_for(lambda: len(acknowledged) > 400 and len(snapshots_in(tmp_path)) > 1)
        daemon.kill()
        writer.join()
        flip(snapshots_in(tmp_path)[-1])

        count = daemon.start().get("/v1/status")["edges"]
        assert "is damaged" in daemon.log
        assert count - len(acknowledged) in (0, 5)  # the request in flight is there whole or not at all
        cores = {str(vertex): k for vertex, k in nx.core_number(nx.Graph(edges[:count])).items()}
        assert daemon.get("/v1/core", vertex=list(cores))["cores"] == cores
        assert daemon.post_events([{"op": "delete", "id": "{}-{}".format(*edges[0])}])["applied"] == 1
        before = published(daemon)
        assert daemon.stop() == 0
        assert published(daemon.start()) == before
        assert daemon.stop() == 0

    command = [sys.executable, "-m", "streamcore", "verify", "--data-dir", tmp_path]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert f"{count - 1:,} edges, {count - 1:,} edge ids" in report


@pytest.mark.slow
def test_a_disk_that_takes_no_writes_stops_intake_and_nothing_else(tmp_path):
    state, source = tmp_path / "state", tmp_path / "events.jsonl"
    source.write_text('{"u": 0, "v": 1}\n')
    with Daemon("--data-dir", state, "--file", source, "--follow") as daemon:
        version = daemon.post_events([(1, 2)])["version"]
        limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        size = (state / "log.sqlite-wal").stat().st_size
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, limits[1]))
        with source.open("a") as file:
            file.write('{"u": 2, "v": 0}\n')
        daemon.wait_status(lambda status: status["storage"]["full"] and status["intake_problem"])
        refusal = daemon.http.post("/v1/events", json={"u": "refused", "v": 0})
        assert refusal.status_code == 507
        assert "is full" in refusal.json()["error"]
        answer = daemon.get("/v1/core", vertex=["0", "refused"])
        assert answer == {"version": version, "cores": {"0": 1, "refused": 0}}
        assert daemon.http.get("/-/healthy").is_success

        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
        daemon.wait_status(lambda status: status["edges"] == 3 and not status["storage"]["full"])
        daemon.kill()
        answer = daemon.start().get("/v1/core", vertex=["0", "refused"])
        assert answer == {"version": version + 1, "cores": {"0": 2, "refused": 0}}


@pytest.mark.slow
def test_a_window_survives_a_kill_and_the_wall_clock_empties_it(tmp_path):
    now = time.time()
    flags = "--data-dir", tmp_path, "--window", "1h", "--min-count", "2"
    with Daemon(*flags) as daemon:
        old, new = {"u": "a", "v": "b", "ts": now - 7000}, {"u": "c", "v": "d", "ts": now - 5000}
        daemon.post_events([old, old, new])
        for bad, reason in (new | {"ts": now + 86_400}, "in the future"), ({"u": 1, "v": 2}, "needs a time"):
            refusal = daemon.http.post("/v1/events", json=[new, bad])
            assert refusal.is_client_error
            assert reason in refusal.json()["error"]
        daemon.kill()
        assert daemon.start().get("/v1/status")["edges"] == 1
        daemon.post_events([new])
        assert daemon.get("/v1/status")["edges"] == 2

    with Daemon(*flags, config={"window": {"wall_clock": True}}) as daemon:
        daemon.wait_status(lambda status: status["edges"] == 0)
        daemon.post_events([(1, 2), (1, 2)])
        before = published(daemon)
        assert "1,1" in before[1]
        daemon.kill()
        assert published(daemon.start()) == before
