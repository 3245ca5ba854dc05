"""A backup: a ZIP archive of the files that a restore needs, whose comment holds a checksum of every byte.

ZIP, because it can be written as a stream without knowing the size of its files beforehand.
"""

import io
import os
import re
import time
import zipfile
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from crc32c import crc32c

from streamcore.formats.record import Bytes, is_record
from streamcore.graph.snapshot_file import Head, encode_snapshot
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import Damaged, StorageError, newer_format
from streamcore.service.storage.history.segment import Segment, encode_segment, segment_name, segment_paths
from streamcore.service.storage.history.span import Span

Member = tuple[str, Iterable[Bytes]]
"""A file's name within a data directory, and its bytes in pieces."""

_FORMAT = 1
_CHUNK_BYTES = 1 << 20
_DIGITS = 8  # of the checksum, which ends the file
_COMMENT = re.compile(rb"streamcore backup ([0-9]{1,9}) crc32c ([0-9a-f]{8})\Z")
_LONGEST_COMMENT = 64
_NAMES = re.compile(r"restore\.snapshot|rings\.sqlite|mapping\.json|history/[0-9]{20}-[0-9]{20}\.segment")


class _Pipe(io.RawIOBase):
    """Collects what `zipfile` writes. It cannot seek, so nothing that was sent is ever rewritten."""

    def __init__(self) -> None:
        self.waiting = bytearray()
        self.checksum = 0
        """Of all that was taken."""

    def write(self, data: Bytes) -> int:  # type: ignore[override]
        self.waiting += data
        return len(data)

    def take(self) -> bytes:
        data = bytes(self.waiting)
        self.waiting.clear()
        self.checksum = crc32c(data, self.checksum)
        return data


def state_members(
    directory: Directory,
    head: Head,
    columns: Callable[[], dict[str, Any]],
    history: list[Segment | Span] | None,
) -> Generator[Member, None, None]:
    """The files of one version, but for its rings. `history` is None if that is turned off."""
    yield directory.backup.name, encode_snapshot(head, columns())
    del columns
    if directory.mapping.exists():
        yield directory.mapping.name, file_chunks(directory.mapping)
    folder = directory.history.name
    if history is None:  # then it never changes, and may be turned on again
        for path in segment_paths(directory.history):
            yield f"{folder}/{path.name}", file_chunks(path)
        return
    for part in history:
        if isinstance(part, Segment):
            yield f"{folder}/{part.path.name}", file_chunks(part.path)
        else:
            yield f"{folder}/{segment_name(part)}", encode_segment(part)


def encode_backup(members: Iterable[Member]) -> Generator[bytes, None, None]:
    """Yield a backup's bytes in chunks. If a member fails, the checksum never comes."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        archive.comment = b"streamcore backup %d crc32c %b" % (_FORMAT, b"0" * _DIGITS)
        for name, pieces in members:
            with archive.open(zipfile.ZipInfo(name, time.gmtime()[:6]), "w", force_zip64=True) as file:
                for piece in (memoryview(whole) for whole in pieces):
                    for start in range(0, len(piece), _CHUNK_BYTES):
                        file.write(piece[start : start + _CHUNK_BYTES])
                        if len(pipe.waiting) >= _CHUNK_BYTES:
                            yield pipe.take()
    del pipe.waiting[-_DIGITS:]
    rest = pipe.take()
    yield rest + b"%08x" % pipe.checksum


def file_chunks(path: Path) -> Iterator[bytes]:
    """A file's bytes. It is opened only when the first are read."""
    with open(path, "rb") as file:
        yield from _chunks(file)


def check_backup(file: IO[bytes], place: str) -> None:
    """Raise unless the file is a whole backup that this release can read. `place` names it in errors."""
    size = file.seek(0, os.SEEK_END)
    file.seek(max(size - _LONGEST_COMMENT, 0))
    comment = _COMMENT.search(file.read())
    file.seek(0)
    if comment is None:
        if is_record(file.read(_LONGEST_COMMENT)):
            raise StorageError(
                f"{place} is a snapshot, not a backup: copy it into an empty directory as restore.snapshot"
            )
        raise Damaged(f"{place} is cut short, or is not a streamcore backup: it does not end in a checksum")
    checksum, left = 0, size - _DIGITS
    for chunk in _chunks(file):
        checksum, left = crc32c(chunk[: max(left, 0)], checksum), left - len(chunk)
    if checksum != int(comment[2], 16):
        raise Damaged(f"{place} is damaged: its checksum does not match")
    if (found := int(comment[1])) > _FORMAT:
        raise newer_format(place, found, _FORMAT)


def unpack_backup(path: Path, place: str, into: Directory) -> None:
    """Check a backup, and write its files durably into an empty directory."""
    try:
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise StorageError(f"cannot read the backup {place}: {error.strerror}") from error
    with file:
        if not file.seekable():
            raise StorageError(f"cannot read the backup {place} from a pipe: save it as a file first")
        check_backup(file, place)
        try:
            with zipfile.ZipFile(file) as archive:
                _require_known(archive, place)
                for name in archive.namelist():
                    folder = Directory((into.path / name).parent)
                    folder.create()
                    with archive.open(name) as member:
                        folder.write(into.path / name, _chunks(member))
        except (zipfile.BadZipFile, EOFError, UnicodeDecodeError, RuntimeError) as error:
            raise Damaged(f"{place} is damaged: {error}") from error
    if not into.backup.exists():
        raise Damaged(f"{place} is damaged: it has no {into.backup.name}")


@contextmanager
def naming_backup(unpacked: Directory, place: str) -> Iterator[None]:
    """Make errors name the backup, since the folder that it was unpacked into is gone before anyone reads them."""
    try:
        yield
    except StorageError as error:
        raise type(error)(str(error).replace(f"{unpacked.path}/", f"{place}: ")) from error


def _require_known(archive: zipfile.ZipFile, place: str) -> None:
    """Only these names are ever joined to a directory's, so none leads out of it."""
    for member in archive.infolist():
        if not _NAMES.fullmatch(member.filename):
            raise StorageError(
                f"{place} holds {member.filename!r:.200}, which is no file of a backup that this streamcore "
                "knows: upgrade streamcore, or take a new backup"
            )
        if member.compress_type != zipfile.ZIP_STORED:
            raise Damaged(f"{place} is damaged: {member.filename} is compressed")


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(file.read, _CHUNK_BYTES), b"")
