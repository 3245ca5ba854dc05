"""Answers that a caller can trust: offsets, staleness and instances."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamcore import Client
from streamcore.client import Refused, Unreachable
from streamcore.service.http.conditions import PARAMETERS
from tests.daemons import wait_until
from tests.service.http.asking import Partition, ask, instance
from tests.service.running import clique, refusal, running


def waiting(served):
    return served.daemon._conditions._waiting


def test_every_query_takes_the_conditions_and_every_answer_has_the_headers():
    with running(source=Partition()) as served:
        own, paths = instance(served), served.get("/openapi.json")["paths"]
        queries = [("GET", path) for path in paths if path.startswith("/v1/") and "get" in paths[path]]
        for method, path in [*queries, ("POST", "/v1/core")]:
            assert PARAMETERS.keys() <= {p["name"] for p in paths[path][method.lower()]["parameters"]}
            for query, status in ("min_offset=edges:0:0&wait=0", 503), ("instance=other", 409):
                response = served.http.request(method, f"{path}?{query}")
                assert (response.status_code, response.headers["streamcore-instance"]) == (status, own)
        for path in "/", "/-/ready", "/metrics", "/nothing", "/v1/core?vertex=1", "/v1/export":
            assert served.http.get(path).headers["streamcore-instance"] == own
            assert 0 <= float(served.http.get(path).headers["streamcore-staleness"]) < float("inf")
        assert ask(served, "/v1/decompose", instance=own, kind="distance", wait="1s", h=2).status_code == 200
        assert refusal(served.http.post("/v1/events?wait=1s", content="[]"))[0] == 400


def test_bad_conditions_are_named():
    with running(source=Partition()) as served:
        for query, reason in [
            ("min_offset=edges:0", "give TOPIC:PARTITION:OFFSET"),
            ("min_offset=edges:0:-1", "give TOPIC:PARTITION:OFFSET"),
            ("min_offset=%ff:0:0", "min_offset is not UTF-8"),
            ("min_offset=egdes:0:0", "does not read the topic 'egdes': it reads edges"),
            ("min_offset", "min_offset is empty"),
            ("instance=", "instance is empty"),
            ("max_staleness=soon", "max_staleness is 'soon'"),
            ("wait=2h", "at most 60s"),
        ]:
            status, error = refusal(served.http.get(f"/v1/shells?{query}"))
            assert status == 400
            assert reason in error


def test_a_query_waits_for_its_message_and_is_let_go_at_a_stop():
    source = Partition()
    with running(source=source) as served, ThreadPoolExecutor(1) as pool:
        source.send([(1, 2)])
        assert served.get("/v1/core", vertex=1, min_offset="edges:0:0", wait="1m")["cores"] == {"1": 1}
        offsets = ["edges:0:1", "edges:0:0"]
        assert "lacks offset 1" in refusal(ask(served, "/v1/shells", min_offset=offsets, wait="5ms"))[1]
        assert ask(served, "/v1/shells", min_offset="edges:1:0", wait=0).status_code == 503

        answer = pool.submit(served.get, "/v1/shells", min_offset=offsets, wait="1m")
        wait_until(lambda: waiting(served))
        source.send(clique(1, 2, 3))
        assert answer.result()["shells"] == {"2": 3}

        answer = pool.submit(ask, served, "/v1/shells", min_offset="edges:0:2", wait="1m")
        wait_until(lambda: waiting(served))
        served.stop()
        assert answer.result().status_code == 503


def test_a_lost_broker_makes_answers_stale():
    source = Partition()
    with running(source=source) as served:
        assert ask(served, "/v1/shells", max_staleness="1m").status_code == 200
        source.connected = False
        wait_until(lambda: served.get("/v1/status")["staleness_seconds"] > 0.06)
        assert float(ask(served, "/v1/core", vertex=1).headers["streamcore-staleness"]) >= 0.05
        status, reason = refusal(ask(served, "/v1/shells", max_staleness="50ms"))
        assert status == 503
        assert "max_staleness: the graph last held all that there was" in reason
        source.connected = True
        assert ask(served, "/v1/shells", max_staleness="50ms", wait="1m").status_code == 200


def test_a_daemon_that_never_caught_up_has_no_staleness_to_give():
    source = Partition()
    source.connected = False
    with running(source=source) as served:
        assert served.get("/v1/status")["staleness_seconds"] is None
        assert ask(served, "/v1/shells").headers["streamcore-staleness"] == "Infinity"
        assert "has not caught up" in refusal(ask(served, "/v1/shells", max_staleness="1w"))[1]


def test_rings_nuclei_and_kept_pages_do_not_pass_for_fresh():
    source, seen = Partition(), {"min_offset": "edges:0:1", "wait": 0}
    settings = {
        "graph.nucleus": True,
        "graph.nucleus_interval": "1h",
        "rings.enabled": True,
        "rings.interval": "1h",
    }
    with running(settings, source) as served:
        graph = served.daemon.graph
        refreshes = graph.rings.background, graph.refreshed["nucleus"]
        for refresh in refreshes:
            refresh.result()
        source.send([(1, 2), (3, 4)])
        cursor = served.get("/v1/hierarchy", limit=1, min_offset="edges:0:0", wait="1m")["next"]
        source.send(clique(*"abcde"))
        served.get("/v1/shells", min_offset="edges:0:1", wait="1m")
        wait_until(
            lambda: float(ask(served, "/v1/hierarchy", cursor=cursor).headers["streamcore-staleness"]) > 0.2
        )

        lagging = [
            ("/v1/rings", {}),
            ("/v1/vertex", {"vertex": "a"}),
            ("/v1/communities", {"vertex": "a", "kind": "nucleus"}),
        ]
        for path, parameters in [*lagging, ("/v1/hierarchy", {"cursor": cursor})]:
            assert float(ask(served, path, **parameters).headers["streamcore-staleness"]) > 0.2
            assert ask(served, path, **parameters, **seen).status_code == 503
            assert ask(served, path, **parameters, max_staleness="200ms").status_code == 503
        assert served.get("/v1/communities", vertex="a", **seen)["version"] == 2
        for refresh in refreshes:
            refresh.refresh()
        for path, parameters in lagging:
            assert served.get(path, **parameters, **seen)["version"] == 2


def test_an_answer_from_older_rings_is_not_shared(monkeypatch):
    source, begun, go_on = Partition(), threading.Event(), threading.Event()
    with (
        running({"rings.enabled": True, "rings.interval": "1h"}, source) as served,
        ThreadPoolExecutor(2) as pool,
    ):
        rings = served.daemon.graph.rings
        rings.background.result()
        source.send([(1, 2)])
        served.get("/v1/shells", min_offset="edges:0:0", wait="1m")

        def slowly():
            found = rings.newest
            begun.set()
            go_on.wait()
            return found

        monkeypatch.setattr(rings, "now", slowly)
        try:
            early = pool.submit(served.get, "/v1/rings")
            begun.wait()
            late = pool.submit(served.get, "/v1/rings", min_offset="edges:0:0", wait="1m")
            wait_until(lambda: waiting(served))
            rings.background.refresh()
            wait_until(lambda: not waiting(served))
        finally:
            go_on.set()
        assert (early.result()["version"], late.result()["version"]) == (0, 1)


def test_an_instance_lasts_as_long_as_its_ids(tmp_path):
    def started(folder=None, **kinds):
        settings = {f"graph.{kind}": on for kind, on in kinds.items()}
        with running(settings | ({"storage.data_dir": str(tmp_path / folder)} if folder else {})) as served:
            served.post_events([(1, 2)])
            return instance(served)

    first = started("a")
    assert started("a") == first
    shutil.copytree(tmp_path / "a", tmp_path / "copy")
    others = [started("copy"), started(), started(), started("a", nucleus=True), started("a", nucleus=True)]
    assert len({first, *others}) == 6


def test_the_feed_goes_on_from_an_export_of_the_same_daemon_only():
    with running() as one, running() as other:
        for served in one, other:
            served.post_events([(1, 2)])
        position = one.http.get("/v1/export").headers["streamcore-position"]
        one.post_events([(3, 4)])
        with Client([other.url, one.url]) as client:
            for start in {"after": position}, {"since": 1, "instance": instance(one)}:
                with client.watch(**start) as changes:
                    assert next(changes)[:4] == (2, 3, 0, 1)
        with pytest.raises(Refused, match="another daemon"):
            other.client.watch(after=position)

        with Client([one.url, other.url]) as client:
            version = client.version - 1
            one.stop()
            assert client.core(1) == 1
            with pytest.raises(Unreachable, match="mean something else here"):
                client.watch(since=version)


def test_members_by_vertex():
    with running({"graph.truss": True}) as served:
        served.post_events([*clique(*"abc"), *clique(*"cde"), ("e", "f")])

        def members(**parameters):
            return "".join(sorted(served.get("/v1/members", **parameters)["members"]))

        assert members(vertex="a") == "abcde"
        assert members(vertex="a", k=1) == members(vertex="f") == "abcdef"
        assert members(vertex=["c", "d"], kind="truss") == "cde"
        for query, status, reason in [
            ("vertex=c&kind=truss", 400, "2 truss communities hold c"),
            ("vertex=a&k=3", 404, "no core community holds a at k=3"),
            ("vertex=nobody", 404, "no core community"),
            ("vertex=a&k=any", 400, "several"),
            ("vertex=a&id=1", 400, "either id"),
        ]:
            refused = refusal(served.http.get(f"/v1/members?{query}"))
            assert refused[0] == status
            assert reason in refused[1]


def test_versions_and_core_ids_outlast_a_restart_with_nuclei(tmp_path):
    settings = {"storage.data_dir": str(tmp_path), "graph.nucleus": True}
    with running(settings) as served:
        served.post_events(clique(*"abcd"))
        before, (core,) = instance(served), served.client.communities("a")
    with running(settings) as served:
        assert served.client.members(core) == list("abcd")
        served.post_events([(1, 2)])
        with served.client.watch(since=1, instance=before) as changes:
            assert next(changes).version == 2
        assert ask(served, "/v1/members", kind="nucleus", id=1, instance=before).status_code == 409
