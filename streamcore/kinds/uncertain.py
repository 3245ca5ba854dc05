"""Cores of a graph whose edges exist by chance: (k,η)-cores (Bonchi et al. 2014)."""

from streamcore.kernels.kinds.chances import peel_likely_degrees
from streamcore.kinds.inputs import UNCERTAIN
from streamcore.kinds.kind import Kind
from streamcore.kinds.parameters import Parameter, chance
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph, core_numbers


def _compute(graph: InputGraph, run: Run, eta: float) -> Numbers:
    links = graph.links()
    number = peel_likely_degrees(links, graph.weight, eta, core_numbers(links), run)
    return vertex_numbers(graph, number[1:].astype(int), run)


KIND = Kind(
    "uncertain",
    "Groups in which every vertex probably has k neighbours.",
    ("vertex", "core"),
    _compute,
    "O(m) scores of O(δ d)",
    UNCERTAIN,
    (Parameter("eta", 0.5, chance(zero=True), "How probable that must be, from 0 to 1."),),
)
