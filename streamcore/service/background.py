"""Runs a job of the refresher again and again beside ingest, and says how far behind its result is."""

import logging
import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from streamcore.errors import StreamcoreError
from streamcore.graph.refresher import Job, Refreshed, Refresher
from streamcore.service.answers import Refusal

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_FIRST_RESULT_SECONDS = 60  # that a query waits


class Stopped(Refusal):
    """Ends a job half-way."""

    def __init__(self) -> None:
        super().__init__(503, "the daemon is stopping")


class Background(Generic[Result]):
    """Repeats one job on a thread of its own, whenever the graph has moved on."""

    def __init__(self, refresher: Refresher, job: Job[Result], interval: float) -> None:
        """The job's name is a plural, for messages. `interval` is the least time between starts, in seconds."""
        self.name = name = job.name
        self.newest: Refreshed[Result] | None = None
        self.listeners: list[Callable[[Refreshed[Result]], None]] = []
        """Told each new result, on the refreshing thread."""
        self._refresher, self._job, self._interval = refresher, job, interval
        self._stopping, self._tried = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._refresh_until_stopped, name=name, daemon=True)
        self._lock, self._refreshing = threading.Lock(), threading.Lock()
        self._problem: str | None = None
        self._graph_version = self._captured_version = 0
        # (version, time) of the first batch that the result lacks, and of the first that the last capture lacks.
        self._unpublished = [(0, time.monotonic())]

    def start(self) -> None:
        """Begin with a first run."""
        self._thread.start()

    def stop(self) -> None:
        """Return once the run in hand has ended."""
        self._stopping.set()
        self._thread.join()

    def result(self) -> Refreshed[Result]:
        """The newest. After a start this waits a while for the first, so it is not for the event loop."""
        self._tried.wait(_FIRST_RESULT_SECONDS)
        if self.newest is None:
            raise Refusal(503, f"the {self.name} are not computed yet: {self._problem or 'ask again later'}")
        return self.newest

    def note(self, changes: "Changes") -> None:
        """Learn of a batch, after it is applied."""
        with self._lock:
            self._graph_version = changes.version
            newest = self._unpublished[-1][0] if self._unpublished else 0
            if newest <= self._captured_version and changes.version > self._version:
                self._unpublished.append((changes.version, time.monotonic()))

    def status(self) -> dict[str, Any]:
        """The result's version and age. The age counts from the first batch that the result does not reflect."""
        with self._lock:
            since = next((at for version, at in self._unpublished if version > self._version), None)
        age = 0.0 if since is None else time.monotonic() - since
        return {"version": self.newest and self.newest.version, "age_seconds": age, "problem": self._problem}

    def refresh(self) -> None:
        """Run the job now, unless its result is current."""
        with self._refreshing:
            if self._graph_version > self._version:
                self.newest = self._refresher.get(self._graph_version, self._job, self._copied)
                self._problem = None
                self._tried.set()
                for listener in self.listeners:
                    listener(self.newest)

    def try_refresh(self) -> bool:
        """`refresh`, with a failure put into the log and the status. Returns False once the daemon is stopping."""
        try:
            self.refresh()
        except Stopped:
            return False
        except Exception as error:
            self._problem, expected = str(error), isinstance(error, StreamcoreError)
            stay = self.name.capitalize(), max(self._version, 0)
            logger.error("%s stay at version %d: %s", *stay, error, exc_info=not expected)
            self._tried.set()
        return True

    @property
    def _version(self) -> int:
        return -1 if self.newest is None else self.newest.version

    def _copied(self, version: int) -> None:
        with self._lock:
            self._captured_version = version
            self._unpublished = [mark for mark in self._unpublished if mark[0] > self._version][:1]

    def _refresh_until_stopped(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            started = time.monotonic()
            if not self.try_refresh():
                break
            # A slow job rests as long as it ran, up to the interval.
            took = time.monotonic() - started
            pause = min(max(self._interval - took, took), self._interval, threading.TIMEOUT_MAX)
        self._tried.set()
