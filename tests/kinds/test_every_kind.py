"""What every registered kind must do, from Python, the command line and HTTP."""

import io
import re

import pyarrow as pa
import pyarrow.csv
import pytest
from click.testing import CliRunner

from streamcore import InputError, StreamGraph, decompose
from streamcore.cli.main import main
from streamcore.formats.files.base.reading import Attributes
from streamcore.kinds import NAMES, kind_named
from streamcore.library.decomposition import decompose_events
from streamcore.library.sources import read_chunks
from streamcore.machine import memory
from streamcore.machine.runs import Run
from tests.kinds.cases import CASES, assert_rows, for_cases, named_columns, needs, random_rows, table_of
from tests.kinds.definitions import defined
from tests.kinds.graphs import rows
from tests.service.running import refusal, running
from tests.support import ROOT

every_kind = pytest.mark.parametrize("kind", NAMES)
every_case = for_cases(CASES)


def computed(kind, given, edges):
    return decompose(table_of(edges), kind, **named_columns(kind, given), **given)


def watched(kind, edges, **options):
    return decompose_events(
        read_chunks(table_of(edges), Attributes(**named_columns(kind, {}))), kind, **options
    )


@every_case
def test_rows_are_those_of_the_definition_in_order(kind, given):
    for seed in range(20):
        edges = random_rows(kind, given, seed)
        table = computed(kind, given, edges)
        assert_rows(table, defined(kind, edges, **given))
        assert rows(table) == sorted(rows(table))
    assert set(table.schema.types) <= {pa.int64(), pa.float64(), pa.string()}
    assert table.column_names == (
        ["vertex", "k_2", "k_10", "k_11"] if kind == "multilayer" else [*kind_named(kind).columns]
    )


@every_case
def test_an_empty_graph_has_the_columns_and_no_rows(kind, given):
    loops = [] if needs(kind, given).ends == "two-sided" else [(3, 3, 1, 1, 0)]
    for table in decompose([], kind, **given), computed(kind, given, loops):
        assert table.column_names == [name for name in kind_named(kind).columns if "..." not in name]
        assert table.num_rows == 0


@every_case
def test_one_edge(kind, given):
    edges = [(2, 1, 0.5, 1, 0), (1, 2, 0.25, 1, 0), (3, 3, 1, 2, 0)]
    assert_rows(computed(kind, given, edges), defined(kind, edges, **given))


@every_kind
def test_integers_sort_by_value_before_text(kind):
    names = [str(name) for name in (-3, 9, 10, 2**70, "007", "B", "a", "b", "é")]
    edges = random_rows(kind, {}, 5)
    expected = computed(kind, {}, edges).to_pydict()
    for column in expected.keys() & {"vertex", "u", "v", "w"}:
        expected[column] = [names[vertex] for vertex in expected[column]]
    found = computed(kind, {}, [(names[u], names[v], *rest) for u, v, *rest in edges])
    assert found.num_rows and found.to_pydict() == expected


@every_kind
def test_an_unknown_parameter_or_a_bad_value_is_named(kind):
    with pytest.raises(InputError, match=f"the kind {kind} has no parameter 'colour'"):
        decompose([(1, 2)], kind, colour=1)
    for setting, reason in ("colour=1", "no parameter 'colour'"), ("colour", "NAME=VALUE"):
        result = CliRunner().invoke(main, ["decompose", "-", "--kind", kind, "--set", setting])
        assert result.exit_code == 1 and reason in result.stderr
    for parameter in kind_named(kind).parameters:
        for value in -1, "-1", "", "nan", float("inf"), [1]:
            with pytest.raises(InputError, match=f"^{parameter.name} is "):
                decompose([(1, 2)], kind, **{parameter.name: value})


@every_case
def test_a_file_and_the_command_line_give_the_same_rows(kind, given, tmp_path):
    edges, path = random_rows(kind, given, 5), tmp_path / "edges.csv"
    pyarrow.csv.write_csv(table_of(edges), path)
    table, columns = computed(kind, given, edges), named_columns(kind, given)
    assert table.equals(decompose(path, kind, **columns, **given))
    flags = [f"--{what}={column}" for what, column in columns.items()]
    flags += [f"--set={name}={str(value).lower()}" for name, value in given.items()]
    printed = CliRunner().invoke(main, ["decompose", str(path), "--kind", kind, *flags]).stdout_bytes
    assert rows(pyarrow.csv.read_csv(io.BytesIO(printed))) == rows(table)


def test_a_live_graph_serves_the_kinds_of_plain_edges_and_refuses_the_rest():
    edges = [row[:2] for row in random_rows("core", {}, 5)]
    graph = StreamGraph.from_edges(edges)
    with running() as served:
        served.post_events(edges)
        for kind, given in CASES:
            answer = served.http.get("/v1/decompose", params={"kind": kind, **given})
            name = needs(kind, given).name
            if name == "plain":
                assert rows(pyarrow.csv.read_csv(io.BytesIO(answer.content))) == rows(
                    decompose(edges, kind, **given)
                )
                assert answer.headers["streamcore-version"] == "1"
            else:
                status, reason = refusal(answer)
                assert status == 400 and f"needs {name} edges" in reason
            if name in ("plain", "weighted"):
                assert decompose(graph, kind, **given).equals(
                    decompose(sorted(set(map(tuple, map(sorted, edges)))), kind, **given)
                )
            else:
                with pytest.raises(InputError, match=f"needs {name} edges"):
                    decompose(graph, kind, **given)
        status, reason = refusal(served.http.get("/v1/decompose", params={"kind": "peak", "colour": 1}))
        assert status == 400 and "no parameter 'colour'" in reason


@every_kind
def test_progress_is_reported_and_can_end_the_work(kind):
    def interrupt(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        watched(kind, random_rows(kind, {}, 5), run=Run(progress=interrupt))


@every_kind
def test_work_that_cannot_fit_is_refused_before_it_begins(kind, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 500)
    with pytest.raises(memory.TooLargeError, match=r"needs about .* for the first \d+ rows"):
        watched(kind, random_rows(kind, {}, 5), run=Run(progress=pytest.fail))


@pytest.mark.parametrize("kind", ["distance", "fractional", "tip", "wing", "multilayer", "span"])
def test_a_dear_kind_first_says_what_it_will_cost(kind):
    said = []
    watched(kind, random_rows(kind, {}, 5), say=said.append, run=Run(progress=lambda *_: said.append("")))
    assert re.match(rf"cost: the kind {kind} .*[1-9]", said[0])


def test_the_manual_and_the_command_list_the_registry():
    listing = CliRunner().invoke(main, ["kinds"]).stdout
    manual = (ROOT / "docs/guides/kinds.md").read_text()
    table = re.findall(r"^\| `([\w-]+)` \| ([\w-]+) \| (.*?) \| `(.*?)` \| (.*?) \|$", manual, re.MULTILINE)
    kinds = list(map(kind_named, NAMES))
    assert table == [(k.name, k.needs.name, k.summary, ",".join(k.columns), k.cost) for k in kinds]
    for kind in kinds:
        assert f"{kind.name}: {kind.summary}" in listing
        for parameter in kind.parameters:
            assert f"--set {parameter.name}=" in listing and f"`{parameter.name}`" in manual
