"""A live graph, a community or some rings as a `Network`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamcore.answers.community import Community
from streamcore.answers.ring import Ring
from streamcore.errors import InputError
from streamcore.formats.networks import Network
from streamcore.graph.changes import sorted_pairs
from streamcore.graph.engine import Engine
from streamcore.graph.event_graph import EventGraph
from streamcore.graph.view import GraphView, Needs
from streamcore.machine import costs
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import Vertex


def group_network(graph: EventGraph, group: Ring | Community | None) -> Network:
    """Of a ring, of a community, or for None of everything, with truss numbers if they are kept live."""
    if group is None:
        kind = "truss" if "truss" in graph.engine.kinds else "core"
        return whole_network(GraphView(graph, network_needs(kind)), PLAIN_RUN, kind)
    if isinstance(group, Ring):
        return ring_network(graph.engine, [group])
    if isinstance(group, Community):
        return community_network(graph.engine, group.kind, group.id)
    raise InputError(f"expected a ring from rings(), or a community from hierarchy(), not {group!r:.80}")


def network_needs(kind: str) -> Needs:
    """What `whole_network` reads for a live kind."""
    if kind == "core":
        return Needs("the export", costs.CORE_NETWORK, vertices=True, edges=True)
    return Needs("the export", costs.CELL_NETWORK, vertices=True, cells=kind)


def whole_network(view: GraphView, run: Run, kind: str) -> Network:
    """The graph with its `core` numbers and, for a kind whose cells are edges, with theirs."""
    vertices, cores, _ = view.vertices
    if kind == "core":
        return Network(vertices, view.edges(run).ends, {"core": cores}, {})
    _, ends, numbers = view.cells()
    return Network(vertices, ends, {"core": cores}, {kind: numbers})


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
