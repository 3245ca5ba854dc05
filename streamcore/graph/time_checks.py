"""Which events a window must refuse for their time. Free of the kernels, so that a source can ask too."""

import math
import time
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from streamcore.events import EventBatch
from streamcore.text.durations import Duration, parse_duration, spell_duration

_SHARE_OF_WINDOW = 0.1
_LEAST_LIMIT, _MOST_LIMIT = 1.0, 3600.0  # seconds
_MANY_EVENTS = 10
CLOCK_ERROR = 86_400.0
"""Seconds by which a clock is commonly wrong, as when it is set to another time zone."""


def future_limit(length: Duration, max_future: Duration | None) -> float:
    """The seconds that an event may be ahead. By default, so few that it expires little of the window early."""
    if max_future is not None:
        return parse_duration(max_future, "max_future")
    return min(max(round(_SHARE_OF_WINDOW * parse_duration(length, "window"), 3), _LEAST_LIMIT), _MOST_LIMIT)


def event_times(batch: EventBatch) -> NDArray[np.float64]:
    """Each event's time, or NaN."""
    return np.full(len(batch), np.nan) if batch.ts is None else batch.ts


def unusable_times(
    batch: EventBatch, max_future: float, now: float | None = None, allow_undated: bool = False
) -> list[tuple[int, str]]:
    """The rows to reject, each with its reason."""
    times = event_times(batch)
    bad = (times > (time.time() if now is None else now) + max_future) | np.isinf(times)
    if not allow_undated:
        bad |= np.isnan(times) & batch.inserts
    return [(row, _objection(float(times[row]), max_future)) for row in np.flatnonzero(bad).tolist()]


class ClockWait:
    """Tells events that wait for this machine's clock from stray ones, which are rejected for good.

    When a source's newest events are all in the future, the clock may be what is wrong. They then wait until it
    reaches them, or until an event of a sound time follows and shows that they were strays.
    """

    def __init__(self, max_future: float) -> None:
        self._max_future = max_future
        self._waiting = 0  # dated events at the start of the batch

    def reason(self, batch: EventBatch, doubt_clock: bool) -> str | None:
        """Why the batch must wait, if it must. The next call then gets it again, with any events that followed.

        `doubt_clock` says that there is other evidence against the clock, so that even a few events are believed.
        """
        now, times = time.time(), event_times(batch)
        times = times[np.isfinite(times)]
        ahead, waiting = times - now > self._max_future, self._waiting
        self._waiting = 0
        if not ahead.any() or (len(times) > waiting and not ahead[-1]):
            return None
        all_ahead = ahead.all() and (doubt_clock or len(times) >= _MANY_EVENTS)
        # A backlog may run on past the clock. And the clock reaches waiting events one by one, in any order.
        runs_on = waiting or ahead[-_MANY_EVENTS:].sum() == _MANY_EVENTS
        if not (all_ahead or (runs_on and times[ahead].min() - now < CLOCK_ERROR)):
            return None
        self._waiting = len(times)
        return (
            f"the newest events are dated up to {spell_time(times.max())}, more than "
            f"{spell_duration(self._max_future)} ahead of this machine's clock, so they wait: set that clock right. "
            "If their times are what is wrong, set window.wait_for_clock to false, which rejects them"
        )


def spell_time(seconds: float) -> str:
    """A time as messages show it."""
    try:
        return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError, OSError):
        return f"{seconds:.15g} (in seconds since 1970)"


def _objection(seconds: float, max_future: float) -> str:
    if math.isnan(seconds):
        return "an insert needs a time under a window: give it a ts"
    if math.isinf(seconds):
        return f"the time {seconds} is not a date"
    return (
        f"the time {spell_time(seconds)} is more than {spell_duration(max_future)} in the future and would "
        "expire edges early: check its unit and the sender's clock, or raise window.max_future"
    )
