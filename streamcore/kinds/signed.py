"""Signed cores: D-cores that count only the arcs of a chosen sign in each direction (Giatsidis et al. 2014)."""

from typing import Any

from streamcore.kinds.inputs import SIGNED
from streamcore.kinds.kind import Kind
from streamcore.kinds.parameters import Parameter, one_of
from streamcore.kinds.results import Numbers, Rows
from streamcore.kinds.shared.arcs import COLUMNS, LEAST_OUT, peel_arcs, unranked
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph

_SIGN = one_of("positive", "negative")


def _compute(graph: InputGraph, run: Run, incoming: str, outgoing: str, **settings: Any) -> Numbers | Rows:
    with_sign = {"positive": graph.weight > 0, "negative": graph.weight < 0}
    return peel_arcs(graph, with_sign[incoming], with_sign[outgoing], settings["l"], run)


KIND = Kind(
    "signed",
    "Groups in which every vertex has k arcs of one sign in and l of one sign out.",
    COLUMNS,
    _compute,
    "O(m δ); O(m) with l",
    SIGNED,
    (
        Parameter("incoming", "positive", _SIGN, "The sign of the arcs that k counts: positive or negative."),
        Parameter("outgoing", "positive", _SIGN, "The sign of the arcs that l counts."),
        LEAST_OUT,
    ),
    unranked=unranked,
)
