"""A live graph, a community or some rings as a `Network`. Call these under the engine's lock."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamcore.answers.community import Community
from streamcore.answers.ring import Ring
from streamcore.errors import InputError
from streamcore.formats.networks import Network
from streamcore.graph.changes import sorted_pairs
from streamcore.graph.engine import Engine
from streamcore.text.vertices import Vertex


def group_network(engine: Engine, group: Ring | Community | None) -> Network:
    """Of a ring, of a community, or for None of everything, with truss numbers if they are kept live."""
    if group is None:
        return whole_network(engine, "truss" in engine.kinds)
    if isinstance(group, Ring):
        return ring_network(engine, [group])
    if isinstance(group, Community):
        return community_network(engine, group.kind, group.id)
    raise InputError(f"expected a ring from rings(), or a community from hierarchy(), not {group!r:.80}")


def whole_network(engine: Engine, truss: bool) -> Network:
    """Vertices have their `core` number and, with `truss`, edges theirs. Trusses must then be live."""
    vertices, cores = engine.core_table()
    _, ends, *numbers = engine.table("truss") if truss else engine.edge_table()
    return Network(vertices, ends, {"core": cores}, {"truss": numbers[0]} if truss else {})


def community_network(engine: Engine, kind: str, id: int) -> Network:
    """The community's own edges, which for a truss or a nucleus need not be all those among its vertices."""
    index = engine.index(kind)
    edges = list(sorted_pairs(*index.member_edges(id)))
    values = {"truss": [engine.edge_number(kind, *edge) for edge in edges]} if kind == "truss" else {}
    return _network(engine, index.members(id).sorted(), edges, {}, values)


def ring_network(engine: Engine, rings: Sequence[Ring]) -> Network:
    """The members with their `ring` and its `ring_score`, and all edges between them."""
    ring_of = {member: ring for ring in rings for member in ring.members}
    order = {member: position for position, member in enumerate(ring_of)}
    edges = [
        (member, other)
        for member in ring_of
        for other in engine.neighbor_table(member)[0].tolist()
        if order.get(other, -1) > order[member]
    ]
    values = {"ring": [r.id for r in ring_of.values()], "ring_score": [r.score for r in ring_of.values()]}
    return _network(engine, list(ring_of), edges, values, {})


def _network(
    engine: Engine,
    ids: list[Vertex],
    edges: list[tuple[Vertex, Vertex]],
    vertex_values: dict[str, Any],
    edge_values: dict[str, Any],
) -> Network:
    position = {vertex: at for at, vertex in enumerate(ids)}
    ends = np.array([(position[u], position[v]) for u, v in edges], np.intp).reshape(-1, 2)
    return Network(ids, ends, {"core": engine.cores_of(ids), **vertex_values}, edge_values)
