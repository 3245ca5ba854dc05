"""`streamcore produce` on Apache Kafka."""

import json
import random
import subprocess
import sys
from collections import defaultdict

import pytest
from click.testing import CliRunner

from streamcore.cli.main import main
from tests.broker import free_ports
from tests.daemons import wait_until
from tests.kafka.cluster import PATIENCE

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def produce(cluster, topic, tmp_path):
    def run(events, *flags, client="kafka-python", servers=cluster.servers):
        file = tmp_path / "events.jsonl"
        file.write_text("".join(json.dumps(event) + "\n" for event in events))
        arguments = ["produce", str(file), "--kafka", servers, "--topic", topic, *flags]
        return CliRunner().invoke(main, arguments, env={"STREAMCORE_KAFKA_CLIENT": client})

    return run


def events_of(message):
    return [json.loads(line) for line in message.value().splitlines()]


def test_an_edge_keeps_its_partition_and_order_packed_or_not(cluster, topic, client, produce):
    choose = random.Random(5).choice
    ids = [1, "1", 2, 10, "007", "é", 9007199254740993]
    events = [
        {"op": choose(["insert", "delete"]), "u": choose(ids), "v": choose(ids), "ts": 1_700_000_000 + step}
        for step in range(600)
    ]
    assert produce(events[:200], "--partitions", "3", client=client).exit_code == 0
    packed = produce(events[200:], "--events-per-message", "50", client=client)
    assert "sent 400 events" in packed.stderr

    def edge(event):
        return frozenset((str(event["u"]), str(event["v"])))

    expected, found, partitions = defaultdict(list), defaultdict(list), defaultdict(set)
    for event in events:
        expected[edge(event)].append((event["op"], event["ts"]))
    messages = cluster.read(topic)
    for message in messages:
        for event in events_of(message):
            found[edge(event)].append((event["op"], event["ts"]))
            partitions[edge(event)].add(message.partition())
    assert found == expected
    assert sorted(set(map(tuple, partitions.values()))) == [(0,), (1,), (2,)]
    assert max(len(events_of(message)) for message in messages) == 50

    # Java's partitioner, given our keys, agrees with us.
    keyed = [message for message in messages if message.key()]
    assert b'["2","10"]' in {message.key() for message in keyed}
    cluster.create(f"{topic}-java", 3)
    java = cluster.producer(partitioner="murmur2_random")
    for message in keyed:
        java.produce(f"{topic}-java", b"", message.key())
    assert java.flush(PATIENCE) == 0
    places = {(message.key(), message.partition()) for message in cluster.read(f"{topic}-java")}
    assert places == {(message.key(), message.partition()) for message in keyed}


def test_an_edge_id_is_the_key(cluster, topic, produce):
    events = [
        {"op": "insert", "u": 1, "v": 2, "id": "row-7"},
        {"op": "insert", "u": 1, "v": 3, "id": "row-7"},
        {"op": "delete", "id": "row-7"},
    ]
    assert produce(events, "--partitions", "4").exit_code == 0
    assert [(m.key(), *events_of(m)) for m in cluster.read(topic)] == [(b"row-7", event) for event in events]


def test_packed_messages_stay_below_the_default_size_limit(cluster, topic, produce):
    events = [{"u": f"{n:04000}", "v": "x"} for n in range(400)]
    assert produce(events, "--events-per-message", "1000").exit_code == 0
    messages = cluster.read(topic)
    assert [event["u"] for message in messages for event in events_of(message)] == [e["u"] for e in events]
    assert max(len(message.value()) for message in messages) < 1_000_000


def test_failures_are_explained(cluster, topic, produce):
    cluster.create(topic, 2)
    edge = {"u": 1, "v": 2}
    failures = {
        "exists with 2 partitions": produce([edge], "--partitions", "3"),
        "line 2": produce([edge, {"u": 1}]),
        "cannot send to topic": produce([edge], servers=f"127.0.0.1:{free_ports(1)[0]}"),
    }
    for complaint, result in failures.items():
        assert result.exit_code == 1
        assert complaint in result.stderr
    assert cluster.read(topic) == []


@pytest.mark.parametrize("follow", [False, True], ids=["pipe", "follow"])
def test_live_input_is_sent_as_it_arrives(cluster, topic, tmp_path, follow):
    cluster.create(topic)
    file = tmp_path / "edges.txt"
    source = [file, "--follow"] if follow else ["-"]
    command = [sys.executable, "-m", "streamcore", "produce", *source, "--kafka", cluster.servers]
    with (
        file.open("wb") as growing,
        subprocess.Popen([*command, "--topic", topic], stdin=subprocess.PIPE) as run,
    ):
        try:
            for count in (1, 2):
                stream = growing if follow else run.stdin
                stream.write(b"%d 9\n" % count)
                stream.flush()
                wait_until(lambda n=count: len(cluster.read(topic)) == n, "the line", PATIENCE, interval=0.2)
        finally:
            run.kill()
    assert [message.key() for message in cluster.read(topic)] == [b'["1","9"]', b'["2","9"]']
