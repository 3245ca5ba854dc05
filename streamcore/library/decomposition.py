"""A graph's decomposition by any kind, as a table."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.formats.files.base.reading import Chunk
from streamcore.formats.networks import Network
from streamcore.graph.input_rows import read_input
from streamcore.graph.refresher import Job
from streamcore.graph.tables import EdgeTable
from streamcore.graph.view import GraphView, Needs
from streamcore.kinds import kind_named
from streamcore.kinds.inputs import PLAIN, WEIGHTED, Input
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.results import Numbers, Rows
from streamcore.library import result_tables, sources
from streamcore.library.result_network import result_network
from streamcore.library.stream_graph import StreamGraph
from streamcore.machine import costs
from streamcore.machine.memory import Allowance, MemoryGuard
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.topology.id_columns import sorted_ids
from streamcore.topology.input_graph import InputGraph
from streamcore.topology.simple_graph import simplify

Column = str | int | None

_log = logging.getLogger("streamcore")


def decompose(
    source: Any,
    kind: str = "core",
    *,
    weight: Column = None,
    layer: Column = None,
    time: Column = None,
    columns: Any = None,
    **parameters: Any,
) -> pa.Table:
    """The rows that `streamcore decompose` prints, with ids as text unless all are integers.

    `source` is a file, a `StreamGraph`, or edges in any form that `StreamGraph.from_edges` takes. `weight`, `layer`,
    `time` and the two ends in `columns` go by name, or by position from 1.

    >>> decompose([(1, 2), (2, 3), (3, 1), (3, 4)]).to_pydict()
    {'vertex': [1, 2, 3, 4], 'core': [2, 2, 2, 1]}
    """
    chosen = kind_named(kind)
    settings = chosen.settings(parameters)  # before a long read
    attributes = chosen.attributes(settings, _log.warning, weight=weight, layer=layer, time=time)
    if isinstance(source, StreamGraph):
        if attributes.asked or columns is not None:
            raise InputError("a StreamGraph keeps only plain edges, and has no columns to name")
        require_plain(chosen, settings, "a StreamGraph", or_else=WEIGHTED)
        job = table_job(kind, tuple(parameters.items()))
        table = job.compute(GraphView(source._live, job.needs), PLAIN_RUN, *job.arguments)
    else:
        table = decompose_events(sources.read_chunks(source, attributes, columns), kind, parameters)
    wide = [field.with_type(pa.int64()) if field.type == pa.int32() else field for field in table.schema]
    return table.cast(pa.schema(wide, table.schema.metadata))


def require_plain(kind: Kind, settings: Settings, holder: str, or_else: Input = PLAIN) -> None:
    """Refuse a kind that needs more than a live graph keeps."""
    if (needs := kind.input(settings)) not in (PLAIN, or_else):
        raise InputError(
            f"the kind {kind.name} needs {needs.name} edges, and {holder} keeps only plain ones: "
            "decompose the file or table that they came from"
        )


def table_job(kind: str, parameters: tuple[tuple[str, Any], ...], coded: bool = False) -> Job[pa.Table]:
    """Decomposes a live graph. With `coded`, the columns of ids are dictionaries, which hold each id once."""
    chosen, cost = kind_named(kind), costs.DECOMPOSITION
    needs = Needs(f"the kind {chosen.name}", cost if chosen.cliques else _cost(chosen), edges=True)
    name = " ".join(["decompose", chosen.name, *(f"{name}={value}" for name, value in parameters)])
    return Job(name, needs, _live_table, (kind, parameters, coded))


def _live_table(
    view: GraphView, run: Run, kind: str, parameters: Iterable[tuple[str, Any]], coded: bool
) -> pa.Table:
    chosen = kind_named(kind)
    settings = chosen.settings(dict(parameters))
    graph = _live_input(view.edges(run), chosen.input(settings), coded, run)
    result = _computed(graph, chosen, settings, run._replace(hierarchy=False), _log.info)
    run.progress("making the table", 0, 0)
    return _table(chosen, graph, result, False, None, None, run)


def _cost(kind: Kind) -> costs.Cost:
    return costs.DECOMPOSITION._replace(edge=kind.bytes_per_edge)


def _live_input(table: EdgeTable, needs: Input, coded: bool, run: Run) -> InputGraph:
    """What `read_input` would make of these edges, without an id for each end."""
    vertices, edges = table
    ids, order = sorted_ids(vertices, run)
    extremes = vertices[np.append(order[:1], order[-1:])].tolist()
    if all(isinstance(end, int) and -(2**63) <= end < 2**63 for end in extremes):
        ids = ids.cast(pa.int64())
    elif coded:
        ids = pa.DictionaryArray.from_arrays(np.arange(len(ids), dtype=np.int32), ids)
    rank = np.empty(len(order), np.uint32)
    rank[order] = np.arange(len(order))
    run.progress("sorting edges", 0, 0)
    u, v, _ = simplify(rank[edges[:, 0]], rank[edges[:, 1]], len(ids))
    run.progress("computing", 0, 0)
    weight = (u != 0).astype(float) if needs.weights else np.zeros(0)
    return InputGraph(ids, u, v, weight, np.zeros(0, np.uint32))


def decompose_events(
    batches: Iterable[EventBatch | Chunk],
    kind: str = "core",
    parameters: Mapping[str, Any] | None = None,
    *,
    hierarchy: bool = False,
    top: int | None = None,
    min_k: float | None = None,
    run: Run = PLAIN_RUN,
    say: Callable[[str], None] = _log.info,
) -> pa.Table:
    """Decompose the graph that the events leave: a sorted row for each cell, or for each community.

    `top` keeps the rows of that many highest values of k, and `min_k` those with at least that k. With
    `min_k` and no `hierarchy`, the rows are the edges of that part of the graph. The metadata has the whole
    graph's number of `edges`. `say` is told beforehand what a dear kind will cost.
    """
    chosen = kind_named(kind)
    settings = chosen.settings(parameters or {})
    _check_options(chosen, settings, hierarchy, top, min_k)
    graph = _read_within_memory(_chunks(batches), chosen, chosen.input(settings), hierarchy)
    result = _computed(graph, chosen, settings, run._replace(hierarchy=hierarchy), say)
    return _table(chosen, graph, result, hierarchy, top, min_k, run)


def _table(
    kind: Kind,
    graph: InputGraph,
    result: Numbers | Rows,
    hierarchy: bool,
    top: int | None,
    min_k: float | None,
    run: Run,
) -> pa.Table:
    if isinstance(result, dict):
        columns = result_tables.with_ids(kind, graph, result)
    else:
        lowest = result_tables.lowest_level(result, top, min_k)
        if hierarchy:
            columns = result_tables.communities(result, lowest, run)
        elif min_k is not None:
            columns = result_tables.edges(kind, graph, result, lowest)
        else:
            columns = result_tables.cells(kind, graph, result, lowest)
    return pa.table(columns, metadata={"edges": str(len(graph.u) - 1)})


def decompose_network(
    batches: Iterable[EventBatch | Chunk],
    kind: str,
    parameters: Mapping[str, Any],
    *,
    community: int | None,
    top: int | None,
    min_k: float | None,
    run: Run,
    say: Callable[[str], None],
) -> Network:
    """The same as a graph that carries the numbers: all of it, or the `community` with an id of the hierarchy."""
    chosen = kind_named(kind)
    settings = chosen.settings(parameters)
    if reason := chosen.unranked(settings):
        raise InputError(f"GraphML and GEXF need one number for each vertex, and in the kind {kind} {reason}")
    _check_options(chosen, settings, community is not None, top, min_k)
    run = run._replace(hierarchy=community is not None)
    graph = _read_within_memory(_chunks(batches), chosen, chosen.input(settings), run.hierarchy)
    result = _computed(graph, chosen, settings, run, say)
    assert isinstance(result, Numbers)
    lowest = result_tables.lowest_level(result, top, min_k)
    return result_network(chosen, graph, result, lowest, community, chosen.input(settings).ends == "directed")


def _computed(
    graph: InputGraph, kind: Kind, settings: Settings, run: Run, say: Callable[[str], None]
) -> Numbers | Rows:
    if cost := kind.forecast(graph, settings):
        say(f"cost: the kind {kind.name} {cost}")
    return kind.compute(graph, run, **settings)


def _check_options(
    kind: Kind, settings: Settings, hierarchy: bool, top: int | None, min_k: float | None
) -> None:
    if top is not None and top < 1:
        raise InputError(f"--top is {top}: it must be at least 1")
    if min_k is not None and not min_k > 0:
        raise InputError(f"--min-k is {min_k}: it must be at least 1, or a fraction above 0")
    for option, value in ("--hierarchy", hierarchy), ("--top", top), ("--min-k", min_k):
        if value and (reason := kind.unranked(settings)):
            raise InputError(
                f"{option} needs one number for each vertex, and in the kind {kind.name} {reason}"
            )


def _chunks(batches: Iterable[EventBatch | Chunk]) -> Iterator[Chunk]:
    count = 0
    for batch in batches:
        if isinstance(batch, EventBatch):
            count += len(batch)
            batch = Chunk(batch, np.arange(count - len(batch), count) + 1, [], unit="event")
        yield batch


def _read_within_memory(chunks: Iterator[Chunk], kind: Kind, needs: Input, hierarchy: bool) -> InputGraph:
    if kind.cliques:
        return read_input(chunks, needs, MemoryGuard(kind.cliques.r, kind.cliques.s, hierarchy).reserve_rows)
    allowance, work = Allowance(), f"the kind {kind.name}"
    graph = read_input(
        chunks, needs, lambda rows: allowance.require(rows * costs.ROW, work, f"the first {rows:,} rows")
    )
    vertices, edges = len(graph.ids), len(graph.u) - 1
    allowance.require(_cost(kind).of(vertices, edges), work, f"{vertices:,} vertices and {edges:,} edges")
    return graph
