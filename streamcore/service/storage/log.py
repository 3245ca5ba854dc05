"""The SQLite file that holds the batches since the older snapshot, and the head that says where they end."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

from streamcore.formats.record import FORMAT, Bytes
from streamcore.graph.snapshot_file import Head, decode_snapshot, encode_snapshot
from streamcore.machine.locks import FairLock
from streamcore.service.storage import contents
from streamcore.service.storage.contents import Entry
from streamcore.service.storage.errors import RESTORE_ADVICE, Damaged, StorageError, StorageFull, newer_format

_APPLICATION_ID = int.from_bytes(b"StCo")
_PART_BYTES = 4 << 20  # SQLite limits a value to 1 GB, and an initial graph is one batch
_TRIM_ROWS = 256  # per transaction, and one part's bytes, so that an append never waits long
_SPARE_PAGES = 4096  # free pages are kept for reuse up to this many

_SCHEMA = f"""
    PRAGMA page_size = 8192;
    PRAGMA auto_vacuum = INCREMENTAL;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE head (record BLOB NOT NULL);
    CREATE TABLE batches (
        version INTEGER NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (version, part)
    );
"""


def create_log(path: Path, head: Head) -> None:
    """Write a log that has only its head."""
    with _explained(path), closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.executescript("PRAGMA synchronous = OFF;" + _SCHEMA)  # the caller syncs the finished file
        database.execute("INSERT INTO head VALUES (?)", [b"".join(encode_snapshot(head, {}))])
        database.execute("PRAGMA journal_mode = WAL")


class Log:
    """The log of batches. Any thread may call any method, while the caller holds the directory's lock."""

    def __init__(self, path: Path, writing: bool) -> None:
        self.path = path
        self._wal = path.with_name(path.name + "-wal")
        self._mutex = FairLock()
        self._last_bytes = 0
        # A reader must change nothing, and must work on a read-only copy.
        mode = "rw" if writing else "ro&vfs=unix-none" if self._wal.exists() else "ro&immutable=1"
        with _explained(path):
            address = f"{path.absolute().as_uri()}?mode={mode}"
            self._database = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
        try:
            self._prepare(writing)
        except StorageError:
            self._database.close()
            raise

    def _prepare(self, writing: bool) -> None:
        with self._using() as database:
            # Exclusive mode needs no shared-memory file, which a full disk would deny.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise Damaged(f"{self.path} is damaged, or is not a streamcore log")
            if (found := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise newer_format(self.path.parent, found, FORMAT)
            if writing:
                database.executescript("""
                    PRAGMA synchronous = FULL;
                    PRAGMA fullfsync = ON;
                    PRAGMA secure_delete = OFF;
                    PRAGMA journal_size_limit = 16777216;
                """)

    def head(self) -> Head:
        """Where the log ends."""
        with self._using() as database:
            rows = database.execute("SELECT CAST(record AS BLOB) FROM head").fetchall()
            return decode_snapshot(b"".join(row[0] or b"" for row in rows), f"the head of {self.path}").head

    def append(self, head: Head, entry: Entry | None) -> None:
        """Store both in one transaction, which is on the disk when this returns."""
        self._last_bytes = 0

        def rows() -> Iterator[tuple[int, int, bytearray]]:
            for number, part in enumerate(_parts(() if entry is None else contents.encode_entry(entry))):
                self._last_bytes += len(part)
                yield head.version, number, part

        self._move_head(head, "INSERT INTO batches VALUES (?, ?, ?)", rows())

    def cut(self, head: Head) -> None:
        """Go back to an earlier head, and drop the batches after it."""
        self._move_head(head, "DELETE FROM batches WHERE version > ?", [(head.version,)])

    def try_room(self) -> None:
        """Write and remove as much as the last append did, or a part of it. Raises `StorageFull`."""
        with self._using() as database:
            database.executescript(f"""
                CREATE TABLE IF NOT EXISTS filler AS SELECT zeroblob({min(self._last_bytes, _PART_BYTES)});
                DROP TABLE filler;
            """)

    def _move_head(self, head: Head, statement: str, rows: Iterable[Any]) -> None:
        head_record = b"".join(encode_snapshot(head, {}))
        with self._using() as database:
            database.execute("BEGIN")
            database.executemany(statement, rows)
            database.execute("UPDATE head SET record = ?", [head_record])
            database.execute("COMMIT")

    def entry(self, version: int) -> Entry:
        """The batch of a version, or `Damaged`."""
        place = f"batch {version} in {self.path}"
        with self._using() as database:
            query = "SELECT CAST(bytes AS BLOB) FROM batches WHERE version = ? ORDER BY part"
            data = bytearray()
            for (part,) in database.execute(query, [version]):
                data += part or b""
            if not data or (entry := contents.decode_entry(data, place)).version != version:
                raise Damaged(f"{place} is missing")
            return entry

    def first_version(self) -> int | None:
        """The oldest whole batch. `trim` may have left the end of the one before."""
        with self._using() as database:
            return database.execute("SELECT min(version) FROM batches WHERE part = 0").fetchone()[0]

    def trim(self, through: int) -> None:
        """Drop the batches up to a version, oldest first, so that what is left has no gap."""
        while self._trim_some(through):
            pass
        while True:
            with self._using() as database:
                if database.execute("PRAGMA freelist_count").fetchone()[0] <= _SPARE_PAGES:
                    return
                database.executescript("PRAGMA incremental_vacuum(1024)")

    def _trim_some(self, through: int) -> bool:
        query = "SELECT version, part, length(bytes) FROM batches WHERE version <= ? ORDER BY 1, 2 LIMIT ?"
        with self._using() as database:
            rows = database.execute(query, [through, _TRIM_ROWS]).fetchall()
            if rows:
                sizes = list(accumulate(size for _, _, size in rows))
                last = rows[max(bisect_right(sizes, _PART_BYTES) - 1, 0)]
                database.execute("DELETE FROM batches WHERE (version, part) <= (?, ?)", last[:2])
        return bool(rows)

    def check(self) -> None:
        """Run SQLite's own test of its pages and indexes."""
        with self._using() as database:
            if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise Damaged(f"{self.path} is damaged: {' '.join(verdict.split())}")

    def size(self) -> int:
        """Its bytes on disk."""
        total = 0
        for path in self.path, self._wal:
            with suppress(OSError):
                total += path.stat().st_size
        return total

    def close(self) -> None:
        """Close the file, once no other call is under way."""
        with self._mutex:
            self._database.close()

    @contextmanager
    def _using(self) -> Iterator[sqlite3.Connection]:
        with self._mutex, _explained(self.path):
            try:
                yield self._database
            finally:
                if self._database.in_transaction:
                    self._database.execute("ROLLBACK")


def _parts(pieces: Iterable[Bytes]) -> Iterator[bytearray]:
    """The same bytes in parts of `_PART_BYTES`, without ever holding them all."""
    part = bytearray()
    for piece in (memoryview(whole) for whole in pieces):
        while piece:
            room = _PART_BYTES - len(part)
            part += piece[:room]
            piece = piece[room:]
            if len(part) == _PART_BYTES:
                yield part
                part = bytearray()
    if part:
        yield part


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except Damaged as error:
        raise Damaged(f"{error}. {RESTORE_ADVICE}") from error
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
        # SQLite reports a quota as a failed write. Either way no commit reached the file, unlike after a
        # failed sync, when nobody knows what the disk holds.
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
            raise StorageFull(
                f"the disk of {path.parent} is full or takes no writes ({error}): free some space, and "
                "intake resumes by itself"
            ) from error
        if code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
            raise Damaged(f"{path} is damaged: {error}. {RESTORE_ADVICE}") from error
        raise StorageError(f"cannot use {path}: {error}. Check its disk and owner") from error
