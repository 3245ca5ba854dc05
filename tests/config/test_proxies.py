"""The proxy variables, as each HTTP client reads them."""

import json
import os
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from streamcore.client.connection import Connection
from streamcore.config.kafka import KafkaConfig
from streamcore.config.messages import RegistryConfig
from streamcore.errors import InputError
from streamcore.formats.messages.registry_client import RegistryClient
from streamcore.machine import proxies
from streamcore.machine.proxies import proxy_for
from streamcore_consumers.kafka.clients.oauth import Tokens

PROXY = "http://127.0.0.1:1"


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("entry", "covered", "other"),
    [
        ("10.0.0.0/8", "10.2.3.4:81", "11.0.0.1"),
        ("10.1.2.3/16", "10.1.9.9", "10.example.com"),
        ("10.0.0.1", "10.0.0.1", "110.0.0.1"),
        ("10.0.0.1:81", "10.0.0.1:81", "10.0.0.1"),
        ("fd00::/8", "[fd12::1]:81", "[fe00::1]"),
        ("[fd00::]/8", "[fd12::1]", "10.0.0.1"),
        ("fd00:0::1", "[fd00::1]", "[fd00::2]"),
        ("[fd00::1]:81", "[fd00:0::1]:81", "[fd00::1]"),
        ("Example.com", "example.COM.", "notexample.com"),
        ("example.com", "a.example.com", "example.com.example.org"),
        (".example.com", "a.b.example.com", "example.com"),
        ("*.example.com", "a.example.com", "example.com"),
        ("example.com:443", "example.com", "example.com:444"),
        ("https://example.com,http://example.org", "example.com", "example.org"),
    ],
)
def test_no_proxy(monkeypatch, entry, covered, other):
    monkeypatch.setenv("HTTPS_PROXY", PROXY)
    monkeypatch.setenv("NO_PROXY", f"<local>,, [::,a:b:c ., 1.2.3.4/99,/ {entry} ,")
    assert (proxy_for(f"https://{covered}/x"), proxy_for(f"https://{other}/x")) == (None, PROXY)


def test_which_variable_counts(monkeypatch):
    assert proxy_for("http://example.com") is None
    monkeypatch.setenv("ALL_PROXY", "all:1")
    monkeypatch.setenv("HTTP_PROXY", "upper:1")
    monkeypatch.setenv("http_proxy", "lower:1")
    assert [proxy_for(f"{scheme}://example.com") for scheme in ("http", "https")] == [
        "http://lower:1",
        "http://all:1",
    ]
    assert not any(proxy_for(f"http://{host}:1") for host in ("localhost", "127.0.0.2", "[::1]", "0.0.0.0"))
    monkeypatch.setenv("no_proxy", "a,*")
    assert proxy_for("http://example.com") is proxy_for("http://10.0.0.1") is None


@pytest.mark.parametrize(
    ("proxy", "reason"),
    [
        ("socks5://me:s3cret@proxy:1", "SOCKS proxy: pip install"),
        ("socks4://me:s3cret@proxy:1", "not the address"),
        ("http://me:s3cret", "not the address"),
    ],
)
def test_an_unusable_proxy_matters_only_where_it_is_needed(monkeypatch, proxy, reason):
    monkeypatch.setattr(proxies, "find_spec", lambda name: None)
    monkeypatch.setenv("ALL_PROXY", proxy)
    monkeypatch.setenv("NO_PROXY", "example.org")
    assert proxy_for("http://example.org") is None
    with pytest.raises(InputError, match=f"ALL_PROXY.*{reason}.*example.com in NO_PROXY") as error:
        proxy_for("http://example.com/s3cret")
    assert "s3cret" not in str(error.value)


def test_socks_is_used_where_httpx_can(monkeypatch):
    monkeypatch.setattr(proxies, "find_spec", lambda name: name == "socksio")
    monkeypatch.setenv("ALL_PROXY", "socks5h://proxy:1")
    assert proxy_for("http://example.com") == "socks5h://proxy:1"


class Echo(BaseHTTPRequestHandler):
    """Answers with the request's target, which is a whole address only when it is asked as a proxy."""

    def do_GET(self):
        self.rfile.read(int(self.headers["Content-Length"] or 0))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"schema": self.path, "access_token": self.path}).encode())

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


def ask_daemon(url):
    with closing(Connection(url, None, None, 30)) as connection:
        return connection.get("/")["schema"]


def ask_registry(url):
    return RegistryClient(RegistryConfig(url=url)).schema("1", {})["schema"]


def ask_for_token(url):
    config = KafkaConfig(
        servers="127.0.0.1:1", topic="t", sasl="OAUTHBEARER", username="me", oauth_token_url=url
    )
    return Tokens(config).current().value


@pytest.mark.parametrize("ask", [ask_daemon, ask_registry, ask_for_token])
def test_each_client_follows_the_variables(monkeypatch, ask):
    monkeypatch.setenv("STREAMCORE_KAFKA_PASSWORD", "secret")
    monkeypatch.setenv("ALL_PROXY", "socks4://127.0.0.1:1")
    with HTTPServer(("127.0.0.1", 0), Echo) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        url = f"http://127.1:{server.server_port}"  # loopback, in a spelling that is taken for a name
        try:
            monkeypatch.setenv("NO_PROXY", "fd00::/8,127.1")
            assert ask(url).startswith("/")
            monkeypatch.setenv("NO_PROXY", "fd00::/8")
            monkeypatch.setenv("HTTP_PROXY", f"127.0.0.1:{server.server_port}")
            assert ask(url).startswith(url)
        finally:
            server.shutdown()
