"""A graph as the static kernels take it: each edge once, in sorted arrays."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class SimpleGraph(NamedTuple):
    """Vertices count from 1, in the order of their table. Edges are sorted, u < v, after an unused 0-0."""

    u: NDArray[np.uint32]
    v: NDArray[np.uint32]
    kept: NDArray[np.intp]
    """For each vertex but 0, its position in the table that the edges first referred to."""

    @property
    def vertex_slots(self) -> int:
        """The length of an array by vertex."""
        return len(self.kept) + 1


def simplify(
    u: NDArray[Any], v: NDArray[Any], vertex_count: int, is_delete: NDArray[np.bool_] | None = None
) -> SimpleGraph:
    """Drop self-loops, repeats, edges whose last row `is_delete`, and then the vertices without edges."""
    ends = np.zeros((len(u) + 1, 2), "<u4")
    np.maximum(u, v, out=ends[1:, 0], casting="unsafe")
    np.minimum(u, v, out=ends[1:, 1], casting="unsafe")
    keys = ends.view("<u8").ravel()
    if is_delete is None:
        keys.sort()
        wanted = np.append(keys[:-1] != keys[1:], True)
    else:
        order = keys.argsort(kind="stable")
        keys[:] = keys[order]
        wanted = np.append(keys[:-1] != keys[1:], True) & ~is_delete.take(order - 1, mode="wrap")
    wanted &= ends[:, 0] != ends[:, 1]
    wanted[0] = True
    ends = keys[wanted].view("<u4").reshape(-1, 2)

    present = np.zeros(max(vertex_count, 1), bool)
    present[ends[1:].ravel()] = True
    number = np.cumsum(present, dtype=np.uint32)
    graph = SimpleGraph(number.take(ends[:, 1]), number.take(ends[:, 0]), np.flatnonzero(present))
    graph.u[0] = graph.v[0] = 0
    return graph


def edge_keys(u: NDArray[np.integer], v: NDArray[np.integer]) -> NDArray[np.uint64]:
    """One integer for each pair, in the pairs' order."""
    return u.astype(np.uint64) << 32 | v.astype(np.uint64)


def distinct_edges(cliques: NDArray[np.integer]) -> NDArray[np.uint32]:
    """The edges of cliques that are rows of ascending vertices, as sorted rows."""
    pairs = combinations(cliques.T, 2)
    keys = distinct(np.concatenate([distinct(edge_keys(u, v)) for u, v in pairs]))
    return np.column_stack((keys >> 32, keys)).astype(np.uint32)


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The values once each, ascending. `np.unique`, which hashes, is many times slower on millions of integers."""
    values = np.sort(values, axis=None)
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]
