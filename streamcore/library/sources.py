"""Edges in every form that a program may hold them in, as the chunks that a file gives."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from streamcore.config import Limits, load_config
from streamcore.config.files import FileConfig
from streamcore.config.messages import MessageConfig
from streamcore.errors import InputError
from streamcore.events import INSERT, EventBatch, IdColumn
from streamcore.formats.files.base.reading import NO_ATTRIBUTES, Attributes, Chunk, Reading, Report
from streamcore.library.other_graphs import Columns, graph_columns, with_data
from streamcore.topology.labels import checked_id

# Whatever needs pyarrow is imported where it is used: it is slow to load, and plain pairs do without.

_FORMS = "pairs, a table, a dict of lists, a sparse matrix, or a graph of networkx, igraph or NetworKit"


def is_file(source: Any) -> bool:
    """Whether `source` is a path or an open file."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def read_chunks(
    source: Any, attributes: Attributes = NO_ATTRIBUTES, columns: Any = None, times: bool = False
) -> Iterator[Chunk]:
    """The checked edges of a file, or of anything that `StreamGraph.from_edges` takes."""
    if is_file(source):
        yield from file_chunks(source, times, columns, attributes=attributes)
        return
    options = FileConfig(columns=_spelled(columns))
    limits = Limits(id_length=2**31)
    reading = Reading(options, MessageConfig(), limits, Report(""), times, 1 << 24, 0, attributes)
    try:
        for chunk in _held_chunks(source, reading):
            if chunk.bad:
                raise InputError(f"{chunk.bad[0].place}: {chunk.bad[0].reason}")
            yield chunk
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    for note in reading.report.notes:
        logging.getLogger("streamcore").warning("%s", _with_keywords(note))


def file_chunks(
    file: Any,
    times: bool,
    columns: Any,
    config: Any = None,
    attributes: Attributes = NO_ATTRIBUTES,
    **options: Any,
) -> Iterator[Chunk]:
    """The checked edges of a file. `config` is a YAML file, whose `file` section the `options` override."""
    from streamcore.formats.files.detection import read_edges

    if not (is_file(file) or isinstance(file, bytes)):
        raise InputError(
            f"expected a path or an open file, not a {type(file).__name__}: from_edges takes {_FORMS}"
        )
    if not (config is None or isinstance(config, str | os.PathLike)):
        raise InputError(f"config is the path of a YAML file, not a {type(config).__name__}")
    overrides = {f"file.{name}": value for name, value in (options | {"columns": _spelled(columns)}).items()}
    given = load_config(None if config is None else os.fspath(config), overrides, environ={})
    edges = read_edges(
        file, given.file, messages=given.messages, limits=given.limits, times=times, attributes=attributes
    )
    yield from edges.checked_chunks()
    for note in edges.report.notes:
        logging.getLogger("streamcore").warning("%s: %s", edges.report.name, note)


def all_events(chunks: Iterable[Chunk]) -> EventBatch:
    """The chunks' events as one batch."""
    return EventBatch.concat([chunk.events for chunk in chunks])


def _spelled(columns: Any) -> str | None:
    if columns is None or isinstance(columns, str):
        return columns
    if not isinstance(columns, Iterable):
        raise InputError(f"columns is {columns!r:.80}: name the two ends, as in ['payer', 'payee']")
    return ",".join(map(str, columns))


def _with_keywords(message: str) -> str:
    message = re.sub(r"--columns (\S*,[^\s:;]*)", r'columns="\1"', message)
    return re.sub(r"--(columns|weight|layer|time)\b", r"`\1`", message)


def _held_chunks(source: Any, reading: Reading) -> Iterator[Chunk]:
    if isinstance(source, type):
        raise InputError(f"edges are {_FORMS}, not the class {source.__name__}")
    found: Any = _named_columns(source, reading)
    if found is None:
        found = graph_columns(source, reading.attributes.two_sided) or _rows(source, reading)
    if isinstance(found, Columns):
        if reading.options.columns:
            raise InputError("--columns names the columns of a table, and these edges are none")
        yield _chunk(found, reading)
    else:
        from streamcore.formats.files.tables.typed import read_held_table

        yield from read_held_table(found[0], found[1], reading)


def _named_columns(source: Any, reading: Reading) -> tuple[list[str], list[Any]] | None:
    """The names and columns of a table."""
    if hasattr(source, "collect_schema") and hasattr(source, "collect"):  # a lazy polars frame
        source = source.collect()
    if hasattr(source, "iloc") and hasattr(source, "columns"):  # pandas, whose index is no column
        return list(map(str, source.columns)), [column for _, column in source.items()]
    if hasattr(source, "__arrow_c_stream__") and not hasattr(source, "iloc"):
        import pyarrow as pa

        with suppress(pa.ArrowInvalid):  # one column, whose items may be pairs
            table = pa.table(source)
            return table.column_names, table.columns
    if isinstance(source, np.ndarray) and source.dtype.names:
        return list(source.dtype.names), [source[name] for name in source.dtype.names]
    if isinstance(source, Mapping) and _is_table(source, reading):
        return list(source), list(source.values())
    return None


def _is_table(lists: Mapping[Any, Any], reading: Reading) -> bool:
    """Whether a dict holds columns by name, as opposed to each vertex's neighbours."""
    if not all(isinstance(name, str) and _is_row(column) for name, column in lists.items()):
        return False
    from streamcore.formats.files.tables.names import known_ends

    if reading.options.columns:
        return True
    pairs = known_ends(list(lists)) if len(lists) < 100 else []
    return bool(pairs) and not any(isinstance(v, str) and v in lists for c in lists.values() for v in c)


def _is_row(item: Any) -> bool:
    sized = hasattr(item, "__len__") and hasattr(item, "__iter__") and getattr(item, "ndim", 1) == 1
    return sized and not isinstance(item, str | bytes | Mapping)


def _rows(source: Any, reading: Reading) -> Columns | tuple[list[str] | None, list[Any]]:
    """Edges that come one by one. Those with more than two plain values are a table."""
    columns_asked = bool(reading.options.columns or reading.attributes.asked)
    if hasattr(source, "__array__") and hasattr(source, "shape") and len(source.shape) > 1:
        source = np.asarray(source)
    if isinstance(source, np.ndarray) and source.size and (source.ndim != 1 or source.dtype != object):
        if source.ndim != 2 or (source.shape[1] != 2 and not columns_asked):
            raise InputError(
                f"an array of edges has the shape (m, 2), not {source.shape}: pass array.T for two rows, "
                "columns=[1, 2] for more columns, or scipy.sparse.csr_array(array) for an adjacency matrix"
            )
        return (None, list(source.T)) if columns_asked else Columns(source[:, 0], source[:, 1])
    if not isinstance(source, Iterable):
        raise InputError(f"edges are {_FORMS}, not {source!r:.80}")
    rows = _neighbour_rows(source) if isinstance(source, Mapping) else list(source)
    if not (set(map(type, rows)) <= {tuple, list} and min(map(len, rows), default=2) > 1):
        for number, row in enumerate(rows, 1):
            if not _is_row(row) or len(row) < 2:
                raise InputError(f"edge {number} is {row!r:.80}: expected a pair of vertex ids")
        rows = list(map(tuple, rows))
    width = max(map(len, rows), default=2)
    if width == 2 and not reading.options.columns:
        return Columns([row[0] for row in rows], [row[1] for row in rows])
    if width > 2 and all(len(row) == 2 or isinstance(row[-1], Mapping) for row in rows):
        u, v = [row[0] for row in rows], [row[1] for row in rows]
        return with_data(u, v, False, lambda: (row[-1] if len(row) > 2 else {} for row in rows))
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(f"edge {number} is {row!r:.80}, but the first edge has {len(rows[0])} values")
    if not reading.options.columns:
        for at in 0, 1:
            _ids([row[at] for row in rows])
    return None, [[row[at] for row in rows] for at in range(width)]


def _neighbour_rows(neighbours: Mapping[Any, Any]) -> list[Any]:
    """The edges of {vertex: neighbours}, of {vertex: {neighbour: data}} or of {(u, v): data}."""
    rows: list[Any] = []
    for key, value in neighbours.items():
        if isinstance(key, tuple | frozenset) and len(key) == 2 and not _is_row(value):
            rows.append((*key, value))
        elif isinstance(value, Mapping):
            rows += [(key, *item) for item in value.items()]
        elif _is_row(value):
            rows += [(key, other) for other in value]
        else:
            raise InputError(
                f"{key!r:.80} has {value!r:.80}: in a dict, each vertex has a list of neighbours"
            )
    return rows


def _chunk(columns: Columns, reading: Reading) -> Chunk:
    count = len(columns.u)
    events = EventBatch(u=_ids(columns.u), v=_ids(columns.v), op=np.full(count, INSERT, np.int8))
    chunk = Chunk(events, np.arange(1, count + 1), [], unit="edge", symmetric=columns.symmetric)
    if not (count and (reading.attributes.own_weight or reading.attributes.asked)):
        return chunk
    from streamcore.formats.files.base.attributes import as_column, attributed, chosen_names

    cells = {}
    for role, name in chosen_names(columns.names(), reading).items():
        values = columns.values(name)
        if role not in reading.attributes.asked and isinstance(values, list):
            values = [1 if value is None else value for value in values]
        cells[role] = as_column(values)
    return attributed(chunk, cells, reading, trim=False)


def _ids(values: Any) -> IdColumn:
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "iu" and values.dtype != np.uint64:
            return values.astype(np.int64, copy=False)
        values = values.tolist()
    kinds = set(map(type, values))
    with suppress(InputError, OverflowError):
        if kinds <= {int}:
            return np.array(values, np.int64)
        if kinds <= {int, str} and all(checked_id(vertex) is not None for vertex in set(values)):
            return values
    checked = []
    for number, vertex in enumerate(values, 1):
        try:
            checked.append(checked_id(vertex))
        except InputError as error:
            remedy = "; name each by its text, as networkx.relabel_nodes(graph, str) or str(vertex) does"
            plain = vertex is None or isinstance(vertex, str | float | bool)
            raise InputError(f"edge {number}: {error}{'' if plain else remedy}") from None
    return checked
