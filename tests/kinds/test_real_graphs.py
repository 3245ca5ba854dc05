"""Published figures of real graphs: the highest k, the sum of k over all cells, and the communities."""

import numpy as np
import pyarrow.compute as pc
import pytest

from streamcore.kernels.peel.cliques.general import peel_any
from streamcore.library.decomposition import decompose_events
from streamcore.machine.runs import Run
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.simple_graph import simplify
from tests.kinds.graphs import inserts
from tests.support import REAL_GRAPHS, expected, integer_rows


def test_every_published_graph_is_listed():
    assert set(REAL_GRAPHS) == set(expected("graphs"))


@pytest.mark.parametrize("name", REAL_GRAPHS)
@pytest.mark.slow
def test_every_kind(name):
    published, batches = expected("graphs")[name], inserts(integer_rows(name)[:, :2])
    for kind in published.keys() - {"vertices", "edges"}:
        numbers = decompose_events(batches, kind)[kind]
        communities = decompose_events(batches, kind, hierarchy=True)
        assert [pc.max(numbers).as_py(), pc.sum(numbers).as_py(), len(communities)] == published[kind]
        if kind != "nucleus":
            assert len(numbers) == published["vertices" if kind == "core" else "edges"]


@pytest.mark.parametrize(("r", "s"), [(2, 3), (3, 4)])
def test_the_general_kernel_agrees_with_the_tuned_ones(r, s):
    """On a graph large enough for threads."""
    ends = integer_rows("graphs/CA-HepTh.txt")
    graph = simplify(ends[:, 0], ends[:, 1], ends.max() + 1)
    tuned = peel_graph(graph, r, s, Run(threads=1))
    cells, general, _ = peel_any(graph.u, graph.v, graph.vertex_slots, r, s, Run())
    assert np.array_equal(cells, tuned.cells)
    assert np.array_equal(general.level, tuned.level)
    pairings = set(zip(general.skeleton.node.tolist(), tuned.skeleton.node.tolist(), strict=True))
    assert len(pairings) == len(general.skeleton.node_level) == len(tuned.skeleton.node_level)
