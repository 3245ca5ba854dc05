"""Generalized cores: members have some property of k or more (Batagelj and Zaveršnik 2002)."""

import heapq
import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from streamcore.errors import InputError
from streamcore.kernels.kinds.paths import Paths, peel_paths
from streamcore.kernels.kinds.strengths import peel_strengths
from streamcore.kernels.kinds.thresholds import Arcs
from streamcore.kinds.inputs import DIRECTED, PLAIN, WEIGHTED, Input
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.parameters import Parameter, one_of, whole
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.kinds.shared.two_steps import forecast_paths, on_cycles
from streamcore.machine.runs import Run
from streamcore.text.vertices import canonical
from streamcore.topology.clique_decomposition import peel_graph
from streamcore.topology.input_graph import InputGraph, core_numbers

_INPUTS = {
    "degree": PLAIN,
    "in": DIRECTED,
    "out": DIRECTED,
    "in-out": DIRECTED,
    "strength": WEIGHTED,
    "max-weight": WEIGHTED,
    "cycles": PLAIN,
}


def _compute(graph: InputGraph, run: Run, property: Any, length: int) -> Numbers:
    u, v, slots = graph.u[1:], graph.v[1:], graph.vertex_slots
    run.progress("scoring", 0, slots - 1)  # some properties take one pass, which reports nothing
    if callable(property):
        number = _peel_by_function(graph, property, run)
    elif _INPUTS[property] is DIRECTED:
        arcs = {"in": (u, v), "out": (v, u)}.get(property) or (np.append(u, v), np.append(v, u))
        number = Arcs(slots, arcs, (u[:0], v[:0]), guards=0).peel((), run).number
        return vertex_numbers(graph, number.astype(float), run, linked=graph.undirected)
    elif property == "degree":
        number = core_numbers(graph.links())
    elif property == "strength":
        number = peel_strengths(graph.links(), graph.weight, run).number
    elif property == "max-weight":  # the two ends of a vertex's heaviest edge are set enough
        number = np.zeros(slots)
        for ends in graph.u, graph.v:
            np.maximum.at(number, ends, graph.weight)
    elif length == 3:
        number = peel_graph(graph.simple(), 1, 3, run._replace(hierarchy=False)).level
    else:
        number = peel_paths(Paths(on_cycles(graph).links(), range(1, slots)), run)
    return vertex_numbers(graph, number[1:].astype(float), run)


def _peel_by_function(graph: InputGraph, function: Callable[..., Any], run: Run) -> Any:
    """The heap peel in Python, which a compiled loop could not call."""
    ids = [0, *map(canonical, graph.ids.to_pylist())]
    slot = {vertex: position for position, vertex in enumerate(ids) if position}
    neighbours: dict[Any, set[Any]] = {vertex: set() for vertex in slot}
    for u, v in zip(graph.u[1:].tolist(), graph.v[1:].tolist(), strict=True):
        neighbours[ids[u]].add(ids[v])
        neighbours[ids[v]].add(ids[u])
    number, level = np.full(len(ids), np.inf), -math.inf
    heap: list[tuple[float, int]] = []

    def rescore(vertex: Any) -> None:
        score, last = function(vertex, frozenset(neighbours[vertex])), number[slot[vertex]]
        if not (isinstance(score, Real) and math.isfinite(score)):
            raise InputError(
                f"property gave {score!r:.80} for the vertex {vertex!r:.80}: it must be a finite number"
            )
        if score > last and not math.isclose(score, last):
            raise InputError(
                f"property rose from {last} to {score} when the vertex {vertex!r:.80} lost a neighbour"
            )
        number[slot[vertex]] = score
        heapq.heappush(heap, (float(score), slot[vertex]))

    for vertex, scored in slot.items():
        rescore(vertex)
        run.progress("scoring", scored, len(slot))
    while neighbours:
        score, least = heapq.heappop(heap)
        if ids[least] in neighbours:
            number[least] = level = max(level, score)
            for vertex in neighbours.pop(ids[least]):
                neighbours[vertex].remove(ids[least])
                rescore(vertex)
            run.progress("peeling", len(slot) - len(neighbours), len(slot))
    return number


def _needs(settings: Settings) -> Input:
    return PLAIN if callable(settings["property"]) else _INPUTS[settings["property"]]


def _forecast(graph: InputGraph, settings: Settings) -> str | None:
    is_quadratic = (settings["property"], settings["length"]) == ("cycles", 4)
    return forecast_paths(on_cycles(graph), range(1, graph.vertex_slots)) if is_quadratic else None


KIND = Kind(
    "generalized",
    "Groups in which a chosen property of every vertex is k or more.",
    ("vertex", "core"),
    _compute,
    "O(m log n); more for cycles",
    parameters=(
        Parameter(
            "property",
            "degree",
            one_of(*_INPUTS, or_function=True),
            "degree or cycles; in, out or in-out of directed edges; strength or max-weight of weighted edges.",
        ),
        Parameter("length", 3, whole(3, 4), "Of the cycles: 3 or 4."),
    ),
    needs_for=_needs,
    forecast=_forecast,
)
