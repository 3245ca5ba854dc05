"""Without the overrides of its private parts, Numba gives the same answers."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

LOOK_UP = """
from streamcore.kernels.runtime.backend import BACKEND
from streamcore.kernels.structures.lookup import Lookup, slot_of
assert slot_of(Lookup(), 5) == 0
print("stock" if BACKEND.stock else "overrides", sum(slot_of.stats.cache_hits.values()))
"""

AGAINST_NETWORKX = """
import networkx as nx
from streamcore import StreamGraph, decompose
from streamcore.kernels.runtime.backend import BACKEND

assert BACKEND.stock
edges = list(nx.powerlaw_cluster_graph(60, 4, 0.7, seed=1).edges)
graph = StreamGraph(truss=True, window=100)
for time, edge in enumerate(edges):
    graph.apply([edge[0]], [edge[1]], ts=[time])
    if time % 20 == 0:
        expected = nx.Graph(edges[max(time - 99, 0) : time + 1])
        assert graph.cores() == nx.core_number(expected)
        trusses = {tuple(sorted(edge)): k for k in range(2, 9) for edge in nx.k_truss(expected, k).edges}
        assert graph.trusses() == trusses
graph.verify()
rows = decompose(edges, "weighted").to_pydict()
assert dict(zip(rows["vertex"], rows["core"])) == nx.core_number(nx.Graph(edges))
"""


def run(script, cache, stock="0"):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "STREAMCORE_STOCK_NUMBA": stock}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=ROOT, env=environment, text=True).strip()


@pytest.mark.slow
def test_each_way_has_its_own_cache(tmp_path):
    answers = [run(LOOK_UP, tmp_path, stock) for stock in "0101"]
    assert answers == ["overrides 0", "stock 0", "overrides 1", "stock 1"]


@pytest.mark.parametrize(
    ("change", "answer"),
    [
        ("numba.__version__ = '0.99.0'", "stock 0"),
        ("del numba.core.typed_passes.AnnotateTypes", "stock 0"),
        ("numba.core.codegen.JITCodeLibrary = type('Changed', (), {})", "stock 0"),
        ("del numba.core.compiler.CompileResult._reduce", "overrides 0"),
    ],
    ids=["untested version", "missing name", "fails when used", "nothing can be cached"],
)
@pytest.mark.slow
def test_a_numba_that_is_not_as_expected_still_works(tmp_path, change, answer):
    assert run(f"import numba; {change}{LOOK_UP}", tmp_path) == answer


@pytest.mark.slow
def test_cores_trusses_a_window_and_a_kind_agree_with_networkx(tmp_path):
    run(AGAINST_NETWORKX, tmp_path, stock="1")
