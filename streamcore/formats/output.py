"""Result tables as CSV, JSON lines or Parquet, written chunk by chunk."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np
import pyarrow as pa

from streamcore.errors import InputError, StreamcoreError
from streamcore.formats.networks import NETWORK_FORMATS, Network
from streamcore.text.vertices import spell

Out = str | os.PathLike[str] | None
"""A file's name. None and - are standard output."""

ID_COLUMNS = frozenset({"vertex", "u", "v", "w", "x"})

_SUFFIXES = {".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".pq": "parquet"}
_SUFFIXES |= {f".{name}": name for name in NETWORK_FORMATS}
_UNWRITTEN = {".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".json", ".tsv"}
_ROWS_AT_ONCE = 1 << 16
# Apostrophes already there get one more, so that removing one always restores the id.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_NEGATIVE_INTEGER = re.compile(r"-[1-9][0-9]*")
# Some locales' spreadsheets split at semicolons or tabs, and a reader may take # or % for a comment.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^[#%]')
_NEEDS_CARE = re.compile(r"""[",;\t\r\n]|\0[\s'=+\-@#%\uff1d\uff0b\uff0d\uff20]""")
_NEEDS_JSON_ESCAPE = re.compile(r'["\\\0-\x1f]')


def unescaped(cell: str) -> str:
    """The id behind a cell of our own CSV."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _cell(text: str, escape: bool) -> str:
    if escape and _FORMULA.match(text) and not _NEGATIVE_INTEGER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _values(column: Any) -> list[Any]:
    if isinstance(column, pa.Array | pa.ChunkedArray):
        return column.to_pylist() if column.null_count else column.to_numpy(zero_copy_only=False).tolist()
    return column.tolist() if isinstance(column, np.ndarray) else list(column)


def _cells(column: Any, escape: bool) -> list[str]:
    values = _values(column)
    kinds = set(map(type, values))
    if str not in kinds and (kinds != {int} or max(max(values), -min(values)).bit_length() < 1900):
        return msgspec.json.encode(values)[1:-1].replace(b"null", b"").decode().split(",")
    texts = values if kinds == {str} else list(map(spell, values))
    return [_cell(text, escape) for text in texts] if _NEEDS_CARE.search("\0" + "\0".join(texts)) else texts


def csv_rows(columns: Sequence[Any], escape: bool = True) -> bytes:
    """CSV lines, without a header, from lists, NumPy arrays or Arrow arrays of one length.

    With `escape`, text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    if not len(columns[0]):
        return b""
    rows = zip(*(_cells(column, escape) for column in columns), strict=True)
    return ("\n".join(map(",".join, rows)) + "\n").encode()


def csv_header(names: Sequence[str]) -> bytes:
    """The first line. A name may hold a user's text, such as a layer's."""
    return ",".join(_cell(name, True) for name in names).encode() + b"\n"


def output_format(out: Out, chosen: str | None = None) -> str:
    """The one that is chosen, or else that of the name's ending."""
    suffix = Path(out or "").suffix.lower()
    if chosen is None and suffix in _UNWRITTEN:
        raise InputError(f"cannot write {suffix}: end the name in .csv, .jsonl or .parquet, or give --to")
    return chosen or _SUFFIXES.get(suffix, "csv")


def check_writable(out: str | None) -> None:
    """Fail before a long computation and not after it."""
    if out is None or out == "-":
        return
    if os.path.isdir(out):
        raise InputError(f"cannot write {out}: it is a folder")
    if not os.access(out if os.path.exists(out) else Path(out).resolve().parent, os.W_OK):
        raise InputError(f"cannot write {out}: its folder is missing, or writing is not permitted")


def write_table(
    rows: pa.Table | pa.RecordBatchReader, out: Out, format: str | None = None, escape: bool = True
) -> None:
    """Write to the file `out`, or to standard output."""
    format = output_format(out, format)
    if format in NETWORK_FORMATS:
        raise InputError(f"{format} holds a graph, and this is a table: write it as csv, jsonl or parquet")
    chunks = (
        batch.slice(start, _ROWS_AT_ONCE)
        for batch in (rows.to_reader() if isinstance(rows, pa.Table) else rows)
        for start in range(0, batch.num_rows, _ROWS_AT_ONCE)
    )
    with written_whole(out) as stream:
        if format == "parquet":
            import pyarrow.parquet

            with pyarrow.parquet.ParquetWriter(stream, rows.schema.remove_metadata()) as writer:
                for chunk in chunks:
                    writer.write(chunk)
        elif format == "jsonl":
            stream.writelines(json_lines(rows.schema.names, chunk.columns) for chunk in chunks)
        else:
            stream.write(csv_header(rows.schema.names))
            stream.writelines(csv_rows(chunk.columns, escape) for chunk in chunks)


def write_network(network: Network, out: Out, format: str) -> None:
    """Write GraphML or GEXF to the file `out`, or to standard output."""
    with written_whole(out) as stream:
        stream.writelines(network.encoded(format))


def json_lines(names: Sequence[str], columns: Sequence[Any]) -> bytes:
    """An object a line, with ids as strings."""
    fields = {f"field_{position}": name for position, name in enumerate(names)}
    if any(_NEEDS_JSON_ESCAPE.search(name) for name in names):  # which a struct's field cannot have
        row: Any = lambda *values: dict(zip(names, values, strict=True))  # noqa: E731
    else:
        row = msgspec.defstruct("Row", list(fields), rename=fields, gc=False)
    columns = [
        map(spell, _values(column)) if name in ID_COLUMNS else _values(column)
        for name, column in zip(names, columns, strict=True)
    ]
    return msgspec.json.Encoder().encode_lines(list(map(row, *columns)))


@contextmanager
def written_whole(out: Out) -> Iterator[IO[bytes]]:
    """A file appears under its name only once it is whole."""
    if out is None or out == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    in_place = os.path.exists(out) and not os.path.isfile(out)  # a device or a pipe
    path = Path(out) if in_place else Path(out).resolve()
    partial = path if in_place else path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb") as stream:
            yield stream
        if not in_place:
            partial.replace(path)
    except OSError as error:
        raise StreamcoreError(f"cannot write {out}: {error.strerror or error}") from None
    finally:
        if not in_place and partial.exists():
            partial.unlink()
