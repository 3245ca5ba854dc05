"""Recent batches' changes, and the subscribers that read them at their own pace.

The writer only appends to a bounded list. It knows no subscriber, so none can hold it up: one that falls
behind goes on from the history, or finds that its next batch is gone.
"""

import asyncio
import re
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from streamcore.config import Limits
from streamcore.errors import InputError
from streamcore.service.answers import Refusal
from streamcore.service.findings.journal import Journal, RingNews
from streamcore.service.pipeline.feed_frames import (
    START,
    Filter,
    Position,
    SortedBatch,
    dropped_frame,
    frames,
    ring_frames,
)
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.history.queries import History

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes

_BATCH_WEIGHT = 50
"""A kept batch takes the memory of about this many changes before it holds any."""
_FRAMES_PER_SEND = 2000
_RING_EVENTS_PER_READ = 100
_GATHER_SECONDS = 0.01
_HEARTBEAT_SECONDS = 5.0
_EVENT_ID = re.compile(r"([0-9a-f]{16})-([0-9]{1,18})(?:-([0-2])-([0-9]{1,12}))?(?:-r([0-9]{1,18}))?")
_RESYNC = "read the current state from /v1/export, then subscribe with since= its version"


class Subscription:
    """One stream's filter and progress."""

    def __init__(self, wanted: Filter, position: Position) -> None:
        self.wanted, self.position = wanted, position
        self.frames: Iterator[bytes] | None = None
        """The rest of the version after the position, once begun."""
        self.ring_news: deque[RingNews] = deque()
        """Read ahead, and waiting for the batches before them."""

    @property
    def needs(self) -> int:
        """The oldest version that it has yet to take."""
        return self.position.version + 1 + (self.frames is not None)


class Feed:
    """The change feed. The pipeline publishes, the event loop streams, and one more thread makes the frames."""

    def __init__(self, limits: Limits) -> None:
        self.dropped = 0
        self._limits = limits
        self._state_id = secrets.token_hex(8)
        self._recent: dict[int, tuple[SortedBatch, int]] = {}
        self._oldest, self._newest, self._weight = 1, 0, 0
        self._history: History | None = None
        self._rings: Journal | None = None
        self._subscriptions: set[Subscription] = set()
        self._news: asyncio.Future[None] | None = None
        self._closed = False
        self._renderer = ThreadPoolExecutor(1, "feed")

    def open(
        self, version: int, state_id: str | None, history: History | None, rings: Journal | None
    ) -> None:
        """Begin at a version. Event ids outlive a restart only if the state does, which is when it has an id."""
        self._oldest, self._newest = version + 1, version
        self._state_id, self._history, self._rings = state_id or self._state_id, history, rings

    def publish(self, changes: "Changes") -> None:
        """Keep a batch's changes, and wake the streams."""
        weight = _BATCH_WEIGHT + changes.count
        self._recent[changes.version] = SortedBatch(changes), weight
        self._newest, self._weight = changes.version, self._weight + weight
        while self._weight > self._limits.feed_history and self._oldest < self._newest:
            self._oldest += 1
            self._weight -= self._recent.pop(self._oldest - 1)[1]
        self.wake()

    def position_after(self, version: int) -> str:
        """The event id from which a stream goes on with the next version."""
        return f"{self._state_id}-{version}"

    def close(self) -> None:
        """End each stream once it has sent what is left."""
        self._closed = True
        self.wake()

    def status(self) -> dict[str, int]:
        """The open streams, and how many were dropped."""
        for subscription in list(self._subscriptions):
            if self._has_lost_its_place(subscription):
                self._drop(subscription)
        return {"subscribers": len(self._subscriptions), "dropped": self.dropped}

    async def subscribe(
        self, wanted: Filter, event_id: str | None, since: int | None, replay: int
    ) -> Subscription:
        """Start behind an event, after a version, some batches back or now: the first of these that is given."""
        if event_id:
            position = self._locate(event_id)
        elif since is not None:
            position = Position(self._state_id, since)
        else:
            position = Position(self._state_id, max(self._newest - replay, self._oldest_kept() - 1))
        version, rings = position.version, self._rings
        if version > self._newest + 1:  # queries see a version a moment before the feed has it
            raise Refusal(410, f"this daemon is at version {self._newest}, not yet {version}: {_RESYNC}")
        if rings is None or "ring" not in wanted.types:
            position = position._replace(ring_serial=None)
        elif position.ring_serial is None:
            serial = await asyncio.to_thread(rings.serial_through, version)
            if not event_id and since is None:
                serial = max(serial, rings.forgotten[0])
            elif version < rings.forgotten[1]:
                serial = -1
            position = position._replace(ring_serial=serial)
        subscription = Subscription(wanted, position)
        if self._has_lost_its_place(subscription):
            raise Refusal(410, f"the changes after version {version} are no longer kept: {_RESYNC}")
        if self.status()["subscribers"] >= self._limits.subscribers:
            raise Refusal(
                429, f"limits.subscribers is {self._limits.subscribers}: close a stream or raise it"
            )
        self._subscriptions.add(subscription)
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        """Free its place."""
        self._subscriptions.discard(subscription)

    async def stream(self, subscription: Subscription) -> AsyncIterator[bytes]:
        """Server-sent events. A frame with only an id keeps the connection and a filtered position alive."""
        loop, last_sent = asyncio.get_running_loop(), -_HEARTBEAT_SECONDS
        # A stopping daemon sends what is left, so that its subscribers can resume after the restart.
        while not self._closed or subscription.position.version < self._newest:
            if time.monotonic() - last_sent >= _HEARTBEAT_SECONDS and subscription.frames is None:
                yield subscription.position.id_line() + b"\n"
                last_sent = time.monotonic()
            if self._has_lost_its_place(subscription):
                self._drop(subscription)
                yield dropped_frame(
                    f"this subscriber was too slow: the changes after version {subscription.needs - 1} are "
                    f"no longer kept: {_RESYNC}. A narrower filter or a larger limits.feed_history helps"
                )
                return
            if not self._has_news(subscription):
                await self._wait_for_news(subscription)
                continue
            chunk: list[bytes] = []
            try:
                await loop.run_in_executor(self._renderer, self._render, subscription, chunk)
            except (StorageError, OSError) as error:
                yield b"".join(chunk) + (b"" if self._closed else dropped_frame(f"{error}: {_RESYNC}"))
                return
            if chunk:
                yield b"".join(chunk)
                last_sent = time.monotonic()

    def _render(self, subscription: Subscription, chunk: list[bytes]) -> None:
        started, newest = time.perf_counter(), self._newest
        # Each step counts, so that a narrow filter over a long history cannot keep the thread to itself.
        for _ in range(_FRAMES_PER_SEND):
            position = subscription.position
            if subscription.frames is None:
                if (news := self._next_ring_news(subscription)) is not None:
                    subscription.position = position._replace(ring_serial=news.serial)
                    chunk += ring_frames(news, subscription.wanted, subscription.position)
                    continue
                if position.version >= newest or (batch := self._batch(position.version + 1)) is None:
                    break
                subscription.frames = frames(batch, subscription.wanted, position)
            chunk += islice(subscription.frames, _FRAMES_PER_SEND - len(chunk))
            if len(chunk) >= _FRAMES_PER_SEND:
                break
            subscription.position = position._replace(version=position.version + 1, place=START)
            subscription.frames = None
        # All subscribers share this thread. Resting as long as it worked leaves the writer the interpreter.
        time.sleep(time.perf_counter() - started)

    def _batch(self, version: int) -> SortedBatch | None:
        if (kept := self._recent.get(version)) is not None:
            return kept[0]
        changes = self._history and self._history.changes(version)
        return SortedBatch(changes) if changes else None

    def _next_ring_news(self, subscription: Subscription) -> RingNews | None:
        """A ring event never comes before the batch that it saw."""
        waiting, (_, version, _, serial) = subscription.ring_news, subscription.position
        if not waiting and self._rings and serial is not None and serial < self._rings.newest:
            waiting += self._rings.news(serial, _RING_EVENTS_PER_READ)
        return waiting.popleft() if waiting and waiting[0].version <= version else None

    def _oldest_kept(self) -> int:
        return min(self._oldest, self._history.oldest_version()) if self._history else self._oldest

    def _has_lost_its_place(self, subscription: Subscription) -> bool:
        needs, serial = subscription.needs, subscription.position.ring_serial
        if self._rings and serial is not None and serial < self._rings.forgotten[0]:
            return True
        return needs < self._oldest and needs < self._oldest_kept()

    def _has_news(self, subscription: Subscription) -> bool:
        _, version, _, serial = subscription.position
        if waiting := subscription.ring_news:
            return version < self._newest or waiting[0].version <= version
        return version < self._newest or bool(
            self._rings and serial is not None and serial < self._rings.newest
        )

    async def _wait_for_news(self, subscription: Subscription) -> None:
        if (news := self._news) is None:
            news = self._news = asyncio.get_running_loop().create_future()
        if not self._has_news(subscription) and not self._closed:
            await asyncio.wait([news], timeout=_HEARTBEAT_SECONDS)
            await asyncio.sleep(_GATHER_SECONDS)

    def wake(self, *cause: object) -> None:
        """Any thread may tell the streams that there is something new."""
        if (news := self._news) is not None:
            self._news = None
            with suppress(RuntimeError):  # the loop has closed
                news.get_loop().call_soon_threadsafe(lambda: None if news.done() else news.set_result(None))

    def _drop(self, subscription: Subscription) -> None:
        """One that reads nothing gives up its place in `status`, and is told why if it ever reads again."""
        with suppress(KeyError):  # another thread was first
            self._subscriptions.remove(subscription)
            self.dropped += 1

    def _locate(self, event_id: str) -> Position:
        if not (match := _EVENT_ID.fullmatch(event_id)):
            raise InputError("Last-Event-ID: pass the id of the last event received, unchanged")
        if match[1] != self._state_id:
            raise Refusal(410, f"this event id is from another daemon, or one that lost its state: {_RESYNC}")
        # A serial number beyond the newest is from before rings.sqlite was replaced.
        serial = min(int(match[5]), self._rings.newest) if match[5] and self._rings else None
        if match[3] is None:
            return Position(self._state_id, int(match[2]), START, serial)
        return Position(self._state_id, int(match[2]) - 1, (int(match[3]), int(match[4])), serial)
