"""The slow part of a start: restoring the graph, compiling its kernels and reading the initial graph."""

import logging
import os
from typing import TYPE_CHECKING

import numpy as np

from streamcore.config import Config
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.graph.refresher import Job
from streamcore.graph.view import GraphView, Needs
from streamcore.kinds import kind_named
from streamcore.machine.costs import Cost
from streamcore.machine.disposal import release_unused, trim_heap
from streamcore.machine.runs import PLAIN_RUN
from streamcore.service.http.access import configured_tokens
from streamcore.service.pipeline.intake import Intake
from streamcore.service.pipeline.pipeline import BadEvent
from streamcore.service.storage import Store

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.graph.event_graph import EventGraph

logger = logging.getLogger(__name__)


def load_graph(config: Config, store: Store | None) -> "EventGraph":
    """The stored graph, or an empty one, with its kernels ready."""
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
    if source := config.storage.bootstrap_from:
        if store.has_state:
            logger.info("The data directory has a state, so --bootstrap-from is ignored")
        else:
            fill_store(config, store, live, source)
    live = store.recover(live)
    trim_heap()
    store.remember_mapping(config.messages, holds_events=live.engine.version > 0)
    logger.info("The data directory %s holds version %d", config.storage.data_dir, live.engine.version)
    return live


def fill_store(config: Config, store: Store, like: "EventGraph", source: str) -> None:
    """Fill an empty store from a backup file, or from a daemon that takes this one's token."""
    from streamcore.service.storage.bootstrap import bootstrap  # brings the HTTP client

    http = config.http
    tokens = configured_tokens("read_token", http.read_token, http.read_token_file)
    tokens = tokens or configured_tokens("token", http.token, http.token_file)
    logger.info("Filling %s from a backup", store.directory.path)
    bootstrap(store, like, source, next(iter(tokens), None), os.environ.get("STREAMCORE_CA_FILE"))


def refresh_job(kind: str) -> "Job[CommunityIndex]":
    """Keeps up the communities of a kind that is not live. It asks for its own memory."""
    refresh = kind_named(kind).refresh
    assert refresh is not None
    return Job("nuclei", Needs(f"the kind {kind}", Cost(), refresh=refresh()), GraphView.refreshed)


def warm_up_refresh(kind: str, live_kinds: tuple[str, ...]) -> None:
    """Compile, or load from the cache, the kernels of a refresh and of its queries."""
    from streamcore.graph.event_graph import EventGraph

    graph, job = EventGraph(kinds=live_kinds), refresh_job(kind)
    u, v = np.tril_indices(5, -1)  # a 4-clique, then a fifth vertex
    for edges in slice(6), slice(6, None):
        graph.engine.apply(u[edges], v[edges], np.ones(len(u), np.int8)[edges])
        index = GraphView(graph, job.needs).refreshed(PLAIN_RUN)
    index.member_edges(index.search([0])[0].id)


def load_initial_graph(path: str, config: Config, intake: Intake) -> None:
    """Commit the file as one batch, so that a crash leaves all of it or nothing."""
    from streamcore.formats.files.detection import read_configured

    edges = read_configured(path, config, times=config.window.length is not None)
    batch = EventBatch.concat([part.narrowed() for part in edges])
    release_unused()
    for line in edges.report.lines():
        logger.info("%s", line)
    try:
        receipt = intake.submit(batch, edges.report.ignored["filtered"]).result()
    except BadEvent as error:
        raise InputError(f"{path}, {error}") from None
    trim_heap()
    logger.info("Loaded the initial graph %s: %d events applied, %d ignored", path, *receipt[1:])
