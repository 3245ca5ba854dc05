import io
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import zipfile
from contextlib import closing, contextmanager
from itertools import count

import pytest
from click.testing import CliRunner
from crc32c import crc32c

from streamcore.cli.main import main
from streamcore.config.storage import StorageConfig
from streamcore.graph.event_graph import EventGraph
from streamcore.service.findings.database import RingDatabase
from streamcore.service.http.routes import backup as route
from streamcore.service.storage import StorageError, Store
from streamcore.service.storage.backup import check_backup, encode_backup
from streamcore.service.storage.bootstrap import bootstrap
from streamcore.service.storage.history.segment import segment_paths
from tests.daemons import DEADLINE, wait_until
from tests.service.rings import BACKGROUND, RING, Hook, post, rings_on
from tests.service.running import HandSource, batch, clique, refusal, running


def cli(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), **options)


def stored(path, source=None):
    return {"storage.data_dir": str(path)} | ({"storage.bootstrap_from": str(source)} if source else {})


@contextmanager
def opened(path, keep=None):
    with closing(Store(StorageConfig(data_dir=str(path)), keep)) as store:
        yield store


def names_in(path):
    return sorted(os.listdir(path))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The bytes of a backup at version 1, with a ring and a history."""
    with running(rings_on(tmp_path_factory.mktemp("state"))) as served:
        post(served, BACKGROUND + clique(*RING))
        return served.http.get("/v1/backup").content


@pytest.fixture
def file(tmp_path, whole):
    (path := tmp_path / "backup.zip").write_bytes(whole)
    return path


def step(number):
    """Edges that come and go, so that numbers and communities keep changing."""
    return clique(*(f"n{(number + n) % 23}" for n in range(3 + number % 2))), -1 if number % 3 == 0 else 1


def numbers_and_ids(served):
    return sorted(served.http.get("/v1/export").text.splitlines()), served.client.hierarchy()


def waiting_alerts(path):
    with closing(sqlite3.connect(path / "rings.sqlite")) as database:
        return database.execute("SELECT * FROM outbox").fetchall()


def test_a_backup_under_ingest_restores_numbers_ids_history_and_alerts(tmp_path):
    file, source, done, sent = tmp_path / "backup.zip", HandSource(), threading.Event(), []

    def feed():
        for number in range(5000):
            sent.append(step(number))
            source.send(*sent[-1])
            wait_until(lambda: source.sent - source.acknowledged < 3, interval=0.0005)
            if done.is_set():
                return

    def past(served, version):
        changes = []
        for part in served.daemon._store.archive.parts:
            span = part.read_into() if hasattr(part, "read_into") else part
            changes += map(span.changes, range(span.first, min(span.last, version) + 1))
        return changes

    with Hook(lambda alert: 503) as hook:
        alerts = {"alerts.webhook": hook.url, "alerts.min_score": 1, "batch.max_events": 1}
        settings = rings_on(tmp_path / "a") | alerts | {"storage.snapshot_events": 50}
        with running(settings, source) as first:
            post(first, BACKGROUND + clique(*RING))
            (ring,) = first.get("/v1/rings")["rings"]
            (feeder := threading.Thread(target=feed)).start()
            try:
                wait_until(lambda: source.acknowledged > 40)
                result = cli("backup", "-o", file, "--url", first.url)
                goal = source.acknowledged + 5
                wait_until(lambda: source.acknowledged > goal)
            finally:
                done.set()
                feeder.join()
        assert result.exit_code == 0, result.output
        assert not list((tmp_path / "a").glob("*.unfinished"))

        restored, settings = HandSource(), rings_on(tmp_path / "b") | alerts
        with running(settings | stored(tmp_path / "b", file), restored) as second:
            version, taken = second.get("/v1/status")["version"], restored.opened_at["count"]
            assert f"version {version}," in result.output
            assert version == taken + 1 < len(sent)
            found, history = numbers_and_ids(second), past(second, version)
            assert ring["id"] in [
                r["id"] for r in second.get("/v1/rings")["rings"] if set(r["members"]) == set(RING)
            ]
            post(second, clique(*(f"new:{n}" for n in range(9))))
            assert max(r["id"] for r in second.get("/v1/rings")["rings"]) > 10**12
        assert waiting_alerts(tmp_path / "b")[0] == waiting_alerts(tmp_path / "a")[0]

    assert len(history) == version
    assert history == past(first, version)
    with running() as replayed:
        for edges, op in [(BACKGROUND + clique(*RING), 1), *sent[:taken]]:
            replayed.client.apply(*zip(*edges, strict=True), op)
        assert found == numbers_and_ids(replayed)
    checked = cli("verify", file)
    assert checked.exit_code == 0, checked.output
    assert f'position of hand: {{"count": {taken}}}' in checked.output
    assert f"to version {version}): sound" in checked.output


def test_later_batches_and_merges_do_not_change_a_backup_that_is_being_read(tmp_path):
    with opened(tmp_path / "a", keep=1e9) as store:
        graph, numbers = store.recover(EventGraph()), count(1)

        def commit():
            version = next(numbers)
            events = batch(clique(version, version + 1, "hub"))
            store.append(version, events, {"hand": {"count": version}}, float(version))
            store.archive.append(graph.commit(events, float(version)))

        commit()
        store.archive.seal()
        commit()
        (segment,) = segment_paths(store.directory.history)
        with store.capture(graph) as members:
            commit()
            store.archive.seal()
            (tmp_path / "backup.zip").write_bytes(b"".join(encode_backup(members)))
        assert not segment.exists()
        assert not graph.engine._edge_copies
    output = cli("verify", tmp_path / "backup.zip").output
    assert "version 2: 4 vertices, 5 edges" in output
    assert 'position of hand: {"count": 2}' in output
    assert "history (2 segments, to version 2): sound" in output


def test_the_rings_are_copied_as_of_one_commit_while_others_write(tmp_path, monkeypatch):
    monkeypatch.setattr("streamcore.service.findings.database._COPY_PAGES", 2)
    with closing(RingDatabase(tmp_path / "rings")) as database:
        steps = count(1)

        def write():
            with database.transaction():
                database.set_note("a", number := next(steps))
                database.set_note("b", number)

        def write_on_another_thread():
            (writer := threading.Thread(target=write)).start()
            writer.join()

        database.copy_to(tmp_path / "copy", write_on_another_thread)
    with closing(RingDatabase(tmp_path / "copy")) as copy:
        copy.check()
        assert copy.note("a", 0) == copy.note("b", 0) > 1


@pytest.mark.parametrize("key", ["http.read_token", "http.token"])
def test_a_daemon_fills_from_a_peer_once(tmp_path, key):
    tokens = {"http.token": "writes", "http.read_token": "reads"}
    with running(stored(tmp_path / "a") | tokens, source := HandSource()) as peer:
        source.send(clique(1, 2, 3))
        wait_until(lambda: source.acknowledged)
        settings = stored(tmp_path / "b", peer.url) | {key: tokens[key]}
        with (
            pytest.raises(StorageError, match=f"cannot fill .* from {peer.url}: it takes neither"),
            running(settings | {key: "wrong"}),
        ):
            pass
        assert names_in(tmp_path / "b") == ["lock"]
        with running(settings) as filled:
            assert filled.daemon.graph.summary[:3] == (1, 3, 3)
    with running(settings) as again:  # the peer has gone
        assert again.daemon.graph.summary[:3] == (1, 3, 3)


def test_an_empty_daemon_can_be_backed_up(tmp_path):
    with running(rings_on(tmp_path / "a")) as peer, running(stored(tmp_path / "b", peer.url)) as filled:
        assert filled.client.apply([1], [2], 1).version == 1
    assert cli("verify", tmp_path / "b").exit_code == 0


def test_rings_and_history_that_are_turned_off_are_kept(tmp_path, file):
    with running(stored(tmp_path / "a", file)) as served:
        names = zipfile.ZipFile(io.BytesIO(served.http.get("/v1/backup").content)).namelist()
    assert names == zipfile.ZipFile(file).namelist()


def test_without_a_data_directory_there_is_no_backup_and_the_old_file_stays(tmp_path, file, whole):
    with running() as served:
        status, reason = refusal(served.http.get("/v1/backup"))
        assert status == 400
        assert "--data-dir" in reason
        assert reason in cli("backup", "-o", file, "--url", served.url).output
        for output, cause in (tmp_path, "not a regular file"), (tmp_path / "no/file", "cannot write"):
            assert cause in cli("backup", "-o", output, "--url", served.url).output
    assert names_in(tmp_path) == [file.name]
    assert file.read_bytes() == whole


def test_a_backup_that_fails_half_way_leaves_no_file(tmp_path, monkeypatch):
    def failing(path):
        yield bytes(3 << 20)
        raise OSError("the disk has gone")

    monkeypatch.setattr(route, "file_chunks", failing)
    with running(rings_on(tmp_path / "state")) as served:
        assert cli("backup", "-o", tmp_path / "backup.zip", "--url", served.url).exit_code == 1
    assert names_in(tmp_path) == ["state"]


@pytest.mark.parametrize(
    ("command", "step"), [("backup", "storage.bootstrap.check_backup"), ("verify", "audit.read_snapshot")]
)
def test_sigterm_leaves_no_copy_behind(tmp_path, file, command, step):
    (folder := tmp_path / "copies").mkdir()
    script = (
        "import signal, unittest.mock, streamcore.cli.main\n"
        f"with unittest.mock.patch('streamcore.service.{step}', lambda *_: signal.raise_signal(signal.SIGTERM)):\n"
        "    streamcore.cli.main.main()"
    )
    with running(stored(tmp_path / "state")) as served:
        arguments = ["-o", folder / "backup.zip", "--url", served.url] if command == "backup" else [file]
        ended = subprocess.run(
            [sys.executable, "-c", script, command, *arguments],
            env=os.environ | {"TMPDIR": str(folder)},
            timeout=DEADLINE,
            check=False,
        )
    assert names_in(folder) == []
    assert ended.returncode == 128 + signal.SIGTERM


def test_a_backup_is_a_job_that_ends_with_its_client(tmp_path, monkeypatch):
    monkeypatch.setattr(route, "file_chunks", lambda path: (bytes(1 << 20) for _ in range(2000)))

    def jobs():
        return [job["name"] for job in served.get("/v1/status")["jobs"] if job["name"] != "rings"]

    with running(rings_on(tmp_path)) as served:
        with served.http.stream("GET", "/v1/backup"):
            assert jobs() == ["download backup.zip"]
            post(served, clique(1, 2, 3))
        wait_until(lambda: not jobs())
        assert not list(tmp_path.glob("*.unfinished"))


def test_every_cut_and_every_changed_byte_is_noticed():
    whole = b"".join(encode_backup([("restore.snapshot", [b"some", b"bytes"])]))
    check_backup(io.BytesIO(whole), "it")
    for at in range(len(whole)):
        for data in whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]:
            with pytest.raises(StorageError, match=r"^it is (cut short|damaged)"):
                check_backup(io.BytesIO(data), "it")


def with_member(name):
    def change(whole):
        archive = zipfile.ZipFile(io.BytesIO(whole))
        members = {known: [archive.read(known)] for known in archive.namelist()} | {name: [b"other"]}
        return b"".join(encode_backup(members.items()))

    return change


def of_a_later_format(whole):
    data = whole[:-8].replace(b"streamcore backup 1", b"streamcore backup 2")
    return data + b"%08x" % crc32c(data)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda whole: whole[: len(whole) // 2], "is cut short"),
        (lambda whole: whole[:500] + b"other" + whole[505:], "is damaged: its checksum"),
        (lambda whole: zipfile.ZipFile(io.BytesIO(whole)).read("restore.snapshot"), "is a snapshot"),
        (lambda whole: b"".join(encode_backup([])), "is damaged: it has no restore.snapshot"),
        (of_a_later_format, "has storage format 2"),
        (with_member("../../../outside"), "holds '../../../outside'"),
        (with_member("history/../log.sqlite"), "holds 'history/../log.sqlite'"),
        (with_member("restore.snapshot"), "restore.snapshot is damaged"),
    ],
)
def test_a_bad_backup_is_refused_by_name_and_leaves_nothing(tmp_path, file, whole, change, cause):
    file.write_bytes(change(whole))
    with opened(tmp_path / "state") as store, pytest.raises(StorageError) as refused:
        bootstrap(store, EventGraph(), str(file))
    checked = cli("verify", file)
    assert checked.exit_code == 1
    for message in str(refused.value), checked.output:
        assert str(file) in message
        assert cause in message
    assert names_in(tmp_path / "state") == ["lock"]
    assert names_in(tmp_path) == [file.name, "state"]


def test_another_window_a_missing_file_and_leftovers_are_refused(tmp_path, file):
    with opened(tmp_path / "state") as store:
        with pytest.raises(StorageError, match=f"{file} was built with no --window"):
            bootstrap(store, EventGraph(window=60), str(file))
        with pytest.raises(StorageError, match=r"cannot read the backup absent\.zip"):
            bootstrap(store, EventGraph(), "absent.zip")
        assert not store.has_state
        store.directory.rings.touch()
        with pytest.raises(StorageError, match=r"it holds rings\.sqlite"):
            bootstrap(store, EventGraph(), str(file))


def test_a_kill_at_any_step_leaves_the_whole_state_or_none(tmp_path, file, monkeypatch):
    state, killed, replace = tmp_path / "state", [], os.replace

    def copy_and_replace(old, new):
        killed.append(shutil.copytree(state, tmp_path / f"killed-{len(killed)}"))
        replace(old, new)

    with opened(state) as store, monkeypatch.context() as patch:
        patch.setattr(os, "replace", copy_and_replace)
        bootstrap(store, EventGraph(), str(file))
    outcomes = set()
    for path in killed:
        assert cli("verify", path).exit_code == 1
        with opened(path) as store:
            outcomes.add(store.has_state)
            if not store.has_state:
                assert [name for name in names_in(path) if not name.endswith(".unfinished")] == ["lock"]
                bootstrap(store, EventGraph(), str(file))
        assert names_in(path) == names_in(state)
    assert outcomes == {False, True}
    assert cli("verify", killed[-1]).exit_code == 0


def test_verify_takes_one_thing_and_prefers_a_file_to_the_environment(tmp_path, file):
    assert cli("verify", file, env={"STREAMCORE_DATA_DIR": str(tmp_path)}).exit_code == 0
    assert "not both" in cli("verify", file, "--data-dir", tmp_path).output
    assert "Give a backup FILE" in cli("verify", env={"STREAMCORE_DATA_DIR": None}).output
