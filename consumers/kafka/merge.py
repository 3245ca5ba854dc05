"""Merges partitions by event time, and cuts the result at steps of it.

A message waits until every partition that has lag has been read up to its time, as in Flink's watermark alignment.
"""

import math
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Collection, Sequence
from functools import reduce
from operator import iadd, itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.formats.values import Decoded
from streamcore.graph.steps import Steps

from .clients.contract import NO_RECORDS, Records
from .positions import Positions, positions_after

PATIENCE_SECONDS = 10.0
"""Of fetching in vain, after which the others go on without a partition until it gives a message again."""
HELD_BYTES = 96 << 20
"""Beyond this, the partitions that are ahead are paused."""
_MESSAGE_BYTES = 200  # that Python takes for a message, beside its value


class Messages(NamedTuple):
    """Decoded messages, each with the time by which it is merged."""

    records: Records
    decoded: Decoded
    times: NDArray[np.float64]

    @classmethod
    def merged(cls, parts: Sequence["Messages"]) -> "Messages":
        """All of them by time. Equal times keep their order."""
        times = np.concatenate([part.times for part in parts])
        if (is_sorted := (times[1:] >= times[:-1]).all()) and len(parts) == 1:
            return parts[0]
        columns = [
            reduce(iadd, pieces, list[Any]())
            for pieces in zip(*(part.records for part in parts), strict=True)
        ]
        places = np.arange(len(times))
        if not is_sorted:
            order = np.argsort(times, kind="stable")
            places[order], in_order, times = places.copy(), itemgetter(*order.tolist()), times[order]
            # Keys, epochs and headers are mostly all alike, and counting is quicker than gathering.
            columns = [c if c[0] is c[-1] and c.count(c[0]) == len(c) else list(in_order(c)) for c in columns]
        ends = np.cumsum([len(part.times) for part in parts])
        decoded = [
            part.decoded.renumbered(to) for part, to in zip(parts, np.split(places, ends), strict=False)
        ]
        # A lone part would be returned unsorted.
        return cls(Records._make(columns), Decoded.merged([*decoded, Decoded()]), times)

    def slice(self, start: int, stop: int) -> "Messages":
        """The messages from `start` up to `stop`."""
        if (start, stop) == (0, len(self.times)):
            return self
        whole = self.decoded
        rows = np.arange(*np.searchsorted(whole.origins, [start, stop]))
        rejects = whole.rejects[bisect_left(whole.rejects, (start,)) : bisect_left(whole.rejects, (stop,))]
        decoded = Decoded(
            whole.events.take(rows),  # a slice of an Arrow column would be pickled with all of its buffer
            whole.origins[rows] - start,
            [(row - start, reason) for row, reason in rejects],
            whole.filtered[slice(*np.searchsorted(whole.filtered, [start, stop]))] - start,
        )
        return Messages(Records._make(c[start:stop] for c in self.records), decoded, self.times[start:stop])


class Merge:
    """Holds fetched messages until it is their turn. Each partition's keep their order, whatever their times."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._waiting: list[Messages] = []  # a sorted run for each fetch
        self._due: deque[tuple[Messages, float | None]] = deque()  # and the step that each begins
        self._counts: Counter[int] = Counter()
        self._message_bytes: dict[int, float] = {}
        self._newest: dict[int, float] = {}
        self._silence: dict[int, float] = {}
        self._paused: set[int] = set()
        self.positions: Positions = {}
        """How far the partitions that have messages here were passed on."""

    @property
    def has_due(self) -> bool:
        """Whether `take` has something to give."""
        return bool(self._due)

    @property
    def is_empty(self) -> bool:
        """Whether no message is held."""
        return not (self._due or self._waiting)

    def add(self, records: Records, decoded: Decoded, before: Positions) -> None:
        """Hold these messages, which were fetched from the positions `before`."""
        if not records:
            return
        times, partitions = np.full(len(records.offsets), -np.inf), np.array(records.partitions)
        np.maximum.at(times, decoded.origins, self._steps.times(decoded.events))
        size = _MESSAGE_BYTES + records.size / len(times)
        for p in np.unique(partitions).tolist():
            rows, held = np.flatnonzero(partitions == p), self._counts[p]
            # No message may overtake one before it, so it takes on the newest time among those that are held.
            times[rows] = np.maximum.accumulate(times[rows]).clip(self._newest[p] if held else -np.inf)
            self._newest[p] = float(times[rows[-1]])
            self._counts[p] += len(rows)
            total = held * self._message_bytes.get(p, 0) + len(rows) * size
            self._message_bytes[p] = total / self._counts[p]
            self._silence.pop(p, None)
            self.positions.setdefault(p, before[p])
        self._waiting.append(Messages.merged([Messages(records, decoded, times)]))

    def waited(self, seconds: float, lagging: Collection[int]) -> None:
        """Add the time that a fetch took to the silence of the partitions that the others wait for."""
        self._silence = {p: self._silence.get(p, 0) + seconds for p in lagging if not self._counts[p]}

    def advance(self, lagging: Collection[int], max_events: int) -> None:
        """Make those messages due that no message still to come from the `lagging` partitions should precede."""
        awaited = [p for p in lagging if self._silence.get(p, 0) < PATIENCE_SECONDS]
        watermark = min((self._newest.get(p, -math.inf) for p in awaited), default=math.inf)
        cuts = [(run, int(np.searchsorted(run.times, watermark, "right"))) for run in self._waiting]
        if due := [run.slice(0, cut) for run, cut in cuts if cut]:
            self._waiting = [run.slice(cut, len(run.times)) for run, cut in cuts if cut < len(run.times)]
            self._cut(Messages.merged(due), max_events)

    def take(self) -> tuple[Records, Decoded, float | None]:
        """The next messages that are due, if any, and the time of the step that they begin, if they begin one."""
        if not self._due:
            return NO_RECORDS, Decoded(), None
        (records, decoded, _), step = self._due.popleft()
        self._counts -= Counter(records.partitions)
        self.positions = {
            p: at for p, at in (self.positions | positions_after(records)).items() if self._counts[p]
        }
        return records, decoded, step

    def flush(self) -> None:
        """Make all that is held due at once, to be taken before the next checkpoint: a gap has voided its positions."""
        if held := [*(messages for messages, _ in self._due), *self._waiting]:
            self._due, self._waiting = deque([(Messages.merged(held), None)]), []
        self._newest, self.positions = {}, {}

    def to_pause(self) -> set[int]:
        """The partitions that hold more than their share of the memory. None of them is being waited for."""
        sizes = {p: count * self._message_bytes[p] for p, count in self._counts.items()}
        share, is_full = HELD_BYTES / max(len(sizes), 1), sum(sizes.values()) > HELD_BYTES
        # A pause discards what the client has fetched ahead, so it should last a while.
        self._paused = {p for p, size in sizes.items() if size > share / 2 and (is_full or p in self._paused)}
        return self._paused

    def _cut(self, messages: Messages, max_events: int) -> None:
        count, starts = len(messages.times), set(self._steps.starts(messages.times).tolist())
        full = messages.decoded.origins[max_events::max_events].tolist()
        cuts = sorted({0, *starts, *full})
        for start, stop in zip(cuts, [*cuts[1:], count], strict=True):
            step = float(messages.times[start]) if start in starts else None
            self._due.append((messages.slice(start, stop), step))
