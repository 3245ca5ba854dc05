"""The daemon's side of a data directory: recover once, then log each batch and snapshot now and then."""

import errno
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import structs

from streamcore.config.messages import MessageConfig
from streamcore.config.storage import StorageConfig
from streamcore.events import EventBatch
from streamcore.graph.snapshot_file import Head, encode_snapshot
from streamcore.plugins import Checkpoint
from streamcore.service.storage import recovery
from streamcore.service.storage.backup import Member, state_members
from streamcore.service.storage.contents import Entry
from streamcore.service.storage.creation import create_state, staged_state
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import StorageError, StorageFull
from streamcore.service.storage.history.archive import Archive, cut_back
from streamcore.service.storage.history.segment import (
    segment_paths,
    versions_in,
)
from streamcore.service.storage.log import Log
from streamcore.service.storage.mapping import remember_mapping
from streamcore.service.storage.set_aside import CarefulRecovery
from streamcore.text.durations import parse_duration

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

logger = logging.getLogger(__name__)

_VERSIONS_AHEAD = 64  # how far the log may run ahead of the graph that is snapshotted
_RETRY_SECONDS = 10.0
# By default a snapshot is due once a replay of the log would add a fraction to the time of a start. Under a
# flood of events it waits for a multiple of the last one's duration, which bounds their share of the machine.
_EDGES_PER_EVENT = 32
_LEAST_EVENTS = 200_000
_EVENTS_PER_BATCH = 50  # what a batch costs to replay, apart from its events
_PAUSE_FACTOR = 10


class _Mark(NamedTuple):
    """A version that was logged."""

    head: Head
    events: int
    """Those logged since the snapshot that recovery started from."""


class Store:
    """A daemon's durable state. Call `recover` first. Appends come one at a time, and all else may overlap."""

    def __init__(self, config: StorageConfig, keep: float | None = None) -> None:
        """`keep` is the length of the history, if there is to be one."""
        assert config.data_dir is not None
        self.directory = Directory(config.data_dir)
        self._interval = parse_duration(config.snapshot_interval)
        self._event_limit = config.snapshot_events
        self.why_sources_wait: str | None = None
        """Set if their next batch has twice been more than the process could apply."""
        self.recovered_version = 0
        self._log: Log | None = None
        self.archive = None if keep is None else Archive(self.directory.history, keep)
        """After `recover`, append each batch's changes to it before the next snapshot."""
        self._marks: deque[_Mark] = deque(maxlen=_VERSIONS_AHEAD + 1)
        self._mutex = threading.Lock()  # guards the marks and the three fields after this
        self._saved_version, self._saved_events = 0, 0
        self._unsaved_since: float | None = None
        self._writer: threading.Thread | None = None
        self._not_before = 0.0
        self._log_problem: StorageError | None = None
        self._snapshot_problem: str | None = None
        self._snapshot_status: dict[str, Any] = {
            "snapshot_version": None,
            "snapshot_time": None,
            "snapshot_bytes": 0,
            "snapshot_seconds": 0.0,
            "snapshot_failures": 0,
        }
        try:
            with self._explained():
                self.directory.create()
                self.directory.lock(writing=True)
                self.directory.move_in()
                if self.directory.log.exists():
                    self._log = Log(self.directory.log, writing=True)
                recovery.require_layout(self.directory)
        except StorageError:
            self.close()
            raise

    @property
    def checkpoints(self) -> dict[str, Checkpoint]:
        """Each source's position after the last logged version."""
        return dict(self._marks[-1].head.checkpoints)

    @property
    def state_id(self) -> str:
        """Names the state, for as long as a version number means the same graph."""
        return self._marks[-1].head.state_id

    @property
    def has_state(self) -> bool:
        """Whether the directory holds a state, or a snapshot that `recover` will make one of."""
        return self.directory.log.exists() or self.directory.backup.exists()

    @contextmanager
    def filling(self, like: "EventGraph", origin: str) -> Iterator[Directory]:
        """Yield a folder for a backup's files, which become the state if the block finishes."""
        with self._explained():
            with staged_state(self.directory, like, origin) as staging:
                yield staging
            self._log = Log(self.directory.log, writing=True)

    def recover(self, like: "EventGraph") -> "EventGraph":
        """Return the stored graph, with the options of `like`."""
        with self._explained():
            self.directory.remove_unfinished()
            self._log = log = self._log or self._start_log(like)
            head = log.head()
            recovery.require_same_window(self.directory.path, head, like)
            careful = CarefulRecovery(self.directory, log, head)
            archive = self.archive or self._unsealed_archive()
            graph, base, events, damaged = careful.recover(like, archive)
            head, self.why_sources_wait = careful.head, careful.why_sources_wait
            if self.archive is None and (unused := self.directory.history).exists():
                logger.warning("No --history: %s stays, and misses every change from now on", unused)
                if archive is not None:
                    with suppress(OSError):  # on a full disk, the gap begins earlier
                        archive.seal()
                cut_back(unused, head.version)
            for version, reason in damaged.items():
                logger.warning("%s. Recovered everything from the log and what came before it", reason)
                path = self.directory.snapshot(version)
                self.directory.rename(path, path.with_suffix(".damaged"))
            if base is not None:
                self._note_snapshot(base)
        self._marks.append(_Mark(head, events))
        self._saved_version, self.recovered_version = base or 0, head.version
        if head.version > self._saved_version:
            self._unsaved_since = time.monotonic()
        if head.version and graph.committed is None:  # stored by the first release
            graph.committed = time.time()
            if self.archive is not None and graph.window is None:
                self.archive.resume(head.version, graph.time)
        if head.kinds != like.engine.kinds:
            self._switch_kinds(graph, like.engine.kinds)
        return graph

    def remember_mapping(self, config: MessageConfig, holds_events: bool) -> None:
        """Note the mapping beside the recovered state, and warn if it has changed."""
        remember_mapping(self.directory, config, holds_events)

    def append(
        self,
        version: int,
        batch: EventBatch | None,
        checkpoints: Mapping[str, Checkpoint],
        committed: float | None = None,
    ) -> None:
        """Durably store the next version's batch with the positions after it; without a batch, only those."""
        head = self._marks[-1].head
        if version != head.version + (batch is not None):
            raise ValueError(f"the log is at version {head.version} and cannot take version {version}")
        checkpoints = head.checkpoints | deepcopy(dict(checkpoints))
        committed = head.committed if batch is None else committed
        head = structs.replace(head, version=version, checkpoints=checkpoints, committed=committed)
        self._commit(head, batch)

    def note_applied(self, version: int) -> None:
        """Call it before anyone is told of the version. From then on its batch is never set aside."""
        self.directory.note(self.directory.applied, self.state_id, version)

    def has_room(self) -> bool:
        """Whether a disk that was full takes writes again. It must not overlap with an append."""
        assert self._log is not None
        with suppress(StorageFull):
            self._log.try_room()
            self._log_problem = None
        return self._log_problem is None

    def event_limit(self, graph: "EventGraph") -> int:
        """The logged events at which a snapshot falls due."""
        return self._event_limit or max(_LEAST_EVENTS, graph.engine.edge_count // _EDGES_PER_EVENT)

    def snapshot_due(self, graph: "EventGraph") -> bool:
        """Whether enough events or time have passed since the last snapshot."""
        now, since = time.monotonic(), self._unsaved_since
        if since is None or now < self._not_before or (self._writer and self._writer.is_alive()):
            return False
        last = self._marks[-1]
        events = last.events - self._saved_events
        if self._event_limit is None:
            events += _EVENTS_PER_BATCH * (last.head.version - self._saved_version)
        is_time = events >= self.event_limit(graph) or now - since >= self._interval
        return is_time and graph.engine.version > self._saved_version

    def snapshot(self, graph: "EventGraph") -> None:
        """Write this version in the background. The graph may be changed again once this returns."""
        self.wait()
        if graph.engine.version == self._saved_version:
            return
        arguments = self._mark_of(graph), graph.capture(streamed=True), time.monotonic()
        self._writer = threading.Thread(target=self._write_snapshot, args=arguments, name="snapshot")
        self._writer.start()

    @contextmanager
    def capture(self, graph: "EventGraph") -> Iterator[Iterator[Member]]:
        """Fix this version's graph, positions and history as the files of a backup.

        Enter it under the graph's lock. The files are made as they are read, beside later batches.
        """
        with self.archive.pinned() if self.archive else nullcontext() as history:
            head = self._mark_of(graph).head
            members = state_members(self.directory, head, graph.capture(streamed=True), history)
            with closing(members):  # batches look after the copy of the edges for as long as it lives
                yield members

    def wait(self) -> None:
        """Return once no snapshot is being written."""
        if self._writer is not None:
            self._writer.join()

    def status(self) -> dict[str, Any]:
        """The log and the snapshots, as `/v1/status` shows them."""
        with self._mutex:
            batches = self._marks[-1].head.version - self._saved_version if self._marks else 0
            since = self._unsaved_since
        problem = self._log_problem
        return {
            "data_dir": str(self.directory.path),
            "full": isinstance(problem, StorageFull),
            "problem": self._snapshot_problem if problem is None else str(problem),
            "set_aside": [file.name for file in self.directory.set_aside_files()],
            "log_bytes": 0 if self._log is None else self._log.size(),
            "unsnapshotted_batches": batches,
            "unsnapshotted_seconds": 0.0 if since is None else time.monotonic() - since,
            **self._snapshot_status,
        }

    def close(self, graph: "EventGraph | None" = None) -> None:
        """Release the directory. Given the graph, snapshot it, so that the next start replays nothing."""
        try:
            if graph is not None:
                self.snapshot(graph)
        finally:
            self.wait()
            if self.archive is not None:
                self.archive.wait()
            if self._log is not None:
                self._log.close()
            self.directory.unlock()

    def _mark_of(self, graph: "EventGraph") -> _Mark:
        with self._mutex:
            return next(mark for mark in self._marks if mark.head.version == graph.engine.version)

    def _unsealed_archive(self) -> Archive | None:
        """A history that is now turned off, if a crash may have left its last versions in the log alone."""
        folder = self.directory.history
        sealed = max((versions_in(path)[1] for path in segment_paths(folder)), default=0)
        reaches_snapshot = sealed >= max(self.directory.snapshot_versions(), default=0)
        return Archive(folder, math.inf) if folder.exists() and reaches_snapshot else None

    def _start_log(self, like: "EventGraph") -> Log:
        create_state(self.directory, like, str(self.directory.backup))
        return Log(self.directory.log, writing=True)

    def _switch_kinds(self, graph: "EventGraph", kinds: tuple[str, ...]) -> None:
        """The switch is logged as an empty batch, so that a replay gives communities the same ids."""
        logger.info("Kept live from now on: %s", ", ".join(kinds))
        head = self._marks[-1].head
        graph.switch_kinds(kinds)
        if head.version == 0:  # nothing to replay, and only version 0 takes an initial graph
            self._commit(structs.replace(head, kinds=kinds), None)
            return
        committed = max(time.time(), graph.committed or 0)
        head = structs.replace(head, version=head.version + 1, kinds=kinds, committed=committed)
        self._commit(head, EventBatch.empty())
        changes = graph.commit(EventBatch.empty(), head.committed)
        self.note_applied(head.version)
        if self.archive is not None:
            self.archive.append(changes)
        self.snapshot(graph)

    def _commit(self, head: Head, batch: EventBatch | None) -> None:
        assert self._log is not None
        if self._log_problem is not None and not isinstance(self._log_problem, StorageFull):
            raise self._log_problem
        if batch is not None and head.window is None:
            batch = replace(batch, ts=None)
        positions = self._marks[-1].head.checkpoints
        before = None if positions == head.checkpoints else positions
        entry = None if batch is None else Entry(head.version, head.kinds, batch, before, head.committed)
        try:
            self._log.append(head, entry)
        except StorageError as error:
            self._log_problem = error
            raise
        self._log_problem = None
        self.directory.note(self.directory.witness, head.state_id, head.version)
        with self._mutex:
            if batch is None:
                self._marks[-1] = self._marks[-1]._replace(head=head)
                return
            self._marks.append(_Mark(head, self._marks[-1].events + len(batch)))
            if self._unsaved_since is None:
                self._unsaved_since = time.monotonic()

    def _write_snapshot(self, mark: _Mark, columns: Callable[[], dict[str, Any]], started: float) -> None:
        version, previous = mark.head.version, self._saved_version
        try:
            if self.archive is not None:
                self.archive.seal()  # a start replays only what comes after the snapshot
            self.directory.write(self.directory.snapshot(version), encode_snapshot(mark.head, columns()))
            with self._mutex:
                self._saved_version, self._saved_events = version, mark.events
                self._unsaved_since = started if self._marks[-1].head.version > version else None
            self._snapshot_status["snapshot_seconds"] = seconds = time.monotonic() - started
            self._note_snapshot(version)
            self._drop_before(previous)
            self._snapshot_problem = None
            if self._event_limit is None:
                self._not_before = time.monotonic() + min(_PAUSE_FACTOR * seconds, self._interval)
        except Exception as error:  # the log has everything, so no failure here is worth stopping for
            self._snapshot_problem = f"the snapshot in {self.directory.path} failed: {error}"
            self._snapshot_status["snapshot_failures"] += 1
            self._not_before = time.monotonic() + min(_RETRY_SECONDS, self._interval)
            logger.error("%s. Nothing is lost, and it will be tried again", self._snapshot_problem)

    def _drop_before(self, previous: int) -> None:
        """Keep the previous snapshot and the log since, which stand in for the newest if it is damaged."""
        assert self._log is not None
        for version in self.directory.snapshot_versions():
            if version < previous:
                self.directory.snapshot(version).unlink()
        with suppress(StorageFull):  # the next snapshot trims these too
            self._log.trim(previous)

    def _note_snapshot(self, version: int) -> None:
        file, status = self.directory.snapshot(version).stat(), self._snapshot_status
        status.update(snapshot_version=version, snapshot_time=file.st_mtime, snapshot_bytes=file.st_size)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            place = f"{error.filename or self.directory.path}: {error.strerror}"
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise StorageFull(f"cannot write {place}. Free some space and start again") from error
            raise StorageError(
                f"cannot use {place}. --data-dir must be a directory that this user can read and write"
            ) from error
