"""Edge events in columns: the one form they have between a decoder and the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

INSERT = 1
DELETE = -1
TRUNCATE = 0
"""Deletes every edge id that starts with the event's key."""

IdColumn = NDArray[np.int64] | list[Any]
"""An int64 array, or a list of `int` and `str` ids, with None where an event names only an edge id."""


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Events in the order they apply. All columns have one length, and nobody changes them."""

    u: IdColumn
    v: IdColumn
    op: NDArray[np.int8]
    ts: NDArray[np.float64] | None = None
    """Event time in Unix seconds, NaN where an event has none."""
    key: list[str | None] | None = None
    """The edge id, None where an event has none."""

    def __len__(self) -> int:
        return len(self.op)

    @classmethod
    def empty(cls) -> "EventBatch":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int8))

    def slice(self, start: int, stop: int) -> "EventBatch":
        rows = slice(start, stop)
        ts = None if self.ts is None else self.ts[rows]
        key = None if self.key is None else self.key[rows]
        return EventBatch(self.u[rows], self.v[rows], self.op[rows], ts, key)

    def take(self, rows: NDArray[np.intp]) -> "EventBatch":
        ts = None if self.ts is None else self.ts[rows]
        key = None if self.key is None else _take(self.key, rows)
        return EventBatch(_take(self.u, rows), _take(self.v, rows), self.op[rows], ts, key)

    @classmethod
    def concat(cls, batches: Sequence["EventBatch"]) -> "EventBatch":
        batches = [batch for batch in batches if len(batch)]
        if len(batches) < 2:
            return batches[0] if batches else cls.empty()
        ts = key = None
        if any(batch.ts is not None for batch in batches):
            ts = np.concatenate([np.full(len(b), np.nan) if b.ts is None else b.ts for b in batches])
        if any(batch.key is not None for batch in batches):
            key = list(chain.from_iterable(b.key or [None] * len(b) for b in batches))
        u = _concat_ids([batch.u for batch in batches])
        v = _concat_ids([batch.v for batch in batches])
        return cls(u, v, np.concatenate([batch.op for batch in batches]), ts, key)


def id_list(column: IdColumn) -> list[Any]:
    return column.tolist() if isinstance(column, np.ndarray) else column


def _take(column: Any, rows: NDArray[np.intp]) -> Any:
    if isinstance(column, np.ndarray):
        return column[rows]
    return list(map(column.__getitem__, rows.tolist()))


def _concat_ids(columns: list[IdColumn]) -> IdColumn:
    if all(isinstance(column, np.ndarray) for column in columns):
        return np.concatenate(columns)
    return list(chain.from_iterable(map(id_list, columns)))
