"""The daemon's rings: refreshed beside ingest, stored, announced, and only then shown."""

import copy
import math
import time
from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from streamcore.findings.finder import find_groups_and_members, warm_up
from streamcore.findings.tracker import Ranking, RingTracker
from streamcore.machine.runs import Run
from streamcore.service.background import Background
from streamcore.service.findings.alerts.alerter import Alerter
from streamcore.service.findings.database import RingDatabase
from streamcore.service.findings.ids import RingIds
from streamcore.service.findings.journal import Edges, Journal, StoredRings
from streamcore.topology.labels import Vertices

if TYPE_CHECKING:
    from streamcore.graph.engine import Engine
    from streamcore.graph.refresher import Refresher

MOST_EDGES = 5000
"""Of one ring, that are kept to draw it."""
_PAST_VIEWS_KEPT = 4
_BYTES_EACH = 56  # at the peak of a refresh, for an edge and for a vertex


class RingView(NamedTuple):
    """The rings of one refresh. It never changes."""

    version: int
    time: float | None
    """None before the graph's first event."""
    ranking: Ranking
    edges: Edges


class LiveRings:
    """Nobody sees a ring's id before it is on the disk, so a crash cannot give the id to another ring."""

    def __init__(
        self,
        refresher: "Refresher",
        interval: float,
        graph_time: Callable[[], float | None],
        database: RingDatabase,
        journal: Journal,
        ids: RingIds,
        alerter: Alerter | None,
    ) -> None:
        """`graph_time` is called under the graph's lock."""
        warm_up()
        self.journal, self.alerter = journal, alerter
        self.background = Background("rings", refresher, self._copy_graph, interval)
        self._graph_time, self._database, self._ids = graph_time, database, ids
        self._past_view = lru_cache(_PAST_VIEWS_KEPT)(self._stored_view)
        version = journal.version_at(math.inf)
        self._view = None if version is None else self._stored_view(version)
        rings = [ring.to_json() for ring in self._view.ranking] if self._view else []
        self._tracker = RingTracker.restore({"rings": rings, "last_id": ids.last})
        self._edges = self._view.edges if self._view else {}  # of the tracker's rings
        self._seconds: float | None = None

    def now(self) -> RingView:
        """The newest. In a new state this waits for the first refresh, so it is not for the event loop."""
        return self._view or self.background.result().value

    def at(self, time: float) -> RingView | None:
        """The last refresh whose time is at most this, if it is kept."""
        version, view = self.journal.version_at(time), self._view
        if version is None:
            return None
        return view if view is not None and view.version == version else self._past_view(version)

    def tracker(self) -> RingTracker:
        """A copy, whose updates the daemon does not see."""
        return copy.copy(self._tracker)

    def status(self) -> dict[str, Any]:
        """How many rings there are, and how far behind the graph."""
        view = self._view
        best = view.ranking.select(1) if view else []
        return self.background.status() | {
            "version": view.version if view else None,
            "count": len(view.ranking) if view else 0,
            "top_score": best[0].score if best else 0.0,
            "refresh_seconds": self._seconds,
        }

    def _copy_graph(self, engine: "Engine") -> Callable[[Run], RingView]:
        started = time.perf_counter()
        engine.require_memory("Finding rings", _BYTES_EACH, _BYTES_EACH)
        version, graph_time, read_edges = engine.version, self._graph_time(), engine.capture_edges()

        def refresh(run: Run) -> RingView:
            # A graph without a time has had no edge.
            view = RingView(version, None, Ranking(), {})
            self._view = view = (
                view if graph_time is None else self._refresh(version, graph_time, *read_edges(run), run)
            )
            self._seconds = time.perf_counter() - started
            return view

        return refresh

    def _refresh(self, version: int, graph_time: float, vertices: Vertices, edges: Any, run: Run) -> RingView:
        """If this raises, as on a full disk, nothing has changed."""
        groups, members = find_groups_and_members(vertices, edges, run)
        tracker = self.tracker()
        events = tracker.update(groups, graph_time)
        ranking = tracker.ranking
        now = StoredRings(
            version, graph_time, list(ranking), _edges_inside(ranking, vertices, edges, members)
        )
        found = [ring.id for event, ring in events if event == "found"]
        with self._database.transaction():
            self.journal.record(now, events, self._edges)
            if found:
                self._ids.store(max(found))
            send = self.alerter.stage(now) if self.alerter else None
        if found:
            self._ids.confirm(max(found))
        self._tracker, self._edges = tracker, now.edges
        self._view = RingView(version, graph_time, ranking, now.edges)
        if send is not None:
            send()
        self.journal.reload()
        return self._view

    def _stored_view(self, version: int) -> RingView | None:
        stored = self.journal.rings_of(version)
        return stored and RingView(version, stored.time, Ranking(stored.rings), stored.edges)


def _edges_inside(ranking: Ranking, vertices: Vertices, edges: Any, members: Any) -> Edges:
    """`members` are positions in `vertices`, among them those of every ring."""
    position = dict(zip(vertices[members].tolist(), members.tolist(), strict=True))
    in_order = [position[member] for ring in ranking for member in ring.members]
    sizes = np.array([len(ring.members) for ring in ranking], np.int64)
    starts = np.cumsum(sizes) - sizes
    # Members are numbered ring after ring, so sorting the edges also groups them by ring.
    number, owner = np.full(len(vertices), -1, np.int32), np.repeat(np.arange(len(sizes)), sizes)
    number[in_order] = np.arange(len(in_order))
    u, v = number.take(edges[:, 0]), number.take(edges[:, 1])
    low, high = np.minimum(u, v), np.maximum(u, v)
    inside = np.flatnonzero(low >= 0)
    inside = inside[owner.take(low[inside]) == owner.take(high[inside])]
    keys = np.sort(low[inside].astype(np.int64) << 32 | high[inside])
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF]).astype(np.int32)
    bounds = [*np.searchsorted(keys, starts << 32).tolist(), len(keys)]
    return {
        ring.id: pairs[start : stop : 1 + (stop - start - 1) // MOST_EDGES] - first
        for ring, first, start, stop in zip(ranking, starts.tolist(), bounds, bounds[1:], strict=False)
    }
