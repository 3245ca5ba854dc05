"""Tables and backups as answers that are sent a chunk at a time."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from streamcore.graph.refresher import Refresher

if TYPE_CHECKING:
    import pyarrow as pa

CHUNK_ROWS = 4096
"""Few enough that making a chunk does not keep the interpreter from other threads."""

BACKUP_TYPE = "application/zip"

_PARQUET_ROWS = 1 << 17  # in a row group
_MEDIA_TYPES = {
    "csv": "text/csv",
    "jsonl": "application/x-ndjson",
    "parquet": "application/vnd.apache.parquet",
    "graphml": "application/graphml+xml",
    "gexf": "application/gexf+xml",
}

DOWNLOAD: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
}
"""The options of a route that answers with a `Download`."""


class Download(StreamingResponse):
    """A file as an answer. It is among the status's jobs while it is encoded and sent."""

    def __init__(
        self,
        refresher: Refresher,
        name: str,
        version: int,
        format: str,
        body: Iterator[bytes],
        held: ExitStack | None = None,
    ) -> None:
        """What is `held` for the body is released when the answer ends, even if its client has gone."""
        headers = {
            "Streamcore-Version": str(version),
            "Content-Disposition": f'attachment; filename="{name}-{version}.{format}"',
        }
        super().__init__(
            body, headers=headers, media_type=BACKUP_TYPE if format == "zip" else _MEDIA_TYPES[format]
        )
        self._held = held or ExitStack()
        self._shown = refresher.showing(f"download {name}.{format}", version, "sending")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._shown, self._held:
            await super().__call__(scope, receive, send)


def encoded_table(format: str, table: "pa.Table") -> Iterator[bytes]:
    """An Arrow table as CSV, JSON lines or Parquet."""
    if format == "parquet":
        return _parquet(table)
    chunks = ([*map(_decoded, batch.columns)] for batch in table.to_batches(CHUNK_ROWS))
    return encoded_rows(format, table.column_names, chunks)


def _decoded(column: "pa.Array") -> "pa.Array":
    return column.dictionary_decode() if hasattr(column, "dictionary") else column


def _parquet(table: "pa.Table") -> Iterator[bytes]:
    import pyarrow.parquet

    file = io.BytesIO()
    with pyarrow.parquet.ParquetWriter(file, table.schema) as writer:  # it counts its position itself
        for batch in table.to_batches(_PARQUET_ROWS):
            writer.write(batch)
            yield file.getvalue()
            file.seek(0)
            file.truncate()
    yield file.getvalue()


def encoded_rows(format: str, header: Sequence[str], chunks: Iterator[list[Any]]) -> Iterator[bytes]:
    """Rows as CSV or JSON lines. Each chunk is a list of columns."""
    from streamcore.formats.output import csv_rows, json_lines  # a start should not wait for pyarrow

    if format == "csv":
        yield ",".join(header).encode() + b"\n"
    for columns in chunks:
        yield csv_rows(columns) if format == "csv" else json_lines(header, columns)
