"""Questions about the past, answered from the archive while it changes."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamcore.service.storage.history.archive import Archive
from streamcore.service.storage.history.segment import Segment
from streamcore.service.storage.history.span import PastChanges, Span
from streamcore.text.vertices import Vertex

Part = Segment | Span
Answer = TypeVar("Answer")

CORE_STEP = np.dtype([("version", np.int64), ("time", np.float64), ("old", np.int64), ("new", np.int64)])
_SPANS_KEPT = 4  # for subscribers that catch up from the disk


class Moment(NamedTuple):
    """A version, and the graph's time at it."""

    version: int
    time: float


class History:
    """Answers questions about the past. They read files, so any thread may ask but the event loop's."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._whole = lru_cache(_SPANS_KEPT)(Segment.read_into)

    def status(self) -> dict[str, Any]:
        """The files, and `since` when the past is known. This reads no file."""
        return {"since": self.since()} | self._archive.status()

    def since(self) -> float | None:
        """The earliest time that `moment` answers for; None while the graph has had no time."""
        earliest = float(np.fmin.reduce([part.earliest for part in _unbroken(self._parts())]))
        return None if math.isnan(earliest) else max(earliest, self._archive.horizon)

    def reaches(self, time: float) -> bool:
        """Whether every version since that time is kept."""
        return (since := self.since()) is not None and since <= time

    def newest_after(self, time: float) -> tuple[bool, float]:
        """Whether a version is dated `time` or earlier, and the earliest time of those after the last such."""

        def find(parts: list[Part]) -> tuple[bool, float]:
            first = math.inf
            for part in reversed(parts):
                if part.earliest <= time:
                    times = self._times(part)
                    later = times[np.flatnonzero(times <= time)[-1] + 1 :]
                    return True, float(np.fmin.reduce(later, initial=first))
                first = min(first, part.earliest)
            return False, first

        return self._read(find)

    def moment(self, at: float, newest: int) -> Moment | None:
        """The last version up to `newest` whose time is at most `at`; None if it is not kept."""

        def find(parts: list[Part]) -> Moment | None:
            for part in reversed(_unbroken(parts)):
                if part.earliest <= at and part.first - 1 <= newest:
                    times = self._times(part)[: newest - part.first + 2]
                    if len(early := np.flatnonzero(times <= at)):
                        return Moment(part.first - 1 + int(early[-1]), float(times[early[-1]]))
            return None

        return None if at < self._archive.horizon else self._read(find)

    def cores_at(self, version: int, vertices: Sequence[Vertex], newest: Sequence[int]) -> list[int] | None:
        """A vertex had the `old` of its next change, or else its number in `newest`, which was read earlier.

        None means that the version has aged meanwhile.
        """

        def core(later: list[Part], vertex: Vertex, unchanged: int) -> int:
            for part in later:
                rows = self._core_changes(part, vertex)
                if len(rows := rows[rows[:, 0] > version]):
                    return int(rows[0, 2])
            return unchanged

        def cores(parts: list[Part]) -> list[int] | None:
            later = [part for part in parts if part.last > version]
            if parts[0].first - 1 > version:
                return None
            return [core(later, *pair) for pair in zip(vertices, newest, strict=True)]

        return self._read(cores)

    def core_steps(self, vertex: Vertex, since: float, until: float, newest: int) -> NDArray[Any]:
        """The vertex's changes up to a version and between two times, both included, as `CORE_STEP` rows."""
        since = max(since, self._archive.horizon)

        def steps(parts: list[Part]) -> NDArray[Any]:
            found = [np.empty(0, CORE_STEP)]
            for part in parts:
                overlaps = part.latest >= since and part.earliest <= until
                if overlaps and len(rows := self._core_changes(part, vertex)):
                    times = self._times(part)[rows[:, 0] - part.first + 1]
                    found.append(np.rec.fromarrays([rows[:, 0], times, rows[:, 2], rows[:, 3]], CORE_STEP))
            table = np.concatenate(found)
            return table[(table["time"] >= since) & (table["time"] <= until) & (table["version"] <= newest)]

        return self._read(steps)

    def oldest_version(self) -> int:
        """From this one on, `changes` has every version. This reads no file."""
        return _unbroken(self._parts())[0].first

    def changes(self, version: int) -> PastChanges | None:
        """All that a version changed, if it is kept."""

        def find() -> PastChanges | None:
            with self._archive.lock:
                parts = self._archive.parts.irange_key(max_key=version, reverse=True)
                if (part := next(parts, None)) is None or part.last < version:
                    return None
                if isinstance(part, Span):
                    return part.changes(version)
            return self._whole(part).changes(version)

        try:
            return find()
        except FileNotFoundError:  # merged or aged meanwhile
            return find()

    def _parts(self) -> list[Part]:
        with self._archive.lock:
            return list(self._archive.parts)

    def _read(self, question: Callable[[list[Part]], Answer]) -> Answer:
        """Files are read without the lock, so a merge may take one away. Then the question is asked again."""
        while True:
            parts = self._parts()
            try:
                return question(parts)
            except FileNotFoundError:
                if parts == self._parts():
                    raise

    def _times(self, part: Part) -> NDArray[np.float64]:
        with self._archive.lock if isinstance(part, Span) else nullcontext():
            return part.times().copy()

    def _core_changes(self, part: Part, vertex: Vertex) -> NDArray[np.int64]:
        with self._archive.lock if isinstance(part, Span) else nullcontext():
            return part.core_changes(vertex)


def _unbroken(parts: list[Part]) -> list[Part]:
    """The newest parts, back to where a version is missing."""
    start = len(parts) - 1
    while start and parts[start - 1].last + 1 == parts[start].first:
        start -= 1
    return parts[start:]
