"""The table of edge ids, for a graph without a window.

An edge lives while an id names it or an insert without an id holds it. The table has only the edges that ids
name, so a graph without ids pays nothing: any other edge is held exactly if the engine has it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from streamcore.events import EventBatch
from streamcore.graph import claims
from streamcore.graph.claims import Columns, Labelled, Outcome
from streamcore.kernels.events.edge_ids import record_ids
from streamcore.kernels.events.ledger import HELD, Ledger
from streamcore.topology.labels import Labels, Vertices

HasEdges = Callable[[Vertices, Vertices], NDArray[np.bool_]]


class EdgeIds:
    """Turns events with ids into plain inserts and deletes. `labels` are those of the graph that takes them."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._ledger = Ledger(min_count=1)

    @property
    def id_count(self) -> int:
        """The ids that name an edge."""
        return self._ledger.id_count

    def record(self, batch: EventBatch, has_edges: HasEdges | None = None) -> None:
        """Take in events for a graph that `has_edges`, or has none. An `InputError` comes before any change."""
        events, ids = claims.labelled(batch, self._labels), self._labels.vertices
        self._record(events, None if has_edges is None else has_edges(ids(events.u), ids(events.v)))

    def settle(self) -> Outcome:
        """What the events since the last call come to. The graph must take it before the next are recorded."""
        outcome = claims.settled(self._ledger, self._labels)
        if claims.is_mostly_empty(self._ledger):
            self._fill(*self._contents())
        return outcome

    def capture(self) -> Callable[[], Columns]:
        """Copy the state. The function returned makes a snapshot's columns of the copy."""
        named, held = self._contents()
        names = self._labels.vertices(named.u)  # as of now
        return lambda: {
            "named.id": named.ids,
            **claims.stored_edges("named", named.u, named.v, names),
            **claims.stored_edges("held", held.u, held.v, names),
        }

    def load(self, columns: Columns) -> None:
        """Take over a captured state."""
        self._fill(*(claims.loaded_edges(table, columns, self._labels) for table in ("named", "held")))

    def _record(self, events: Labelled, in_graph: NDArray[np.bool_] | None = None) -> None:
        in_graph = np.zeros(len(events.op), np.bool_) if in_graph is None else in_graph
        for run, rows in claims.in_runs(self._ledger, events):
            record_ids(self._ledger, rows, in_graph[run])

    def _contents(self) -> tuple[Labelled, Labelled]:
        ledger = self._ledger
        held = np.flatnonzero(ledger.edges["tally"][: ledger.edge_end] & HELD)
        return claims.named_inserts(ledger, claims.named_claims(ledger)), claims.edge_inserts(ledger, held)

    def _fill(self, named: Labelled, held: Labelled) -> None:
        self._ledger = Ledger(min_count=1)
        if len(named.op):  # or a graph without ids would compile the kernels
            self._record(named)
            self._record(held)
            claims.settled(self._ledger, self._labels)
