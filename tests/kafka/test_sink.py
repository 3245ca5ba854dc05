"""The change topics on Apache Kafka, with each client."""

import json

import pytest

from streamcore.answers.community import CommunityEvent
from tests.kafka.feeding import Feeding
from tests.kafka.reading import configure

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def config(cluster, topic, client):
    return configure(cluster.servers, None, client, changes_topic=topic)


def history(cluster, topic):
    return [(m.key().decode(), m.value() and json.loads(m.value())) for m in cluster.read(topic)]


def test_every_change_is_written_in_order_and_closing_sends_the_rest(cluster, topic, config):
    with Feeding(config) as feeding:
        feeding.change({7: 1, "007": 1}, {("é", 7): 2}, [CommunityEvent("core", "born", 1, 1, 2, None)])
        feeding.drain()
        feeding.change({7: 2, "007": 0}, {(7, "é"): 0}, [CommunityEvent("core", "merged", 1, 1, 2, 4)])
    assert history(cluster, topic) == [
        ("7", {"vertex": "7", "old": 0, "new": 1, "version": 1}),
        ("007", {"vertex": "007", "old": 0, "new": 1, "version": 1}),
        ("7", {"vertex": "7", "old": 1, "new": 2, "version": 2}),
        ("007", None),
    ]
    assert history(cluster, f"{topic}-trusses") == [
        ('["7","é"]', {"u": "7", "v": "é", "old": 0, "new": 2, "version": 1}),
        ('["7","é"]', None),
    ]
    community = {"kind": "core", "id": 1, "k": 1, "size": 2, "parent": None}
    assert history(cluster, f"{topic}-communities") == [
        ("core:1", community | {"event": "born", "other": None, "version": 1}),
        ("core:1", community | {"event": "merged", "other": 4, "version": 2}),
    ]
    assert cluster.setting(topic, "cleanup.policy") == "compact"
    assert cluster.setting(f"{topic}-trusses", "cleanup.policy") == "compact"


def test_a_start_repairs_just_the_missed_changes_and_stale_keys(cluster, topic, config):
    cluster.create(topic, 3, {"cleanup.policy": "compact"})
    cluster.send(topic, [b"not ours"], key=b"foreign")
    before = {"same": 1, "risen": 1, "left": 2}, {(1, 2): 3, (2, 3): 3}, [("core", 1), ("truss", 1)]
    with Feeding(config, 4, *before) as feeding:
        feeding.drain()
    after = {"same": 1, "risen": 3, "new": 1}, {(2, 1): 4, (5, 6): 2}, [("core", 1), ("truss", 2)]
    with Feeding(config, 9, *after) as feeding:
        assert feeding.drain()["version"] == 9

    messages = cluster.read(topic)
    assert sorted(m.key() for m in messages) == b"foreign left left new risen risen same".split()
    last = {m.key(): m.value() for m in messages}
    assert (last[b"left"], last[b"foreign"]) == (None, b"not ours")
    assert json.loads(last[b"risen"]) == {"vertex": "risen", "old": 1, "new": 3, "version": 9, "resync": True}
    assert cluster.numbers(f"{topic}-trusses") == {'["1","2"]': 4, '["5","6"]': 2}
    assert cluster.living(f"{topic}-communities") == {("core", 1), ("truss", 2)}


def test_both_clients_put_a_key_in_the_same_partition(cluster, topic):
    cluster.create(topic, 5, {"cleanup.policy": "compact"})
    for core, client in enumerate(["kafka-python", "confluent-kafka"], 1):
        config = configure(cluster.servers, None, client, changes_topic=topic)
        with Feeding(config, core, dict.fromkeys(range(50), core)) as feeding:
            feeding.drain()
    places = [(m.key(), m.partition()) for m in cluster.read(topic)]
    assert (len(places), len(set(places))) == (100, 50)


def test_an_overflowing_backlog_and_a_deleted_topic_are_made_up_for(cluster, topic, config):
    with Feeding(config, capacity=1000) as feeding:
        for vertex in range(500):  # faster than the child process starts
            feeding.change({vertex: 1 + vertex % 3} | ({vertex - 10: 0} if vertex % 20 == 19 else {}))
            assert feeding.sink.status()["backlog"] <= 11
        feeding.change(dict.fromkeys(range(900), 5))  # a batch weighs its changes
        feeding.change({0: 6})
        assert feeding.sink.status()["backlog"] <= 2
        resyncs = feeding.drain()["resyncs"]
        expected = {str(vertex): core for vertex, core in feeding.cores.items()}
        assert cluster.numbers(topic) == expected
        cluster.delete(topic)
        feeding.until(lambda status: status["resyncs"] > resyncs)
        assert cluster.numbers(topic) == expected
