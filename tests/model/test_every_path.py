"""One model, every path: the same records leave the model's edges, whichever way they come in.

A path is a test that takes a `case`.
"""

import csv
import io
import json
import re

import networkx as nx
import pytest
from click.testing import CliRunner

from streamcore import StreamGraph
from streamcore.cli.main import main
from streamcore.kinds import NAMES, kind_named
from tests.graph.models import edges, edges_in
from tests.kinds.definitions import defined
from tests.model.cases import OPTIONS, Case
from tests.service.running import running

_COLUMNS = {"weight": "share", "layer": "channel", "time": "at"}
_SEEDS = range(30)


@pytest.fixture(params=_SEEDS)
def case(request, tmp_path):
    return Case(request.param, tmp_path)


def invoke(command, case, *flags):
    arguments = [command, case.file, "--config", case.config_file, *flags]
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def printed(command, case, *flags):
    result = invoke(command, case, *flags)
    assert result.exit_code == 0, result.stderr
    return rows_in(result.stdout)


def rows_in(text):
    return list(csv.reader(io.StringIO(text)))[1:]


def test_the_seeds_try_every_value_of_every_option(tmp_path):
    chosen = [Case(seed, tmp_path).options for seed in _SEEDS]
    for name, values in OPTIONS.items():
        assert all(any(options[name] == value for options in chosen) for value in values), name


def test_the_library_also_after_saving(case):
    options = {name: case.options[name] for name in ("window", "min_count") if case.options["window"]}
    graph = StreamGraph.from_file(case.file, config=case.config_file, **options)
    assert edges_in(graph._live) == case.edges()
    graph.save(case.folder / "saved")
    assert edges_in(StreamGraph.load(case.folder / "saved")._live) == case.edges()


def test_decompose_for_every_kind(case):
    for kind in map(kind_named, NAMES):
        flags = [f"--{what}={column}" for what, column in _COLUMNS.items() if kind.needs.reads(what)]
        flags.append(f"--kind={kind.name}")
        if kind.needs.tag == "time" and case.has_deletes:
            assert "timed edges cannot be deleted" in invoke("decompose", case, *flags).stderr
            continue
        rows = case.rows(kind.needs)
        ids = sorted({str(end) for row in rows for end in (row.u, row.v)}, key=_integers_first)
        numbered = [(ids.index(str(r.u)), ids.index(str(r.v)), r.weight, r.layer, r.ts) for r in rows]
        result = invoke("decompose", case, *flags, "--to=jsonl")
        assert result.exit_code == 0, result.stderr
        found = [
            tuple(
                ids.index(str(value)) if name in ("vertex", *"uvw") else value for name, value in row.items()
            )
            for row in map(json.loads, result.stdout.splitlines())
        ]
        expected = defined(kind.name, numbered) if rows else []
        assert _rounded(found) == _rounded(expected), kind.name
        count = len({_identity(row, kind.needs) for row in rows})
        assert re.search(rf"edges: {count}\b", result.stderr), kind.name


def _identity(row, needs):
    """What tells one edge from another."""
    ends = row.edge if needs.ends == "undirected" else (str(row.u), str(row.v))
    return ends, row.layer, row.ts if needs.tag == "time" else None


def _integers_first(vertex):
    return (0, int(vertex)) if re.fullmatch("0|-?[1-9][0-9]*", vertex) else (1, vertex)


def _rounded(rows):
    return [[value if isinstance(value, str) else round(float(value), 6) for value in row] for row in rows]


@pytest.mark.parametrize("kind", ["core", "truss"])
def test_decompose_on_disk(case, kind):
    flags = "--kind", kind, "--memory=1MB", "--min-k=1", "--no-escape"
    if any(event.key for event in case.events()):
        assert "events with an edge id cannot be decomposed" in invoke("decompose", case, *flags).stderr
    else:
        expected = {row.edge for row in case.rows(kind_named(kind).needs)}
        assert edges(*printed("decompose", case, *flags)) == expected


def test_replay(case):
    events, expected = sorted(case.events(), key=lambda event: event.ts), []
    for end in range(-(-events[0].ts // 10) * 10, events[-1].ts + 10, 10):
        model = case.model(event for event in events if event.ts <= end)
        if case.options["window"]:
            model.advance(end)
        graph = nx.Graph(map(tuple, model.edges()))
        expected += [[str(end), v, str(graph.degree[v]), str(k)] for v, k in nx.core_number(graph).items()]
    found = printed("replay", case, "--every=10s", "--what=features", "--no-escape")
    assert sorted(row[:4] for row in found) == sorted(expected)


@pytest.mark.parametrize("case", _SEEDS[:12], indirect=True)  # a daemon takes a while to start and stop
@pytest.mark.slow
def test_http_and_a_restart(case):
    def served_edges(served):
        return edges(*(row[:2] for row in rows_in(served.http.get("/v1/decompose?kind=truss").text)))

    settings = {f"{part}.{key}": value for part, keys in case.config.items() for key, value in keys.items()}
    settings["storage.data_dir"] = str(case.folder / "state")
    sent = 0
    for count in len(case.records) // 2, len(case.records):
        with running(settings) as served:
            assert served_edges(served) == case.edges(sent)
            for stop in sent + 1, count:
                served.http.post("/v1/messages", json=case.records[sent:stop]).raise_for_status()
                sent = stop
                assert served_edges(served) == case.edges(sent)
