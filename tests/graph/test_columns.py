"""Id columns come as int64 arrays, lists and Arrow text, and mean the same in every form."""

import numpy as np
import pyarrow as pa
import pytest

from streamcore.events import EventBatch, id_list
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.input_rows import read_input
from streamcore.kinds.inputs import PLAIN
from streamcore.offline.events import event_columns
from streamcore.service.storage.contents import Entry, decode_entry, encode_entry
from streamcore.text.vertices import canonical

ROWS = [
    ("a", "7", 1, "k"),
    ("7", "é", 1, None),
    ("é", "a", 1, "j"),
    (None, None, -1, "k"),
    ("a", "8", 1, None),
]
FORMS = [
    list,
    lambda ids: pa.array(["", *ids], pa.string())[1:],
    lambda ids: pa.array(ids, pa.large_string()),
]


def batch_of(rows, form):
    u, v, op, key = map(list, zip(*rows, strict=True))
    return EventBatch(form(u), form(v), np.array(op, np.int8), np.arange(len(op), dtype=float), form(key))


def rows_of(batch):
    keys = [None] * len(batch) if batch.key is None else id_list(batch.key)
    ends = [map(canonical, id_list(column)) for column in (batch.u, batch.v)]
    return list(zip(*ends, batch.op.tolist(), keys, strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_a_batch_is_cut_joined_and_logged_in_any_form(form):
    batch, rows = batch_of(ROWS, form), rows_of(batch_of(ROWS, list))
    assert rows_of(batch.slice(1, 4)) == rows[1:4]
    assert rows_of(batch.take(np.array([3, 0]))) == [rows[3], rows[0]]
    assert batch.has_keys and not batch.slice(1, 2).has_keys
    integers = EventBatch(np.array([1]), np.array([2]), np.ones(1, np.int8))
    mixed = EventBatch([1, "x"], [2**70, 3], np.ones(2, np.int8))
    for other in integers, mixed, batch_of(ROWS, FORMS[1]):
        assert rows_of(EventBatch.concat([other, batch])) == rows_of(other) + rows
    assert rows_of(decode_entry(b"".join(encode_entry(Entry(1, ("core",), batch))), "here").batch) == rows


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("window", [None, 100])
def test_the_graph_takes_any_form(form, window):
    graph = EventGraph(window=window)
    graph.apply(batch_of(ROWS[1:2], form))
    assert graph.apply(batch_of(ROWS, form)).cores == {"a": (0, 1), 8: (0, 1)}
    assert graph.engine.has_edges(form(["7", "a"]), form(["é", "7"])).tolist() == [True, False]


@pytest.mark.parametrize("form", FORMS)
def test_offline_takes_any_form(form):
    plain = batch_of([ROWS[1], ROWS[4]], form)
    assert event_columns(plain).to_pydict() == {"u": ["7", "a"], "v": ["é", "8"], "insert": [True, True]}
    chunks = (Chunk(batch, np.arange(len(batch)), []) for batch in (plain, batch_of(ROWS, form)))
    graph = read_input(chunks, PLAIN, lambda rows: None)
    ids = graph.ids
    assert (ids.to_pylist(), len(graph.u) - 1) == (["7", "8", "a", "é"], 3)


@pytest.mark.parametrize("text", ["plain", "", "é🙂", 'a","b', "back\\slash", "line\nbreak", "\0"])
def test_the_log_keeps_any_arrow_text(text):
    batch = batch_of([("a", "b", 1, text), ("c", "d", 1, "other")], FORMS[1])
    assert rows_of(decode_entry(b"".join(encode_entry(Entry(1, ("core",), batch))), "here").batch) == rows_of(
        batch
    )
