"""D-cores: members have k arcs in and l arcs out (Giatsidis, Thilikos and Vazirgiannis 2011)."""

from typing import Any

from streamcore.kinds.inputs import DIRECTED
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import Numbers, Rows
from streamcore.kinds.shared.arcs import COLUMNS, LEAST_OUT, peel_arcs, unranked
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


def _compute(graph: InputGraph, run: Run, **settings: Any) -> Numbers | Rows:
    is_arc = graph.u != 0
    return peel_arcs(graph, is_arc, is_arc, settings["l"], run)


KIND = Kind(
    "directed",
    "Groups in which every vertex has k arcs in and l arcs out.",
    COLUMNS,
    _compute,
    "O(m δ); O(m) with l",
    DIRECTED,
    (LEAST_OUT,),
    unranked=unranked,
)
