"""A finished stream, played again in steps of time. A step's rows depend on no event after its end."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamcore.analysis import features
from streamcore.answers.ring import Ring
from streamcore.errors import InputError
from streamcore.events import TICK, EventBatch
from streamcore.findings.refresh import NEEDS, refresh
from streamcore.findings.tracker import Findings, Ranking
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.time_checks import event_times
from streamcore.graph.view import GraphView
from streamcore.text.display import spell_time
from streamcore.text.durations import spell_duration
from streamcore.text.vertices import spell

_MOST_STEPS = 1_000_000  # more come from a stray time or a wrong unit


def ring_rows(rings: Sequence[Ring]) -> pa.Table:
    """A row for each member of each ring. The rings are ranked from 1, in their order."""
    ranked = [(rank, ring) for rank, ring in enumerate(rings, 1) for _ in ring.members]
    return pa.table(
        {
            "rank": pa.array([rank for rank, _ in ranked], pa.int64()),
            "id": pa.array([ring.id for _, ring in ranked], pa.int64()),
            "score": pa.array([ring.score for _, ring in ranked], pa.float64()),
            "k": pa.array([ring.k for _, ring in ranked], pa.int64()),
            "vertex": pa.array([spell(member) for ring in rings for member in ring.members], pa.string()),
        }
    )


def replay(
    events: EventBatch,
    graph: EventGraph,
    every: float,
    what: str,
    *,
    limit: int,
    min_score: float,
    progress: Callable[[str, int, int], None],
) -> pa.RecordBatchReader:
    """Play the events into an empty graph, and give a block of rows for each step as it is reached.

    `what` is "rings", "features" or "summary". Ids are integers if the events' columns are, and otherwise text.
    """
    events = _sorted_by_time(events)
    times = event_times(events)
    ends = _step_ends(times, every)
    id_type = pa.int64() if all(isinstance(ids, np.ndarray) for ids in (events.u, events.v)) else pa.string()
    engine = graph.engine

    @lru_cache(1)
    def vertex_rows(ranking: Ranking) -> pa.Table:
        """Each refresh makes a new ranking, so this is kept until the edges change."""
        if what == "rings":
            rows = ring_rows(ranking.select(limit, min_score))
        else:
            rows = features.feature_table(GraphView(graph, features.NEEDS), ranking)
        return rows.set_column(rows.column_names.index("vertex"), "vertex", rows["vertex"].cast(id_type))

    def block(end: float, event_count: int, found: Findings) -> pa.Table:
        if what == "summary":
            counts = {"events": event_count, "vertices": engine.vertex_count, "edges": engine.edge_count}
            rings = found.ranking.select(min_score=min_score)
            best = next((ring.score for ring in found.ranking), 0.0)
            rows = pa.Table.from_pylist(
                [counts | {"max_core": engine.max_core, "rings": len(rings), "top_score": best}]
            )
        else:
            rows = vertex_rows(found.ranking)
        return rows.add_column(0, "time", pa.array(np.full(len(rows), end, ends.dtype)))

    def blocks() -> Iterator[pa.RecordBatch]:
        start, found = 0, Findings()
        for step, (end, stop) in enumerate(zip(ends, np.searchsorted(times, ends, "right"), strict=True)):
            progress("replaying steps", step, len(ends))
            tick = [] if graph.window is None else [EventBatch.of_clock(TICK, float(end))]
            graph.commit(EventBatch.concat([events.slice(start, stop), *tick]), float(end))
            if graph.edges_version > found.version:
                found = refresh(GraphView(graph, NEEDS), found)
            yield from block(end, int(stop - start), found).to_batches()
            start = stop
        progress("replaying steps", len(ends), len(ends))

    return pa.RecordBatchReader.from_batches(block(0, 0, Findings()).schema, blocks())


def _sorted_by_time(events: EventBatch) -> EventBatch:
    """Equal times keep their order. A delete without a time follows the event before it."""
    times = event_times(events)
    undated = np.isnan(times)
    if (bad := np.flatnonzero(undated & events.inserts | np.isinf(times))).size:
        raise InputError(
            f"event {bad[0] + 1} has no time, which replay needs: name the column with --columns U,V,ts=COLUMN, "
            "or the field with messages.ts in --config"
        )
    if undated.all():
        return EventBatch.empty()  # only deletes
    times = times[np.maximum.accumulate(np.where(undated, undated.argmin(), np.arange(len(times))))]
    return replace(events, ts=times).take(np.argsort(times, kind="stable"))


def _step_ends(times: NDArray[np.float64], every: float) -> NDArray[Any]:
    """The multiples of `every` from the first at or after the first time to the first at or after the last."""
    whole = every.is_integer()
    if not len(times):
        return np.zeros(0, np.int64 if whole else np.float64)
    if (times[-1] - times[0]) / every > _MOST_STEPS:
        raise InputError(
            f"the events run from {spell_time(times[0])} to {spell_time(times[-1])}, which is over {_MOST_STEPS:,} "
            f"steps of {spell_duration(every)}: give a longer --every, or look for a stray time"
        )
    # One more at each end, since the division may round either way.
    ends = (np.arange(math.ceil(times[0] / every) - 1, math.ceil(times[-1] / every) + 2) * every).round(6)
    first, last = np.searchsorted(ends, times[[0, -1]])
    return ends[first : last + 1].astype(np.int64 if whole else np.float64)
