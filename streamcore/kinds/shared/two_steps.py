"""What the kinds that follow paths of two steps share."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamcore.kernels.kinds.paths import Paths, count_ties, list_ties, peel_paths
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kinds.results import WHOLE, Numbers, vertex_numbers
from streamcore.machine.memory import Allowance
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph, core_numbers
from streamcore.topology.simple_graph import SimpleGraph

_BYTES_PER_TIE = 64


def side(graph: InputGraph, name: str) -> range:
    """The vertices of the left or the right side."""
    return range(1, graph.first_right) if name == "left" else range(graph.first_right, graph.vertex_slots)


def on_cycles(graph: InputGraph) -> InputGraph:
    """The graph with the edges outside its 2-core unused. They are on no cycle, and a hub may have many."""
    cores = core_numbers(graph.links())
    is_used = np.minimum(cores[graph.u], cores[graph.v]) > 1
    return replace(graph, u=graph.u * is_used, v=graph.v * is_used)


def paths_from(graph: InputGraph, starts: range) -> int:
    """How many paths of two steps begin at `starts`."""
    degree, u, v = graph.degrees(), graph.u, graph.v
    return sum(
        int(degree[far[(starts.start <= near) & (near < starts.stop)]].sum())
        for near, far in ((u, v), (v, u))
    )


def forecast_paths(graph: InputGraph, starts: range) -> str:
    """See `Kind.forecast`."""
    return f"follows {paths_from(graph, starts):,} paths of two steps, to score and again to peel"


def peel_side(graph: InputGraph, members: range, share: Any, run: Run) -> Numbers:
    """Peel one side by its ties: see `Paths`. The ties also connect its communities."""
    used = on_cycles(graph) if share is None else graph
    paths = Paths(adjacency(used.u, used.v, graph.vertex_slots), members, share)
    rows = slice(members.start, members.stop)
    ties = _ties(paths, graph, run) if run.hierarchy else graph.simple()  # first, since they may not fit
    number = peel_paths(paths, run)[rows]
    return vertex_numbers(
        graph, number.astype(int) if share is None else number, run, rows, WHOLE, lambda: ties
    )


def _ties(paths: Paths, graph: InputGraph, run: Run) -> SimpleGraph:
    counts = count_ties(paths, run)
    total = int(counts.sum())
    Allowance().require(total * _BYTES_PER_TIE, "the hierarchy", f"{total:,} ties", "Leave --hierarchy out.")
    return SimpleGraph(*list_ties(paths, counts, run), np.arange(len(graph.ids)))
