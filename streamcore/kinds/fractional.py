"""Fractional cores: weighted cores of one side, tied by shared neighbours (Giatsidis et al. 2011)."""

import numpy as np

from streamcore.kinds.inputs import TWO_SIDED
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import Numbers
from streamcore.kinds.shared.two_steps import forecast_paths, peel_side, side
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run) -> Numbers:
    return peel_side(graph, side(graph, "left"), 1 / np.maximum(graph.degrees(), 1), run)


KIND = Kind(
    "fractional",
    "Groups of left vertices that share right ones, where one shared among r counts 1/r.",
    ("side", "vertex", "core"),
    _compute,
    "O(Σ degree² log n)",
    TWO_SIDED,
    forecast=lambda graph, settings: forecast_paths(graph, side(graph, "left")),
)
