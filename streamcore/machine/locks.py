"""Locks that a busy thread cannot keep from one that waits."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

from streamcore.errors import StreamcoreError


class FairLock:
    """A lock that goes to its waiters in turn. A plain one goes back to the thread that has just released it."""

    def __init__(self) -> None:
        self._held, self._next_in_line = Lock(), Lock()

    def __enter__(self) -> None:
        with self._next_in_line:
            self._held.acquire()

    def __exit__(self, *failure: object) -> None:
        self._held.release()


class HalfChanged(StreamcoreError):
    """A change failed half-way, so there is nothing whole to read."""


class ChangeLock(FairLock):
    """Keeps readers from a change in progress, and out for good if it fails. Readers enter `reading`."""

    _has_failed = False

    def __exit__(self, *failure: object) -> None:
        if failure[0] is not None:
            self._has_failed = True
        self._held.release()

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Keep the writer out."""
        self.__enter__()
        try:
            if self._has_failed:
                raise HalfChanged("a batch failed half-way")
            yield
        finally:
            self._held.release()
