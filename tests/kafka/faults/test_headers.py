"""Headers of any shape are read, and kept in dead letters."""

import json
import os
from contextlib import closing

import pytest
from kafka import KafkaProducer

from streamcore_consumers.kafka.sampler import sample
from tests.kafka.cluster import PATIENCE
from tests.kafka.feeding import Feeding
from tests.kafka.reading import configure, path, read_all

pytestmark = pytest.mark.xdist_group("kafka")

SCHEMAS = [("__key_schema_id", b"\x01" + b"k" * 16), ("__value_schema_id", b"\x01" + b"v" * 16)]


class Raw(str):
    """A header name that is sent as one byte for each character."""

    def encode(self, *_):
        return super().encode("latin-1")


ODD = [(Raw("\xff"), b"first"), ("größe", b"sound"), (Raw("\xc3"), b"second"), ("", b"")]
READ = [("\ufffd", b"first"), ("größe", b"sound"), ("\ufffd", b"second"), ("", b"")]


def send_odd(cluster, topic, values, key=None):
    """In a plain batch, and again in a compressed one."""
    for codec in (None, "gzip"):
        with closing(
            KafkaProducer(bootstrap_servers=cluster.servers, compression_type=codec, linger_ms=1000)
        ) as producer:
            receipts = [producer.send(topic, value, key, ODD) for value in values]
            producer.flush(PATIENCE)
            assert all(receipt.succeeded() for receipt in receipts)


def split_headers(letter):
    """The message's own, and streamcore's."""
    ours = [header for header in letter.headers() if header[0].startswith("streamcore.")]
    assert len(dict(ours)) == len(ours)
    return [header for header in letter.headers() if header not in ours], dict(ours)


def test_a_name_that_is_not_utf8_stops_neither_the_source_nor_the_sampler(cluster, topic, client):
    cluster.create(topic)
    send_odd(cluster, topic, [b'{"u": 0, "v": 1}', b"?", b'{"u": 1, "v": 2}'])
    config = configure(cluster.servers, topic, client, dead_letter_topic=f"{topic}-dead")
    assert [found.headers for found in sample(config, 6)] == [READ] * 6
    assert read_all(config).edges == path(0, 2) * 2
    assert [split_headers(letter)[0] for letter in cluster.read(f"{topic}-dead")] == [READ] * 2


def test_a_change_topic_with_such_a_name_is_read_back(cluster, topic, client):
    cluster.create(topic, settings={"cleanup.policy": "compact"})
    send_odd(cluster, topic, [json.dumps({"vertex": "a", "old": 0, "new": 1, "version": 1}).encode()], b"a")
    with Feeding(configure(cluster.servers, None, client, changes_topic=topic), 2, {"b": 1}) as feeding:
        feeding.drain()
    assert cluster.numbers(topic) == {"b": 1}


def test_a_dead_letter_keeps_the_headers_that_fit(cluster, topic, client):
    dead, large = f"{topic}-dead", os.urandom(5000)
    usual = [("trace", b"1"), *SCHEMAS, ("trace", b"2")]
    cluster.create(topic)
    cluster.create(dead, settings={"max.message.bytes": "2000"})
    cluster.send(topic, [b"?", large], headers=usual)
    cluster.send(topic, [b"?"], headers=[("large", large), *SCHEMAS])
    cluster.send(topic, [b"?"], headers=[("__value_schema_id", large)])
    cluster.send(topic, [b"?"], headers=[("streamcore.offset", b"77"), ("streamcore.truncated", b"9")])
    cluster.send(topic, [b"?"], headers=[("null", None)])
    read_all(configure(cluster.servers, topic, client, dead_letter_topic=dead))
    letters = {int(split_headers(letter)[1]["streamcore.offset"]): letter for letter in cluster.read(dead)}
    kept, facts = zip(*(split_headers(letters[offset]) for offset in range(6)), strict=True)
    assert kept == (usual, usual, SCHEMAS, [], [], [("null", b"" if client == "kafka-python" else None)])
    assert [letters[offset].value() for offset in range(4)] == [b"?", large[:1024], b"?", b"?"]
    assert [found.get("streamcore.dropped_headers") for found in facts] == [
        None,
        None,
        b"1",
        b"1",
        None,
        None,
    ]
    assert "streamcore.truncated" not in facts[4]
