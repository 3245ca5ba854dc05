"""Requests to one daemon, with every failure turned into an error that says what to do."""

import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import httpx
import msgspec

from streamcore.errors import InputError, StreamcoreError
from streamcore.machine.proxies import proxy_for
from streamcore.machine.tls import client_context


class Unreachable(StreamcoreError, ConnectionError):
    """No whole answer came. A write may or may not have taken effect."""


class Refused(StreamcoreError):
    """The daemon answered with an error."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class _BadInput(Refused, InputError):
    """A mistake for which `StreamGraph` raises an `InputError` too."""


class NotSent(Unreachable):
    """No connection was made, so a write has not taken effect."""


class Declined(Refused):
    """A 503 from the daemon itself, which has changed nothing. A proxy's gives no such promise."""


class Document(dict[str, Any]):
    """A JSON answer."""

    instance: str | None = None
    """Which daemon gave it. Those of earlier releases do not say."""


class Link:
    """The HTTP connections to one daemon."""

    def __init__(self, url: str, token: str | None, ca_file: str | None, timeout: float | None) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError("the daemon's address must be like http://127.0.0.1:8470")
        token = (token or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("a token is one line of ASCII text")
        self.url = f"{address.scheme}://{address.netloc.decode()}"
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            verify=_trust(address.scheme, ca_file),
            timeout=httpx.Timeout(timeout, connect=10),
            trust_env=False,
            proxy=proxy_for(self.url),
        )

    def get(self, path: str, parameters: Mapping[str, Any]) -> Document:
        """The JSON answer to a query. A parameter that is None is left out."""
        with self.stream(path, parameters) as response:
            return self._document(response)

    def post(self, path: str, body: object, parameters: Mapping[str, Any]) -> Document:
        """The JSON answer to a JSON body."""
        try:
            content = msgspec.json.encode(body, enc_hook=plain_value)
        except UnicodeEncodeError:
            raise InputError("a vertex id is not valid Unicode") from None
        headers = {"Content-Type": "application/json"}
        with self.stream(path, parameters, method="POST", content=content, headers=headers) as response:
            return self._document(response)

    def pages(self, path: str, parameters: Mapping[str, Any]) -> list[Document]:
        """Each page of one answer. All have one version, so only the first has to wait for a message."""
        pages, later = [self.get(path, parameters)], {**parameters, "min_offset": None, "wait": None}
        while cursor := pages[-1].get("next"):
            pages.append(self.get(path, later | {"cursor": cursor}))
        return pages

    @contextmanager
    def stream(
        self, path: str, parameters: Mapping[str, Any], method: str = "GET", **options: Any
    ) -> Iterator[httpx.Response]:
        """A successful response, not yet read. Raises `Refused` or `Unreachable`."""
        given = {name: value for name, value in parameters.items() if value is not None}
        try:
            with self._http.stream(method, path, params=given, **options) as response:
                if not response.is_success:
                    raise self._refusal(response, given)
                yield response
        except httpx.TransportError as error:
            connected = not isinstance(error, httpx.ConnectError | httpx.TimeoutException)
            advice = "Is `streamcore serve` running there?"
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                advice = "Name its certificate's authority with --ca-file (ca_file)."
            elif "WRONG_VERSION_NUMBER" in str(error):
                advice = "It does not speak TLS: use http://"
            elif self.url.startswith("http:") and connected:
                advice = "It has stopped, or it speaks TLS and needs https://"
            cause = str(error).rstrip(".") or "it timed out"
            kind = NotSent if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout) else Unreachable
            raise kind(f"no answer from {self.url}: {cause}. {advice}") from error
        except httpx.InvalidURL:
            raise InputError("the query is too long for an address: name fewer vertices") from None
        except UnicodeEncodeError:
            raise InputError("a vertex id is not valid Unicode") from None

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def _refusal(self, response: httpx.Response, given: Mapping[str, Any]) -> Refused:
        status, document = response.status_code, self._document(response)
        reason = str(document.get("error", f"{self.url} answered {status}"))
        if status == 400 and document.instance is None:  # an earlier release, which knows no conditions
            if "instance" in given and "'instance'" in reason:
                return Refused(
                    409, f"{self.url} is not the daemon that gave out this id or version: ask that one"
                )
            if "min_offset" in given and "'min_offset'" in reason:
                return Refused(501, f"{self.url} is too old to wait for an offset: upgrade it")
        if status == 503 and document.instance is not None:
            return Declined(status, reason)
        return (_BadInput if status in (400, 404, 413) else Refused)(status, reason)

    def _document(self, response: httpx.Response) -> Document:
        try:
            document = Document(msgspec.json.decode(response.read(), type=dict))
        except msgspec.DecodeError:
            reason = f"answered {response.status_code}, and not as streamcore does: check the address"
            raise Refused(response.status_code, f"{self.url} {reason}") from None
        document.instance = instance_of(response)
        return document


def instance_of(response: httpx.Response) -> str | None:
    """Which daemon answered, if it says."""
    return response.headers.get("Streamcore-Instance")


def plain_value(value: Any) -> Any:
    """A time from NumPy or pandas."""
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "dtype"):
        return str(value) + "Z" if value.dtype.kind == "M" else value.item()
    raise InputError(f"{value!r:.80} is neither an id nor a time")


def _trust(scheme: str, ca_file: str | None) -> ssl.SSLContext:
    if scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # never used, so spare it loading the authorities
    try:
        return client_context(ca_file)
    except OSError as error:
        raise InputError(f"cannot read the certificates in {ca_file}: {error.strerror}") from None
