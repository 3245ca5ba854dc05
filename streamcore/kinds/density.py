"""Density-friendly levels: the densest subgraph, then the densest addition to it, and so on (Tatti and Gionis 2015)."""

from typing import Any, NamedTuple

import numpy as np

from streamcore.kernels.kinds.cuts import denser_part
from streamcore.kinds.kind import Kind
from streamcore.kinds.results import Numbers, vertex_numbers
from streamcore.machine.runs import Run
from streamcore.topology.input_graph import InputGraph


class _Band(NamedTuple):
    """Some successive levels, as a graph of their own. Vertex 0 and edge 0 are unused."""

    members: Any
    own: Any
    """By vertex: its edges to the denser levels."""
    u: Any
    v: Any
    share: Any
    """See `denser_part`."""

    def split(self, is_denser: Any) -> list["_Band"]:
        """The rest, then the denser part."""
        at_u, at_v = is_denser[self.u], is_denser[self.v]
        crossing = at_u != at_v
        sparser_ends = np.where(at_u[crossing], self.v[crossing], self.u[crossing])
        own = self.own + np.bincount(sparser_ends, minlength=len(self.own))
        return [self._part(~is_denser, ~(at_u | at_v), own), self._part(is_denser, at_u & at_v, own)]

    def _part(self, vertices: Any, edges: Any, own: Any) -> "_Band":
        vertices[0] = edges[0] = True
        number = np.cumsum(vertices, dtype=np.uint32) - 1
        u, v = number.take(self.u[edges]), number.take(self.v[edges])
        return _Band(self.members[vertices], own[vertices], u, v, self.share[edges])


def _compute(graph: InputGraph, run: Run) -> Numbers:
    slots = graph.vertex_slots
    level, density, levels, placed = np.zeros(slots, np.int64), np.zeros(slots), 0, 0
    whole = _Band(np.arange(slots), np.zeros(slots, np.int64), graph.u, graph.v, np.full(len(graph.u), 0.5))
    bands = [whole] if slots > 1 else []

    def heed() -> None:
        run.progress("cutting", placed, slots - 1)

    while bands:
        band = bands.pop()
        is_denser = denser_part(band.u, band.v, band.share, band.own, heed)
        if is_denser is None:
            members = band.members[1:]
            levels, placed = levels + 1, placed + len(members)
            level[members], density[members] = levels, (len(band.u) - 1 + band.own.sum()) / len(members)
        else:
            bands += band.split(is_denser)
    return vertex_numbers(graph, density[1:], run, level=level)


KIND = Kind(
    "density",
    "The subgraph with the most edges per vertex, and the ever sparser levels around it.",
    ("vertex", "level", "density"),
    _compute,
    "under 2n minimum cuts",
)
