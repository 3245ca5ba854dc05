"""What the records hold: a logged batch and a snapshot."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamcore.events import TICK, EarlierBatch, EventBatch
from streamcore.formats import record
from streamcore.graph.snapshot_file import Snapshot, decode_snapshot, flagged_kinds, kind_flags
from streamcore.plugins import Checkpoint

_STORED_AS = {"ts": "time", "key": "id"}  # every other column of a batch is stored under its own name


class Entry(NamedTuple):
    """A logged batch, and the kinds that were kept live when it was applied."""

    version: int
    kinds: tuple[str, ...]
    batch: EventBatch
    positions_before: dict[str, Checkpoint] | None = None
    """Those of the sources, if the batch moved any."""
    committed: float | None = None


def encode_entry(entry: Entry) -> Iterator[record.Bytes]:
    """The entry's record in pieces, with every column that its batch has."""
    about: dict[str, Any] = {"version": entry.version, "committed": entry.committed}
    about |= kind_flags(entry.kinds) | {
        "clock": "applied" if isinstance(entry.batch, EarlierBatch) else "deletes"
    }
    if entry.positions_before is not None:
        about["before"] = entry.positions_before
    columns = entry.batch.narrowed().columns()
    return record.encode(about, {_STORED_AS.get(name, name): column for name, column in columns.items()})


def decode_entry(data: record.Bytes, place: str) -> Entry:
    """The reverse of `encode_entry`. `place` names the bytes in errors."""
    about, columns = record.decode(data, place)
    names = {_STORED_AS.get(field.name, field.name): field.name for field in fields(EventBatch)}
    record.require_known(columns, names, place)
    form = EarlierBatch if about.get("clock") == "applied" else EventBatch
    batch = form(**{names[stored]: column for stored, column in columns.items()})
    if "clock" not in about and batch.ts is not None:
        batch = _with_ticks(batch)
    return Entry(about["version"], flagged_kinds(about), batch, about.get("before"), about.get("committed"))


def _with_ticks(batch: EventBatch) -> EventBatch:
    """The batch was acknowledged when even an ignored event moved the clock. A tick before each does the same."""
    doubled = batch.take(np.arange(len(batch)).repeat(2))
    doubled.op[0::2] = TICK
    return doubled


def read_snapshot(path: Path) -> Snapshot:
    """Read a snapshot file. Each column owns its memory, so that it can be freed before the others."""
    try:
        data = np.fromfile(path, np.uint8)
    except PermissionError:
        raise
    except OSError as error:
        raise record.Damaged(f"{path} cannot be read: {error.strerror}") from error
    head, columns = decode_snapshot(data.data, str(path))
    return Snapshot(head, {name: column.copy() for name, column in columns.items()})
