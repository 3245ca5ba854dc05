"""The graph that a finite stream of rows leaves behind, with the directions, sides and values that a kind reads."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT, TRUNCATE, EventBatch, id_list, is_arrow
from streamcore.formats.files.base.reading import Chunk
from streamcore.graph.net_edges import IdNumbering, read_graph
from streamcore.kernels.structures.radix import radix_sort, sort_with_order
from streamcore.kinds.inputs import PLAIN, Input
from streamcore.text.vertices import Vertex, spell
from streamcore.topology.input_graph import InputGraph, run_starts

_NO_WEIGHTS, _NO_TAGS = np.zeros(0), np.zeros(0, np.uint32)
_NO_ID = ""  # stands in for the missing ends or layer of a delete. It is no vertex's id


class _Rows(NamedTuple):
    """Columns of one length, or empty if they are not read. `op` is empty without deletes."""

    u: Any
    v: Any
    op: Any
    weight: Any
    tag: Any

    def take(self, rows: Any) -> "_Rows":
        return _Rows(*(column[rows] if len(column) else column for column in self))


def read_input(chunks: Iterable[Chunk], needs: Input, on_rows: Callable[[int], None]) -> InputGraph:
    """`on_rows` is told how many rows have been read, and may raise to refuse."""
    if needs == PLAIN:
        ids, graph = read_graph((chunk.events for chunk in chunks), on_rows)
        return InputGraph(ids, graph.u, graph.v, _NO_WEIGHTS, _NO_TAGS)
    reader = _Reader(needs)
    for chunk in chunks:
        if len(chunk.events):
            reader.add(chunk)
            on_rows(reader.count)
    return reader.graph()


class _Reader:
    def __init__(self, needs: Input) -> None:
        self._needs, self.count = needs, 0
        self._vertices, self._layers = IdNumbering(), IdNumbering()
        self._ops, self._symmetric = [np.zeros(0, np.int8)], [np.zeros(0, bool)]
        self._weights, self._times = [_NO_WEIGHTS], [np.zeros(0)]
        self._named: dict[str, list[int]] = {}  # by edge id: the rows that it names
        self._settled: list[int] = []  # the rows that have an edge id, and are not plain deletes

    def add(self, chunk: Chunk) -> None:
        events, needs = chunk.events, self._needs
        is_insert = events.inserts
        filled = _filled if events.has_keys or not is_insert.all() else (lambda column: column)
        if needs.weights:
            self._weights.append(_checked_weights(chunk, needs, is_insert))
        if needs.tag == "time":
            self._times.append(_checked_times(chunk, needs, is_insert))
        if needs.tag == "layer":
            if chunk.layer is None:
                raise _missing(needs, "layer")
            self._layers.add(filled(chunk.layer))
        if events.has_keys:
            self._follow_edge_ids(events)
        self._vertices.add(filled(events.u), filled(events.v))
        self._ops.append(np.where(is_insert, np.int8(INSERT), events.op))
        self._symmetric.append(np.broadcast_to(chunk.symmetric, len(events)))
        self.count += len(events)

    def _follow_edge_ids(self, events: EventBatch) -> None:
        """As in a live graph, an id names the edges of its latest record, which only that id can delete."""
        named, has_loops = self._named, self._needs.ends == "two-sided"
        columns = events.op.tolist(), id_list(events.key), id_list(events.u), id_list(events.v)
        for row, (op, key, u, v) in enumerate(zip(*columns, strict=True), self.count):
            if key is None or (op == DELETE and key not in named):
                continue
            self._settled.append(row)
            if op == TRUNCATE:
                for name in [name for name in named if name.startswith(key)]:
                    del named[name]
            elif op != EXTEND:
                named.pop(key, None)
            if op in (INSERT, EXTEND) and None not in (u, v) and (has_loops or spell(u) != spell(v)):
                named.setdefault(key, []).append(row)

    def graph(self) -> InputGraph:
        needs = self._needs
        u, v = self._vertices.finish(2)
        table_size = self._vertices.count
        if needs.tag == "layer":
            (tag,) = self._layers.finish(1)
        else:
            tag = np.concatenate(self._times)
        op = np.concatenate(self._ops)
        rows = _Rows(u, v, op[: 0 if (op == INSERT).all() else None], np.concatenate(self._weights), tag)
        symmetric = np.concatenate(self._symmetric)
        if self._settled:  # the rows of live ids go last, beyond the reach of any delete
            live = np.fromiter(chain.from_iterable(self._named.values()), int)
            order = np.append(np.delete(np.arange(len(u)), self._settled), live)
            rows, symmetric = rows.take(order), symmetric[order]
        rows = _oriented(rows, needs, symmetric, table_size)
        span = 2 * table_size if needs.ends == "two-sided" else table_size
        rows = _by_edge(rows, span)
        if len(rows.op):
            rows = rows.take(self._survivors(rows))
        tags: Any = ()
        if needs.tag:
            tags, rank = np.unique(rows.tag, return_inverse=True)
            tags = self._layers.ids(tags.astype(np.intp)).to_pylist() if needs.tag == "layer" else tags
            rows = _by_edge_and_tag(rows._replace(tag=rank.astype(np.uint32)))[0]
        return self._merged(rows, span, tags)

    def _survivors(self, rows: _Rows) -> Any:
        """A delete cancels the earlier rows of its edge: in its layer, or in all if it names none."""
        is_delete = rows.op != INSERT
        if self._needs.tag != "layer":
            return _after_last(is_delete, run_starts(rows.u, rows.v))
        layers = self._layers.ids(np.arange(self._layers.count)).to_pylist()
        names_none = np.array([layer == _NO_ID for layer in layers])[rows.tag]
        survives = _after_last(is_delete & names_none, run_starts(rows.u, rows.v))
        rows, order = _by_edge_and_tag(rows)
        survives[order] &= _after_last(is_delete[order], run_starts(rows.u, rows.v, rows.tag))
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
            _after_0(number.take(rows.u)),
            _after_0(number.take(rows.v)),
            _after_0(_summable(weight)) if needs.weights else _NO_WEIGHTS,
            _after_0(rows.tag) if needs.tag else _NO_TAGS,
            tags,
            int(present[:table_size].sum()) + 1 if needs.ends == "two-sided" else 0,
        )


def _oriented(rows: _Rows, needs: Input, symmetric: Any, table_size: int) -> _Rows:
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
    others = rows._replace(u=(), v=())
    if any(map(len, others)):
        others = others.take(sort_with_order(keys))
    else:
        radix_sort(keys, 0, 2 * bits)
    return others._replace(u=(keys >> bits).astype(np.uint32), v=keys.astype(np.uint32) & (1 << bits) - 1)


def _by_edge_and_tag(rows: _Rows) -> tuple[_Rows, Any]:
    """Rows that are sorted by edge, sorted further; and their order."""
    edge = np.cumsum(run_starts(rows.u, rows.v), dtype=np.uint64)
    order = sort_with_order(edge * (int(rows.tag.max(initial=0)) + 1) + rows.tag)
    return rows.take(order), order


def _after_last(is_delete: Any, starts: Any) -> Any:
    """Whether each row comes after the last delete in its run."""
    position = np.arange(len(starts))
    last = np.maximum.reduceat(np.where(is_delete, position, -1), np.flatnonzero(starts))
    return position > last[np.cumsum(starts) - 1]


def _after_0(column: Any) -> Any:
    return np.concatenate([np.zeros(1, column.dtype), column])


def _filled(column: Any) -> Any:
    if isinstance(column, np.ndarray) or (is_arrow(column) and not column.null_count):
        return column
    listed: list[Vertex | None] = id_list(column)
    return [_NO_ID if vertex is None else vertex for vertex in listed]


def _missing(needs: Input, what: str) -> InputError:
    return InputError(f"{needs.name} edges need a {what}: name its column with --{what} ({what}= in Python)")


def _checked_weights(chunk: Chunk, needs: Input, is_insert: Any) -> Any:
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


def _checked_times(chunk: Chunk, needs: Input, is_insert: Any) -> Any:
    if not is_insert.all():
        raise InputError(f"{chunk.place(int(is_insert.argmin()))}: {needs.name} edges cannot be deleted")
    if (times := chunk.events.ts) is None:
        raise _missing(needs, "time")
    if not np.isfinite(times).all():
        raise InputError(f"{chunk.place(int(np.isfinite(times).argmin()))}: the time is missing")
    return times


def _summable(weight: Any) -> Any:
    with np.errstate(over="ignore"):
        if not np.isfinite(np.abs(weight).sum()):
            raise InputError("the weights add up to more than a number can hold: scale them down")
    return weight
