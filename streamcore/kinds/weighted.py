"""Weighted cores, or s-cores: members have edges of a total weight of k (Eidsaa and Almaas 2013)."""

from streamcore.kernels.kinds.strengths import peel_strengths
from streamcore.kinds.inputs import WEIGHTED
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run) -> Numbers:
    return vertex_numbers(graph, peel_strengths(graph.links(), graph.weight, run).number[1:], run)


KIND = Kind(
    "weighted",
    "Groups in which every vertex has edges that weigh k in all.",
    ("vertex", "core"),
    _compute,
    "O(m log n)",
    WEIGHTED,
)
