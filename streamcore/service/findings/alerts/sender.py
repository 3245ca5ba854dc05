"""Takes one receiver's alerts from the outbox to it, on a thread that nothing else waits for."""

import logging
import math
import random
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
from sortedcontainers import SortedDict, SortedList

from streamcore.errors import StreamcoreError
from streamcore.plugins import TooLarge
from streamcore.service.findings.alerts.receivers import Gone, Receiver, Undelivered
from streamcore.service.findings.outbox import Outbox, PendingAlert
from streamcore.service.storage.errors import StorageError

logger = logging.getLogger(__name__)

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 60.0  # for one alert
_LONGEST_REST = 5.0  # for the receiver as a whole, however many alerts wait
_LONGEST_RETRY_AFTER = 3600.0
_LONGEST_BUSY_REST = 5.0  # of a Retry-After, the part that the other rings wait for too
_STOP_SECONDS = 1.0


class _Turn(NamedTuple):
    """When the oldest alert of a ring is tried next."""

    due: float
    serial: int
    ring: int
    failures: int


class Sender:
    """Delivers an outbox. A ring's alerts go in order, a refused one holds up no other ring's, and none is given up."""

    def __init__(self, name: str, outbox: Outbox, receiver: Receiver) -> None:
        self.outbox = outbox
        self._name, self._receiver = name, receiver
        self._changed = threading.Condition()  # guards the four fields after this
        self._waiting: SortedDict = SortedDict()  # alerts by serial number
        self._queues: dict[int, deque[PendingAlert]] = {}  # by ring
        self._schedule: SortedList = SortedList()  # a turn for each queue
        self._stopping = False
        self._collected = 0
        self._unremoved: list[PendingAlert] = []
        self._rest_until, self._failures_in_a_row = 0.0, 0
        self._delivered = self._failures = 0
        self._problem: str | None = None
        self._thread = threading.Thread(
            target=self._deliver_until_stopped, name=f"alerts-{name}", daemon=True
        )

    def start(self) -> None:
        """Begin with what an earlier run left."""
        self.collect()
        self._thread.start()

    def stop(self) -> None:
        """Stop soon. An attempt that takes longer is abandoned, and made again after the next start."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join(_STOP_SECONDS)
        self._receiver.close()

    def collect(self) -> None:
        """Schedule the alerts that were committed since the last call."""
        alerts = self.outbox.pending(self._collected)
        with self._changed:
            for pending in alerts:
                self._collected, self._waiting[pending.serial] = pending.serial, pending
                if pending.ring not in self._queues:
                    self._schedule.add(_Turn(0, pending.serial, pending.ring, 0))
                self._queues.setdefault(pending.ring, deque()).append(pending)
            self._changed.notify()

    def status(self) -> dict[str, Any]:
        """What waits, and the counts since the start."""
        with self._changed:
            oldest = self._waiting.peekitem(0)[1].made if self._waiting else time.time()
            return {
                "pending": len(self._waiting),
                "oldest_seconds": max(time.time() - oldest, 0.0) if self._waiting else 0.0,
                "delivered": self._delivered,
                "failures": self._failures,
                "problem": self._problem,
            }

    def _deliver_until_stopped(self) -> None:
        while (turn := self._next_turn()) is not None:
            pending = self._queues[turn.ring][0]
            try:
                self._send(pending)
            except Gone as error:
                logger.error("Alerts for the %s stay stored: %s", self._name, error)
                self._problem, self._failures = str(error), self._failures + 1
                return
            except Undelivered as error:
                self._retry_later(turn, str(error), error.retry_after, error.busy)
            except StreamcoreError as error:
                self._retry_later(turn, str(error))
            except Exception as error:  # only its type, as its text may quote a credential
                self._retry_later(turn, f"sending failed with {type(error).__name__}")
            else:
                self._finish(pending)

    def _send(self, pending: PendingAlert) -> None:
        """An alert that is too large goes with half of its members, as often as it takes."""
        body = self.outbox.body(pending)
        while True:
            try:
                return self._receiver.send(pending, body)
            except TooLarge:
                alert = msgspec.json.decode(body)
                if not (members := alert["ring"]["members"]):
                    raise
                alert["ring"]["members"] = members[: len(members) // 2]
                alert["members_left_out"] = alert.get("members_left_out", 0) + math.ceil(len(members) / 2)
                body = msgspec.json.encode(alert)

    def _next_turn(self) -> _Turn | None:
        with self._changed:
            while not self._stopping:
                wait = (
                    max(self._schedule[0].due, self._rest_until) - time.monotonic()
                    if self._schedule
                    else None
                )
                if wait is not None and wait <= 0:
                    return self._schedule.pop(0)
                self._changed.wait(wait)
        return None

    def _retry_later(self, turn: _Turn, problem: str, retry_after: float = 0, busy: bool = False) -> None:
        if problem != self._problem and not self._stopping:
            logger.warning("An alert for the %s waits, and will be tried again: %s", self._name, problem)
        with self._changed:
            now, self._problem = time.monotonic(), problem
            pause = max(_pause(turn.failures, _LONGEST_PAUSE), min(retry_after, _LONGEST_RETRY_AFTER))
            self._schedule.add(turn._replace(due=now + pause, failures=turn.failures + 1))
            rest = _pause(self._failures_in_a_row, _LONGEST_REST)
            if busy:
                rest = max(rest, min(retry_after, _LONGEST_BUSY_REST))
            self._rest_until = now + rest
            self._failures += 1
            self._failures_in_a_row += 1

    def _finish(self, pending: PendingAlert) -> None:
        self._unremoved.append(pending)
        with suppress(StorageError):  # on a full disk they go with a later one, or a restart repeats them
            self.outbox.remove(self._unremoved)
            self._unremoved = []
        with self._changed:
            del self._waiting[pending.serial]
            queue = self._queues[pending.ring]
            queue.popleft()
            if queue:
                self._schedule.add(_Turn(0, queue[0].serial, pending.ring, 0))
            else:
                del self._queues[pending.ring]
            self._delivered += 1
            self._failures_in_a_row = 0
            if self._problem is not None and not self._waiting:
                self._problem = None
                logger.info("The %s has all its alerts now", self._name)


def _pause(failures: int, longest: float) -> float:
    """It doubles with each failure. The jitter keeps replicas from trying in step."""
    return min(_FIRST_PAUSE * 2 ** min(failures, 16), longest) * random.uniform(0.75, 1)
