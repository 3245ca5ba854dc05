"""Debezium's change events, in the envelope or flattened, with or without the schema wrapper.

A row's key becomes the edge id, so the graph's key table does the rest: an update moves the edge, and a
delete needs nothing but the key.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

from streamcore.config import Limits
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import DELETE, TRUNCATE
from streamcore.formats.messages import json_text
from streamcore.formats.messages.change_capture import mongo
from streamcore.formats.messages.change_capture.columns import field_schemas, is_left_out, typed
from streamcore.formats.messages.change_capture.keyless import KeylessRows, is_placeholder
from streamcore.formats.messages.change_capture.rows import unwrapped, written
from streamcore.formats.messages.mapping import Mapping, Test, stretches, values_at
from streamcore.formats.messages.unmatched import Unmatched
from streamcore.formats.times import seconds
from streamcore.formats.values import NO_TIME, Made, Row, as_json, checked_id, lookup, shown
from streamcore.text.vertices import spell

_TABLE_IN_KEY = "__dbz__physicalTableIdentifier"
_LIKELY_DAYS = range(10_000, 50_000)
"""1997 to 2106 as a DATE. As seconds, these would all be on 1 January 1970."""
_POSSIBLE_DAYS = range(-719_162, 2_932_897)
"""The years 1 to 9999. `where` also meets dates of birth and of expiry, which are no event's time."""
_MANY_TABLES = "set messages.many_tables: true, so that the keys of different tables stay apart"
_NAME_THE_KEY = "name the key column in messages.id, or use REPLICA IDENTITY FULL"


class _Change(NamedTuple):
    key: bytes | None
    table: str | None
    time: float
    """That of the commit."""
    schemas: dict[str, Any]
    """That of each column, if the message has its schema."""


class DebeziumEvents:
    """Reads the changes of one topic."""

    def __init__(self, config: MessageConfig, limits: Limits, unmatched: Unmatched) -> None:
        self._config = config
        self._limits = limits
        self._mapping = Mapping(config, limits)
        self._unmatched = unmatched
        self._columns = _columns([*config.end_paths, *self._mapping.tested_paths, config.ts, config.id])
        self._only_table: str | None = None
        self._keyless: defaultdict[str | None, KeylessRows] = defaultdict(KeylessRows)
        self._resumed = False
        self._null_is_the_delete = False
        """Whether the last message was a flattened row, after which no other tells of a delete."""

    def memory(self, partition_count: int) -> dict[str, Any]:
        """The table whose edges these are. Without it, another table's truncate would take them all."""
        return {} if self._only_table is None else {"table": self._only_table}

    def recall(self, memory: dict[str, Any]) -> None:
        """Go on after an earlier reader."""
        self._only_table, self._resumed = memory.get("table"), True

    def rows(self, document: Any, key: bytes | None) -> Made:
        """The events of one message, or an InputError."""
        event = unwrapped(document)
        if event is None:
            if not key and self._null_is_the_delete:
                raise InputError("a null value without a key deletes no known row: keep the envelope")
            edge_id = self._own_id(key, None, None)
            return Made([] if edge_id is None else [_delete(edge_id, NO_TIME)])
        if type(event) is not dict:
            raise InputError(f"{shown(event)} is no Debezium event: expected an object")
        schemas = {} if event is document else field_schemas(document.get("schema"))
        schemas |= field_schemas(schemas.get("after"))
        self._null_is_the_delete = False
        if "op" in event and ("before" in event or "after" in event or type(event.get("source")) is dict):
            table = self._table(event.get("source"))
            time = seconds(lookup(event, "source.ts_ms") or event.get("ts_ms"), "ms")
            made = self._from_envelope(event, _Change(key, table, time, schemas))
            if made.rows and made.rows[-1][0] is not None:  # only a table that holds edges claims the topic
                self._only_table = table or self._only_table
            return made
        if event.keys() == {"ts_ms"} or {"status", "event_count", "data_collections"} <= event.keys():
            return Made([])  # a heartbeat or a transaction's boundary
        time = seconds(event.get("__source_ts_ms") or event.get("__ts_ms"), "ms")
        return self._from_flattened(event, _Change(key, None, time, schemas))

    def _from_envelope(self, event: dict[str, Any], change: _Change) -> Made:
        op = event["op"]
        if op == "m":  # a logical decoding message: no row changed
            return Made([])
        if op not in ("c", "r", "u", "d", "t"):
            raise InputError(f"the operation {shown(op)} is none of Debezium's c, r, u, d and t")
        if op == "t":
            self._keyless.pop(change.table, None)
            return Made([(None, None, TRUNCATE, change.time, self._prefix(change.table))])
        before, after = event.get("before"), event.get("after")
        from_mongo = type(after) is str or lookup(event, "source.connector") == "mongodb"
        if from_mongo:
            depth = self._limits.json_depth
            before, after = (mongo.document(t, depth) if type(t) is str else t for t in (before, after))
        if op == "d":
            return Made(self._deletes(before, change))
        if type(after) is not dict:
            advice = "; give the connector capture.mode=change_streams_update_full" if from_mongo else ""
            raise InputError(f"'after' is {shown(after)}: expected the row as an object{advice}")
        # MongoDB has no null columns: an update removes the field.
        made = self._upsert(after, change, may_lack_ends=from_mongo and op == "u")
        if op != "u" or change.key:
            return made
        if type(before) is not dict:
            if self._own_id(None, after, change.table) is None:
                self._keyless[change.table].discard(after, self._ends_id(after, change.table))
                raise InputError(f"an update with neither a key nor the old row: {_NAME_THE_KEY}")
            return made
        new_ids = {row[4] for row in made.rows}
        olds = [] if before == after else self._deletes(before, change)
        return Made([row for row in olds if row[4] not in new_ids] + made.rows, made.filtered)

    def _from_flattened(self, row: dict[str, Any], change: _Change) -> Made:
        if row.get("op") in ("d", "delete"):
            raise InputError(f"'op' is {shown(row['op'])}, but this is no Debezium envelope: check --format")
        deleted = row.get("__deleted")
        if deleted not in (None, True, False, "true", "false"):
            raise InputError(f"'__deleted' is {shown(deleted)}: expected true or false")
        if deleted in (True, "true") or row.get("__op") == "d":
            return Made(self._deletes(row, change))
        if row.get("__op") == "u" and self._own_id(change.key, row, None) is None:
            raise InputError(
                "a flattened update without a key cannot be matched to its row: keep the envelope"
            )
        made = self._upsert(row, change)
        self._null_is_the_delete = deleted is None
        return made

    def _upsert(self, row: dict[str, Any], change: _Change, may_lack_ends: bool = False) -> Made:
        if left_out := [column for column in self._columns if is_left_out(row.get(column))]:
            row = self._without(left_out, row, change)
        own_id = self._own_id(change.key, row, change.table)
        edge_id = own_id or self._ends_id(row, change.table)
        if change.schemas:
            self._refuse_decimal_ends(row, change)
        read = typed(row, change.schemas, self._mapping.tested_paths, _POSSIBLE_DAYS)
        self._unmatched.watch([read])
        made = written(self._mapping, read, self._time(row, change), edge_id, may_lack_ends)
        if own_id is None:
            self._keyless[change.table].add(row, edge_id)
        return made

    def _without(self, left_out: list[str], row: dict[str, Any], change: _Change) -> dict[str, Any]:
        """The row with null in the columns that Debezium left out, if its edges do not depend on them."""
        mapping, row = self._mapping, row | dict.fromkeys(left_out)
        read = typed(row, change.schemas, mapping.tested_paths, _POSSIBLE_DAYS)

        def fails(tests: list[Test]) -> bool:
            return any(not t.holds(read) for t in tests if set(_columns([t.path])).isdisjoint(left_out))

        needed: list[str | None] = []
        if not change.key:
            needed += mapping.end_paths if self._own_id(None, row, change.table) is None else []
            needed.append(self._config.id)
        for rule in [] if fails(mapping.tests) else mapping.rules:
            if not fails(rule.record_tests):
                tests = mapping.tests + rule.record_tests + rule.item_tests
                needed += [rule.u, rule.v, self._config.ts, *(test.path for test in tests)]
        for column in _columns(needed):
            if column in left_out:
                raise InputError(f"Debezium left out the value of {column!r}: use REPLICA IDENTITY FULL")
        return row

    def _refuse_decimal_ends(self, row: dict[str, Any], change: _Change) -> None:
        """Base64 would pass for a text id."""
        read = typed(row, change.schemas, self._mapping.end_paths, range(0))
        for path in self._mapping.end_paths:
            try:
                ends = values_at(read, path)
            except InputError:  # the mapping's to judge, since it may filter the row
                continue
            if any(type(value) is Decimal for _, value in ends):
                raise InputError(
                    f"{path!r} is a base64 decimal: give the connector decimal.handling.mode=string"
                )

    def _deletes(self, row: Any, change: _Change) -> list[Row]:
        """The other columns may hold placeholders such as 0, so the ends are not passed on."""
        if (edge_id := self._own_id(change.key, row, change.table)) is not None:
            return [_delete(edge_id, change.time)]
        if type(row) is not dict:
            raise InputError("a delete with neither a key nor the old row: messages.id names the key column")
        known, edge_id = self._keyless[change.table], self._ends_id(row, change.table)
        doubtful = list(map(is_placeholder, self._end_values(row)))
        may_be_unseen = self._resumed or not known.complete
        is_whole = not any(doubtful) or (not all(doubtful) and (may_be_unseen or edge_id in known))
        if known.discard(row, edge_id) or is_whole:
            edge_ids = [] if edge_id is None else [edge_id]
        elif (found := known.pop_by_key(row) if all(doubtful) else None) is not None:
            edge_ids = found
        else:
            raise InputError(f"a delete without a key matches no row that was read: {_NAME_THE_KEY}")
        return [_delete(edge_id, change.time) for edge_id in edge_ids]

    def _time(self, row: dict[str, Any], change: _Change) -> float:
        """The row's own time if it has a finite one, and else the commit's."""
        path, unit = self._config.ts, self._config.time_unit
        if path is None or lookup(row, path) is None:
            return change.time
        row = typed(row, change.schemas, [path], _LIKELY_DAYS if unit == "auto" else range(0))
        time = seconds(lookup(row, path), unit)
        return change.time if math.isinf(time) else time

    def _own_id(self, key: bytes | None, row: Any, table: str | None) -> str | None:
        """The edge id from the message's key, or without one from the row's id column."""
        config = self._config
        if not key:
            own = None if config.id is None else lookup(row, config.id)
            return None if own is None else self._spelt([own], table)
        parts, table_in_key = self._key_parts(key)
        if table_in_key is not None and not config.many_tables:
            raise InputError(f"the key names its table: {_MANY_TABLES}")
        table = table_in_key or table
        if config.many_tables and table is None and row is None:
            return None  # the tombstone of an unknown table, whose delete came just before
        return self._spelt(parts, table)

    def _end_values(self, row: Any) -> list[Any]:
        return [value for path in self._mapping.end_paths for _, value in values_at(row, path)]

    def _ends_id(self, row: Any, table: str | None) -> str | None:
        """The edge id of a row without a key: its ends, in order. None if they make no edge."""
        ends = self._end_values(row)
        return None if len(ends) - ends.count(None) < 2 else self._spelt(ends, table)

    def _spelt(self, parts: list[Any], table: str | None) -> str:
        texts = [spell(p) if type(p) in (int, str) else json.dumps(p) for p in map(as_json, parts)]
        text = texts[0] if len(texts) == 1 else json.dumps(texts, ensure_ascii=False, separators=(",", ":"))
        return spell(checked_id(self._prefix(table) + text, "the key", self._limits.id_length))

    def _key_parts(self, key: bytes) -> tuple[list[Any], Any]:
        try:
            [document] = json_text.parse(key, self._limits.json_depth)
        except ValueError:  # another converter's key is as good a name as any
            return [key.decode(errors="backslashreplace")], None
        document = unwrapped(document)
        if type(document) is not dict:
            return [document], None
        table = document.pop(_TABLE_IN_KEY, None)
        return list(document.values()), None if table is None else str(table)

    def _table(self, source: Any) -> str | None:
        """The table as Debezium's topic routing names it in keys."""
        if type(source) is not dict or not (name := source.get("table") or source.get("collection")):
            return None
        table = f"{source.get('name')}.{source.get('schema') or source.get('db')}.{name}"
        if not self._config.many_tables and self._only_table not in (None, table):
            raise InputError(f"{shown(table)} follows the table {shown(self._only_table)}: {_MANY_TABLES}")
        return table

    def _prefix(self, table: str | None) -> str:
        if not self._config.many_tables:
            return ""
        if table is None:
            raise InputError("messages.many_tables is set, but neither the key nor the event names a table")
        return table + "/"


def _delete(edge_id: str, time: float) -> Row:
    return None, None, DELETE, time, edge_id


def _columns(paths: Iterable[str | None]) -> list[str]:
    """The columns that the paths may name or lead into."""
    wholes = [stretches(path)[0] for path in paths if path]
    return list(dict.fromkeys(name for whole in wholes for name in (whole, whole.partition(".")[0])))
