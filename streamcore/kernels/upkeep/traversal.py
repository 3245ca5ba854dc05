"""Traversal (Sarıyüce, Gedik, Jacques-Silva, Wu and Çatalyürek, VLDB 2013).

Two counts are kept for every vertex v of core number K:

- `mcd`, its neighbours of core number K or more.
- `pcd`, its neighbours that could be in a (K+1)-core with it: higher ones, and equals whose mcd exceeds K.

An insertion searches depth-first through vertices whose pcd exceeds K, and evicts a vertex, with all that
depends on it, as soon as it cannot rise. A deletion cascades through vertices whose mcd falls below K.
"""

from streamcore.kernels.hierarchy.dirty import DirtySet, mark_cell
from streamcore.kernels.peel.cores import CorePeel
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.cell_space import VertexSpace, visit
from streamcore.kernels.upkeep.core_events import expect_level, settled_already

_UNSEEN, _COUNTED, _VISITED, _EVICTED = range(4)


@subroutine
def _could_rise_with(search: "Traversal", w: int, v: int) -> bool:
    """Whether w counts in v's pcd."""
    k = search.level[v]
    return search.level[w] > k or (search.level[w] == k and search.mcd[w] > k)


@subroutine
def _add_mcd(search: "Traversal", space: VertexSpace, v: int, sign: int) -> None:
    k = search.level[v]
    search.mcd[v] += sign
    if search.mcd[v] == (k + 1 if sign > 0 else k):
        for w in visit(space, v):
            search.pcd[w] += sign * (search.level[w] == k)


@subroutine
def _shift(search: "Traversal", space: VertexSpace, v: int, sign: int) -> None:
    """Change v's core number by one, and the counts that depend on it."""
    level = search.level
    upper = level[v] + (sign > 0)
    for w in visit(space, v):
        search.pcd[w] -= _could_rise_with(search, v, w)
    level[v] += sign
    search.mcd[v] = 0
    for w in visit(space, v):
        search.mcd[v] += level[w] >= level[v]
    for w in visit(space, v):
        search.pcd[w] += _could_rise_with(search, v, w)
        if level[w] == upper:
            _add_mcd(search, space, w, sign)
    _count_pcd(search, space, v)
    mark_cell(search.dirty, v)


@subroutine
def _count_pcd(search: "Traversal", space: VertexSpace, v: int) -> None:
    search.pcd[v] = 0
    for w in visit(space, v):
        search.pcd[v] += _could_rise_with(search, w, v)


@subroutine
def _promote_from(search: "Traversal", space: VertexSpace, root: int) -> None:
    k = search.level[root]
    if search.mcd[root] <= k:
        return
    search.seen_count = 0
    _see(search, root)
    search.stage[root] = _VISITED
    search.stack[0] = root
    depth = 1
    while depth and space.work <= space.budget:
        depth -= 1
        v = search.stack[depth]
        if search.stage[v] == _EVICTED:
            continue
        if search.hopes[v] <= k:
            _evict(search, space, v, k)
            continue
        for w in visit(space, v):
            if search.level[w] == k and search.mcd[w] > k and search.stage[w] < _VISITED:
                _see(search, w)
                search.stage[w] = _VISITED
                search.stack[depth] = w
                depth += 1
    for position in range(search.seen_count):
        v = search.seen[position]
        if search.stage[v] == _VISITED and space.work <= space.budget:
            _shift(search, space, v, 1)
        search.stage[v] = _UNSEEN


@subroutine
def _see(search: "Traversal", v: int) -> None:
    if search.stage[v] == _UNSEEN:
        search.stage[v] = _COUNTED
        search.hopes[v] = search.pcd[v]
        search.seen[search.seen_count] = v
        search.seen_count += 1


@subroutine
def _evict(search: "Traversal", space: VertexSpace, first: int, k: int) -> None:
    search.stage[first] = _EVICTED
    search.evicting[0] = first
    count = 1
    while count:
        count -= 1
        v = search.evicting[count]
        for w in visit(space, v):
            if search.level[w] == k:
                _see(search, w)
                search.hopes[w] -= 1
                if search.hopes[w] <= k and search.stage[w] == _VISITED:
                    search.stage[w] = _EVICTED
                    search.evicting[count] = w
                    count += 1


@subroutine
def _demote_from(search: "Traversal", space: VertexSpace, root: int) -> None:
    k = search.level[root]
    search.stack[0] = root
    depth = 1 if search.mcd[root] < k else 0
    while depth and space.work <= space.budget:
        depth -= 1
        v = search.stack[depth]
        _shift(search, space, v, -1)
        for w in visit(space, v):
            if search.level[w] == k and search.mcd[w] == k - 1:
                search.stack[depth] = w
                depth += 1


@kernel
def _count_all_pcd(search: "Traversal", space: VertexSpace, vertex_end: int) -> None:
    for v in range(vertex_end):
        _count_pcd(search, space, v)


class Traversal(State):
    dirty: DirtySet
    level: Int32s
    mcd: Int32s
    pcd: Int32s
    hopes: Int32s  # during a search: pcd less the evicted neighbours
    stage: Int8s  # all _UNSEEN between events
    seen: Slots
    seen_count: int
    stack: Slots
    evicting: Slots

    expect = staticmethod(expect_level)
    settle = staticmethod(settled_already)

    def reserve(self, vertex_capacity: int, link_capacity: int) -> None:
        self.grow(vertex_capacity, "level", "mcd", "pcd")
        self.renew(vertex_capacity, "hopes", "stage", "seen", "stack", "evicting")

    def restart(self, space: VertexSpace, peel: CorePeel, support: Int32s) -> None:
        self.level[: len(peel.level)] = peel.level
        self.stage[:] = _UNSEEN
        self.mcd[: len(support)] = support
        _count_all_pcd(self, space, len(support))

    @subroutine
    def edge_changed(self, space: VertexSpace, u: int, v: int, sign: int) -> None:
        level = self.level
        for end, other in ((u, v), (v, u)):
            self.pcd[end] += sign * _could_rise_with(self, other, end)
        for end, other in ((u, v), (v, u)):
            if level[other] >= level[end]:
                _add_mcd(self, space, end, sign)
        if sign > 0:
            _promote_from(self, space, u if level[u] <= level[v] else v)
        else:
            _demote_from(self, space, u)
            _demote_from(self, space, v)
