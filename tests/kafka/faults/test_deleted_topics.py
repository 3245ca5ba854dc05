"""Topics that are deleted while in use, on a broker that creates any topic that a client asks about."""

from contextlib import closing, suppress

import pytest

from streamcore_consumers.kafka.clients import Link
from streamcore_consumers.kafka.clients.contract import BrokerTrouble, Message
from tests.daemons import wait_until
from tests.kafka.feeding import Feeding
from tests.kafka.reading import Reading, configure, path

pytestmark = pytest.mark.xdist_group("kafka")


def test_no_client_creates_a_topic_by_reading_writing_or_committing(cluster, topic, client):
    with closing(Link(configure(cluster.servers, topic, client).kafka)) as link:
        link.client.assign(topic, {0: 0})
        with suppress(BrokerTrouble):
            link.client.fetch(1, 0.3)
        with pytest.raises(BrokerTrouble, match="has been deleted"):
            link.client.send(topic, [Message(b"key", b"value")])
        with pytest.raises(BrokerTrouble):
            link.client.commit(topic, topic, {0: 1})
    cluster.create(topic)  # refused if it exists


def test_a_deleted_input_topic_stays_deleted(cluster, topic, client):
    cluster.create(topic)
    cluster.send(topic, path(0, 1))
    with Reading(configure(cluster.servers, topic, client)) as reading:
        reading.catch_up()
        cluster.delete(topic)
        reading.until(lambda: cluster.partitions(topic) or "waiting for it" in (reading.status.problem or ""))
    cluster.create(topic)


def test_a_change_topic_that_is_deleted_between_writes_comes_back_compacted(cluster, topic, client):
    with Feeding(configure(cluster.servers, None, client, changes_topic=topic), 1, {"a": 1}) as feeding:
        feeding.drain()
        cluster.delete(topic)
        wait_until(
            lambda: feeding.change({feeding.version: 1}) or feeding.sink.status()["resyncs"] > 1,
            "a resync",
            120,
        )
        feeding.drain()
    assert cluster.setting(topic, "cleanup.policy") == "compact"
    assert cluster.numbers(topic) == {str(vertex): core for vertex, core in feeding.cores.items()}
