"""Trusses of a graph whose edges exist by chance: local trusses (Huang, Lu and Lakshmanan 2016)."""

import numpy as np

from streamcore.kernels.kinds.chances import peel_likely_triangles
from streamcore.kernels.kinds.connect import connect_edges
from streamcore.kinds.inputs import UNCERTAIN
from streamcore.kinds.kind import Kind
from streamcore.kinds.parameters import Parameter, chance
from streamcore.kinds.results import Numbers
from streamcore.machine.runs import Run
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run, gamma: float) -> Numbers:
    certain = peel_graph(graph.simple(), 2, 3, run._replace(hierarchy=False))
    level = peel_likely_triangles(graph.links(), graph.weight, gamma, certain.level, run).astype(np.int32)
    # As with plain trusses, communities begin at 3.
    skeleton = connect_edges(graph.links(), level * (level > 2), run) if run.hierarchy else None
    return Numbers(certain._replace(level=level, skeleton=skeleton), np.int64)


KIND = Kind(
    "uncertain-truss",
    "Groups in which every edge probably exists and is in k - 2 triangles.",
    ("u", "v", "truss"),
    _compute,
    "O(m δ) scores of O(δ d)",
    UNCERTAIN,
    (Parameter("gamma", 0.5, chance(zero=False), "How probable that must be, above 0 and at most 1."),),
    bytes_per_edge=192,
)
