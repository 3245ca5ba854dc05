"""Records under a mapping as events: one record by the definition, or the Arrow columns of many.

The columns give what the definition would. A row that they are unsure of is handed to it.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.config import Limits
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT, EventBatch, IdColumn
from streamcore.formats.messages import arrow_values, json_text
from streamcore.formats.messages.arrow_values import Irregular, Mask, Rows, field, items, present
from streamcore.formats.messages.json_columns import JsonColumns
from streamcore.formats.messages.mapping import Mapping, Rule, Test, inserts, stretches
from streamcore.formats.messages.plain import DELETE_LOOKALIKES, PlainEvents
from streamcore.formats.values import Decoded, Made

_FEW_BYTES = 2048
"""Less JSON than this is read sooner record by record than Arrow is set to work."""


class MappedEvents(PlainEvents):
    """Reads records that may be filtered, or make several edges."""

    def __init__(self, config: MessageConfig, limits: Limits, watches: bool = True) -> None:
        super().__init__(config, limits, watches)
        self.mapping = Mapping(config, limits)
        kinds: dict[Any, Any] = dict.fromkeys(self.mapping.tested_paths, int | float | str | bool | None)
        kinds |= dict.fromkeys([*self._watched, config.op], int | str | bool | None)
        kinds[config.ts] = int | float | str | None
        kinds |= dict.fromkeys([*self.mapping.end_paths, config.id], int | str | None)
        kinds.pop(None, None)
        self.paths = list(kinds)
        """Every path that is read."""
        self._json: JsonColumns | None = None
        with suppress(Irregular):
            self._json = JsonColumns(kinds, limits.json_depth)

    def rows(self, event: Any, key: bytes | None = None) -> Made:
        """The events of one record, or an InputError."""
        self._require_record(event)
        if not self.mapping.admits(event, partial=self._deletes_by_id(event)):
            return Made([], filtered=True)
        op, time, edge_id = self._operation_of(event), self._time_of(event), self._key_of(event)
        if op == DELETE and edge_id is not None:
            return Made([(None, None, op, time, edge_id)])
        edges = self.mapping.edges(event)
        if op == DELETE:
            return Made([(u, v, op, time, None) for u, v in edges], filtered=not edges)
        return Made(inserts(edges, time, edge_id), filtered=not edges)

    def _deletes_by_id(self, event: Any) -> bool:
        try:
            return self._operation_of(event) == DELETE and self._key_of(event) is not None
        except InputError:  # no fault in a record that is filtered
            return False

    def columns(self, messages: Sequence[Any]) -> tuple[Decoded, list[int] | None] | None:
        """The events by record, and the records in each message (None for one each); None if any is unusual."""
        if self._json is None or (len(messages) < 16 and sum(map(len, filter(None, messages))) < _FEW_BYTES):
            return None
        try:
            records, counts = self._json.read(messages)
            decoded, odd = _Columns(self, records).decoded()
        except (Irregular, pa.ArrowException):
            return None
        if counts is not None and len(odd):
            return None
        depth = self._limits.json_depth
        return self._with(decoded, odd, lambda row: json_text.parse(messages[row], depth)[0]), counts

    def table(self, records: pa.StructArray, record_at: Callable[[int], Any]) -> Decoded:
        """The events of a table's rows. `record_at` gives a row as JSON data."""
        try:
            decoded, odd = _Columns(self, records).decoded()
        except (Irregular, pa.ArrowException):
            decoded, odd = Decoded(), np.arange(len(records))
        return self._with(decoded, odd, record_at)

    def _with(self, decoded: Decoded, odd: Rows, record_at: Callable[[int], Any]) -> Decoded:
        if not len(odd):
            return decoded
        singly = Decoded.one_by_one(odd.tolist(), lambda row: [self.rows(record_at(row))])
        return Decoded.merged([decoded, singly])

    def operations(self, records: pa.StructArray) -> NDArray[np.int8]:
        """The operation of each record, or 0 where `rows` must judge."""
        path = self._config.op
        words = pa.nulls(len(records)) if path is None else field(records, path)
        op = np.full(len(records), self._default or 0, np.int8)
        for name in self._watched:
            if (column := field(records, name)).null_count < len(column):
                alarming = pa.array([*DELETE_LOOKALIKES, "true", "1"])
                op[arrow_values.mask_of(pc.is_in(pc.utf8_lower(column.cast(pa.string())), alarming))] = 0
        if words.null_count < len(words):
            encoded = words.drop_null().cast(pa.string()).dictionary_encode()
            codes = [self._words.get(word.lower(), 0) for word in encoded.dictionary.to_pylist()]
            op[present(words)] = np.array(codes, np.int8)[encoded.indices.to_numpy()]
        return op


class _Columns:
    """One pass over the columns of some records. Edges are gathered rule by rule, and then sorted by record."""

    def __init__(self, reader: MappedEvents, records: pa.StructArray) -> None:
        self._reader, self._records = reader, records
        self._config, self._max_length = reader._config, reader._limits.id_length
        self._odd, self._wanted, self._has_ends = self._mask(), self._mask(), self._mask()
        self._edges: list[tuple[Rows, pa.Array, pa.Array]] = []

    def decoded(self) -> tuple[Decoded, Rows]:
        """The events of the regular records, and the odd records."""
        config, records = self._config, self._records
        admitted = self._passing(self._reader.mapping.tests)
        op = self._reader.operations(records)
        self._odd |= admitted & (op == 0)
        times = keys = None
        if config.ts is not None:
            times, no_times = arrow_values.times(field(records, config.ts), config.time_unit)
            self._odd |= admitted & no_times
        by_id = self._mask()
        if config.id is not None and (ids := field(records, config.id)).null_count < len(ids):
            keys, no_ids = arrow_values.ids(ids, "", self._max_length)
            by_id = present(keys) & (op == DELETE)
            self._odd |= no_ids | (by_id & ~admitted)
        for rule in self._reader.mapping.rules:
            self._gather(rule, admitted & ~by_id)
        self._odd |= admitted & ~by_id & self._wanted & ~self._has_ends
        if by_id.any():
            nobody = pa.nulls(int(by_id.sum()), pa.string())
            self._edges.append((np.flatnonzero(by_id), nobody, nobody))
        return self._in_order(op, times, keys), np.flatnonzero(self._odd)

    def _mask(self, rows: Rows | None = None) -> Mask:
        mask = np.zeros(len(self._records), np.bool_)
        if rows is not None:
            mask[rows] = True
        return mask

    def _passing(self, tests: Sequence[Test]) -> Mask:
        passing = ~self._mask()
        for test in tests:
            *arrays, last = stretches(test.path)
            values, rows = items(self._records, arrays)
            fits, barred, odd = arrow_values.judge(test, field(values, last))
            if arrays:
                fits, barred, odd = (self._mask(rows[flags]) for flags in (fits, barred, odd))
                fits |= ~self._mask(rows) & test.holds({})
            passing &= fits & ~barred
            self._odd |= odd
        return passing

    def _gather(self, rule: Rule, admitted: Mask) -> None:
        paths = [rule.u, rule.v, *(test.path for test in rule.item_tests)]
        starred = {stretches(path)[:-1] for path in paths} - {()}
        if len(starred) > 1:
            raise Irregular
        values, rows = items(self._records, next(iter(starred), ()))

        def column(path: str) -> pa.Array:
            *arrays, last = stretches(path)
            if arrays:
                return field(values, last)
            return field(self._records, path).take(rows) if starred else field(self._records, path)

        u, v = column(rule.u), column(rule.v)
        kept, wanted = present(u) & present(v), self._passing(rule.record_tests)
        self._wanted |= wanted
        self._has_ends[rows[kept]] = True
        kept &= (admitted & wanted)[rows]
        for test in rule.item_tests:
            fits, barred, odd = arrow_values.judge(test, column(test.path))
            kept &= fits & ~barred
            self._odd[rows[odd]] = True
        places = np.flatnonzero(kept)
        (u, odd_u), (v, odd_v) = (
            arrow_values.ids(ends.take(places), prefix, self._max_length)
            for ends, prefix in zip((u, v), rule.prefixes, strict=True)
        )
        self._odd[rows[places[odd_u | odd_v]]] = True
        self._edges.append((rows[places], u, v))

    def _in_order(
        self, op: NDArray[np.int8], times: NDArray[np.float64] | None, keys: pa.Array | None
    ) -> Decoded:
        all_rows, firsts, seconds = zip(*self._edges, strict=True)
        rows = np.concatenate(all_rows)
        order = np.argsort(rows, kind="stable")
        order = order[~self._odd[rows[order]]]
        rows = rows[order]
        op = op[rows]
        if keys is not None:
            keys = keys.cast(pa.string()).take(rows)
            op[1:][(rows[1:] == rows[:-1]) & (op[1:] == INSERT) & present(keys)[1:]] = EXTEND
        times = None if times is None or np.isnan(times).all() else times[rows]
        events = EventBatch(u=_joined(firsts, order), v=_joined(seconds, order), op=op, ts=times, key=keys)
        return Decoded(events, rows, filtered=np.flatnonzero(~self._mask(rows) & ~self._odd))


def _joined(columns: Sequence[pa.Array], order: Rows) -> IdColumn:
    if all(column.type == pa.int64() for column in columns):
        return np.concatenate([column.to_numpy() for column in columns])[order]
    return pa.concat_arrays([column.cast(pa.string()) for column in columns]).take(order)
