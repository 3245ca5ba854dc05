"""The compiled tables while they grow, reuse slots, shrink and are stored, against the models."""

import random

import numpy as np
import pytest

from streamcore.events import EventBatch
from streamcore.formats import record
from streamcore.graph import claims
from streamcore.graph.event_graph import EventGraph
from streamcore.text.vertices import canonical, sort_key
from tests.graph.models import IdModel, WindowModel, batch_of, delete, edges_in, extend, insert, truncate

VERTICES = [*range(20), *(f"v{number}" for number in range(20)), -(2**70), 2**70]


def events_at(draw, now):
    u, v, w = (draw.choice(VERTICES) for _ in range(3))
    key = draw.choice("abc") + "é" * draw.choice([0, 3, 200]) + str(draw.randrange(150))
    time = now - draw.choice([0, 0, 0, 5, 50, 500]) * draw.random()
    choices = [
        [insert(u, v, time)],
        [insert(u % 3 if isinstance(u, int) else 0, 4, time)],
        [insert(u, v, time, key)],
        [insert(u, v, time, key), extend(u, w, time, key), extend(v, w, time, key)],
        [delete(u, v, time)],
        [delete(key=key)],
        [truncate(key[0])],
    ]
    return draw.choices(choices, [20, 10, 30, 15, 10, 10, 0.3])[0]


@pytest.mark.parametrize(("window", "min_count"), [(None, 1), (400, 1), (400, 3)])
def test_a_long_stream_agrees_with_the_model(monkeypatch, window, min_count):
    monkeypatch.setattr(claims, "_ROWS_PER_CALL", 37)
    graph, draw = EventGraph(window=window, min_count=min_count), random.Random(min_count)
    model = IdModel() if window is None else WindowModel(window, min_count)
    for start in range(0, 1500, 60):
        events = [event for now in range(start, start + 60) for event in events_at(draw, now)]
        assert graph.apply(batch_of(*events)).applied == sum(map(model.apply, events))
        assert edges_in(graph) == model.edges()
        if start % 420 == 360:
            columns = record.decode(b"".join(record.encode({}, graph.capture()())), "here")[1]
            for table in "named", "held" if window is None else "seen":
                ends = zip(columns[f"{table}.u"], columns[f"{table}.v"], strict=True)
                assert all(sort_key(canonical(u)) < sort_key(canonical(v)) for u, v in ends)
            graph = graph.restored(columns, ("core",))


@pytest.mark.parametrize("window", [None, 10])
def test_a_drained_table_gives_its_memory_back(window):
    graph, count = EventGraph(window=window), 120_000
    graph.apply(batch_of(insert("a", "b", 9, "stays"), insert("a", "b", 8)))
    ends, keys = np.arange(count) % 100, [f"row/{row}" for row in range(count)]
    graph.apply(EventBatch(ends, ends + 1, np.ones(count, np.int8), np.zeros(count), keys))
    assert graph.status()["edge_ids"] == count + 1
    graph.apply(batch_of(truncate("row/")))
    assert len(graph._table._ledger.edge_of) < 100
    assert (graph.apply(batch_of(delete(key="stays"))).applied, graph.engine.edge_count) == (1, 1)
