"""What the page shows of rings. A link may name a time or a ring that is long gone, so those are answers too."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from streamcore.answers.ring import Ring
from streamcore.findings.tracker import Findings
from streamcore.service.http.explorer.drawing import MEMBERS_DRAWN
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import Vertex, spell

_RINGS_LISTED = 50
_REVISIONS_SHOWN = 1000
_TYPES_SHOWN = 6
_TIMELINE_POINTS = 256
_TYPE = re.compile(r"([^\s:]{1,24}):(?!//).", re.DOTALL)  # as in static/types.js


def rings_at(graph: PublishedGraph, at: float | None) -> tuple[Findings, bool]:
    """The rings of that time and True, or where it is not kept those of now and False."""
    live, history = graph.require_rings(), graph.history
    if at is not None and history is not None and history.reaches(at) and (view := live.at(at)):
        return view, True
    return live.now(), False


def ring_in(graph: PublishedGraph, view: Findings, id: int) -> tuple[Ring, Any] | None:
    """A ring and its edges. One that has ended is given as it was last seen."""
    ring = view.ranking.get(id)
    return (ring, view.edges[id]) if ring else graph.require_rings().journal.end_of(id, view.version)


def overview(graph: PublishedGraph, at: float | None, age: float | None) -> dict[str, Any]:
    """The best rings of at most this age, without their members, and the latest alerts."""
    (view, kept), alerter = rings_at(graph, at), graph.require_rings().alerter
    new_since = None if age is None or view.time is None else view.time - age
    return {
        "time": view.time,
        "missed": at is not None and not kept,
        "count": len(view.ranking),
        "rings": [
            {"id": ring.id, "score": ring.score, "first_seen": ring.first_seen, "types": _types(ring.members)}
            for ring in view.ranking.select(_RINGS_LISTED, new_since=new_since)
        ],
        "alerts": alerter and [alert._asdict() for alert in alerter.recent],
    }


def ring_details(
    graph: PublishedGraph, id: int | None, at: float | None, sought: Sequence[Vertex]
) -> dict[str, Any]:
    """The ring with this id; without one, the best that holds a sought vertex, or else the best of all."""
    view, _ = rings_at(graph, at)
    if id is None:
        select = view.ranking.select
        holders = [ring for vertex in sought for ring in select(vertex=vertex)] if sought else select(1)
        if not holders:
            return {"ring": None, "growth": []}
        id = max(holders, key=lambda ring: ring.score).id
    growth = graph.require_rings().journal.growth(id, _REVISIONS_SHOWN)
    if (known := ring_in(graph, view, id)) is None:
        return {"ring": None, "growth": growth}
    ring, edges = known
    drawn = drawn_members(ring, sought)
    place = {position: rank for rank, position in enumerate(drawn)}
    return {
        "ring": ring.to_json(),
        "ended": view.ranking.get(id) is None,
        "types": _types(ring.members),
        "growth": growth,
        "members": [spell(ring.members[position]) for position in drawn],
        "edges": [(place[u], place[v]) for u, v in edges.tolist() if u in place and v in place],
    }


def drawn_members(ring: Ring, sought: Sequence[Vertex]) -> list[int]:
    """Positions among the members: as many as fit, evenly spread, and the sought ones."""
    size, wanted = len(ring.members), set(sought)
    spread = {step * size // MEMBERS_DRAWN for step in range(MEMBERS_DRAWN)}
    return [at for at, member in enumerate(ring.members) if at in spread or member in wanted]


def timeline(graph: PublishedGraph) -> dict[str, Any]:
    """The best ring's score at even steps through the kept history."""
    live, history = graph.require_rings(), graph.history
    now, first = live.now().time, live.journal.first_time()
    if history is None or now is None or first is None:
        return {"scores": []}
    since = min(max(first, history.since() or first), now)
    # Multiples of a power of two stay in place as the history grows, so the line does not flicker.
    gap = 2.0 ** math.ceil(math.log2(max(now - since, 1e-3) / _TIMELINE_POINTS))
    times = [since, *(step * gap for step in range(math.floor(since / gap) + 1, math.ceil(now / gap))), now]
    return {"since": since, "now": now, "scores": [(time, live.journal.best_score(time)) for time in times]}


def _types(members: Iterable[Vertex]) -> list[tuple[str, int]]:
    matches = (_TYPE.match(spell(member)) for member in members)
    return sorted(Counter(match[1] if match else "" for match in matches).most_common(_TYPES_SHOWN))
