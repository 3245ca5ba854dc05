"""The sightings inside a sliding time window, and the edges that they make.

The clock is the newest time of a delete, or of an insert that was applied. A sighting counts while it is later than
the horizon, which is the clock less the window's length. An edge is present while `min_count` of its sightings count.
"""

import math
from collections.abc import Callable

import numpy as np

from streamcore.events import TICK, EarlierBatch, EventBatch
from streamcore.graph import claims
from streamcore.graph.claims import Columns, Labelled, Outcome
from streamcore.kernels.events.ledger import Ledger
from streamcore.kernels.events.window import Sightings, record_sightings, sweep
from streamcore.kernels.runtime.jit import Int64s
from streamcore.topology.input_graph import run_starts
from streamcore.topology.labels import Labels


class Window:
    """Turns timed events into plain inserts and deletes. `labels` are those of the graph that takes them."""

    def __init__(self, labels: Labels, length: float, min_count: int) -> None:
        self.length, self.min_count = float(length), min_count
        self.clock = -math.inf
        self.expired = 0  # edges that time removed since this object was made
        self._labels = labels
        self._fill()
        if min_count > 1:  # otherwise the graph has all of the window's edges
            labels.holder = self

    @property
    def id_count(self) -> int:
        """The ids that have a sighting."""
        return self._ledger.id_count

    def apply(self, batch: EventBatch) -> Outcome:
        """Record the events, then expire. An `InputError` comes before any change."""
        events = claims.labelled(batch, self._labels, (*claims.EDGE_OPS, TICK))
        if events.times is None:
            events = events._replace(times=np.full(len(batch), np.nan))
        self.clock = self._record(events, self.clock, self.length, not isinstance(batch, EarlierBatch))
        sightings = self._sightings
        sweep(sightings, self.clock - self.length, True)
        outcome = claims.settled(self._ledger, self._labels, sightings.late)
        self.expired += sightings.expired
        sightings.late = sightings.expired = 0
        if claims.is_mostly_empty(self._ledger):
            self._fill(*self._contents())
        return outcome

    def rewind(self, time: float) -> Outcome:
        """Set the clock back. Later sightings count as made at `time`, so that no edge comes or goes."""
        if time < self.clock:
            self.clock = time
            contents = self._contents()
            for events in contents:
                np.minimum(events.times, time, out=events.times)  # type: ignore[arg-type]
            self._fill(*contents)
        return claims.settled(self._ledger, self._labels)

    def has_expiry_by(self, time: float) -> bool:
        """Whether a clock at `time` would drop a sighting."""
        return sweep(self._sightings, time - self.length, False) <= time - self.length

    def held_count(self) -> int:
        """For `Labels`: the ends of the edges with a sighting, some of which are not in the graph yet."""
        return 2 * self._ledger.edge_count

    def held_labels(self) -> Int64s:
        """The labels of those ends."""
        edges = self._ledger.edges[: self._ledger.edge_end]
        live = edges["tally"] != 0
        return np.concatenate([edges["u"][live], edges["v"][live]])

    def capture(self) -> Callable[[], Columns]:
        """Copy the state. The function returned makes a snapshot's columns of the copy."""
        clock, (named, seen) = self.clock, self._contents()
        names = self._labels.vertices(named.u)  # as of now

        def columns() -> Columns:
            assert seen.times is not None
            # With a `min_count` of 1 an edge has one such sighting, and any order will do.
            order = np.lexsort((seen.times, seen.v, seen.u)) if self.min_count > 1 else np.arange(len(seen.u))
            is_first = run_starts(seen.u[order], seen.v[order])
            return {
                "window.clock": np.array([clock]),
                "named.id": named.ids,
                **claims.stored_edges("named", named.u, named.v, names),
                "named.time": named.times,
                **claims.stored_edges("seen", seen.u[order[is_first]], seen.v[order[is_first]], names),
                "seen.count": np.diff(np.flatnonzero(is_first), append=len(order)),
                "seen.time": seen.times[order],
            }

        return columns

    def load(self, columns: Columns) -> None:
        """Take over a captured state."""
        self.clock = float(columns["window.clock"][0])
        named, seen = (claims.loaded_edges(table, columns, self._labels) for table in ("named", "seen"))
        rows = np.arange(len(seen.op)).repeat(columns["seen.count"])
        seen = Labelled(seen.u[rows], seen.v[rows], seen.op[rows], columns["seen.time"])
        self._fill(named._replace(times=columns["named.time"]), seen)

    def _record(self, events: Labelled, clock: float, length: float, every_delete: bool = True) -> float:
        for _, rows in claims.in_runs(self._ledger, events):
            self._sightings.follow_ledger()
            clock = record_sightings(self._sightings, rows, clock, length, every_delete)
        return clock

    def _contents(self) -> tuple[Labelled, Labelled]:
        """The inserts that would make the sightings again: those with an id, and the others."""
        ledger, times = self._ledger, self._sightings.times[: self._ledger.claim_end]
        named, is_seen = claims.named_claims(ledger), times < np.inf
        is_seen[named] = False
        seen = claims.edge_inserts(ledger, ledger.edge_of[: len(times)][is_seen], times[is_seen])
        return claims.named_inserts(ledger, named, times[named]), seen

    def _fill(self, *contents: Labelled) -> None:
        self._ledger = Ledger(min(self.min_count, 1 << 62))
        self._sightings = Sightings(ledger=self._ledger)
        self._ledger.reserve(0, 0)
        self._sightings.follow_ledger()
        for events in contents:
            self._record(events, -math.inf, math.inf)
            claims.settled(self._ledger, self._labels)
