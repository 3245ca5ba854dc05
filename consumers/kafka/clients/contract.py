"""The few things streamcore asks of a Kafka client, so that one logic runs on either library."""

from collections.abc import Sequence, Set
from typing import NamedTuple, Protocol

REQUEST_SECONDS = 5
DELIVERY_SECONDS = 30
FETCH_SECONDS = 300
"""A slow link needs long for one fetch. A fetch that hangs is noticed sooner, by the lack of progress."""
FETCH_WAIT_MS = 100
"""Short, since a fetch that waits on idle partitions holds up the next fetch of the busy ones."""
FETCH_BYTES = 4 << 20
"""From one broker at a time. A larger message still comes whole."""
BATCH_BYTES = 128 << 10
MAX_MESSAGE_BYTES = 64 << 20
"""High enough to leave the limit to the topic."""
NO_EPOCH = -1

Offsets = dict[int, int]
"""By partition. As a position, the offset of the next message to read."""
Headers = list[tuple[str, bytes | None]]
"""A name that was not UTF-8 is read with U+FFFD in it."""


class BrokerTrouble(Exception):
    """A request failed. The client is of no further use, but a new one may succeed."""


class TopicMissing(BrokerTrouble):
    """No broker knows the topic."""


class MessageRefused(BrokerTrouble):
    """The topic will never take a message as it is. The client can still be used."""


class MessageTooLarge(MessageRefused):
    """A message, or a batch of them, is over the topic's `max.message.bytes`."""


class TransactionTooLong(BrokerTrouble):
    """The transaction timeout is over the brokers' `transaction.max.timeout.ms`."""


class Records(NamedTuple):
    """Fetched messages in columns, each partition's in order."""

    partitions: list[int]
    offsets: list[int]
    epochs: list[int]
    """The leader epoch that each was written in."""
    keys: list[bytes | None]
    values: list[bytes | None]
    timestamps: list[int]
    headers: list[Headers | None]

    def __bool__(self) -> bool:
        return bool(self.offsets)

    @property
    def size(self) -> int:
        """The bytes of the values."""
        return sum(map(len, filter(None, self.values)))

    def split(self, count: int) -> tuple["Records", "Records"]:
        """The first `count`, and the rest."""
        return Records._make(c[:count] for c in self), Records._make(c[count:] for c in self)


NO_RECORDS = Records([], [], [], [], [], [], [])


class Message(NamedTuple):
    """One to send. Without a partition, the murmur2 hash of its key picks one, as in Java's producer."""

    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: Headers | None = None


class Writing(NamedTuple):
    """How messages are sent."""

    size_limit: int = MAX_MESSAGE_BYTES
    """The topic's `max.message.bytes`, which holds for a whole batch."""
    transactional_id: str | None = None
    """Makes each `send` a transaction, and shuts out the previous producer with this id."""
    transaction_ms: int = 60_000
    delivery_seconds: float = DELIVERY_SECONDS

    @property
    def batch_bytes(self) -> int:
        """The libraries only estimate a batch's size, so some room is left."""
        return min(BATCH_BYTES, self.size_limit * 3 // 4)

    @property
    def compression(self) -> str | None:
        """None for small batches, which it could make larger."""
        return "lz4" if self.batch_bytes >= 4096 else None


class Client(Protocol):
    """Reads and writes messages. Every method ends in bounded time and fails with `BrokerTrouble`."""

    def assign(
        self, topic: str, positions: Offsets, fetch_bytes: int = FETCH_BYTES, committed_only: bool = True
    ) -> None:
        """Read these partitions, if any, from here on, dropping whatever was fetched before."""

    def fetch(self, limit: int, timeout: float) -> Records:
        """Messages, as soon as there are any. Never jumps over missing offsets."""

    def pause(self, partitions: Set[int]) -> None:
        """Fetch from all the assigned partitions but these, until the next call or `assign`."""

    def positions(self) -> Offsets:
        """How far `fetch` has come, past transaction markers and aborted messages too. May lag behind it."""

    def with_cause(self, problem: str) -> str:
        """The problem, and any failure of TLS or of the login that the library is retrying in silence."""

    def start_writing(self, writing: Writing) -> None:
        """Send this way from now on. Without a call, `send` takes the defaults."""

    def send(self, topic: str, messages: Sequence[Message]) -> None:
        """Returns once all in-sync replicas have them all, in order."""

    def commit(self, group: str, topic: str, positions: Offsets) -> None:
        """Store the positions for a group that has no members."""

    def close(self) -> None:
        """Drop the connections, and whatever is unsent."""
