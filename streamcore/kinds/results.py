"""What a kind computes: one number for each vertex or edge, or else plain rows."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from streamcore.kernels.kinds.connect import connect_vertices
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.machine.runs import Run
from streamcore.topology.clique_decomposition import CliqueDecomposition
from streamcore.topology.input_graph import InputGraph
from streamcore.topology.simple_graph import SimpleGraph

OUTSIDE, WHOLE = -1, -2
"""The levels of vertices without a row: those in no core, and those of a side that is never peeled."""

Rows = dict[str, Any]
"""Sorted columns by name, but for `side`. The column `vertex` has the graph's numbers, not yet its ids."""


class Numbers(NamedTuple):
    """Cells with levels, which order them as their numbers do."""

    peeled: CliqueDecomposition
    number_of: Callable[[Any], Any]
    """From levels to numbers."""
    beside: Mapping[str, Any] = MappingProxyType({})
    """Further columns, by cell."""


def vertex_numbers(
    graph: InputGraph,
    number: Any,
    run: Run,
    members: Any = slice(1, None),
    others: int = OUTSIDE,
    linked: Callable[[], SimpleGraph] | None = None,
    **beside: Any,
) -> Numbers:
    """`number` is beside `members`. A community is a connected set of the members with a number of k > 0 or more.

    `linked` gives the edges that connect them, where those are not the graph's own.
    """
    values, rank = np.unique(number, return_inverse=True)
    values = np.append(0, values)
    level = np.full(graph.vertex_slots, others, np.int32)
    level[members] = rank + 1
    edges, skeleton = linked() if linked and run.hierarchy else graph.simple(), None
    if run.hierarchy:
        connected = level * (values[np.maximum(level, 0)] > 0)
        skeleton = connect_vertices(adjacency(edges.u, edges.v, len(level)), connected, run)
    cells = np.arange(len(level), dtype=np.uint32).reshape(-1, 1)
    return Numbers(CliqueDecomposition(edges, cells, level, skeleton), values.take, beside)
