"""Sends edge events to a topic so that all the events of one edge share a partition, in order."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from kafka.partitioner.default import murmur2

from streamcore.config import Config
from streamcore.errors import InputError, StreamcoreError
from streamcore.events import DELETE, EXTEND, INSERT, TRUNCATE, EventBatch, id_list
from streamcore.formats.messages.plain import PRODUCED
from streamcore.text.vertices import Vertex, spell

from .clients import Link, check
from .clients.contract import BrokerTrouble, Message, Writing
from .feed.records import sorted_ends

PACKED_BYTES = 900_000
"""Below the 1 MB that a topic takes by default."""
EVENTS_IN_FLIGHT = 50_000
PATIENCE_SECONDS = 120
"""A failure here is final, so it must outlast the election of a controller and then of a leader."""

_OPERATIONS = {INSERT: "insert", DELETE: "delete", EXTEND: "extend"}


class _Event(msgspec.Struct, omit_defaults=True, gc=False):
    op: str
    u: Vertex | None = None
    v: Vertex | None = None
    ts: float | None = None
    id: str | None = None


class EventProducer:
    """The `streamcore.plugins.Producer` for Kafka. Creates the topic if it is missing."""

    def __init__(self, config: Config, events_per_message: int = 1, partitions: int | None = None) -> None:
        if not (config.kafka.server_list() and config.kafka.topic):
            raise InputError("name the brokers with --kafka and the topic with --topic")
        check(config.kafka)
        self._place = f"topic {config.kafka.topic!r} on {config.kafka.servers}"
        self._events_per_message = events_per_message
        self._mapped = config.messages.mapped
        self._link = Link(config.kafka)
        self._acknowledged = 0
        with self._explained():
            self._topic = self._link.admin.ensure_topic(config.kafka.topic, partitions).topic
            limit = self._link.admin.size_limit(self._topic.name)
            self._link.client.start_writing(Writing(limit, delivery_seconds=PATIENCE_SECONDS))
        self._packed_bytes = min(PACKED_BYTES, limit * 7 // 8 - 80)
        if partitions not in (None, self._topic.partitions):
            self.close()
            raise InputError(
                f"{self._place} exists with {self._topic.partitions} partitions: drop --partitions"
            )

    def send(self, batch: EventBatch) -> None:
        """Return once the events are acknowledged."""
        if (batch.op == TRUNCATE).any():
            raise InputError("the input holds a truncate, which has no form as an edge event")
        for start in range(0, len(batch), EVENTS_IN_FLIGHT):
            part = batch.slice(start, start + EVENTS_IN_FLIGHT)
            with self._explained():
                self._link.client.send(self._topic.name, list(self._messages(part)))
            self._acknowledged += len(part)

    def close(self) -> None:
        """Drop the connections."""
        self._link.close()

    def _messages(self, batch: EventBatch) -> Iterator[Message]:
        """A packed message has no key, but goes where the keys of its events would have."""
        count = self._topic.partitions
        by_partition: list[list[bytes]] = [[] for _ in range(count)]
        for key, line in keyed_events(batch):
            if self._mapped:  # so that a daemon with the same settings does not map it again
                line = PRODUCED + line[1:]
            partition = (murmur2(key) & 0x7FFFFFFF) % count if count > 1 else 0
            if self._events_per_message == 1:
                yield Message(key, line, partition)
            else:
                by_partition[partition].append(line)
        for partition, lines in enumerate(by_partition):
            for packed in _packs(lines, self._events_per_message, self._packed_bytes):
                yield Message(None, packed, partition)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokerTrouble as trouble:
            self.close()
            sent = f" after {self._acknowledged:,} events" if self._acknowledged else ""
            raise StreamcoreError(f"cannot send to {self._place}{sent}: {trouble}") from None


create_producer = EventProducer  # the entry point


def keyed_events(batch: EventBatch) -> Iterator[tuple[bytes, bytes]]:
    """Each event's key and JSON. An edge id is the key if there is one, since its ends may change."""
    encode = msgspec.json.encode
    times = [math.nan] * len(batch) if batch.ts is None else batch.ts.tolist()
    ids = [None] * len(batch) if batch.key is None else id_list(batch.key)
    events = zip(id_list(batch.u), id_list(batch.v), batch.op.tolist(), times, ids, strict=True)
    for u, v, op, ts, edge_id in events:
        key = encode(sorted_ends(u, v)) if edge_id is None else edge_id.encode()
        event = _Event(_OPERATIONS[op], _exact(u), _exact(v), None if math.isnan(ts) else ts, edge_id)
        yield key, encode(event)


def _exact(vertex: Vertex | None) -> Vertex | None:
    """Other readers of the topic may hold JSON numbers as doubles."""
    return spell(vertex) if isinstance(vertex, int) and abs(vertex) >= 2**53 else vertex


def _packs(lines: list[bytes], count: int, most_bytes: int) -> Iterator[bytes]:
    start = size = 0
    for row, line in enumerate(lines):
        if row > start and (row - start == count or size + len(line) > most_bytes):
            yield b"\n".join(lines[start:row])
            start, size = row, 0
        size += len(line) + 1
    if lines:
        yield b"\n".join(lines[start:])
