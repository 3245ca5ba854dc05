"""Topics that refuse large or keyless messages, with and without the right to read their settings."""

import os
from contextlib import closing

import numpy as np
import pytest

from streamcore.events import EventBatch
from streamcore.plugins import TooLarge
from streamcore_consumers.kafka.clients.contract import MAX_MESSAGE_BYTES
from streamcore_consumers.kafka.producer import create_producer
from streamcore_consumers.kafka.publisher import create_publisher
from tests.broker import GUEST, PASSWORD
from tests.kafka.feeding import Feeding
from tests.kafka.reading import configure, path, read_all

pytestmark = pytest.mark.xdist_group("kafka")


@pytest.fixture(params=["may read settings", "may not"])
def config_for(request, broker, cluster, client, monkeypatch):
    def as_guest(topic, **settings):
        monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", PASSWORD)
        for name in filter(None, [topic, *settings.values()]):
            cluster.allow(GUEST, name, "READ")
            cluster.allow(GUEST, name, "WRITE")
            cluster.allow(GUEST, f"streamcore-{name}", "WRITE", "TRANSACTIONAL_ID")
        login = {"tls": True, "ca_file": str(broker.ca_file), "sasl": "PLAIN", "username": GUEST}
        return configure(broker.sasl_servers, topic, client, **login, **settings)

    def as_owner(topic, **settings):
        return configure(cluster.servers, topic, client, **settings)

    return as_guest if request.param == "may not" else as_owner


def test_a_change_topic_with_a_small_size_limit_converges(cluster, topic, config_for):
    cluster.create(topic, 2, {"cleanup.policy": "compact", "max.message.bytes": "2000"})
    others = {"communities_topic": f"{topic}-communities", "trusses_topic": f"{topic}-trusses"}
    for name in others.values():
        cluster.create(name)
    cores = {os.urandom(8).hex(): 1 for _ in range(600)}
    with Feeding(config_for(None, changes_topic=topic, **others), 1, cores) as feeding:
        feeding.drain()
        feeding.change({os.urandom(2000).hex(): 1} | dict.fromkeys(cores, 2))
        status = feeding.drain()
    assert cluster.numbers(topic) == dict.fromkeys(cores, 2)
    assert status["oversized"] == 1


def test_a_compacted_and_small_dead_letter_topic_takes_every_letter(cluster, topic, config_for):
    dead, large = f"{topic}-dead", os.urandom(5000)
    cluster.create(topic)
    cluster.create(dead, settings={"cleanup.policy": "compact", "max.message.bytes": "700"})
    cluster.send(topic, [b"?", (0, 1), large, None, (1, 2)])
    assert read_all(config_for(topic, dead_letter_topic=dead)).edges == path(0, 2)
    letters = {letter.key().decode(): letter for letter in cluster.read(dead)}
    assert letters[f"{topic}:0:0"].value() == b"?"
    assert letters[f"{topic}:0:2"].value() == large[:64]
    assert all(dict(letter.headers())["streamcore.keyless"] == b"true" for letter in letters.values())


def test_packed_events_fit_the_topic(cluster, topic, client):
    cluster.create(topic, settings={"max.message.bytes": "1000"})
    with closing(create_producer(configure(cluster.servers, topic, client), 1000)) as producer:
        producer.send(EventBatch(np.arange(500), np.arange(1, 501), np.ones(500, np.int8)))
    assert sum(len(message.value().splitlines()) for message in cluster.read(topic)) == 500


def test_a_publisher_says_that_a_record_is_too_large_and_goes_on(cluster, topic, client):
    cluster.create(topic, settings={"max.message.bytes": "2000"})
    with closing(create_publisher(configure(cluster.servers, None, client), topic)) as publisher:
        # Refused by the broker, alone and in a batch, and then by the client.
        for values in (
            [os.urandom(3000)],
            [os.urandom(3000), os.urandom(3000)],
            [bytes(MAX_MESSAGE_BYTES + 1)],
        ):
            with pytest.raises(TooLarge, match=topic):
                publisher.send([(b"key", value) for value in values])
        publisher.send([(b"key", b"small")])
    assert [message.value() for message in cluster.read(topic)] == [b"small"]
