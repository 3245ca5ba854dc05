"""The one container for stored bytes: a JSON header and named columns under a checksum."""

import json
import math
import struct
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import msgspec
import numpy as np
from crc32c import crc32c
from numpy.typing import NDArray

from streamcore.errors import InputError, StreamcoreError
from streamcore.events import IdColumn, id_list, is_arrow
from streamcore.text.vertices import canonical, spell

FORMAT = 1

Bytes = bytes | bytearray | memoryview

_MAGIC = b"STRMCORE"
_PREFIX = struct.Struct("<8sII")  # magic, format, length of the header
_CHECKSUM = struct.Struct("<I")
_ALIGNMENT = 8
_IDS_PER_LINE = 16_384  # the JSON encoder holds the interpreter lock for a whole line
_ESCAPED = bytes(range(32)) + b'"\\'
_NUMBER_TYPES = {"int8": "<i1", "int32": "<i4", "uint32": "<u4", "int64": "<i8", "float64": "<f8"}
_UPGRADE = "upgrade streamcore, or restore a backup made before the upgrade"


class StorageError(StreamcoreError):
    """Stored data cannot be used until someone acts."""


class Damaged(StorageError):
    """Stored bytes are not the ones that were written."""


def newer_format(place: object, found: int, known: int) -> StorageError:
    """The error for data that a later release wrote."""
    return StorageError(
        f"{place} has storage format {found}, which is newer than this streamcore's format {known}: {_UPGRADE}"
    )


def require_known(names: Iterable[str], known: Container[str], place: str, what: str = "column") -> None:
    """Refuse what a later release added, which would be lost. The record is sound, so this is not `Damaged`."""
    if unknown := [name for name in names if name not in known]:
        raise StorageError(f"{place} has the {what} {unknown[0]!r}, unknown to this streamcore: {_UPGRADE}")


class Streamed(NamedTuple):
    """A numeric column that is made piece by piece, and can be read once."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    pieces: Iterable[NDArray[Any]]

    def whole(self) -> NDArray[Any]:
        """The column as one array."""
        array, filled = np.empty(math.prod(self.shape), self.dtype), 0
        for piece in self.checked_pieces():
            array[filled : filled + len(piece)] = piece
            filled += len(piece)
        return array.reshape(self.shape)

    def checked_pieces(self) -> Iterator[NDArray[Any]]:
        """Flat arrays of the stored type. A record whose header has the wrong size must never get a checksum."""
        count = 0
        for piece in self.pieces:
            count += piece.size
            yield np.ascontiguousarray(piece, _NUMBER_TYPES[self.dtype.name]).reshape(-1)
        if count != math.prod(self.shape):
            raise ValueError(f"a column of shape {self.shape} came with {count:,} numbers")


class _Column(msgspec.Struct):
    name: str
    type: str
    shape: list[int]
    bytes: int


class _Header(msgspec.Struct):
    about: dict[str, Any]
    columns: list[_Column]


def encode(about: Any, columns: Mapping[str, Any]) -> Iterator[Bytes]:
    """Yield the record's bytes in pieces. A column is an array, `Streamed`, or ids: what slices to lists."""
    described = []
    bodies: list[Iterable[Any]] = []
    for name, column in columns.items():
        if isinstance(column, np.ndarray):
            column = Streamed(column.dtype, column.shape, [column])
        if isinstance(column, Streamed):
            kind, shape = column.dtype.name, list(column.shape)
            size = column.dtype.itemsize * math.prod(shape)
            bodies.append(piece.view(np.uint8).data for piece in column.checked_pieces())
        else:
            kind, shape = "ids", [len(column)]
            lines = [_line(column[at : at + _IDS_PER_LINE]) for at in range(0, len(column), _IDS_PER_LINE)]
            size = sum(map(len, lines))
            bodies.append(lines)
        described.append(_Column(name, kind, shape, size))
        bodies.append([bytes(-size % _ALIGNMENT)])
    # The standard encoder, because a checkpoint may hold a file name that is not valid Unicode.
    header = json.dumps(msgspec.to_builtins(_Header(about, described)), separators=(",", ":")).encode()
    header += b" " * (-len(header) % _ALIGNMENT)
    checksum = 0
    for piece in chain([_PREFIX.pack(_MAGIC, FORMAT, len(header)), header], *bodies):
        checksum = crc32c(piece, checksum)
        yield piece
    yield _CHECKSUM.pack(checksum)


def is_record(data: Bytes) -> bool:
    """Whether the bytes begin as a record does."""
    return bytes(data[: len(_MAGIC)]) == _MAGIC


def decode(data: Bytes, place: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return what `encode` was given. The arrays are views of `data`, and `place` names it in errors."""
    data = memoryview(data)
    end = len(data) - _CHECKSUM.size
    if end < _PREFIX.size or _CHECKSUM.unpack(data[end:])[0] != crc32c(data[:end]):
        raise Damaged(f"{place} is damaged: its checksum does not match")
    magic, found, header_size = _PREFIX.unpack_from(data)
    if magic != _MAGIC:
        raise Damaged(f"{place} is not a streamcore record")
    if found > FORMAT:
        raise newer_format(place, found, FORMAT)
    start, columns = _PREFIX.size + header_size, {}
    try:
        header = msgspec.convert(json.loads(bytes(data[_PREFIX.size : start])), _Header)
        for column in header.columns:
            require_known([column.type], ("ids", *_NUMBER_TYPES), place, "column type")
            columns[column.name] = _read_column(column, data[start : start + column.bytes])
            start += column.bytes + -column.bytes % _ALIGNMENT
    except ValueError as error:
        raise Damaged(f"{place} is damaged: {error}") from error
    return header.about, columns


def _line(ids: IdColumn) -> bytes:
    if is_arrow(ids) and (line := _plain_line(ids)):
        return line
    ids = id_list(ids)
    try:
        return msgspec.json.encode(ids) + b"\n"
    except ValueError:
        pass  # an integer with more digits than Python will print, or half a surrogate pair
    try:
        return msgspec.json.encode([None if name is None else spell(name) for name in ids]) + b"\n"
    except UnicodeEncodeError as error:
        raise InputError(f"the id {error.object!r} is not valid Unicode") from None


def _plain_line(texts: Any) -> bytes | None:
    """An Arrow array as JSON without a Python string for each id, unless one is null or needs an escape."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if texts.null_count:
        return None
    row = pa.ListArray.from_arrays([0, len(texts)], texts)
    joined = pc.binary_join(row, pa.scalar('","', texts.type))[0].as_buffer().to_pybytes()
    is_plain = len(joined.translate(None, _ESCAPED)) == len(joined) - 2 * (len(texts) - 1)
    return b'["%b"]\n' % joined if is_plain else None


def _read_column(column: _Column, body: memoryview) -> NDArray[Any] | list[Any]:
    if column.type != "ids":
        return np.frombuffer(body, _NUMBER_TYPES[column.type]).reshape(column.shape)
    ids: list[Any] = []
    for line in bytes(body).splitlines():
        try:
            ids += msgspec.json.decode(line)
        except msgspec.ValidationError:  # it reads fewer digits than it writes
            ids += json.loads(line, parse_int=canonical)
    return ids
