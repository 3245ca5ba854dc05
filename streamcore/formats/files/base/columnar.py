"""Arrow columns, of a text table or of Parquet, as checked events."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.config.messages import spell_word
from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, EventBatch, IdColumn, id_list
from streamcore.formats.files.base.reading import BadRow, Chunk, Reading
from streamcore.formats.messages.plain import operation_words, unknown_operation
from streamcore.formats.times import iso_seconds, scaled_to_seconds, seconds
from streamcore.formats.values import checked_id, id_column
from streamcore.text.vertices import spell

_NAMES = {"u": "the first end", "v": "the second end", "id": "the edge id", "layer": "the layer"}


def find_name(names: Sequence[str], wanted: str) -> int | None:
    """The one column of that name, in any case if none matches exactly."""
    for spelling in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spelling(name) == spelling(wanted)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def plain_integers(column: pa.Array) -> NDArray[np.int64] | None:
    """The column as int64 if all of it is integers, or text of digits without leading zeros."""
    if column.null_count or not len(column):
        return None
    if column.type == pa.string():
        _, offsets_buffer, data = column.buffers()
        offsets = np.frombuffer(offsets_buffer, np.int32, len(column) + 1, 4 * column.offset)
        lengths = np.diff(offsets)
        if lengths.min() == 0:
            return None
        text = np.frombuffer(data, np.uint8)
        digits = text[offsets[0] : offsets[-1]]
        if digits.min() < ord("0") or digits.max() > ord("9"):
            return None
        if ((text.take(offsets[:-1]) == ord("0")) & (lengths > 1)).any():
            return None
    elif not pa.types.is_integer(column.type):
        return None
    try:
        return column.cast(pa.int64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None


def chunk_of(
    columns: dict[str, pa.Array], positions: NDArray[np.int64], unit: str, reading: Reading, trim: bool
) -> Chunk:
    """The events in {role: column}. A row with anything wrong becomes a `BadRow` and no event."""
    checker = Checker(reading, trim)
    count = len(positions)
    op = checker.operations(columns["op"]) if "op" in columns else np.full(count, INSERT, np.int8)
    keys = None
    no_ends = np.zeros(count, np.bool_)
    if "id" in columns:
        ids = id_list(checker.ids(columns["id"], "id", optional=np.ones(count, np.bool_)))
        keys = [None if key is None else spell(key) for key in ids]
        no_ends = (op == DELETE) & np.array([key is not None for key in keys], np.bool_)
    u, v = checker.ids(columns["u"], "u", no_ends), checker.ids(columns["v"], "v", no_ends)
    times = checker.times(columns["ts"]) if "ts" in columns else None
    events = EventBatch(u=u, v=v, op=op, ts=times, key=keys)
    if not checker.reasons:
        return Chunk(events, positions, [], unit=unit)
    reasons = [(int(positions[row]), why) for row, why in sorted(checker.reasons.items())]
    bad = [BadRow(at, f"{unit} {at}", why) for at, why in reasons]
    good = np.delete(np.arange(count), list(checker.reasons))
    events = events.take(good)
    u, v = id_column(id_list(events.u)), id_column(id_list(events.v))
    return Chunk(replace(events, u=u, v=v), positions[good], bad, unit=unit)


class Checker:
    """Converts columns, and keeps in `reasons` what is wrong with each row that it cannot."""

    def __init__(self, reading: Reading, trim: bool) -> None:
        self._max_length = reading.limits.id_length
        self._messages = reading.messages
        self._trim = trim
        self.reasons: dict[int, str] = {}

    def _trimmed(self, column: pa.Array) -> pa.Array:
        return pc.utf8_trim_whitespace(column) if self._trim else column

    def each(self, values: list[Any], convert: Callable[[Any], Any], otherwise: Any) -> list[Any]:
        """The values converted one by one, with `otherwise` for those that fail."""
        results = []
        for row, value in enumerate(values):
            try:
                results.append(convert(value))
            except InputError as error:
                self.reasons.setdefault(row, str(error))
                results.append(otherwise)
        return results

    def ids(self, column: pa.Array, role: str, optional: NDArray[np.bool_]) -> IdColumn:
        """Ids, which only the `optional` rows may lack."""
        if self._max_length >= 20 and (integers := plain_integers(column)) is not None:
            return integers
        column = self._trimmed(column.cast(pa.string()))
        lengths = pc.utf8_length(column).fill_null(0).to_numpy()
        wrong = np.flatnonzero((lengths == 0) | (lengths > self._max_length)).tolist()
        if len(column) and not wrong and not column[0].as_py().lstrip("-").isdecimal():
            return column
        ids = column.to_numpy(zero_copy_only=False).tolist()
        for row in wrong:
            try:
                if lengths[row] or not optional[row]:
                    checked_id(ids[row] or "", _NAMES[role], self._max_length)
            except InputError as error:
                self.reasons.setdefault(row, str(error))
            ids[row] = None
        return id_column(ids)

    def operations(self, column: pa.Array) -> NDArray[np.int8]:
        """INSERT or DELETE for each word."""
        words = operation_words(self._messages)
        encoded = self._trimmed(column.cast(pa.string())).fill_null("null").dictionary_encode()
        distinct, indices = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        op = np.array([words.get(spell_word(word), 0) for word in distinct], np.int8)[indices]
        for row in np.flatnonzero(op == 0).tolist():
            self.reasons.setdefault(row, str(unknown_operation(distinct[indices[row]], words)))
        return op

    def times(self, column: pa.Array) -> NDArray[np.float64]:
        """Unix seconds, NaN for an empty cell."""
        unit = self._messages.time_unit
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(column.type):
            column, unit = column.cast(pa.int64()), column.type.unit
        try:
            column[:1].cast(pa.float64(), safe=False)  # a cast that fails does so slowly, value by value
            numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            if np.isfinite(numbers).sum() == len(column) - column.null_count:
                return scaled_to_seconds(numbers, unit)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
        texts = self._trimmed(column.cast(pa.string())).to_numpy(zero_copy_only=False).tolist()
        if (times := iso_seconds(texts)) is not None:
            return times
        return np.array(self.each(texts, lambda text: seconds(text, unit), np.nan), np.float64)
