"""The file source: bounded deliveries, rejects, restarts and growing files."""

import gzip
import json
import os

import pytest

from streamcore.config import Config
from streamcore.config.files import FileConfig
from streamcore.errors import StreamcoreError
from streamcore_consumers.file import create_source
from tests.daemons import Daemon
from tests.formats.files.test_files import parquet, zipped
from tests.formats.readers import rows, write


@pytest.fixture
def opened():
    sources = []

    def open_source(path, checkpoint=None, **options):
        sources.append(create_source(Config(file=FileConfig(path=str(path), **options))))
        sources[-1].open(json.loads(json.dumps(checkpoint)))
        return sources[-1]

    yield open_source
    for source in sources:
        source.close()


def drain(source, max_events=1000):
    deliveries = []
    for _ in range(1000):
        if delivery := source.poll(max_events, 0):
            assert not source.status().caught_up
            source.committed(delivery.checkpoint)
            deliveries.append(delivery)
        elif source.status().caught_up:
            return deliveries
    raise AssertionError("the source never caught up")


def edges(deliveries):
    return [f"{u}-{v}" for delivery in deliveries for u, v, *_ in rows(delivery.events)]


def places(deliveries):
    return [reject.place.rpartition(", ")[2] for delivery in deliveries for reject in delivery.rejects]


def append(path, text):
    with open(path, "ab") as file:
        file.write(text)


def test_no_path_no_source():
    assert create_source(Config()) is None


def test_a_missing_file_is_named_at_the_start(tmp_path, opened):
    with pytest.raises(StreamcoreError, match="missing: cannot be read"):
        opened(tmp_path / "missing")


TEXT = b"1 2\noops\n2 3\n3 4\n4 5\n\xff\xfe\xfd\n"
RECORDS = [{"u": 1, "v": 2}, {"u": 1}, *({"u": n, "v": n + 1} for n in (2, 3, 4)), {}]


@pytest.mark.parametrize(
    ("content", "bad"),
    [
        (TEXT, ["line 2", "line 6"]),
        (gzip.compress(TEXT), ["line 2", "line 6"]),
        (zipped(TEXT), ["line 2", "line 6"]),
        ('u,v,note\n1,2,"a\nb"\n"x,y\n2,3,"c"\n3,4,\n4,5,\n'.encode("utf-16"), ["line 4"]),
        ("\n".join(map(json.dumps, RECORDS)), ["line 2", "line 6"]),
        (json.dumps(RECORDS), ["item 2", "item 6"]),
        (parquet(u=[1, 1, 2, 3, 4], v=[2, None, 3, 4, 5]), ["row 2"]),
        ("*Vertices 5\n*Edges\n1 2\n1 9\n2 3\n3 4\n4 5\n", ["line 4"]),
    ],
    ids=["text", "gzip", "zip", "csv", "jsonl", "json", "parquet", "pajek"],
)
def test_a_restart_after_any_delivery_yields_just_the_rest(tmp_path, opened, content, bad):
    path = write(tmp_path, "e", content)
    whole = drain(opened(path), max_events=1)
    assert [edges([delivery]) for delivery in whole if len(delivery.events)] == [
        ["1-2"],
        ["2-3"],
        ["3-4"],
        ["4-5"],
    ]
    assert places(whole) == bad
    for done, delivery in enumerate(whole, 1):
        rest = drain(opened(path, delivery.checkpoint))
        assert (edges(rest), places(rest)) == (edges(whole[done:]), places(whole[done:]))


def test_a_restart_far_into_a_file(tmp_path, opened):
    path = write(tmp_path, "e", "".join(f"{n} {n + 1}\n" for n in range(200_000)))
    checkpoint = drain(opened(path), 30_000)[-2].checkpoint
    rest = drain(opened(path, checkpoint), 30_000)
    assert [u for delivery in rest for u in delivery.events.u] == list(range(checkpoint["position"], 200_000))


def test_a_restart_goes_on_only_in_the_same_file(tmp_path, opened):
    path = write(tmp_path, "e", "1 2\n")
    [first] = drain(opened(path))
    append(path, b"2 3\n")
    assert edges(drain(opened(path.rename(tmp_path / "moved"), first.checkpoint))) == ["2-3"]
    assert edges(drain(opened(write(tmp_path, "other", "5 6\n"), first.checkpoint))) == ["5-6"]
    write(tmp_path, "e", "1 9\n2 3\n")
    with pytest.raises(StreamcoreError, match=r"file\.reread"):
        opened(path, first.checkpoint)
    assert edges(drain(opened(path, first.checkpoint, reread=True))) == ["1-9", "2-3"]


def test_a_last_line_that_was_finished_after_it_was_read_is_noticed(tmp_path, opened):
    path = write(tmp_path, "e", "1 2\n2 3")
    checkpoint = drain(opened(path))[-1].checkpoint
    append(path, b"\n3 4\n")
    assert edges(drain(opened(path, checkpoint))) == ["3-4"]
    write(tmp_path, "e", "1 2\n2 34\n")
    with pytest.raises(StreamcoreError, match=r"file\.reread"):
        opened(path, checkpoint)


def test_following_waits_for_whole_lines(tmp_path, opened):
    path = write(tmp_path, "e", "")
    source = opened(path, follow=True)
    for text, wanted in [(b"# c\n", []), (b"from,to\n1,2", []), (b"3\r", ["1-23"]), (b"\n4,5\n6,", ["4-5"])]:
        append(path, text)
        deliveries = drain(source)
        assert edges(deliveries) == wanted
    append(path, b"7\n")
    assert edges(drain(opened(path, deliveries[-1].checkpoint, follow=True))) == ["6-7"]


def test_following_across_rotation_and_truncation(tmp_path, opened):
    path = write(tmp_path, "e", "1 2\n")
    source = opened(path, follow=True)
    assert edges(drain(source)) == ["1-2"]
    append(path.rename(tmp_path / "e.1"), b"2 3\n3 4")
    write(tmp_path, "e", "4 5\n")
    assert edges(drain(source)) == ["2-3", "3-4", "4-5"]
    write(tmp_path, "e", "6 7\n7 8\n")
    assert edges(drain(source)) == ["6-7", "7-8"]


def test_a_compressed_file_cannot_be_followed(tmp_path, opened):
    with pytest.raises(StreamcoreError, match="--follow needs a plain text file"):
        drain(opened(write(tmp_path, "e", gzip.compress(b"1 2\n" * 9)), follow=True))


def test_a_pipe_is_read_as_it_fills(opened):
    reading_end, writing_end = os.pipe()
    source = opened(f"/dev/fd/{reading_end}")
    os.close(reading_end)
    with open(writing_end, "wb", buffering=0) as pipe:
        assert drain(source) == []
        pipe.write(b'{"u": 1, "v": 2}\n{"u": 2, ')
        assert edges(drain(source)) == ["1-2"]
        pipe.write(b'"v": 3}')
    assert edges(drain(source)) == ["2-3"]


@pytest.mark.slow
def test_a_daemon_follows_a_file_and_resumes_after_a_kill(tmp_path):
    path = write(tmp_path, "e.csv", "Source;Target\n1;2\n2;3\noops\n")
    with Daemon("--file", path, "--follow", "--data-dir", tmp_path / "data") as daemon:
        assert daemon.wait_status(bool)["edges"] == 2
        assert "e.csv, line 4" in daemon.log and "semicolons" in daemon.log
        daemon.client.delete(1, 2)
        daemon.kill()
        append(path, b"3;4\n")
        daemon.start()
        append(path, b"4;2\n")
        assert daemon.wait_status(lambda status: status["max_core"] == 2)["edges"] == 3
