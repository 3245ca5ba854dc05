"""The background refresh, alone and in a daemon."""

import threading
from types import SimpleNamespace

import pytest

from streamcore.graph.event_graph import EventGraph
from streamcore.kinds.upkeep import nuclei
from streamcore.machine import memory
from streamcore.service import background
from streamcore.service.background import Background
from streamcore.service.loading import refresh_job
from streamcore.service.pipeline.published import PublishedGraph
from tests.daemons import Daemon, wait_until
from tests.kinds.graphs import clique
from tests.service.running import batch, running


class Pipeline:
    def __init__(self, interval=0.01):
        self.graph = PublishedGraph(("core", "truss"))
        self.graph.open(EventGraph(kinds=self.graph.kinds))
        self.engine = self.graph.live.engine
        self.refresher = Background(self.graph.refresher, refresh_job("nucleus"), interval)

    def insert(self, edges):
        self.refresher.note(self.graph.apply(batch(edges)))

    def wait_for(self, version):
        wait_until(lambda: self.refresher.result().version == version, f"version {version}")


@pytest.fixture
def writer():
    writer = Pipeline()
    writer.refresher.start()
    writer.wait_for(0)
    yield writer
    writer.refresher.stop()


def during_the_peel(monkeypatch, action):
    peel = nuclei.list_communities

    def delayed(*arguments):
        action()
        return peel(*arguments)

    monkeypatch.setattr(nuclei, "list_communities", delayed)


def test_batches_are_applied_while_a_refresh_runs(writer, monkeypatch):
    peeling, go_on = threading.Event(), threading.Event()
    during_the_peel(monkeypatch, lambda: (peeling.set(), go_on.wait(300)))
    writer.insert(clique(*range(5)))
    assert peeling.wait(300)
    writer.insert(clique(*range(6)))
    assert (writer.engine.version, writer.refresher.result().version) == (2, 0)
    go_on.set()
    writer.wait_for(2)
    assert [community.k for community in writer.refresher.result().value.hierarchy()] == [3]


def test_age_counts_from_the_first_batch_that_the_answers_lack(monkeypatch):
    writer, clock = Pipeline(), SimpleNamespace(now=0)
    writer.refresher.refresh()
    monkeypatch.setattr(background, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def at(now, edges=None):
        clock.now = now
        if edges:
            writer.insert(edges)
        return writer.refresher.status()["age_seconds"]

    assert [at(5), at(10, clique(*range(4))), at(12, [(8, 9)]), at(13)] == [0, 0, 2, 3]
    ages = []
    during_the_peel(monkeypatch, lambda: ages.extend([at(20, [(9, 10)]), at(21, [(10, 11)])]))
    writer.refresher.refresh()
    assert (ages, writer.refresher.result().version, at(25)) == ([10, 11], 2, 5)
    writer.refresher.refresh()
    assert (writer.refresher.result().version, at(99)) == (4, 0)


def test_a_refresh_that_does_not_fit_is_logged_and_tried_again(writer, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(memory, "available_bytes", lambda: 2**20)
        writer.insert(clique(*range(60)))
        wait_until(lambda: "Nuclei stay at version 0: the (3,4) decomposition needs" in caplog.text)
        assert writer.refresher.status()["age_seconds"] > 0
    writer.wait_for(1)


def test_stop_does_not_wait_for_a_refresh_to_finish(writer, monkeypatch):
    peeling = threading.Event()
    during_the_peel(monkeypatch, lambda: (peeling.set(), writer.refresher._stopping.wait(300)))
    writer.insert(clique(*range(5)))
    assert peeling.wait(300)
    writer.graph.stop_jobs()
    writer.refresher.stop()
    assert writer.refresher.result().version == 0


def test_a_daemon_serves_nuclei_with_their_version_and_age():
    with Daemon("--nucleus", config={"graph": {"nucleus_interval": 0.05}}) as daemon:

        def nuclei_after(edges):
            version = daemon.post_events(edges)["version"]
            daemon.wait_status(lambda status: status["nuclei"]["version"] == version)
            answer = daemon.get("/v1/communities", vertex="a", kind="nucleus", k="max")
            assert answer["version"] == version
            return [(c["id"], c["k"], c["vertex_count"], c["edge_count"]) for c in answer["communities"]]

        [(first, *figures)] = nuclei_after(clique(*"abcde"))
        assert figures == [2, 5, 10]
        assert nuclei_after(clique(*"abcdef") + clique(*"axyz")) == [(first, 3, 6, 15)]
        assert sorted(daemon.get("/v1/members", kind="nucleus", id=first)["members"]) == list("abcdef")
        assert daemon.metric("streamcore_nucleus_age_seconds") == 0
        assert daemon.stop() == 0


def test_after_a_restart_only_nucleus_queries_wait_for_the_nuclei(tmp_path, monkeypatch):
    settings, go_on = {"storage.data_dir": str(tmp_path), "graph.nucleus": True}, threading.Event()
    with running(settings) as served:
        served.post_events(clique(*"abcde"))
    peel = nuclei._peel_regions
    monkeypatch.setattr(nuclei, "_peel_regions", lambda *arguments: go_on.wait(300) and peel(*arguments))
    with running(settings) as served:
        assert served.post_events([("a", "z")])["version"] == 2
        assert (served.client.truss("a", "b"), served.client.status()["nuclei"]["version"]) == (5, None)
        threading.Timer(0.1, go_on.set).start()
        assert [community.k for community in served.client.hierarchy("nucleus")] == [2]
