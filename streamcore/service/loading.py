"""The slow part of a start: restoring the graph, compiling its kernels and reading the initial graph."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from streamcore.config import Config
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.kinds import kind_named
from streamcore.machine.disposal import trim_heap
from streamcore.service.findings.alerts.alerter import Alerter
from streamcore.service.findings.alerts.receivers import Receiver
from streamcore.service.findings.database import RingDatabase
from streamcore.service.findings.ids import RingIds
from streamcore.service.findings.journal import Journal
from streamcore.service.pipeline.intake import Intake
from streamcore.service.pipeline.pipeline import BadEvent
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.service.storage import Store

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.graph.event_graph import EventGraph
    from streamcore.graph.refresher import Job
    from streamcore.service.findings.live import LiveRings

logger = logging.getLogger(__name__)


def load_graph(config: Config, store: Store | None) -> "EventGraph":
    from streamcore.graph.event_graph import EventGraph  # brings Numba, which /-/healthy should not wait for

    window = config.window
    live = EventGraph(
        config.graph.algorithm,
        config.graph.live_kinds,
        window=window.length,
        min_count=window.min_count,
        max_future=window.max_future,
        wall_clock=window.wall_clock,
    )
    logger.info("Loading the kernels. The first start compiles them, which takes up to a minute")
    live.warm_up()
    if store is None:
        logger.warning("No --data-dir: the state is in memory only, and is lost when the daemon stops")
        return live
    live = store.recover(live)
    trim_heap()
    store.remember_mapping(config.messages, holds_events=live.engine.version > 0)
    logger.info("The data directory %s holds version %d", config.storage.data_dir, live.engine.version)
    return live


@contextmanager
def running_rings(
    config: Config,
    graph: PublishedGraph,
    store: Store | None,
    receivers: Mapping[str, Receiver],
    url: str,
    listener: Callable[..., None],
) -> Iterator["LiveRings"]:
    """Restore the rings, and refresh and announce them until the block ends. `listener` hears of each refresh."""
    from streamcore.service.findings.live import LiveRings

    with ExitStack() as parts:
        database = parts.enter_context(closing(RingDatabase(store.directory.rings if store else None)))
        if store is None:
            ids, journal = RingIds(database), Journal(database, None)
        else:
            ids = RingIds(database, store.directory, store.state_id)
            if database.is_new and store.recovered_version:
                logger.warning(
                    "%s was missing or empty. Unless rings are on for the first time, their ids, their past and "
                    "the undelivered alerts are lost, and they are announced again",
                    store.directory.rings,
                )
            if store.archive is None:
                journal = Journal(database, None, spare_past=store.directory.history.exists())
            else:
                journal = Journal(database, store.archive.deletable_before)
        journal.cut_back(graph.summary.version)
        alerter = Alerter(config.alerts, receivers, database, url) if receivers else None
        rings = LiveRings(
            graph.refresher,
            config.rings.interval,
            lambda: graph.summary.time,
            database,
            journal,
            ids,
            alerter,
        )
        rings.background.listeners.append(listener)
        for part in filter(None, [alerter, rings.background]):
            part.start()
            parts.callback(part.stop)
        yield rings


def warm_up_refresh(kind: str, live_kinds: tuple[str, ...]) -> None:
    """Compile, or load from the cache, the kernels of a refresh and of its queries."""
    from streamcore.graph.engine import Engine
    from streamcore.machine.runs import PLAIN_RUN

    engine, job = Engine(kinds=live_kinds), refresh_job(kind)
    u, v = np.tril_indices(5, -1)  # a 4-clique, then a fifth vertex
    for edges in slice(6), slice(6, None):
        engine.apply(u[edges], v[edges], np.ones(len(u), np.int8)[edges])
        index = job(engine)(PLAIN_RUN)
    index.member_edges(index.search([0])[0].id)


def refresh_job(kind: str) -> "Job[CommunityIndex]":
    refresh = kind_named(kind).refresh
    assert refresh is not None
    return refresh().prepare


def load_initial_graph(path: str, config: Config, intake: Intake) -> None:
    """Commit the file as one batch, so that a crash leaves all of it or nothing."""
    import pyarrow

    from streamcore.formats.files.detection import read_edges

    times = config.window.length is not None
    edges = read_edges(path, config.file, messages=config.messages, limits=config.limits, times=times)
    batch = EventBatch.concat([part.narrowed() for part in edges])
    pyarrow.default_memory_pool().release_unused()
    trim_heap()
    for line in edges.report.lines():
        logger.info("%s", line)
    try:
        receipt = intake.submit(batch, edges.report.ignored["filtered"]).result()
    except BadEvent as error:
        raise InputError(f"{path}, {error}") from None
    trim_heap()
    logger.info("Loaded the initial graph %s: %d events applied, %d ignored", path, *receipt[1:])
