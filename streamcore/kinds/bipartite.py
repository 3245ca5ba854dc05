"""(alpha,beta)-cores: left members have alpha neighbours and right members beta (Liu et al. 2019)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcore.kernels.kinds.thresholds import Arcs
from streamcore.kinds.inputs import TWO_SIDED
from streamcore.kinds.kind import Kind
from streamcore.kinds.parameters import Parameter, whole
from streamcore.kinds.results import Numbers, Rows, vertex_numbers
from streamcore.kinds.shared.skyline import block, sorted_rows, walk
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run, beta: int | None) -> Numbers | Rows:
    if beta is None:
        return sorted_rows(("vertex", "alpha", "beta"), _skyline(graph, run))
    core = _arcs(graph, "left").peel((beta,), run)
    inside, slots = core.number > 0, graph.vertex_slots
    return vertex_numbers(
        graph, core.number[inside], run, core.members[inside], beta=np.full(slots, min(beta, slots))
    )


def _arcs(graph: InputGraph, scored: str) -> Arcs:
    """One side is peeled by its degree, and the other must keep to a threshold."""
    left, right, is_right = graph.u[1:], graph.v[1:], np.arange(graph.vertex_slots) >= graph.first_right
    own, other, unscored = (left, right, is_right) if scored == "left" else (right, left, ~is_right)
    return Arcs(graph.vertex_slots, (other, own), (own, other), unscored=unscored)


def _skyline(graph: InputGraph, run: Run) -> Iterator[Any]:
    """No core has both thresholds above the highest core number. So each beta up to it is tried, then each alpha."""
    highest = 0
    for point in walk(_arcs(graph, "left"), (1,), run):
        if point.core.number.max() <= highest:
            break
        highest += 1
        yield block(point, point.is_last & (point.core.number > 0), 0)
    for point in walk(_arcs(graph, "right"), (1,), run):
        if point.core.number.max() <= highest:
            break
        yield block(point, point.is_last & (point.core.number > highest), 1)


KIND = Kind(
    "bipartite",
    "Groups in which every left vertex has alpha neighbours and every right vertex beta.",
    ("side", "vertex", "alpha", "beta"),
    _compute,
    "O(m δ); O(m) with beta",
    TWO_SIDED,
    (
        Parameter(
            "beta", None, whole(1), "Only the cores in which each right member has this many neighbours."
        ),
    ),
    unranked=lambda settings: (
        "a vertex has several rows unless beta is set" if settings["beta"] is None else None
    ),
)
