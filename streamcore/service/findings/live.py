"""The daemon's rings: refreshed beside ingest, stored, announced, and only then shown."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache
from typing import Any

from streamcore.config import Config
from streamcore.findings.finder import warm_up
from streamcore.findings.refresh import NEEDS, refresh
from streamcore.findings.tracker import Findings, RingTracker
from streamcore.graph.refresher import Job, Refresher
from streamcore.graph.view import GraphView
from streamcore.machine.runs import Run
from streamcore.service.background import Background
from streamcore.service.findings.alerts.alerter import Alerter
from streamcore.service.findings.alerts.receivers import Receiver
from streamcore.service.findings.database import RingDatabase
from streamcore.service.findings.ids import RingIds
from streamcore.service.findings.journal import Journal
from streamcore.service.storage import Store

logger = logging.getLogger(__name__)

_PAST_REFRESHES_KEPT = 4


class LiveRings:
    """Keeps the findings current. Nobody sees a ring's id before it is on the disk, so no crash gives it out again."""

    def __init__(
        self,
        config: Config,
        refresher: Refresher,
        version: int,
        store: Store | None,
        receivers: Mapping[str, Receiver],
        url: str,
    ) -> None:
        """Go on from what is stored, with a graph at `version`. `url` is the daemon's own."""
        warm_up()
        self._database = database = RingDatabase(store.directory.rings if store else None)
        self._ids, self.journal = _open_past(database, store)
        self.journal.cut_back(version)
        self.alerter = Alerter(config, receivers, database, url) if receivers else None
        self.background = Background(refresher, Job("rings", NEEDS, self._refresh), config.rings.interval)
        self._stored = lru_cache(_PAST_REFRESHES_KEPT)(self.journal.rings_of)
        last = self.journal.version_at(math.inf)
        found = (last is not None and self.journal.rings_of(last)) or Findings()
        self.newest = found._replace(tracker=RingTracker(found.ranking, self._ids.last))
        """Its version is -1 until a new state has had its first refresh."""
        self._seconds: float | None = None
        self._interval = config.rings.interval

    @contextmanager
    def running(self) -> Iterator[None]:
        """Refresh and announce the rings until the block ends."""
        with closing(self._database), ExitStack() as parts:
            for part in filter(None, [self.alerter, self.background]):
                part.start()
                parts.callback(part.stop)
            yield

    def now(self) -> Findings:
        """The newest. In a new state this waits for the first refresh, so it is not for the event loop."""
        return self.newest if self.newest.version >= 0 else self.background.result().value

    def at(self, time: float) -> Findings | None:
        """The last refresh whose time is at most this, if it is kept."""
        version, newest = self.journal.version_at(time), self.newest
        if version is None:
            return None
        return newest if newest.version == version else self._stored(version)

    def end_step(self, next_time: float, edges_version: int) -> None:
        """Refresh now, if a daemon that never stopped would have done so before an event at `next_time`.

        `edges_version` is the last in which an edge came or went. A refresh that fails is left to the background.
        """
        found = self.newest
        # Refreshes may take half of the event time at most, or the daemon might never catch up.
        pause = max(self._interval, 2 * (self._seconds or 0))
        is_due = found.time is None or not 0 <= next_time - found.time < pause
        if is_due and edges_version > found.version and not self.background.status()["problem"]:
            self.background.try_refresh()

    def status(self) -> dict[str, Any]:
        """How many rings there are, and how far behind the graph."""
        found = self.newest
        return self.background.status() | {
            "version": found.version if found.version >= 0 else None,
            "count": len(found.ranking),
            "top_score": next((ring.score for ring in found.ranking), 0.0),
            "refresh_seconds": self._seconds,
        }

    def _refresh(self, view: GraphView, run: Run) -> Findings:
        """If this raises, as on a full disk, nothing has changed."""
        started = time.perf_counter()
        found = refresh(view, self.newest, run, with_edges=True)
        send = None
        if found.time is not None:
            with self._database.transaction():
                self.journal.record(found, self.newest.edges)
                self._ids.store(found.tracker.last_id)
                send = self.alerter.stage(found) if self.alerter else None
            self._ids.confirm(found.tracker.last_id)
        self.newest = found
        if send is not None:
            send()
        self.journal.reload()
        self._seconds = time.perf_counter() - started
        return found


def _open_past(database: RingDatabase, store: Store | None) -> tuple[RingIds, Journal]:
    if store is None:
        return RingIds(database), Journal(database, None)
    ids = RingIds(database, store.directory, store.state_id)
    if database.is_new and store.recovered_version:
        logger.warning(
            "%s was missing or empty. Unless rings are on for the first time, their ids, their past and "
            "the undelivered alerts are lost, and they are announced again",
            store.directory.rings,
        )
    if store.archive is None:
        return ids, Journal(database, None, spare_past=store.directory.history.exists())
    return ids, Journal(database, store.archive.deletable_before)
