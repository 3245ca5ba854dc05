"""Sends keyed records to a topic for the daemon, such as alerts, through a child process."""

from collections.abc import Sequence

from streamcore.config import Config
from streamcore.config.kafka import KafkaConfig
from streamcore.errors import InputError, StreamcoreError
from streamcore.plugins import TooLarge

from .clients import Link, check
from .clients.contract import BrokerTrouble, Message, MessageRefused, MessageTooLarge, Writing
from .worker import Worker

_ERRORS: dict[type, type[StreamcoreError]] = {MessageTooLarge: TooLarge, MessageRefused: InputError}


class KafkaPublisher:
    """The `streamcore.plugins.Publisher` for Kafka. Nothing connects before the first `send`."""

    def __init__(self, config: Config, topic: str) -> None:
        if not config.kafka.server_list():
            raise InputError(f"the Kafka topic {topic!r} needs --kafka (kafka.servers)")
        check(config.kafka)
        self._config, self._topic = config.kafka, topic
        self._worker = Worker()
        self._built = False

    def send(self, records: Sequence[tuple[bytes, bytes]]) -> None:
        """Return once the records are acknowledged. After a failure the next call reconnects."""
        try:
            if not self._built:
                self._worker.build(_Sender, self._config, self._topic)
            self._built = False
            self._worker.call("send", [Message(key, value) for key, value in records])
            self._built = True
        except BrokerTrouble as trouble:
            raise _ERRORS.get(type(trouble), StreamcoreError)(
                f"cannot send to topic {self._topic!r} on {self._config.servers}: {trouble}"
            ) from None

    def close(self) -> None:
        """End the child process."""
        self._worker.close()


create_publisher = KafkaPublisher  # the entry point


class _Sender:
    def __init__(self, config: KafkaConfig, topic: str) -> None:
        self._link = Link(config)
        self._topic = topic
        self._started = False

    def send(self, messages: list[Message]) -> None:
        self._link.admin.ensure_topic(self._topic)
        if not self._started:
            self._link.client.start_writing(Writing(self._link.admin.size_limit(self._topic)))
            self._started = True
        self._link.client.send(self._topic, messages)

    def close(self) -> None:
        self._link.close()
