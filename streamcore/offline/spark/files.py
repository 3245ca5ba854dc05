"""`decompose --engine spark`: files in, files out.

Spark reads and writes folders and URLs itself. A single file goes through the readers and writers of the
other engines, by way of Parquet parts in the scratch folder, so that it means the same under all of them.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.offline.events import TEXT_EVENTS, EventReader, check_request
from streamcore.offline.scratch import Progress, row_reader, scratch_error
from streamcore.offline.spark import numbers, session

_END_NAMES = (("u", "v"), ("source", "target"), ("from", "to"), ("src", "dst"))
_CSV: dict[str, bool | str] = {"header": True, "escape": '"'}
# The rule of formats.output: text that a spreadsheet would run, which a negative integer is not.
_FORMULA = r"(?='*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]))"
_TO_ESCAPE = r"(?U)\A(?!-[1-9][0-9]*\z)" + _FORMULA
_ESCAPE = r"(?U)\A'" + _FORMULA
_PADDING = r"(?U)\A\s+|\s+\z"


@contextmanager
def decompose(
    source: Iterable[EventBatch] | str,
    kind: str,
    *,
    master: str | None = None,
    columns: Sequence[str] | None = None,
    output: tuple[str, str] | None = None,
    escape: bool = True,
    top: int | None = None,
    min_k: int | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
) -> Iterator[pa.RecordBatchReader | None]:
    """The rows of the in-memory decomposition, or None once Spark has written them to `output`."""
    check_request(kind, top, min_k)
    master = master or "local[*]"
    if output and output[1] not in ("csv", "parquet"):
        raise InputError(f"Spark writes a folder as csv or parquet, not {output[1]}")
    if not (session.is_local(master) or scratch or (isinstance(source, str) and output)):
        raise InputError(
            f"the executors of {master} cannot reach a file or a pipe of this machine. Read and write "
            "folders or URLs that they all see, or name such a folder in --scratch"
        )

    with session.scratch_folder(scratch) as folder:
        staged = None if isinstance(source, str) else _stage(source, folder / "events", progress)

        def job(spark: SparkSession) -> None:
            if output:
                _check_unused(spark, output[0])
            edges = _staged_edges(spark, folder / "events", staged) if staged else _read(spark, str(source))
            ends = ("u", "v") if staged else _find_ends(edges, columns)
            session.fit_partitions(spark, staged.length if staged else _count(edges, ends))
            rows = numbers.decompose(edges, kind, ends, top, min_k, progress)
            _write(rows, *(output or (f"file:{folder}/rows", "parquet")), escape)

        session.run(master, folder, job)
        yield None if output else _read_parts(folder / "rows")


def _stage(source: Iterable[EventBatch], folder: Path, progress: Progress | None) -> EventReader:
    reader = EventReader(source, progress or (lambda stage, done, total: None))
    try:
        folder.mkdir()
        for events in reader:
            order = pa.array(np.arange(reader.length, reader.length + len(events)))
            table = pa.table(events.cast(TEXT_EVENTS).append_column("order", order))
            pq.write_table(table, folder / f"{reader.length}.parquet")
    except OSError as error:
        raise scratch_error(folder.parent, error) from error
    return reader


def _staged_edges(spark: SparkSession, folder: Path, staged: EventReader) -> DataFrame:
    events = spark.read.schema("u string, v string, insert boolean, order long").parquet(f"file:{folder}")
    if not staged.has_text:
        events = events.withColumns({end: sql.col(end).cast("long") for end in "uv"})
    if not staged.has_deletes:
        return events
    by_edge = events.groupBy(sql.least("u", "v").alias("u"), sql.greatest("u", "v").alias("v"))
    return by_edge.agg(sql.max_by("insert", "order").alias("present")).where("present")


def _read(spark: SparkSession, location: str) -> DataFrame:
    try:
        names = spark.read.text(location).inputFiles()
    except AnalysisException as error:
        raise InputError(f"cannot read {location}: {error.getMessage()}") from error
    for suffix, delimiter in ((".csv", ","), (".tsv", "\t")):
        if names and all(suffix in Path(name).suffixes for name in names):
            strict: dict[str, bool | str] = {"mode": "FAILFAST", "enforceSchema": False, "multiLine": True}
            return _as_ids(spark.read.options(**_CSV, **strict, sep=delimiter).csv(location))
    if names and all(name.endswith((".parquet", ".pq")) for name in names):
        return spark.read.parquet(location)
    raise InputError(f"{location} must hold files of one kind: .parquet, or .csv or .tsv with a header")


def _as_ids(table: DataFrame) -> DataFrame:
    """As in a single file, cells are trimmed, and those of our own edge output lose their escape."""
    cells = [sql.regexp_replace(numbers.column(name), _PADDING, "") for name in table.columns]
    if table.columns == ["u", "v"]:
        cells = [sql.regexp_replace(cell, _ESCAPE, "") for cell in cells]
    return table.select(cells).toDF(*table.columns)


def _find_ends(edges: DataFrame, columns: Sequence[str] | None) -> Sequence[str]:
    by_name = {name.strip().lower(): name for name in edges.columns}
    for name in by_name.keys() & {"op", "operation"}:
        raise InputError(
            f"the column {name!r} holds operations, but the parts of a folder have no order to apply them in. "
            "Give the events as one file, or write out the edges that remain"
        )
    for pair in [columns] if columns else _END_NAMES:
        if all(name.lower() in by_name for name in pair):
            return [by_name[name.lower()] for name in pair]
    raise InputError(f"name the two ends of an edge in --columns, from: {', '.join(edges.columns)}")


def _count(edges: DataFrame, ends: Sequence[str]) -> int:
    """Spark reads bytes that are not UTF-8 as U+FFFD, which would make one vertex of several."""
    ids = sql.concat_ws(",", *(numbers.column(end).cast("string") for end in ends))
    [(count, garbled)] = edges.agg(sql.count("*"), sql.min(sql.when(ids.contains("\ufffd"), ids))).collect()
    if garbled is not None:
        raise InputError(
            f"the edge {garbled!r} is not in UTF-8: convert the files, or give one with --encoding"
        )
    return count


def _check_unused(spark: SparkSession, location: str) -> None:
    """Before the work, and since Spark's own overwriting deletes all that a folder holds."""
    try:
        in_use = bool(spark.read.text(location).inputFiles())
    except AnalysisException:
        in_use = False
    if in_use:
        raise InputError(f"{location} already holds files: remove them, or write to a new folder")


def _write(rows: DataFrame, location: str, format: str, escape: bool) -> None:
    if format == "parquet":
        rows.write.parquet(location, "append")
        return
    texts = [name for name, kind in rows.dtypes if kind == "string" and escape]
    rows = rows.withColumns({name: sql.regexp_replace(name, _TO_ESCAPE, "'") for name in texts})
    verbatim = {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False, "quoteAll": bool(texts)}
    rows.write.options(**_CSV, **verbatim).csv(location, "append")


def _read_parts(folder: Path) -> pa.RecordBatchReader:
    parts = sorted(folder.glob("part-*"), key=lambda part: int(part.name.split("-")[1]))
    schema = pa.schema({field.name: field.type for field in pq.read_schema(parts[0])})
    batches = (batch for part in parts for batch in pq.ParquetFile(part).iter_batches())
    return row_reader(schema, (pa.record_batch(batch.columns, schema=schema) for batch in batches))
