"""Two daemons that are given the same change topics."""

import json
from contextlib import closing

import pytest

from streamcore_consumers.kafka.feed import fence
from streamcore_consumers.kafka.feed.writer import FeedWriter, PlainChanges
from tests.broker import Broker
from tests.kafka.cluster import Cluster
from tests.kafka.feeding import Feeding, frozen
from tests.kafka.reading import configure

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture
def config(cluster, topic, client):
    return configure(cluster.servers, None, client, changes_topic=topic)


def test_the_later_daemon_takes_over_and_the_earlier_says_so(cluster, topic, config):
    with Feeding(config, 1, {"a": 1, "old": 1}) as earlier:
        earlier.drain()
        with Feeding(config, 1, {"a": 2}) as later:
            with frozen(earlier.child):  # it learns nothing before its next write
                later.drain()
                earlier.change({"a": 7})
            status = earlier.until(lambda now: "another daemon has taken over" in (now["problem"] or ""))
            assert (status["connected"], status["fenced"]) == (False, False)
            later.change({"b": 1})
            assert later.drain()["fenced"]
    assert cluster.numbers(topic) == {"a": 2, "b": 1}
    assert not any(b'"new":7' in (message.value() or b"") for message in cluster.read(topic))


def test_a_writer_that_reconnects_is_not_taken_for_another(cluster, topic, config):
    with Feeding(config, 1, {"a": 1}) as feeding:
        feeding.drain()
        feeding.child.kill()
        feeding.change({"a": 2})
        status = feeding.drain()
    assert (status["fenced"], status["resyncs"], cluster.numbers(topic)) == (True, 1, {"a": 2})


def test_what_a_crash_left_half_written_is_repaired_for_every_kind_of_consumer(cluster, topic, config):
    with Feeding(config, 1, {"a": 1}) as feeding:
        feeding.drain()
    crashed = cluster.producer(transactional_id=f"streamcore-{topic}")
    crashed.init_transactions(60)
    crashed.begin_transaction()
    cluster.send(topic, [{"vertex": "a", "old": 1, "new": 5, "version": 2}], producer=crashed, key=b"a")
    with Feeding(config, 3, {"a": 1}) as feeding:
        feeding.drain()
    assert cluster.numbers(topic) == {"a": 1}
    assert json.loads(cluster.read(topic, "read_uncommitted")[-1].value())["new"] == 1


@pytest.mark.usefixtures("kafka_installed")
def test_a_lone_broker_that_wants_three_replicas_of_its_transaction_log_is_written_unfenced(topic, caplog):
    """Kafka's default, and so common on development machines."""
    with (
        Broker(settings={"transaction.state.log.replication.factor": 3}) as broker,
        Feeding(configure(broker.servers, None, changes_topic=topic), 1, {"a": 1}) as feeding,
    ):
        assert not feeding.drain()["fenced"]
        assert Cluster(broker.servers).numbers(topic) == {"a": 1}
    assert "nothing keeps a second daemon" in caplog.text


def test_transactions_can_be_turned_off(cluster, topic):
    with Feeding(configure(cluster.servers, None, changes_topic=topic, transactions=False)) as feeding:
        for core in (1, 2):
            feeding.drain()
            feeding.change({"a": core})
        assert not feeding.drain()["fenced"]
    assert [message.offset() for message in cluster.read(topic)] == [0, 1]


@pytest.fixture(scope="module")
def impatient(kafka_installed):
    with Broker(settings={"transaction.max.timeout.ms": 5000}) as broker:
        yield Cluster(broker.servers)


def test_brokers_that_allow_only_short_transactions_still_keep_to_one_writer(impatient, topic, client):
    config, mark = configure(impatient.servers, None, client, changes_topic=topic).kafka, fence.new_mark()
    with (
        closing(FeedWriter(config, {"cores": topic}, mark, False)) as earlier,
        closing(FeedWriter(config, {"cores": topic}, mark + 1, False)) as later,
    ):
        assert earlier.start()
        list(earlier.write([PlainChanges(1, {"a": (0, 2)}, {}, [])]))
        earlier.topics()  # it knows itself by the shorter timeout
        assert later.start()
        with pytest.raises(fence.Superseded):
            earlier.topics()
    assert impatient.numbers(topic) == {"a": 2}


def test_brokers_that_refuse_every_timeout_are_written_unfenced(
    impatient, topic, client, monkeypatch, caplog
):
    monkeypatch.setattr(fence, "_LOWER_LIMITS_MS", (10_000,))
    config = configure(impatient.servers, None, client, changes_topic=topic)
    with closing(FeedWriter(config.kafka, {"cores": topic}, fence.new_mark(), False)) as writer:
        assert not writer.start()
    assert "transaction.max.timeout.ms is below 10000" in caplog.text
