"""The graphs of networkx, igraph, NetworKit and SciPy as columns. None of these libraries is imported."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from streamcore.errors import InputError


class Columns(NamedTuple):
    """The ends of the edges, not yet checked, and their other values."""

    u: Any
    v: Any
    symmetric: bool = False
    names: Callable[[], Sequence[str]] = list
    """Of the values. This and the next are called only if some value is wanted."""
    values: Callable[[str], Sequence[Any]] = list


def graph_columns(graph: Any, two_sided: bool) -> Columns | None:
    """The graph's edges, or None if it is of no such library. With `two_sided`, u is the left side."""
    if hasattr(graph, "adj") and hasattr(graph, "edges"):
        return _networkx(graph, two_sided)
    if hasattr(graph, "get_edgelist"):
        return _igraph(graph, two_sided)
    if hasattr(graph, "iterEdgesWeights"):
        return _networkit(graph)
    if hasattr(graph, "tocoo"):
        return _sparse_matrix(graph, two_sided)
    return None


def with_data(u: Any, v: Any, symmetric: bool, data: Callable[[], Iterable[Mapping[Any, Any]]]) -> Columns:
    """Columns for edges that each have a dictionary of values."""

    def names() -> list[str]:
        return [name for name in dict.fromkeys(chain.from_iterable(data())) if isinstance(name, str)]

    return Columns(u, v, symmetric, names, lambda name: [values.get(name) for values in data()])


def _networkx(graph: Any, two_sided: bool) -> Columns:
    edges = list(graph.edges())
    if two_sided:
        edges = _left_first(edges, dict(graph.nodes(data="bipartite")))
    u, v = [edge[0] for edge in edges], [edge[1] for edge in edges]
    return with_data(u, v, not graph.is_directed(), lambda: (edge[2] for edge in graph.edges(data=True)))


def _left_first(edges: list[Any], side: Any) -> list[Any]:
    """The left side is the one with the lesser mark, as 0 is beside 1."""
    return [(b, a) if str(side[a]) > str(side[b]) else (a, b) for a, b in edges]


def _igraph(graph: Any, two_sided: bool) -> Columns:
    edges, known = graph.get_edgelist(), graph.vs.attributes()
    for name in {"type", "bipartite"} & set(known) if two_sided else ():
        edges = _left_first(edges, graph.vs[name])
    flat: Any = np.fromiter(chain.from_iterable(edges), np.int64, 2 * len(edges))
    u, v = flat[0::2], flat[1::2]
    if named := [name for name in ("name", "_nx_name") if name in known]:
        names = graph.vs[named[0]]
        if len(set(map(str, names))) < len(names):
            raise InputError(f"some vertices share a name: `del graph.vs[{named[0]!r}]` has all go by number")
        u, v = ([names[index] for index in ends.tolist()] for ends in (u, v))
    return Columns(u, v, not graph.is_directed(), graph.es.attributes, graph.es.__getitem__)


def _networkit(graph: Any) -> Columns:
    edges = list(graph.iterEdgesWeights())
    u, v, weights = ([edge[at] for edge in edges] for at in range(3))
    return Columns(u, v, not graph.isDirected(), lambda: ["weight"] * graph.isWeighted(), lambda _: weights)


def _sparse_matrix(matrix: Any, two_sided: bool) -> Columns:
    if len(matrix.shape) != 2:
        raise InputError(f"a sparse matrix has rows and columns, not the shape {matrix.shape}")
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    square = rows.shape[0] == rows.shape[1]
    symmetric = square and not two_sided and not (rows != rows.T).nnz
    entries = rows.tocoo()
    kept = entries.row <= entries.col if symmetric else slice(None)
    u, v = entries.row[kept], entries.col[kept]
    if not (square or two_sided):
        u, v = [f"L{row}" for row in u.tolist()], [f"R{column}" for column in v.tolist()]
    return Columns(u, v, symmetric, lambda: ["weight"], lambda _: entries.data[kept])
