"""Event batches as Arrow batches of `u`, `v` and `insert`: the form that the disk and Spark start from."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.errors import InputError
from streamcore.events import INSERT, EventBatch, IdColumn
from streamcore.offline.scratch import Progress
from streamcore.text.vertices import spell

INTEGER = "^(0|-?[1-9][0-9]*)$"
TEXT_EVENTS = pa.schema({"u": pa.large_string(), "v": pa.large_string(), "insert": pa.bool_()})


def check_request(kind: str, top: int | None, min_k: int | None) -> None:
    """Refuse what neither the disk nor Spark computes."""
    if kind not in ("core", "truss"):
        raise InputError(
            f"--memory and --engine spark compute core and truss numbers, not {kind!r}. "
            "Write the dense part out with --min-k, and decompose that in memory"
        )
    for flag, value in (("--top", top), ("--min-k", min_k)):
        if value is not None and value < 1:
            raise InputError(f"{flag} must be at least 1, not {value}")


class EventReader:
    """Gives the batches as `event_columns`, once, and notes what they have held so far."""

    def __init__(self, batches: Iterable[EventBatch], progress: Progress) -> None:
        self._batches, self._progress = batches, progress
        self.has_text = self.has_deletes = False
        self.length = 0

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        for events in filter(len, map(event_columns, self._batches)):
            self.has_text |= events.schema == TEXT_EVENTS
            self.has_deletes |= events["insert"].false_count > 0
            yield events
            self.length += len(events)
            self._progress("reading", self.length, 0)


def event_columns(batch: EventBatch) -> pa.RecordBatch:
    """Ids are int64 if all in the batch fit, and otherwise spelled out. Self-loops are left out."""
    if batch.has_keys:
        raise InputError(
            "events with an edge id cannot be decomposed with --memory or on Spark, where an event "
            "names its two vertices. Leave the ids out, or decompose the file in memory"
        )
    u, v = _id_array(batch.u), _id_array(batch.v)
    if u.type != v.type:
        u, v = u.cast(pa.large_string()), v.cast(pa.large_string())
    events = pa.record_batch({"u": u, "v": v, "insert": batch.op == INSERT})
    return pc.filter(events, pc.not_equal(u, v))


def _id_array(ids: IdColumn) -> pa.Array:
    if isinstance(ids, np.ndarray):
        return pa.array(ids, pa.int64())
    try:
        spelled = pa.array(list(map(spell, ids)), pa.large_string()) if isinstance(ids, list) else ids
    except UnicodeEncodeError as error:
        raise InputError(f"vertex id {error.object!r} is not valid Unicode") from error
    if pc.match_substring_regex(spelled, INTEGER).false_count == 0:
        with suppress(pa.ArrowInvalid):  # an id beyond 64 bits
            return spelled.cast(pa.int64())
    return spelled.cast(pa.large_string())
