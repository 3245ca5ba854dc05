"""Answers that read only a part of the graph."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from streamcore.analysis.tools.graphs import Graph, checked_ids, engine_of
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kinds.parameters import whole
from streamcore.text.vertices import Vertex, sort_key
from streamcore.topology.input_graph import core_numbers
from streamcore.topology.labels import checked_id


def core_bounds(g: Graph, vertex: Vertex, hops: int = 2) -> tuple[int, int]:
    """A lower and an upper bound on a core number, from the vertices within `hops` (O'Brien and Sullivan 2014)."""
    engine, hops = engine_of(g), whole(0)(hops, "hops")
    neighbours = cache(lambda vertex: engine.neighbor_table(vertex)[0].tolist())
    ball = [checked_id(vertex)]
    number, within = {ball[0]: 1}, [0, 1]  # by distance from 1: how many of the ball are nearer
    while len(within) - 2 < hops and within[-2] < within[-1]:
        for near in ball[within[-2] :]:
            for far in neighbours(near):
                if far not in number:
                    ball.append(far)
                    number[far] = len(ball)
        within.append(len(ball))

    lists = [np.array([number.get(far, 0) for far in neighbours(near)], np.uint32) for near in ball]
    degree = np.array([0, *map(len, lists)])
    tails, heads = np.arange(len(degree), dtype=np.uint32).repeat(degree), np.concatenate(lists)
    lower = core_numbers(adjacency(tails[tails < heads], heads[tails < heads], len(degree)))[1]

    # With each hop, only the vertices one step nearer are still needed.
    upper, starts = degree, np.cumsum(degree) - degree
    for reach in range(hops, 0, -1):
        count = within[min(reach, len(within) - 1)]
        size = starts[count] + degree[count]
        values = upper[heads[:size]]
        values = values[np.lexsort((-values, tails[:size]))]
        is_backed = values > np.arange(size) - starts[tails[:size]]
        before, upper = upper, np.bincount(tails[:size][is_backed], minlength=count + 1)
        if np.array_equal(before[: count + 1], upper):
            break
    return int(lower), int(upper[1])


def ego_core(g: Graph, vertex: Vertex) -> list[Vertex]:
    """The vertex, and its neighbours whose core number is at least its own."""
    engine, vertex = engine_of(g), checked_id(vertex)
    neighbours, cores = engine.neighbor_table(vertex)
    return sorted([vertex, *neighbours[cores >= engine.cores_of([vertex])[0]].tolist()], key=sort_key)


def hidden_core(
    vertices: Iterable[Vertex], probe: Callable[[Vertex, Vertex], bool], k: int
) -> tuple[list[Vertex], int]:
    """The k-core of a graph whose edges must be asked for, and how many times `probe(u, v)` was called.

    No pair is asked twice, and none for a vertex that is known to be in or out (Strouthopoulos and Papadopoulos 2017).
    """
    k, given = whole(0)(k, "k"), list(vertices)
    spelled = dict(zip(checked_ids(given), given, strict=True))  # `probe` gets ids as its owner wrote them
    ids = [spelled[vertex] for vertex in sorted(spelled, key=sort_key)]
    live, probes = set(range(len(ids))), 0
    linked: list[set[int]] = [set() for _ in ids]  # both hold only live vertices
    apart: list[set[int]] = [set() for _ in ids]
    unasked = [iter(range(len(ids))) for _ in ids]

    def drop_hopeless(suspects: Iterable[int]) -> None:
        while hopeless := [v for v in suspects if len(live) - 1 - len(apart[v]) < k]:
            live.difference_update(hopeless)
            for v in hopeless:
                for known in linked, apart:
                    for w in known[v] & live:
                        known[w].remove(v)
            suspects = live

    drop_hopeless(live)
    while short := [v for v in sorted(live) if len(linked[v]) < k]:
        for v in short:
            while v in live and len(linked[v]) < k:
                w = next(unasked[v])
                if w != v and w in live and w not in linked[v] and w not in apart[v]:
                    known = linked if probe(ids[v], ids[w]) else apart
                    known[v].add(w)
                    known[w].add(v)
                    probes += 1
                    drop_hopeless((v, w))
    return [ids[v] for v in sorted(live)], probes
