"""Edges of a two-sided graph, peeled by their butterflies."""

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, face_of, slots_of
from streamcore.kernels.peel.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.peel.cliques.triangles import Triangles, drop_edge, find_common
from streamcore.kernels.runtime.jit import Int32s, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run


def peel_wings(links: Links, butterflies: Int32s, run: Run) -> Peeling:
    """Peel the edges, given the `butterflies` of each. The links are used up."""
    edges = np.arange(1, len(butterflies), dtype=np.uint32)
    return peel_cells(_Edges(common=Triangles(links)), butterflies, edges, run)


class _Edges(State):
    common: Triangles

    @subroutine
    def remove(self, peel: Peel, edge: int) -> None:
        """A butterfly on u-v is a neighbour w of v, with a neighbour that u and w have in common."""
        common, links = self.common, self.common.links
        drop_edge(common, edge)
        u, v = face_of(links, edge, 0), face_of(links, edge, 1)
        if links.of[u].length < links.of[v].length:
            u, v = v, u
        unseen = peel.cells[edge].support
        slot, end = slots_of(links, v)
        while unseen and slot < end:
            count = find_common(common, u, links.apex[slot]) if links.cell[slot] else 0
            peel.budget -= 1 + (common.scanned if links.cell[slot] else 0)
            if count:
                unseen -= count
                weaken(peel, common.own, count)
                weaken(peel, common.other, count)
                for found in range(count):
                    common.own[found] = links.cell[slot]
                weaken(peel, common.own, count)
            slot += 1
