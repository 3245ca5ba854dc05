"""Tips: the vertices of one side, peeled by their butterflies (Sarıyüce and Pinar 2018)."""

from streamcore.kinds.inputs import TWO_SIDED
from streamcore.kinds.kind import Kind
from streamcore.kinds.parameters import Parameter, one_of
from streamcore.kinds.results import Numbers
from streamcore.kinds.shared import two_steps
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run, side: str) -> Numbers:
    return two_steps.peel_side(graph, two_steps.side(graph, side), None, run)


KIND = Kind(
    "tip",
    "Groups on one side in which every vertex is in k butterflies.",
    ("side", "vertex", "tip"),
    _compute,
    "O(Σ degree² log n)",
    TWO_SIDED,
    (Parameter("side", "left", one_of("left", "right"), "The side to peel: left or right."),),
    forecast=lambda graph, settings: two_steps.forecast_paths(
        two_steps.on_cycles(graph), two_steps.side(graph, settings["side"])
    ),
)
