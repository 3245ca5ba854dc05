"""Follows the change feed, and picks it up again where it broke off."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import msgspec

from streamcore.answers.community import Happening, KindName
from streamcore.answers.origin import from_instance, with_attributes
from streamcore.answers.ring import Ring
from streamcore.client.connection import Connection
from streamcore.client.link import Refused, Unreachable, instance_of
from streamcore.text.vertices import Vertex, canonical

_SILENCE_SECONDS = 30
"""The daemon sends something every five seconds, so this much silence is a dead connection."""
_PAUSE_SECONDS = 0.25


class CoreChange(NamedTuple):
    """A core number that changed. 0 means that the vertex has no edges."""

    version: int
    vertex: Vertex
    old: int
    new: int
    type: str = "core"


class TrussChange(NamedTuple):
    """A truss number that changed. 0 means that the edge is absent."""

    version: int
    u: Vertex
    v: Vertex
    old: int
    new: int
    type: str = "truss"


@with_attributes
class CommunityChange(NamedTuple):
    """A community id that began or ceased. `other` is the community that it split from or merged into."""

    version: int
    kind: KindName
    event: Happening
    id: int
    k: int
    size: int
    other: int | None
    type: str = "community"

    @property
    def instance(self) -> str | None:
        """The daemon that gave out its id. It is no part of the tuple."""
        return vars(self).get("instance")


class RingChange(NamedTuple):
    """A ring that was `found`, `changed` or `ended` by the refresh of a version. An ended one is as last seen."""

    version: int
    time: float
    event: str
    ring: Ring
    type: str = "ring"


Change = CoreChange | TrussChange | CommunityChange | RingChange

_TYPES: dict[str, Any] = {"core": CoreChange, "truss": TrussChange, "community": CommunityChange}


class Watch(Iterator[Change], AbstractContextManager["Watch"]):
    """An endless iterator of changes, subscribed as soon as it is made. It skips none without an error."""

    def __init__(
        self,
        connection: Connection,
        filters: dict[str, Any],
        after: str | None,
        retry: float,
        note_instance: Callable[[str | None], None] = lambda instance: None,
    ) -> None:
        """`note_instance` is told where each change that is returned came from."""
        self.position = after
        """Pass this as `after` to go on behind the last change that was returned."""
        self.instance: str | None = None
        """The daemon that the changes come from."""
        self._connection, self._filters, self._retry = connection, filters, retry
        self._note_instance = note_instance
        self._changes = self._follow()
        next(self._changes)

    def __next__(self) -> Change:
        while (change := next(self._changes)) is None:
            pass
        self._note_instance(self.instance)
        return change

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop following the changes."""
        self._changes.close()

    def _follow(self) -> Generator[Change | None, None, None]:
        give_up_at = None
        while True:
            try:
                for change in self._one_stream():
                    yield change
                    give_up_at = time.monotonic() + self._retry
                raise Unreachable(f"{self._connection.url} ended the stream")
            except (Unreachable, Refused) as error:
                passing = isinstance(error, Unreachable) or error.status in (502, 503, 504)
                if not passing or give_up_at is None or time.monotonic() >= give_up_at:
                    raise
            time.sleep(_PAUSE_SECONDS)

    def _one_stream(self) -> Iterator[Change | None]:
        """None stands for a frame that only moves the position."""
        options: dict[str, Any] = {"timeout": _SILENCE_SECONDS}
        options["headers"] = {"Last-Event-ID": self.position} if self.position else {}
        # A position holds at a copy of the directory too. That is a move if there is one address, and else a peer.
        instance = self.instance if self._connection.has_several else None
        filters = self._filters | ({"since": None, "instance": instance} if self.position else {})
        with self._connection.stream("/v1/changes", filters, **options) as response:
            self.instance = instance_of(response)
            frame: dict[str, str] = {}
            for line in response.iter_lines():
                if line:
                    name, _, frame[name] = line.partition(": ")
                    continue
                data = msgspec.json.decode(frame.get("data", "{}"))
                if frame.get("event") == "dropped":
                    raise Refused(410, data["error"])
                self.position, frame = frame.get("id", self.position), {}
                yield _change(data, self.instance)


def _change(data: dict[str, Any], instance: str | None) -> Change | None:
    """A newer daemon may send types and fields that this client does not know."""
    if data.get("type") == "ring":
        return RingChange(
            data["version"], data["time"], data["event"], from_instance(Ring.from_json(data), instance)
        )
    if (kind := _TYPES.get(data.get("type", ""))) is None:
        return None
    change = kind(*(canonical(data[f]) if f in ("vertex", "u", "v") else data[f] for f in kind._fields))
    return from_instance(change, instance) if kind is CommunityChange else change
