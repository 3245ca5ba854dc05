"""The order in which a peel takes the vertices, and what follows from it and from the numbers."""

import numpy as np

from streamcore.analysis.tools.graphs import Graph, Numbered, engine_of
from streamcore.errors import InputError
from streamcore.kernels.kinds.strengths import peel_strengths
from streamcore.kernels.runtime.jit import Slots
from streamcore.kernels.tools.colours import colour_backward
from streamcore.kernels.tools.threads import peel_in_parallel
from streamcore.kinds.parameters import one_of, whole
from streamcore.machine.runs import PLAIN_RUN, usable_cores
from streamcore.text.vertices import Vertex


def degeneracy_order(g: Graph) -> list[Vertex]:
    """The vertices, as they go when one of least degree is removed again and again."""
    graph = Numbered(g)
    return graph.ids(_order(graph))


def _order(graph: Numbered) -> Slots:
    """An edge outweighs any difference of ids, so those only break ties."""
    return peel_strengths(
        graph.links, np.full(len(graph.u), float(graph.slots)), PLAIN_RUN, np.arange(graph.slots)
    ).order


def colouring(g: Graph) -> dict[Vertex, int]:
    """Colours from 0 that differ across every edge: at most the highest core number + 1 (Matula and Beck 1983)."""
    graph = Numbered(g)
    colour = np.zeros(graph.slots, np.int32)
    colour_backward(graph.links, _order(graph), colour, np.zeros(graph.slots + 1, np.uint32))
    return graph.by_id(colour - 1)


def densest_at_least(g: Graph, size: int) -> list[Vertex]:
    """`size` or more vertices, with a third or more of the most edges per vertex (Andersen and Chellapilla 2009)."""
    graph, size = Numbered(g), whole(0)(size, "size")
    count = graph.slots - 1
    if size > count:
        raise InputError(f"size is {size:,}, but the graph has only {count:,} vertices")
    if not count:
        return []
    order, position = _order(graph), np.zeros(graph.slots, np.int64)
    position[order] = np.arange(count)
    leaving = np.bincount(np.minimum(position[graph.u[1:]], position[graph.v[1:]]), minlength=count)
    density = np.cumsum(leaving[::-1])[::-1] / np.arange(count, 0, -1)
    return graph.ids(np.sort(order[density[: count - size + 1].argmax() :]))


def spreading_scores(g: Graph, by: str) -> dict[Vertex, int]:
    """How far something is likely to spread from each vertex.

    `by` is "neighbours" for the sum of their core numbers, "log" for floor(log2(core number + 1)), or "truss" for
    the highest truss number of its edges.
    """
    engine, by = engine_of(g), one_of("neighbours", "log", "truss")(by, "by")
    if by == "truss":
        vertices, ends, trusses = engine.table("truss")
        scores = np.zeros(len(vertices), np.int64)
        np.maximum.at(scores, ends.ravel(), trusses.astype(np.int64).repeat(2))
    else:
        vertices, cores = engine.core_table()
        if by == "log":
            scores = np.frexp(cores + 1)[1] - 1
        else:
            ends = engine.edge_table()[1]
            scores = np.bincount(ends.ravel(), cores[ends[:, ::-1].ravel()], len(cores)).astype(np.int64)
    return dict(zip(vertices.tolist(), scores.tolist(), strict=True))


def parallel_cores(g: Graph, threads: int | None = None) -> dict[Vertex, int]:
    """`g.cores()`, computed from nothing on `threads` threads, or on one for each processor."""
    count = usable_cores() if threads is None else whole(1, 1024)(threads, "threads")
    vertices, slots, (start, degree, neighbours) = engine_of(g).adjacency_table()
    cores = peel_in_parallel(start, degree, neighbours, count)
    return dict(zip(vertices.tolist(), cores[slots].tolist(), strict=True))
