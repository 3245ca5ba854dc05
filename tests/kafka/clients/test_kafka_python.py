"""Faults of kafka-python that streamcore works around."""

import ast
import inspect
import threading

import pytest
from kafka.consumer import fetcher
from kafka.record import default_records

from streamcore_consumers.kafka.clients import Link, python_client
from streamcore_consumers.kafka.clients.contract import BrokerTrouble, Message, Writing
from tests.daemons import wait_until
from tests.kafka.reading import configure

pytestmark = pytest.mark.xdist_group("kafka")


def test_the_patched_private_method_is_still_there_still_called_and_still_faulty():
    """If this fails after an upgrade, move or drop the patch in python_client.py."""
    nodes = ast.walk(ast.parse(inspect.getsource(fetcher)))
    [records] = [node for node in nodes if isinstance(node, ast.ClassDef) and node.name == "PartitionRecords"]
    methods = {node.name: ast.unparse(node) for node in records.body if isinstance(node, ast.FunctionDef)}
    assert methods["_contains_abort_marker"].startswith("def _contains_abort_marker(self, batch):")
    assert "next(batch)" in methods["_contains_abort_marker"]
    assert "self._contains_abort_marker(batch)" in methods["_unpack_records"]
    assert fetcher.Fetcher.PartitionRecords._contains_abort_marker is python_client._contains_abort_marker


def test_header_names_are_still_decoded_strictly():
    """If this fails after an upgrade, move or drop `_read_record` in python_client.py."""
    assert 'h_key = buffer[pos: pos + h_key_len].decode("utf-8")' in inspect.getsource(default_records)


def test_a_send_that_failed_leaves_no_thread_to_deliver_it_later(broker, cluster, topic, monkeypatch):
    cluster.create(topic)
    before = set(threading.enumerate())
    link = Link(configure(cluster.servers, topic).kafka)
    link.client.send(topic, [Message(b"key", b"first")])
    monkeypatch.setattr(link.client, "_writing", Writing(delivery_seconds=0.2))
    broker.suspend()
    try:
        with pytest.raises(BrokerTrouble):
            link.client.send(topic, [Message(b"key", b"second")])
        link.close()
        wait_until(lambda: set(threading.enumerate()) <= before, "the sender to end", 20)
    finally:
        broker.resume()
