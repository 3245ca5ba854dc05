"""This machine's clock as the pipeline reads it, knowing that it may be wrong for a while."""

import logging
import time

from streamcore.durations import spell_duration
from streamcore.graph.time_checks import spell_time
from streamcore.service.storage.history.queries import History

logger = logging.getLogger(__name__)

_SMALL_SETBACK = 60.0  # seconds, which are simply waited out
_PROBATION = 60.0


class CommitClock:
    """Dates batches. The time falls only when the earlier reading is the less credible one."""

    def __init__(self, last: float | None, history: History | None) -> None:
        """`history` is one that is dated by this clock."""
        self._last, self._history = last or 0.0, history
        self._read_at = time.monotonic()  # when the clock last agreed
        self._behind_since: float | None = None

    def next(self) -> float:
        """The time of the next batch."""
        now = time.time()
        if self._last - now <= _SMALL_SETBACK:
            now = max(now, self._last)
        elif self._was_ahead(now):
            logger.warning(
                "This machine's clock was set back from %s, and the daemon follows", spell_time(self._last)
            )
        else:
            return self._last
        self._last, self._read_at, self._behind_since = now, time.monotonic(), None
        return now

    def _was_ahead(self, now: float) -> bool:
        """Whether the versions dated after `now` are a short stretch, far from the rest.

        Otherwise the clock is behind, and following it would put new versions among the old ones.
        """
        if self._history is None:
            return True
        has_earlier, first_later = self._history.around(now)
        first_later = min(first_later, self._last)
        stretch = self._last - first_later
        since = self._behind_since
        outlasted = since is not None and time.monotonic() - since > stretch + since - self._read_at
        if first_later - now > stretch and (has_earlier or outlasted):
            return True
        if since is None:
            self._behind_since = time.monotonic()
            logger.warning(
                "This machine's clock says %s, which is behind the history: check it. Batches are dated %s meanwhile",
                *map(spell_time, (now, self._last)),
            )
        return False


class SteadyClock:
    """Moves a window by the wall clock. A jump ahead expires edges for good, so it must first last a while."""

    def __init__(self, tolerance: float) -> None:
        """Jumps of up to `tolerance` seconds are followed at once."""
        self._tolerance = tolerance
        self._offset = time.time() - time.monotonic()
        self._jumped_at: float | None = None

    def now(self) -> float:
        """Unix time."""
        now, steady = time.time(), time.monotonic()
        if (jump := now - steady - self._offset) > self._tolerance:
            if self._jumped_at is None:
                self._jumped_at = steady
                logger.warning(
                    "This machine's clock jumped %s ahead. The window follows if it stays there for %s",
                    *map(spell_duration, (round(jump), _PROBATION)),
                )
            if steady - self._jumped_at < _PROBATION:
                return steady + self._offset
        self._offset, self._jumped_at = now - steady, None
        return now
