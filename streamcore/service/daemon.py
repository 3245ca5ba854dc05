"""The daemon: puts the parts together, starts them in order and stops them in the reverse order."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from typing import Any

from streamcore import version
from streamcore.config import Config
from streamcore.errors import StreamcoreError
from streamcore.plugins import Sink, Source, factories
from streamcore.service.background import Background
from streamcore.service.findings.alerts.receivers import create_receivers
from streamcore.service.http import explorer
from streamcore.service.http.access import Access
from streamcore.service.http.app import Gate, liveness_router, operations_router
from streamcore.service.http.conditions import Conditions
from streamcore.service.http.pages import Pages
from streamcore.service.http.routes import backup, communities, events, numbers, rankings, rings, vertices
from streamcore.service.http.server import HttpServer
from streamcore.service.loading import load_graph, load_initial_graph, refresh_job
from streamcore.service.metrics import Metrics, Status
from streamcore.service.pipeline.feed import Feed
from streamcore.service.pipeline.freshness import Freshness
from streamcore.service.pipeline.intake import Intake
from streamcore.service.pipeline.pipeline import Pipeline
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.pipeline.stalls import SourceWatch
from streamcore.service.storage import Store

logger = logging.getLogger(__name__)

_SWITCH_SECONDS = 0.0005
"""How long a thread waits for the interpreter before it asks for it. A query waits so several times over."""
_CHORE_SECONDS = 0.1


class Daemon:
    """The whole service. Sources and sinks come from the entry points unless they are given."""

    def __init__(
        self,
        config: Config,
        sources: Mapping[str, Source] | None = None,
        sinks: Mapping[str, Sink] | None = None,
    ) -> None:
        self.started = threading.Event()
        """Set once queries are answered."""
        config.check_for_daemon()
        self._config, self._receivers = config, create_receivers(config)
        self._stopping = self._ready = self._owns_process = False
        self._failure: BaseException | None = None
        self._parts = ExitStack()
        limits, access = config.limits, Access(config.http)
        self._sources: Mapping[str, Source] = _plugins("sources", config) if sources is None else sources
        self._sinks: Mapping[str, Sink] = _plugins("sinks", config) if sinks is None else sinks
        self.graph = PublishedGraph(config.graph.live_kinds + config.graph.refreshed_kinds)
        self._intake, self._feed, self._pages = Intake(config.batch), Feed(limits), Pages(limits.paged_rows)
        self._watch = SourceWatch(self._sources, self._intake)
        self._freshness = Freshness(self._sources, lambda: self.graph.summary.version)
        self._conditions = Conditions(self.graph, self._pages, self._freshness)
        self._metrics = Metrics(config.graph.algorithm, config.graph.live_kinds, self.status, config.name)
        self._store = Store(config.storage, config.history.keep) if config.storage.data_dir else None
        # A request tries the routes in turn, so the cheapest and the busiest come first.
        routers = (
            liveness_router(),
            numbers.create_router(self.graph, limits, self._feed),
            events.create_router(self.graph, config, self._intake, self._feed, self._metrics),
            operations_router(self.status, self._metrics),
            communities.create_router(self.graph, limits, self._pages),
            rankings.create_router(self.graph, limits),
            rings.create_router(self.graph, limits),
            vertices.create_router(self.graph, limits, self._pages),
            backup.create_router(self.graph, self._store),
            explorer.create_router(self.graph, config),
        )
        gate = Gate(
            routers, access, self.started.is_set, self.graph.versions, self._conditions, self._metrics
        )
        self._server = HttpServer(config.http, access, gate)
        self.url = self._server.url

    def run(self) -> None:
        """Serve until `stop`, SIGTERM or SIGINT. A part's failure stops the others and is raised here."""
        self._owns_process = threading.current_thread() is threading.main_thread()
        if self._owns_process:
            signal.signal(signal.SIGTERM, self._on_signal)
            signal.signal(signal.SIGINT, self._on_signal)
            if not callable(signal.getsignal(signal.SIGHUP)):  # the demo has its own use for it
                signal.signal(signal.SIGHUP, lambda number, frame: self._server.reload())
            sys.setswitchinterval(_SWITCH_SECONDS)
        logger.info("streamcore %s is listening on %s", version.describe(), self.url)
        self._spawn("http", self._server.serve)
        self._parts.callback(self._server.stop)
        self._parts.callback(self._close_store)
        starter = self._spawn("start", self._start)
        while not self._stopping:
            time.sleep(_CHORE_SECONDS)
            self._check_ready()
            self._pages.expire()
            if self.started.is_set():
                self._watch.look()
                self._freshness.look()
                self.graph.refresher.forget(self.graph.summary.version)
        logger.info("Stopping")
        self._conditions.close()
        starter.join(1 if self._owns_process else None)
        if starter.is_alive():
            # A compilation can be neither interrupted nor left running through the interpreter's shutdown.
            # The stored state is safe against an exit at any moment.
            atexit.register(os._exit, int(self._failure is not None))
        else:
            self._parts.close()
        if self._failure is not None:
            raise self._failure
        logger.info("Stopped at version %d", self.graph.summary.version)

    def stop(self) -> None:
        """Make `run` return. Any thread may call this."""
        self._stopping = True

    def status(self) -> Status:
        """/v1/status, without a lock. Sources are read first, so a lag of 0 is never ahead of the counts."""
        started, nuclei, store = self.started.is_set(), self.graph.refreshed.get("nucleus"), self._store
        ready = self._check_ready()
        sources = self._watch.status() if started else {}
        lags = [source["lag"] for source in sources.values()]
        staleness = self._freshness.status() if started else None
        summary = self.graph.summary
        return {
            "name": self._config.name,
            "version": summary.version,
            "vertices": summary.vertices,
            "edges": summary.edges,
            "max_core": summary.max_core,
            "lag": None if None in lags else sum(lags),
            "capacity_ratio": summary.edges / self._config.limits.edges,
            "incomplete": self._watch.incomplete(self.graph.live.horizon) if started else None,
            "staleness_seconds": staleness,
            "replica": {"instance": self._conditions.instance},
            "started": started,
            "ready": ready,
            "events": {
                "applied": summary.applied,
                "ignored": summary.ignored,
                "late": summary.late,
                "filtered": self._metrics.filtered,
                "rejected": self._metrics.rejected,
            },
            "churn": {"promotions": summary.promotions, "demotions": summary.demotions},
            "kinds": self.graph.kinds,
            "algorithm": self._config.graph.algorithm,
            "intake_problem": self._pipeline.problem if started else None,
            "sources": sources,
            "sinks": {name: sink.status() for name, sink in self._sinks.items() if started},
            "feed": self._feed.status(),
            "storage": store.status() if store and started else None,
            "nuclei": nuclei and nuclei.status(),
            **self.graph.status(),
            **(self.graph.live.status() if started else {}),
        }

    def _start(self) -> None:
        config, store = self._config, self._store
        self.graph.open(load_graph(config, store), store.archive if store else None)
        self._metrics.open(self.graph.live.engine)
        sources, limit, waits = self._sources, config.limits.edges, config.window.wait_for_clock
        self._pipeline = Pipeline(self.graph, self._intake, store, sources, self._metrics, limit, waits)
        self._pipeline.start(self._spawn)
        try:
            self._load_initial_graph()
            self._start_listeners()
            self._parts.enter_context(
                self._intake.reading(sources, store.checkpoints if store else {}, self._spawn)
            )
        finally:
            # The pipeline is the first to start and the first to stop: the last batch still reaches the others.
            self._parts.callback(self._pipeline.stop)
        self._conditions.open(store)
        if self._owns_process:
            gc.freeze()  # or each full collection walks all of Numba's objects, with every thread halted
        self.started.set()

    def _load_initial_graph(self) -> None:
        if path := self._config.graph.initial_graph:
            if self.graph.summary.version == 0:
                load_initial_graph(path, self._config, self._intake)
            else:
                logger.info("The state is not empty, so the initial graph %s is not loaded again", path)

    def _start_listeners(self) -> None:
        graph, journal = self.graph, None
        listeners: list[Callable[[Any], None]] = [self._feed.publish]
        if self._config.finds_rings:
            from streamcore.service.findings.live import LiveRings  # brings Numba

            found = LiveRings(
                self._config, graph.refresher, graph.summary.version, self._store, self._receivers, self.url
            )
            found.background.listeners.append(self._feed.wake)
            self._parts.enter_context(found.running())
            graph.rings = found
            listeners.append(graph.rings.background.note)
            journal = graph.rings.journal
        self._feed.open(
            graph.summary.version, self._store.state_id if self._store else None, graph.history, journal
        )
        self._parts.callback(self._feed.close)
        for sink in self._sinks.values():
            if hasattr(sink, "hold_until_caught_up"):
                sink.hold_until_caught_up(lambda: self._ready)
            self._parts.enter_context(closing(sink)).open(self.graph.snapshot)
            listeners.append(sink.publish)
        for kind in self._config.graph.refreshed_kinds:
            refresh = Background(graph.refresher, refresh_job(kind), self._config.graph.nucleus_interval)
            self.graph.refreshed[kind] = refresh
            listeners.append(refresh.note)
            refresh.start()
            self._parts.callback(refresh.stop)
        self._parts.callback(self.graph.stop_jobs)
        self._pipeline.listeners = listeners

    def _close_store(self) -> None:
        if self._store is not None:
            sound = self._failure is None and self.started.is_set()
            self._store.close(self.graph.live if sound else None)

    def _check_ready(self) -> bool:
        """Once ready, always ready: a lost broker must not take every replica out of service at once."""
        if (
            not self._ready
            and self.started.is_set()
            and all(s.status().caught_up for s in self._sources.values())
        ):
            self._ready = True
            logger.info("Ready at version %d, with %d vertices and %d edges", *self.graph.summary[:3])
        return self._ready and not self._stopping

    def _spawn(self, name: str, work: Callable[[], None]) -> threading.Thread:
        def supervised() -> None:
            try:
                work()
            except BaseException as error:
                if not isinstance(error, StreamcoreError):
                    logger.exception("The %s thread failed", name)
                    error = StreamcoreError(f"the {name} thread failed: {error!r}. The log has the details")
                self._failure = self._failure or error
                self.stop()

        thread = threading.Thread(target=supervised, name=name, daemon=True)
        thread.start()
        return thread

    def _on_signal(self, number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
        self.stop()


def _plugins(group: str, config: Config) -> dict[str, Any]:
    return {name: made for name, create in factories(group).items() if (made := create(config)) is not None}
