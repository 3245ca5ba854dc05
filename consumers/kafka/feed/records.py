"""The records of the change topics, and those that bring a topic's contents back to the daemon's state."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec

from streamcore.answers.community import Community, CommunityEvent
from streamcore.communities.followers import Outlines, outline
from streamcore.plugins import Snapshot
from streamcore.text.vertices import Vertex, canonical, sort_key, spell

from ..clients.contract import Message

_encode = msgspec.json.encode


class CoreRecord(msgspec.Struct, omit_defaults=True, gc=False):
    """A change of one vertex's core number."""

    vertex: str
    old: int
    new: int
    version: int
    resync: bool = False


class TrussRecord(msgspec.Struct, omit_defaults=True, gc=False):
    """A change of one edge's truss number."""

    u: str
    v: str
    old: int
    new: int
    version: int
    resync: bool = False


class CommunityRecord(msgspec.Struct, omit_defaults=True, gc=False):
    """A community that begins, ceases, or changes its k, size or parent."""

    kind: str
    event: str
    id: int
    k: int
    size: int
    other: int | None
    version: int
    resync: bool = False
    parent: int | msgspec.UnsetType | None = msgspec.UNSET
    """Always written. Earlier releases left it out."""


RECORD_TYPES = {"cores": CoreRecord, "trusses": TrussRecord, "communities": CommunityRecord}

Edge = tuple[Vertex, Vertex]
Contents = dict[bytes, Any]
"""What a topic says is alive: the last record by key, less tombstones and communities that ceased."""


def core_message(vertex: Vertex, old: int, new: int, version: int, resync: bool = False) -> Message:
    """A tombstone if the vertex has left."""
    name = spell(vertex)
    return Message(name.encode(), _encode(CoreRecord(name, old, new, version, resync)) if new else None)


def truss_message(edge: Edge, old: int, new: int, version: int, resync: bool = False) -> Message:
    """A tombstone if the edge has gone."""
    u, v = sorted_ends(*edge)
    return Message(_encode((u, v)), _encode(TrussRecord(u, v, old, new, version, resync)) if new else None)


def community_messages(
    events: Sequence[CommunityEvent], outlines: Mapping[str, Outlines], version: int
) -> Iterator[Message]:
    """One for each community of a batch: its event if it has one, and otherwise `changed`."""
    changed = {(kind, row[0]): row for kind, rows in outlines.items() for row in rows.tolist()}
    for event in events:
        row = changed.pop((event.kind, event.id), None)
        yield _community_message(CommunityRecord(*event, version, parent=(row[3] or None) if row else None))
    for (kind, _), (id, k, size, parent) in changed.items():
        yield _community_message(
            CommunityRecord(kind, "changed", id, k, size, None, version, parent=parent or None)
        )


def _community_message(record: CommunityRecord) -> Message:
    return Message(_community_key(record), _encode(record))


def sorted_ends(u: Vertex, v: Vertex) -> tuple[str, str]:
    """One spelling for an edge, whichever way it was written."""
    low, high = sorted((canonical(u), canonical(v)), key=sort_key)
    return spell(low), spell(high)


def _community_key(community: Community | CommunityRecord) -> bytes:
    return f"{community.kind}:{community.id}".encode()


def absorb(
    contents: Contents, feed: str, keys: Sequence[bytes | None], values: Sequence[bytes | None]
) -> None:
    """Fold a topic's records into `contents`. Another program's count as absent, and are never deleted."""
    decode = msgspec.json.Decoder(RECORD_TYPES[feed]).decode
    for key, value in zip(keys, values, strict=True):
        try:
            record = decode(value) if value else None
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            record = None
        if record is None or (isinstance(record, CommunityRecord) and record.event in ("ended", "merged")):
            contents.pop(key or b"", None)
        elif key is not None:
            contents[key] = record


def repairs(feed: str, contents: Contents, snapshot: Snapshot) -> Iterator[Message]:
    """The records that bring a topic's `contents` to the snapshot. Uses them up."""
    if feed == "cores":
        return _core_repairs(contents, snapshot.cores, snapshot.version)
    if feed == "trusses":
        return _truss_repairs(contents, snapshot.trusses or {}, snapshot.version)
    return _community_repairs(contents, snapshot.communities, snapshot.version)


def _core_repairs(contents: Contents, cores: Mapping[Vertex, int], version: int) -> Iterator[Message]:
    for vertex, core in cores.items():
        held = contents.pop(spell(vertex).encode(), None)
        if held is None or held.new != core:
            yield core_message(vertex, held.new if held else 0, core, version, resync=True)
    yield from (Message(stale, None) for stale in contents)


def _truss_repairs(contents: Contents, trusses: Mapping[Edge, int], version: int) -> Iterator[Message]:
    for edge, truss in trusses.items():
        held = contents.pop(_encode(sorted_ends(*edge)), None)
        if held is None or held.new != truss:
            yield truss_message(edge, held.new if held else 0, truss, version, resync=True)
    yield from (Message(stale, None) for stale in contents)


def _community_repairs(contents: Contents, alive: Sequence[Community], version: int) -> Iterator[Message]:
    for c in alive:
        held, size = contents.pop(_community_key(c), None), outline(c)[2]
        if held is None or (held.k, held.size, held.parent) != (c.k, size, c.parent):
            event = "born" if held is None else "changed"
            yield _community_message(
                CommunityRecord(c.kind, event, c.id, c.k, size, None, version, True, c.parent)
            )
    for key, stale in contents.items():
        ended = msgspec.structs.replace(
            stale, event="ended", other=None, version=version, resync=True, parent=None
        )
        yield Message(key, _encode(ended))
