"""Recovery that gets past a logged batch which takes more memory than there is.

Only a batch that was never applied is set aside. Nobody has seen it or been told that it is stored, so the state
may end before it. Its events go to a file, and the sources go back to read them again.
"""

import gc
import logging
import secrets
from collections.abc import Iterator
from typing import TYPE_CHECKING

import msgspec

from streamcore.events import DELETE, EXTEND, INSERT, EventBatch, id_list
from streamcore.graph.snapshot_file import Head
from streamcore.service.storage import recovery
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import StorageError
from streamcore.service.storage.history.archive import Archive
from streamcore.service.storage.log import Log
from streamcore.text.vertices import spell

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

logger = logging.getLogger(__name__)

_LOGGED_AHEAD = 2  # batches that the log may hold beyond the last one applied
_EVENTS_AT_ONCE = 10_000
_OPS = {INSERT: "insert", EXTEND: "insert", DELETE: "delete"}


class CarefulRecovery:
    """Recovers a graph. Afterwards `head` is where the log ends, which may be earlier than before."""

    def __init__(self, directory: Directory, log: Log, head: Head) -> None:
        self.head = head
        self.why_sources_wait: str | None = None
        self._directory, self._log = directory, log
        applied = directory.noted(directory.applied, head.state_id)
        self._applied = max(applied or 0, head.version - _LOGGED_AHEAD)

    def recover(self, like: "EventGraph", archive: Archive | None) -> recovery.Recovered:
        """Replay the log, again and again if need be, without the batches that ended the process."""
        directory = self._directory
        while True:
            fatal = directory.noted(directory.replaying, self.head.state_id)
            if fatal is not None and self._applied < fatal <= self.head.version:
                self._set_aside(fatal)
            directory.replaying.unlink(missing_ok=True)
            try:
                recovered = recovery.recover(directory, self._log, self.head, like, self._entering, archive)
            except MemoryError:
                if not directory.replaying.exists():
                    raise StorageError(
                        f"the graph in {directory.path} does not fit in memory: give the daemon more. Nothing is lost"
                    ) from None
            except Exception:
                directory.replaying.unlink(missing_ok=True)  # this fault is not the batch's size
                raise
            else:
                directory.note(directory.applied, self.head.state_id, self.head.version)
                directory.replaying.unlink(missing_ok=True)
                return recovered
            gc.collect()

    def _entering(self, version: int) -> None:
        if version > self._applied:
            self._directory.note(self._directory.replaying, self.head.state_id, version)

    def _set_aside(self, first: int) -> None:
        directory, head = self._directory, self.head
        entries = [self._log.entry(version) for version in range(first, head.version + 1)]
        is_repeat = bool(directory.set_aside_files(first))
        file = directory.path / f"{first:020}-{secrets.token_hex(4)}.set-aside.jsonl"
        directory.write(file, (lines for entry in entries for lines in _json_lines(entry.batch)))
        earlier = [entry.positions_before for entry in entries if entry.positions_before is not None]
        positions = earlier[0] if earlier else head.checkpoints
        self.head = msgspec.structs.replace(head, version=first - 1, checkpoints=positions)
        directory.note(directory.witness, head.state_id, first - 1)
        self._log.cut(self.head)

        cause = f"the process ran out of memory, or was killed, while it applied batch {first}"
        remedy = "give the daemon more memory, and send that file's events again in parts"
        if entries[0].positions_before is not None:
            remedy = (
                "its source will bring them again, so give the daemon more memory or lower batch.max_events"
            )
            if is_repeat:
                self.why_sources_wait = f"{cause}, twice: {remedy}, and restart"
        logger.error(
            "Set a batch aside: %s. It was never acknowledged, and its events are in %s: %s. Then delete the file",
            cause,
            file,
            remedy,
        )


def _json_lines(batch: EventBatch) -> Iterator[bytes]:
    """Every column of the inserts and deletes, as `POST /v1/events` takes them."""
    for start in range(0, len(batch), _EVENTS_AT_ONCE):
        part = batch.slice(start, start + _EVENTS_AT_ONCE)
        columns = part.map_columns(id_list).columns()
        columns["op"] = map(_OPS.get, columns["op"])
        for name in columns.keys() & {"u", "v", "key"}:
            columns[name] = [None if id is None else spell(id) for id in columns[name]]
        names = ["id" if name == "key" else name for name in columns]
        events = (dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True))
        yield msgspec.json.Encoder().encode_lines([event for event in events if event["op"]])
