"""A file, a growing file or standard input as a source of events.

The checkpoint holds the position of the last row delivered and a checksum of the bytes read by then, so a
restart goes on only in the same file, whatever its format or compression.
"""

import logging
import os
import time
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Generator

import numpy as np

from streamcore.config import Config
from streamcore.errors import StreamcoreError
from streamcore.events import EventBatch
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.steps import StepDelivery, Steps
from streamcore.plugins import Checkpoint, Delivery, Reject, SourceStatus

log = logging.getLogger("streamcore.file")

_IDLE_SECONDS = 0.02
_TAIL_SIZE = 64


def create_source(config: Config) -> "FileSource | None":
    """The entry point: a source if the configuration names a file."""
    return None if config.file.path is None else FileSource(config, config.file.path)


class _Checksum:
    """The CRC-32 of a file's first `size` bytes."""

    def __init__(self) -> None:
        self.size = self.crc = 0
        self._tail = b""

    def extend(self, descriptor: int, size: int) -> None:
        while self.size < size and (data := os.pread(descriptor, min(size - self.size, 1 << 20), self.size)):
            self.size, self.crc = self.size + len(data), zlib.crc32(data, self.crc)
            self._tail = (self._tail + data[-_TAIL_SIZE:])[-_TAIL_SIZE:]

    def still_ends_alike(self, descriptor: int) -> bool:
        return os.pread(descriptor, len(self._tail), self.size - len(self._tail)) == self._tail


class FileSource:
    """See `streamcore.plugins.Source`."""

    def __init__(self, config: Config, path: str) -> None:
        self._config = config
        self._path = path if path == "-" else os.path.abspath(path)
        self._name = "standard input" if path == "-" else path
        self._chunks: Generator[Chunk | None, None, None] | None = None
        self._descriptor: int | None = None
        """Our own hold on a regular file, which outlasts the reader's."""
        self._delivered: Checkpoint | None = None
        self._committed: Checkpoint | None = None
        self._position = 0
        self._drained = False
        self._steps = Steps.of(config.window)
        self._step_starts: deque[tuple[int, float]] = deque()
        """The position and time of each step that begins in the rest of the chunk."""

    def open(self, checkpoint: Checkpoint | None) -> None:
        """Go on after the checkpoint if this is still the same file, and else start at the top."""
        self._start(self._resume_position(checkpoint) if checkpoint else 0)

    def _resume_position(self, checkpoint: Checkpoint) -> int:
        if not os.path.isfile(self._path) or not checkpoint["bytes"]:
            return 0
        checksum = _Checksum()
        try:
            with open(self._path, "rb") as file:
                checksum.extend(file.fileno(), checkpoint["bytes"])
                line_grew = checkpoint["unended"] and os.pread(file.fileno(), 1, checksum.size) not in b"\r\n"
        except OSError as error:
            raise StreamcoreError(f"{self._name}: cannot be read: {error.strerror}") from None
        if (checksum.size, checksum.crc) == (checkpoint["bytes"], checkpoint["crc32"]) and not line_grew:
            return checkpoint["position"]
        if checkpoint["path"] == self._path and not self._config.file.reread:
            raise StreamcoreError(
                f"{self._name} no longer begins with the {checkpoint['bytes']:,} bytes that the stored state "
                "has read: set file.reread to apply it from the top to the stored graph, or use a new --data-dir"
            )
        log.warning("%s is not the file that was read before, so it is read from the top", self._name)
        return 0

    def _start(self, position: int) -> None:
        from streamcore.formats.files.detection import read_configured  # other sources need no Arrow

        self.close()
        config, times = self._config, self._config.window.length is not None
        self._file = read_configured(config.file.path or "-", config, times=times, after=position)
        self._input = self._file.open(live=True)
        self._chunks = self._file.chunks(self._input)
        self._descriptor = os.dup(self._input.file.fileno()) if self._input.regular else None
        self._checksum = _Checksum()
        self._chunk: Chunk | None = None
        self._position = position
        self._follows = self._input.following
        self._logged = 0

    def poll(self, max_events: int, timeout: float) -> Delivery | None:
        """The next rows, or None if there are none within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while True:
            if self._chunk is not None and (delivery := self._deliver(self._chunk, max_events)):
                self._delivered = delivery.checkpoint
                return delivery
            self._chunk = self._next_chunk()
            self._drained = self._chunk is None
            self._step_starts = self._find_steps(self._chunk)
            left = deadline - time.monotonic()
            if self._chunk is None:
                time.sleep(max(0.0, min(left, _IDLE_SECONDS)))
            if left <= 0 and (self._chunk is None or not self._holds_more(self._chunk)):
                return None

    def _next_chunk(self) -> Chunk | None:
        """The next stretch of the file, or None at its end and while it is idle."""
        if self._chunks is None:
            return None
        descriptor = self._descriptor
        if self._follows and descriptor is not None and not self._checksum.still_ends_alike(descriptor):
            log.warning("%s was truncated, so it is read from the top", self._name)
            self._start(0)
        try:
            chunk = next(self._chunks)
        except StopIteration:
            self._log_report(final=True)
            self.close()
            if not self._follows:
                return None
            log.info("%s was rotated, so the new file is read from the top", self._name)
            self._start(0)
            return self._next_chunk()
        if self._descriptor is not None:
            self._checksum.extend(self._descriptor, self._input.bytes_read)
        if chunk is None and self._input.following and self._was_rotated():
            self._input.following = False
            return self._next_chunk()
        if chunk is not None:
            self._log_report(final=False)
        return chunk

    def _was_rotated(self) -> bool:
        """Another file has the name and some content, so the writer has left the old one."""
        try:
            named = os.stat(self._path)
        except OSError:
            return False
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(self._input.file.fileno()))

    def _log_report(self, final: bool) -> None:
        lines = self._file.report.lines()[: None if final else -1]
        for line in lines[self._logged :]:
            log.info("%s", line)
        self._logged = len(lines)

    def _find_steps(self, chunk: Chunk | None) -> deque[tuple[int, float]]:
        if chunk is None or self._steps is None:
            return deque()
        times = self._steps.times(chunk.events)
        rows = self._steps.starts(times)
        starts = dict(zip(chunk.positions[rows].tolist(), times[rows].tolist(), strict=True))
        return deque(start for start in starts.items() if start[0] > self._position)

    def _holds_more(self, chunk: Chunk) -> bool:
        return chunk.last_position > self._position

    def _deliver(self, chunk: Chunk, max_events: int) -> Delivery | None:
        """The chunk's next rows. A position is never split, so that one number says what was delivered."""
        if not self._holds_more(chunk):
            return None
        start = int(np.searchsorted(chunk.positions, self._position, side="right"))
        if start + max_events < len(chunk.positions):
            last = int(chunk.positions[start + max_events - 1])
        else:
            last = chunk.last_position
        starts, step = self._step_starts, None
        if starts and starts[0][0] == chunk.positions[start]:
            step = starts.popleft()[1]
        if starts:
            last = min(last, int(chunk.positions[np.searchsorted(chunk.positions, starts[0][0]) - 1]))
        stop = int(np.searchsorted(chunk.positions, last, side="right"))
        first_bad, last_bad = (
            bisect_right(chunk.bad, p, key=lambda row: row.position) for p in (self._position, last)
        )
        rejects = [Reject(f"{self._name}, {row.place}", row.reason) for row in chunk.bad[first_bad:last_bad]]
        filtered = int(np.diff(np.searchsorted(chunk.filtered, [self._position, last], side="right"))[0])
        self._position = last
        checkpoint = {
            "path": self._path,
            "position": last,
            "bytes": self._checksum.size,
            "crc32": self._checksum.crc,
            # A last line was taken as it stood, so text added to it would be lost.
            "unended": self._input.ended_in_mid_line,
        }
        events = chunk.events.slice(start, stop) if stop > start else EventBatch.empty()
        contents = events, checkpoint, rejects, filtered
        return Delivery(*contents) if step is None else StepDelivery(*contents, time=step)

    def committed(self, checkpoint: Checkpoint) -> None:
        """Note how far the state is durable."""
        self._committed = checkpoint

    def status(self) -> SourceStatus:
        """The lag is unknown until the end of the file is committed."""
        caught_up = self._drained and self._committed == self._delivered
        position = self._position if self._delivered is None else (self._committed or {}).get("position", 0)
        return SourceStatus(True, 0 if caught_up else None, caught_up, {"position": position})

    def close(self) -> None:
        """Let go of the file."""
        if self._chunks is not None:
            self._chunks.close()
            self._input.close()
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._chunks = self._descriptor = None
