"""The one path by which events reach the graph."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from time import monotonic, perf_counter
from typing import TYPE_CHECKING

import numpy as np

from streamcore.errors import InputError
from streamcore.graph.time_checks import CLOCK_ERROR, ClockWait, event_times
from streamcore.plugins import Reject, Source
from streamcore.service.answers import Refusal
from streamcore.service.metrics import Metrics
from streamcore.service.pipeline.clock import CommitClock, Pace, SteadyClock
from streamcore.service.pipeline.growth import net_growth
from streamcore.service.pipeline.headroom import Headroom, NoRoom
from streamcore.service.pipeline.intake import Intake, Receipt, Spawn, Work
from streamcore.service.pipeline.lateness import LateLog
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import StorageFull, Store

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes

logger = logging.getLogger(__name__)

_IDLE_SECONDS = 0.5
_RETRY_SECONDS = 1.0
_REJECTS_LOGGED = 100
"""Per batch, so that a topic full of something else does not fill the disk with log lines."""


class BadEvent(InputError):
    """A request's event that refuses its whole batch."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(f"event {row + 1}: {reason}")
        self.row, self.reason = row, reason


class ClockBehind(Exception):
    """A source's events wait for this machine's clock."""


class Pipeline:
    """Takes each batch from the intake to the graph, and tells the listeners.

    With a store, two threads call `run`, so that one batch is logged while the one before it is applied.

    A batch holds `_logging` and then `_applying`, and takes the second before it gives up the first. So each
    batch still goes through every step in order, and no batch overtakes another.
    """

    def __init__(
        self,
        graph: PublishedGraph,
        intake: Intake,
        store: Store | None,
        sources: Mapping[str, Source],
        metrics: Metrics,
        edge_limit: int,
        wait_for_clock: bool = True,
    ) -> None:
        self.listeners: list[Callable[[Changes], None]] = []
        self.failed = False
        self._graph, self._intake, self._store = graph, intake, store
        self._sources, self._metrics, self._edge_limit = sources, metrics, edge_limit
        self._logging, self._applying = threading.Lock(), threading.Lock()
        self._logged_version = graph.summary.version
        self._last_logged_events = 0
        live = graph.live
        self._commit_clock = CommitClock(live.committed, graph.history if live.window is None else None)
        self._steady_clock = SteadyClock(live.max_future) if live.wall_clock else None
        self._clock_wait = ClockWait(live.max_future) if wait_for_clock and live.window else None
        self._pace = Pace()
        self._next_tick = 0.0
        self._headroom = Headroom()
        self._late_log = LateLog()
        self._problems: dict[type, str] = {}

    @property
    def problem(self) -> str | None:
        """Why intake has stopped, if it has."""
        return next(iter(self._problems.copy().values()), None)

    def start(self, spawn: Spawn) -> None:
        self._threads = [spawn("pipeline", self.run) for _ in range(1 if self._store is None else 2)]

    def stop(self) -> None:
        """Finish the batches in hand, and take no more."""
        self._intake.close()
        self._graph.stop_jobs()  # a batch may be waiting for the rings
        for thread in self._threads:
            thread.join()

    def run(self) -> None:
        """Commit batches until the intake closes or one fails."""
        while not self._intake.closed and not self.failed:
            self.commit_next()

    def commit_next(self, timeout: float = _IDLE_SECONDS) -> None:
        """Validate, check the size, log, apply, publish, acknowledge.

        Up to the log, a refusal changes nothing. From the log on there is no way back: a failure stops the
        pipeline, the batch stays unacknowledged, and a restart replays it.
        """
        with self._logging:
            work = self._next_work(timeout)
            if work is None:
                return
            try:
                self._require_sound()
                self._check_clock(work)
                self._validate(work)
                self._check_size(work)
                if not self._end_step(work):
                    return
                self._log(work)
            except (BadEvent, ClockBehind, NoRoom, StorageFull) as refusal:
                self._turn_back(work, refusal)
                return
            except BaseException as error:
                self._fail(work, error)
                return
            self._applying.acquire()
        try:
            self._require_sound()
            changes = self._apply(work)
            self._publish(work, changes)
            self._acknowledge(work, changes)
            self._snapshot_if_due()
        except BaseException as error:
            self._fail(work, error)
        finally:
            self._applying.release()

    def _check_clock(self, work: Work) -> None:
        if self._clock_wait is None or not work.checkpoints:
            return
        now, clock, live = time.time(), self._graph.summary.time, self._graph.live
        # Under the wall clock, a stray that waits would keep an idle window from moving.
        near = not (live.wall_clock or np.any(event_times(work.events) > now + CLOCK_ERROR))
        doubt = near or clock is None or clock > now + live.max_future
        if reason := self._clock_wait.reason(work.events, doubt):
            raise ClockBehind(reason)
        self._resume(ClockBehind)

    def _wall_time(self) -> float | None:
        """Never before the window's clock, or events without a time would be late."""
        return max(self._steady_clock.now(), self._graph.summary.time or 0) if self._steady_clock else None

    def _validate(self, work: Work) -> None:
        started, live = perf_counter(), self._graph.live
        if bad := live.validate(work.events):
            if work.reply is not None:
                raise BadEvent(*bad[0])
            events, origin = work.events, " and ".join(work.checkpoints)
            for row, reason in bad:
                work.rejects.append(
                    Reject(f"the edge {events.u[row]} - {events.v[row]} from {origin}", reason)
                )
            work.events = events.take(np.delete(np.arange(len(events)), [row for row, _ in bad]))
        work.events = live.stamp(work.events, self._wall_time())
        self._metrics.stage("screen", perf_counter() - started)

    def _check_size(self, work: Work) -> None:
        # An event adds one edge at most, so far from the limit nothing needs to be looked up.
        if self._graph.summary.edges + self._last_logged_events + len(work.events) > self._edge_limit:
            with self._applying, self._graph.hold() as engine:
                growth = net_growth(self._graph.live, work.events)
                if growth > 0 and engine.edge_count + growth > self._edge_limit:
                    raise NoRoom(
                        f"these events would bring the graph to {engine.edge_count + growth:,} edges, and limits.edges "
                        f"is {self._edge_limit:,}: delete edges, or raise the limit and restart"
                    )
        self._headroom.reserve(self._graph.live, work.events)
        if work.checkpoints and self._store is not None and self._store.why_sources_wait:
            raise NoRoom(self._store.why_sources_wait)
        if work.checkpoints:
            self._resume(NoRoom)

    def _end_step(self, work: Work) -> bool:
        """Let the rings see the step before this batch. Before the log, so that no crash makes them miss it.

        False if a stop may have cut that short. The batch is then dropped, and its source still has it.
        """
        rings = self._graph.rings
        if rings is not None and work.step is not None and self._pace.is_catching_up(work.step):
            with self._applying:
                self._require_sound()
                rings.end_step(work.step, self._graph.live.edges_version)
            return not self._intake.closed
        return True

    def _log(self, work: Work) -> None:
        events = work.events if len(work.events) else None
        version = self._logged_version + (events is not None)
        work.committed = self._commit_clock.next()
        if self._store is not None:
            started = perf_counter()
            self._store.append(version, events, work.checkpoints, work.committed)
            self._metrics.stage("log", perf_counter() - started)
            self._resume(StorageFull)
        self._logged_version, self._last_logged_events = version, len(work.events)

    def _apply(self, work: Work) -> "Changes | None":
        if not len(work.events):
            return None
        started = perf_counter()
        changes = self._graph.apply(work.events, work.committed)
        if self._store is not None:
            self._store.note_applied(changes.version)
        self._metrics.stage("apply", perf_counter() - started)
        return changes

    def _publish(self, work: Work, changes: "Changes | None") -> None:
        self._metrics.filter(work.filtered)
        if work.rejects:
            self._report(work.rejects)
        if changes is not None:
            started = perf_counter()
            self._metrics.batch(changes)
            self._late_log.note(changes.late, self._graph.live.clock)
            for listener in self.listeners:
                listener(changes)
            self._metrics.stage("publish", perf_counter() - started)

    def _acknowledge(self, work: Work, changes: "Changes | None") -> None:
        for name, checkpoint in work.checkpoints.items():
            self._sources[name].committed(checkpoint)
        if work.reply is not None:
            counts = (0, 0) if changes is None else (changes.applied, changes.ignored)
            work.reply.set_result(Receipt(self._graph.summary.version, *counts))

    def _snapshot_if_due(self) -> None:
        """A snapshot only reads the graph. It needs `_applying`, and queries go on beside it."""
        if self._store is not None and self._store.snapshot_due(self._graph.live):
            self._store.snapshot(self._graph.live)

    def _next_work(self, timeout: float) -> Work | None:
        if monotonic() < self._next_tick and (work := self._intake.take(timeout)) is not None:
            return work
        self._next_tick = monotonic() + _IDLE_SECONDS
        with self._applying:
            if self.failed or self._intake.closed:
                return None
            self._snapshot_if_due()
            self._late_log.note(0, self._graph.live.clock)
            self._look_for_room()
            # The listeners join after the pipeline has started, and must miss no version.
            idle = self.listeners and self._nothing_waits()
            tick = self._graph.live.tick(self._wall_time()) if idle else None
        return self._intake.take(0) if tick is None else Work(tick)

    def _nothing_waits(self) -> bool:
        """Whether the wall clock may advance: it would expire older events that are still on their way."""
        statuses = (source.status() for source in self._sources.values())
        return self._intake.idle and all(s.connected and s.caught_up and not s.lag for s in statuses)

    def _turn_back(self, work: Work, refusal: Exception) -> None:
        """A request is refused. A source cannot be, and skipping its events would make answers wrong."""
        if isinstance(refusal, StorageFull) or work.checkpoints:
            if type(refusal) not in self._problems:
                logger.error("Intake has stopped, and queries go on: %s", refusal)
            self._problems[type(refusal)] = str(refusal)
        if work.reply is not None:
            full = isinstance(refusal, StorageFull)
            work.reply.set_exception(Refusal(507, str(refusal)) if full else refusal)
        elif work.checkpoints:
            self._intake.hold(work, _RETRY_SECONDS, extend=isinstance(refusal, ClockBehind))

    def _look_for_room(self) -> None:
        """A source's batch is tried again by itself. After a refused request, nothing else would notice room."""
        if StorageFull in self._problems and self._intake.idle and self._store and self._store.has_room():
            self._resume(StorageFull)

    def _resume(self, problem: type) -> None:
        if self._problems.pop(problem, None):
            logger.info("Intake has resumed")

    def _require_sound(self) -> None:
        if self.failed:
            raise RuntimeError("an earlier batch failed")

    def _fail(self, work: Work, error: BaseException) -> None:
        if work.reply is not None and not work.reply.done():
            reason = "the daemon failed and is stopping, and these events may or may not have been stored"
            work.reply.set_exception(Refusal(500, f"{reason}: see its log, and send them again"))
        if not self.failed:
            self.failed = True
            raise error

    def _report(self, rejects: list[Reject]) -> None:
        self._metrics.reject(len(rejects))
        for reject in rejects[:_REJECTS_LOGGED]:
            logger.warning("Rejected %s: %s", reject.place, reject.reason, extra={"place": reject.place})
        if len(rejects) > _REJECTS_LOGGED:
            logger.warning("Rejected %d more, up to %s", len(rejects) - _REJECTS_LOGGED, rejects[-1].place)
