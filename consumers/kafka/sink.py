"""The daemon's Kafka sink: queues each batch's changes for a child process that writes the change topics.

Nothing about the feed is stored. Whenever changes may have been missed (a start, an overflowing backlog, a
replaced topic), the topics are read back and repaired against a snapshot, and later versions follow it.
Topics that hold records may be ahead of a daemon that is starting, so the first repair waits until it has caught up.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

from streamcore.answers.community import KINDS
from streamcore.communities.followers import OutlineChanges, Outlines
from streamcore.config import Config
from streamcore.plugins import BatchChanges, Snapshot

from .clients import check
from .clients.topic_view import Topic
from .feed.fence import Superseded, new_mark
from .feed.writer import FeedWriter, PlainChanges
from .health import RETRY_SECONDS, Health
from .worker import Worker

log = logging.getLogger(__name__)

BACKLOG_CHANGES = 2_000_000
"""The backlog is dropped beyond this many."""
BATCH_OVERHEAD = 100
"""What a batch itself takes in memory, in changes."""
BATCHES_PER_WRITE = 1000
CHECK_SECONDS = 1.0
DRAIN_SECONDS = 10.0
CAUGHT_UP_SECONDS = 0.05
"""How often a sink that waits asks whether the daemon has caught up."""


class _Queued(NamedTuple):
    """A batch in the backlog."""

    changes: BatchChanges
    outlines: dict[str, Outlines]

    @property
    def version(self) -> int:
        return self.changes.version

    @property
    def weight(self) -> int:
        """Events would not do: one may change every vertex."""
        return self.changes.count + sum(map(len, self.outlines.values())) + BATCH_OVERHEAD


def create_sink(config: Config) -> "KafkaSink | None":
    """The entry point. None without a change topic."""
    topics = config.kafka.feed_topics()
    if not config.graph.truss:
        topics.pop("trusses", None)
    if not topics:
        return None
    check(config.kafka)
    return KafkaSink(config, topics)


class KafkaSink:
    """See `streamcore.plugins.Sink`."""

    def __init__(self, config: Config, topics: dict[str, str], capacity: int = BACKLOG_CHANGES) -> None:
        self._config = config.kafka
        self._names = topics
        self._capacity = capacity
        self._worker = Worker()
        self._health = Health("the Kafka change feed", config.kafka.servers)
        self._thread = threading.Thread(target=self._run, name="kafka-sink", daemon=True)
        self._stopping = threading.Event()
        self._topics: dict[str, Topic] | None = None
        self._version: int | None = None
        """The version that the topics reflect, None before the first resync."""
        self._resyncs = self._oversized = 0
        self._mark = new_mark()
        self._fenced = False
        """Whether the brokers refuse every other writer of the topics."""
        self._superseded = False
        self._caught_up: Callable[[], bool] = lambda: True
        self._followers: dict[str, OutlineChanges] = {}

        self._changed = threading.Condition()  # guards the rest
        self._backlog: deque[_Queued] = deque()
        self._weight = 0
        self._base: Snapshot | None = None
        """The snapshot to repair the topics against before the backlog is sent."""
        self._needs_snapshot = False
        self._resyncing = True
        self._was_behind = False
        """Whether a batch came before the daemon had caught up, so that the state at `open` was an old one."""
        self._waiting = False
        """Whether the topics are being left alone until the daemon has caught up."""

    def hold_until_caught_up(self, caught_up: Callable[[], bool]) -> None:
        """Leave topics that hold records alone until `caught_up`."""
        self._caught_up = caught_up

    def open(self, snapshot: Callable[[], Snapshot]) -> None:
        """Begin by repairing the topics against the present state."""
        self._snapshot = snapshot
        self._base = base = snapshot()
        if "communities" in self._names:
            for kind in KINDS:
                self._followers[kind] = OutlineChanges(c for c in base.communities if c.kind == kind)
        self._thread.start()

    def publish(self, changes: BatchChanges) -> None:
        """Queue a batch's changes."""
        indexes = changes.live_indexes() if self._followers and not self._superseded else ()
        batch = _Queued(changes, {index.kind: self._followers[index.kind].follow(index) for index in indexes})
        with self._changed:
            if self._superseded:
                return
            if not self._caught_up():
                self._was_behind = True
                if self._waiting:
                    return self._start_over()
            if self._backlog and self._weight + batch.weight > self._capacity:
                if not self._needs_snapshot:
                    log.warning("the change topics are too far behind; they will be repaired from the state")
                self._start_over()
            self._backlog.append(batch)
            self._weight += batch.weight
            self._changed.notify_all()

    def status(self) -> dict[str, Any]:
        """A repair that is due counts as one batch of backlog."""
        problem = self._health.problem
        return {
            "connected": problem is None,
            "backlog": len(self._backlog) + self._resyncing,
            "version": self._version,
            "resyncs": self._resyncs,
            "fenced": self._fenced,
            "waiting": self._waiting,
            "oversized": self._oversized,
            "problem": problem,
        }

    def close(self) -> None:
        """Send what is queued if that is quick. The next start repairs the rest."""
        with self._changed:
            if self._thread.is_alive():
                self._changed.wait_for(self._is_drained, DRAIN_SECONDS)
            self._stopping.set()
            self._changed.notify_all()
        self._worker.close()
        if self._thread.is_alive():
            self._thread.join()

    def _is_drained(self) -> bool:
        is_held_up = self._health.failing or (self._waiting and not self._caught_up())
        return is_held_up or not (self._backlog or self._resyncing)

    def _start_over(self) -> None:
        self._backlog.clear()
        self._weight, self._base, self._needs_snapshot, self._resyncing = 0, None, True, True

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._start_writer()
                while not self._stopping.is_set():
                    self._check_topics()
                    self._send_until(time.monotonic() + CHECK_SECONDS)
                    self._health.working()
            except Superseded as trouble:
                log.error("%s", trouble)
                with self._changed:
                    self._superseded, self._fenced = True, False
                    self._health.problem, self._health.failing = str(trouble), True
                    self._start_over()
                    self._changed.notify_all()
                return self._worker.close()
            except Exception as trouble:  # the feed never stops the daemon
                if not self._stopping.is_set():
                    self._health.failed(trouble)
                with self._changed:
                    self._changed.notify_all()
                self._stopping.wait(RETRY_SECONDS)

    def _start_writer(self) -> None:
        self._worker.build(FeedWriter, self._config, self._names, self._mark, self._fenced)
        self._wait_while_behind()  # before the fence, which would stop a writer that is current
        if self._stopping.is_set():
            return
        fenced = self._worker.call("start")
        if fenced and not self._fenced and self._version is not None:
            with self._changed:  # another writer may have been at work until now
                self._start_over()
        self._fenced = fenced
        self._wait_while_behind()  # another daemon may have begun to write since the last look

    def _wait_while_behind(self) -> None:
        """Repairing against an old state would tombstone live keys, and take the others back in time."""
        while self._version is None and not self._stopping.is_set():
            was_caught_up = self._caught_up()
            if (was_caught_up and not self._was_behind) or self._worker.call("is_empty"):
                break
            self._health.working()
            with self._changed:
                if self._was_behind:
                    self._start_over()
                if was_caught_up:
                    break
                if not self._waiting:
                    log.info(
                        "the change topics hold records, and are left alone until the daemon has caught up"
                    )
                self._waiting = True
                self._changed.notify_all()
            deadline = time.monotonic() + CHECK_SECONDS
            while not self._caught_up() and time.monotonic() < deadline:
                if self._stopping.wait(CAUGHT_UP_SECONDS):
                    break
        with self._changed:
            self._waiting = False

    def _send(self, method: str, content: Snapshot | list[PlainChanges]) -> None:
        self._worker.call(method, content)
        if count := self._worker.call("take_oversized"):
            if not self._oversized:
                log.warning(
                    "%d records are larger than their change topic allows, and are left out: raise its "
                    "max.message.bytes and restart. sinks.kafka.oversized in /v1/status counts any more",
                    count,
                )
            self._oversized += count

    def _check_topics(self) -> None:
        topics = self._worker.call("topics")
        if self._topics not in (None, topics):
            log.warning("a change topic was replaced; it will be repaired from the state")
            with self._changed:
                self._start_over()
        self._topics = topics
        if not self._health.failing:
            self._health.working()

    def _send_until(self, deadline: float) -> None:
        while not self._stopping.is_set() and (left := deadline - time.monotonic()) > 0:
            with self._changed:
                resyncing, batches = self._resyncing, list(islice(self._backlog, BATCHES_PER_WRITE))
                if not (resyncing or batches):
                    self._changed.wait(left)
                    continue
            if resyncing:
                self._resync()
            else:
                self._write(batches)
            self._health.working()

    def _resync(self) -> None:
        with self._changed:
            base, self._needs_snapshot = self._base, False
        base = base or self._snapshot()
        self._send("resync", base)
        with self._changed:
            self._base, self._version, self._resyncing = None, base.version, self._needs_snapshot
            self._resyncs += 1
            self._changed.notify_all()

    def _write(self, batches: list[_Queued]) -> None:
        """Batches leave the backlog once acknowledged. A retry repeats some, in order, which converges."""
        assert self._version is not None
        if later := [batch for batch in batches if batch.version > self._version]:
            self._send("write", [self._plain(batch) for batch in later])
            self._version = later[-1].version
        with self._changed:
            while self._backlog and self._backlog[0].version <= self._version:
                self._weight -= self._backlog.popleft().weight
            self._changed.notify_all()

    def _plain(self, queued: _Queued) -> PlainChanges:
        batch, outlines = queued
        return PlainChanges(
            batch.version,
            batch.cores if "cores" in self._names else {},
            batch.trusses if "trusses" in self._names else {},
            batch.communities if "communities" in self._names else [],
            outlines,
        )
