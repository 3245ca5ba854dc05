"""Rings, one vertex and features over HTTP, compared with the library and with networkx."""

import io
import json
from itertools import islice

import networkx as nx
import pyarrow.csv
import pytest
from click.testing import CliRunner

from streamcore import InputError, StreamGraph
from streamcore.cli.commands import query
from streamcore.client import Refused
from tests.daemons import wait_until
from tests.service.rings import BACKGROUND, RING, post, rings_on
from tests.service.running import clique, refusal, running

OTHER = [9001, 9002, "<b>x</b>", "Zoë", 2**70, "007"]
EDGES = [*BACKGROUND, *clique(*RING), *clique(*OTHER), (RING[0], 1), (RING[0], OTHER[0])]


def timeless(rings):
    return [ring._replace(first_seen=0, last_changed=0) for ring in rings]


@pytest.fixture(scope="module")
def served():
    with running(rings_on()) as served:
        assert served.get("/v1/rings") == {"version": 0, "time": None, "rings": []}
        post(served, EDGES)
        yield served


@pytest.fixture(scope="module")
def library():
    return StreamGraph.from_edges(EDGES)


def test_the_client_answers_as_the_library(served, library):
    client = served.client
    assert [set(ring.members) for ring in client.rings()] == [set(RING), set(OTHER)]
    assert timeless(client.rings()) == timeless(library.rings())
    for vertex in RING[0], *OTHER, 1, "nobody":
        ours, theirs = client.vertex(vertex), library.vertex(vertex)
        assert (ours[:-1], timeless(ours.rings)) == (theirs[:-1], timeless(theirs.rings))
        assert client.neighbors(vertex, min_k=2) == library.neighbors(vertex, min_k=2)
    assert client.features() == library.features()


def test_filters(served):
    best, second = served.client.rings()
    rings = served.client.rings
    assert rings(1) == rings(min_score=second.score + 1e-9) == [best]
    assert rings(vertex="Zoë") == [second]
    assert rings(0) == rings(vertex=1) == rings(new_since=best.first_seen + 1) == []
    assert rings(new_since="2001-01-01T00:00:00Z") == rings(new_since=best.first_seen) == [best, second]


def test_one_ring_has_the_edges_among_its_members(served):
    model = nx.relabel_nodes(nx.Graph(EDGES), str)
    for ring in served.get("/v1/rings")["rings"]:
        answer = served.get("/v1/ring", id=ring["id"])
        assert (answer["ring"], answer["ended"]) == (ring, False)
        assert nx.utils.edges_equal(map(tuple, answer["edges"]), model.subgraph(ring["members"]).edges)
        assert [(step["event"], step["vertex_count"]) for step in answer["growth"]] == [
            ("found", len(ring["members"]))
        ]
    assert refusal(served.http.get("/v1/ring?id=99"))[0] == 404


def test_neighbors_come_in_pages(served):
    model = nx.Graph(EDGES)
    pages = [served.get("/v1/neighbors", vertex=RING[0], limit=4)]
    while pages[-1]["next"]:
        pages.append(served.get("/v1/neighbors", cursor=pages[-1]["next"], limit=4))
    rows, cores = [row for page in pages for row in page["neighbors"]], nx.core_number(model)
    assert len(pages) == 3
    assert {row["vertex"]: row["core"] for row in rows} == {str(v): cores[v] for v in model[RING[0]]}


def test_features_in_each_format_and_without_rings(served, library):
    expected = library.features()
    answers = {name: served.http.get(f"/v1/export?what=features&format={name}") for name in ("csv", "jsonl")}
    assert answers["csv"].headers["streamcore-version"] == "1"
    assert list(map(json.loads, answers["jsonl"].text.splitlines())) == expected.to_pylist()
    assert pyarrow.csv.read_csv(io.BytesIO(answers["csv"].content)).to_pylist() == expected.to_pylist()
    with running() as plain:
        plain.client.apply(*zip(*EDGES, strict=True))
        assert plain.client.features() == expected
        assert plain.client.vertex(RING[0]).rings == []
        for ask in plain.client.rings, lambda: plain.client.watch(types="ring"):
            with pytest.raises(InputError, match="start it with --rings"):
                ask()


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("rings?at=5", "--history"),
        ("core?vertex=1&at=5", "--history"),
        ("history?vertex=1", "--history"),
        ("rings?new_since=yesterday", "new_since: the time"),
        ("rings?new_since=2026-01-01T00:00:00+01:00:x", "%2B"),
        ("rings?min_score=nan", "min_score"),
        ("vertex?vertex=1&vertex=2", "one vertex"),
        ("neighbors", "vertex is missing"),
        ("export?what=features&kind=truss", "leave kind out"),
    ],
)
def test_a_bad_question_gets_its_cause(served, address, words):
    status, reason = refusal(served.http.get(f"/v1/{address}"))
    assert status == 400 and words in reason


def test_the_command_line(served):
    def ask(*words):
        return CliRunner().invoke(query.command, ["--url", served.url, *words]).stdout.splitlines()

    assert ask("rings", "--limit", "1")[1].endswith(" ".join(RING))
    assert ask("vertex", RING[0])[1].split()[:4] == [RING[0], "7", "9", "7"]
    assert [line.split() for line in ask("neighbors", RING[0], "--min-k", "6")[1:]] == [
        [v, "7"] for v in RING[1:]
    ]


def test_the_feed_has_ring_events_and_resumes_behind_any(tmp_path):
    with running(rings_on(tmp_path)) as served:
        post(served, BACKGROUND[:300])
        with served.client.watch(types="ring") as live:
            post(served, clique(*RING[:6]))
            post(served, clique(*RING))
            post(served, clique(*RING), op=-1)
            events = list(islice(live, 3))
        assert [(e.version, e.event, len(e.ring.members)) for e in events] == [
            (2, "found", 6),
            (3, "changed", 8),
            (4, "ended", 8),
        ]
        assert served.get("/v1/ring", id=events[0].ring.id)["ended"]
        with served.client.watch(vertices=RING[-1], since=1) as watch:
            everything = list(islice(watch, 4))
        assert [(change.version, change.type) for change in everything] == [
            (3, "core"),
            (3, "ring"),
            (4, "core"),
            (4, "ring"),
        ]
        with served.http.stream("GET", "/v1/changes?since=3&type=core&times=true") as response:
            data = next(line for line in response.iter_lines() if line.startswith("data: "))
        assert json.loads(data.removeprefix("data: "))["time"] == events[-1].time
    position = None
    with running(rings_on(tmp_path)) as served:
        for change in everything:
            with served.client.watch(vertices=RING[-1], since=1, after=position) as watch:
                assert next(watch) == change
                position = watch.position


def test_ids_and_first_seen_outlive_a_restart_and_no_id_is_used_twice(tmp_path):
    with running(rings_on(tmp_path)) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        post(served, clique(*OTHER))
        post(served, clique(*OTHER), op=-1)
        (before,) = served.client.rings()
    with running(rings_on(tmp_path)) as served:
        assert served.client.rings() == [before]
        post(served, clique(*OTHER))
        assert [(ring.id, ring.first_seen == before.first_seen) for ring in served.client.rings()] == [
            (1, True),
            (3, False),
        ]


def test_without_a_history_only_the_last_ring_events_are_kept(monkeypatch):
    monkeypatch.setattr("streamcore.service.findings.journal._REVISIONS_WITHOUT_HISTORY", 2)
    with running(rings_on()) as served:
        post(served, [*BACKGROUND, *clique(*RING), *clique(*OTHER)])
        for op in -1, 1, -1, 1, -1:
            post(served, [RING[:2]], op)
        assert [step["version"] for step in served.get("/v1/ring", id=1)["growth"]] == [4, 5, 6]
        assert [step["version"] for step in served.get("/v1/ring", id=2)["growth"]] == [1]
        wait_until(lambda: served.daemon.graph.rings.journal.forgotten[1] == 3)
        assert refusal(served.http.get("/v1/changes?since=2&type=ring"))[0] == 410
        with served.client.watch(since=3, types="ring") as watch:
            assert [change.version for change in islice(watch, 3)] == [4, 5, 6]


def test_rings_stay_as_they_are_while_a_refresh_would_not_fit_in_memory(monkeypatch):
    with running(rings_on()) as served:
        post(served, [*BACKGROUND, *clique(*RING)])
        monkeypatch.setattr(
            "streamcore.machine.memory.available_bytes", lambda **batch: 2**30 if batch else 100
        )
        served.post_events(clique(*OTHER))
        wait_until(lambda: "Finding rings needs" in (served.client.status()["rings"]["problem"] or ""))
        assert len(served.client.rings()) == 1 and served.metric("streamcore_ring_age_seconds") > 0
        monkeypatch.undo()
        wait_until(lambda: len(served.client.rings()) == 2)


def test_past_rings_are_those_that_were_answered_then_until_they_age(tmp_path):
    settings = rings_on(tmp_path) | {"window.length": "100s", "history.keep": "150s"}
    swapped = [(RING[0], RING[1]), (RING[2], RING[3])]
    steps = [
        (1000, [*BACKGROUND, *clique(*RING)[1:]], 1),
        (1010, [(n, n + 7) for n in range(500)], 1),  # only the score drifts
        (1020, swapped, [1, -1]),  # the same count of other edges
        (1030, clique(*OTHER), 1),
        (1120, BACKGROUND, 1),
    ]
    then = {}
    with running(settings) as served:
        for time, edges, op in steps:
            post(served, edges, op, time)
            then[time] = served.get("/v1/rings"), served.get("/v1/ring", id=1)["edges"]
    assert then[1000][0]["rings"][0]["score"] < then[1010][0]["rings"][0]["score"]
    assert then[1010][1] != then[1020][1]
    with running(settings) as served:
        for time, (rings, edges) in then.items():
            assert served.get("/v1/rings", at=time) == served.get("/v1/rings", at=time + 9.5) == rings
            assert served.get("/v1/ring", id=1, at=time)["edges"] == edges
        assert refusal(served.http.get("/v1/rings?at=999"))[0] == 410
        post(served, BACKGROUND, ts=1175)
        assert served.get("/v1/rings", at=1025) == then[1020][0]
        with pytest.raises(Refused, match="the history begins at 1025"):
            served.client.rings(at=1024)
