"""What the records hold: the head of the log, a logged batch and a snapshot."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamcore.events import TICK, EventBatch
from streamcore.formats import record
from streamcore.graph.snapshot_file import (
    Head,
    Snapshot,
    decode_snapshot,
    encode_snapshot,
    flagged_kinds,
    kind_flags,
)
from streamcore.plugins import Checkpoint
from streamcore.service.storage.errors import Damaged


class Entry(NamedTuple):
    """A logged batch, and the kinds that were kept live when it was applied."""

    version: int
    kinds: tuple[str, ...]
    batch: EventBatch
    positions_before: dict[str, Checkpoint] | None = None
    """Those of the sources, if the batch moved any."""
    committed: float | None = None


def encode_head(head: Head) -> bytes:
    return b"".join(encode_snapshot(head, {}))


def decode_head(data: Any, place: str) -> Head:
    return decode_snapshot(data, place).head


def encode_entry(entry: Entry) -> Iterator[Any]:
    batch = entry.batch.narrowed()
    columns = {
        "u": batch.u,
        "v": batch.v,
        "op": batch.op,
        "time": batch.ts,
        "id": batch.key,
    }
    present = {name: column for name, column in columns.items() if column is not None}
    about: dict[str, Any] = {
        "version": entry.version,
        "committed": entry.committed,
        **kind_flags(entry.kinds),
        "clock": "applied",
    }
    if entry.positions_before is not None:
        about["before"] = entry.positions_before
    return record.encode(about, present)


def decode_entry(data: Any, place: str) -> Entry:
    about, columns = record.decode(data, place)
    batch = EventBatch(
        u=columns["u"], v=columns["v"], op=columns["op"], ts=columns.get("time"), key=columns.get("id")
    )
    if "clock" not in about and batch.ts is not None:
        batch = _with_ticks(batch)
    return Entry(about["version"], flagged_kinds(about), batch, about.get("before"), about.get("committed"))


def _with_ticks(batch: EventBatch) -> EventBatch:
    """The batch was acknowledged when even an ignored event moved the clock. A tick before each does the same."""
    doubled = batch.take(np.arange(len(batch)).repeat(2))
    doubled.op[0::2] = TICK
    return doubled


def read_snapshot(path: Path) -> Snapshot:
    try:
        data = np.fromfile(path, np.uint8)
    except PermissionError:
        raise
    except OSError as error:
        raise Damaged(f"{path} cannot be read: {error.strerror}") from error
    return decode_snapshot(data, str(path))
