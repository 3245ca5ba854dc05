"""The other users of the broker: an administrator, a producer and a consumer that share no code with ours."""

import json
import logging
import time
from contextlib import suppress

from confluent_kafka import Consumer, ConsumerGroupTopicPartitions, KafkaError, KafkaException, Producer
from confluent_kafka import TopicPartition as Place
from confluent_kafka.admin import AclBinding, AdminClient, ConfigResource, NewPartitions, NewTopic

from tests.daemons import wait_until

CLIENTS = ["kafka-python", "confluent-kafka"]
PATIENCE = 120


class Cluster:
    def __init__(self, servers):
        self.servers = servers
        self._settings = {"bootstrap.servers": servers, "logger": logging.Logger("quiet", 100)}
        self._settings["socket.connection.setup.timeout.ms"] = 3000  # a suspended broker accepts connections

    def _ask(self, request, *arguments):
        admin = AdminClient(self._settings)
        return [future.result(PATIENCE) for future in getattr(admin, request)(*arguments).values()]

    def partitions(self, topic):
        found = AdminClient(self._settings).list_topics(timeout=PATIENCE).topics.get(topic)
        return len(found.partitions) if found else 0

    def _metadata(self):
        with suppress(KafkaException):  # it asked a broker that is down
            return AdminClient(self._settings).list_topics(timeout=2)

    def live_brokers(self):
        return set(found.brokers) if (found := self._metadata()) else set()

    def partition(self, topic, partition):
        """Its `leader` and `isrs`, or None if they are not known just now."""
        found = self._metadata()
        return found.topics[topic].partitions.get(partition) if found and topic in found.topics else None

    def create(self, topic, partitions=1, settings=None, replicas=None):
        """`replicas` lists the brokers of each partition, with the leader first."""
        partitions, placement = (
            (len(replicas), {"replica_assignment": replicas}) if replicas else (partitions, {})
        )
        self._ask("create_topics", [NewTopic(topic, partitions, config=settings or {}, **placement)])
        wait_until(lambda: self.partitions(topic) == partitions, "the topic", PATIENCE)

    def grow(self, topic, partitions):
        self._ask("create_partitions", [NewPartitions(topic, partitions)])
        wait_until(lambda: self.partitions(topic) == partitions, "the partitions", PATIENCE)

    def delete(self, topic):
        self._ask("delete_topics", [topic])

    def expire(self, topic, before, partition=0):
        """Move the start of the log, as retention does."""
        self._ask("delete_records", [Place(topic, partition, before)])

    def allow(self, user, name, operation, resource="TOPIC"):
        binding = AclBinding(resource, name, "LITERAL", f"User:{user}", "*", operation, "ALLOW")
        self._ask("create_acls", [binding])

    def setting(self, topic, name):
        return self._ask("describe_configs", [ConfigResource("topic", topic)])[0][name].value

    def group_offsets(self, group):
        with suppress(KafkaException):  # the coordinator is still starting
            [found] = self._ask("list_consumer_group_offsets", [ConsumerGroupTopicPartitions(group)])
            return {place.partition: place.offset for place in found.topic_partitions}

    def producer(self, **settings):
        defaults = {"enable.idempotence": True, "retry.backoff.ms": 20, "message.max.bytes": 1 << 24}
        return Producer(self._settings | defaults | {k.replace("_", "."): v for k, v in settings.items()})

    def send(self, topic, values, partition=0, producer=None, **options):
        """A value is bytes, None, a (u, v) pair to insert, or other JSON data."""
        producer = self.producer() if producer is None else producer
        results = []
        for value in values:
            if isinstance(value, tuple):
                value = {"u": value[0], "v": value[1]}
            data = value if isinstance(value, bytes | None) else json.dumps(value).encode()
            producer.produce(
                topic, data, partition=partition, on_delivery=lambda e, _: results.append(e), **options
            )
        assert producer.flush(PATIENCE) == 0
        assert not any(results), results

    def read(self, topic, isolation="read_committed"):
        """Every message there is now, each partition's in order."""
        unfinished = self.partitions(topic)
        settings = {"group.id": "test", "enable.partition.eof": True, "enable.auto.commit": False}
        settings["isolation.level"] = isolation
        consumer = Consumer(
            self._settings | settings | {"fetch.wait.max.ms": 10, "fetch.queue.backoff.ms": 10}
        )
        consumer.assign([Place(topic, partition, -2) for partition in range(unfinished)])
        messages, ended, deadline = [], set(), time.monotonic() + PATIENCE
        while len(ended) < unfinished:
            assert time.monotonic() < deadline, f"could not read {topic}"
            for message in consumer.consume(10_000, 0.02):
                if message.error() is None:
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    ended.add(message.partition())
        consumer.close()
        return messages

    def compacted(self, topic):
        """What compaction leaves: the last value of each key, less the tombstones."""
        last = {message.key().decode(): message.value() for message in self.read(topic)}
        return {key: json.loads(value) for key, value in last.items() if value is not None}

    def numbers(self, topic):
        return {key: record["new"] for key, record in self.compacted(topic).items()}

    def living(self, topic):
        """The (kind, id) of the communities whose last record does not end them."""
        return {
            (r["kind"], r["id"])
            for r in self.compacted(topic).values()
            if r["event"] in ("born", "split", "changed")
        }
