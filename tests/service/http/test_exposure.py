"""Tokens, TLS, web pages of other origins, and the limits."""

import shutil
import signal
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
from playwright.sync_api import sync_playwright

from streamcore.client import Client, Refused, Unreachable
from streamcore.config import load_config
from streamcore.errors import InputError
from streamcore.service.http.access import Access
from tests.daemons import DEADLINE, Daemon, wait_until
from tests.service.running import clique, refusal, running
from tests.support import unavailable

EDGE = '{"u": 1, "v": 2}'


def access(**settings):
    return Access(load_config(None, {f"http.{key}": value for key, value in settings.items()}, {}).http)


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    (token_file := tmp_path_factory.mktemp("tokens") / "read").write_text("reader\r\n", encoding="utf-16")
    with running({"http.token": "writer", "http.read_token_file": str(token_file)}) as served:
        yield served


@pytest.fixture(scope="module")
def open_daemon():
    limits = {"body_size": "2KB", "json_depth": 5, "id_length": 10, "query_vertices": 3, "edges": 5}
    settings = {f"limits.{key}": value for key, value in limits.items()}
    with running(settings | {"http.allowed_hosts": "streamcore"}) as served:
        yield served


def test_the_default_is_loopback_and_another_address_needs_a_token_or_an_opt_in():
    assert load_config(environ={}).http.address() == ("127.0.0.1", 8470)
    for address in ("127.0.0.1", "::1"):
        access().check_address(address)
    for address in ("0.0.0.0", "::"):
        with pytest.raises(InputError, match="STREAMCORE_TOKEN, or pass --allow-unauthenticated"):
            access().check_address(address)
        access(token="t").check_address(address)
        access(allow_unauthenticated=True).check_address(address)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"token": " "}, "one line of ASCII"),
        ({"token": "t", "read_token": "t"}, "could write"),
        ({"token": "t", "token_file": "f"}, "keep one"),
        ({"token_file": "absent"}, "cannot read http.token_file absent"),
    ],
)
def test_a_token_that_would_not_protect_is_refused(settings, reason):
    with pytest.raises(InputError, match=reason):
        access(**settings)


def test_every_route_with_data_needs_a_token(guarded):
    paths = {*guarded.get("/openapi.json")["paths"], "/v1/drawing"} - {"/", "/-/healthy", "/-/ready"}
    assert {"/metrics", "/v1/changes", "/v1/anomalies"} < paths
    for path in paths:
        for method in ("GET", "POST"):
            response = guarded.http.request(method, path)
            assert refusal(response)[0] == 401 and response.headers["www-authenticate"] == "Bearer"
    assert [guarded.http.get(path).status_code for path in ("/", "/-/healthy", "/-/ready")] == [200] * 3


@pytest.mark.parametrize(
    "header", ["Bearer", "Bearer writ", "Bearer writerr", "Basic writer", b"Bearer \xff"]
)
def test_a_wrong_token_is_refused(guarded, header):
    assert refusal(guarded.http.get("/v1/status", headers={"Authorization": header}))[0] == 401


def test_the_read_token_only_reads(guarded):
    with Client(guarded.url, "reader") as reader, Client(guarded.url, "writer") as writer:
        with pytest.raises(Refused, match="only reads") as error:
            reader.insert(1, 2)
        assert (error.value.status, writer.edge_count) == (403, 0)
        writer.insert(1, 2)
        assert reader.cores([1]) == reader.cores(1) == {1: 1}


def test_sighup_reads_the_tokens_again_and_keeps_them_if_the_file_is_wrong(tmp_path):
    (tokens := tmp_path / "tokens").write_text("one\r\n\ntwo\n")

    def accepted():
        answers = {
            token: daemon.http.get("/v1/shells", headers={"Authorization": f"Bearer {token}"})
            for token in ("one", "two", "three")
        }
        return [token for token, answer in answers.items() if answer.status_code == 200]

    with Daemon("--read-token-file", tokens) as daemon:
        assert accepted() == ["one", "two"]
        tokens.write_text("two\nthree")
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: accepted() == ["two", "three"])
        tokens.write_text("")
        daemon.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "stay as they were" in daemon.log)
        assert accepted() == ["two", "three"] and daemon.http.get("/v1/shells").status_code == 401


def test_a_renewed_certificate_serves_new_connections(tmp_path):
    def issue(name):
        (authority := trustme.CA()).cert_pem.write_to_path(tmp_path / name)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
            tmp_path / "server.pem"
        )
        return str(tmp_path / name)

    old = issue("old.pem")
    with running({"http.tls_cert": str(tmp_path / "server.pem")}) as served:
        for renewal in "new.pem", "newer.pem":
            new = issue(renewal)
            served.daemon._server.reload()
            with Client(served.url, ca_file=new) as client:
                assert client.version == 0
            with Client(served.url, ca_file=old) as client, pytest.raises(Unreachable, match="--ca-file"):
                client.status()
            old = new


def test_tls(tmp_path):
    authority, ca_file, pem = trustme.CA(), str(tmp_path / "ca.pem"), str(tmp_path / "server.pem")
    authority.cert_pem.write_to_path(ca_file)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    with running({"http.tls_cert": pem}) as served, Client(served.url, ca_file=ca_file) as client:
        assert served.url.startswith("https://") and client.insert(1, 2).version == 1
        with pytest.raises(Unreachable, match="--ca-file"):
            served.client.status()
        with (
            pytest.raises(Unreachable, match="needs https://"),
            Client(served.url.replace("https", "http")) as plain,
        ):
            plain.status()
    with pytest.raises(InputError, match=r"cannot use http\.tls_cert"), running({"http.tls_cert": ca_file}):
        pass


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"},
        {"Host": "rebound.example", "Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.rebound.example"},
        {"Host": "localhost.rebound.example:8470"},
    ],
    ids=str,
)
def test_a_page_of_another_origin_can_neither_write_nor_read(open_daemon, headers):
    """The requests all go to the test's own daemon; only their headers are those that a browser would send."""
    for method, path in (
        ("POST", "/v1/events"),
        ("OPTIONS", "/v1/events"),
        ("GET", "/v1/export"),
        ("GET", "/metrics"),
    ):
        response = open_daemon.http.request(method, path, content=EDGE, headers=headers)
        assert refusal(response)[0] == 403 and "access-control-allow-origin" not in response.headers
    assert open_daemon.client.version == 0


@pytest.mark.service
def test_in_a_real_browser(tmp_path):
    """The other origin is a second loopback server of the test's own. No name resolves to anything else."""
    chromium = shutil.which("chromium") or unavailable("Chromium not found: apt-get install chromium")
    rules = "--host-resolver-rules=MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    site = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
    write = "([url, body]) => fetch(url + '/v1/events', {method: 'POST', mode: 'no-cors', body}).then(r => r.status)"
    read = "url => fetch(url + '/v1/export').then(r => r.text(), () => 'blocked')"
    with site, running() as served, sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=[rules]).new_page()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        site.shutdown()
        page.evaluate(write, [served.url, EDGE])
        assert page.evaluate(read, served.url) == "blocked"

        page.goto(served.url.replace("127.0.0.1", "rebound.test") + "/-/healthy")
        assert page.evaluate(write, ["", EDGE]) == 403
        assert "http.allowed_hosts" in page.evaluate(read, "")
        assert served.client.version == 0

        page.goto(served.url + "/-/healthy")
        assert page.evaluate(write, ["", EDGE]) == 200


def test_the_daemons_own_page_named_hosts_probes_and_links_pass(open_daemon):
    for path, headers in (
        ("/v1/status", {"Origin": open_daemon.url, "Sec-Fetch-Site": "same-origin"}),
        ("/v1/status", {"Host": "LOCALHOST:9"}),
        ("/v1/status", {"Host": "[::1]:9"}),
        ("/metrics", {"Host": "streamcore:8470"}),
        ("/-/ready", {"Host": "any.example"}),
        ("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}),
    ):
        response = open_daemon.http.get(path, headers=headers)
        assert (response.status_code, response.headers["x-content-type-options"]) == (200, "nosniff")


@pytest.mark.parametrize(
    ("path", "request_", "status", "limit"),
    [
        ("/v1/events", {"content": (EDGE + "\n") * 200}, 413, "limits.body_size"),
        ("/v1/events", {"content": iter([EDGE.encode()] * 200)}, 413, "limits.body_size"),
        ("/v1/core", {"content": " " * 3000}, 413, "limits.body_size"),
        ("/v1/events", {"content": '{"u": 1, "v": 2, "x": [[[[[[1]]]]]]}'}, 400, "limits.json_depth"),
        ("/v1/core", {"content": '{"vertices": ' + "[" * 2000}, 400, "vertices"),
        ("/v1/events", {"json": {"u": "x" * 11, "v": 1}}, 400, "limits.id_length"),
        ("/v1/core", {"json": {"vertices": [10**11]}}, 400, "limits.id_length"),
        ("/v1/core", {"json": {"vertices": [1, 2, 3, 4]}}, 400, "limits.query_vertices"),
        ("/v1/events", {"json": [{"u": u, "v": v} for u, v in clique(1, 2, 3, 4)]}, 507, "limits.edges"),
        ("/v1/events", {"content": EDGE, "headers": {"Content-Encoding": "gzip"}}, 415, "uncompressed"),
    ],
)
def test_past_a_limit_comes_a_refusal_that_names_it(open_daemon, path, request_, status, limit):
    found = refusal(open_daemon.http.post(path, **request_))
    assert found[0] == status and limit in found[1]
    assert open_daemon.client.version == 0


def test_a_body_announced_as_too_large_is_refused_unread(open_daemon):
    with socket.create_connection(("127.0.0.1", open_daemon.http.base_url.port), DEADLINE) as connection:
        connection.sendall(
            b"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n"
        )
        assert connection.recv(12) == b"HTTP/1.1 413"
