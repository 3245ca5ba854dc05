"""The listening socket and the thread that serves it."""

import logging
import socket
import ssl
import threading

import uvicorn
from starlette.types import ASGIApp

from streamcore.config.service import HttpConfig
from streamcore.errors import InputError
from streamcore.service.http.access import Access

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 3
_KEEP_ALIVE_SECONDS = 75
"""Longer than clients and load balancers keep a connection, so that it is never closed under a request."""


class HttpServer:
    """Serves HTTP. It binds at once, so that a taken port or a bad certificate is reported before any slow work."""

    def __init__(self, config: HttpConfig, access: Access, app: ASGIApp) -> None:
        settings = uvicorn.Config(
            app,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        settings.load()
        self._config, self._access = config, access
        settings.ssl = self._tls = _tls_context(config)
        if self._tls is not None:  # called at every handshake, also without a name
            self._tls.sni_callback = lambda connection, name, first: setattr(connection, "context", self._tls)
        self._socket = _listen(config, access)
        host, port = self._socket.getsockname()[:2]
        self.url = f"{'https' if config.tls_cert else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
        self._server = uvicorn.Server(settings)
        self._finished = threading.Event()

    def serve(self) -> None:
        try:
            self._server.run([self._socket])
        finally:
            self._finished.set()

    def reload(self) -> None:
        """Read the tokens and the certificate again. Open connections stay, and so does all else after an error."""
        try:
            tls = _tls_context(self._config)
            self._access.read_tokens()
        except InputError as error:
            logger.error("The tokens and the certificate stay as they were: %s", error)
        else:
            self._tls = tls
            logger.info("Read the tokens and the certificate again")

    def stop(self) -> None:
        """Let the answers under way finish, for a few seconds at most."""
        self._server.should_exit = True
        self._finished.wait(2 * _GRACE_SECONDS)


def _listen(config: HttpConfig, access: Access) -> socket.socket:
    try:
        candidates = socket.getaddrinfo(*config.address(), type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(candidates, key=lambda found: found[0] != socket.AF_INET)
        access.check_address(str(address[0]))
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise InputError(f"cannot listen on {config.listen}: {reason}. Choose another --listen") from None
    # With its protocol named, the event loop turns off the delay of small packets on each connection.
    return socket.socket(family, kind, protocol, listener.detach())


def _tls_context(config: HttpConfig) -> ssl.SSLContext | None:
    if not config.tls_cert:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(config.tls_cert, config.tls_key, password="")  # never prompt for one
    except OSError as error:
        raise InputError(
            f"cannot use http.tls_cert {config.tls_cert} with the key in {config.tls_key or 'it'}: "
            f"{error.strerror}. Both must be PEM, belong together, and have no password"
        ) from None
    return context
