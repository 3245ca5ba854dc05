"""What the page shows of one vertex: its numbers, a page of its neighbours with their edges, and its past."""

import math
from collections.abc import Sequence
from itertools import combinations, compress, product
from typing import Any

from streamcore.answers.ring import Ring
from streamcore.findings.tracker import Ranking
from streamcore.service.http import past
from streamcore.service.http.explorer.rings import drawn_members, ring_in, rings_at
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import Vertex, spell

PAGE_SIZE = 30
_STEPS_SHOWN = 2000


def close_up(
    graph: PublishedGraph, vertex: Vertex, page: int, at: float | None, ring: int | None
) -> dict[str, Any]:
    """Its ring is that of `at`, but its edges are today's. `links` are those to draw beside the given `ring`."""
    from streamcore.analysis.vertex import Neighbors  # brings Numba

    view = rings_at(graph, at)[0] if graph.rings else None
    ranking = view.ranking if view else Ranking()
    with graph.hold() as engine:
        version, (core,) = engine.version, engine.cores_of([vertex])
        around, cores = engine.neighbor_table(vertex)
    page = min(page, max(len(cores) - 1, 0) // PAGE_SIZE)
    shown = Neighbors(around, cores)[page * PAGE_SIZE : (page + 1) * PAGE_SIZE]

    beside = ring_in(graph, view, ring) if view and ring is not None else None
    pairs = _pairs_to_draw(vertex, [row.vertex for row in shown], beside)

    def ring_of(member: Vertex) -> int | None:
        return next((own.id for own in ranking.select(vertex=member)), None)

    return {
        "vertex": spell(vertex),
        "core": core,
        "degree": len(cores),
        "support": int((cores >= core).sum()),
        "above": int((cores > core).sum()),
        "ring": ring_of(vertex),
        "page": page,
        "page_size": PAGE_SIZE,
        "neighbors": [{"vertex": spell(other), "core": k, "ring": ring_of(other)} for other, k in shown],
        "links": _edges(graph, pairs) if view else [],
        "past": _past(graph, vertex, core, version, at) if graph.history else None,
    }


def _pairs_to_draw(
    vertex: Vertex, neighbors: list[Vertex], beside: tuple[Ring, Any] | None
) -> list[tuple[Vertex, Vertex]]:
    """Those that may be edges, and that the ring's own drawing lacks."""
    if beside is None:
        return list(combinations([vertex, *neighbors], 2))
    ring, edges = beside
    inside, drawn = set(ring.members), [ring.members[at] for at in drawn_members(ring, [vertex])]
    outside = [other for other in (vertex, *neighbors) if other not in inside]
    left_out = [vertex] if vertex in inside and len(edges) < ring.edge_count else []
    return [*combinations(outside, 2), *product(outside + left_out, drawn)]


def _edges(graph: PublishedGraph, pairs: Sequence[tuple[Vertex, Vertex]]) -> list[tuple[str, str]]:
    with graph.hold() as engine:
        present = engine.has_edges([u for u, _ in pairs], [v for _, v in pairs])
    return [(spell(u), spell(v)) for u, v in compress(pairs, present)]


def _past(
    graph: PublishedGraph, vertex: Vertex, core: int, version: int, at: float | None
) -> dict[str, Any] | None:
    with past.reading(graph) as history:
        since, steps = history.since(), history.core_steps(vertex, -math.inf, math.inf, version)
    if since is None:
        return None
    then = None
    if at is not None and at >= since:
        later = steps["old"][steps["time"] > at]
        then = int(later[0]) if len(later) else core
    shown = steps[-_STEPS_SHOWN:]
    return {
        "since": since if len(shown) == len(steps) else float(shown["time"][0]),
        "first_core": int(shown["old"][0]) if len(shown) else core,
        "steps": shown[["time", "new"]].tolist(),
        "count": len(steps),
        "core_then": then,
    }
