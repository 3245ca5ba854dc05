"""What the cluster knows about topics. One broker may be hung or out of date, so several are asked."""

import random
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from kafka import errors
from kafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest
from kafka.protocol.metadata import MetadataRequest

from streamcore.config.kafka import KafkaConfig

from .connections import Connections
from .contract import MAX_MESSAGE_BYTES, NO_EPOCH, REQUEST_SECONDS, BrokerTrouble, TopicMissing
from .oauth import Tokens
from .topic_view import Leader, Topic, TopicView

BROKERS_ASKED = 3
GRACE_SECONDS = 1.0
"""How long the other brokers may take once one has answered."""
CREATE_SECONDS = 60
"""A broker passes the request to the controller, and waits 30 s on a hung one before it tries the next."""
SLOW_SECONDS = 1.0
"""How long a write may wait before its topic is looked for."""
_TOPIC_RESOURCE = 2

_brokers_seen: dict[str | None, set[str]] = {}
"""By `kafka.servers`. Outlives a failed client, whose successor may find all of those servers down."""


class Admin:
    """Asks the brokers about topics. Every method ends in bounded time and fails with `BrokerTrouble`."""

    def __init__(self, config: KafkaConfig) -> None:
        self.config = config
        self.tokens = Tokens(config) if config.sasl == "OAUTHBEARER" else None
        self.connections = Connections(config, self.tokens)
        self._brokers: set[str] = set()
        self._servers: list[str] = []
        self._controller: str | None = None

    def servers(self) -> list[str]:
        """The brokers that gave the latest news just now: safe for a library to start from."""
        if not self._servers:
            self._servers = list(self._metadata([], GRACE_SECONDS))
        return self._servers

    def describe(self, name: str, grace: float = GRACE_SECONDS) -> TopicView | None:
        """None if the topic does not exist."""
        return self._merge(name, self._metadata([name], grace))

    def is_current(self, view: TopicView) -> bool:
        """Whether every broker agrees. One that was cut off cannot tell by itself that it was replaced."""
        name = view.topic.name
        responses, failures = self.connections.ask(_metadata_requests(self._brokers, [name]))
        now = self._merge(name, responses)
        return not failures and now is not None and (now.topic, now.leaders) == (view.topic, view.leaders)

    def ensure_topic(
        self, name: str, partitions: int | None = None, settings: dict[str, str] | None = None
    ) -> TopicView:
        """Create the topic if it is missing. One that exists is left as it is, and needs no right to create."""
        deadline = time.monotonic() + CREATE_SECONDS
        while not (view := self.describe(name)):
            if time.monotonic() > deadline:
                raise TopicMissing(f"topic {name!r} could not be created within {CREATE_SECONDS} s")
            self._create(name, partitions, settings or {})
            time.sleep(0.05)
        return view

    def await_write(self, topic: str, done: Callable[[float], object], seconds: float) -> bool:
        """Whether `done(timeout)` comes true in time. Fails if the topic goes, which the libraries wait out."""
        deadline = time.monotonic() + seconds
        while not done(min(SLOW_SECONDS, seconds)):
            if time.monotonic() > deadline:
                return False
            try:
                view = self.describe(topic, grace=0)
            except BrokerTrouble:
                continue
            # The quickest broker may be out of date, so the others are heard too.
            if view is None and self.describe(topic) is None:
                raise BrokerTrouble(f"topic {topic!r} has been deleted")
        return True

    def setting(self, topic: str, name: str) -> str | None:
        """None if it cannot be read: that takes a right of its own, which nothing may depend on."""
        resource = DescribeConfigsRequest.DescribeConfigsResource(
            resource_type=_TOPIC_RESOURCE, resource_name=topic, configuration_keys=[name]
        )
        request = DescribeConfigsRequest(resources=[resource])
        with suppress(BrokerTrouble):
            response = self.connections.ask_one(self.servers()[0], request)
            return next((found.value for found in response.results[0].configs if found.name == name), None)
        return None

    def size_limit(self, topic: str) -> int:
        """The most bytes that the topic takes in a batch, as far as is known."""
        return min(MAX_MESSAGE_BYTES, int(self.setting(topic, "max.message.bytes") or MAX_MESSAGE_BYTES))

    def is_compacted(self, topic: str) -> bool:
        """Whether the topic is known to keep only the last message of each key."""
        return "compact" in (self.setting(topic, "cleanup.policy") or "")

    def close(self) -> None:
        """Drop the connections."""
        self.connections.close()

    def _metadata(self, topics: list[str], grace: float) -> dict[str, Any]:
        """A few working brokers' responses, by address. If they all fail, every other address is tried."""
        silent = self.connections.silent.copy().keys()
        known = [*self.config.server_list(), *_brokers_seen.get(self.config.servers, ())]
        working = _some(self._brokers - silent) or self.config.server_list()
        failures: dict[str, BrokerTrouble] = {}
        # Silent brokers are asked along the way, or they would never count as working again.
        others = list(set(known).difference(working))
        for addresses, probed in (working, _some(self._brokers & silent)), (others, []):
            requests = _metadata_requests([*addresses, *probed], topics)
            responses, failed = self.connections.ask(requests, grace, insist=addresses)
            # A broker that is starting lists none.
            if responses := {address: found for address, found in responses.items() if found.brokers}:
                self._brokers = {_address(broker) for found in responses.values() for broker in found.brokers}
                _brokers_seen.setdefault(self.config.servers, set()).update(self._brokers)
                return responses
            failures |= failed
        causes = "; ".join(map(str, list(failures.values())[:BROKERS_ASKED]))
        raise BrokerTrouble(causes or "no broker is ready")

    def _merge(self, name: str, responses: dict[str, Any]) -> TopicView | None:
        """For each partition, the leader of the latest election that any broker has heard of."""
        leaders: dict[int, Leader] = {}
        elections: dict[str, int] = {}
        identities, refusal = set(), None
        for address, response in responses.items():
            [found] = response.topics
            brokers = {broker.node_id: _address(broker) for broker in response.brokers}
            self._controller = brokers.get(response.controller_id)
            elections[address] = -1
            if found.error_code:
                if found.error_code != errors.UnknownTopicOrPartitionError.errno:
                    refusal = errors.for_code(found.error_code).__name__
                continue
            identities.add(str(found.topic_id) if found.topic_id and found.topic_id.int else None)
            elections[address] = 0
            for partition in found.partitions:
                epoch = NO_EPOCH if partition.leader_epoch is None else partition.leader_epoch
                elections[address] += epoch + 2
                if (p := partition.partition_index) not in leaders or epoch > leaders[p].epoch:
                    leaders[p] = Leader(epoch, brokers.get(partition.leader_id))
        self._servers = [address for address, count in elections.items() if count == max(elections.values())]
        if len(identities) > 1:
            raise BrokerTrouble(f"the brokers disagree on the id of topic {name!r}")
        if not identities:
            if refusal:
                raise BrokerTrouble(f"topic {name!r} cannot be described: {refusal}")
            return None
        return TopicView(self.connections, Topic(name, identities.pop(), len(leaders)), leaders)

    def _create(self, name: str, partitions: int | None, settings: dict[str, str]) -> None:
        """Raises only what a retry would not mend. The broker's defaults fill in the rest."""
        topic = CreateTopicsRequest.CreatableTopic
        wanted = topic(
            name=name,
            num_partitions=partitions or -1,
            replication_factor=-1,
            assignments=[],
            configs=[topic.CreatableTopicConfig(name=key, value=value) for key, value in settings.items()],
        )
        request = CreateTopicsRequest(topics=[wanted], timeout_ms=REQUEST_SECONDS * 800, validate_only=False)
        responses, _ = self.connections.ask({self._controller or self.servers()[0]: request})
        for response in responses.values():
            [found] = response.topics
            error = errors.for_code(found.error_code)
            if not issubclass(error, errors.NoError | errors.TopicAlreadyExistsError | errors.RetriableError):
                cause = f"{error.__name__}: {found.error_message}"
                raise BrokerTrouble(f"topic {name!r} cannot be created: {cause}")


def address_of(host: str, port: int) -> str:
    """As `kafka.servers` would spell it."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _some(addresses: set[str]) -> list[str]:
    return random.sample(sorted(addresses), min(len(addresses), BROKERS_ASKED))


def _address(broker: Any) -> str:
    return address_of(broker.host, broker.port)


def _metadata_requests(addresses: Iterable[str], topics: list[str]) -> dict[str, Any]:
    wanted = [MetadataRequest.MetadataRequestTopic(name=name) for name in topics]
    return {
        address: MetadataRequest(topics=wanted, allow_auto_topic_creation=False, min_version=4)
        for address in addresses
    }
