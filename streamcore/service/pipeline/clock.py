"""This machine's clock as the pipeline reads it, knowing that it may be wrong for a while.

Its *offset* is its reading less that of the monotonic clock, and changes only when it is set.
"""

import logging
import time
from collections import deque

from streamcore.graph.time_checks import CLOCK_ERROR, spell_time
from streamcore.service.storage.history.queries import History
from streamcore.text.durations import spell_duration

logger = logging.getLogger(__name__)

_SMALL_STEP = 60.0  # seconds; such a setback is simply waited out
_PROBATION = 60.0
_OFFSETS_KEPT = 16
_BACKLOG_PACE = 2  # seconds of event time in a second
_WRITTEN = 1_797_724_800  # 2026-12-20: a clock that is earlier than this code is wrong


class CommitClock:
    """Dates batches. The time falls only when it was ahead, or new versions would be put among old ones."""

    def __init__(self, last: float | None, history: History | None) -> None:
        """`history` is one that is dated by this clock."""
        self._last, self._history = last or 0.0, history
        self._read_at = time.monotonic()  # when the clock was last followed
        self._offsets: deque[float] = deque(maxlen=_OFFSETS_KEPT)  # at which it was
        self._behind_since: float | None = None

    def next(self) -> float:
        """The time of the next batch."""
        now, steady = time.time(), time.monotonic()
        is_known = any(abs(now - steady - offset) < _SMALL_STEP for offset in self._offsets)
        if self._last - now <= _SMALL_STEP:
            self._last = max(now, self._last)
        elif is_known or self._was_ahead(now, steady):
            logger.warning(
                "This machine's clock is back from %s, and the daemon follows", spell_time(self._last)
            )
            self._last = now
        else:
            return self._last
        self._read_at, self._behind_since = steady, None
        if not is_known:
            self._offsets.append(now - steady)
        return self._last

    def _was_ahead(self, now: float, steady: float) -> bool:
        """Whether the newest versions, dated after `now`, are a short stretch far from the rest."""
        if self._history is None:
            return True
        has_earlier, first_later = self._history.newest_after(now)
        stretch = self._last - min(first_later, self._last)
        is_far, since = self._last - now > CLOCK_ERROR, self._behind_since
        # Where either clock may be the right one, the one that lasts longer wins.
        outlasted = since is not None and steady - since > max(
            stretch + since - self._read_at, 0 if is_far else _PROBATION
        )
        if self._last - now > 2 * stretch and ((is_far and has_earlier) or (outlasted and now > _WRITTEN)):
            return True
        if since is None:
            self._behind_since = steady
            logger.warning(
                "This machine's clock says %s, which is behind the history: check it. Batches are dated %s meanwhile",
                *map(spell_time, (now, self._last)),
            )
        return False


class SteadyClock:
    """Moves a window by the wall clock. Edges expire for good, so a jump must first last a while."""

    def __init__(self, tolerance: float) -> None:
        """Jumps of up to `tolerance` seconds are followed at once."""
        self._tolerance = tolerance
        self._offset = time.time() - time.monotonic()
        self._jumped_at: float | None = None

    def now(self) -> float:
        """Unix time."""
        now, steady = time.time(), time.monotonic()
        if (jump := abs(now - steady - self._offset)) > self._tolerance:
            if self._jumped_at is None:
                self._jumped_at = steady
                logger.warning(
                    "This machine's clock jumped by %s. The window follows if it stays there for %s",
                    *map(spell_duration, (round(jump), _PROBATION)),
                )
            if steady - self._jumped_at < _PROBATION:
                return steady + self._offset
        self._offset, self._jumped_at = now - steady, None
        return now


class Pace:
    """Tells a backlog from a live stream, whose event time passes no faster than this machine's."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None

    def is_catching_up(self, event_time: float) -> bool:
        """Whether event time has raced since the last call."""
        now = time.monotonic()
        last, self._last = self._last, (event_time, now)
        return last is None or event_time - last[0] > _BACKLOG_PACE * (now - last[1])
