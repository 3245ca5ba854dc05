"""Raw records through Apache Kafka: payments with kills, `produce` and `inspect` with a mapping, and Neo4j."""

import random

import pytest
import yaml
from click.testing import CliRunner

from streamcore.cli.main import main
from streamcore_consumers.payments import DAY, MAPPING, PaymentStream
from tests.daemons import Daemon
from tests.formats.messages.test_connector_forms import relationship
from tests.payments import last_weeks_cores, write_payments

pytestmark = pytest.mark.xdist_group("kafka")


def wait_read(daemon, count):
    return daemon.wait_status(lambda now: sum(now["sources"]["kafka"]["positions"].values()) >= count)


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_payments_with_kills_end_with_the_cores_of_the_last_week(cluster, topic, tmp_path):
    records, rng = PaymentStream(accounts=1000).records(18 * DAY), random.Random(1)
    cluster.create(topic, 3)
    producer, third = cluster.producer(), len(records) // 3 + 1
    flags = ["--kafka", cluster.servers, "--topic", topic, "--window", "7d", "--data-dir", tmp_path]
    with Daemon(*flags, config={"messages": MAPPING, "batch": {"max_events": 100}}) as daemon:
        for start in range(0, len(records), third):
            if start:
                wait_read(daemon, start - third + rng.randrange(1, third // 2))
                daemon.kill()
                daemon.start("started")
            for partition in range(3):
                cluster.send(topic, records[start : start + third][partition::3], partition, producer)
        counts = wait_read(daemon, len(records))["events"]
        assert daemon.client.cores() == last_weeks_cores(records)
        assert counts["filtered"] > 0 == counts["rejected"] and "mapping has changed" not in daemon.log

    (config := tmp_path / "c.yaml").write_text(yaml.safe_dump({"messages": MAPPING}))
    shown = run("inspect", *flags[:4], "--config", config)
    assert f"insert  account:{records[0]['from']['account']} - " in shown and " 0 rejected" in shown


def test_what_produce_has_mapped_is_not_mapped_again(cluster, topic, tmp_path):
    records, settings = (
        PaymentStream(accounts=100).records(3 * DAY),
        {"messages": MAPPING | {"id": "payment"}},
    )
    (config := tmp_path / "c.yaml").write_text(yaml.safe_dump(settings))
    flags = ["--kafka", cluster.servers, "--topic", topic]
    run("produce", write_payments(tmp_path / "p.csv", records), *flags, "--config", config, "--partitions", 2)
    assert " 0 filtered, 0 rejected" in run("inspect", *flags)
    with Daemon(*flags, config=settings) as daemon:
        assert daemon.client.cores() == last_weeks_cores(records)


def test_a_neo4j_delete_read_before_a_kill_outlasts_its_create_read_after(cluster, topic, tmp_path):
    cluster.create(topic, 2)
    with Daemon(
        "--kafka", cluster.servers, "--topic", topic, "--format", "neo4j", "--data-dir", tmp_path
    ) as daemon:
        cluster.send(topic, [relationship(5, "DELETE", "r", 1, 2)], 0)
        wait_read(daemon, 1)
        daemon.kill()
        cluster.send(topic, [relationship(1, "CREATE", "r", 1, 2), relationship(2, "CREATE", "s", 2, 3)], 1)
        daemon.start()
        assert daemon.client.cores() == {"n2": 1, "n3": 1}


def test_a_path_that_matches_nothing_reaches_the_daemons_log_once(cluster, topic):
    cluster.create(topic, 1)
    cluster.send(topic, [{"a": 1, "b": 2}] * 2500)
    settings = {"messages": {"edges": [{"u": "a", "v": "b"}, {"u": "a", "v": "device"}]}}
    with Daemon("--kafka", cluster.servers, "--topic", topic, config=settings) as daemon:
        wait_read(daemon, 2500)
        assert daemon.log.count("none of the first 1,000 records has 'device'") == 1
