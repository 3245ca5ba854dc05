"""Cores by a geometric mean of degree and strength (Garas, Schweitzer and Havlin 2012)."""

import numpy as np

from streamcore.errors import InputError
from streamcore.kernels.kinds.strengths import EXACT_BELOW, peel_mixed
from streamcore.kinds.inputs import WEIGHTED
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.parameters import Parameter, whole
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run, alpha: int, beta: int) -> Numbers:
    least = graph.weight[1:].min(initial=np.inf)
    with np.errstate(over="ignore"):
        units = np.floor(graph.weight / least * (1 + 1e-9) + 0.5) if beta else np.sign(graph.weight)
    try:
        peeled = peel_mixed(graph.links(), units, alpha, beta, run)
    except OverflowError:
        raise InputError(
            f"the kind mixed counts in units of the least weight, {least:g}, and one vertex has over "
            f"{EXACT_BELOW:.0e} of them: round the weights, or use the kind weighted"
        ) from None
    return vertex_numbers(graph, peeled.number[1:].astype(int), run)


def _check(settings: Settings) -> None:
    if settings["alpha"] == settings["beta"] == 0:
        raise InputError("alpha and beta are both 0: one of them must be 1 or more")


KIND = Kind(
    "mixed",
    "Groups in which every vertex has both many edges and heavy ones.",
    ("vertex", "core"),
    _compute,
    "O(m log n)",
    WEIGHTED,
    (
        Parameter("alpha", 1, whole(0, 4), "How much the number of edges counts, from 0 to 4."),
        Parameter("beta", 1, whole(0, 4), "How much their weight counts, from 0 to 4."),
    ),
    check=_check,
)
