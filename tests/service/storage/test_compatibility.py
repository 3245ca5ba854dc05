"""Directories written by a release must load in every later one."""

import json
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import pytest
from crc32c import crc32c

from streamcore.service.audit import audit
from tests.daemons import Daemon
from tests.graph.models import IdModel, WindowModel, batch_of, delete, edges, edges_in, insert
from tests.service.rings import Hook
from tests.service.storage import daemon_directory, fixtures, release_directory
from tests.service.storage.states import Writer, answers, recovered, snapshots_in

STORED = Path(__file__).parent / "format-1"


@pytest.mark.parametrize("snapshot", ["newest", "previous"])
@pytest.mark.parametrize("name", fixtures.OPTIONS)
def test_format_1_restores_and_continues(tmp_path, name, snapshot):
    path = shutil.copytree(STORED / name, tmp_path / name)
    if snapshot == "previous":
        snapshots_in(path)[-1].unlink()
    model = WindowModel(100, 2, ignored_move_clock=True) if name == "window" else IdModel()
    for event in (event for events in fixtures.BATCHES for event in events):
        model.apply(event)
    if name == "window":
        model.advance(fixtures.TICK_TIME)
    recorded = (STORED / f"{name}.communities.jsonl").read_text().splitlines()

    with Writer(path, **fixtures.OPTIONS[name]) as writer:
        assert writer.store.checkpoints == {"source": {"offset": 6 + (name == "window")}}
        assert edges_in(writer.graph) == model.edges()
        assert fixtures.communities(writer.graph) == list(map(json.loads, recorded))
        for event in delete(key="new/0"), delete(key="people/2"), insert(1, 2, 1045), insert(1, 2, 1141):
            model.apply(event)
            writer.commit(batch_of(event))
            assert edges_in(writer.graph) == model.edges()
        writer.graph.engine.verify()


@pytest.mark.parametrize("snapshot", ["newest", "previous"])
def test_the_releases_log_replays_to_what_it_acknowledged_and_goes_on_by_todays_rules(tmp_path, snapshot):
    path = shutil.copytree(STORED / "d84f934", tmp_path / "data")
    if snapshot == "previous":
        snapshots_in(path)[-1].unlink()
    window, min_count = release_directory.WINDOW, release_directory.MIN_COUNT
    options = {"kinds": ("core", "truss"), "window": window, "min_count": min_count}
    model = WindowModel(window, min_count, ignored_move_clock=True)
    for version in range(1, release_directory.VERSIONS + 1):
        for event in release_directory.events_for(version):
            model.apply(event)
    recorded = (STORED / "d84f934.answers.jsonl").read_text().splitlines()

    with Writer(path, **options) as writer:
        assert release_directory.answers(writer.graph) == list(map(json.loads, recorded))
        assert edges_in(writer.graph) == model.edges()
        model.ignored_move_clock = False
        events = [*release_directory.events_for(15), insert("loop", "loop", 5000)]
        for event in events:
            model.apply(event)
        writer.commit(batch_of(*events))
        assert (edges_in(writer.graph), writer.graph.clock) == (model.edges(), 1155)
        acknowledged = answers(writer.graph)
    with Writer(path, **options) as writer:  # from a log that has batches of both kinds
        assert answers(writer.graph) == acknowledged
        writer.snapshot()
    assert recovered(path, **options) == acknowledged


def test_a_snapshot_can_be_read_from_the_documentation_alone(tmp_path):
    with Writer(tmp_path) as writer:
        writer.commit(batch_of(insert(1, "a"), insert("a", 2**70, key="row")))
        writer.snapshot()
    data = (tmp_path / "00000000000000000001.snapshot").read_bytes()
    magic, number, length = struct.unpack_from("<8sII", data)
    assert (magic, number, data[-4:]) == (b"STRMCORE", 1, struct.pack("<I", crc32c(data[:-4])))
    header, place, columns = json.loads(data[16 : 16 + length]), 16 + length, {}
    for column in header["columns"]:
        body = data[place : place + column["bytes"]]
        place += -(-column["bytes"] // 8) * 8
        if column["type"] == "ids":
            columns[column["name"]] = [name for line in body.splitlines() for name in json.loads(line)]
        else:
            code = {"int64": "<q", "uint32": "<I"}[column["type"]]
            columns[column["name"]] = [value for (value,) in struct.iter_unpack(code, body)]
    assert place == len(data) - 4
    vertices = columns["graph.integer_vertices"] + columns["graph.text_vertices"]
    ends = [vertices[position] for position in columns["graph.edges"]]
    assert edges(ends[:2], ends[2:]) == edges((1, "a"), ("a", 2**70))
    assert (header["about"]["version"], columns["named.id"]) == (1, ["row"])
    documentation = (Path(__file__).parents[3] / "docs/reference/storage-format.md").read_text()
    assert [name for name in [*columns, *header["about"]] if f"`{name}`" not in documentation] == []


@pytest.mark.parametrize("snapshot", ["newest", "previous"])
@pytest.mark.slow
def test_a_daemon_opens_all_of_a_released_daemons_directory(tmp_path, snapshot):
    path, report = shutil.copytree(STORED / "7bb1557", tmp_path / "data"), []
    if snapshot == "previous":
        snapshots_in(path)[-1].unlink()
    audit(str(path), report.append)
    assert "rings.sqlite (1 undelivered alert): sound" in report
    with closing(sqlite3.connect(path / "rings.sqlite")) as rings:
        [(waiting,)] = rings.execute("SELECT body FROM outbox")
    recorded = json.loads((STORED / "7bb1557.answers.json").read_text())

    with Hook() as hook, Daemon(config=daemon_directory.config(path, hook.url)) as daemon:
        assert daemon_directory.answers(daemon) == recorded
        daemon.wait_status(lambda status: not status["alerts"]["receivers"]["webhook"]["pending"])
        assert hook.accepted == [json.loads(waiting)]  # and the ring is not announced again

        delete = {"change": "delete", "tx": "6/1", "at": recorded["clock"]}
        daemon.http.post("/v1/messages", json=[delete]).raise_for_status()
        assert daemon.get("/v1/status")["edges"] == recorded["status"]["edges"] - 2
        assert "WARNING" not in daemon.log and not list(path.rglob("*.damaged"))
