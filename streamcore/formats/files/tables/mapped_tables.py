"""The `messages` mapping over the columns of CSV and Parquet."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.config.files import ROLES
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.formats.files.base.columnar import find_name
from streamcore.formats.files.base.reading import BadRow, Chunk, Reading
from streamcore.formats.files.tables.roles import Roles, attribute_columns
from streamcore.formats.messages.mapped import MappedEvents
from streamcore.formats.messages.mapping import stretches
from streamcore.formats.messages.unmatched import Unmatched
from streamcore.formats.values import shown_names

_AS_EDGES = "--columns U,V reads the rows as plain edges"
_REFORMATTED = re.compile(r"[0-9]+\.0|[0-9]\.[0-9]+E\+[0-9]+|[0-9]{1,3}[,.\s][0-9]{3}")
_PADDED = re.compile(r"(-?[0-9]{1,15})\.0")
_LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType, pa.ListViewType, pa.LargeListViewType)
_encode = msgspec.json.Encoder(decimal_format="number").encode


def find_column(names: Sequence[str], path: str) -> tuple[str, int] | None:
    """The column that a path is, or leads into: that part of the path, and the column's index."""
    whole = stretches(path)[0]
    found = ((part, find_name(names, part)) for part in (whole, whole.partition(".")[0]))
    return next(((part, index) for part, index in found if index is not None), None)


def names_the_ends(names: Sequence[str], messages: MessageConfig) -> bool:
    """Whether these columns hold both ends of an edge that the user's `messages` section names."""
    named = (rule for rule in messages.rules if (rule.u, rule.v) != ("u", "v"))
    return any(find_column(names, rule.u) and find_column(names, rule.v) for rule in named)


def table_roles(
    names: list[str] | None, rows: list[list[str]], width: int, reading: Reading, preset: dict[str, int]
) -> tuple[dict[str, int], "MappedTable | None"]:
    """The columns to read, by role, and the mapping that makes events of them if the roles alone do not."""
    config, asked = reading.messages, reading.options.fields()
    has_ends = bool(names and "u" not in asked and names_the_ends(names, config))
    plain_ends = not config.edges and None not in (
        find_name(names or [], end) for end in (config.u, config.v)
    )
    if names and has_ends and not plain_ends:
        by_default = {"id": None} if config.id == "id" and not config.edges else {}
        table = MappedTable(config.changed(**by_default | asked), names, rows, reading)
        reading.report.detected.append(config.describe())
        return table.roles, table
    if config.mapped and not has_ends and _lists_edges(names, width, "u" in asked, reading):
        reading.report.note("the rows are read as edges, without the mapping in messages")
        return Roles(names, rows, width, reading, preset).of, None
    nested = {}
    for role in ROLES if has_ends else ("op", "ts", "id"):
        path = getattr(config, role)
        if role not in "uv" and path in (None, role):
            continue
        if (at := find_name(names or [], path)) is not None:
            preset = preset | {role: at}
        elif names and role not in asked and find_column(names, path):
            nested[role] = path
        elif names and has_ends and role not in asked:
            reading.report.note(f"messages names {path!r}, {_among(names)}")
    roles = Roles(names, rows, width, reading, preset).of
    if not config.mapped and not nested:
        return roles, None
    names = names or [f"column {index + 1}" for index in range(width)]
    named = {role: names[roles[role]] if role in roles else None for role in ROLES}
    table = MappedTable(config.changed(**named | nested), names, rows, reading)
    return table.roles, table


def _lists_edges(names: list[str] | None, width: int, ends_given: bool, reading: Reading) -> bool:
    """Whether a table that lacks the mapping's ends is a plain list of edges, such as an export."""
    config = reading.messages
    names_fields = bool(config.edges) or (config.u, config.v) != ("u", "v")
    if names is None:
        if (names_fields or config.where) and width > 2 and not ends_given:
            raise reading.error(f"the mapping names columns, but there is no header with them; {_AS_EDGES}")
        return names_fields or bool(config.where)
    if {"u", "v"} <= set(names) <= set(ROLES):
        return names_fields
    if names_fields and not ends_given:
        raise reading.error(f"no edge has both ends: messages names {config.describe()}, {_among(names)}")
    return bool(config.edges)


class MappedTable:
    """Makes events of the columns with these `names`, of which `rows` are the first."""

    def __init__(
        self, config: MessageConfig, names: Sequence[str], rows: list[list[str]], reading: Reading
    ) -> None:
        config = config.changed(format="json", ts=config.ts if reading.times else None)
        self._reader = reader = MappedEvents(config, reading.limits, watches=False)
        self._parts: dict[str, int] = {}
        self._unmatched = Unmatched(config)
        for path in reader.paths:
            if found := find_column(names, path):
                self._parts[found[0]] = found[1]
            elif any(name.casefold() == path.casefold() for name in names):
                raise reading.error(f"two columns are named {path!r}")
            elif any(test.path == path and not test.holds({}) for test in reader.mapping.tests):
                raise reading.error(
                    f"every row would be filtered: messages.where names {path!r}, {_among(names)}"
                )
            elif path not in ROLES:
                reading.report.note(f"messages names {path!r}, {_among(names)}")
        ends = [found for path in reader.mapping.end_paths if (found := find_column(names, path))]
        self._report = reading.report
        cells = [(part, [row[index] for row in rows if row[index:]]) for part, index in ends]
        self._padded = {part for part, column in cells if _is_padded(column)}
        for part, column in cells:
            if part not in self._padded and any(map(_REFORMATTED.fullmatch, column)):
                reading.report.note(f"some ids in {part!r} look like reformatted numbers; they stay text")
        self.roles = {"u": ends[0][1], "v": max(index for _, index in ends)}
        """The columns to hand to `chunk`. Of their roles, only the ends mean anything to a reader."""
        self.roles |= {f"mapped {part}": index for part, index in self._parts.items()}
        self.roles |= attribute_columns(names, len(names), reading)

    def chunk(
        self, columns: Mapping[str, pa.Array], positions: NDArray[np.int64], unit: str, trim: bool
    ) -> Chunk:
        """The events in {role: column}. With `trim` they are cells of text, and an empty one is null."""
        found = {part: columns[f"mapped {part}"] for part in self._parts}
        arrays = [self._cells(part, column) if trim else _plain(column) for part, column in found.items()]
        records = pa.StructArray.from_arrays(arrays, list(self._parts))
        decoded = self._reader.table(records, lambda row: _record(records[row])).renumbered(positions)
        self._unmatched.watch(_readable(records))
        bad = [BadRow(at, f"{unit} {at}", reason) for at, reason in decoded.rejects]
        return Chunk(decoded.events, decoded.origins, bad, filtered=decoded.filtered, unit=unit)

    def _cells(self, part: str, column: pa.Array) -> pa.Array:
        column = pc.utf8_trim_whitespace(column)
        if part in self._padded and pc.any(pc.ends_with(column, ".0")).as_py():
            self._report.note(f"{part!r} holds whole numbers with gaps, so an id such as 7.0 is read as 7")
            column = pc.replace_substring_regex(column, f"^{_PADDED.pattern}$", r"\1")
        return pc.if_else(pc.equal(column, ""), None, column)


def json_rows(batch: pa.RecordBatch) -> Iterator[bytes]:
    """Each row as the JSON that a mapping's paths lead through."""
    records = pa.StructArray.from_arrays(list(map(_plain, batch.columns)), batch.schema.names)
    yield from map(_encode, _readable(records))


def _readable(records: pa.StructArray) -> Iterator[Any]:
    """The rows to be looked at, where one that cannot be read is empty."""
    for record in records:
        try:
            yield _record(record)
        except InputError:
            yield {}


def _record(row: pa.StructScalar) -> Any:
    try:
        return _data(row.as_py())
    except OverflowError:
        raise InputError("a time in the row is outside the years 1 to 9999") from None


def _data(value: Any) -> Any:
    """Arrow's Python values as JSON data, but for decimals. It gives a map as a list of pairs."""
    if type(value) is list and value and type(value[0]) is tuple:
        value = dict(value)
    if type(value) is dict:
        return {name: _data(inner) for name, inner in value.items()}
    if type(value) is list:
        return list(map(_data, value))
    return value if type(value) is Decimal else msgspec.to_builtins(value, enc_hook=str)


def _among(names: Sequence[str]) -> str:
    return f"but the columns are {shown_names(names)}"


def _is_padded(cells: list[str]) -> bool:
    """pandas writes a column of integers as floats if it has gaps, as the ends of a mapping often do."""
    return "" in cells and all(_PADDED.fullmatch(cell) for cell in cells if cell)


def _offsets(lists: pa.Array) -> NDArray[np.int64]:
    return np.append(0, np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy()))


def _plain_entries(column: pa.Array) -> pa.Array:
    """A map's keys or values. Bytes that are no text, under a key that no path may name, must not cost the file."""
    if column.type != pa.binary():
        return _plain(column)
    with suppress(pa.ArrowInvalid):
        return column.cast(pa.string())
    texts = [None if data is None else data.decode(errors="backslashreplace") for data in column.to_pylist()]
    return pa.array(texts, pa.string())


def _plain(column: pa.Array) -> pa.Array:
    """The column in the types that JSON has, and times, decimals and maps from text, at any depth."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.dictionary).take(column.indices)
    if getattr(kind, "extension_name", None) == "arrow.json":
        return _plain(column.storage)
    if pa.types.is_struct(kind) and kind.num_fields:
        return pa.StructArray.from_arrays(list(map(_plain, column.flatten())), [part.name for part in kind])
    if pa.types.is_map(kind):
        pairs = column.cast(pa.large_list(pa.struct([kind.key_field, kind.item_field])))
        keys, values = map(_plain_entries, pairs.flatten().flatten())
        keys = pa.array(map(str, keys.to_pylist())) if pa.types.is_nested(keys.type) else keys
        return pa.MapArray.from_arrays(_offsets(pairs).astype(np.int32), keys.cast(pa.string()), values)
    if isinstance(kind, _LISTS):
        return pa.LargeListArray.from_arrays(_offsets(column), _plain(column.flatten()))
    if kind in (pa.time64("ns"), pa.duration("ns")):  # finer than Python's
        return column.cast(pa.time64("us") if pa.types.is_time(kind) else pa.duration("us"), safe=False)
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp("us", "UTC" if kind.tz else None), safe=False)
    if pa.types.is_floating(kind):
        column = column.cast(pa.float64())
        # pandas writes a column of integers with gaps as floats.
        column = pc.if_else(pc.is_nan(column), None, column)
        with suppress(pa.ArrowInvalid):
            if (pc.max(pc.abs(column)).as_py() or 0) < 2**53:
                return column.cast(pa.int64())
        if kind == pa.float32():  # by way of text, 0.1 stays 0.1
            return column.cast(kind).cast(pa.string()).cast(pa.float64())
    if kind == pa.uuid():
        return pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    if kind in (pa.large_string(), pa.string_view(), pa.binary()):
        return column.cast(pa.string())
    return column
