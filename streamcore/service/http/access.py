"""Who may ask what. docs/guides/security.md gives the rules and their reasons."""

import hashlib
import hmac
import ipaddress
from functools import lru_cache
from pathlib import Path

from streamcore.config.service import HttpConfig
from streamcore.config.values import Secret
from streamcore.errors import InputError
from streamcore.service.answers import Refusal
from streamcore.text.encoding import decode_text

_PROBES = ("/-/healthy", "/-/ready")
_PUBLIC = ("/", "/openapi.json", "/favicon.ico")
"""These and the explorer's files hold nothing of the graph."""


class Access:
    """Decides who may read and who may write, by token or else by origin."""

    def __init__(self, config: HttpConfig) -> None:
        self._config = config
        self._hosts = {"localhost", *map(_host_name, (config.listen, *config.allowed_hosts))}
        self.read_tokens()
        self.has_token = any(self._digests)

    def read_tokens(self) -> None:
        """Read the token files, which may have changed. If this raises, the tokens stay as they were."""
        config = self._config
        writers = _token_digests("token", config.token, config.token_file)
        readers = _token_digests("read_token", config.read_token, config.read_token_file)
        if set(writers) & set(readers):
            raise InputError("http.read_token equals http.token, so it could write: give it its own value")
        self._digests = writers, readers

    def check_address(self, address: str) -> None:
        """Refuse to listen beyond this machine without a token, unless that was asked for."""
        if not (
            ipaddress.ip_address(address).is_loopback or self.has_token or self._config.allow_unauthenticated
        ):
            raise InputError(
                f"{self._config.listen} can be reached from other machines, and no token is set: set "
                "STREAMCORE_TOKEN, or pass --allow-unauthenticated to let anyone there read and write"
            )

    def check(self, method: str, path: str, headers: dict[bytes, bytes]) -> None:
        """Raise `Refusal` unless the request is allowed."""
        if path in _PROBES:
            return
        public = path in _PUBLIC or path.startswith("/explorer/")
        reading = method in ("GET", "HEAD") or path == "/v1/core"
        if not self.has_token:
            self._check_browser(headers, public)
        elif not (public and reading):
            self._check_token(headers.get(b"authorization", b""), reading)

    def _check_token(self, authorization: bytes, reading: bool) -> None:
        scheme, _, token = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise Refusal(401, "this daemon needs a token: send the header `Authorization: Bearer TOKEN`")
        # Digests have one length, so the comparison tells neither a token's prefix nor its length.
        digest = hashlib.sha256(token.strip()).digest()
        may_write, may_read = (
            any(hmac.compare_digest(digest, known) for known in sort) for sort in self._digests
        )
        if not (may_write or may_read):
            raise Refusal(401, "the token is wrong: use the daemon's http.token or http.read_token")
        if not (may_write or reading):
            raise Refusal(403, "this token only reads: writing needs the daemon's http.token")

    def _check_browser(self, headers: dict[bytes, bytes], public: bool) -> None:
        """Without a token, nothing else keeps a web page from using its visitor's access to the daemon."""
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        # A page whose own name is made to resolve to this machine (DNS rebinding) sends that name.
        if (name := _host_name(host)) not in self._hosts and not _is_address(name):
            raise Refusal(
                403,
                f"a daemon without a token does not answer to {name!r}: add that name to http.allowed_hosts",
            )
        origin = headers.get(b"origin")
        foreign_origin = origin is not None and origin.decode("latin-1").lower().partition("://")[2] != host
        foreign_site = headers.get(b"sec-fetch-site", b"none") not in (b"none", b"same-origin")
        followed_link = headers.get(b"sec-fetch-dest") == b"document" and origin is None
        if foreign_origin or (foreign_site and not (public and followed_link)):
            raise Refusal(
                403, "a page of another origin may not use this daemon: open the daemon's own address"
            )


@lru_cache(maxsize=64)
def _host_name(host: str) -> str:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower().removesuffix(".")


@lru_cache(maxsize=64)
def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def configured_tokens(key: str, secret: Secret | None, file: str | None) -> list[str]:
    """The tokens of one sort, which stand one on each line. `key` names the setting under `http`."""
    if secret is not None and file is not None:
        raise InputError(f"http.{key} and http.{key}_file are both set: keep one")
    if file is not None:
        try:
            secret = Secret(decode_text(Path(file).read_bytes(), file))
        except OSError as error:
            raise InputError(f"cannot read http.{key}_file {file}: {error.strerror}") from None
    if secret is None:
        return []
    tokens = list(filter(None, map(str.strip, secret.reveal().split("\n"))))
    if not (tokens and all(token.isascii() and token.isprintable() for token in tokens)):
        raise InputError(
            f"http.{key} must be one line of ASCII text for each token, such as `openssl rand -hex 32` prints"
        )
    return tokens


def _token_digests(key: str, secret: Secret | None, file: str | None) -> list[bytes]:
    return [hashlib.sha256(token.encode()).digest() for token in configured_tokens(key, secret, file)]
