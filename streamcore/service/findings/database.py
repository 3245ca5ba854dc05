"""The SQLite file of rings and alerts. One refresh is one transaction, so the two never disagree."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import msgspec

from streamcore.service.storage.errors import Damaged, StorageError, StorageFull, newer_format
from streamcore.service.storage.packed import unpack

RINGS_ADVICE = (
    "Restore it from a backup, or delete it and start: rings then get new ids and are announced again"
)

_FORMAT = 1
_COPY_PAGES = 1024  # at a time; other threads wait for one such step at most
_COPY_PAUSE_SECONDS = 0.001
_COLUMNS = "id", "score", "expected_edges", "gaps"  # of its records
_SCHEMA = f"""
    PRAGMA auto_vacuum = FULL;
    BEGIN;
    CREATE TABLE notes (name TEXT PRIMARY KEY, json BLOB NOT NULL);
    CREATE TABLE refreshes (version INTEGER PRIMARY KEY, time REAL NOT NULL, scores BLOB NOT NULL);
    CREATE INDEX refreshes_by_time ON refreshes (time);
    CREATE TABLE steps (
        serial INTEGER PRIMARY KEY AUTOINCREMENT, ring INTEGER NOT NULL, version INTEGER NOT NULL,
        time REAL NOT NULL, event TEXT, score REAL NOT NULL, k INTEGER NOT NULL, vertex_count INTEGER NOT NULL,
        edge_count INTEGER NOT NULL, until REAL, shape BLOB NOT NULL
    );
    CREATE INDEX steps_by_ring ON steps (ring, version);
    CREATE INDEX steps_by_version ON steps (version);
    CREATE INDEX steps_by_end ON steps (until);
    CREATE TABLE outbox (
        serial INTEGER PRIMARY KEY AUTOINCREMENT, receiver TEXT NOT NULL, ring INTEGER NOT NULL,
        made REAL NOT NULL, alert_id TEXT NOT NULL, body BLOB NOT NULL
    );
    PRAGMA user_version = {_FORMAT};
    COMMIT;
"""


class RingDatabase:
    """The open file, for any thread. It has a rollback journal, so that another process can back it up meanwhile."""

    def __init__(self, path: Path | None, copy_of: Path | None = None) -> None:
        """Without a path, it is in memory. Errors name the file that it is a `copy_of`, if any."""
        self._place = copy_of or path or "the rings in memory"
        self._turn = threading.RLock()
        with self._explained():
            self._connection = sqlite3.connect(
                path or ":memory:", isolation_level=None, check_same_thread=False
            )
            try:
                self._prepare()
            except BaseException:
                self._connection.close()
                raise

    def _prepare(self) -> None:
        self._connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA journal_mode = TRUNCATE"
        )
        (found,) = self._connection.execute("PRAGMA user_version").fetchone()
        if found > _FORMAT:
            raise newer_format(self._place, found, _FORMAT)
        self.is_new = not found
        if self.is_new:
            self._connection.executescript(_SCHEMA)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """What the block writes is on the disk when it ends, or not at all. Other threads wait meanwhile."""
        with self._turn, self._explained():
            self._connection.execute("BEGIN")
            try:
                yield
                self._connection.execute("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.execute("ROLLBACK")

    def run(self, statement: str, *values: object) -> list[Any]:
        """The rows of one statement."""
        with self._turn, self._explained():
            return self._connection.execute(statement, values).fetchall()

    def note(self, name: str, default: Any) -> Any:
        """What `set_note` stored."""
        rows = self.run("SELECT json FROM notes WHERE name = ?", name)
        with self._explained():
            return msgspec.json.decode(rows[0][0]) if rows else default

    def set_note(self, name: str, data: object) -> None:
        """Store JSON data under a name."""
        self.run("REPLACE INTO notes VALUES (?, ?)", name, msgspec.json.encode(data))

    def check(self) -> None:
        """Run SQLite's own test of its pages and indexes, and test the checksums of the records."""
        if (verdict := self.run("PRAGMA integrity_check(1)")[0][0]) != "ok":
            raise Damaged(f"{self._place} is damaged: {' '.join(verdict.split())}. {RINGS_ADVICE}")
        with self._turn, self._explained():
            for (data,) in self._connection.execute(
                "SELECT shape FROM steps UNION ALL SELECT scores FROM refreshes"
            ):
                self.decode(data)

    def copy_to(self, path: Path, between_steps: Callable[[], None]) -> None:
        """Write a new file with the contents as of one commit. `between_steps` may raise to give it up.

        Other threads go on meanwhile. They share this connection, so SQLite carries their commits into the copy.
        """

        def let_others_in(status: int, remaining: int, total: int) -> None:
            if status == sqlite3.SQLITE_DONE:
                return
            self._turn.release()
            try:
                between_steps()
                time.sleep(_COPY_PAUSE_SECONDS)  # or the lock would come straight back
            finally:
                self._turn.acquire()
            self._connection.execute("SELECT 1")  # raises if it has been closed

        with self._turn, self._explained(), closing(sqlite3.connect(path)) as copy:
            copy.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = OFF")
            self._connection.backup(copy, pages=_COPY_PAGES, progress=let_others_in)

    def decode(self, data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
        """A record that was stored here."""
        try:
            return unpack(data, str(self._place), _COLUMNS)
        except Damaged as error:
            raise Damaged(f"{error}. {RINGS_ADVICE}") from error

    def close(self) -> None:
        """Close the file. Later calls raise `StorageError`."""
        with self._turn:
            self._connection.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError, msgspec.DecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT)
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE):
                raise StorageFull(
                    f"the disk of {self._place} is full or takes no writes: free some space"
                ) from error
            if code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise Damaged(f"{self._place} is damaged: {error}. {RINGS_ADVICE}") from error
            raise StorageError(f"cannot use {self._place}: {error}. Check its disk and owner") from error
