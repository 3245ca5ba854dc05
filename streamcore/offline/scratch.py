"""Scratch files of NumPy records or Arrow batches.

They have no name in any folder, so the system frees them however the process ends, SIGKILL included.
"""

import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from streamcore.errors import StreamcoreError

Progress = Callable[[str, int, int], None]
"""Called with a stage, the work done in it, and its total or 0 if that is unknown."""


def scratch_error(folder: str | Path, error: OSError) -> StreamcoreError:
    """The error for a scratch folder that cannot be written."""
    return StreamcoreError(
        f"cannot write scratch files in {folder}: {error.strerror}. "
        "Name a writable folder with enough room in --scratch"
    )


@contextmanager
def exit_on_signals() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind the stack as Ctrl-C does, so that files with a name are removed too."""
    ours = []
    if threading.current_thread() is threading.main_thread():
        names = ("SIGTERM", "SIGHUP")
        ours = [n for n in signal.Signals if n.name in names and signal.getsignal(n) == signal.SIG_DFL]

    def leave(number: int, frame: object) -> None:
        for other in ours:
            signal.signal(other, signal.SIG_IGN)  # a second one must not interrupt the clearing up
        raise SystemExit(128 + number)

    for number in ours:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)


def row_reader(schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> pa.RecordBatchReader:
    """It gives one batch at least, for writers that take the header from the first."""
    return pa.RecordBatchReader.from_batches(schema, chain([pa.RecordBatch.from_pylist([], schema)], batches))


class Scratch:
    """Where a run keeps its files and reports its progress."""

    def __init__(self, folder: str | Path | None = None, progress: Progress | None = None) -> None:
        self.folder = folder or tempfile.gettempdir()
        self.progress: Progress = progress or (lambda stage, done, total: None)
        self.files: WeakSet[_File] = WeakSet()

    def close(self) -> None:
        """Free the space on disk."""
        for file in list(self.files):
            file.close()


class _File:
    def __init__(self, scratch: Scratch) -> None:
        self._folder = scratch.folder
        try:
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        except OSError as error:
            raise scratch_error(self._folder, error) from error
        scratch.files.add(self)

    def close(self) -> None:
        self._file.close()

    def _read(self, offset: int, size: int) -> NDArray[np.uint8]:
        data = np.empty(size, np.uint8)
        self._file.seek(offset)
        done = 0
        while done < size:
            count = self._file.readinto(data[done:].data)
            if not count:
                raise StreamcoreError(f"a scratch file in {self._folder} ended early")
            done += count
        return data

    def _write(self, offset: int, data: Any) -> None:
        rest = memoryview(data)
        try:
            self._file.seek(offset)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise scratch_error(self._folder, error) from error


class RecordFile(_File):
    """A NumPy array on disk."""

    def __init__(self, scratch: Scratch, dtype: DTypeLike) -> None:
        super().__init__(scratch)
        self.dtype = np.dtype(dtype)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """The rows from `start` up to `stop`."""
        size = self.dtype.itemsize
        return self._read(start * size, (min(stop, self._length) - start) * size).view(self.dtype)

    def write(self, start: int, rows: NDArray[Any]) -> None:
        """Put rows in place from `start` on."""
        self._write(start * self.dtype.itemsize, np.ascontiguousarray(rows, self.dtype).view(np.uint8))
        self._length = max(self._length, start + len(rows))

    def append(self, rows: NDArray[Any]) -> None:
        """Add rows at the end."""
        self.write(self._length, rows)

    def truncate(self, length: int) -> None:
        """Keep only the first rows."""
        self._length = length
        self._file.truncate(length * self.dtype.itemsize)

    def blocks(self, size: int) -> Iterator[NDArray[Any]]:
        """All rows, about `size` bytes at a time."""
        rows = max(size // self.dtype.itemsize, 1)
        for start in range(0, self._length, rows):
            yield self.read(start, start + rows)


class BatchFile(_File):
    """Arrow record batches of one schema on disk, each after its length."""

    def __init__(self, scratch: Scratch) -> None:
        super().__init__(scratch)
        self.end = 0
        self._schema = None

    def append(self, batch: pa.RecordBatch, size: int) -> None:
        """Store it in batches of about `size` bytes."""
        self._schema = batch.schema
        for part in in_slices([batch], size):
            data = part.serialize()
            self._write(self.end, len(data).to_bytes(8))
            self._write(self.end + 8, data)
            self.end += 8 + len(data)

    def batches(self, start: int = 0, stop: int | None = None) -> Iterator[pa.RecordBatch]:
        """The batches between two earlier values of `end`."""
        while start < (self.end if stop is None else stop):
            size = int.from_bytes(self._read(start, 8).tobytes())
            yield pa.ipc.read_record_batch(pa.py_buffer(self._read(start + 8, size)), self._schema)
            start += 8 + size


def in_slices(batches: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.RecordBatch]:
    """Cut batches into slices of about `size` bytes."""
    for batch in filter(len, batches):
        rows = max(len(batch) * size // batch.nbytes, 1)
        for start in range(0, len(batch), rows):
            yield batch.slice(start, rows)


def gather(batches: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.RecordBatch]:
    """Join batches until each result holds `size` bytes."""
    held: list[pa.RecordBatch] = []
    total = 0
    for batch in filter(len, batches):
        held.append(batch)
        total += batch.get_total_buffer_size()
        if total >= size:
            yield _drain(held)
            total = 0
    if held:
        yield _drain(held)


def _drain(held: list[pa.RecordBatch]) -> pa.RecordBatch:
    joined = pa.concat_batches(held)
    held.clear()
    return joined
