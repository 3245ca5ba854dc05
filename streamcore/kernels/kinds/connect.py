"""FND after the fact: the hierarchy of cells whose levels are known, however they were found."""

from typing import Any

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, slots_of
from streamcore.kernels.peel.cliques.triangles import Triangles, find_triangles
from streamcore.kernels.peel.fnd import Fnd, Skeleton, finish, meet, new_fnd, record_peeled
from streamcore.kernels.runtime.jit import Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run


def connect_vertices(links: Links, level: Int32s, run: Run) -> Skeleton:
    """Edges connect vertices. One of level 0 is in no community."""
    return _connect(_ByEdges(links=links), level, run)


def connect_edges(links: Links, level: Int32s, run: Run) -> Skeleton:
    """Triangles connect edges. One of level 0 is in no community."""
    return _connect(_ByTriangles(triangles=Triangles(links)), level, run)


def _connect(space: State, level: Int32s, run: Run) -> Skeleton:
    fnd = new_fnd(len(level))
    order = np.argsort(level, kind="stable").astype(np.uint32)[np.count_nonzero(level == 0) :]
    run._replace(threads=1).in_pieces(
        "connecting",
        len(order),
        lambda: None,
        lambda _, first, end: first + _replay(fnd, space, level, order[first:end], run.budget),
    )
    return finish(fnd)


@kernel
def _replay(fnd: Fnd, space: Any, level: Int32s, cells: Slots, budget: int) -> int:
    """Returns how many of the cells it got through. `meet_earlier` returns the entries that it read."""
    done = 0
    while done < len(cells) and budget > 0:
        record_peeled(fnd, cells[done], level[cells[done]])
        budget -= space.meet_earlier(space, fnd, cells[done])
        done += 1
    return done


class _ByEdges(State):
    links: Links

    @subroutine
    def meet_earlier(self, fnd: Fnd, v: int) -> int:
        first, end = slots_of(self.links, v)
        for slot in range(first, end):
            if fnd.level[self.links.apex[slot]]:
                meet(fnd, v, self.links.apex[slot])
        return end - first


class _ByTriangles(State):
    triangles: Triangles

    @subroutine
    def meet_earlier(self, fnd: Fnd, edge: int) -> int:
        """A triangle counts when its last edge comes. It joins all three at the level of its first."""
        triangles = self.triangles
        for found in range(find_triangles(triangles, edge)):
            lower, higher = triangles.own[found], triangles.other[found]
            if fnd.level[lower] > fnd.level[higher]:
                lower, higher = higher, lower
            if fnd.level[lower]:
                meet(fnd, edge, lower)
                meet(fnd, higher, lower)
        return triangles.scanned
