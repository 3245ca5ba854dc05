"""One batch's changes, and ring events, as server-sent events.

An id is `STATE-VERSION` on a version's last event and `STATE-VERSION-SECTION-ROW` on the others, so a stream
can resume in the middle of a batch. Rings are refreshed between batches, so a stream that has them adds `-rSERIAL`.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import msgspec

from streamcore.service.findings.journal import RingNews
from streamcore.service.storage.history.span import PastChanges
from streamcore.text.vertices import Vertex, sort_key, spell

if TYPE_CHECKING:
    from streamcore.graph.changes import Changes

ChangeType = Literal["core", "truss", "community", "ring"]
Place = tuple[int, int]
"""The section and the row of the last change of a version that was sent."""
Rows = Iterator[tuple[int, dict[str, Any]]]

START: Place = (0, -1)

_encode = msgspec.json.Encoder().encode


class Filter(NamedTuple):
    """What a subscriber asked for."""

    types: frozenset[str] = frozenset(get_args(ChangeType))
    min_k: int = 0
    vertices: frozenset[Vertex] = frozenset()
    """Empty for all."""
    times: bool = False
    """Whether every change carries the graph's time."""


class Position(NamedTuple):
    """How far a stream has come."""

    state_id: str
    version: int
    """The last one whose frames have all been made."""
    place: Place = START
    """In the version after it."""
    ring_serial: int | None = None

    def id_line(self) -> bytes:
        """The first line of a frame that ends here."""
        section, row = self.place
        batch = self.version if self.place == START else f"{self.version + 1}-{section}-{row}"
        return f"id: {self.state_id}-{batch}{self.ring_suffix}\n".encode()

    @property
    def ring_suffix(self) -> str:
        """The end of an id."""
        return "" if self.ring_serial is None else f"-r{self.ring_serial}"


class SortedBatch:
    """A batch's changes by id, because a replay after a crash finds the same ones in another order."""

    def __init__(self, changes: "Changes | PastChanges") -> None:
        self.changes = changes

    @cached_property
    def vertices(self) -> list[Vertex]:
        """Those whose core number changed."""
        return _sorted(self.changes.cores, sort_key)

    @cached_property
    def edges(self) -> list[tuple[Vertex, Vertex]]:
        """Those whose truss number changed."""
        return _sorted(self.changes.trusses, lambda edge: tuple(map(sort_key, edge)))


def frames(batch: SortedBatch, wanted: Filter, after: Position) -> Iterator[bytes]:
    """The rest of the batch that follows the position."""
    version, (first_section, last_row) = batch.changes.version, after.place
    prefix, suffix, held = f"id: {after.state_id}-{version}".encode(), after.ring_suffix.encode(), None
    for section, (name, rows) in enumerate(
        (("core", _cores), ("truss", _trusses), ("community", _communities))
    ):
        if name not in wanted.types or section < first_section:
            continue
        head = {"type": name, "version": version} | ({"time": batch.changes.time} if wanted.times else {})
        for row, fields in rows(batch, wanted, last_row + 1 if section == first_section else 0):
            if held:
                yield b"%s-%d-%d%s\ndata: %s\n\n" % held
            held = prefix, section, row, suffix, _one_line(_encode(head | fields))
    if held:
        yield b"%s%s\ndata: %s\n\n" % (prefix, suffix, held[-1])


def ring_frames(news: RingNews, wanted: Filter, position: Position) -> Iterator[bytes]:
    """One frame if the event is wanted, and none otherwise."""
    _, version, time, event, ring = news
    if (
        event
        and ring.k >= wanted.min_k
        and not (wanted.vertices and wanted.vertices.isdisjoint(ring.members))
    ):
        fields = {"type": "ring", "version": version, "time": time, "event": event} | ring.to_json()
        yield b"%sdata: %s\n\n" % (position.id_line(), _one_line(_encode(fields)))


def dropped_frame(reason: str) -> bytes:
    """The last frame of a stream that cannot go on without a gap."""
    return b"event: dropped\ndata: %s\n\n" % _encode({"error": reason})


def _sorted(cells: Any, key: Any) -> list[Any]:
    try:
        return sorted(cells)
    except TypeError:  # integers among text
        return sorted(cells, key=key)


def _cores(batch: SortedBatch, wanted: Filter, first: int) -> Rows:
    (_, min_k, vertices, _), cores = wanted, batch.changes.cores
    for row, vertex in enumerate(islice(batch.vertices, first, None), first):
        old, new = cores[vertex]
        if (old >= min_k or new >= min_k) and (not vertices or vertex in vertices):
            yield row, {"vertex": spell(vertex), "old": old, "new": new}


def _trusses(batch: SortedBatch, wanted: Filter, first: int) -> Rows:
    (_, min_k, vertices, _), trusses = wanted, batch.changes.trusses
    for row, (u, v) in enumerate(islice(batch.edges, first, None), first):
        old, new = trusses[u, v]
        if (old >= min_k or new >= min_k) and (not vertices or u in vertices or v in vertices):
            yield row, {"u": spell(u), "v": spell(v), "old": old, "new": new}


def _communities(batch: SortedBatch, wanted: Filter, first: int) -> Rows:
    if not wanted.vertices:  # a community event names no members
        for row, event in enumerate(batch.changes.communities[first:], first):
            if event.k >= wanted.min_k:
                yield row, event._asdict()


def _one_line(data: bytes) -> bytes:
    """JSON may hold three characters at which many clients split lines."""
    if not data.isascii():
        for character in "\x85\u2028\u2029":
            data = data.replace(character.encode(), b"\\u%04x" % ord(character))
    return data
