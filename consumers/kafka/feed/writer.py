"""Writes the change topics, and reads them back to repair them. Runs in the sink's child process."""

import logging
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from streamcore.answers.community import CommunityEvent
from streamcore.communities.followers import Outlines
from streamcore.config.kafka import KafkaConfig
from streamcore.plugins import Snapshot
from streamcore.text.vertices import Vertex

from ..clients import Link, contract
from ..clients.contract import DELIVERY_SECONDS, BrokerTrouble, Message, Offsets, Writing
from ..clients.topic_view import EARLIEST, LATEST, Topic
from .fence import Fence, Superseded
from .records import Contents, absorb, community_messages, core_message, repairs, truss_message

log = logging.getLogger(__name__)

CHUNK = 10_000
"""Messages in flight at once."""
READ_BACK_BYTES = 1 << 20
"""Small, so that a slow link still delivers a fetch in time."""
FRAME_BYTES = 80
"""The most that a batch of one message adds to its key and value."""

_COMPACTED = ("cores", "trusses")


class PlainChanges(NamedTuple):
    """A batch's changes in a form that crosses to the child."""

    version: int
    cores: dict[Vertex, tuple[int, int]]
    trusses: dict[tuple[Vertex, Vertex], tuple[int, int]]
    communities: list[CommunityEvent]
    outlines: Mapping[str, Outlines] = {}
    """By kind, the communities that are new or have changed."""


class FeedWriter:
    """Writes the topics. `mark` and `held` tell `Fence` which daemon it writes for, and outlive it."""

    def __init__(self, config: KafkaConfig, topics: dict[str, str], mark: int, held: bool) -> None:
        self._link = Link(config)
        self._names = topics
        first = next(iter(topics.values()))
        self._fence = Fence(self._link.admin, first, mark, held) if config.transactions else None
        self._limits: dict[str, int] = {}
        """The most bytes that each topic takes in a batch."""
        self._oversized = 0

    def start(self) -> bool:
        """Take over the topics. False if nothing keeps other writers out."""
        self.topics()
        self._limits = {name: self._link.admin.size_limit(name) for name in self._names.values()}
        self._start_writing()
        return self._fence is not None

    def topics(self) -> dict[str, Topic]:
        """Create those that are missing. Raises `Superseded`, so that an idle daemon learns of that too."""
        topics = {}
        for feed, name in self._names.items():
            settings = {"cleanup.policy": "compact"} if feed in _COMPACTED else None
            topics[feed] = self._link.admin.ensure_topic(name, None, settings).topic
        if self._fence and self._fence.held:
            try:
                self._fence.check()
            except Superseded:
                raise
            except BrokerTrouble:
                pass  # the brokers enforce the fence, so this look can wait
        return topics

    def is_empty(self) -> bool:
        """Whether no topic holds a record. Asking takes nothing from another writer."""
        self.topics()
        return all(first == end for first, end in map(self._extent, self._names.values()))

    def take_oversized(self) -> int:
        """How many records were left out since the last call, for being larger than their topic allows."""
        count, self._oversized = self._oversized, 0
        return count

    def write(self, batches: list[PlainChanges]) -> Iterator[None]:
        """Send the batches' records, in order."""
        messages = {
            "cores": (core_message(v, *c, b.version) for b in batches for v, c in b.cores.items()),
            "trusses": (truss_message(e, *c, b.version) for b in batches for e, c in b.trusses.items()),
            "communities": (
                m for b in batches for m in community_messages(b.communities, b.outlines, b.version)
            ),
        }
        for feed, name in self._names.items():
            yield from self._send(name, messages[feed])

    def resync(self, snapshot: Snapshot) -> Iterator[None]:
        """Send the difference between each topic and the snapshot, whatever caused it."""
        for feed, name in self._names.items():
            if feed in _COMPACTED:
                self._warn_unless_compacted(name)
            sent = 0
            # Consumers that read uncommitted see what a crash left aborted, so their view is repaired too.
            for committed_only in (True, False) if self._fence else (True,):
                contents = yield from self._read_back(feed, name, committed_only)
                sent += yield from self._send(name, repairs(feed, contents, snapshot))
            log.info("topic %r agrees with version %d after %d repairs", name, snapshot.version, sent)

    def close(self) -> None:
        """Drop the connections."""
        self._link.close()

    def _start_writing(self) -> None:
        client, writing = self._link.client, Writing(min(self._limits.values()))
        if not (self._fence and self._fence.take(client, writing)):
            self._fence = None
            client.start_writing(writing)

    def _send(self, topic: str, messages: Iterable[Message]) -> Generator[None, None, int]:
        sent, remaining = 0, iter(messages)
        # Small batches are many requests, and a chunk must get through in `DELIVERY_SECONDS`.
        while chunk := list(islice(remaining, min(CHUNK, min(self._limits.values()) // 2))):
            sent += self._send_what_fits(topic, chunk)
            yield
        return sent

    def _send_what_fits(self, topic: str, chunk: list[Message]) -> int:
        """A retry repeats some records, in order, which converges."""
        while True:
            room = self._limits[topic] - FRAME_BYTES
            fitting = [m for m in chunk if len(m.key or b"") + len(m.value or b"") <= room]
            try:
                if fitting:
                    self._link.client.send(topic, fitting)
                self._oversized += len(chunk) - len(fitting)
                return len(fitting)
            except contract.MessageTooLarge:
                # The limit was lowered, or may not be read. Then it is found by halving.
                known, limit = self._link.admin.size_limit(topic), self._limits[topic]
                self._limits[topic] = known if known < limit else min(limit, contract.BATCH_BYTES) // 2
                if self._limits[topic] <= FRAME_BYTES:
                    raise
                self._start_writing()

    def _read_back(self, feed: str, topic: str, committed_only: bool) -> Generator[None, None, Contents]:
        contents: Contents = {}
        positions, ends = self._extent(topic)
        if positions == ends:
            return contents
        client = self._link.client
        client.assign(topic, positions, READ_BACK_BYTES, committed_only)
        advanced = time.monotonic()
        while any(positions[partition] < end for partition, end in ends.items()):
            fetched = client.fetch(CHUNK, 0.05)
            absorb(contents, feed, fetched.keys, fetched.values)
            reached = positions | client.positions()
            if reached != positions:
                positions, advanced = reached, time.monotonic()
            elif time.monotonic() - advanced > DELIVERY_SECONDS:
                raise BrokerTrouble(client.with_cause(f"topic {topic!r} could not be read to its end"))
            yield
        client.assign(topic, {})
        return contents

    def _extent(self, topic: str) -> tuple[Offsets, Offsets]:
        """The first and the end offsets of every partition. A new topic's leaders take a moment."""
        deadline = time.monotonic() + contract.REQUEST_SECONDS
        while view := self._link.admin.describe(topic):
            extent = view.offsets(EARLIEST), view.offsets(LATEST, committed_only=False)
            if not view.held:
                return extent
            if time.monotonic() > deadline:
                raise BrokerTrouble(view.problem())
            time.sleep(0.05)
        raise contract.TopicMissing(f"topic {topic!r} does not exist")

    def _warn_unless_compacted(self, topic: str) -> None:
        if (policy := self._link.admin.setting(topic, "cleanup.policy")) not in (None, "compact"):
            log.warning("topic %r has cleanup.policy=%s and will lose keys: set it to compact", topic, policy)
