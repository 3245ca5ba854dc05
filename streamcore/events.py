"""Edge events in columns: the one form they have between a decoder and the graph."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyarrow as pa  # slow to import, so only whoever makes an Arrow column pays for it

INSERT = 1
DELETE = -1
TRUNCATE = 0
"""Deletes every edge id that starts with the event's key."""
TICK = 2
"""Only moves the window's clock forward. Being an event, it is logged."""
EXTEND = 3
"""Adds an edge to those that the event's key names. It follows an insert with the same key and time."""
REWIND = 4
"""Sets the window's clock back. It is its batch's only event."""

IdColumn: TypeAlias = "NDArray[np.signedinteger] | list[Any] | pa.Array"
"""An integer array, a list of `int` and `str` ids, or an Arrow `string` or `large_string` array.

None, or null, stands where an event names only an edge id. In every form 7 and "7" are one id.
"""


@dataclass(frozen=True, slots=True)
class EventBatch:
    """Events in the order they apply. All columns have one length, and nobody changes them.

    Give the columns by keyword. A further one is optional and `kw_only`, and names the value that stands for it
    where it is `absent`. Slicing, taking, joining and the log then carry it along.
    """

    u: IdColumn
    v: IdColumn
    op: NDArray[np.int8]
    ts: NDArray[np.float64] | None = field(default=None, metadata={"absent": np.nan})
    """Event time in Unix seconds, NaN where an event has none."""
    key: "list[str | None] | pa.Array | None" = field(default=None, metadata={"absent": None})
    """The edge id, None where an event has none."""

    def __len__(self) -> int:
        return len(self.op)

    @property
    def has_keys(self) -> bool:
        """Whether any event has an edge id."""
        if self.key is None:
            return False
        nulls = self.key.count(None) if isinstance(self.key, list) else self.key.null_count
        return bool(nulls < len(self.key))

    @property
    def inserts(self) -> NDArray[np.bool_]:
        """Which events add an edge."""
        return (self.op == INSERT) | (self.op == EXTEND)

    @classmethod
    def of_clock(cls, op: int, time: float) -> "EventBatch":
        """A batch of one `TICK` or `REWIND`."""
        nobody = np.zeros(1, np.int64)
        return cls(u=nobody, v=nobody, op=np.array([op], np.int8), ts=np.array([time], np.float64))

    @classmethod
    def empty(cls) -> "EventBatch":
        """A batch without events."""
        return cls(u=np.empty(0, np.int64), v=np.empty(0, np.int64), op=np.empty(0, np.int8))

    def columns(self) -> dict[str, Any]:
        """Those that are there, by name."""
        names = self.__dataclass_fields__
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    def map_columns(self, change: Callable[[Any], Any]) -> "EventBatch":
        """The batch with the same `change` made to each of its columns."""
        return type(self)(**{name: change(column) for name, column in self.columns().items()})

    def slice(self, start: int, stop: int) -> "EventBatch":
        """The events from `start` up to `stop`."""
        return self.map_columns(itemgetter(slice(start, stop)))

    def take(self, rows: NDArray[np.intp]) -> "EventBatch":
        """The events at `rows`, in that order."""
        return self.map_columns(partial(_take, rows=rows))

    def narrowed(self) -> "EventBatch":
        """The same events. Most integer ids fit in half the bytes."""
        return replace(self, u=_narrow(self.u), v=_narrow(self.v))

    @classmethod
    def concat(cls, batches: Sequence["EventBatch"]) -> "EventBatch":
        """One batch with the events of all, in order."""
        batches = [batch for batch in batches if len(batch)]
        if len(batches) < 2:
            return batches[0] if batches else cls.empty()
        names = {name for batch in batches for name in batch.columns()}
        return cls(**{name: _concat([batch._filled(name) for batch in batches]) for name in names})

    def _filled(self, name: str) -> Any:
        if (column := getattr(self, name)) is not None:
            return column
        absent = self.__dataclass_fields__[name].metadata["absent"]
        return [None] * len(self) if absent is None else np.full(len(self), absent)


class EarlierBatch(EventBatch):
    """One that an earlier release logged, under whose rule a delete that found nothing left the clock alone."""

    __slots__ = ()


def id_list(column: IdColumn) -> list[Any]:
    """The ids of any column as Python objects."""
    return column if isinstance(column, list) else column.tolist()


def is_arrow(column: object) -> bool:
    """Whether a column is an Arrow array. Asking does not import pyarrow."""
    return hasattr(column, "buffers")


def _narrow(ids: IdColumn) -> IdColumn:
    if isinstance(ids, np.ndarray) and ids.min(initial=0) >= -(2**31) and ids.max(initial=0) < 2**31:
        return ids.astype(np.int32, copy=False)
    return ids


def _take(column: Any, rows: NDArray[np.intp]) -> Any:
    if isinstance(column, list):
        return list(map(column.__getitem__, rows.tolist()))
    return column.take(rows)


def _concat(columns: list[Any]) -> Any:
    if all(isinstance(column, np.ndarray) for column in columns):
        return np.concatenate(columns)
    if any(map(is_arrow, columns)):
        import pyarrow as pa
        import pyarrow.compute as pc

        # A list may hold what Arrow cannot: both types at once, a huge integer or a broken id.
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            text = pa.large_string()
            parts = [pa.array(column, text) if isinstance(column, list) else column for column in columns]
            return pa.concat_arrays([pc.cast(part, text) for part in parts])
    return list(chain.from_iterable(map(id_list, columns)))
