"""Where to start looking for rings: the connected k-cores of a subgraph that outscore those next to them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcore.kernels.peel.cores import peel_cores
from streamcore.kernels.rings.graph import LEAST_LINKS, LEAST_MEMBERS, Lists, score
from streamcore.kernels.runtime.jit import Floats, Int32s, Int64s, Slots, kernel


class Seeds(NamedTuple):
    """Seed i is `vertices[first[i]:first[i] + size[i]]`. Seeds may be nested."""

    vertices: Slots
    first: Int64s
    size: Int64s
    volume: Int64s
    score: Floats
    """From the subgraph's edges alone, so the true score may be higher."""

    @classmethod
    def best_first(cls, parts: Sequence["Seeds"]) -> "Seeds":
        """The seeds of several subgraphs as one list, by falling score."""
        offsets = np.cumsum([0, *(len(part.vertices) for part in parts[:-1])])
        shifted = [part._replace(first=part.first + at) for part, at in zip(parts, offsets, strict=True)]
        vertices, first, size, volume, scores = map(np.concatenate, zip(*shifted, strict=True))
        order = np.argsort(-scores, kind="stable")
        return cls(vertices, first[order], size[order], volume[order], scores[order])


def core_seeds(graph: Lists, subgraph: Lists) -> Seeds:
    """The seeds in a subgraph that has the graph's vertices."""
    peel = peel_cores(subgraph.start, subgraph.degree, subgraph.neighbours)
    assert peel.skeleton is not None
    node, level, parent = peel.skeleton
    deep = peel.order[np.count_nonzero(peel.level[peel.order] < LEAST_LINKS) :]
    first, size, edges, volume = np.zeros((4, len(level)), np.int64)
    scores = np.zeros(len(level))
    vertices = np.empty_like(deep)
    _sum_subtrees(graph, deep, node, parent, peel.later, size, edges, volume, scores)
    _lay_out(deep, node, parent, size, first, vertices)
    scores[(level < LEAST_LINKS) | (size < LEAST_MEMBERS)] = 0
    best_child = np.zeros_like(scores)
    np.maximum.at(best_child, parent, scores)
    chosen = (scores > best_child) & (scores >= scores[parent])
    return Seeds(vertices, first[chosen], size[chosen], volume[chosen], scores[chosen])


@kernel
def _sum_subtrees(
    graph: Lists,
    deep: Slots,
    node: Slots,
    parent: Slots,
    later: Int32s,
    size: Int64s,
    edges: Int64s,
    volume: Int64s,
    scores: Floats,
) -> None:
    for v in deep:
        size[node[v]] += 1
        edges[node[v]] += later[v]
        volume[node[v]] += graph.degree[v]
    for child in range(len(parent) - 1, 0, -1):
        scores[child] = score(graph, size[child], edges[child], volume[child])
        size[parent[child]] += size[child]
        edges[parent[child]] += edges[child]
        volume[parent[child]] += volume[child]


@kernel
def _lay_out(deep: Slots, node: Slots, parent: Slots, size: Int64s, first: Int64s, vertices: Slots) -> None:
    """Each node's stretch is filled from its end, so `first` falls to the stretch's start."""
    first[0] = size[0]
    for child in range(1, len(parent)):
        first[child] = first[parent[child]]
        first[parent[child]] -= size[child]
    for v in deep:
        first[node[v]] -= 1
        vertices[first[node[v]]] = v
