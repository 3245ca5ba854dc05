"""Puts small requests to several brokers at once, so that one that hangs does not hold up the others.

Neither library's admin client can: each fails as a whole, picks its own broker, and hides leader epochs.
The requests therefore go out through kafka-python's protocol layer, whichever client moves the messages.
"""

import logging
import ssl
from collections.abc import Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from kafka import errors
from kafka.net.manager import KafkaConnectionManager
from kafka.net.sasl.oauth import AbstractTokenProvider
from kafka.net.selector import NetworkSelector

from streamcore.config.kafka import KafkaConfig

from . import credentials
from .contract import MAX_MESSAGE_BYTES, REQUEST_SECONDS, BrokerTrouble
from .oauth import Tokens

# kafka-python logs every failed connection attempt. The causes reach the user through `BrokerTrouble`.
logging.getLogger("kafka").addHandler(logging.NullHandler())
logging.getLogger("kafka").setLevel(logging.CRITICAL)
logging.getLogger("kafka").propagate = False


class Unsupported(BrokerTrouble):
    """The broker does not know this kind of request."""


class _TokenProvider(AbstractTokenProvider):
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    def token(self) -> str:
        return self._tokens.current().value

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions


def python_settings(config: KafkaConfig, tokens: Tokens | None) -> dict[str, Any]:
    """How any part of kafka-python connects and logs in."""
    return {
        "client_id": "streamcore",
        "request_timeout_ms": REQUEST_SECONDS * 1000,
        "receive_message_max_bytes": 2 * MAX_MESSAGE_BYTES,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": credentials.security_protocol(config),
        "ssl_context": credentials.tls_context(config),
        "sasl_mechanism": config.sasl,
        "sasl_plain_username": config.username,
        "sasl_plain_password": credentials.password(config),
        "sasl_oauth_token_provider": tokens and _TokenProvider(tokens),
    }


class Connections:
    """One to each `host:port` that is asked. A broker that failed is *silent* until it answers again."""

    def __init__(self, config: KafkaConfig, tokens: Tokens | None) -> None:
        self._settings = python_settings(config, tokens) | {"reconnect_backoff_ms": 0}
        self._tokens = tokens
        self._network = NetworkSelector(client_id="streamcore")
        self._network.start()
        self._managers: dict[str, KafkaConnectionManager] = {}
        self._latest: dict[str, Future[Any]] = {}
        self.silent: dict[str, BrokerTrouble] = {}

    def ask(
        self, requests: Mapping[str, Any], grace: float | None = None, insist: Collection[str] = ()
    ) -> tuple[dict[str, Any], dict[str, BrokerTrouble]]:
        """The responses and the failures, by address.

        After the first response, the others get `grace` seconds. A silent broker is asked, to learn of its
        return, but not waited for unless it is in `insist`.
        """
        if self._tokens:
            self._tokens.current()  # here a failure can name its cause
        silent = {address: why for address, why in self.silent.copy().items() if address not in insist}
        futures = {
            address: self._send(address, request)
            for address, request in requests.items()
            if address not in silent or self._latest[address].done()
        }
        pending = {future for address, future in futures.items() if address not in silent}
        while pending:
            done, pending = wait(pending, 2 * REQUEST_SECONDS, FIRST_COMPLETED)
            if not done or (grace is not None and not all(future.exception() for future in done)):
                wait(pending, grace or 0)
                break
        responses, failures = {}, {}
        for address in requests:
            future = futures.get(address)
            if future is None or not future.done():
                slow = BrokerTrouble(f"broker {address} is slow to answer")
                failures[address] = silent.get(address) or slow
                continue
            try:
                responses[address] = future.result()
            except BrokerTrouble as trouble:
                failures[address] = trouble
        return responses, failures

    def ask_one(self, address: str, request: Any) -> Any:
        """The response, or else `BrokerTrouble`."""
        responses, failures = self.ask({address: request}, insist=[address])
        if failures:
            raise failures[address]
        return responses[address]

    def close(self) -> None:
        """Drop every connection. May be repeated."""
        self._network.stop()
        for manager in self._managers.values():
            manager.close()
        self._network.close()

    def _send(self, address: str, request: Any) -> Future[Any]:
        outcome = self._latest[address] = Future()

        async def exchange() -> None:
            try:
                response = await self._exchange(address, request)
            except errors.IncompatibleBrokerVersion:
                outcome.set_exception(Unsupported(f"broker {address} lacks {type(request).__name__}"))
            except Exception as error:
                self.silent[address] = BrokerTrouble(f"broker {address}: {_explained(error)}")
                outcome.set_exception(self.silent[address])
            else:
                self.silent.pop(address, None)
                outcome.set_result(response)

        self._network.call_soon_threadsafe(exchange)
        return outcome

    async def _exchange(self, address: str, request: Any) -> Any:
        """Runs on the network's thread."""
        if address not in self._managers:
            self._managers[address] = KafkaConnectionManager(
                self._network, bootstrap_servers=[address], **self._settings
            )
        manager = self._managers[address]
        [node] = manager.cluster.bootstrap_brokers()
        connection = manager.get_connection(node.node_id, refresh_metadata_on_err=False)
        try:
            return await manager.wait_for(connection.send_request(request), REQUEST_SECONDS * 1000)
        except errors.KafkaTimeoutError as error:
            connection.close(error)  # a TLS handshake has no timeout of its own
            raise


def _explained(error: Exception) -> str:
    if isinstance(error, errors.KafkaTimeoutError | errors.RequestTimedOutError):
        return f"no answer within {REQUEST_SECONDS} s"
    if isinstance(error, ssl.SSLCertVerificationError) or "CERTIFICATE_VERIFY_FAILED" in str(error):
        return (
            f"{error}. Its certificate must be valid for that address, and signed by an authority "
            "in kafka.ca_file"
        )
    return str(error) or type(error).__name__
