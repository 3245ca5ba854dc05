"""The bounded queue between those who bring events and the pipeline, and the thread that drains a source."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from streamcore.config.service import BatchConfig
from streamcore.events import EventBatch
from streamcore.graph.steps import StepDelivery
from streamcore.plugins import Checkpoint, Delivery, Reject, Source
from streamcore.service.answers import Refusal

Spawn = Callable[[str, Callable[[], None]], threading.Thread]
"""Starts a named thread whose failure stops the daemon."""

_POLL_SECONDS = 0.1
_SOURCE_GRACE_SECONDS = 10
_QUEUED_BATCHES = 2
_QUEUED_DELIVERIES = 1024


class Receipt(NamedTuple):
    """What a request is told of its batch."""

    version: int
    applied: int
    ignored: int


@dataclass(slots=True)
class Work:
    """What becomes one batch: one request, so that its counts are its own, or deliveries from the sources."""

    events: EventBatch
    checkpoints: dict[str, Checkpoint] = field(default_factory=dict)
    rejects: list[Reject] = field(default_factory=list)
    reply: Future[Receipt] | None = None
    filtered: int = 0
    committed: float | None = None
    """When it was logged."""
    step: float | None = None
    """The event time at which it begins a step, if it begins one."""


class Intake:
    """Makes batches. Requests and sources take turns; a source waits while the queue is full."""

    def __init__(self, config: BatchConfig) -> None:
        self._config = config
        self._changed = threading.Condition(threading.Lock())
        self._requests: deque[Work] = deque()
        self._deliveries: deque[tuple[str, Delivery, float]] = deque()
        self._queued_events = 0
        self._held: Work | None = None
        self._retry_at, self._extends_held = 0.0, False
        self._requests_turn = True
        self.closed = False
        self.delivered_at: dict[str, float] = {}

    @property
    def idle(self) -> bool:
        """Whether nothing from a source is waiting."""
        return not self._deliveries and self._held is None

    def holds(self, name: str) -> bool:
        """Whether events of this source are waiting."""
        with self._changed:
            held = self._held is not None and name in self._held.checkpoints
            return held or any(sender == name for sender, _, _ in self._deliveries)

    def submit(self, events: EventBatch, filtered: int = 0) -> Future[Receipt]:
        """Queue a request's events as a batch of their own."""
        reply: Future[Receipt] = Future()
        # A caller that gives up must not cancel a batch that may already be in the log.
        reply.set_running_or_notify_cancel()
        with self._changed:
            if self.closed:
                raise _stopping()
            self._requests.append(Work(events, reply=reply, filtered=filtered))
            self._changed.notify_all()
        return reply

    @contextmanager
    def reading(
        self, sources: Mapping[str, Source], checkpoints: Mapping[str, Checkpoint], spawn: Spawn
    ) -> Iterator[None]:
        """Drain each source on its own thread. They stay open to the end, so the last batch can be acknowledged."""
        ended = threading.Event()

        def read(name: str) -> None:
            with closing(sources[name]) as source:
                self.drain(name, source, checkpoints.get(name))
                ended.wait()

        threads = [spawn(name, partial(read, name)) for name in sources]
        yield
        ended.set()
        for thread in threads:
            thread.join(_SOURCE_GRACE_SECONDS)

    def drain(self, name: str, source: Source, checkpoint: Checkpoint | None) -> None:
        """Poll the source until the intake closes."""
        source.open(checkpoint)
        while not self.closed:
            if (delivery := source.poll(self._config.max_events, _POLL_SECONDS)) is not None:
                self.deliver(name, delivery)

    def deliver(self, name: str, delivery: Delivery) -> None:
        """Queue a source's events, and return once there is room for more."""
        with self._changed:
            self.delivered_at[name] = now = time.monotonic()
            self._deliveries.append((name, delivery, now))
            self._queued_events += len(delivery.events)
            self._changed.notify_all()
            self._changed.wait_for(self._has_room)

    def take(self, timeout: float) -> Work | None:
        """The next batch, once it is full or its first event has waited long enough; None when idle."""
        deadline = time.monotonic() + timeout
        with self._changed:
            while not self.closed:
                now, due = time.monotonic(), self._sources_due()
                sources_ready = due is not None and due <= now
                if self._requests and (self._requests_turn or not sources_ready):
                    self._requests_turn = False
                    return self._requests.popleft()
                if sources_ready:
                    self._requests_turn = True
                    return self._gather()
                if due is None and now >= deadline:
                    break
                self._changed.wait((deadline if due is None else due) - now)
        return None

    def hold(self, work: Work, seconds: float, extend: bool = False) -> None:
        """Offer the sources' batch again after a pause, ahead of what they delivered since, which `extend` adds."""
        with self._changed:
            self._held, self._retry_at, self._extends_held = work, time.monotonic() + seconds, extend

    def close(self) -> None:
        """Take no more. What is still queued is dropped: it was never acknowledged, so its sender still has it."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()
            while self._requests:
                if reply := self._requests.popleft().reply:
                    reply.set_exception(_stopping())

    def _has_room(self) -> bool:
        few_events = self._queued_events < _QUEUED_BATCHES * self._config.max_events
        return self.closed or (few_events and len(self._deliveries) < _QUEUED_DELIVERIES)

    def _sources_due(self) -> float | None:
        if self._held is not None:
            return self._retry_at
        if not self._deliveries:
            return None
        if self._queued_events >= self._config.max_events or not self._has_room():
            return 0.0
        if any(isinstance(delivery, StepDelivery) for _, delivery, _ in islice(self._deliveries, 1, None)):
            return 0.0  # the batch can grow no further
        return self._deliveries[0][2] + self._config.max_delay

    def _gather(self) -> Work:
        held, self._held = self._held, None
        if held is not None and not self._extends_held:
            return held
        work = held or Work(EventBatch.empty())
        parts, count = [work.events], len(work.events)
        while self._deliveries:
            name, delivery, _ = self._deliveries[0]
            # A held batch gets at least one more delivery, which may be what releases it.
            is_owed = held is not None and len(parts) == 1 and count < self._config.max_events
            step = delivery.time if isinstance(delivery, StepDelivery) else None
            fits = step is None and count + len(delivery.events) <= self._config.max_events
            if count and not is_owed and not fits:
                break
            if step is not None:
                work.step = step
            self._deliveries.popleft()
            self._queued_events -= len(delivery.events)
            count += len(delivery.events)
            parts.append(delivery.events)
            work.checkpoints[name] = delivery.checkpoint
            work.rejects += delivery.rejects
            work.filtered += delivery.filtered
        self._changed.notify_all()
        work.events = EventBatch.concat(parts)
        return work


def _stopping() -> Refusal:
    return Refusal(503, "the daemon is stopping and applied none of these events: send them again later")
