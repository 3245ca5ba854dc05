"""Live truss numbers and the truss hierarchy.

They follow a batch's net changes, on a second copy of the graph whose entries name their edge's cell. So an edge
that is deleted and inserted again keeps its cell, and a graph without trusses pays nothing for them.
"""

from collections.abc import Callable
from math import sqrt
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.index import Cliques
from streamcore.kernels.hierarchy.dirty import GAINED, LOST
from streamcore.kernels.hierarchy.repair import Hierarchy, Outcome
from streamcore.kernels.peel.cliques.truss import peel_trusses
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots
from streamcore.kernels.structures.adjacency import Adjacency, find_edges, load_edges
from streamcore.kernels.structures.edge_space import EdgeSpace
from streamcore.kernels.structures.radix import Keys
from streamcore.kernels.upkeep.order import Order
from streamcore.kernels.upkeep.order_list import OrderList
from streamcore.kernels.upkeep.order_promotion import Promotion
from streamcore.kernels.upkeep.order_trusses import change_edges, recount, settle_trusses
from streamcore.kinds.upkeep.contract import Delta, Upkeep
from streamcore.kinds.upkeep.verification import compare, require
from streamcore.machine.locks import FairLock
from streamcore.topology.labels import Vertices
from streamcore.topology.vertex_set import VertexSet

# A fresh build takes as long as upkeep takes to do this much work for each edge: a fixed part, and a part that
# grows with the root of the triangles per edge. Fitted to cliques, social graphs and sparse random graphs.
_BUILD_WORK_FIXED = 300
_BUILD_WORK_DENSE = 270
# Work that is given up comes on top of the build that follows, so it may be only this share of one. Once the
# numbers have settled, giving up spares their recount, and so the repair may go on for longer.
_UPKEEP_SHARE = 0.22
_REPAIR_FACTOR = 2.5
_LEAST_BUDGET = 400_000
_LINKS_PER_EDGE = 4  # room for the triangles that a batch marks and passes on
_CHANGES_PER_TURN = 128  # between which queries may look edges up
_NOTHING = np.zeros(0, np.uint32)


class _Turnover(NamedTuple):
    """The edges that a batch took away and added."""

    lost_cells: Slots
    lost: Slots
    gained_cells: Slots


_NO_TURNOVER = _Turnover(_NOTHING, _NOTHING.reshape(0, 2), _NOTHING)


class Trusses(Upkeep):
    """The upkeep of trusses. Each edge is a cell, whose number is reused once the edge has gone."""

    cliques = Cliques("truss", 2, 3, k_offset=2)

    def __init__(self, vertices: VertexSet, changing: FairLock) -> None:
        """`changing` is held while the graph changes."""
        self.graph = Adjacency(tagged=True)
        self.hierarchy = Hierarchy()
        self._vertices = vertices
        self._space = EdgeSpace(graph=self.graph)
        self._order = Order(list=OrderList(), dirty=self.hierarchy.dirty)
        self._promotion = Promotion()
        self._end = 1
        self._free: list[int] = []
        self._changing = changing
        self._published = np.zeros(0, np.uint16)  # by cell; a larger number would take over 2 billion edges
        self._turnover, self._changed = _NO_TURNOVER, _NOTHING  # of the batch that is still to be published
        self.reserve()
        self._reserve_cells(64)

    @property
    def ends(self) -> Slots:
        """Each cell's two vertex slots; zeros for a free cell."""
        return self._space.ends[: 2 * self._end].reshape(-1, 2)

    def reserve(self) -> None:
        capacity = len(self._vertices.keys)
        self.hierarchy.forest.keys = self._vertices.keys
        self.graph.reserve(capacity)
        self._space.reserve(capacity, len(self._order.level))
        self._tally = np.zeros(capacity + 1, np.int32)

    def _reserve_cells(self, capacity: int) -> None:
        links = max(_LINKS_PER_EDGE * capacity, 1 << 15)
        self._space.reserve(len(self._vertices.keys), capacity)
        published = np.zeros(capacity, np.uint16)
        published[: len(self._published)] = self._published
        self._published = published
        self._order.reserve(capacity)
        self._promotion.reset(capacity, links)
        self.hierarchy.forest.ends = self._space.ends
        self.hierarchy.reserve(self._order.level, links)

    def budget(self) -> int:
        """The work after which a batch is finished with a fresh peel."""
        edges = self.graph.edge_count
        build = _BUILD_WORK_FIXED * edges + _BUILD_WORK_DENSE * sqrt(edges * self._space.triangles)
        return int(_UPKEEP_SHARE * build) + _LEAST_BUDGET

    def apply(self, ends: Slots, op: Int8s) -> Delta:
        started = perf_counter()
        lost, gained = self._net_changes(ends, op)
        ends = np.concatenate([lost, gained]).ravel()
        cells = np.concatenate([np.zeros(len(lost), np.uint32), self._take_cells(len(gained))])
        signs = np.repeat(np.array([LOST, GAINED], np.int8), [len(lost), len(gained)])

        space, order = self._space, self._order
        space.work = done = 0
        space.budget = self.budget()
        self._turnover = turnover = _Turnover(cells[: len(lost)], lost, cells[len(lost) :])
        while done < len(cells):
            turn = signs[: done + _CHANGES_PER_TURN]
            with self._changing:
                if (done := change_edges(order, space, ends, cells, turn, self._tally, done)) < len(turn):
                    self.graph.make_room()
        is_settled = settle_trusses(order, self._promotion, space)
        settled, upkeep_work = perf_counter(), space.work
        space.budget = int(_REPAIR_FACTOR * space.budget)
        outcome = self.hierarchy.repair(space) if is_settled else None
        self.ends[turnover.lost_cells] = 0
        if outcome is not None:
            return self._delta(outcome, space.work - upkeep_work, started, settled, afresh=False)
        level, peeled, skeleton = self._decompose(self.ends)
        if not is_settled:
            self._restart(level, peeled)
        return self._rebuild(level, skeleton, started)

    def _net_changes(self, ends: Slots, op: Int8s) -> tuple[Slots, Slots]:
        """The edges that a batch removes and those that it adds, as rows of two slots. The last event decides."""
        keys, last = np.unique(_edge_keys(ends)[::-1], return_index=True)
        pairs = keys.view(np.uint32).reshape(-1, 2)
        was_there = self.cells_between(pairs.ravel()) != 0
        stays = (op[::-1][last] > 0) & (pairs[:, 0] != pairs[:, 1])
        return pairs[was_there & ~stays], pairs[stays & ~was_there]

    def load(self, ends: Callable[[], Slots]) -> Delta:
        started = perf_counter()
        pairs = np.concatenate([np.zeros(2, np.uint32), ends()]).reshape(-1, 2)
        level, peeled, skeleton = self._decompose(pairs)
        # Numbered in peeling order, the edges that a cascade visits together lie together in memory.
        source = np.concatenate([np.zeros(1, np.uint32), peeled])
        pairs = pairs.take(source, axis=0)
        self._end, self._free = 1, []
        cells = self._take_cells(len(peeled))
        self.ends[:] = pairs
        load_edges(self.graph, pairs.ravel())
        skeleton = skeleton._replace(node=skeleton.node.take(source))
        self._turnover = _NO_TURNOVER._replace(gained_cells=cells)
        level = level.take(source)
        self._restart(level, cells)
        return self._rebuild(level, skeleton, started)

    def _take_cells(self, count: int) -> Slots:
        reused = [self._free.pop() for _ in range(min(count, len(self._free)))]
        first, self._end = self._end, self._end + count - len(reused)
        if self._end > len(self._order.level):
            self._reserve_cells(self._end + self._end // 2)
        return np.concatenate([np.array(reused, np.uint32), np.arange(first, self._end, dtype=np.uint32)])

    def _decompose(self, pairs: Slots) -> tuple[Int32s, Slots, Skeleton]:
        level, peeled, skeleton = peel_trusses(pairs[:, 0].copy(), pairs[:, 1].copy(), self._vertices.end)
        assert skeleton is not None
        return level, peeled, skeleton

    def _restart(self, level: Int32s, peeled: Slots) -> None:
        self._order.restart(level, peeled)
        self._promotion.clear()
        recount(self._order, self._space)

    def _rebuild(self, level: Int32s, skeleton: Skeleton, started: float) -> Delta:
        settled = perf_counter()
        outcome = self.hierarchy.rebuild(level, skeleton)
        return self._delta(outcome, self._space.work, started, settled, afresh=True)

    def _delta(self, outcome: Outcome, work: int, started: float, settled: float, afresh: bool) -> Delta:
        """An edge that came or went has changed even if it is in no triangle."""
        turnover = self._turnover
        came_or_went = np.concatenate([turnover.lost_cells, turnover.gained_cells])
        stayed = ~np.isin(outcome.cells, came_or_went, kind="table")
        lost_level = np.zeros(len(turnover.lost_cells), np.int32)
        _, among_lost, among_changed = np.intersect1d(turnover.lost_cells, outcome.cells[~stayed], True, True)
        lost_level[among_lost] = outcome.old_level[~stayed][among_changed]
        cells = np.concatenate([came_or_went, outcome.cells[stayed]])
        offset = self.cliques.k_offset
        gained_old = np.zeros(len(turnover.gained_cells), np.int32)
        old = np.concatenate([lost_level + offset, gained_old, outcome.old_level[stayed] + offset])
        self._changed, ends = cells, self.ends.take(cells, axis=0)
        ends[: len(lost_level)] = turnover.lost
        self._free += turnover.lost_cells.tolist()
        return Delta(
            self.cliques,
            self._vertices.at(ends.ravel()),
            old,
            self.numbers(cells),
            outcome.events,
            afresh,
            outcome.dirty_cells,
            work,
            {"trusses": settled - started, "truss_hierarchy": perf_counter() - settled},
        )

    def publish(self, delta: Delta) -> None:
        self._published[self._changed] = delta.new
        self._turnover, self._changed = _NO_TURNOVER, _NOTHING

    def published_number(self, ends: Slots) -> int:
        """Also for an edge that the batch in hand has removed. One that it has added has no number yet."""
        lost_cells, lost, _ = self._turnover
        cell = self.cells_between(ends)[0] or lost_cells[lost.view(np.uint64)[:, 0] == _edge_keys(ends)].sum()
        return int(self._published[cell])

    def live_cells(self) -> Slots:
        return np.flatnonzero(self.ends[:, 0]).astype(np.uint32)

    def ends_of(self, cells: Slots) -> Slots:
        return self.ends[cells]

    def verify(self, ends: Slots) -> None:
        same_count = self.graph.edge_count == len(ends) // 2 == len(self.live_cells())
        require(same_count and bool(self.cells_between(ends).all()), "the set of edges with a truss number")
        level, _, skeleton = self._decompose(self.ends)
        compare(self, level, skeleton)

    def numbers(self, cells: Slots) -> Int32s:
        """Truss numbers; 0 for a free cell."""
        present = self.ends[cells, 0] != 0
        return np.where(
            present, self.hierarchy.forest.level[cells] + np.int32(self.cliques.k_offset), np.int32(0)
        )

    def cells_between(self, ends: Slots) -> Slots:
        positions = np.empty(len(ends) // 2, np.int64)
        find_edges(self.graph, ends, positions)
        return self.graph.tags[positions]

    def cells_at(self, vertex: Any) -> Slots:
        start, degree, _ = self.graph.blocks[self._vertices.slot(vertex)].item()
        return self.graph.tags[start : start + degree]

    def vertices_of(self, cells: Slots) -> Vertices:
        return self._vertices.at(np.unique(self.ends[cells]))

    def edges_of(self, cells: Slots, count: int) -> Vertices:
        return self._vertices.at(self.ends[cells].ravel())

    def shared_vertices(self) -> tuple[Slots, int]:
        return self.ends, self._vertices.end


def _edge_keys(ends: Slots) -> Keys:
    """One number for each pair of slots, whichever comes first."""
    return np.sort(ends.reshape(-1, 2), axis=1).view(np.uint64).ravel()
