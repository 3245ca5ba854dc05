"""A kind's result as a graph that carries its numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.formats.networks import Network
from streamcore.formats.output import ID_COLUMNS
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import WHOLE, Numbers
from streamcore.library.result_tables import community_nodes
from streamcore.topology.input_graph import InputGraph


def result_network(
    kind: Kind, graph: InputGraph, result: Numbers, lowest: int, community: int | None, directed: bool
) -> Network:
    """The part from a level up, or one community of it. The numbers are on the vertices, or on the edges."""
    peeled = result.peeled
    [name] = set(kind.columns) - ID_COLUMNS - {"side", *result.beside}
    size, level = peeled.cells.shape[1], peeled.level
    wanted = (level >= lowest) | (level == WHOLE) if community is None else _inside(result, lowest, community)
    wanted[0] = False
    edge_values: dict[str, Any] = {}
    if size > 2:  # a clique's number belongs to neither
        ends = peeled._replace(level=wanted.astype(np.int32)).edges_from(1)
    else:
        if size == 2:
            rows = wanted
        elif community is None:
            rows = wanted[graph.u] & wanted[graph.v]
        else:
            rows = wanted[peeled.edge_owner()]
        ends = np.column_stack((graph.u[rows], graph.v[rows]))
        edge_values |= {"weight": graph.weight[rows]} if len(graph.weight) else {}
        edge_values |= _numbers(result, name, np.flatnonzero(rows)) if size == 2 else {}
    vertices = np.union1d(ends, np.flatnonzero(wanted & (level != WHOLE))) if size == 1 else np.unique(ends)
    ids = graph.ids.take(vertices - 1).to_pylist()
    values = _numbers(result, name, vertices) if size == 1 else {}
    if kind.needs.ends == "two-sided":  # left 7 is not right 7
        values["side"] = np.where(vertices >= graph.first_right, "right", "left").tolist()
        if len(set(ids)) < len(ids):
            ids = [f"{side[0].upper()}{vertex}" for side, vertex in zip(values["side"], ids, strict=True)]
    return Network(ids, np.searchsorted(vertices, ends), values, edge_values, directed)


def _numbers(result: Numbers, name: str, cells: NDArray[np.integer]) -> dict[str, Any]:
    level = result.peeled.level[cells]
    numbers = result.number_of(np.maximum(level, 0)).astype(object)
    numbers[level < 0] = None
    return {name: numbers.tolist()} | {other: column[cells] for other, column in result.beside.items()}


def _inside(result: Numbers, lowest: int, community: int) -> NDArray[np.bool_]:
    """By cell, whether it is in the community that has this id in the hierarchy."""
    assert result.peeled.skeleton is not None
    node, _, parent = result.peeled.skeleton
    nodes = community_nodes(result, lowest).tolist()
    if not 1 <= community <= len(nodes):
        raise InputError(
            f"--community is {community}: --hierarchy lists the ids, which go up to {len(nodes)}"
        )
    inside = np.zeros(len(parent), np.bool_)
    inside[nodes[community - 1]] = True
    for later in nodes[community:]:  # a parent comes before its children
        inside[later] = inside[parent[later]]
    return inside[node]
