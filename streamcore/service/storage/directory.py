"""A data directory's files: their names, the lock, and writes that a crash cannot leave half done."""

import fcntl
import os
import re
import shutil
import socket
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamcore.formats.record import Bytes
from streamcore.service.storage.errors import StorageError

_SNAPSHOT = re.compile(r"([0-9]{20})\.snapshot")
_SYNC_BYTES = 8 << 20


class Directory:
    """The files of a data directory."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self.log = self.path / "log.sqlite"
        self.backup = self.path / "restore.snapshot"
        self.witness = self.path / "witness"
        """A version that the log has reached. SQLite takes damage to its newest commits for an unfinished write."""
        self.applied = self.path / "applied"
        """The last version that anyone can have seen."""
        self.replaying = self.path / "replaying"
        """A later one, while a start applies it."""
        self.history = self.path / "history"
        self.rings = self.path / "rings.sqlite"
        self.last_ring = self.path / "last-ring"
        """The highest ring id that anyone can have seen. It exposes a rings.sqlite that is lost or old."""
        self.restored = self.path / "restored"
        """The millisecond at which this state was made from a backup."""
        self.mapping = self.path / "mapping.json"
        self.incoming = self.path / "restore.incoming"
        """A whole state that was made from a backup, while its files move up into the directory."""
        self._lock: int | None = None

    def snapshot(self, version: int) -> Path:
        """The path of a version's snapshot."""
        return self.path / f"{version:020}.snapshot"

    def snapshot_versions(self) -> list[int]:
        """The versions that have a snapshot, newest first."""
        matches = map(_SNAPSHOT.fullmatch, os.listdir(self.path))
        return sorted((int(match[1]) for match in matches if match), reverse=True)

    def create(self) -> None:
        """Make the directory durably, if it is missing."""
        missing = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path in missing:
            _sync(path.parent)

    def lock(self, writing: bool) -> None:
        """Keep other processes out. The kernel drops the lock when its process dies, so none is ever stale."""
        path = self.path / "lock"
        if not writing and not path.exists():
            return
        lock = os.open(path, os.O_RDWR | os.O_CREAT if writing else os.O_RDONLY, 0o644)
        try:
            fcntl.flock(lock, (fcntl.LOCK_EX if writing else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(lock, 200).decode(errors="replace").strip()
            os.close(lock)
            raise StorageError(
                f"{self.path} is in use by another streamcore process{f' ({holder})' if holder else ''}: "
                "stop that one first, or give another --data-dir"
            ) from None
        self._lock = lock
        if writing:
            with suppress(OSError):  # on a full disk the lock works without its label
                os.ftruncate(lock, 0)
                os.write(lock, f"pid {os.getpid()} on {socket.gethostname()}\n".encode())

    def unlock(self) -> None:
        """Release the lock, if it is held."""
        if self._lock is not None:
            with suppress(OSError):  # a reader may not, and need not
                os.ftruncate(self._lock, 0)
            os.close(self._lock)
            self._lock = None

    def note(self, file: Path, state_id: str, number: int, sync: bool = False) -> None:
        """Rewrite one of the small files that hold a number. Without `sync` it may fail: that only proves less."""
        line = f"{state_id} {number:020}\n".encode()
        if sync:
            return self.write(file, [line])
        with suppress(OSError), open(os.open(file, os.O_WRONLY | os.O_CREAT, 0o644), "wb", 0) as opened:
            opened.write(line)

    def noted(self, file: Path, state_id: str) -> int | None:
        """The number that `note` wrote for this state, if any."""
        with suppress(FileNotFoundError):
            if match := re.fullmatch(rb"(\w+) ([0-9]{20})\n", file.read_bytes()):
                return int(match[2]) if match[1].decode() == state_id else None
        return None

    def set_aside_files(self, version: int | None = None) -> list[Path]:
        """The files of batches that were set aside: all, or those of one version."""
        return sorted(self.path.glob(f"{'*' if version is None else f'{version:020}'}-*.set-aside.jsonl"))

    def remove_unfinished(self) -> None:
        """Delete what a crash left half written."""
        for pattern in "*.snapshot.unfinished", "*.jsonl.unfinished", "log.sqlite.unfinished*":
            for path in self.path.glob(pattern):
                path.unlink()
        for path in self.path.glob("scratch-*.unfinished"):
            shutil.rmtree(path)

    def scratch_folder(self) -> tempfile.TemporaryDirectory[str]:
        """A folder on the same disk, which goes with its block, or after a crash at the next start."""
        return tempfile.TemporaryDirectory(".unfinished", "scratch-", self.path, ignore_cleanup_errors=True)

    def move_in(self) -> None:
        """Take over the `incoming` state, if there is one. After a crash, this goes on where it stopped."""
        if not self.incoming.exists():
            return
        if not self.log.exists():
            # The log comes last, because it makes the state exist.
            for path in sorted(self.incoming.iterdir(), key=lambda path: path.name == self.log.name):
                self.rename(path, self.path / path.name)
        with suppress(OSError):  # a folder that is not empty is someone else's
            self.incoming.rmdir()

    @contextmanager
    def replacing(self, path: Path) -> Iterator[Path]:
        """Yield a scratch file that becomes `path`, durably, if the block finishes."""
        scratch = path.with_name(path.name + ".unfinished")
        try:
            yield scratch
            _sync(scratch)
            self.rename(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)

    def write(self, path: Path, pieces: Iterable[Bytes]) -> None:
        """Write a file durably, whole or not at all."""
        with self.replacing(path) as scratch, open(scratch, "wb") as file:
            synced = 0
            for piece in pieces:
                for start in range(0, len(piece), _SYNC_BYTES):
                    file.write(piece[start : start + _SYNC_BYTES])
                    # The log's commits queue behind these bytes, so few may be waiting at a time.
                    if file.tell() - synced >= _SYNC_BYTES:
                        os.fsync(file.fileno())
                        synced = file.tell()

    def rename(self, old: Path, new: Path) -> None:
        """Rename a file durably."""
        os.replace(old, new)
        _sync(self.path)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
