"""Reading one version while later batches are applied."""

import networkx as nx
import numpy as np
import pytest

from streamcore.formats import record
from streamcore.graph import edge_copy
from streamcore.graph.engine import Engine
from streamcore.kinds.upkeep import trusses
from streamcore.machine.locks import HalfChanged

VERTICES = 14
PAIRS = [(u, v) for u in range(VERTICES) for v in range(u)]


def apply_random(engine, model, random, count, vertices, insert_share=0.6):
    """With loops, repeats, deletes of absent edges, and a hub."""
    u, v = random.integers(vertices, size=(2, count))
    u[::4] = 0
    op = np.where(random.random(count) < insert_share, 1, -1).astype(np.int8)
    engine.apply(u, v, op)
    for a, b, sign in zip(u.tolist(), v.tolist(), op, strict=True):
        if sign < 0:
            model.remove_edges_from([(a, b)])
        elif a != b:
            model.add_edge(a, b)


def edges_of(columns):
    return sorted(map(sorted, columns["integer_vertices"][columns["edges"]].tolist()))


def test_the_last_version_is_read_at_every_pause_of_the_trusses(monkeypatch):
    engine, model, random = (
        Engine(kinds=("core", "truss")),
        nx.empty_graph(VERTICES),
        np.random.default_rng(1),
    )
    monkeypatch.setattr(trusses, "_CHANGES_PER_TURN", 5)
    reads = []

    def read():
        with engine.last_version():
            numbers = [engine.edge_number("truss", *pair) for pair in PAIRS]
            around = [sorted(engine.neighbor_table(v)[0].tolist()) for v in range(VERTICES)]
            found = [engine.index("core").search([v]) for v in range(VERTICES)]
            reads.append((engine.version, numbers, around, [each[0].k if each else 0 for each in found]))

    class Pausing:
        __enter__ = __exit__ = lambda *_: read()

    live = engine._live["truss"]
    live._changing, delta = Pausing(), live._delta
    live._delta = lambda *arguments, **options: (delta(*arguments, **options), read())[0]
    for version in range(12):
        levels = [nx.k_truss(model, k) for k in range(2, VERTICES + 1)]
        numbers = [sum(level.has_edge(*pair) for level in levels) + model.has_edge(*pair) for pair in PAIRS]
        around, cores = [sorted(model[v]) for v in range(VERTICES)], nx.core_number(model)
        reads.clear()
        apply_random(engine, model, random, 60, VERTICES)
        assert len(reads) > 3
        assert reads == [(version, numbers, around, [cores[v] for v in range(VERTICES)])] * len(reads)


def test_half_changed_cores_are_never_read(monkeypatch):
    engine = Engine()
    monkeypatch.setattr(type(engine._cores.hierarchy), "repair", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        engine.apply([1], [2], np.ones(1, np.int8))
    with pytest.raises(HalfChanged), engine.last_version():
        pass


@pytest.mark.parametrize("insert_share", [0.1, 0.9])
def test_a_capture_keeps_its_version_whatever_follows(monkeypatch, insert_share):
    monkeypatch.setattr(edge_copy, "_PIECE", 500)
    engine, model, random = Engine(), nx.Graph(), np.random.default_rng(2)
    apply_random(engine, model, random, 6000, 1500, 1)
    expected, pieces = sorted(map(sorted, model.edges)), []
    for piece in record.encode({}, engine.capture(streamed=True)()):
        pieces.append(bytes(piece))
        if len(pieces) < 40:
            apply_random(engine, model, random, 50, 3000, insert_share)
            for u, v in expected[len(pieces) :: 500]:
                engine.apply_one(u, v, -1)
                model.remove_edges_from([(u, v)])
        if len(pieces) == 25:
            engine._cores.graph.make_room()
    columns = record.decode(b"".join(pieces), "here")[1]
    assert edges_of(columns) == expected and Engine.restore(columns).version == 1
    assert edges_of(engine.export()) == sorted(map(sorted, model.edges))
    assert not engine._edge_copies


def test_a_streamed_column_of_the_wrong_length_is_not_written():
    column = record.Streamed(np.dtype(np.int32), (3,), [np.zeros(2, np.int32)])
    with pytest.raises(ValueError, match="came with 2 numbers"):
        list(record.encode({}, {"short": column}))
