"""Distance cores: members have k others within h steps (Bonchi, Khan and Severini 2019)."""

import numpy as np

from streamcore.kernels.kinds.balls import peel_balls
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.parameters import Parameter, whole
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph

_MOST_ROUNDS = 16


def _compute(graph: InputGraph, run: Run, h: int) -> Numbers:
    return vertex_numbers(graph, peel_balls(graph.links(), h, run)[1:].astype(int), run)


def _forecast(graph: InputGraph, settings: Settings) -> str:
    """A search reads no more entries than there are walks of up to h steps, and no more than all."""
    u, v, slots = graph.u[1:], graph.v[1:], graph.vertex_slots
    reads = degree = graph.degrees()
    for _ in range(min(settings["h"] - 1, _MOST_ROUNDS)):
        reads = np.minimum(
            degree + np.bincount(u, reads[v], slots) + np.bincount(v, reads[u], slots), 2 * len(u)
        )
    total = int(reads.sum()) if settings["h"] <= _MOST_ROUNDS else 2 * len(u) * (slots - 1)
    return (
        f"takes up to {total:,} steps to search once from every vertex, and searches from each several times"
    )


KIND = Kind(
    "distance",
    "Groups in which every vertex has k others within h steps.",
    ("vertex", "core"),
    _compute,
    "a search for each vertex in each ball",
    parameters=(Parameter("h", 2, whole(1), "How many steps count as near."),),
    forecast=_forecast,
)
