"""SubCore and PureCore (Sarıyüce, Gedik, Jacques-Silva, Wu and Çatalyürek, VLDB 2013).

An edge changes core numbers by at most one, only at K, the lesser of its ends' numbers, and only in the
*subcore*: the vertices reached from those ends through level K. SubCore collects it and peels it. After an
insertion PureCore leaves out vertices with at most K neighbours of core number K or more, which cannot rise.
Neither keeps anything between events but the core numbers.
"""

from streamcore.kernels.hierarchy.dirty import DirtySet, mark_cell
from streamcore.kernels.peel.cores import CorePeel
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.cell_space import VertexSpace, visit
from streamcore.kernels.upkeep.core_events import expect_level, settled_already

_UNSEEN, _MEMBER, _LEFT_OUT, _PEELED = range(4)


@subroutine
def _collect(search: "Subcore", space: VertexSpace, u: int, v: int, k: int, least_support: int) -> None:
    """Breadth-first from the ends. A member's `degree` counts its higher neighbours and fellow members."""
    level = search.level
    search.seen_count = 0
    for root in (u, v):
        if level[root] == k:
            _see(search, space, root, least_support)
    head = 0
    while head < search.seen_count and space.work <= space.budget:
        member = search.seen[head]
        head += 1
        if search.stage[member] == _MEMBER:
            search.degree[member] = 0
            for w in visit(space, member):
                if level[w] == k and search.stage[w] == _UNSEEN:
                    _see(search, space, w, least_support)
                search.degree[member] += level[w] > k or search.stage[w] == _MEMBER


@subroutine
def _see(search: "Subcore", space: VertexSpace, v: int, least_support: int) -> None:
    support = 0
    if least_support:
        for w in visit(space, v):
            support += search.level[w] >= search.level[v]
    search.stage[v] = _MEMBER if support >= least_support else _LEFT_OUT
    search.seen[search.seen_count] = v
    search.seen_count += 1


@subroutine
def _peel(search: "Subcore", space: VertexSpace, needed: int) -> None:
    """Peel members until all that are left have the `needed` degree."""
    count = 0
    for position in range(search.seen_count):
        v = search.seen[position]
        if search.stage[v] == _MEMBER and search.degree[v] < needed:
            search.stage[v] = _PEELED
            search.peeling[count] = v
            count += 1
    while count:
        count -= 1
        v = search.peeling[count]
        for w in visit(space, v):
            if search.stage[w] == _MEMBER:
                search.degree[w] -= 1
                if search.degree[w] < needed:
                    search.stage[w] = _PEELED
                    search.peeling[count] = w
                    count += 1


class Subcore(State):
    is_pure: int
    dirty: DirtySet
    level: Int32s
    stage: Int8s  # by vertex; all _UNSEEN between events
    degree: Int32s
    seen: Slots
    seen_count: int
    peeling: Slots

    expect = staticmethod(expect_level)
    settle = staticmethod(settled_already)

    def reserve(self, vertex_capacity: int, link_capacity: int) -> None:
        self.grow(vertex_capacity, "level")
        self.renew(vertex_capacity, "stage", "degree", "seen", "peeling")

    def restart(self, space: VertexSpace, peel: CorePeel, support: Int32s) -> None:
        self.level[: len(peel.level)] = peel.level
        self.stage[:] = _UNSEEN

    @subroutine
    def edge_changed(self, space: VertexSpace, u: int, v: int, sign: int) -> None:
        level = self.level
        k = min(level[u], level[v])
        needed = k + 1 if sign > 0 else k
        _collect(self, space, u, v, k, needed if self.is_pure and sign > 0 else 0)
        if space.work > space.budget:
            return
        _peel(self, space, needed)
        for position in range(self.seen_count):
            w = self.seen[position]
            if self.stage[w] == (_MEMBER if sign > 0 else _PEELED):
                level[w] += sign
                mark_cell(self.dirty, w)
            self.stage[w] = _UNSEEN
