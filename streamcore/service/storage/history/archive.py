"""Keeps the history's files: sealing, merging, ageing, and mending them after a crash.

Logging a batch writes nothing here. The versions that no segment holds yet are in memory, and a restart replays
them from the log. That is enough because they are sealed before each snapshot, where a replay starts.
"""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sortedcontainers import SortedKeyList

from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import Damaged, StorageError
from streamcore.service.storage.history.ageing import Gap, deletable_before
from streamcore.service.storage.history.segment import Segment, segment_paths, versions_in, write_segment
from streamcore.service.storage.history.span import Span

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes

logger = logging.getLogger(__name__)

SEGMENT_WEIGHT = 500_000
"""A span of this many changes is sealed, and segments are merged up to it."""
_SEGMENTS_PER_KEEP = 8  # a merged segment covers at most this part of `keep`, since it ages as a whole


class Archive:
    """The history's segments and spans. Call `open` and `resume` first.

    One thread appends, while any other may `seal`, or read `parts` under `lock`.
    """

    def __init__(self, folder: Path, keep: float) -> None:
        self.keep = float(keep)
        self.lock = threading.Lock()
        self.parts: SortedKeyList = SortedKeyList(key=attrgetter("first"))
        """Segments, and then spans, of which the last one grows. Versions are missing where history was off."""
        self.time = math.nan
        """The graph's, at the newest version."""
        self._folder = Directory(folder)
        self._sealing = threading.Lock()
        self._sealer: threading.Thread | None = None
        self._problem: str | None = None
        self._pins = 0
        self._obsolete: list[Path] = []  # merged or aged, and deleted once nothing is pinned

    @property
    def horizon(self) -> float:
        """Older changes count as gone, so that no answer depends on where the segments happen to end."""
        return -math.inf if math.isnan(self.time) else min(self.time, time.time()) - self.keep

    def deletable_before(self) -> float:
        """The time before which changes may be deleted. After a jump in time, it is well before the horizon."""
        with self.lock:
            if math.isnan(self.time):
                return -math.inf
            gaps, next_time, least_later = [], self.time, self.time
            for part in reversed(self.parts):
                found = [*part.gaps, Gap(part.time, next_time)]  # the last is where the history was off
                gaps += [
                    Gap(start, min(end, least_later)) for start, end in found if start < min(end, least_later)
                ]
                next_time, least_later = part.time_before, min(least_later, part.earliest)
            return deletable_before(self.time, self.keep, gaps)

    def open(self, logged: int) -> None:
        """Find the segments, up to the log's last version."""
        self.wait()
        with suppress(OSError):  # on a full disk, the first segment makes it
            self._folder.create()
        cut_back(self._folder.path, logged)
        self.parts.clear()
        for path in segment_paths(self._folder.path):
            if self.parts and versions_in(path)[1] <= self.parts[-1].last:
                path.unlink()  # a crash came before the end of a merge
                continue
            try:
                self.parts.add(Segment(path))
            except Damaged as error:
                _set_aside(path, error)

    def resume(self, version: int, time: float | None) -> None:
        """Go on after the version that a replay starts from, unless the segments reach further."""
        self.wait()
        self.time = math.nan if time is None else time
        while self.parts and isinstance(self.parts[-1], Span):
            self.parts.pop()
        if self.parts and self.parts[-1].last >= version:
            version, self.time = self.parts[-1].last, self.parts[-1].time
        self.parts.add(Span(version + 1, self.time))

    def append(self, changes: "Changes") -> None:
        """Take the next version. One that is sealed already is passed over."""
        with self.lock:
            tail = self.parts[-1]
            if changes.version <= tail.last:
                return
            if not tail.can_add(changes):
                self._end_tail()
            self.parts[-1].add(changes)
            self.time = math.nan if changes.time is None else changes.time
            if self.parts[-1].weight >= SEGMENT_WEIGHT:
                self._end_tail()
            if self.parts[-1] is tail:
                return
        if self._sealer is None or not self._sealer.is_alive():
            self._sealer = threading.Thread(target=self._seal_full_spans, name="history")
            self._sealer.start()

    def seal(self) -> None:
        """Put every version so far on the disk, or raise `OSError`."""
        with self.lock:
            self._end_tail()
        self._write_ended_spans()

    @contextmanager
    def pinned(self) -> Iterator[list[Segment | Span]]:
        """Every version so far, in parts that neither change nor lose their files until the block ends."""
        with self.lock:
            self._end_tail()
            parts = self.parts[:-1]
            self._pins += 1
        try:
            yield parts
        finally:
            with self.lock:
                self._pins -= 1
            with suppress(OSError):  # the next start drops them
                self._delete_obsolete()

    def wait(self) -> None:
        """Return once nothing is being written in the background."""
        if self._sealer is not None:
            self._sealer.join()

    def status(self) -> dict[str, Any]:
        """The files, and why the last one could not be written."""
        sizes = [segment.size for segment in self._segments()]
        return {
            "keep_seconds": self.keep,
            "segments": len(sizes),
            "bytes": sum(sizes),
            "problem": self._problem,
        }

    def _end_tail(self) -> None:
        if (tail := self.parts[-1]).weight:
            self.parts.add(Span(tail.last + 1, self.time))

    def _segments(self) -> list[Segment]:
        with self.lock:
            return [part for part in self.parts if isinstance(part, Segment)]

    def _seal_full_spans(self) -> None:
        with suppress(OSError):  # the status shows it, and the next snapshot tries again
            self._write_ended_spans()

    def _write_ended_spans(self) -> None:
        with self._sealing:
            self._drop_aged()  # first, as it may make the room for the rest
            with self.lock:
                ended = [part for part in self.parts[:-1] if isinstance(part, Span)]
            for span in ended:
                try:
                    self._replace([span], write_segment(self._folder, span))
                except OSError as error:
                    self._problem = f"cannot write to {self._folder.path}: {error.strerror}"
                    raise
                with suppress(OSError, StorageError):  # unmerged segments are only slower
                    self._merge_newest()
            self._problem = None

    def _drop_aged(self) -> None:
        """By version, so that a wrong time in a segment does not keep it and all that follow."""
        bound, segments = self.deletable_before(), self._segments()
        aged = max((at for at, segment in enumerate(segments, 1) if segment.time < bound), default=0)
        for segment in segments[:aged]:
            self._replace([segment], None)

    def _merge_newest(self) -> None:
        """Like a binary counter: the segments stay few, and a change is rewritten only a few times."""
        segments = self._segments()
        merged = [segments.pop()]
        weight, latest = merged[0].weight, merged[0].latest
        while segments and (older := segments.pop()).last + 1 == merged[0].first:
            too_long = latest - older.earliest > self.keep / _SEGMENTS_PER_KEEP
            if too_long or older.weight > min(2 * weight, SEGMENT_WEIGHT - weight):
                break
            merged.insert(0, older)
            weight += older.weight
        if len(merged) > 1:
            span = merged[0].read_into()
            for segment in merged[1:]:
                segment.read_into(span)
            self._replace(merged, write_segment(self._folder, span))

    def _replace(self, old: list[Any], new: Segment | None) -> None:
        with self.lock:
            for part in old:
                self.parts.remove(part)
            if new is not None:
                self.parts.add(new)
            self._obsolete += [part.path for part in old if isinstance(part, Segment)]
        self._delete_obsolete()

    def _delete_obsolete(self) -> None:
        with self.lock:
            if self._pins:
                return
            paths, self._obsolete = self._obsolete, []
        for path in paths:
            path.unlink(missing_ok=True)


def cut_back(folder: Path, version: int) -> None:
    """Drop what is newer than the log, as after a restore: those version numbers will be given out again."""
    for path in folder.glob("*.unfinished"):
        path.unlink()
    for path in segment_paths(folder):
        first, last = versions_in(path)
        if last > version:
            try:
                if first <= version:
                    write_segment(Directory(folder), Segment(path).read_into(through=version))
            except Damaged as error:
                _set_aside(path, error)
            path.unlink(missing_ok=True)


def _set_aside(path: Path, error: Damaged) -> None:
    logger.warning("%s. The history goes on without versions %d to %d", error, *versions_in(path))
    path.rename(path.with_suffix(".damaged"))
