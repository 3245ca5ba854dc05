"""A graph's whole state as one record: what the daemon's snapshots, saved graphs and pickles hold."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from streamcore.formats import record
from streamcore.kinds import NAMES
from streamcore.plugins import Checkpoint

_COLUMNS = (
    *("graph.version", "graph.integer_vertices", "graph.text_vertices", "graph.edges", "library"),
    *("named.id", "named.u", "named.v", "named.time", "held.u", "held.v"),
    *("window.clock", "seen.u", "seen.v", "seen.count", "seen.time"),
)
_COLUMNS_OF_A_KIND = "graph.{}_communities", "graph.last_{}_id"


class Head(msgspec.Struct, frozen=True, kw_only=True):
    """Everything about one version of the state besides the graph itself."""

    state_id: str
    version: int
    kinds: tuple[str, ...]
    window: float | None
    min_count: int
    checkpoints: dict[str, Checkpoint]
    committed: float | None = None
    """When the daemon logged this version. The first release did not store it."""


class Snapshot(NamedTuple):
    """A stored state. The columns are those of `EventGraph.capture`."""

    head: Head
    columns: dict[str, Any]


def encode_snapshot(head: Head, columns: dict[str, Any]) -> Iterator[record.Bytes]:
    """The record's bytes, in pieces."""
    about = msgspec.structs.asdict(head)
    return record.encode(kind_flags(about.pop("kinds")) | about, columns)


def decode_snapshot(data: record.Bytes, place: str) -> Snapshot:
    """The reverse of `encode_snapshot`. `place` names the bytes in errors."""
    about, columns = record.decode(data, place)
    kinds = flagged_kinds(about)
    of_kinds = [name.format(kind) for name in _COLUMNS_OF_A_KIND for kind in (*kinds, "truss")]
    record.require_known(columns, [*_COLUMNS, *of_kinds], place)
    try:
        return Snapshot(msgspec.convert(about | {"kinds": kinds}, Head), columns)
    except msgspec.ValidationError as error:
        raise record.Damaged(f"{place} is damaged: {error}") from error


def kind_flags(kinds: tuple[str, ...]) -> dict[str, bool]:
    """A record says of each live kind but the cores whether it is on, and always names trusses."""
    return {"truss": False} | dict.fromkeys(kinds[1:], True)


def flagged_kinds(about: dict[str, Any]) -> tuple[str, ...]:
    """The live kinds that a record's header names."""
    return "core", *(name for name in NAMES if about.get(name) is True)
