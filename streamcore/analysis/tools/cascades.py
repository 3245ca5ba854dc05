"""How a k-core changes when single vertices are held in it or taken from it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from streamcore.analysis.tools.graphs import Graph, Numbered, checked_ids
from streamcore.errors import InputError
from streamcore.kernels.kinds.connect import connect_vertices
from streamcore.kernels.tools.cascade import Cascade, Followers, count_gains, count_losses, drop_in_turn
from streamcore.kinds.parameters import whole
from streamcore.machine.runs import PLAIN_RUN
from streamcore.text.vertices import Vertex, sort_key, spell

_COUNT = whole(0)


def anchored_core(g: Graph, k: int, anchors: Iterable[Vertex]) -> list[Vertex]:
    """The k-core if the `anchors` are never removed (Bhawalkar et al. 2012). They are always in it."""
    graph, held = Numbered(g), set(checked_ids(anchors))
    numbers = [number for number, vertex in enumerate(graph.ids(), 1) if vertex in held]
    cascade = Cascade(graph.links, _COUNT(k, "k"), numbers)
    return sorted(held.union(graph.ids(np.flatnonzero(cascade.place))), key=sort_key)


def best_anchors(g: Graph, k: int, budget: int) -> list[Vertex]:
    """Up to `budget` anchors, each the vertex outside the k-core that then enlarges it most (Zhang et al. 2017)."""
    graph, k, budget = Numbered(g), _COUNT(k, "k"), _COUNT(budget, "budget")
    anchors: list[int] = []
    while len(anchors) < budget:
        if not (
            best := _best(count_gains, Followers(graph.links, graph.u, graph.v, k, anchors), graph.slots)
        ):
            break
        anchors.append(best)
    return graph.ids(anchors)


def collapsers(g: Graph, k: int, budget: int) -> list[Vertex]:
    """Up to `budget` members of the k-core, each the one whose loss then shrinks it most (Zhang et al. 2017)."""
    graph, budget = Numbered(g), _COUNT(budget, "budget")
    cascade = Cascade(graph.links, _COUNT(k, "k"), [])
    chosen: list[int] = []
    while len(chosen) < budget and (best := _best(count_losses, cascade, graph.slots)):
        chosen.append(best)
        cascade.drop([best])
    return graph.ids(chosen)


def _best(count: Callable[..., int], state: Any, slots: int) -> int:
    """The vertex with the highest count, or 0 if none has any."""
    counts = np.zeros(slots, np.int32)
    PLAIN_RUN._replace(threads=1).in_pieces(
        "trying vertices",
        slots,
        lambda: state,
        lambda state, first, end: count(state, counts, max(first, 1), end, PLAIN_RUN.budget),
    )
    return int(counts.argmax())


def influential_communities(
    g: Graph, weights: Mapping[Vertex, float], k: int, top: int = 10
) -> list[tuple[float, list[Vertex]]]:
    """The `top` connected k-cores whose lightest member is heaviest, each with that weight (Li et al. 2015)."""
    graph, top = Numbered(g), _COUNT(top, "top")
    cascade = Cascade(graph.links, _COUNT(k, "k"), [])
    members = np.flatnonzero(cascade.place)
    weight = dict(zip(members.tolist(), (_weight(weights, v) for v in graph.ids(members)), strict=True))
    turns, turn_of = (
        np.array(sorted(weight, key=weight.__getitem__), np.uint32),
        np.zeros(graph.slots, np.int32),
    )
    drop_in_turn(cascade, turns, turn_of)

    # With turns for levels, the hierarchy has one community for each vertex that was deleted.
    node, turn, parent = connect_vertices(graph.links, turn_of, PLAIN_RUN)
    last = range(len(turn) - 1, max(len(turn) - 1 - top, 0), -1)
    parts = defaultdict(list)
    for v in np.flatnonzero(node > last.stop).tolist():
        parts[int(node[v])].append([v])
    found = []
    for community in last:
        inside = sorted(chain.from_iterable(parts.pop(community)))
        parts[int(parent[community])].append(inside)
        found.append((weight[int(turns[turn[community] - 1])], graph.ids(inside)))
    return found


def _weight(weights: Mapping[Vertex, float], vertex: Vertex) -> Any:
    if not hasattr(weights, "get"):
        raise InputError(f"weights is a {type(weights).__name__}: give a dict from each vertex to its weight")
    weight = weights.get(vertex, weights.get(spell(vertex)))
    if not isinstance(weight, Real) or math.isnan(weight):
        raise InputError(f"weights has {weight!r:.80} for the vertex {vertex!r:.80}: it needs a number")
    return weight
