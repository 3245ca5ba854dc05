"""As much of a community as one picture can show."""

import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from streamcore.answers.community import KindName
from streamcore.errors import InputError
from streamcore.service.answers import community_json
from streamcore.service.pipeline.published import PublishedGraph
from streamcore.text.vertices import Vertex, sort_key, spell

MEMBERS_DRAWN = 400
EDGES_DRAWN = 2500
_MARKED_IN_FULL = 5  # sought members that keep all their edges in a sample
MEMBERS_READ = 5000
EDGES_READ = 200_000
"""Ingest waits while edges are copied, so a larger community is drawn without them."""


def drawing(graph: PublishedGraph, kind: KindName, id: int, sought: Sequence[Vertex]) -> dict[str, Any]:
    """The `sought` members are always drawn. A community that has just ended is an answer here, not an error."""
    with graph.index(kind) as index:
        try:
            community = index.get(id)
        except InputError:
            return {"community": None}
        members = index.members(id)[:: -(-community.vertex_count // MEMBERS_READ)].tolist()
        marked = [v for v in sought[:MEMBERS_DRAWN] if community in index.search([v], "any")]
        members += marked
        ends = index.member_edges(id) if community.edge_count <= EDGES_READ else ()
        # A refreshed index is read without the graph's lock.
        with graph.hold() if kind in graph.refreshed else nullcontext(graph.live.engine) as engine:
            cores = dict(zip(members, engine.cores_of(members), strict=True))

    drawn = sorted({*_sample(cores), *marked}, key=lambda vertex: (-cores[vertex], sort_key(vertex)))
    place = {vertex: position for position, vertex in enumerate(drawn)}
    pairs = zip(*(column.tolist() for column in ends), strict=True)
    edges = [(place[u], place[v]) for u, v in pairs if u in place and v in place]
    stride, in_full = 1 + len(edges) // EDGES_DRAWN, {place[vertex] for vertex in marked[:_MARKED_IN_FULL]}
    return {
        "community": community_json(community),
        "members": [{"vertex": spell(vertex), "core": cores[vertex]} for vertex in drawn],
        "edges": [ends for at, ends in enumerate(edges) if at % stride == 0 or in_full.intersection(ends)],
    }


def _sample(cores: dict[Vertex, int]) -> list[Vertex]:
    """Takes from each shell in turn, in the order of a hash, so that the picture holds still between versions."""
    taken: Counter[int] = Counter()
    turns = {}
    for vertex in sorted(cores, key=lambda vertex: zlib.crc32(spell(vertex).encode(errors="replace"))):
        taken[cores[vertex]] += 1
        turns[vertex] = taken[cores[vertex]]
    return sorted(turns, key=turns.__getitem__)[:MEMBERS_DRAWN]
