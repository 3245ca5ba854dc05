"""Peaks: give the highest core its number, take it out, and repeat on the rest (Govindan et al. 2017)."""

from streamcore.kernels.peel.peaks import peel_peaks
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph, core_lists, core_numbers


def _compute(graph: InputGraph, run: Run) -> Numbers:
    links = graph.links()
    return vertex_numbers(graph, peel_peaks(*core_lists(links), core_numbers(links), run)[1:], run)


KIND = Kind(
    "peak",
    "How dense a vertex's own group is, without the help of denser ones.",
    ("vertex", "peak"),
    _compute,
    "O(m √n)",
    bytes_per_edge=64,
)
