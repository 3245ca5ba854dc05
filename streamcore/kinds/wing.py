"""Wings: the edges of a two-sided graph, peeled by their butterflies (Sarıyüce and Pinar 2018)."""

import numpy as np

from streamcore.kernels.kinds.paths import Paths, count_cycles
from streamcore.kernels.kinds.wings import peel_wings
from streamcore.kinds.inputs import TWO_SIDED
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.results import Numbers
from streamcore.kinds.shared.two_steps import on_cycles, paths_from, side
from streamcore.machine.runs import Run
from streamcore.topology.clique_decomposition import CliqueDecomposition
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run) -> Numbers:
    used = on_cycles(graph)
    links = used.links()
    cheaper = min(side(graph, "left"), side(graph, "right"), key=lambda starts: paths_from(used, starts))
    peeling = peel_wings(links, count_cycles(Paths(links, cheaper), run), run)
    cells = np.column_stack((graph.u, graph.v))
    return Numbers(CliqueDecomposition(graph.simple(), cells, peeling.level, peeling.skeleton), np.int64)


def _forecast(graph: InputGraph, settings: Settings) -> str:
    used = on_cycles(graph)
    degree = used.degrees().astype(float)
    return f"follows up to {int(degree[used.u] @ degree[used.v]):,} paths of three steps"


KIND = Kind(
    "wing",
    "Groups in which every edge is in k butterflies.",
    ("u", "v", "wing"),
    _compute,
    "O(m d²)",
    TWO_SIDED,
    forecast=_forecast,
    bytes_per_edge=160,
)
