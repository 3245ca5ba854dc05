"""Where alerts go: a webhook, signed as Standard Webhooks specifies, and a Kafka topic."""

import base64
import hmac
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Protocol

import httpx

from streamcore import __version__
from streamcore.config import Config
from streamcore.config.alerts import AlertsConfig
from streamcore.errors import InputError, StreamcoreError
from streamcore.machine.proxies import proxy_for
from streamcore.machine.tls import client_context
from streamcore.plugins import TooLarge, factories
from streamcore.service.findings.outbox import PendingAlert
from streamcore.text.encoding import decode_text


class Undelivered(StreamcoreError):
    """The receiver did not acknowledge an alert. The message is safe to log."""

    def __init__(self, reason: str, retry_after: float = 0, busy: bool = False) -> None:
        """`busy` says that the receiver is unlikely to take other alerts either."""
        super().__init__(reason)
        self.retry_after, self.busy = retry_after, busy


class Gone(StreamcoreError):
    """The receiver wants no more alerts."""


class Receiver(Protocol):
    """Somewhere that alerts go. Only `close` may be called from another thread than `send`."""

    def send(self, pending: PendingAlert, body: bytes) -> None:
        """Return once the alert is acknowledged, or raise a `StreamcoreError`."""

    def close(self) -> None:
        """Let go of the connections."""


def create_receivers(config: Config) -> Mapping[str, Receiver]:
    """The configured receivers, by name. Their settings are checked, but nothing connects yet."""
    receivers: dict[str, Receiver] = {}
    if config.alerts.webhook is not None:
        receivers["webhook"] = Webhook(config.alerts)
    if config.alerts.topic is not None:
        receivers["topic"] = Topic(config, config.alerts.topic)
    return receivers


class Webhook:
    """Posts alerts. No message names more of its address than the host, since the rest may be a credential."""

    def __init__(self, config: AlertsConfig) -> None:
        assert config.webhook is not None
        try:
            self._url = httpx.URL(config.webhook.reveal().strip())
        except (httpx.InvalidURL, ValueError):
            raise InputError("alerts.webhook is not a valid address") from None
        self._host, self._timeout = self._url.netloc.decode(), float(config.webhook_timeout)
        self._keys = [] if config.webhook_secret_file is None else _read_keys(config.webhook_secret_file)
        self._http = httpx.Client(
            headers={"Content-Type": "application/json", "User-Agent": f"streamcore/{__version__}"},
            timeout=self._timeout,
            follow_redirects=False,
            verify=client_context(None),
            trust_env=False,
            proxy=proxy_for(str(self._url)),
        )

    def send(self, pending: PendingAlert, body: bytes) -> None:
        """Post the alert. Only a 2xx counts."""
        headers = {"webhook-id": pending.alert_id, "webhook-timestamp": str(int(time.time()))}
        if self._keys:
            signed = ".".join([*headers.values(), ""]).encode() + body
            digests = (base64.b64encode(hmac.digest(key, signed, "sha256")).decode() for key in self._keys)
            headers["webhook-signature"] = " ".join(f"v1,{digest}" for digest in digests)
        try:
            # The answer's body is never read: it could be endless, and could quote the request.
            with self._http.stream("POST", self._url, content=body, headers=headers) as response:
                status, pause = response.status_code, response.headers.get("retry-after", "")
        except httpx.TimeoutException:
            raise Undelivered(f"{self._host} did not answer within {self._timeout:g} s") from None
        except httpx.ConnectError as error:
            raise Undelivered(f"cannot connect to {self._host}: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise Undelivered(f"{self._host} gave no proper answer ({type(error).__name__})") from None
        reason = f"{self._host} answered {status}"
        if status == 410:
            raise Gone(f"{reason} Gone, so nothing more is sent to it: correct alerts.webhook, and restart")
        if status == 413 and not pause:
            raise TooLarge(reason)
        if 300 <= status < 400:
            reason += ", and redirects are not followed: set alerts.webhook to the new address"
        if not 200 <= status < 300:
            raise Undelivered(reason, _seconds_until(pause), busy=status in (429, 503))

    def close(self) -> None:
        """Let go of the connections."""
        self._http.close()


class Topic:
    """Produces alerts to Kafka. The key is the ring's id, so that a ring's alerts stay in order."""

    def __init__(self, config: Config, topic: str) -> None:
        self._publisher = factories("publishers")["kafka"](config, topic)

    def send(self, pending: PendingAlert, body: bytes) -> None:
        """Produce the alert, and wait for the broker."""
        self._publisher.send([(str(pending.ring).encode(), body)])

    def close(self) -> None:
        """End a `send` that is under way."""
        self._publisher.close()


def _seconds_until(retry_after: str) -> float:
    """The header holds seconds or a date. One that is neither asks for nothing."""
    if retry_after.isdecimal():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(retry_after)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - time.time()
    return 0


def _read_keys(path: str) -> list[bytes]:
    """One secret a line. With two, receivers can change from the old to the new at their own pace."""
    try:
        secrets = decode_text(Path(path).expanduser().read_bytes(), path).split()
    except OSError as error:
        # Not the path: it may be the secret itself, written in the wrong place.
        raise InputError(
            f"cannot read the file that alerts.webhook_secret_file names: {error.strerror}"
        ) from None
    try:
        keys = [base64.b64decode(_padded(secret.removeprefix("whsec_")), validate=True) for secret in secrets]
    except ValueError:
        keys = []
    if not (keys and all(keys)):
        raise InputError(
            f"{path} (alerts.webhook_secret_file) must hold whsec_ and then base64, such as "
            '`echo "whsec_$(openssl rand -base64 32)"` prints'
        )
    return keys


def _padded(text: str) -> str:
    return text + "=" * (-len(text) % 4)
