"""Tables whose columns have types: Parquet, Arrow IPC, and those that a program holds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa

from streamcore.formats.files.base.advice import Adviser, Unclear
from streamcore.formats.files.base.attributes import as_column, attributed, cells_of_events
from streamcore.formats.files.base.columnar import chunk_of
from streamcore.formats.files.base.reading import Chunk, Reading
from streamcore.formats.files.tables.mapped_tables import json_rows, table_roles

_BYTES_PER_ROW = 16
_SAMPLE_ROWS = 1000
_EXACT_BITS = {pa.float16(): 11, pa.float32(): 24, pa.float64(): 53}

Names = list[str] | None
Batches = Callable[[list[int], int], Iterable[Sequence[pa.Array]]]
"""From the indices of some columns and a number of rows, to those columns with at most so many at a time."""


@contextmanager
def _read_as(kind: str, reading: Reading) -> Iterator[None]:
    reading.report.detected.append(kind)
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise reading.error(f"cannot be read as {kind}: {error}") from None


def read_parquet(file: IO[bytes], reading: Reading) -> Iterator[Chunk]:
    """Only the columns that are needed are read, a batch at a time."""
    import pyarrow.parquet

    def batches(wanted: list[int], size: int) -> Iterator[list[pa.Array]]:
        asked = [names[index] for index in wanted]
        for name in asked:
            if names.count(name) > 1:
                raise reading.error(f"two columns are named {name!r}")
        for batch in parquet.iter_batches(size, columns=asked, use_threads=False):
            yield list(map(batch.column, asked))

    with _read_as("Parquet", reading):
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=reading.block_size, pre_buffer=False)
        names = parquet.schema_arrow.names
        first = next(parquet.iter_batches(_SAMPLE_ROWS, use_threads=False), None)
        yield from _advised(names, _sampled(first, parquet.schema_arrow, reading), batches, reading)


def read_arrow(file: IO[bytes], reading: Reading) -> Iterator[Chunk]:
    """An Arrow IPC file, which Feather is too, or a stream."""

    def opened() -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
        file.seek(0)
        is_file = file.read(6) == b"ARROW1"
        file.seek(0)
        if not is_file:
            stream = pa.ipc.open_stream(file)
            return stream.schema, iter(stream)
        reader = pa.ipc.open_file(file)
        return reader.schema, map(reader.get_batch, range(reader.num_record_batches))

    def batches(wanted: list[int], size: int) -> Iterator[list[pa.Array]]:
        for batch in opened()[1]:
            batch.validate()
            for start in range(0, batch.num_rows, size):
                yield [batch.column(index).slice(start, size) for index in wanted]

    with _read_as("Arrow", reading):
        schema, stored = opened()
        first = _sampled(next(filter(len, stored), None), schema, reading)
        yield from _advised(schema.names, first, batches, reading)


def read_held_table(names: Names, columns: list[Any], reading: Reading) -> Iterator[Chunk]:
    """Columns of Arrow, NumPy, pandas or Python values. Only those that are needed are converted whole."""

    def converted(column: Any) -> pa.Array:
        if isinstance(column, pa.ChunkedArray):
            return column.combine_chunks()
        return column if isinstance(column, pa.Array) else as_column(column)

    def batches(wanted: list[int], size: int) -> Iterator[list[pa.Array]]:
        for start in range(0, len(columns[0]), size):
            yield [converted(rows[index][start : start + size]) for index in wanted]

    if len(set(map(len, columns))) > 1:
        raise reading.error(f"the columns differ in length: {', '.join(str(len(c)) for c in columns[:20])}")
    if len(columns) < 2:
        raise reading.error(f"a table of edges has a column for each end, and this one has {len(columns)}")
    rows = [list(c) if isinstance(c, set | frozenset) else getattr(c, "iloc", c) for c in columns]
    if names == list(map(str, range(len(columns)))):  # pandas numbers the columns that have no names
        names = None
    with _read_as("a table", reading):
        yield from _advised(names, [converted(column[:_SAMPLE_ROWS]) for column in rows], batches, reading)


def _sampled(first: pa.RecordBatch | None, schema: pa.Schema, reading: Reading) -> list[pa.Array]:
    if first is None:
        return [pa.nulls(0, field.type) for field in schema]
    first.validate(full=True)
    reading.report.keep("row", 1, json_rows(first.slice(0, _SAMPLE_ROWS)))
    return first.slice(0, _SAMPLE_ROWS).columns


def _advised(names: Names, first: list[pa.Array], batches: Batches, reading: Reading) -> Iterator[Chunk]:
    def read_first(other: Reading) -> Iterator[Chunk]:
        if other.options.format == reading.options.format:
            yield from _chunks(names, first, lambda wanted, _: [[first[index] for index in wanted]], other)

    try:
        yield from _chunks(names, first, batches, reading)
    except Unclear as doubt:
        rows = zip(*(_as_text(column[:4]) for column in first), strict=True)
        raise Adviser(read_first, True, reading).question(doubt, map(",".join, rows)) from None


def _chunks(names: Names, first: list[pa.Array], batches: Batches, reading: Reading) -> Iterator[Chunk]:
    rows = list(map(list, zip(*map(_as_text, first), strict=True)))
    roles, mapping = table_roles(names, rows, len(first), reading, {})
    wanted = list(dict.fromkeys(roles.values()))
    count = 0
    for batch in batches(wanted, max(reading.block_size // _BYTES_PER_ROW, 1)):
        positions = np.arange(count + 1, count + len(batch[0]) + 1)
        count += len(positions)
        if count <= reading.after:
            continue
        for column in batch:
            column.validate(full=True)
        columns = {role: _plain(batch[wanted.index(index)]) for role, index in roles.items()}
        if mapping is not None:
            chunk = mapping.chunk(columns, positions, "row", trim=False)
        else:
            for role in columns.keys() & {"u", "v", "id"}:
                name = repr(names[roles[role]]) if names else str(roles[role] + 1)
                columns[role] = _as_ids(columns[role], name, positions[0], reading)
            chunk = chunk_of(columns, positions, "row", reading, trim=False)
        yield attributed(chunk, cells_of_events(columns, positions, chunk), reading, trim=False)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        if pa.types.is_string_view(column.type.value_type):  # Arrow cannot take rows of views
            return column.dictionary.cast(pa.string()).take(column.indices)
        return column.dictionary_decode()
    if column.type == pa.uuid():
        return pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def _as_ids(column: pa.Array, name: str, first_row: int, reading: Reading) -> pa.Array:
    """Whole numbers are ids in floats too: that is how pandas and R keep integers, and NaN is their gap."""
    kind, remedy = column.type, "an id is text or an integer: cast it, or name another with --columns"
    if kind in _EXACT_BITS:
        numbers = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
        gaps = np.isnan(numbers)
        whole = (numbers == np.floor(numbers)) & (np.abs(numbers) < 2.0 ** _EXACT_BITS[kind])
        if not (whole | gaps).all():
            row = int(np.argmin(whole | gaps))
            fault = "too large to be exact" if numbers[row] == np.floor(numbers[row]) else "not whole"
            raise reading.error(
                f"the column {name} holds {kind}, and {numbers[row]} in row {first_row + row} is {fault}; {remedy}"
            )
        return pa.array(np.where(gaps, 0, numbers).astype(np.int64), mask=gaps)
    if pa.types.is_decimal(kind):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.decimal256(76, 0))
    elif pa.types.is_integer(kind) or kind in (pa.string(), pa.large_string(), pa.binary(), pa.null()):
        return column
    raise reading.error(f"the column {name} holds {kind}, and {remedy}")


def _as_text(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("s"), safe=False)
    try:
        return _plain(column).cast(pa.string()).fill_null("").to_pylist()
    except pa.ArrowException:
        return [""] * len(column)
