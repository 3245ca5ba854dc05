"""The `Client` over kafka-python 3."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence, Set
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager, suppress
from itertools import chain
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher
from kafka.net.compat import KafkaNetClient
from kafka.record.default_records import DefaultRecordBatch

from . import contract
from .admin import Admin
from .connections import python_settings
from .contract import FETCH_BYTES, REQUEST_SECONDS, BrokerTrouble, Message, Offsets, Records, Writing


def _contains_abort_marker(_: object, batch: Any) -> bool:
    """Compaction can leave a transaction marker's batch empty, and kafka-python 3.0.13 never gets past one."""
    return batch.is_control_batch and any(record.abort for record in batch)


class _LenientBytes(bytearray):
    """Its slices decode whatever they hold."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _LenientBytes(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


def _read_record(batch: Any, read: Callable[[Any], Any] = DefaultRecordBatch._read_msg) -> Any:
    """Brokers store header names that are not UTF-8, and kafka-python 3.0.13 takes those for corruption."""
    try:
        return read(batch)
    except UnicodeDecodeError:
        batch._buffer = _LenientBytes(batch._buffer)
        return read(batch)


# A test fails once one of these private methods moves, or no longer needs its patch.
Fetcher.PartitionRecords._contains_abort_marker = _contains_abort_marker
DefaultRecordBatch._read_msg = _read_record


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (errors.KafkaError, OSError) as error:
        # Within a transaction, a refusal comes as the argument of the next call's error.
        cause = next((found for found in error.args if isinstance(found, errors.KafkaError)), error)
        if isinstance(cause, errors.MessageSizeTooLargeError | errors.RecordListTooLargeError):
            raise contract.MessageTooLarge(str(cause)) from None
        if "Future not done" in str(cause):  # how `flush` fails once a batch was refused and split
            raise contract.MessageTooLarge("a batch is larger than the topic's max.message.bytes") from None
        if isinstance(cause, errors.InvalidRecordError | errors.CorruptRecordError):
            raise contract.MessageRefused(str(cause)) from None
        if errors.InvalidTransactionTimeoutError.__name__ in str(cause):  # it comes only as text
            raise contract.TransactionTooLong(str(cause)) from None
        raise BrokerTrouble(str(cause)) from None


def _in_background(action: Callable[..., None], *arguments: Any) -> Future[None]:
    """Start a call that may have to be given up before it ends."""
    outcome: Future[None] = Future()

    def run() -> None:
        try:
            action(*arguments)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


class _Producer(KafkaProducer):
    def deliver(self, topic: str, messages: Sequence[Message], timeout: float) -> None:
        """Send, and wait for every acknowledgement."""
        receipts = []
        for key, value, partition, headers in messages:
            headers = headers and [(name, data or b"") for name, data in headers]  # None would be refused
            receipts.append(self.send(topic, value, key, headers, partition))
        self.flush(timeout)
        for receipt in receipts:
            if not receipt.succeeded():
                raise receipt.exception or errors.KafkaTimeoutError("no acknowledgement")

    def flush(self, timeout: float | None = None) -> None:
        """`close(0)` flushes first. With messages unsent that would raise, and leave the sender running."""
        if timeout != 0:
            super().flush(timeout)


class PythonClient:
    """See `Client` for what each method promises."""

    def __init__(self, admin: Admin) -> None:
        self._admin = admin
        self._settings = python_settings(admin.config, admin.tokens)
        self._settings["bootstrap_timeout_ms"] = REQUEST_SECONDS * 1000
        self._writing = Writing()
        self._consumer: Any = None
        self._producer: Any = None

    def _open(self, role: type, **settings: Any) -> Any:
        """A constructor that fails leaves its network thread running, so keep hold of that."""
        networks = []

        def network(**options: Any) -> KafkaNetClient:
            options["socket_connection_setup_timeout_ms"] = REQUEST_SECONDS * 1000
            networks.append(KafkaNetClient(**options))
            # kafka-python 3.0.13 takes this option, but does not pass it on to its metadata requests.
            networks[-1].cluster.config["allow_auto_create_topics"] = False
            return networks[-1]

        try:
            settings |= {"bootstrap_servers": self._admin.servers(), "kafka_client": network}
            return role(**self._settings | settings)
        except Exception:
            for opened in networks:
                opened.close()
            raise

    @_translated()
    def assign(
        self, topic: str, positions: Offsets, fetch_bytes: int = FETCH_BYTES, committed_only: bool = True
    ) -> None:
        """Replace the consumer."""
        self._close_consumer()
        if not positions:
            return
        self._consumer = self._open(
            KafkaConsumer,
            isolation_level="read_committed" if committed_only else "read_uncommitted",
            auto_offset_reset="none",
            enable_auto_commit=False,
            request_timeout_ms=contract.FETCH_SECONDS * 1000,
            fetch_max_bytes=fetch_bytes,
            fetch_max_wait_ms=contract.FETCH_WAIT_MS,
            retry_backoff_ms=20,
            metrics_enabled=False,
        )
        self._consumer.assign([TopicPartition(topic, partition) for partition in positions])
        for partition, offset in positions.items():
            self._consumer.seek(TopicPartition(topic, partition), offset)

    @_translated()
    def fetch(self, limit: int, timeout: float) -> Records:
        """Up to `limit` messages, as soon as there are any."""
        if self._consumer is None:
            time.sleep(timeout)
            return contract.NO_RECORDS
        fetched = self._consumer.poll(timeout_ms=timeout * 1000, max_records=limit)
        if not fetched:
            return contract.NO_RECORDS
        rows = list(chain.from_iterable(fetched.values()))
        return Records(
            [row.partition for row in rows],
            [row.offset for row in rows],
            [row.leader_epoch for row in rows],
            [row.key for row in rows],
            [row.value for row in rows],
            [row.timestamp for row in rows],
            [row.headers or None for row in rows],
        )

    @_translated()
    def pause(self, partitions: Set[int]) -> None:
        """Pause these, and resume the others."""
        if self._consumer is None:
            return
        paused = self._consumer.paused()
        wanted = {place for place in self._consumer.assignment() if place.partition in partitions}
        if wanted != paused:
            self._consumer.pause(*wanted - paused)
            self._consumer.resume(*paused - wanted)

    @_translated()
    def positions(self) -> Offsets:
        """The consumer's own offsets, where it has any."""
        places = self._consumer.assignment() if self._consumer else ()
        found = {place: self._consumer.position(place, timeout_ms=0) for place in places}
        return {place.partition: offset for place, offset in found.items() if offset is not None}

    def with_cause(self, problem: str) -> str:
        """Adds nothing: `Admin` connects in the same way, and so meets the same failures."""
        return problem

    @_translated()
    def start_writing(self, writing: Writing) -> None:
        """Replace the producer, and take the transactional id if there is one."""
        self._close_producer()
        self._writing = writing
        self._producer = self._open(
            _Producer,
            enable_idempotence=True,
            transactional_id=writing.transactional_id,
            transaction_timeout_ms=writing.transaction_ms,
            compression_type=writing.compression,
            linger_ms=200,  # the flush in `send` ends the wait
            batch_size=writing.batch_bytes,
            max_request_size=contract.MAX_MESSAGE_BYTES,
            max_block_ms=writing.delivery_seconds * 1000,
            delivery_timeout_ms=writing.delivery_seconds * 1000,
            metrics_enabled=False,
        )
        if writing.transactional_id:
            self._producer.init_transactions()

    @_translated()
    def send(self, topic: str, messages: Sequence[Message]) -> None:
        """Send and wait. A failure discards the producer."""
        if self._producer is None:
            self.start_writing(self._writing)
        try:
            if self._writing.transactional_id:
                self._producer.begin_transaction()
            sent = _in_background(self._producer.deliver, topic, messages, self._writing.delivery_seconds)
            self._admin.await_write(topic, lambda timeout: wait([sent], timeout).done, math.inf)
            sent.result()
            if self._writing.transactional_id:
                # This has no timeout of its own, and may never find a dead coordinator's successor.
                committed = _in_background(self._producer.commit_transaction)
                if not wait([committed], 2 * REQUEST_SECONDS).done:
                    raise errors.KafkaTimeoutError("the transaction was not acknowledged")
                committed.result()
        except Exception:
            self._close_producer()  # or what it still holds would arrive after a retry
            raise

    @_translated()
    def commit(self, group: str, topic: str, positions: Offsets) -> None:
        """Set the group's offsets, without joining it."""
        offsets = {TopicPartition(topic, p): OffsetAndMetadata(at, "", -1) for p, at in positions.items()}
        with closing(self._open(KafkaAdminClient)) as admin:
            for error in admin.alter_group_offsets(group, offsets).values():
                if error is not errors.NoError:
                    raise error(group)

    def close(self) -> None:
        """Close the consumer and the producer."""
        self._close_consumer()
        self._close_producer()

    def _close_consumer(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            consumer.close(autocommit=False, timeout_ms=0)

    def _close_producer(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(errors.KafkaError):
                producer.close(timeout=0)
