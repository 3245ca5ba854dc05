"""Queries that wait or are abandoned hold up nothing else."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numpy as np
import pytest

from streamcore.analysis import rankings
from streamcore.service.http import admission
from streamcore.service.http.routes import numbers
from tests.daemons import DEADLINE, wait_until
from tests.service.running import clique, refusal, running


@pytest.fixture
def served():
    with running() as served:
        served.post_events(clique(*"abc"))
        yield served


def abandon(served, path, stack):
    """Send a request, and never read its answer."""
    address = httpx.URL(served.url)
    connection = stack.enter_context(socket.socket())
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    connection.connect((address.host, address.port))
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())


def slow_spreaders(monkeypatch):
    runs, go_on, work = [], threading.Event(), rankings.eigenvector_centrality
    monkeypatch.setattr(
        rankings,
        "eigenvector_centrality",
        lambda *ends: runs.append(1) or (go_on.wait(DEADLINE) and work(*ends)),
    )
    return runs, go_on


def test_a_pile_of_slow_queries_is_shed_and_holds_up_nothing_else(served, monkeypatch):
    _, go_on = slow_spreaders(monkeypatch)
    monkeypatch.setattr(admission, "WAIT_SECONDS", DEADLINE)
    with ExitStack() as stack:
        stack.callback(go_on.set)
        for limit in range(1, 101):
            abandon(served, f"/v1/spreaders?limit={limit}", stack)
        shed = 100 - admission.POOL_THREADS - admission.MOST_WAITING
        counted = f'streamcore_http_requests_total{{code="503",route="/v1/spreaders"}} {shed}.0'
        wait_until(lambda: counted in served.http.get("/metrics").text)
        answer = served.http.get("/v1/spreaders?limit=200")
        assert refusal(answer)[0] == 503 and answer.headers["retry-after"] == "1"
        assert served.post_events([(n, n + 1) for n in range(2000)])["version"] == 2
        assert served.client.cores(["a"]) == {"a": 2} and served.client.top(1) == [("a", 2)]
        assert served.http.get("/-/ready").status_code == 200


def test_equal_queries_share_an_answer_that_is_no_older_than_they_are(served, monkeypatch):
    runs, go_on = slow_spreaders(monkeypatch)
    with ThreadPoolExecutor(81) as pool:
        first = pool.submit(served.get, "/v1/spreaders")
        wait_until(lambda: runs)
        served.post_events([("a", "z")])
        later = [pool.submit(served.get, "/v1/spreaders") for _ in range(80)]
        served.client.status()
        go_on.set()
    assert (first.result()["version"], {answer.result()["version"] for answer in later}) == (1, {2})
    assert len(runs) == 2


def test_stuck_downloads_are_few_and_are_ended(served, monkeypatch, caplog):
    begun = []

    def endless(*table):
        begun.append(1)
        while True:
            yield [["x" * 1000] * 1000, np.zeros(1000, int)]

    monkeypatch.setattr(numbers, "_column_chunks", endless)
    monkeypatch.setattr(admission, "WAIT_SECONDS", 0.01)
    monkeypatch.setattr(admission, "STUCK_SECONDS", 2)
    with ExitStack() as stack:
        for _ in range(20):
            abandon(served, "/v1/export", stack)
        wait_until(lambda: caplog.text.count("Ended a download") == admission.POOL_THREADS)
        assert len(begun) == admission.POOL_THREADS
        monkeypatch.undo()
        assert served.client.cores() == dict.fromkeys("abc", 2)


def test_too_many_vertices_are_refused_before_any_is_decoded(monkeypatch):
    with running({"limits.query_vertices": 3}) as served:
        names = ['a,",b', "c,\\", ",,,"]
        assert served.client.cores(names) == dict.fromkeys(names, 0)
        monkeypatch.setattr(numbers, "msgspec", None)
        for item in 1, "a,b":
            status, reason = refusal(served.http.post("/v1/core", json={"vertices": [item] * 100_000}))
            assert status == 400 and "limits.query_vertices" in reason
