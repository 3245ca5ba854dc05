"""The `Client` over confluent-kafka (librdkafka)."""

import gc
import logging
import math
import time
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager, suppress
from typing import Any

import confluent_kafka as confluent
from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient

from streamcore.machine.tls import system_authorities

from . import contract, credentials
from .admin import Admin
from .contract import DELIVERY_SECONDS, FETCH_BYTES, REQUEST_SECONDS, BrokerTrouble, Message, Offsets, Writing

# librdkafka would print every failed connection attempt to stderr.
_silent = logging.Logger("librdkafka", logging.CRITICAL + 1)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except KafkaException as exception:
        error = exception.args[0]
        if error.code() in (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE):
            raise contract.MessageTooLarge(error.str()) from None
        if error.code() in (KafkaError.INVALID_RECORD, KafkaError.INVALID_MSG):
            raise contract.MessageRefused(error.str()) from None
        if error.code() == KafkaError.INVALID_TRANSACTION_TIMEOUT:
            raise contract.TransactionTooLong(error.str()) from None
        raise BrokerTrouble(error.str()) from None


class ConfluentClient:
    """See `Client` for what each method promises."""

    def __init__(self, admin: Admin) -> None:
        self._admin = admin
        config = admin.config
        settings: dict[str, Any] = {
            "client.id": "streamcore",
            "logger": _silent,
            "error_cb": self._note_error,
            "socket.connection.setup.timeout.ms": REQUEST_SECONDS * 1000,
            "reconnect.backoff.max.ms": 1000,
            "socket.nagle.disable": True,
            "allow.auto.create.topics": False,
            "enable.metrics.push": False,
            "security.protocol": credentials.security_protocol(config),
            "ssl.ca.location": config.ca_file,
            "ssl.certificate.location": config.cert_file,
            "ssl.key.location": config.key_file,
            "ssl.key.password": credentials.key_password(config),
            "sasl.mechanism": config.sasl,
        }
        if config.tls and not config.ca_file:
            # Left alone, librdkafka looks in a few fixed places, and so trusts other authorities than `Admin`.
            settings["ssl.ca.pem"] = system_authorities() or None
        if tokens := admin.tokens:
            settings["oauth_cb"] = lambda _: (*tokens.current(), "streamcore", tokens.extensions)
        else:
            settings |= {"sasl.username": config.username, "sasl.password": credentials.password(config)}
        self._settings = {key: value for key, value in settings.items() if value is not None}
        self._writing = Writing()
        self._assigned: list[TopicPartition] = []
        self._paused: set[int] = set()
        self._consumer: Any = None
        self._producer: Any = None
        self._refusal: str | None = None

    def _note_error(self, error: KafkaError) -> None:
        """`Admin` finds the cause of other errors, but has its own code for TLS and for logins."""
        if error.code() in (KafkaError._SSL, KafkaError._AUTHENTICATION) or "SSL routines" in error.str():
            self._refusal = error.str()

    def with_cause(self, problem: str) -> str:
        """Adds the last failure of TLS or of a login since the consumer or the producer was made."""
        return f"{problem}. confluent-kafka reports: {self._refusal}" if self._refusal else problem

    def _explained(self, error: KafkaError) -> KafkaException:
        return KafkaException(KafkaError(error.code(), self.with_cause(error.str())))

    def _open(self, role: type, settings: dict[str, Any]) -> Any:
        self._refusal = None
        opened = role(self._settings | settings | {"bootstrap.servers": ",".join(self._admin.servers())})
        opened.poll(0)  # calls `oauth_cb`
        return opened

    @_translated()
    def assign(
        self, topic: str, positions: Offsets, fetch_bytes: int = FETCH_BYTES, committed_only: bool = True
    ) -> None:
        """Replace the consumer."""
        self._close_consumer()
        if not positions:
            return
        self._consumer = self._open(
            confluent.Consumer,
            {
                "group.id": "streamcore",  # the library insists on one; it is never joined or committed to
                "isolation.level": "read_committed" if committed_only else "read_uncommitted",
                "auto.offset.reset": "error",
                "enable.auto.commit": False,
                "check.crcs": True,
                "socket.timeout.ms": contract.FETCH_SECONDS * 1000,
                "fetch.max.bytes": fetch_bytes,
                "message.max.bytes": fetch_bytes,  # may not be the larger, and limits only requests
                "receive.message.max.bytes": 2 * contract.MAX_MESSAGE_BYTES,
                "fetch.wait.max.ms": contract.FETCH_WAIT_MS,
                "fetch.queue.backoff.ms": 10,
                "queued.max.messages.kbytes": 16 << 10,
            },
        )
        self._assigned, self._paused = _places(topic, positions), set()
        self._consumer.assign(self._assigned)

    @_translated()
    def fetch(self, limit: int, timeout: float) -> contract.Records:
        """Up to `limit` messages, as soon as there are any."""
        if self._consumer is None:
            time.sleep(timeout)
            return contract.NO_RECORDS
        # `consume` alone would wait out the timeout for all `limit` messages.
        rows = self._consumer.consume(1, timeout)
        if not rows:
            return contract.NO_RECORDS
        rows += self._consumer.consume(min(limit - 1, 1_000_000), 0)
        message: Any = confluent.Message
        if errors := list(filter(None, map(message.error, rows))):
            for error in errors:
                if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:  # of the group that is never used
                    raise KafkaException(error)
            rows = [row for row in rows if not row.error()]
        try:
            headers = list(map(message.headers, rows))
        except (SystemError, UnicodeError):
            headers = list(map(_lenient_headers, rows))
        return contract.Records(
            [row.partition() for row in rows],
            [row.offset() for row in rows],
            [contract.NO_EPOCH if epoch is None else epoch for epoch in map(message.leader_epoch, rows)],
            list(map(message.key, rows)),
            list(map(message.value, rows)),
            [row.timestamp()[1] for row in rows],
            headers,
        )

    @_translated()
    def pause(self, partitions: Set[int]) -> None:
        """Pause these, and resume the others."""
        if self._consumer is None:
            return
        for change, chosen in [
            (self._consumer.pause, partitions - self._paused),
            (self._consumer.resume, self._paused - partitions),
        ]:
            if places := [place for place in self._assigned if place.partition in chosen]:
                change(places)
        self._paused = set(partitions)

    @_translated()
    def positions(self) -> Offsets:
        """The consumer's own offsets, where it has any."""
        places = self._consumer.position(self._assigned) if self._consumer is not None else ()
        return {place.partition: place.offset for place in places if place.offset >= 0}

    @_translated()
    def start_writing(self, writing: Writing) -> None:
        """Replace the producer, and take the transactional id if there is one."""
        self._close_producer()
        self._writing = writing
        # librdkafka lets no other timeout outlast a transaction.
        longest_ms = writing.transaction_ms if writing.transactional_id else math.inf
        settings = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",
            "compression.type": writing.compression or "none",
            "batch.size": writing.batch_bytes,
            "message.max.bytes": contract.MAX_MESSAGE_BYTES,
            "message.timeout.ms": min(round(writing.delivery_seconds * 1000), longest_ms),
            "socket.timeout.ms": min(2 * REQUEST_SECONDS * 1000, longest_ms),  # leaves time for a new leader
            "queue.buffering.max.messages": 0,  # no limit: callers send bounded lists
            "delivery.report.only.error": True,
        }
        if writing.transactional_id:
            settings["transactional.id"] = writing.transactional_id
            settings["transaction.timeout.ms"] = writing.transaction_ms
        self._producer = self._open(confluent.Producer, settings)
        if writing.transactional_id:
            try:
                self._producer.init_transactions(DELIVERY_SECONDS)
            except KafkaException as exception:
                with suppress(KafkaException):  # a fatal error is raised once more
                    self._producer.poll(0)
                raise self._explained(exception.args[0]) from None

    @_translated()
    def send(self, topic: str, messages: Sequence[Message]) -> None:
        """Send and wait. A failure discards the producer."""
        if self._producer is None:
            self.start_writing(self._writing)
        failures: list[KafkaError] = []

        def report(error: KafkaError | None, _: object) -> None:
            if error:
                failures.append(error)

        try:
            if self._writing.transactional_id:
                self._producer.begin_transaction()
            for key, value, partition, headers in messages:
                partition = -1 if partition is None else partition
                self._producer.produce(topic, value, key, partition, on_delivery=report, headers=headers)
            flush, patience = self._producer.flush, self._writing.delivery_seconds
            if not self._admin.await_write(topic, lambda timeout: not flush(timeout), patience) or failures:
                raise KafkaException(KafkaError(KafkaError._MSG_TIMED_OUT))
            if self._writing.transactional_id:
                self._producer.commit_transaction(DELIVERY_SECONDS)
        except KafkaException as exception:
            self._producer.poll(0)  # the first report has the cause, and later errors only follow from it
            cause = failures[0] if failures else exception.args[0]
            self._close_producer()
            raise self._explained(cause) from None
        except BrokerTrouble:
            self._close_producer()
            raise

    @_translated()
    def commit(self, group: str, topic: str, positions: Offsets) -> None:
        """Set the group's offsets, without joining it."""
        admin = self._open(AdminClient, {})
        request = confluent.ConsumerGroupTopicPartitions(group, _places(topic, positions))
        futures = admin.alter_consumer_group_offsets([request], request_timeout=REQUEST_SECONDS)
        if failure := futures[group].exception():
            admin.poll(0)
            raise self._explained(failure.args[0])
        for place in futures[group].result().topic_partitions:
            if place.error:
                raise KafkaException(place.error)

    def close(self) -> None:
        """Close the consumer and the producer."""
        self._close_consumer()
        self._close_producer()

    def _close_producer(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            producer.purge()  # or what it still holds would arrive after a retry

    def _close_consumer(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            consumer.close()


def _lenient_headers(message: Any) -> contract.Headers | None:
    """The headers of a message that may have a name that is not UTF-8.

    For such a name the library fails once, and from then on returns a pair with a null pointer in its place.
    Reading that would crash the process, while the garbage collector's view of the pair skips it.
    """
    with suppress(SystemError, UnicodeError):
        message.headers()
    pairs = message.headers()
    return pairs and [(pair[0] if len(gc.get_referents(pair)) == 2 else "\ufffd", pair[1]) for pair in pairs]


def _places(topic: str, positions: Offsets) -> list[TopicPartition]:
    return [TopicPartition(topic, partition, offset) for partition, offset in positions.items()]
