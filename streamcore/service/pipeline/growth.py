"""How many edges a batch would add, worked out before it is logged."""

from typing import TYPE_CHECKING

import numpy as np

from streamcore.events import EventBatch

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph


def net_growth(live: "EventGraph", batch: EventBatch) -> int:
    """The edges that a batch would add. With ids or a window a delete may leave its edge, so only inserts count."""
    from streamcore.topology.labels import NOBODY, Labels  # brings Numba, which a start should not wait for

    labels = Labels()  # the graph's own would remember the ids of a batch that may be refused
    ends = [labels.assign(column, optional=True) for column in (batch.u, batch.v)]
    u, v, inserts = np.minimum(*ends), np.maximum(*ends), batch.inserts
    rows = np.flatnonzero((u != v) & (u != NOBODY) & (inserts | (live.plain and not batch.has_keys)))
    rows = rows[np.lexsort((v[rows], u[rows]))]  # stable, so each edge's events stay in order
    is_last = np.ones(len(rows), np.bool_)
    is_last[:-1] = (np.diff(u[rows]) != 0) | (np.diff(v[rows]) != 0)
    last = batch.take(rows[is_last])
    return int(np.count_nonzero(last.inserts) - np.count_nonzero(live.engine.has_edges(last.u, last.v)))
