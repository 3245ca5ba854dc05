"""Cores as a step in other work: keywords of a text, the likeness of two graphs, and clustering."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import Any

import numpy as np

from streamcore.analysis.tools.graphs import Graph, Numbered, checked_ids
from streamcore.errors import InputError
from streamcore.kernels.kinds.balls import count_distances
from streamcore.kernels.kinds.strengths import peel_strengths
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kinds.parameters import chance, whole
from streamcore.machine.runs import PLAIN_RUN
from streamcore.text.vertices import Vertex, sort_key
from streamcore.topology.input_graph import core_numbers

Cluster = Callable[[list[tuple[Vertex, Vertex]]], Iterable[Iterable[Vertex]]]


def keywords(tokens: Iterable[str], window: int = 4, weighted: bool = True) -> list[str]:
    """The highest core of the graph that links tokens under `window` apart (Rousseau and Vazirgiannis 2015)."""
    if isinstance(tokens, str | bytes):
        raise InputError("tokens is one text: split it into words first")
    window, number = whole(1)(window, "window"), dict[Any, int]()
    text = np.array([number.setdefault(token, len(number) + 1) for token in tokens], np.int64)
    slots, keys = len(number) + 1, [np.zeros(1, np.int64)]
    for gap in range(1, min(window, len(text))):
        a, b = text[:-gap], text[gap:]
        keys.append((np.minimum(a, b) * slots + np.maximum(a, b))[a != b])
    edges, counts = np.unique(np.concatenate(keys), return_counts=True)
    u, v = (ends.astype(np.uint32) for ends in np.divmod(edges, slots))
    links = adjacency(u, v, slots)
    cores = peel_strengths(links, counts.astype(float), PLAIN_RUN).number if weighted else core_numbers(links)
    highest = max(cores.max(), 1)
    return sorted((token for token, place in number.items() if cores[place] == highest), key=sort_key)


def core_kernel(g: Graph, h: Graph, base: Callable[[Any, Any], float] | None = None) -> float:
    """How alike two graphs are: `base` of their i-cores, summed from i = 0 (Nikolentzos et al. 2018).

    `base` takes two `StreamGraph`s. The default counts the pairs of vertex pairs, one in each, at equal distances.
    """
    graphs = Numbered(g), Numbered(h)
    cores = [core_numbers(graph.links) for graph in graphs]
    forms: list[Any] = [None, None]
    total: float = 0
    for i in range(min(int(numbers.max()) for numbers in cores) + 1):
        for side, (graph, numbers) in enumerate(zip(graphs, cores, strict=True)):
            if i == 0 or (numbers[1:] == i - 1).any():  # else it is the same core as before
                forms[side] = (
                    g.from_edges(graph.pairs(numbers >= i)) if base else _distances(graph, numbers >= i)
                )
        total += base(*forms) if base else sum(a * b for a, b in zip_longest(*forms, fillvalue=0))
    return total


def _distances(graph: Numbered, members: Any) -> list[int]:
    among = members[graph.u] & members[graph.v]
    pairs = count_distances(adjacency(graph.u[among], graph.v[among], graph.slots), PLAIN_RUN)
    return np.trim_zeros(pairs, "b").tolist()


def core_cluster(g: Graph, cluster: Cluster, alpha: float = 0.8, beta: int = 2) -> dict[Vertex, int]:
    """Cluster the highest core with `cluster(edges)`, then extend that shell by shell (after Giatsidis et al. 2014).

    A vertex with `beta` or more neighbours in its own core joins a cluster that holds a share `alpha` of them.
    """
    alpha, beta = chance(zero=False)(alpha, "alpha"), whole(0)(beta, "beta")
    if alpha <= 0.5:
        raise InputError(f"alpha is {alpha}: it must be above 0.5")
    graph = Numbered(g)
    cores, clustering = core_numbers(graph.links), _Clustering(graph, cluster)
    highest = cores.max()
    for k in np.unique(cores[1:])[::-1]:
        shell = np.flatnonzero(cores == k).tolist()
        near = {v: [w for w in clustering.neighbours(v) if cores[w] >= k] for v in shell}
        if k < highest:
            clustering.join(near, lambda votes, count: count >= beta and votes / count >= alpha)
        rest = set(shell) - clustering.label.keys()
        clustering.cluster_afresh(rest if k == highest else _two_core(rest, near), near)
        clustering.join(near, lambda votes, count: True)
        clustering.label_components(near)
    return {vertex: clustering.label[v] for v, vertex in enumerate(graph.ids(), 1)}


def _two_core(vertices: set[int], near: dict[int, list[int]]) -> set[int]:
    degree = {v: len(vertices.intersection(near[v])) for v in vertices}
    falling = [v for v in vertices if degree[v] < 2]
    for v in falling:
        for w in vertices.intersection(near[v]):
            degree[w] -= 1
            if degree[w] == 1:
                falling.append(w)
    return vertices.difference(falling)


class _Clustering:
    """In the methods, `near` has each vertex of one shell, with its neighbours in that shell's core."""

    def __init__(self, graph: Numbered, cluster: Cluster) -> None:
        self._links, self._ids, self._cluster = graph.links, [0, *graph.ids()], cluster
        self.label: dict[int, int] = {}
        self._count = 0

    def neighbours(self, v: int) -> list[int]:
        start, length, _ = self._links.of[v].tolist()
        return self._links.apex[start : start + length].tolist()

    def join(self, near: dict[int, list[int]], is_enough: Callable[[int, int], bool]) -> None:
        """In rounds, vertices join the cluster with most of their neighbours, if that is enough of them all."""
        label, candidates = self.label, set(near)
        while candidates:
            joining = {}
            for v in candidates:
                if v not in label and (votes := Counter(label[w] for w in near[v] if w in label)):
                    best = max(sorted(votes), key=votes.__getitem__)
                    if is_enough(votes[best], len(near[v])):
                        joining[v] = best
            label.update(joining)
            candidates = {w for v in joining for w in near[v] if w in near}

    def cluster_afresh(self, vertices: set[int], near: dict[int, list[int]]) -> None:
        ids = self._ids
        edges = [(ids[v], ids[w]) for v in sorted(vertices) for w in near[v] if v < w and w in vertices]
        unplaced, groups = {ids[v]: v for v in vertices}, []
        for group in self._cluster(edges) if edges else ():
            try:
                groups.append([unplaced.pop(vertex) for vertex in set(checked_ids(group))])
            except KeyError as error:
                raise InputError(
                    f"cluster put the vertex {error} in two groups, or was not given it"
                ) from None
        for members in sorted(filter(None, groups), key=min):
            self._add(members)

    def label_components(self, near: dict[int, list[int]]) -> None:
        for first in near:
            if first not in self.label:
                members, seen = [first], {first}
                for v in members:
                    members += (found := set(near[v]) - seen)
                    seen |= found
                self._add(members)

    def _add(self, members: list[int]) -> None:
        self.label.update(dict.fromkeys(members, self._count))
        self._count += 1
