"""A `StreamGraph` as bytes. They are a daemon's snapshot, with one more column for what only the library keeps."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from uuid import uuid4

from streamcore.errors import InputError, StreamcoreError
from streamcore.formats.record import Bytes, Damaged, is_record
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.snapshot_file import Head, decode_snapshot, encode_snapshot

_NOTES = "library"


def encode(live: EventGraph, notes: dict[str, Any]) -> Iterator[Bytes]:
    """The graph in pieces of bytes. `notes` are JSON data."""
    head = Head(
        state_id=uuid4().hex,
        version=live.engine.version,
        kinds=live.engine.kinds,
        window=live.window,
        min_count=live.min_count,
        checkpoints={},
    )
    notes = notes | {"algorithm": live.engine.algorithm, "max_future": live.window and live.max_future}
    return encode_snapshot(head, live.capture()() | {_NOTES: [json.dumps(notes)]})


def decode(data: Bytes, place: str) -> tuple[EventGraph, dict[str, Any]]:
    """What `encode` was given. A daemon's snapshot has no notes."""
    if not is_record(data):
        raise InputError(f"{place} is not a saved graph: to read a file of edges, use StreamGraph.from_file")
    head, columns = decode_snapshot(data, place)
    try:
        notes = json.loads(columns[_NOTES][0]) if _NOTES in columns else {}
        options = head.window, head.min_count, notes.get("max_future")
        empty = EventGraph(notes.get("algorithm", "order"), ("core",), *options)
        return empty.restored(columns, head.kinds), notes
    except (StreamcoreError, KeyError, ValueError) as error:
        raise Damaged(f"{place} is damaged: its columns do not make a graph ({error})") from error


def write(path: str | os.PathLike[str], pieces: Iterator[Bytes]) -> None:
    """Write the pieces to a file. An earlier one stays until the new one is whole."""
    from streamcore.formats.output import written_whole  # pyarrow is slow to import

    with written_whole(Path(path)) as stream:
        stream.writelines(pieces)


def read(path: str | os.PathLike[str]) -> bytearray:
    """The file's bytes. They are writable, since kernels take no other arrays."""
    try:
        return bytearray(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
