"""Holds back messages whose times are ahead of this machine's clock, while that clock may be what is wrong."""

import time
from operator import add

import numpy as np

from streamcore.formats.values import Decoded
from streamcore.graph.time_checks import CLOCK_ERROR, ClockWait, event_times

from .clients.contract import NO_RECORDS, Records

_RECENT_SECONDS = 60


class EarlyMessages:
    """Holds such messages. The daemon would too, but could then not name or dead-letter those that are strays."""

    def __init__(self, max_future: float, wall_clock: bool) -> None:
        """Under the `wall_clock`, a few never wait: a stray would keep an idle window from moving."""
        self._few_may_wait = not wall_clock
        self._max_future, self._wait = max_future, ClockWait(max_future)
        self._records, self._decoded = NO_RECORDS, list[Decoded]()
        self.problem: str | None = None
        """Why messages are held, if any are."""

    @property
    def count(self) -> int:
        """The held messages, or their events if those are more."""
        return max(len(self._records.offsets), sum(len(part.events) for part in self._decoded))

    def release(self, records: Records, decoded: Decoded) -> tuple[Records, Decoded] | None:
        """The held messages and these, unless all must wait."""
        if self._records:
            first = len(self._records.offsets)
            decoded = decoded.renumbered(first + np.arange(len(records.offsets)))
            decoded = Decoded.merged([*self._decoded, decoded])
            records = Records._make(map(add, self._records, records))
        self.problem = self._reason(records, decoded)
        self._records, self._decoded = (records, [decoded]) if self.problem else (NO_RECORDS, [])
        return None if self.problem else (records, decoded)

    def _reason(self, records: Records, decoded: Decoded) -> str | None:
        now, events = time.time(), decoded.events
        lead = event_times(events) - now
        if not (ahead := lead > self._max_future).any():
            return self._wait.reason(events, False)
        partitions = np.take(records.partitions, decoded.origins)
        written = np.take(records.timestamps, decoded.origins) / 1000 - now
        if lead[ahead].min() < CLOCK_ERROR:  # then another partition's backlog says nothing for the clock
            telling = np.isin(partitions, partitions[ahead]) | (written > -_RECENT_SECONDS)
            events = events.take(np.flatnonzero(telling))
        written_ahead = bool((written[ahead] > self._max_future).all())
        return self._wait.reason(events, self._few_may_wait and written_ahead)
