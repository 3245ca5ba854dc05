"""The graph as events describe it: the engine's plain edges, plus edge ids and a time window."""

import copy
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import REWIND, TICK, EventBatch
from streamcore.graph.changes import Changes
from streamcore.graph.claims import Columns, Outcome
from streamcore.graph.edge_ids import EdgeIds
from streamcore.graph.engine import Engine
from streamcore.graph.time_checks import event_times, future_limit, unusable_times
from streamcore.graph.window import Window
from streamcore.text.durations import Duration, parse_duration

_ENGINE = "graph."


class EventGraph:
    """Applies events, which may have times and ids, by handing its engine the edges that come and go.

    `apply` depends on nothing but the batches before it, so a log of batches replays to the same state.

    Whatever needs the wall clock (`stamp`, `validate`, `tick`) happens before a batch is logged.
    """

    def __init__(
        self,
        algorithm: str = "order",
        kinds: Sequence[str] = ("core",),
        window: Duration | None = None,
        min_count: int = 1,
        max_future: Duration | None = None,
        wall_clock: bool = False,
    ) -> None:
        if not isinstance(min_count, int | np.integer) or min_count < 1:
            raise InputError(f"min_count is {min_count!r}: it must be a whole number of at least 1")
        if window is None and (min_count > 1 or wall_clock):
            option = "wall_clock" if wall_clock else "min_count"
            raise InputError(f'{option} needs a window, such as window="7d"')
        self.window = None if window is None else parse_duration(window, "window")
        self.min_count = int(min_count)
        self.max_future = math.inf if window is None else future_limit(window, max_future)
        self.wall_clock = wall_clock
        self.committed: float | None = None
        """When the last batch was committed, if that is known."""
        self.engine = Engine(algorithm, kinds)
        self.edges_version = 0
        """No edge has come or gone since this version."""
        self._table = self._empty_table()

    def warm_up(self, ids: bool = False) -> None:
        """Compile, or load from the cache, this configuration's kernels; with `ids`, those for text and edge ids."""
        self.engine.warm_up()
        if self.window is not None or ids:
            trial = EventGraph(self.engine.algorithm, window=self.window)
            ends = list("abcd") if ids else [1, 2, 3, 4]  # enough that the tables grow
            keys = list("wxyz") if ids else None
            trial.apply(EventBatch(u=ends, v=ends[::-1], op=np.ones(4, np.int8), ts=np.zeros(4), key=keys))
            trial.capture()()

    @property
    def plain(self) -> bool:
        """Whether an event without an id means exactly what it means to the engine."""
        return self.window is None and not self._table.id_count

    def stamp(self, batch: EventBatch, now: float | None = None) -> EventBatch:
        """With `wall_clock`, date the inserts that have no time."""
        if not self.wall_clock:
            return batch
        times = event_times(batch)
        undated = np.isnan(times) & batch.inserts
        return replace(batch, ts=np.where(undated, time.time() if now is None else now, times))

    def validate(self, batch: EventBatch, now: float | None = None) -> list[tuple[int, str]]:
        """The rows that must be rejected, each with its reason. Reads no state, so any thread may call it."""
        return [] if self.window is None else unusable_times(batch, self.max_future, now, self.wall_clock)

    def require_valid(self, batch: EventBatch) -> None:
        """Raise for the first row that `validate` rejects."""
        for row, reason in self.validate(batch):
            raise InputError(f"event {row + 1}: {reason}")

    def tick(self, now: float | None = None) -> EventBatch | None:
        """With `wall_clock`, a batch that moves the clock to now; None if that would expire nothing."""
        now = time.time() if now is None else now
        if not (self.wall_clock and isinstance(self._table, Window) and self._table.has_expiry_by(now)):
            return None
        return EventBatch.of_clock(TICK, now)

    def rewind(self, time: float) -> EventBatch:
        """A batch that sets the clock back to `time`. It leaves a clock that is not past that time alone."""
        if self.window is None:
            raise InputError("there is no clock to set back, because the graph has no window")
        batch = EventBatch.of_clock(REWIND, time)
        if math.isnan(time) or self.validate(batch):
            raise InputError("the clock can only be set back: give a time that has passed")
        return batch

    def apply(self, batch: EventBatch) -> Changes:
        """Apply validated events as the next version. An `InputError` leaves everything unchanged."""
        table = self._table
        if isinstance(table, Window):
            if len(batch) == 1 and batch.op[0] == REWIND and batch.ts is not None:
                return self._settle(table.rewind(float(batch.ts[0])), 0)
            return self._settle(table.apply(batch), int(np.count_nonzero(batch.op != TICK)))
        if table.id_count or batch.has_keys:
            table.record(batch, self.engine.has_edges)
            return self._settle(table.settle(), len(batch))
        return self._change_edges(batch.u, batch.v, batch.op)

    def commit(self, batch: EventBatch, committed: float | None) -> Changes:
        """`apply`, with the moment that the log gives the batch, so that a replay gives it the same time."""
        changes = self.apply(batch)
        self.committed = committed
        changes.time = self.time
        return changes

    @property
    def time(self) -> float | None:
        """The graph's time: the window's clock or, without a window, when the last batch was committed."""
        return self.committed if self.window is None else self.clock

    @property
    def clock(self) -> float | None:
        """The window's time; None without a window, and before its first event."""
        table = self._table
        return table.clock if isinstance(table, Window) and math.isfinite(table.clock) else None

    @property
    def horizon(self) -> float | None:
        """The time up to which events have left the window; None without a clock."""
        return None if (clock := self.clock) is None or self.window is None else clock - self.window

    def status(self) -> dict[str, Any]:
        """The ids and the window, as `/v1/status` shows them."""
        table, window = self._table, None
        if isinstance(table, Window):
            window = {
                "seconds": table.length,
                "min_count": table.min_count,
                "time": self.clock,
                "expired": table.expired,
            }
        return {"edge_ids": table.id_count, "window": window}

    def capture(self, streamed: bool = False) -> Callable[[], Columns]:
        """Fix the state. The function returned makes its columns, once, later and on any thread."""
        graph, table = self.engine.capture(streamed), self._table.capture()
        return lambda: {_ENGINE + name: column for name, column in graph().items()} | table()

    def restored(self, columns: Columns | None, kinds: Sequence[str]) -> "EventGraph":
        """A graph with these options, except `kinds`, in the captured state. None is the empty state."""
        other = copy.copy(self)
        if columns is None:
            other.engine = Engine(self.engine.algorithm, kinds)
            other._table, other.edges_version = other._empty_table(), 0
            return other
        graph = {name.removeprefix(_ENGINE): columns[name] for name in columns if name.startswith(_ENGINE)}
        other.engine = Engine.restore(graph, self.engine.algorithm, kinds)
        other._table, other.edges_version = other._empty_table(), other.engine.version
        other._table.load(columns)
        return other

    def switch_kinds(self, kinds: Sequence[str]) -> None:
        """Start or stop the upkeep of kinds. The communities of the others keep their ids."""
        if tuple(kinds) != self.engine.kinds:
            other = self.restored(self.capture()(), kinds)
            self.engine, self._table = other.engine, other._table

    def _empty_table(self) -> EdgeIds | Window:
        labels = self.engine.labels
        return EdgeIds(labels) if self.window is None else Window(labels, self.window, self.min_count)

    def _change_edges(self, u: Any, v: Any, op: NDArray[np.int8]) -> Changes:
        changes = self.engine.apply(u, v, op)
        if changes.applied:
            self.edges_version = changes.version
        return changes

    def _settle(self, outcome: Outcome, events: int) -> Changes:
        changes = self._change_edges(outcome.u, outcome.v, outcome.op)
        return replace(changes, applied=outcome.applied, ignored=events - outcome.applied, late=outcome.late)
