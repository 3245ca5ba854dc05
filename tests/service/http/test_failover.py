"""A client of several daemons: which one it asks, and when it tries the next."""

import copy
import json
import pickle
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from streamcore import Client, Community, InputError, Ring
from streamcore.answers.origin import from_instance
from streamcore.client import Refused, Unreachable
from streamcore.service.http.conditions import PARAMETERS
from tests.service.http.asking import Partition, instance
from tests.service.running import clique, running


def test_a_community_is_asked_only_of_the_daemon_that_named_it():
    with running() as one, running() as other, one.client.watch(types="community") as changes:
        one.post_events(clique(*"abc"))
        other.post_events(clique(*"xyz"))
        client = one.client
        (community,) = client.communities("a")
        named = [*client.hierarchy(), client.densest(), *client.vertex("a").communities, next(changes)]
        with Client([other.url, one.url]) as both:
            for found in [community, pickle.loads(pickle.dumps(community)), *named]:
                with pytest.raises(Refused) as refused:
                    other.client.members(found)
                assert refused.value.status == 409
                assert both.members(found) == ["a", "b", "c"]
            assert both.core("x") == 2


@pytest.mark.parametrize(
    "plain", [Community("core", 1, 2, None, 3, 3), Ring(1, 2.0, 2, (1, 2), 3, 0.5, 0, 0)]
)
def test_an_instance_is_no_part_of_the_tuple(plain):
    placed = from_instance(type(plain)(*plain), "one")
    assert (placed, hash(placed), repr(placed), placed._asdict()) == (
        plain,
        hash(plain),
        repr(plain),
        plain._asdict(),
    )
    assert plain.instance is None
    assert b"instance" not in pickle.dumps(plain)
    for again in pickle.loads(pickle.dumps(placed)), copy.deepcopy(placed), placed._replace(k=2):
        assert (type(again), again, again.instance) == (type(plain), plain, "one")


def test_a_client_finds_the_daemon_that_has_its_message():
    behind, ahead = Partition(), Partition()
    with (
        running(source=behind) as one,
        running(source=ahead) as other,
        Client([one.url, other.url]) as client,
    ):
        ahead.send(clique(1, 2, 3))
        client.wait_for("edges", 0, 0)
        assert client.cores() == {1: 2, 2: 2, 3: 2}
        assert client.cores([1]) == {1: 2}
        other.stop()
        client.wait_for("edges", 0, 0, timeout="20ms")
        with pytest.raises(Refused, match="lacks offset 0") as refused:
            client.core(1)
        assert refused.value.status == 503
        assert one.url in str(refused.value)
        assert other.url in str(refused.value)
        with pytest.raises(InputError, match="offset is -1001"):
            client.wait_for("edges", 0, -1001)
    with pytest.raises(InputError, match="a list of such"):
        Client([])


@contextmanager
def stand_in(answer):
    """A server without the daemon's headers. `answer(path)` gives a status and JSON data, or None to hang up."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("content-length", 0)))
            if reply := answer(self.path):
                self.send_response(reply[0])
                self.end_headers()
                self.wfile.write(json.dumps(reply[1]).encode())

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_write_that_may_have_been_applied_is_not_repeated():
    with running() as served:
        for reply in None, (503, {"error": "from a proxy"}), (500, {"error": "failed"}):
            with stand_in(lambda path, reply=reply: reply) as url, Client([url, served.url]) as client:
                with pytest.raises((Unreachable, Refused)):
                    client.insert(1, 2)
                assert client.edge_count == 0
        with Client([url, served.url]) as client:  # nothing listens there any more
            assert client.insert(1, 2).applied == 1


def test_pages_start_over_on_the_next_daemon():
    def one_page(path):
        return (
            None if "cursor" in path else (200, {"neighbors": [{"vertex": "x", "core": 9}], "next": "more"})
        )

    with running() as served, stand_in(one_page) as url, Client([url, served.url]) as client:
        served.post_events([(1, 2)])
        assert client.neighbors(1) == [(2, 1)]


def test_a_daemon_that_knows_no_conditions():
    community = Community("core", 1, 2, None, 3, 3)

    def released(path):
        for name in PARAMETERS:
            if f"{name}=" in path:
                return 400, {"error": f"GET /v1/members has no parameter {name!r}: it takes id"}
        return 200, {"communities": [community._asdict()], "members": ["a"], "next": None}

    with (
        running() as served,
        stand_in(released) as url,
        Client(url) as client,
        Client([url, served.url]) as both,
    ):
        assert client.members(*client.communities("a")) == ["a"]
        served.post_events(clique(*"xyz"))
        assert both.members(*served.client.communities("x")) == ["x", "y", "z"]
        client.wait_for("edges", 0, 0)
        with pytest.raises(Refused, match="too old to wait for an offset"):
            client.communities("a")


def test_a_version_from_a_watch_goes_back_to_the_daemon_that_was_watched():
    with running() as one, running() as other, Client([one.url, other.url]) as client:
        for served in one, other:
            served.post_events([(1, 2)])
        assert client.version == 1
        with client.watch(since=1, instance=instance(other)) as changes:
            other.post_events([(3, 4)])
            version = next(changes).version
        one.post_events([(5, 6)])
        with client.watch(since=version) as changes:
            assert changes.instance == instance(other)


def test_a_watch_does_not_go_on_at_a_copy_of_its_daemon(tmp_path):
    with running({"storage.data_dir": str(tmp_path / "a")}) as served:
        served.post_events([(1, 2)])
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    with (
        running({"storage.data_dir": str(tmp_path / "a")}) as one,
        running({"storage.data_dir": str(tmp_path / "b")}) as other,
        Client([one.url, other.url]) as client,
        client.watch(types="core", retry=0.3) as changes,
    ):
        one.post_events([(3, 4)])
        for edge in (5, 6), (7, 8):
            other.post_events([edge])
        assert [next(changes).vertex for _ in "uv"] == [3, 4]
        one.stop()
        with pytest.raises(Unreachable, match="mean something else here"):
            next(changes)
