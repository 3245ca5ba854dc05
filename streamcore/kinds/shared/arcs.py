"""What the kinds with thresholds on incoming and outgoing arcs share."""

from typing import Any

import numpy as np

from streamcore.kernels.kinds.thresholds import Arcs
from streamcore.kinds.kind import Settings
from streamcore.kinds.parameters import Parameter, whole
from streamcore.kinds.results import Numbers, Rows, vertex_numbers
from streamcore.kinds.shared.skyline import block, sorted_rows, walk
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph

COLUMNS = ("vertex", "k", "l")
LEAST_OUT = Parameter("l", None, whole(0), "Only the cores in which each member has this many arcs out.")


def unranked(settings: Settings) -> str | None:
    """See `Kind.unranked`."""
    return "a vertex has several rows unless l is set" if settings["l"] is None else None


def peel_arcs(
    graph: InputGraph, incoming: Any, outgoing: Any, least_out: int | None, run: Run
) -> Numbers | Rows:
    """k counts the arcs in the mask `incoming`, and l those in `outgoing`."""
    u, v = graph.u, graph.v
    arcs = Arcs(graph.vertex_slots, (u[incoming], v[incoming]), (v[outgoing], u[outgoing]))
    if least_out is None:
        return sorted_rows(COLUMNS, (block(point, point.is_last, 0) for point in walk(arcs, (0,), run)))
    core = arcs.peel((least_out,), run)
    return vertex_numbers(
        graph,
        core.number,
        run,
        core.members,
        linked=lambda: graph.undirected(incoming | outgoing),
        l=np.full(graph.vertex_slots, min(least_out, graph.vertex_slots)),
    )
