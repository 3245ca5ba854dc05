"""Multilayer cores: members have k_i neighbours in each layer i (Galimberti, Bonchi and Gullo 2017)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcore.kernels.kinds.thresholds import Arcs, Core
from streamcore.kinds.inputs import LAYERED
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.parameters import Parameter, true_or_false, whole
from streamcore.kinds.results import Rows
from streamcore.kinds.shared.skyline import block, sorted_rows, walk
from streamcore.machine.memory import Allowance, TooLargeError
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph

_BYTES_PER_DEGREE = 40  # of a vertex in a layer: its guard, and its first row


def _compute(graph: InputGraph, run: Run, innermost: bool, limit: int) -> Rows:
    names = ["vertex", *(f"k_{layer}" for layer in graph.tags)]
    degrees = graph.vertex_slots * len(graph.tags)
    Allowance().require(degrees * _BYTES_PER_DEGREE, "the kind multilayer", f"{len(graph.tags):,} layers")
    return sorted_rows(names, _skyline(graph, run, innermost, limit) if len(graph.tags) else ())


def _skyline(graph: InputGraph, run: Run, innermost: bool, limit: int) -> Iterator[Any]:
    """One peel of the largest layer finds all the vectors that differ only there."""
    u, v, layer = graph.u[1:], graph.v[1:], graph.tag[1:]
    peeled, guards, vectors = int(np.bincount(layer).argmax()), len(graph.tags) - 1, 0
    tails, heads, layer = np.append(u, v), np.append(v, u), np.tile(layer, 2)
    scores, guard = layer == peeled, layer - (layer > peeled)
    arcs = Arcs(
        graph.vertex_slots,
        (tails[scores], heads[scores]),
        (tails[~scores], heads[~scores]),
        guard[~scores],
        guards,
    )

    def count(core: Core) -> None:
        nonlocal vectors
        vectors += int(core.number.max()) + 1
        # Every vector below one with a core has a core too, which often shows early that there are too many.
        if max(vectors, math.prod((core.least + 1).tolist())) > limit:
            raise TooLargeError(
                f"the {len(graph.tags):,} layers have more than limit={limit:,} vectors with a core: "
                "use fewer layers, or raise the limit"
            )

    for point in walk(arcs, (0,) * guards, run, count):
        highest = point.core.number.max()
        if not innermost:
            yield block(point, point.is_last, peeled)
        elif highest not in point.highest_above:
            yield block(point, point.core.number == highest, peeled)


def _forecast(graph: InputGraph, settings: Settings) -> str:
    layers, limit = len(graph.tags), settings["limit"]
    return f"peels once for each vector, is exponential in its {layers:,} layers, and stops beyond {limit:,} vectors"


KIND = Kind(
    "multilayer",
    "Groups in which every vertex has a number of neighbours in each layer.",
    ("vertex", "k_LAYER..."),
    _compute,
    "O(m) per vector; exponential in the layers",
    LAYERED,
    (
        Parameter("innermost", False, true_or_false, "Only the cores that no threshold can rise in."),
        Parameter("limit", 1_000_000, whole(1), "Stop beyond this many vectors with a core."),
    ),
    unranked=lambda settings: "a vertex has a number for each layer",
    forecast=_forecast,
    bytes_per_edge=160,
)
