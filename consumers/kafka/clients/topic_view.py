"""A topic as the brokers saw it at one moment, and what its leaders say about their logs."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from kafka import errors
from kafka.protocol.consumer import ListOffsetsRequest, OffsetForLeaderEpochRequest

from .connections import Connections
from .contract import Offsets

# The special times of a ListOffsets request.
EARLIEST = -2
LATEST = -1


class Topic(NamedTuple):
    """What makes stored offsets belong to a topic."""

    name: str
    id: str | None
    """Differs once the topic is recreated. Brokers before 2.8 have none."""
    partitions: int


class Leader(NamedTuple):
    """The broker in charge of a partition."""

    epoch: int
    """Rises with each election. `NO_EPOCH` on brokers before 2.1."""
    address: str | None
    """None while the partition is offline."""


class EpochEnd(NamedTuple):
    """Where the messages of a leader epoch end in the present log."""

    epoch: int
    """Less than the one asked about, if the log has no message of that."""
    offset: int


class TopicView:
    """A partition that cannot be asked is left out of every answer, and `held` says why."""

    def __init__(self, connections: Connections, topic: Topic, leaders: dict[int, Leader]) -> None:
        self._connections = connections
        self.topic = topic
        self.leaders = leaders
        self.held = {p: "it has no leader" for p, leader in leaders.items() if leader.address is None}

    def offsets(self, at: int, committed_only: bool = True) -> Offsets:
        """The first offsets at or after a time in milliseconds (-1 if none), or EARLIEST or LATEST."""
        topic = ListOffsetsRequest.ListOffsetsTopic

        def request(led: dict[int, int]) -> ListOffsetsRequest:
            place = topic.ListOffsetsPartition
            wanted = [place(partition_index=p, current_leader_epoch=led[p], timestamp=at) for p in led]
            return ListOffsetsRequest(
                replica_id=-1,
                isolation_level=int(committed_only),
                topics=[topic(name=self.topic.name, partitions=wanted)],
                min_version=2,
                max_version=7,
            )

        return {p: found.offset for p, found in self._ask(self.leaders, request, "partition_index").items()}

    def epoch_ends(self, epochs: dict[int, int]) -> dict[int, EpochEnd]:
        """Where the given epoch of each partition ends."""
        topic = OffsetForLeaderEpochRequest.OffsetForLeaderTopic

        def request(led: dict[int, int]) -> OffsetForLeaderEpochRequest:
            place = topic.OffsetForLeaderPartition
            wanted = [place(partition=p, current_leader_epoch=led[p], leader_epoch=epochs[p]) for p in led]
            topics = [topic(topic=self.topic.name, partitions=wanted)]
            return OffsetForLeaderEpochRequest(replica_id=-1, topics=topics)

        ends = {}
        for p, found in self._ask(epochs, request, "partition").items():
            if found.end_offset < 0:
                self.held[p] = f"its leader does not know leader epoch {epochs[p]}"
            else:
                ends[p] = EpochEnd(found.leader_epoch, found.end_offset)
        return ends

    def problem(self) -> str | None:
        """The held partitions in a sentence, or None if there are none."""
        by_cause = defaultdict(list)
        for partition, cause in sorted(self.held.items()):
            by_cause[cause].append(str(partition))
        causes = (
            f"partition {', '.join(partitions)} of topic {self.topic.name!r} cannot be read: {cause}"
            for cause, partitions in by_cause.items()
        )
        return "; ".join(causes) or None

    def _ask(
        self, partitions: Iterable[int], request: Callable[[dict[int, int]], Any], key: str
    ) -> dict[int, Any]:
        """Each request names the leader's epoch, so a broker that missed an election refuses it."""
        led: defaultdict[str, dict[int, int]] = defaultdict(dict)
        for partition in partitions:
            if partition not in self.held and (address := self.leaders[partition].address):
                led[address][partition] = self.leaders[partition].epoch
        responses, failures = self._connections.ask({address: request(led[address]) for address in led})
        for address, trouble in failures.items():
            self.held |= dict.fromkeys(led[address], str(trouble))
        answers = {}
        for address, response in responses.items():
            for found in response.topics[0].partitions:
                if found.error_code:
                    refusal = errors.for_code(found.error_code).__name__
                    self.held[getattr(found, key)] = f"broker {address} answers {refusal}"
                else:
                    answers[getattr(found, key)] = found
        return answers
