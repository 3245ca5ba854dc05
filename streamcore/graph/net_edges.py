"""The graph that a finite stream of events leaves behind, as sorted arrays."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamcore.events import INSERT, EventBatch, IdColumn
from streamcore.graph.edge_ids import EdgeIds
from streamcore.kernels.structures.lookup import Lookup, add_all, find_all
from streamcore.text.vertices import Vertex, canonical, spell
from streamcore.topology.labels import Labels
from streamcore.topology.simple_graph import SimpleGraph, distinct, simplify

_SPARE_IDS = 4  # integer ids index a table directly if it is at most this many times longer than their list


def read_graph(batches: Iterable[EventBatch], on_rows: Callable[[int], None]) -> tuple[pa.Array, SimpleGraph]:
    """Returns the ids of vertices 1, 2, ..., as int64 if all fit and as text otherwise, and the graph."""
    remaining = iter(batches)
    first_with_ids: list[EventBatch] = []

    def until_edge_ids() -> Iterator[EventBatch]:
        for batch in remaining:
            if batch.has_keys:
                first_with_ids.append(batch)
                return
            yield batch

    ids, graph = _read_plain(until_edge_ids(), on_rows)
    if first_with_ids:
        return _read_plain([_replay_edge_ids(ids, graph, chain(first_with_ids, remaining))], on_rows)
    return ids, graph


def _read_plain(
    batches: Iterable[EventBatch], on_rows: Callable[[int], None]
) -> tuple[pa.Array, SimpleGraph]:
    numbering, ops, rows = IdNumbering(), [np.zeros(0, np.int8)], 0
    for batch in batches:
        if len(batch):
            numbering.add(batch.u, batch.v)
            ops.append(batch.op)
            rows += len(batch)
            on_rows(rows)
    (u, v), op = numbering.finish(2), np.concatenate(ops)
    graph = simplify(u, v, numbering.count, None if (op == INSERT).all() else op)
    return numbering.ids(graph.kept), graph


class IdNumbering:
    """Turns columns of ids into positions in one table of ids: integers by value, then text."""

    def __init__(self) -> None:
        self._listed: defaultdict[Vertex, int] = defaultdict(count().__next__)
        self._parts: list[
            NDArray[Any]
        ] = []  # the columns in turn: int64 ids, or uint32 positions in `_listed`

    def add(self, *columns: IdColumn) -> None:
        """The next rows of every column."""
        self._parts += map(self._keep, columns)

    def _keep(self, column: IdColumn) -> NDArray[Any]:
        if isinstance(column, np.ndarray):
            return column
        if not isinstance(column, list):  # Arrow
            coded = column.dictionary_encode()
            return self._keep(coded.dictionary.to_pylist()).take(coded.indices.to_numpy())
        return np.fromiter(map(self._listed.__getitem__, column), np.uint32, len(column))

    def finish(self, width: int) -> list[NDArray[np.uint32]]:
        """The `width` whole columns, as positions below `count`. The table may hold further ids."""
        parts, self._parts = self._parts, []
        spelled: list[Any] = list(map(canonical, self._listed))
        fitting = [vertex for vertex in spelled if _fits_int64(vertex)]
        integers, numbered = _number(
            [np.array(fitting, np.int64), *(c for c in parts if c.dtype == np.int64)]
        )
        others = {vertex for vertex in spelled if not _fits_int64(vertex)}
        huge = sorted(vertex for vertex in others if isinstance(vertex, int))
        before = [vertex for vertex in huge if vertex < 0]
        after: list[Any] = [
            *huge[len(before) :],
            *sorted(vertex for vertex in others if isinstance(vertex, str)),
        ]
        self._table, self.count = (before, integers, after), len(integers) + len(others)

        position = dict(zip(fitting, (next(numbered) + len(before)).tolist(), strict=True))
        position.update(zip(before, count()))
        position.update(zip(after, count(len(before) + len(integers))))
        of_listed = np.fromiter(map(position.__getitem__, spelled), np.uint32, len(spelled))
        parts = [next(numbered) + len(before) if c.dtype == np.int64 else of_listed.take(c) for c in parts]
        return [np.concatenate([of_listed[:0], *parts[column::width]]) for column in range(width)]

    def ids(self, positions: NDArray[np.intp]) -> pa.Array:
        """After `finish`: the ids at some positions, as int64 if all fit and as text otherwise."""
        before, integers, after = self._table
        if ((positions >= len(before)) & (positions < len(before) + len(integers))).all():
            return pa.array(integers[positions - len(before)])
        texts = [pa.array(list(map(spell, part)), pa.string()) for part in (before, after)]
        return pa.concat_arrays([texts[0], pa.array(integers).cast(pa.string()), texts[1]]).take(positions)


def _fits_int64(vertex: Vertex) -> bool:
    return not isinstance(vertex, str) and -(2**63) <= vertex < 2**63


def _number(columns: list[NDArray[np.int64]]) -> tuple[NDArray[np.int64], Iterator[NDArray[np.uint32]]]:
    """An ascending table that holds the columns' ids, and each column as positions in it."""
    filled = [column for column in columns if len(column)]
    low = min((int(column.min()) for column in filled), default=0)
    high = max((int(column.max()) for column in filled), default=-1)
    if high - low < _SPARE_IDS * sum(map(len, columns)) and high - low < 2**31:
        table = np.arange(high - low + 1) + low
        return table, ((column - low).astype(np.uint32) for column in columns)
    table = distinct(np.concatenate(columns))
    lookup = Lookup()
    lookup.keys = np.append(0, table)
    lookup.reserve(len(lookup.keys))
    add_all(lookup, np.arange(1, len(lookup.keys), dtype=np.uint32))

    def positions(column: NDArray[np.int64]) -> NDArray[np.uint32]:
        slots = np.empty(len(column), np.uint32)
        find_all(lookup, np.require(column, np.int64, ("C", "W")), slots)
        return slots - 1

    return table, map(positions, columns)


def _replay_edge_ids(ids: pa.Array, graph: SimpleGraph, batches: Iterable[EventBatch]) -> EventBatch:
    """Continue a graph with events that may name edge ids. Returns inserts of the edges that are left."""
    labels = Labels()
    table = EdgeIds(labels)
    vertices = ids.to_numpy() if pa.types.is_integer(ids.type) else ids
    u, v = (vertices.take(ends[1:] - 1) for ends in (graph.u, graph.v))
    for batch in chain([EventBatch(u=u, v=v, op=np.full(len(u), INSERT, np.int8))], batches):
        table.record(batch)
    left = table.settle()
    u, v = (ends.tolist() if ends.integers is None else ends.labels for ends in (left.u, left.v))
    return EventBatch(u=u, v=v, op=left.op)
