"""How the daemon meets sources and sinks, which it knows only through entry points.

The groups are `streamcore.sources`, `.sinks`, `.producers`, `.publishers` and `.samplers`. Each entry is a
function of the `Config`. A source's or sink's function returns None when the configuration does not ask for it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from typing import Any, NamedTuple, Protocol

from streamcore.answers.community import Community, CommunityEvent
from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.text.vertices import Vertex

Checkpoint = dict[str, Any]
"""A source's whole position as JSON data. It is stored in one transaction with the events before it."""


@dataclass(frozen=True, slots=True)
class Reject:
    """Input that could not be read and was passed over."""

    place: str
    reason: str


@dataclass(frozen=True, slots=True)
class Delivery:
    """Takes effect whole or not at all. It may hold no events and only move the checkpoint."""

    events: EventBatch
    checkpoint: Checkpoint
    rejects: Sequence[Reject] = ()
    filtered: int = 0
    """Records that failed a `where` of the mapping."""


class Loss(NamedTuple):
    """Events that a source could not deliver, so that the graph may lack them."""

    reason: str
    until: float
    """The latest time that they can have had."""


@dataclass(frozen=True, slots=True)
class SourceStatus:
    """How a source is doing, for /v1/status."""

    connected: bool
    lag: int | None
    """Messages that exist and are not yet committed; None while unknown."""
    caught_up: bool
    positions: dict[str, int] = field(default_factory=dict)
    problem: str | None = None
    ends: dict[str, int] | None = None
    """Beside `positions`: how far there were messages, if the source knows that for each."""
    ends_at: float | None = None
    """When that was so, by the monotonic clock."""
    loss: Loss | None = None


class Source(Protocol):
    """Where events come from. `open`, `poll` and `close` run on its own thread, the others on any."""

    def open(self, checkpoint: Checkpoint | None) -> None:
        """Start after `checkpoint`, without waiting for a remote end."""

    def poll(self, max_events: int, timeout: float) -> Delivery | None:
        """Return about `max_events` at most. A `StreamcoreError` stops the daemon with its message."""

    def committed(self, checkpoint: Checkpoint) -> None:
        """Everything up to `checkpoint` is durable and visible. Must not block."""

    def status(self) -> SourceStatus:
        """Its connection and its lag. Must not block."""

    def close(self) -> None:
        """Stop reading."""


class BatchChanges(Protocol):
    """The net effect of one published batch."""

    @property
    def version(self) -> int:
        """The version that the batch made."""

    @property
    def count(self) -> int:
        """How many numbers and communities changed. Unlike the lists, it costs nothing to read."""

    @property
    def cores(self) -> dict[Vertex, tuple[int, int]]:
        """The old and the new number of each vertex that changed."""

    @property
    def trusses(self) -> dict[tuple[Vertex, Vertex], tuple[int, int]]:
        """The same for edges."""

    @property
    def communities(self) -> list[CommunityEvent]:
        """The communities that began or ceased."""

    def live_indexes(self) -> Sequence[Any]:
        """Each live kind's `CommunityIndex`, for `communities.followers`. Only during `Sink.publish`."""


class Snapshot(NamedTuple):
    """Everything a sink mirrors, as of one version."""

    version: int
    cores: dict[Vertex, int]
    trusses: dict[tuple[Vertex, Vertex], int] | None
    """None unless truss numbers are kept live."""
    communities: Sequence[Community]


class Sink(Protocol):
    """Where the changes of each batch go.

    A sink may also have `hold_until_caught_up(caught_up: Callable[[], bool])`, which is called before `open`.
    `caught_up` does not block, is safe on any thread, and turns true for good once the sources' backlog is read.
    """

    def open(self, snapshot: Callable[[], Snapshot]) -> None:
        """Called once the state is restored. `snapshot`, safe on any thread, makes up for missed changes."""

    def publish(self, changes: BatchChanges) -> None:
        """Called by the writer after each batch, in version order. Must not block."""

    def status(self) -> dict[str, Any]:
        """JSON data for /v1/status, with at least `connected` and `backlog`."""

    def close(self) -> None:
        """Stop publishing."""


class Producer(Protocol):
    """Sends events to a topic. Made by `factory(config, events_per_message, partitions)`."""

    def send(self, batch: EventBatch) -> None:
        """Return once the events are acknowledged."""

    def close(self) -> None:
        """Drop the connections."""


class TooLarge(InputError):
    """A receiver refuses a record for its size alone."""


class Publisher(Protocol):
    """Sends keyed records to one topic. Made by `factory(config, topic)`, which does not connect yet."""

    def send(self, records: Sequence[tuple[bytes, bytes]]) -> None:
        """Return once the (key, value) pairs are acknowledged, or raise `StreamcoreError` in bounded time.

        Call again to retry, which may repeat some. An `InputError` says that the topic refuses a record as it is,
        and `TooLarge` that its size is the reason.
        """

    def close(self) -> None:
        """Safe on any thread, and ends a `send` in progress."""


class Sample(NamedTuple):
    """A message as it is stored. A sampler, `function(config, count)`, returns a list of a source's first ones."""

    place: str
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]] | None
    timestamp: int
    """In milliseconds."""


def factories(group: str) -> dict[str, Callable[..., Any]]:
    """The functions registered under `streamcore.<group>`, by name."""
    return {entry.name: entry.load() for entry in entry_points(group=f"streamcore.{group}")}
