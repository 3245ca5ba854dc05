"""`streamcore replay` and `streamcore rings`."""

import csv
import io
import json
import re
import sys
from collections import Counter
from datetime import datetime
from itertools import combinations

import networkx as nx
import pyarrow.parquet
import pytest
import yaml
from click.testing import CliRunner

from streamcore import StreamGraph
from streamcore.cli.main import main
from streamcore.cli.progress import Progress
from streamcore_consumers.payments import DAY, MAPPING, START, PaymentStream
from tests.findings.planting import payment_edges


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


def rows_of(*arguments):
    return list(csv.DictReader(io.StringIO(run(*arguments).stdout)))


class Payments:
    def __init__(self, folder):
        self.folder, self.stream = folder, PaymentStream(seed=3, accounts=1000, ring_every=2 * DAY)
        self.records = self.stream.records(6 * DAY)
        (folder / "mapping.yaml").write_text(yaml.safe_dump({"messages": MAPPING}))

    def between(self, after, through):
        return [r for r in self.records if after < datetime.fromisoformat(r["time"]).timestamp() <= through]

    def arguments(self, records):
        (self.folder / "payments.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
        return self.folder / "payments.jsonl", "--config", self.folder / "mapping.yaml", "--window", "2d"

    def replay(self, what, records=None):
        return rows_of(
            "replay", *self.arguments(records or self.records[::-1]), "--every", "1d", "--what", what
        )


@pytest.fixture(scope="module")
def payments(tmp_path_factory):
    return Payments(tmp_path_factory.mktemp("payments"))


def without_ids(rows, time):
    """Ids depend on the steps before."""
    dropped = "time", "id", "ring", "community"
    return [
        {k: v for k, v in row.items() if k not in dropped} for row in rows if row.get("time", time) == time
    ]


def test_each_step_is_a_fresh_graph_of_its_window(payments):
    rings, features, summary = map(payments.replay, ("rings", "features", "summary"))
    assert list(rings[0]) == ["time", "rank", "id", "score", "k", "vertex"]
    assert [int(row["time"]) for row in summary] == [START + day * DAY for day in range(1, 7)]
    for step in summary:
        edges = payment_edges(payments.between(int(step["time"]) - 2 * DAY, int(step["time"])))
        peer, fresh = nx.Graph(edges), StreamGraph.from_edges(edges)
        counts = len(peer), len(peer.edges), max(nx.core_number(peer).values()), len(fresh.rings(1000))
        assert tuple(int(step[name]) for name in ("vertices", "edges", "max_core", "rings")) == counts
        assert [
            (int(r["rank"]), float(r["score"]), r["vertex"]) for r in without_ids(rings, step["time"])
        ] == [
            (rank, ring.score, member)
            for rank, ring in enumerate(fresh.rings(), 1)
            for member in ring.members
        ]
        rows = without_ids(features, step["time"])
        assert [{k: v if k == "vertex" else float(v) for k, v in row.items()} for row in rows] == without_ids(
            fresh.features().to_pylist(), None
        )
    for planted in payments.stream.planted[:2]:
        seen = Counter((row["time"], row["id"]) for row in rings if row["vertex"] in planted.members)
        first, second = (id for (_, id), count in seen.items() if count > len(planted.members) / 2)
        assert first == second


@pytest.mark.parametrize("what", ["rings", "features"])
def test_no_row_depends_on_a_later_event(payments, what):
    early = payments.replay(what, payments.between(0, START + 4 * DAY))
    assert early == [
        row for row in payments.replay(what, payments.records) if int(row["time"]) <= START + 4 * DAY
    ]


def test_steps_end_on_multiples_and_see_a_half_open_window(tmp_path):
    (tmp_path / "e.csv").write_text("u,v,ts,op\n5,6,51,+\n1,2,10,+\n2,3,20,+\n3,4,11,+\n3,4,,-\n7,8,19,+\n")

    def steps(*flags):
        rows = rows_of("replay", tmp_path / "e.csv", "--every", 10, "--what", "summary", *flags)
        return [(int(row["time"]), int(row["events"]), int(row["edges"])) for row in rows]

    assert steps("--window", 20) == [(10, 1, 1), (20, 4, 3), (30, 0, 2), (40, 0, 0), (50, 0, 0), (60, 1, 1)]
    assert [edges for *_, edges in steps()] == [1, 3, 3, 3, 3, 4]
    assert {edges for *_, edges in steps("--window", 20, "--min-count", 2)} == {0}
    run(
        "replay",
        tmp_path / "e.csv",
        "--window",
        20,
        "--every",
        10,
        "--what",
        "features",
        "-o",
        tmp_path / "f.parquet",
    )
    assert pyarrow.parquet.read_table(tmp_path / "f.parquet").select([0, 1]).to_pylist()[-1] == {
        "time": 60,
        "vertex": 6,
    }


@pytest.mark.parametrize(
    ("text", "flags", "complaint"),
    [
        ("u,v\n1,2\n", [], "no time"),
        ("u,v,ts\n1,2,0\n2,3,1700000000\n", [], "from 1970-01-01 00:00:00 to 2023.*stray time"),
        ("u,v,ts\n1,2,5\n", ["--every", "soon"], "--every is 'soon'"),
        ("u,v,ts\n1,2,5\n", ["--window", "0"], "--window"),
    ],
)
def test_what_cannot_be_replayed_is_refused_before_any_row(tmp_path, text, flags, complaint):
    (tmp_path / "e.csv").write_text(text)
    result = run("replay", tmp_path / "e.csv", "--every", "1m", *flags, code=1)
    assert re.search(complaint, result.stderr) and not result.stdout


def test_a_file_without_events_gives_the_header(tmp_path):
    (tmp_path / "e.csv").write_text("u,v,ts\n")
    assert run("replay", tmp_path / "e.csv", "--every", 1).stdout == "time,rank,id,score,k,vertex\n"
    assert "No ring was found" in run("rings", tmp_path / "e.csv").stderr


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    screen.isatty = lambda: True
    progress = Progress(at_once=True)
    progress("replaying steps", 1, 4)
    progress("replaying steps", 4, 4)
    assert "[#####---------------] replaying steps: 1 of 4 (25%)" in screen.getvalue()
    assert "(100%)" in screen.getvalue()


def test_rings_of_the_last_window(payments):
    rows = rows_of("rings", *payments.arguments(payments.records), "--limit", 1)
    assert tuple(row["vertex"] for row in rows) == payments.stream.planted[2].members
    assert not rows_of("rings", *payments.arguments(payments.records), "--min-score", 1000)


def test_a_member_is_no_formula(tmp_path):
    edges = [*combinations(["=1+1", "a", "b", "c", "d"], 2), *((n, n + 1) for n in range(99))]
    (tmp_path / "e.csv").write_text("source,target\n" + "".join(f"{u},{v}\n" for u, v in edges))
    assert [row["vertex"] for row in rows_of("rings", tmp_path / "e.csv")] == ["'=1+1", "a", "b", "c", "d"]
