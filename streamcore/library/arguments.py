"""Turn what callers of `StreamGraph` pass into event batches, or say what is wrong with it."""

import os
from collections.abc import Iterable
from datetime import UTC, date, datetime
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, EventBatch, IdColumn, is_arrow
from streamcore.formats import times as event_times
from streamcore.text.vertices import Vertex
from streamcore.topology.labels import checked_id


def event_batch(u: Any, v: Any, op: Any, ts: Any, id: Any) -> EventBatch:
    """The arguments of `StreamGraph.apply` as a batch."""
    u, v = _column(u, "u"), _column(v, "v")
    times = None if ts is None else _times(ts, len(u))
    keys: Any = None if id is None else _column(id, "id")
    keys = list(map(str, keys.tolist())) if isinstance(keys, np.ndarray) else keys
    batch = EventBatch(u=u, v=v, op=_ops(op, len(u)), ts=times, key=keys)
    for name, column in (("v", v), ("op", batch.op), ("ts", times), ("id", keys)):
        if column is not None and len(column) != len(u):
            raise InputError(f"u has {len(u)} entries but {name} has {len(column)}")
    return batch


def vertex_list(vertices: Any) -> list[Vertex]:
    """One id, or any number of them."""
    many = isinstance(vertices, Iterable) and not isinstance(vertices, str | bytes)
    return list(map(checked_id, vertices if many else [vertices]))


def ending(path: object, allowed: tuple[str, ...]) -> str:
    """The path's ending, without its dot."""
    found = os.path.splitext(path)[1][1:].lower() if isinstance(path, str | os.PathLike) else None
    if found not in allowed:
        raise InputError(
            f"the path is {path!r:.200}: it must end in {' or '.join('.' + name for name in allowed)}"
        )
    return str(found)


def count(value: object, name: str) -> int:
    """The argument `name` as a whole number, which must not be negative."""
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"{name} is {value!r}: it must be a whole number, 0 or more")
    return int(value)


def one_time(value: Any) -> float:
    """A time in Unix seconds, from any form that `ts` takes. None gives NaN."""
    return _seconds(value)


def number(value: object, name: str) -> float:
    """The argument `name` as a float, which must not be NaN."""
    if not isinstance(value, Real) or value != value:
        raise InputError(f"{name} is {value!r:.80}: it must be a number")
    return float(value)


def _column(values: Any, name: str) -> IdColumn:
    if isinstance(values, list) or (is_arrow(values) and str(values.type) in ("string", "large_string")):
        return values
    if hasattr(values, "__array__"):
        array = np.asarray(values)
        if array.ndim == 1:
            fits = array.dtype.kind in "iu" and array.dtype != np.uint64
            return array.astype(np.int64, copy=False) if fits else array.tolist()
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return list(values)
    raise InputError(f"{name} must be a list or a flat array with one entry per event, not {values!r:.80}")


def _ops(op: Any, length: int) -> NDArray[np.int8]:
    ops = np.full(length, op) if np.ndim(op) == 0 else np.asarray(op)
    valid = (ops == INSERT) | (ops == DELETE) if ops.dtype.kind in "iuf" else np.zeros(ops.shape, bool)
    if ops.ndim != 1 or not valid.all():
        row = int(np.argmin(valid)) if ops.ndim == 1 else 0
        raise InputError(f"event {row + 1}: op is {ops.tolist()[row]!r:.80}, not +1 (insert) or -1 (delete)")
    return ops.astype(np.int8, copy=False)


def _times(ts: Any, length: int) -> NDArray[np.float64]:
    if isinstance(ts, str | Real | date | np.datetime64):
        return np.full(length, _seconds(ts, 1))
    if hasattr(ts, "__array__") and (array := np.asarray(ts)).dtype.kind in "iufM":
        if array.dtype.kind == "M":
            return (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return event_times.scaled_to_seconds(array.astype(np.float64))
    return np.array([_seconds(value, row) for row, value in enumerate(_column(ts, "ts"), 1)], np.float64)


def _seconds(value: Any, event: int = 0) -> float:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if value is None:
        return np.nan
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    try:
        return event_times.seconds(value.item() if isinstance(value, np.generic) else value)
    except ValueError as error:
        raise InputError(f"event {event}: {error}" if event else str(error)) from None
