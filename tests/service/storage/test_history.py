"""The history, against networkx's core numbers after every batch, through merges, crashes, ageing and restores."""

import errno
import math
import os
import shutil

import networkx as nx
import numpy as np
import pytest

from streamcore.config.storage import StorageConfig
from streamcore.graph.event_graph import EventGraph
from streamcore.service.audit import audit
from streamcore.service.storage import Store
from streamcore.service.storage.directory import Directory
from streamcore.service.storage.errors import Damaged
from streamcore.service.storage.history import archive, segment
from streamcore.service.storage.history.queries import History
from streamcore.service.storage.history.span import TABLES, Span, label_range
from tests.graph.models import batch_of, delete, edges_in, insert
from tests.service.storage.states import VERTICES, Writer, batch_for, flip, snapshots_in, written


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(archive, "SEGMENT_WEIGHT", 150)
    monkeypatch.setattr(segment, "_BLOCK_ROWS", 7)


class Keeper(Writer):
    """Version n is committed at time 10 n. `told` has what each batch changed when it was applied."""

    def __init__(self, path, keep=1e9, **options):
        self.store, self.told = Store(StorageConfig(data_dir=str(path)), keep), {}
        self.graph = self.store.recover(EventGraph(**options))
        self.history = History(self.store.archive)

    def commit(self, batch):
        version = self.graph.engine.version + 1
        self.store.append(version, batch, {}, 10.0 * version)
        self.told[version] = changes = self.graph.commit(batch, 10.0 * version)
        self.store.archive.append(changes)

    def steps(self, vertices=VERTICES):
        version = self.graph.engine.version
        return {v: self.history.core_steps(v, -math.inf, math.inf, version).tolist() for v in vertices}

    def cores_at(self, time):
        engine = self.graph.engine
        moment = self.history.moment(time, engine.version)
        return moment and self.history.cores_at(moment.version, VERTICES, engine.cores_of(VERTICES))


@pytest.fixture(scope="module")
def cores():
    """The numbers of `VERTICES` at each version."""
    graph, found = EventGraph(), [[0] * len(VERTICES)]
    for version in range(1, 61):
        graph.apply(batch_for(version))
        numbers = nx.core_number(nx.Graph(map(tuple, edges_in(graph))))
        found.append([numbers.get(str(vertex), 0) for vertex in VERTICES])
    return found


def steps_of(cores, first, last):
    return {
        vertex: [
            (n, 10.0 * n, cores[n - 1][i], cores[n][i])
            for n in range(first, last + 1)
            if cores[n - 1][i] != cores[n][i]
        ]
        for i, vertex in enumerate(VERTICES)
    }


def test_every_answer_is_that_of_the_batch_itself(tmp_path, cores):
    with Keeper(tmp_path, kinds=("core", "truss")) as keeper:
        keeper.run_to(40, snapshots=(1, 2, 3, 11, 12, 30))
    with Keeper(tmp_path, kinds=("core", "truss")) as again:
        assert again.steps() == keeper.steps() == steps_of(cores, 1, 40)
        assert again.cores_at(9.9) is None
        for version, told in keeper.told.items():
            assert again.cores_at(10 * version) == again.cores_at(10 * version + 9) == cores[version]
            assert again.history.changes(version) == (
                version,
                told.time,
                told.cores,
                told.trusses,
                told.communities,
            )


def test_small_segments_are_merged(tmp_path, cores, monkeypatch):
    monkeypatch.setattr(archive, "SEGMENT_WEIGHT", 10_000)
    with Keeper(tmp_path) as keeper:
        keeper.run_to(32, snapshots=range(33))
        assert len(list((tmp_path / "history").iterdir())) <= 6
        assert keeper.steps() == steps_of(cores, 1, 32)


def test_ids_that_had_one_label_in_turn_are_kept_apart(tmp_path):
    label, nothing = (
        label_range("first")[0],
        {name: np.empty((0, len(TABLES[name])), np.int64) for name in TABLES},
    )
    span = Span(1, math.nan)
    for version, name in (1, "other"), (2, "first"):
        span.extend(
            np.array([10.0 * version]), nothing | {"core": np.array([[version, label, 0, 1]])}, {label: name}
        )
    stored = segment.write_segment(Directory(tmp_path), span)
    assert stored.core_changes("first")[:, 0].tolist() == span.core_changes("first")[:, 0].tolist() == [2]
    assert [stored.read_into().changes(version).cores for version in (1, 2)] == [
        {"other": (0, 1)},
        {"first": (0, 1)},
    ]


def test_ids_outlive_the_graphs_own_names(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "SEGMENT_WEIGHT", 10**6)
    with Keeper(tmp_path) as keeper:
        for round in range(6):
            for change in insert, delete:
                keeper.commit(batch_of(*(change(f"u{round}-{n}", f"v{round}-{n}") for n in range(300))))
        assert keeper.graph.engine.labels.name_count < 6 * 600
        for version, told in keeper.told.items():
            assert keeper.history.changes(version).cores == told.cores
        assert keeper.steps(["u0-7", "v5-9"]) == {
            "u0-7": [(1, 10, 0, 1), (2, 20, 1, 0)],
            "v5-9": [(11, 110, 0, 1), (12, 120, 1, 0)],
        }


def test_a_crash_at_any_file_operation_leaves_the_history_of_an_unbroken_run(tmp_path, cores, monkeypatch):
    monkeypatch.setattr(archive, "SEGMENT_WEIGHT", 10_000)
    state, images = tmp_path / "state", []

    def imaged(operation):
        def call(*arguments, **options):
            images.append(shutil.copytree(state, tmp_path / str(len(images))))
            return operation(*arguments, **options)

        return call

    with Keeper(state) as keeper, monkeypatch.context() as patch:
        for name in "replace", "unlink":
            patch.setattr(os, name, imaged(getattr(os, name)))
        keeper.run_to(9, snapshots=(3, 6, 9))
    assert len(images) > 12
    for image in images:
        with Keeper(image) as keeper:
            keeper.run_to(11)
            assert keeper.steps() == steps_of(cores, 1, 11)


def test_a_full_disk_holds_the_snapshot_back_so_that_nothing_is_lost(tmp_path, cores, monkeypatch):
    def no_room(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with Keeper(tmp_path) as keeper, monkeypatch.context() as patch:
        keeper.run_to(3, snapshots=[3])
        patch.setattr(archive, "write_segment", no_room)
        keeper.run_to(30, snapshots=(10, 20, 30))
        assert "No space" in keeper.history.status()["problem"]
        assert len(snapshots_in(tmp_path)) == 1
        assert keeper.steps() == steps_of(cores, 1, 30)
    with Keeper(tmp_path) as keeper:
        keeper.snapshot()
        assert (keeper.history.status()["problem"], keeper.steps()) == (None, steps_of(cores, 1, 30))


def test_old_changes_age_and_their_files_go(tmp_path, cores):
    sizes = []
    with Keeper(tmp_path, keep=100) as keeper:
        for version in range(2, 61, 2):
            keeper.run_to(version, snapshots=[version])
            sizes.append(len(list((tmp_path / "history").iterdir())))
        assert keeper.steps() == steps_of(cores, 50, 60)
        assert (keeper.cores_at(499), keeper.cores_at(500)) == (None, cores[50])
    assert max(sizes) == sizes[5] == 6


def test_a_run_without_history_leaves_a_gap_that_is_not_guessed_across(tmp_path, cores):
    with Keeper(tmp_path) as keeper:
        keeper.run_to(5, snapshots=[5])
    written(tmp_path, 10, snapshots=[10])
    with Keeper(tmp_path) as keeper:
        keeper.run_to(15)
        assert keeper.cores_at(50) is None and keeper.history.oldest_version() == 11
        before, after = steps_of(cores, 1, 5), steps_of(cores, 11, 15)
        assert keeper.steps() == {vertex: before[vertex] + after[vertex] for vertex in VERTICES}


def test_a_restore_keeps_the_history_up_to_its_snapshot(tmp_path, cores, monkeypatch):
    monkeypatch.setattr(archive, "SEGMENT_WEIGHT", 10_000)
    state, backup = tmp_path / "state", tmp_path / "backup"
    with Keeper(state) as keeper:
        keeper.run_to(10, snapshots=(4, 10))
    shutil.copytree(state / "history", backup / "history")
    shutil.copy(snapshots_in(state)[0], backup / "restore.snapshot")
    lines = []
    audit(str(backup), lines.append)
    assert "history (1 segment, to version 10): sound" in lines
    with Keeper(backup) as keeper:
        assert keeper.steps() == steps_of(cores, 1, 4)
        keeper.run_to(12)
        assert keeper.steps() == steps_of(cores, 1, 12)


def test_damage_anywhere_in_a_segment_is_noticed(tmp_path, cores):
    with Keeper(tmp_path) as keeper:
        keeper.run_to(3, snapshots=[3])
    (path,) = (tmp_path / "history").iterdir()
    sound, expected = path.read_bytes(), segment.Segment(path).read_into().changes(2)
    for offset in range(0, len(sound), 23):
        flip(path, offset)
        try:
            assert segment.Segment(path).read_into().changes(2) == expected  # a bit that zstd does not use
        except Damaged as error:
            assert path.name in str(error)
        path.write_bytes(sound)
    path.write_bytes(sound[:-3])
    with pytest.raises(Damaged, match="the history then begins after it"):
        audit(str(tmp_path), print)
    with Keeper(tmp_path) as keeper:
        assert (keeper.cores_at(20), keeper.cores_at(30)) == (None, cores[3])
    assert path.with_suffix(".damaged").exists()
