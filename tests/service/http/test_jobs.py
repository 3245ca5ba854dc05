"""Every job asks for its memory first, shows in the status, stops when nobody waits, and holds up no write."""

import socket
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import replace

import httpx
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from starlette.responses import Response

from streamcore import StreamGraph, decompose
from streamcore.graph import edge_copy
from streamcore.graph.engine import Engine
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.refresher import Abandoned, Job, Refresher, caller_has_gone
from streamcore.graph.view import GraphView, Needs
from streamcore.library.decomposition import table_job
from streamcore.machine import memory
from streamcore.machine.costs import Cost
from streamcore.machine.memory import Allowance, TooLargeError
from streamcore.machine.runs import Run
from streamcore.service.http import admission, downloads
from streamcore.service.http.routes import communities
from streamcore.topology import labels
from tests.daemons import DEADLINE, wait_until
from tests.service.running import clique, refusal, running

JOBS = {
    "/v1/decompose?kind=core": "decompose core",
    "/v1/decompose?kind=distance&h=3": "decompose distance h=3",
    "/v1/export": "export",
    "/v1/export?format=gexf": "export",
    "/v1/export?what=features": "features",
    "/v1/anomalies": "anomalies",
    "/v1/spreaders": "spreaders",
    "/v1/densest": "densest",
}
every_job = pytest.mark.parametrize("path", JOBS)


@pytest.fixture
def served():
    with running() as served:
        served.post_events(clique(*"abcde"))
        yield served


@pytest.fixture
def go_on(monkeypatch):
    """Until this is set, each job reports progress for ever, once it has let go of the graph."""
    event, compute = threading.Event(), Refresher._compute

    def delayed(refresher, slot, version, job, copied):
        def slowly(view, run, *arguments):
            while not event.wait(0.002):
                run.progress("dawdling", 1, 2)
            return job.compute(view, run, *arguments)

        return compute(refresher, slot, version, replace(job, compute=slowly), copied)

    monkeypatch.setattr(Refresher, "_compute", delayed)
    yield event
    event.set()


def ask(served, path):
    """Returns once the daemon has read the request, since that takes its turn on the loop before the probe."""
    address = httpx.URL(served.url)
    connection = socket.create_connection((address.host, address.port), DEADLINE)
    connection.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    for _ in range(3):
        served.http.get("/-/healthy")
    return closing(connection)


def jobs(served):
    return served.client.status()["jobs"]


def wait_dawdling(served):
    return wait_until(lambda: [job for job in jobs(served) if job["stage"] == "dawdling"])


def wait_gone(served, path, count):
    line = f'streamcore_http_requests_total{{code="499",route="{path.partition("?")[0]}"}} {count}.0'
    wait_until(lambda: line in served.http.get("/metrics").text)


@pytest.mark.parametrize("path", [*JOBS, "/v1/members?id=1&what=edges"])
def test_memory_is_asked_for_before_anything_is_copied(served, monkeypatch, path):
    with monkeypatch.context() as patch:
        patch.setattr(memory, "available_bytes", lambda: 100)
        patch.setattr(communities, "_FEW_MEMBERS", 0)
        for copy in "capture_edges", "capture_table", "edge_table", "core_table", "vertex_table":
            patch.delattr(Engine, copy)
        status, reason = refusal(served.http.get(path))
    assert status == 507 and "needs about" in reason and jobs(served) == []
    assert served.http.get(path).status_code == 200


@every_job
def test_a_job_is_shown_lets_writes_pass_and_ends_with_its_client(served, go_on, path, caplog):
    with ask(served, path):
        (job,) = wait_dawdling(served)
        assert (job["name"], job["version"], job["done"], job["total"]) == (JOBS[path], 1, 1, 2)
        assert job["memory_bytes"] > 0
        assert served.post_events([("a", "z")])["version"] == 2
    wait_gone(served, path, 1)
    assert jobs(served) == [] and "ERROR" not in caplog.text
    go_on.set()
    assert served.http.get(path).status_code == 200


@pytest.mark.parametrize(
    ("first", "second"),
    [("/v1/decompose",) * 2, ("/v1/spreaders",) * 2, ("/v1/spreaders", "/v1/spreaders?limit=2")],
)
@pytest.mark.parametrize("second_stays", [True, False])
def test_a_shared_job_runs_until_its_last_client_has_gone(served, go_on, first, second, second_stays):
    with ask(served, first) as one:
        (before,) = wait_dawdling(served)
        with ask(served, second) as other:
            slots = served.daemon.graph.refresher._slots
            if first != second or "decompose" in first:  # equal queries are joined before they reach the job
                wait_until(lambda: sum(len(slot.callers) for slot in slots.values()) == 2)
            (run,) = served.daemon.graph.refresher._running
            one.close()
            for _ in range(5):
                assert [job["name"] for job in jobs(served)] == [before["name"]]
            assert served.daemon.graph.refresher._running == [run]
            if second_stays:
                go_on.set()
                assert other.recv(12) == b"HTTP/1.1 200"
    wait_until(lambda: not jobs(served))


@pytest.mark.parametrize("path", ["/v1/decompose?kind=core", "/v1/spreaders?limit={}"])
def test_clients_that_have_gone_give_up_their_places(served, go_on, monkeypatch, path):
    monkeypatch.setattr(admission, "WAIT_SECONDS", DEADLINE)
    count = 2 * admission.POOL_THREADS
    with ask(served, path.format(99)) as patient:
        wait_dawdling(served)
        for waiting in [ask(served, path.format(1 + n)) for n in range(count)][::-1]:
            waiting.thing.close()
        wait_gone(served, path, count)
        assert len(jobs(served)) == 1
        go_on.set()
        assert patient.recv(12) == b"HTTP/1.1 200"


def test_a_download_is_shown_while_it_is_sent(served, monkeypatch):
    def endless(*table):
        while True:
            yield bytes(1 << 20)

    monkeypatch.setattr(downloads, "_parquet", endless)
    with ask(served, "/v1/export?what=features&format=parquet"):
        wait_until(lambda: [job["name"] for job in jobs(served)] == ["download features.parquet"])
    wait_until(lambda: not jobs(served))


def test_parquet_is_sent_a_row_group_at_a_time(monkeypatch):
    monkeypatch.setattr(downloads, "_PARQUET_ROWS", 10)
    table = pa.table({"vertex": range(35)})
    parts = list(downloads.encoded_table("parquet", table))
    assert len(parts) == 5 and pyarrow.parquet.read_table(pa.BufferReader(b"".join(parts))).equals(table)


def test_the_refreshes_of_rings_and_nuclei_are_shown(go_on):
    with running({"rings.enabled": True, "graph.nucleus": True}) as served:
        wait_until(lambda: {job["name"] for job in jobs(served)} == {"rings", "nuclei"})


def test_a_job_that_runs_out_of_memory_is_refused(served, monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr(Engine, "capture_edges", exhaust)
    status, reason = refusal(served.http.get("/v1/decompose"))
    assert status == 507 and "decompose core ran out of memory" in reason


def engine_of(edges):
    return StreamGraph.from_edges(edges)._engine


def refresher_of(graph):
    return Refresher(graph, nullcontext, Run())


def job_of(compute, *arguments, keep=True):
    return Job("job", Needs("the job", Cost()), compute, arguments, keep)


def test_jobs_are_not_granted_the_same_memory(monkeypatch):
    free, refresher = [1000], refresher_of(EventGraph())
    monkeypatch.setattr(memory, "available_bytes", lambda: free[0])

    def job(view, run, size, meanwhile=lambda: None):
        Allowance().require(size, "the job", "its copy")
        meanwhile()

    def others():
        for free[0] in 1000, 400:  # before and after the first has taken its part
            with pytest.raises(TooLargeError):
                refresher.get(0, job_of(job, 401))
            refresher.get(0, job_of(job, 400, keep=False))

    refresher.get(0, job_of(job, 600, others))
    free[0] = 1000
    refresher.get(0, job_of(job, 1000))


def test_what_an_old_job_saw_free_is_not_granted_twice(monkeypatch):
    free, refresher = [1000], refresher_of(EventGraph())
    monkeypatch.setattr(memory, "available_bytes", lambda: free[0])

    def job(view, run, sizes):
        Allowance().require(sizes[0], "the job", "its copy")
        free[0] = 400  # the graph has grown
        if sizes[1:]:
            refresher.get(0, job_of(job, sizes[1:], keep=False))

    refresher.get(0, job_of(job, (10, 350, 50)))
    free[0] = 1000
    with pytest.raises(TooLargeError, match="Other jobs"):
        refresher.get(0, job_of(job, (10, 350, 350)))


def test_a_daemon_drops_stale_results_by_itself(served):
    served.http.get("/v1/decompose")
    assert served.daemon.graph.refresher._slots
    served.post_events([("a", "z")])
    wait_until(lambda: not served.daemon.graph.refresher._slots)


def test_a_query_that_fails_gets_the_usual_error_and_is_counted(served, monkeypatch):
    monkeypatch.setattr(Engine, "shells", lambda engine: 1 / 0)
    assert refusal(served.http.get("/v1/shells")) == (500, "the daemon failed to answer: see its log")
    monkeypatch.undo()
    with httpx.Client(trust_env=False) as http:
        assert 'requests_total{code="500",route="/v1/shells"} 1.0' in http.get(served.url + "/metrics").text


def test_a_caller_that_needs_a_later_version_keeps_no_run_alive():
    graph, gone, begun = EventGraph(), threading.Event(), threading.Event()
    engine, refresher = graph.engine, refresher_of(graph)

    @job_of
    def job(view, run):
        begun.set()
        deadline = time.monotonic() + DEADLINE
        while view.version == 0 and time.monotonic() < deadline:
            run.progress("dawdling", 0, 1)

    def first():
        caller_has_gone.set(gone.is_set)
        refresher.get(0, job)

    with ThreadPoolExecutor(2) as pool:
        abandoned = pool.submit(first)
        assert begun.wait(DEADLINE)
        engine.apply_one(1, 2, 1)
        later = pool.submit(refresher.get, 1, job)
        wait_until(lambda: len(refresher._slots[job].callers) == 2)
        gone.set()
    assert isinstance(abandoned.exception(), Abandoned) and later.result().version == 1


def test_results_that_the_graph_has_left_behind_are_dropped():
    graph = EventGraph()
    engine, refresher = graph.engine, refresher_of(graph)

    def job(view, run, argument):
        return argument

    for argument in range(40):
        refresher.get(0, job_of(job, argument))
    assert len(refresher._slots) == 16
    engine.apply_one(1, 2, 1)
    refresher.get(1, job_of(job, 0))
    assert len(refresher._slots) == 1


@pytest.mark.parametrize("least_core", [1, 3])
def test_edges_are_read_outside_the_lock_while_batches_change_them(monkeypatch, least_core):
    monkeypatch.setattr(edge_copy, "_PIECE", 16)
    random = np.random.default_rng(1)
    engine = engine_of(random.integers(0, 100, (250, 2)))

    def pairs(vertices, edges):
        return sorted(map(sorted, vertices.labels[edges].tolist()))

    def change(*progress):
        if engine.version > 20:  # each batch adds a piece to read
            return
        engine.apply(*random.integers(0, 100, (2, 40)), random.choice([-1, 1], 40))
        engine.apply_one(*before[engine.version % len(before)], -1)

    before = [edge for edge in pairs(*engine.edge_table()) if min(engine.cores_of(edge)) >= least_core]
    read = engine.capture_edges(least_core)
    change()
    assert pairs(*read(Run(progress=change))) == before
    assert engine.version > 20 and not engine._edge_copies


def test_a_view_stays_at_its_version():
    graph = StreamGraph(truss=True, window="1h")
    graph.apply(*zip(*clique(*range(4)), strict=True), ts=100)
    view = GraphView(
        graph._live, Needs("the job", Cost(), vertices=True, edges=True, hierarchy=True, cells="truss")
    )
    graph.insert(8, 9, ts=9000)
    vertices, ends = view.edges()
    assert sorted(map(sorted, vertices.labels[ends].tolist())) == list(map(list, clique(*range(4))))
    assert (view.version, view.time, [community.k for community in view.hierarchy]) == (1, 100, [3])
    assert (view.vertices.cores.tolist(), view.cells().numbers.tolist()) == ([3] * 4, [4] * 6)


def test_each_id_becomes_a_string_once_and_a_few_at_a_time(monkeypatch):
    names = [f"account:{n}" for n in range(5000)]
    graph = StreamGraph.from_edges([(names[n - step], names[n]) for n in range(5000) for step in (1, 2, 3)])
    engine = graph._engine
    made, ids_of = [], labels._ids_of
    monkeypatch.setattr(labels, "_ids_of", lambda table, some: made.append(len(some)) or ids_of(table, some))
    table = refresher_of(graph._live).get(1, table_job("truss", (), coded=True)).value
    assert sum(made) <= len(names) + 2 and max(made) < len(names)
    assert table.nbytes < 2 * engine.labels.name_bytes + 20 * engine.edge_count


@pytest.mark.parametrize(
    "ids",
    [
        [10, 9, -3, -20, 0, 100],
        [-(2**63), 2**63 - 1, -(2**62) - 1, 5, -5],
        [2**64, 2**63, -(2**70), -(2**63), 7, -7, 10],
        ["b", "-a", "007", "-0", "é", 12, 3, -4, -30, 2**80],
        [],
    ],
)
def test_a_live_graph_gives_the_table_of_its_edges(ids):
    edges = clique(*ids)[1:]
    graph = StreamGraph.from_edges(edges)
    for kind in "core", "truss":
        assert decompose(graph, kind).equals(decompose(edges, kind), check_metadata=True)


@pytest.mark.parametrize("path", [path for path in JOBS if "distance" not in path])
@pytest.mark.slow
def test_the_estimate_covers_the_arrays_that_a_job_makes(served, monkeypatch, path):
    ends = np.random.default_rng(1).integers(0, 20_000, (2, 200_000)).tolist()
    served.http.get(path)  # compiles
    served.client.apply(*([f"account:{end:032}" for end in column] for column in ends), 1)
    asked, require = [], Allowance.require
    monkeypatch.setattr(Allowance, "require", lambda *given: asked.append(given[1]) or require(*given))
    monkeypatch.setattr(edge_copy, "_PIECE", 4096)
    monkeypatch.setattr(downloads.Download, "__call__", Response().__call__)
    tracemalloc.start()
    try:
        assert served.http.get(path).status_code == 200
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < max(asked) + 2**19
