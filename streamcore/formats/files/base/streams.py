"""A file or standard input as pieces of decompressed bytes.

In every stream here and in the layers above, None means "nothing more for now": the input is live and idle.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import select
import stat
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import PurePosixPath
from typing import IO, Any

import pyarrow as pa

from streamcore.formats.files.base.reading import Reading

Pieces = Iterator[bytes | None]

_HEAD_SIZE = 4096
_MAX_LAYERS = 3
_ALWAYS_UNPACKED = 64 << 20
_MOST_EXPANSION = 200
_COMPRESSED_SUFFIX = re.compile(r"(\.(gz|gzip|bz2|xz|zst|zstd|zip))+$")
_SIDE_FILE = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|(readme|licen[sc]e)[^/]*$)", re.IGNORECASE)
_CODECS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    # Arrow's reader, unlike the zstandard package's, notices a truncated frame.
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda raw: pa.CompressedInputStream(raw, "zstd")),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def refuse_bomb(unpacked: int, packed: int, reading: Reading) -> None:
    """No graph shrinks as much as a file that is made to fill the memory or the disk of whoever opens it."""
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_EXPANSION * packed):
        raise reading.error(
            f"it unpacks to more than {_ALWAYS_UNPACKED >> 20} MB and more than {_MOST_EXPANSION} times its "
            "size: if you trust it, unpack it or save it as CSV first"
        )


def peek(pieces: Pieces, size: int = _HEAD_SIZE) -> Generator[None, None, tuple[bytes, Pieces]]:
    """At least `size` first bytes, or a whole line if the input is idle, and the stream from its start."""
    head = b""
    for piece in pieces:
        if piece is not None:
            head += piece
        if len(head) >= size or (piece is None and re.search(rb"[\n\r\0]", head.lstrip()[3:])):
            break
        if piece is None:
            yield None
    return head, chain([head] if head else [], pieces)


class Input:
    """One opened file, a caller's open file or a `folder`.

    `content` tells what is in it and sets `suffix` to that of the innermost name.
    """

    def __init__(self, path: "str | IO[Any]", reading: Reading, live: bool) -> None:
        self._reading = reading
        self._live = live
        self._resources = ExitStack()
        self._seekable = self._held = self.regular = False
        self._open_line = self._packed = False
        self.bytes_read = 0
        self.name = os.path.basename(reading.report.name).lower()
        self.folder = path if isinstance(path, str) and path != "-" and os.path.isdir(path) else None
        self.workbook: IO[bytes] | None = None
        """The file, if `content` finds that it is one of Excel."""
        self.file: Any = path
        self._callers = not isinstance(path, str)
        if isinstance(path, str) and self.folder is None:
            try:
                self.file = io.FileIO(0 if path == "-" else path, closefd=path != "-")
                self._resources.enter_context(self.file)
            except (OSError, ValueError) as error:
                raise reading.error(f"cannot be read: {getattr(error, 'strerror', error)}") from None
            self.regular = path != "-" and stat.S_ISREG(os.fstat(self.file.fileno()).st_mode)
        self.following = live and reading.options.follow and self.regular
        if self.folder is not None and live and reading.options.follow:
            raise reading.error("--follow needs a plain text file, and this is a folder")

    @property
    def suffix(self) -> str:
        """The ending of the name, without those of compression."""
        return PurePosixPath(_COMPRESSED_SUFFIX.sub("", self.name)).suffix

    @property
    def ended_in_mid_line(self) -> bool:
        """Whether a plain file ended without a line end."""
        return self._open_line and not self._packed

    def close(self) -> None:
        """Close what was opened here."""
        self._resources.close()

    def content(self) -> Generator[None, None, tuple[bytes, Pieces]]:
        """The first bytes and the whole stream, out of every layer of compression."""
        head, pieces = yield from peek(self._raw_pieces())
        self._seekable = self.regular
        for _ in range(_MAX_LAYERS):
            codec = next((name for name, (magic, _) in _CODECS.items() if re.match(magic, head)), None)
            if codec is not None:
                self._refuse_following(codec)
                stream = _CODECS[codec][1](io.BufferedReader(_PieceReader(pieces)))
            elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                archive = self.random_access(pieces, "zip")
                if (member := self._zip_member(archive)) is None:
                    self.workbook = archive
                    break
                codec, stream, self._held = "zip", member, False
            else:
                break
            self._reading.report.detected.append(codec)
            self._seekable, self._packed = False, True
            head, pieces = yield from peek(self._unpacked(stream, codec))
        return head, pieces

    def random_access(self, pieces: Pieces, kind: str) -> IO[bytes]:
        """The content as a file that can seek, by way of a temporary one if need be."""
        self.hold(kind)
        if self._seekable:
            self.bytes_read = os.fstat(self.file.fileno()).st_size
            return self.file
        spool = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            spool.writelines(_waiting(pieces))
            spool.flush()
        except OSError as error:
            raise self._reading.error(f"no room for a temporary copy of {kind} input: {error}") from None
        return spool

    def hold(self, kind: str) -> None:
        """Say that all of the content will be kept, in memory or on disk. It must then end, and not explode."""
        self._refuse_following(kind)
        self._held = True

    def _refuse_following(self, kind: str) -> None:
        if self.following:
            raise self._reading.error(f"--follow needs a plain text file, and this is {kind}")

    def _raw_pieces(self) -> Pieces:
        last = b""
        while True:
            is_pipe = not self.regular and not self._callers
            if is_pipe and not select.select([self.file], [], [], 0 if self._live else None)[0]:
                yield None
                continue
            try:
                piece = self.file.read(self._reading.block_size)
                piece = piece.encode() if isinstance(piece, str) else bytes(piece or b"")
            except (*_DAMAGE, ValueError, TypeError) as error:
                reason = getattr(error, "strerror", None) or error
                raise self._reading.error(f"cannot be read: {reason}") from None
            if not piece and not self.following:
                self._open_line = last not in b"\r\n\0"
                return
            last = piece[-1:] or last
            self.bytes_read += len(piece)
            yield piece or None

    def _unpacked(self, stream: IO[bytes], codec: str) -> Pieces:
        size = 0
        try:
            while piece := stream.read(self._reading.block_size):
                size += len(piece)
                if self._held:
                    refuse_bomb(size, self.bytes_read, self._reading)
                yield piece
        except _DAMAGE as error:
            raise self._reading.error(f"the {codec} data is damaged or cut short: {error}") from None

    def _zip_member(self, file: IO[bytes]) -> IO[bytes] | None:
        """The archive's one file, or None for an Excel workbook."""
        try:
            archive = zipfile.ZipFile(file)
            names = [name for name in archive.namelist() if name[-1:] != "/" and not _SIDE_FILE.search(name)]
            if len(names) == 1:
                self.name = PurePosixPath(names[0]).name.lower()
                return archive.open(names[0])
        except (*_DAMAGE, RuntimeError, ValueError) as error:
            raise self._reading.error(f"the zip archive cannot be opened: {error}") from None
        if "[Content_Types].xml" in names and "xl/workbook.bin" not in names:
            return None
        if "[Content_Types].xml" in names or "content.xml" in names:
            raise self._reading.error("this is a workbook other than .xlsx: save it as that, or as CSV")
        raise self._reading.error(
            f"the zip archive holds {len(names)} files {names[:5]}: "
            "choose one with `unzip -p ARCHIVE NAME` and read it from standard input (-)"
        )


def _waiting(pieces: Pieces) -> Iterator[bytes]:
    for piece in pieces:
        if piece is None:
            time.sleep(0.01)
        else:
            yield piece


class _PieceReader(io.RawIOBase):
    def __init__(self, pieces: Pieces) -> None:
        self._pieces = _waiting(pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
