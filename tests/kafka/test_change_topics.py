"""The communities topic mirrors the hierarchy, and a daemon that is behind leaves the topics alone."""

import json
import random
import threading

import pytest

from streamcore.answers.community import Community
from tests.daemons import Daemon
from tests.kafka.feeding import Feeding
from tests.kafka.reading import configure

pytestmark = pytest.mark.xdist_group("kafka")


def rebuilt(cluster, topic):
    last = cluster.compacted(f"{topic}-communities").items()
    return {key: (r["k"], r["size"], r["parent"]) for key, r in last if r["event"] not in ("ended", "merged")}


def hierarchy(daemon):
    return {
        f"{kind}:{c['id']}": (c["k"], c[size], c["parent"] and int(c["parent"]))
        for kind, size in (("core", "vertex_count"), ("truss", "edge_count"))
        for c in daemon.get("/v1/hierarchy", kind=kind)["communities"]
    }


def starting(config, caught_up, *state):
    feeding = Feeding(config, *state)
    feeding.sink.hold_until_caught_up(caught_up.is_set)
    return feeding


def test_the_last_records_are_the_hierarchy_under_churn(cluster, topic):
    draw = random.Random(1)

    def event(share_of_inserts):
        u = draw.randrange(48)
        v = u // 8 * 8 + draw.randrange(8) if draw.random() < 0.95 else draw.randrange(48)
        return {"u": u, "v": v, "op": "insert" if draw.random() < share_of_inserts else "delete"}

    with Daemon("--truss", "--kafka", cluster.servers, "--changes-topic", topic) as daemon:
        for share in (0.8, 0.3, 0.7, 0.4):
            for _ in range(30):
                daemon.post_events([event(share) for _ in range(draw.choice([1, 4, 25]))])
            status = daemon.wait_status(lambda s: s["sinks"]["kafka"]["version"] == s["version"])
            expected = hierarchy(daemon)
            assert rebuilt(cluster, topic) == expected
            assert daemon.metric("streamcore_communities") == len(expected)
        assert status["sinks"]["kafka"]["resyncs"] == 1
        assert daemon.metric("streamcore_capacity_ratio") == status["capacity_ratio"] > 0
        assert daemon.metric("streamcore_incomplete") == 0
    records = [json.loads(message.value()) for message in cluster.read(f"{topic}-communities")]
    assert not any("resync" in record for record in records)
    assert len({(r["kind"], r["id"], r["version"]) for r in records}) == len(records)
    assert {r["event"] for r in records} == {"born", "ended", "merged", "split", "changed"}


def test_a_resync_repairs_k_size_and_parent(cluster, topic):
    cluster.create(f"{topic}-communities")
    held = {"kind": "core", "event": "born", "k": 2, "size": 3, "other": None, "version": 1}
    # The last is from a release that wrote no parent.
    differences = [{"parent": None}, {"parent": 1, "k": 5}, {"parent": 1, "size": 9}, {"parent": 2}, {}]
    producer = cluster.producer()
    for id, difference in enumerate(differences, 1):
        cluster.send(f"{topic}-communities", [held | {"id": id} | difference], 0, producer, key=f"core:{id}")
    parents = {1: None, 2: 1, 3: 1, 4: 1, 5: None}
    feeding = Feeding(configure(cluster.servers, None, "confluent-kafka", changes_topic=topic), 7)
    feeding.communities = [Community("core", id, 2, parent, 3, 3) for id, parent in parents.items()]
    with feeding:
        feeding.drain()
    assert rebuilt(cluster, topic) == {f"core:{id}": (2, 3, parent) for id, parent in parents.items()}
    repairs = [json.loads(message.value()) for message in cluster.read(f"{topic}-communities")[5:]]
    assert [(r["id"], r["event"], r["resync"]) for r in repairs] == [
        (id, "changed", True) for id in (2, 3, 4, 5)
    ]


def test_a_first_daemon_streams_and_one_that_is_behind_waits(cluster, topic, client):
    config, caught_up = configure(cluster.servers, None, client, changes_topic=topic), threading.Event()
    with starting(config, threading.Event()) as first:
        first.change({"a": 1, "b": 1, "gone": 1})
        first.change({"a": 2})
        first.drain()
        with starting(config, caught_up) as second:
            second.change({"a": 1})
            second.until(lambda status: status["waiting"] and status["connected"])
            second.change({"a": 2, "b": 1})
            first.change({"b": 2})
            assert first.drain()["fenced"]
            second.change({"b": 2, "new": 1})
            assert second.sink.status()["version"] is None
            caught_up.set()
            assert second.drain()["waiting"] is False
    written = [(m.key().decode(), m.value() and json.loads(m.value())["new"]) for m in cluster.read(topic)]
    assert written == [("a", 1), ("b", 1), ("gone", 1), ("a", 2), ("b", 2), ("new", 1), ("gone", None)]


def test_a_daemon_that_stops_while_behind_writes_nothing(cluster, topic):
    cluster.create(topic, 1, {"cleanup.policy": "compact"})
    cluster.send(topic, [{"vertex": "a", "old": 0, "new": 1, "version": 1}], key="a")
    config = configure(cluster.servers, None, "confluent-kafka", changes_topic=topic)
    with starting(config, threading.Event()) as feeding:
        feeding.change({"b": 1})
    assert cluster.numbers(topic) == {"a": 1}
