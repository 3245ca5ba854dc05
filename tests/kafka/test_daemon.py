"""`streamcore serve` on Apache Kafka."""

import subprocess
import sys

import networkx as nx
import psutil
import pytest

from tests.daemons import Daemon, wait_until
from tests.kafka import answers
from tests.kafka.cluster import PATIENCE
from tests.kafka.reading import path
from tests.support import data_file, integer_rows

pytestmark = pytest.mark.xdist_group("kafka")


def test_as_733_from_produce_to_two_daemons(cluster, topic):
    produce = [sys.executable, "-m", "streamcore", "produce", data_file("streams/out.as-733.gz")]
    flags = ["--kafka", cluster.servers, "--topic", topic]
    subprocess.run([*produce, *flags, "--partitions", "3"], check=True, timeout=400)
    assert cluster.partitions(topic) == 3
    other = {"kafka": {"client": "confluent-kafka"}, "batch": {"max_events": 777}}
    with Daemon(*flags) as daemon, Daemon(*flags, config=other) as replica:
        status = daemon.get("/v1/status")
        assert (status["vertices"], status["edges"], status["max_core"], status["lag"]) == (
            6474,
            12572,
            12,
            0,
        )
        assert daemon.metric("streamcore_events_total", outcome="applied") == 122_605 + 110_033
        promotions, demotions = (
            daemon.metric(f"streamcore_{c}_total", kind="core") for c in ("promotions", "demotions")
        )
        assert promotions > demotions > 1000
        assert daemon.metric("streamcore_source_lag", source="kafka") == 0

        expected = nx.core_number(answers.replayed(integer_rows("streams/out.as-733.gz")))
        assert answers.cores(daemon) == answers.cores(replica) == expected
        assert answers.hierarchy(daemon) == answers.hierarchy(replica)


def test_an_initial_graph_a_start_offset_dead_letters_and_a_gap(cluster, topic, tmp_path):
    (tmp_path / "initial.txt").write_text("1 2\n2 3\n3 4\n")
    cluster.create(topic)
    cluster.send(topic, [(8, 9), (4, 1), b"nonsense"])
    flags = ["--kafka", cluster.servers, "--topic", topic, "--start", "0:1", "--data-dir", tmp_path / "state"]
    flags += ["--initial-graph", tmp_path / "initial.txt"]
    flags += ["--changes-topic", f"{topic}-cores", "--dead-letter-topic", f"{topic}-dead"]
    with Daemon(*flags) as daemon:
        cycle = dict.fromkeys("1234", 2)
        assert answers.cores(daemon) == cycle
        assert daemon.get("/v1/status")["events"]["rejected"] == 1
        assert f"topic {topic} partition 0 offset 2" in daemon.log
        children = psutil.Process(daemon.process.pid).children()
        assert daemon.stop() == 0
        assert len(children) == 2
        assert not any(child.is_running() for child in children)
        assert cluster.numbers(f"{topic}-cores") == cycle

        cluster.send(topic, path(4, 7))
        cluster.expire(topic, before=5)
        daemon.start(wait=None)
        assert daemon.wait_exit() == 1
        assert "offsets 3 to 4 of partition 0 were deleted unread" in daemon.log
        assert "Traceback" not in daemon.log

        daemon.flags += ["--on-gap", "continue"]
        daemon.start()
        assert answers.cores(daemon) == cycle | {"6": 1, "7": 1}
        assert [letter.value() for letter in cluster.read(f"{topic}-dead")] == [b"nonsense"]

        children = psutil.Process(daemon.process.pid).children()
        daemon.kill()
        wait_until(lambda: not any(map(_alive, children)), "the orphans to exit", PATIENCE)


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
