"""How far each version had read the sources, and when it last held all that they had.

A busy source always has some lag. So each look sets a goal, the ends of its partitions, and the version that reaches
the goal holds what there was at that look.
"""

import math
import threading
import time
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

from streamcore.plugins import Source, SourceStatus

_MOST_GOALS = 4096
_MOST_MARKS = 1024
_COARSENESS = 0.05
"""The share of its age by which an old version's staleness may be overstated, so that few marks are kept."""


class Mark(NamedTuple):
    """What a version is known to hold, and so every later one."""

    version: int
    complete_at: float
    """On the monotonic clock, when the sources had no more than this."""
    positions: Mapping[str, int]


_UNKNOWN = Mark(-1, -math.inf, {})


class _Goals:
    """One source's looks that the graph has yet to catch up with."""

    def __init__(self) -> None:
        self.complete_at = -math.inf
        self.positions: Mapping[str, int] = {}
        self._open: deque[tuple[Mapping[str, int], float]] = deque()

    def note(self, status: SourceStatus, now: float) -> bool:
        """Take in a status that was read after `now`. True if the source went back, as when its topic is replaced."""
        before, self.positions = self.positions, status.positions
        went_back = any(status.positions.get(name, at) < at for name, at in before.items())
        # Sums over other partitions do not compare, and a partition that is cut off hides behind the others' progress.
        if went_back or before.keys() != status.positions.keys() or not status.connected:
            self._open.clear()
        if status.connected and status.caught_up and status.lag is not None:
            if status.ends is None or status.ends_at is None:
                done = {"": sum(status.positions.values())}
                goal = {"": done[""] + status.lag}
            else:
                done, goal, now = status.positions, status.ends, status.ends_at
            while self._open and _reaches(self._open[-1][0], goal):
                self._open.pop()
            self._open.append((goal, now))
            while self._open and _reaches(done, self._open[0][0]):
                self.complete_at = self._open.popleft()[1]
            if len(self._open) > _MOST_GOALS:
                self._open = deque(list(self._open)[::2])
        return went_back


def _reaches(positions: Mapping[str, int], goal: Mapping[str, int]) -> bool:
    return all(positions.get(name, -1) >= end for name, end in goal.items())


class Freshness:
    """Knows the staleness and the positions of the newest version and of older ones. Any thread may use it."""

    def __init__(
        self,
        sources: Mapping[str, Source],
        version: Callable[[], int],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.knows_all_topics = False
        """Whether the newest mark names all that the sources read."""
        self._sources, self._version, self._clock = sources, version, clock
        self._goals = {name: _Goals() for name in sources}
        self._marks = [_UNKNOWN]  # only appended to or replaced, so that readers need no lock
        self._looked_at = -math.inf
        self._lock = threading.Lock()

    def look(self, unless_within: float = 0) -> None:
        """Ask the sources, unless that was done so few seconds ago."""
        with self._lock:
            now = self._clock()
            if now - self._looked_at < unless_within:
                return
            self._looked_at = now
            statuses = {name: source.status() for name, source in self._sources.items()}
            # Read second: a position is reported only once its batch is visible.
            version = self._version()
            if [name for name, status in statuses.items() if self._goals[name].note(status, now)]:
                self._marks = [_UNKNOWN]
            self.knows_all_topics = all(status.connected and status.caught_up for status in statuses.values())
            complete_at = min((goals.complete_at for goals in self._goals.values()), default=now)
            positions = {name: at for status in statuses.values() for name, at in status.positions.items()}
            self._keep(Mark(version, complete_at, positions), now)

    def mark(self, version: int) -> Mark:
        """What is known of a version. It never claims more than is true."""
        marks = self._marks
        if not self._sources and marks[-1] is not _UNKNOWN:
            now = self._clock()
            if version >= self._version():  # a request is visible before it is answered
                return Mark(version, now, {})
        if (newest := marks[-1]).version <= version:
            return newest
        return marks[max(bisect_right(marks, version, key=lambda mark: mark.version) - 1, 0)]

    def staleness(self, mark: Mark) -> float:
        """Seconds since the sources had no more than the mark. Infinite if they have always had more."""
        return self._clock() - mark.complete_at

    def status(self) -> float | None:
        """The newest version's staleness as of a new look, to the millisecond. None in place of infinity."""
        if not self._sources:
            return 0.0
        self.look()
        seconds = self.staleness(self._marks[-1])
        return round(seconds, 3) if seconds < math.inf else None

    def _keep(self, mark: Mark, now: float) -> None:
        if self._marks[-1].version == mark.version:
            self._marks[-1] = mark
        elif len(self._marks) < _MOST_MARKS:
            self._marks.append(mark)
        else:
            kept = [_UNKNOWN]
            for old, following in zip(self._marks[1:], [*self._marks[2:], mark], strict=True):
                if following.complete_at - kept[-1].complete_at > _COARSENESS * (now - following.complete_at):
                    kept.append(old)
            self._marks = [*kept, mark]
