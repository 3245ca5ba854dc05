"""The graph that a finite stream of rows leaves behind, with the directions, sides and values that a kind reads.

Rows are sorted by edge, and a delete cancels those before it. What edge ids mean is left to the live graph's table.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, EventBatch, id_list
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.edge_ids import EdgeIds
from streamcore.kernels.structures.radix import radix_sort, sort_with_order
from streamcore.kinds.inputs import PLAIN, Input
from streamcore.topology.id_numbering import IdNumbering
from streamcore.topology.input_graph import InputGraph, run_starts
from streamcore.topology.labels import Labels
from streamcore.topology.simple_graph import simplify

_Flags = NDArray[np.bool_]
_Floats = NDArray[np.float64]
_NO_WEIGHTS, _NO_TAGS = np.zeros(0), np.zeros(0, np.uint32)


class _Rows(NamedTuple):
    """Columns of one length, or empty if they are not read. `is_delete` is empty without deletes."""

    u: NDArray[Any]
    v: NDArray[Any]
    is_delete: NDArray[Any]
    weight: NDArray[Any]
    tag: NDArray[Any]

    def take(self, rows: NDArray[Any]) -> "_Rows":
        return _Rows(*(column[rows] if len(column) else column for column in self))


def read_input(chunks: Iterable[Chunk], needs: Input, on_rows: Callable[[int], None]) -> InputGraph:
    """Read the graph that a kind `needs`. `on_rows` is told how many rows have been read, and may raise."""
    reader, rest = _Reader(needs), (chunk for chunk in chunks if len(chunk.events))
    for chunk in rest:
        if needs == PLAIN and chunk.events.has_keys:
            chunk, reader = _edges_left(reader, chain([chunk], rest)), _Reader(needs)
        reader.add(chunk)
        on_rows(reader.count)
    return reader.graph()


def _edges_left(start: "_Reader", chunks: Iterable[Chunk]) -> Chunk:
    """Inserts of the plain edges that are left. Having no values, they need no row kept for each event."""
    graph, table = start.graph(), EdgeIds(Labels())
    ids = graph.ids.to_numpy() if graph.ids.type == "int64" else graph.ids
    u, v = (ids.take(ends[1:] - 1) for ends in (graph.u, graph.v))
    table.record(EventBatch(u=u, v=v, op=np.full(len(u), INSERT, np.int8)))
    for chunk in chunks:
        table.record(chunk.events)
    left = table.settle()
    u, v = (ends.tolist() if ends.integers is None else ends.labels for ends in (left.u, left.v))
    return Chunk(EventBatch(u=u, v=v, op=left.op), np.zeros(0, np.int64), [])


class _Reader:
    def __init__(self, needs: Input) -> None:
        self._needs, self.count = needs, 0
        self._vertices, self._layers = IdNumbering(), IdNumbering()
        self._deletes, self._symmetric = [np.zeros(0, bool)], [np.zeros(0, bool)]
        self._weights, self._times = [_NO_WEIGHTS], [np.zeros(0)]
        self._with_ids: list[EventBatch] = []  # the events that have an edge id, with their row for ends

    def add(self, chunk: Chunk) -> None:
        events, needs = chunk.events, self._needs
        is_insert = events.inserts
        if needs.weights:
            self._weights.append(_checked_weights(chunk, needs, is_insert))
        if needs.tag == "time":
            self._times.append(_checked_times(chunk, needs, is_insert))
        if needs.tag == "layer":
            if chunk.layer is None:
                raise _missing(needs, "layer")
            self._layers.add(chunk.layer)
        if events.has_keys:
            rows = np.arange(len(events)) + self.count
            has_id = np.flatnonzero([key is not None for key in id_list(events.key)])
            self._with_ids.append(EventBatch(u=rows, v=rows, op=events.op, key=events.key).take(has_id))
        self._vertices.add(events.u, events.v)
        self._deletes.append(~is_insert)
        self._symmetric.append(np.broadcast_to(chunk.symmetric, len(events)))
        self.count += len(events)

    def _after_edge_ids(self, rows: _Rows) -> NDArray[np.intp]:
        """The rows that edge ids leave. Those that an id names go last, beyond the reach of any delete.

        The table takes each row for an edge of its own, from -1 to the row. So that edge comes if the row is an
        insert, and goes if the row is replaced or deleted, or is itself a delete that falls back on its two ends.
        """
        is_edge = (rows.u != self._vertices.missing) & (rows.v != self._vertices.missing)
        is_edge &= (rows.u != rows.v) | (self._needs.ends == "two-sided")
        table, is_left, is_named = EdgeIds(Labels()), np.ones(self.count, bool), np.zeros(self.count, bool)
        while self._with_ids:
            events = self._with_ids.pop(0)
            is_left[events.v], is_named[events.v] = False, events.inserts
            events = replace(events, u=np.where(is_edge[events.v], -1, events.v))
            table.record(events, lambda u, v: events.op == DELETE)  # noqa: B023
            is_left[table.settle().v.labels] ^= True
        return np.append(np.flatnonzero(is_left & ~is_named), np.flatnonzero(is_left & is_named))

    def graph(self) -> InputGraph:
        needs, (u, v), table_size = self._needs, self._vertices.finish(2), self._vertices.count
        is_delete = np.concatenate(self._deletes)
        if needs == PLAIN:  # whose rows can be sorted in place, as one integer each
            u, v, kept = simplify(u, v, table_size, is_delete if is_delete.any() else None)
            return InputGraph(self._vertices.ids(kept), u, v, _NO_WEIGHTS, _NO_TAGS)
        tag = self._layers.finish(1)[0] if needs.tag == "layer" else np.concatenate(self._times)
        rows = _Rows(u, v, is_delete[: None if is_delete.any() else 0], np.concatenate(self._weights), tag)
        symmetric = np.concatenate(self._symmetric)
        if self._with_ids:
            order = self._after_edge_ids(rows)
            rows, symmetric = rows.take(order), symmetric[order]
        rows = _oriented(rows, needs, symmetric, table_size)
        span = 2 * table_size if needs.ends == "two-sided" else table_size
        rows = _by_edge(rows, span)
        if len(rows.is_delete):
            rows = rows.take(self._survivors(rows))
        tags: Any = ()
        if needs.tag:
            tags, rank = np.unique(rows.tag, return_inverse=True)
            tags = self._layers.ids(tags.astype(np.intp)).to_pylist() if needs.tag == "layer" else tags
            rows = _by_edge_and_tag(rows._replace(tag=rank.astype(np.uint32)))[0]
        return self._merged(rows, span, tags)

    def _survivors(self, rows: _Rows) -> _Flags:
        """A delete cancels the earlier rows of its edge: in its layer, or in all if it names none."""
        if self._needs.tag != "layer":
            return _after_last(rows.is_delete, run_starts(rows.u, rows.v))
        survives = _after_last(
            rows.is_delete & (rows.tag == self._layers.missing), run_starts(rows.u, rows.v)
        )
        rows, order = _by_edge_and_tag(rows)
        survives[order] &= _after_last(rows.is_delete, run_starts(rows.u, rows.v, rows.tag))
        return survives

    def _merged(self, rows: _Rows, span: int, tags: Any) -> InputGraph:
        needs, table_size = self._needs, self._vertices.count
        starts = run_starts(rows.u, rows.v, *([rows.tag] if needs.tag else []))
        weight = rows.weight
        if not starts.all():
            weight = needs.weights.combine(weight, np.flatnonzero(starts)) if needs.weights else weight
            rows = rows.take(starts)
        present = np.zeros(span, bool)
        present[rows.u] = present[rows.v] = True
        number = np.cumsum(present, dtype=np.uint32)
        return InputGraph(
            self._vertices.ids(np.flatnonzero(present) % max(table_size, 1)),
            np.insert(number.take(rows.u), 0, 0),
            np.insert(number.take(rows.v), 0, 0),
            np.insert(_summable(weight), 0, 0) if needs.weights else _NO_WEIGHTS,
            np.insert(rows.tag, 0, 0) if needs.tag else _NO_TAGS,
            tags,
            int(present[:table_size].sum()) + 1 if needs.ends == "two-sided" else 0,
        )


def _oriented(rows: _Rows, needs: Input, symmetric: _Flags, table_size: int) -> _Rows:
    """Without self-loops, and with the ends so that the rows of one edge have the same."""
    if needs.ends == "two-sided":
        return rows._replace(v=rows.v + table_size)
    if needs.ends == "undirected":
        rows = rows._replace(u=np.minimum(rows.u, rows.v), v=np.maximum(rows.u, rows.v))
    elif symmetric.any():
        order = np.repeat(np.arange(len(symmetric)), 1 + symmetric)
        rows, forward = rows.take(order), run_starts(order)
        rows = rows._replace(u=np.where(forward, rows.u, rows.v), v=np.where(forward, rows.v, rows.u))
    is_edge = rows.u != rows.v
    return rows if is_edge.all() else rows.take(is_edge)


def _by_edge(rows: _Rows, span: int) -> _Rows:
    """Sorted, and in their old order within an edge. The ends are quicker unpacked from the keys than gathered."""
    bits = span.bit_length()
    keys = rows.u.astype(np.uint64)
    keys <<= bits
    keys |= rows.v
    others = rows._replace(u=_NO_TAGS, v=_NO_TAGS)
    if any(map(len, others)):
        others = others.take(sort_with_order(keys))
    else:
        radix_sort(keys, 0, 2 * bits)
    return others._replace(u=(keys >> bits).astype(np.uint32), v=keys.astype(np.uint32) & (1 << bits) - 1)


def _by_edge_and_tag(rows: _Rows) -> tuple[_Rows, NDArray[Any]]:
    """Rows that are sorted by edge, sorted further; and their order."""
    edge = np.cumsum(run_starts(rows.u, rows.v), dtype=np.uint64)
    order = sort_with_order(edge * (int(rows.tag.max(initial=0)) + 1) + rows.tag)
    return rows.take(order), order


def _after_last(is_delete: _Flags, starts: _Flags) -> _Flags:
    """Whether each row comes after the last delete in its run."""
    position = np.arange(len(starts))
    last = np.maximum.reduceat(np.where(is_delete, position, -1), np.flatnonzero(starts))
    return position > last[np.cumsum(starts) - 1]


def _missing(needs: Input, what: str) -> InputError:
    return InputError(f"{needs.name} edges need a {what}: name its column with --{what} ({what}= in Python)")


def _checked_weights(chunk: Chunk, needs: Input, is_insert: _Flags) -> _Floats:
    assert needs.weights is not None
    if chunk.weight is None:
        if needs.weights.required:
            raise _missing(needs, "weight")
        return np.ones(len(is_insert))
    is_bad = is_insert & ~needs.weights.is_valid(chunk.weight)
    if is_bad.any():
        row = int(is_bad.argmax())
        raise InputError(
            f"{chunk.place(row)}: the weight is {chunk.weight[row]:.15g}, but {needs.weights.rule}"
        )
    return chunk.weight


def _checked_times(chunk: Chunk, needs: Input, is_insert: _Flags) -> _Floats:
    if not is_insert.all():
        raise InputError(f"{chunk.place(int(is_insert.argmin()))}: {needs.name} edges cannot be deleted")
    if (times := chunk.events.ts) is None:
        raise _missing(needs, "time")
    if not np.isfinite(times).all():
        raise InputError(f"{chunk.place(int(np.isfinite(times).argmin()))}: the time is missing")
    return times


def _summable(weight: _Floats) -> _Floats:
    with np.errstate(over="ignore"):
        if not np.isfinite(np.abs(weight).sum()):
            raise InputError("the weights add up to more than a number can hold: scale them down")
    return weight
