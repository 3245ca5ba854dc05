"""The graph behind its one lock, as the writer, the query threads and the event loop share it."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcore.answers.community import KindName
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.findings.tracker import Findings
from streamcore.graph.refresher import Refresher
from streamcore.machine.locks import FairLock, HalfChanged
from streamcore.machine.runs import Run
from streamcore.plugins import Snapshot
from streamcore.service.answers import Refusal
from streamcore.service.background import Background, Stopped
from streamcore.service.storage.history.archive import Archive
from streamcore.service.storage.history.queries import History
from streamcore.text.vertices import Vertex

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.graph.changes import Changes
    from streamcore.graph.engine import Engine
    from streamcore.graph.event_graph import EventGraph
    from streamcore.service.findings.live import LiveRings

_QUICK_VERTICES = 100
_DAMAGED = "a batch failed half-way and the daemon is stopping: see its log"


class Summary(NamedTuple):
    """The newest version's size, and totals since the start. Replaced whole, so it needs no lock."""

    version: int = 0
    vertices: int = 0
    edges: int = 0
    max_core: int = 0
    applied: int = 0
    ignored: int = 0
    late: int = 0
    promotions: int = 0
    demotions: int = 0
    time: float | None = None


class PublishedGraph:
    """Shares the graph between threads. Whoever holds its lock sees one whole version."""

    live: "EventGraph"
    refresher: Refresher

    def __init__(self, kinds: tuple[KindName, ...]) -> None:
        self.kinds = kinds
        self.summary = Summary()
        self.refreshed: dict[str, Background[CommunityIndex]] = {}
        """The communities of the kinds that are not live."""
        self.rings: LiveRings | None = None
        self.history: History | None = None
        self._lock = FairLock()
        self._damaged = self._stopping = False

    def open(self, live: "EventGraph", archive: Archive | None = None) -> None:
        """Take the graph, once it is restored."""
        self.live, self._archive = live, archive
        self.history = History(archive) if archive else None
        # One thread a job, so that ingest keeps the other cores.
        self.refresher = Refresher(live, self.hold, Run(progress=self._heed_stop, threads=1))
        engine = live.engine
        self.summary = Summary(
            engine.version, engine.vertex_count, engine.edge_count, engine.max_core, time=live.time
        )

    def status(self) -> dict[str, Any]:
        """The graph's time, and the parts of /v1/status on jobs, rings, alerts and history. Takes no lock."""
        rings = self.rings
        return {
            "time": self.summary.time,
            "jobs": self.refresher.status() if hasattr(self, "refresher") else [],
            "rings": rings.status() if rings else None,
            "alerts": rings.alerter.status() if rings and rings.alerter else None,
            "history": self.history.status() if self.history else None,
        }

    def versions(self) -> tuple[int | None, ...]:
        """The graph's version, and those of the rings and nuclei that follow it. Takes no lock."""
        refreshed = (refresh.newest and refresh.newest.version for refresh in self.refreshed.values())
        return self.summary.version, self.findings().version, *refreshed

    def stop_jobs(self) -> None:
        """End the refresher's jobs at their next report of progress."""
        self._stopping = True

    def _heed_stop(self, stage: str, done: int, total: int) -> None:
        if self._stopping:
            raise Stopped

    @contextmanager
    def hold(self) -> Iterator["Engine"]:
        """Take the lock, on any thread but the event loop's."""
        with self._lock:
            yield self._engine()

    @contextmanager
    def last_version(self) -> Iterator["Engine"]:
        """`hold`, for a short read of what `Engine.last_version` offers. It waits for only a part of a batch."""
        engine = self._engine()
        try:
            with engine.last_version():
                yield engine
        except HalfChanged:
            raise Refusal(503, _DAMAGED) from None

    @contextmanager
    def index(self, kind: KindName, briefly: bool = False) -> Iterator["CommunityIndex"]:
        """The communities of an enabled kind, which stay as they are until the block ends."""
        self.require(kind)
        if kind in self.refreshed:
            yield self.refreshed[kind].result().value
        else:
            with self.last_version() if briefly and kind == "core" else self.hold() as engine:
                yield engine.index(kind)

    def require(self, kind: KindName) -> None:
        """Raise an error that says how to turn the kind on, unless it is."""
        if kind not in self.kinds:
            raise InputError(f"this daemon keeps no {kind} numbers: start it with --{kind} (graph.{kind})")

    def findings(self) -> Findings:
        """The newest, without waiting for a first refresh."""
        return self.rings.newest if self.rings else Findings()

    def require_rings(self) -> "LiveRings":
        """The rings, or an error that says how to turn them on."""
        if self.rings is None:
            raise InputError("this daemon looks for no rings: start it with --rings (rings.enabled)")
        return self.rings

    async def cores(self, vertices: Sequence[Vertex]) -> tuple[int, list[int]]:
        """Core numbers for the event loop, from the last whole version, even while a batch is applied."""
        engine = self._engine()
        if len(vertices) <= _QUICK_VERTICES and (answer := engine.read_cores(vertices, wait=0)):
            return answer
        # Not the routes' threads, which may all be waiting for the lock.
        answer = await asyncio.to_thread(engine.read_cores, vertices)
        assert answer is not None
        return answer

    def snapshot(self) -> Snapshot:
        """Everything that a sink mirrors. The lock is held only to copy."""
        from streamcore.graph.changes import sorted_pairs

        with self.hold() as engine:
            version, (vertices, cores) = engine.version, engine.core_table()
            truss_table = engine.table("truss") if "truss" in engine.kinds else None
            forests = [engine.index(kind).hierarchy() for kind in engine.kinds]
        trusses = None
        if truss_table is not None:
            ends, edges, numbers = truss_table
            trusses = dict(
                zip(sorted_pairs(ends[edges[:, 0]], ends[edges[:, 1]]), numbers.tolist(), strict=True)
            )
        by_vertex = dict(zip(vertices.tolist(), cores.tolist(), strict=True))
        return Snapshot(
            version, by_vertex, trusses, [community for forest in forests for community in forest]
        )

    def apply(self, batch: EventBatch, committed: float | None = None) -> "Changes":
        """Apply a logged batch as the next version."""
        with self.hold() as engine:
            try:
                changes = self.live.commit(batch, committed)
                if self._archive is not None:  # under the lock, so that the history is never behind a query
                    self._archive.append(changes)
            except BaseException:
                self._damaged = True
                raise
            before = self.summary
            self.summary = Summary(
                engine.version,
                engine.vertex_count,
                engine.edge_count,
                engine.max_core,
                before.applied + changes.applied,
                before.ignored + changes.ignored,
                before.late + changes.late,
                before.promotions + changes.stats.promotions["core"],
                before.demotions + changes.stats.demotions["core"],
                changes.time,
            )
        return changes

    def _engine(self) -> "Engine":
        if self._damaged:
            raise Refusal(503, _DAMAGED)
        return self.live.engine
