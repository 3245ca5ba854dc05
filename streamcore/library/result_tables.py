"""The columns of a kind's result: its numbers, its communities, or the edges of its dense part."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from streamcore.formats.output import ID_COLUMNS
from streamcore.kernels.kinds.scores import ROUNDING
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import WHOLE, Numbers, Rows
from streamcore.machine.memory import Allowance
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph
from streamcore.topology.simple_graph import distinct

Columns = dict[str, Any]


def lowest_level(result: Numbers, top: int | None, min_k: float | None) -> int:
    """The least level among the `top` highest whose number is `min_k` or more."""
    if top is None and min_k is None:
        return 0
    levels = distinct(result.peeled.level[1:])
    beyond = int(levels.max(initial=0)) + 1
    levels = levels[levels >= 0][-min(top or len(levels), len(levels)) :]
    if min_k is not None:
        numbers = result.number_of(levels)
        levels = levels[
            (numbers * (1 + ROUNDING) if numbers.dtype.kind == "f" else numbers) >= min(min_k, 1e308)
        ]
    return int(levels.min(initial=beyond))


def cells(kind: Kind, graph: InputGraph, result: Numbers, lowest: int) -> Columns:
    """A row for each vertex, edge or clique from a level up."""
    peeled = result.peeled
    is_wanted = peeled.level[1:] >= lowest
    wanted = slice(1, None) if is_wanted.all() else np.append(False, is_wanted)
    ends = iter(peeled.cells[wanted].T)
    rows = {}
    for name in kind.columns:
        if name in ID_COLUMNS:
            rows[name] = next(ends)
        elif name in result.beside:
            rows[name] = result.beside[name][wanted]
        elif name != "side":
            rows[name] = result.number_of(peeled.level[wanted])
    return with_ids(kind, graph, rows)


def edges(kind: Kind, graph: InputGraph, result: Numbers, lowest: int) -> Columns:
    """The edges among the cells from a level up, with their weights if the kind has read any."""
    if kind.cliques:
        return with_ids(kind, graph, dict(zip("uv", result.peeled.edges_from(lowest).T, strict=True)))
    level = result.peeled.level
    wanted = (level >= lowest) | (level == WHOLE)
    if result.peeled.cells.shape[1] == 1:
        wanted = wanted[graph.u] & wanted[graph.v]
    wanted[0] = False
    rows = {"u": graph.u, "v": graph.v} | ({"weight": graph.weight} if len(graph.weight) else {})
    return with_ids(kind, graph, {name: column[wanted] for name, column in rows.items()})


def with_ids(kind: Kind, graph: InputGraph, rows: Rows) -> Columns:
    """Put ids, and sides if the kind has them, in place of the graph's numbers for its vertices."""
    ids = graph.ids
    if pa.types.is_string(ids.type) or pa.types.is_large_string(ids.type):
        lengths = pc.binary_length(ids).to_numpy()
        named = [column for name, column in rows.items() if name in ID_COLUMNS]
        sizes = [int(lengths.take(column - 1).sum()) + 12 * len(column) for column in named]
        Allowance().require(sum(sizes), f"the kind {kind.name}", "the ids in its rows")
        if max(sizes, default=0) >= 2**31:
            ids = ids.cast(pa.large_string())
    columns = {name: ids.take(column - 1) if name in ID_COLUMNS else column for name, column in rows.items()}
    if "side" in kind.columns and "vertex" in rows:
        is_right = rows["vertex"] >= graph.first_right
        return {"side": pa.array(["left", "right"]).take(is_right.astype(np.int8)), **columns}
    return columns


def community_nodes(result: Numbers, lowest: int) -> NDArray[np.intp]:
    """The skeleton's nodes by id. Ids follow k and then the first cell, so not the peeling order."""
    assert result.peeled.skeleton is not None
    node, level, _ = result.peeled.skeleton
    first_cell = np.zeros(len(level), np.intp)
    first_cell[node[::-1]] = np.arange(len(node))[::-1]
    rows = np.lexsort((first_cell, level))
    return rows[level[rows] >= max(lowest, 1)]


def communities(result: Numbers, lowest: int, run: Run) -> Columns:
    """A row for each community from a level up."""
    assert result.peeled.skeleton is not None
    _, level, parent = result.peeled.skeleton
    rows = community_nodes(result, lowest)
    ids = np.zeros(len(level), np.int64)
    ids[rows] = np.arange(1, len(rows) + 1)
    vertex_count, edge_count = (counts[rows] for counts in result.peeled.census(run))
    return {
        "id": ids[rows],
        "k": result.number_of(level[rows]),
        "parent": pa.array(ids[parent[rows]], mask=ids[parent[rows]] == 0),
        "vertex_count": vertex_count,
        "edge_count": edge_count,
        "density": 2 * edge_count / np.maximum(vertex_count * (vertex_count - 1), 1),
    }
