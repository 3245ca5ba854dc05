"""A column that a later release added is refused by name, and a new column of a batch is stored."""

import json
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pytest

from streamcore import StreamGraph
from streamcore.config.storage import StorageConfig
from streamcore.events import EventBatch
from streamcore.formats import record
from streamcore.graph.event_graph import EventGraph
from streamcore.service.audit import audit
from streamcore.service.storage import StorageError, Store, contents, packed, set_aside
from streamcore.service.storage.errors import Damaged
from streamcore.service.storage.history import segment
from streamcore.service.storage.history.queries import History
from tests.service.storage.states import Writer, files_of, snapshots_in, written
from tests.service.storage.test_history import Keeper

LATER = {"later": np.ones(2)}


@dataclass(frozen=True, slots=True)
class LaterBatch(EventBatch):
    later: np.ndarray | None = field(default=None, kw_only=True, metadata={"absent": 1.0})


BATCH = LaterBatch(u=["a", 2], v=[3, 4], op=np.array([1, -1], np.int8), later=np.array([0.5, 2]))


def assert_refused(action, what="column 'later'"):
    with pytest.raises(StorageError, match=f"has the {what}, unknown .*: upgrade streamcore") as raised:
        action()
    assert not isinstance(raised.value, Damaged)


def add_column(path):
    about, columns = record.decode(path.read_bytes(), "here")
    path.write_bytes(b"".join(record.encode(about, columns | LATER)))


def test_a_new_column_of_a_batch_is_logged_and_set_aside(monkeypatch):
    monkeypatch.setattr(contents, "EventBatch", LaterBatch)
    stored = b"".join(contents.encode_entry(contents.Entry(1, ("core",), BATCH)))
    batch = contents.decode_entry(stored, "here").batch
    assert list(map(json.loads, b"".join(set_aside._json_lines(batch)).splitlines())) == [
        {"u": "a", "v": "3", "op": "insert", "later": 0.5},
        {"u": "2", "v": "4", "op": "delete", "later": 2},
    ]


def test_in_the_log(tmp_path):
    with Writer(written(tmp_path)) as writer:
        writer.store.append(13, BATCH, {})
    before = files_of(tmp_path)
    assert_refused(lambda: Writer(tmp_path))
    assert_refused(lambda: audit(str(tmp_path), print))
    assert files_of(tmp_path) == before


def test_a_snapshot_is_neither_renamed_nor_passed_over(tmp_path):
    add_column(snapshots_in(written(tmp_path))[-1])
    before = files_of(tmp_path)
    assert_refused(lambda: Writer(tmp_path))
    assert files_of(tmp_path) == before


def test_in_a_saved_graph(tmp_path):
    StreamGraph.from_edges([(1, 2)]).save(tmp_path / "saved")
    add_column(tmp_path / "saved")
    assert_refused(lambda: StreamGraph.load(tmp_path / "saved"))


@pytest.mark.parametrize("beside", ["times", "core"], ids=["index", "block"])
def test_a_history_segment_is_not_renamed(tmp_path, monkeypatch, beside):
    def pack(about, columns):
        return packed.pack(about, columns | LATER if beside in columns else columns)

    with monkeypatch.context() as patch:
        patch.setattr(segment, "pack", pack)
        patch.setattr(record, "require_known", lambda *arguments: None)
        with Keeper(tmp_path) as keeper:
            keeper.run_to(3, snapshots=[3])
    before = files_of(tmp_path / "history")
    with closing(Store(StorageConfig(data_dir=str(tmp_path)), keep=1e9)) as store:

        def start_and_ask():
            store.recover(EventGraph())
            History(store.archive).changes(1)

        assert_refused(start_and_ask)
    assert files_of(tmp_path / "history") == before


def test_in_a_record_of_rings():
    assert_refused(
        lambda: packed.unpack(packed.pack({}, {"gaps": np.ones(1)} | LATER), "rings.sqlite", ["gaps"])
    )


def test_a_type_of_column(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(record._NUMBER_TYPES, "float32", "<f4")
        stored = b"".join(record.encode({}, {"time": np.ones(1, np.float32)}))
    assert_refused(lambda: record.decode(stored, "here"), "column type 'float32'")
