"""Tokens for SASL OAUTHBEARER: from an OIDC provider, or from a function of the user's."""

import pkgutil
import re
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote_plus

from streamcore.config.kafka import KafkaConfig
from streamcore.errors import InputError
from streamcore.machine.proxies import proxy_for

from . import credentials
from .contract import REQUEST_SECONDS, BrokerTrouble

DEFAULT_LIFE_SECONDS = 60.0
"""For a token that comes without an expiry."""
_MILLISECONDS_FROM = 1e11
_TOKEN = re.compile(r"[!-~]+")
_ERROR_CODE = re.compile(r"[a-z_]{1,40}")


class Token(NamedTuple):
    """A secret: it must stay out of messages and logs."""

    value: str
    expiry: float
    """In Unix seconds."""


def callback(config: KafkaConfig) -> Callable[[], Any] | None:
    """Import the function that `kafka.oauth_callback` names."""
    if not config.oauth_callback:
        return None
    try:
        function = pkgutil.resolve_name(config.oauth_callback)
    except Exception as error:
        raise InputError(
            f"kafka.oauth_callback {config.oauth_callback} cannot be imported ({type(error).__name__}: {error}): "
            "install its module, or put its folder in PYTHONPATH"
        ) from None
    if not callable(function):
        raise InputError(f"kafka.oauth_callback {config.oauth_callback} is not a function")
    return function


class Tokens:
    """One token for all connections, renewed halfway through its life. Safe on any thread."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._callback = callback(config)
        self.extensions = config.oauth_extension_pairs()
        self._lock = threading.Lock()
        self._token = Token("", 0.0)
        self._renewal = 0.0

    def current(self) -> Token:
        """If renewal fails, the old token serves for as long as it lasts."""
        with self._lock:
            if time.time() >= self._renewal:
                try:
                    self._token = _checked(self._call() if self._callback else self._request())
                except BrokerTrouble:
                    if self._token.expiry - time.time() < REQUEST_SECONDS:
                        raise
                self._renewal = (time.time() + self._token.expiry) / 2
            return self._token

    def _call(self) -> Token:
        assert self._callback is not None
        name = f"kafka.oauth_callback {self._config.oauth_callback}"
        try:
            result = self._callback()
        except Exception as error:
            raise BrokerTrouble(f"{name} failed: {type(error).__name__}: {error}") from None
        match result:
            case str(value):
                return Token(value, time.time() + DEFAULT_LIFE_SECONDS)
            case (str(value), int(expiry) | float(expiry)):
                return Token(value, expiry / 1000 if expiry > _MILLISECONDS_FROM else expiry)
        raise BrokerTrouble(f"{name} must return a token, or a token and its expiry as a Unix time")

    def _request(self) -> Token:
        """The client credentials grant of RFC 6749."""
        import httpx

        config = self._config
        assert config.oauth_token_url and config.username
        scope = {"scope": config.oauth_scope} if config.oauth_scope else {}
        try:
            response = httpx.post(
                config.oauth_token_url,
                data={"grant_type": "client_credentials"} | scope,
                auth=(quote_plus(config.username), quote_plus(credentials.password(config) or "")),
                verify=credentials.token_endpoint_context(config),
                timeout=REQUEST_SECONDS,
                trust_env=False,
                proxy=proxy_for(config.oauth_token_url),
            )
        except (httpx.HTTPError, httpx.InvalidURL, InputError) as error:
            raise BrokerTrouble(
                f"no token from kafka.oauth_token_url: {error or type(error).__name__}"
            ) from None
        try:
            body = dict(response.json())
        except (ValueError, TypeError):
            body = {}
        if not response.is_success:
            # Only the standard code is shown: a description might repeat the secret.
            code = f" ({body['error']})" if _ERROR_CODE.fullmatch(str(body.get("error"))) else ""
            raise BrokerTrouble(
                f"kafka.oauth_token_url answers {response.status_code}{code}: check the address, "
                "the client id (kafka.username), its secret and kafka.oauth_scope"
            )
        try:
            life = float(body.get("expires_in") or DEFAULT_LIFE_SECONDS)
            return Token(body["access_token"], time.time() + life)
        except (KeyError, ValueError, TypeError):
            raise BrokerTrouble(
                "kafka.oauth_token_url does not answer with an access_token in JSON"
            ) from None


def _checked(token: Token) -> Token:
    if not (isinstance(token.value, str) and _TOKEN.fullmatch(token.value)):
        raise BrokerTrouble("the OAuth token is empty, or holds spaces or characters outside ASCII")
    if not token.expiry > time.time():
        raise BrokerTrouble(
            "the OAuth token has expired already: its expiry must be a Unix time, not a length"
        )
    return token
