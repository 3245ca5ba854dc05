"""The graph's edges with their live core numbers and core hierarchy."""

from collections.abc import Callable
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from streamcore.communities.index import Cliques
from streamcore.kernels.hierarchy.dirty import DirtySet
from streamcore.kernels.hierarchy.repair import NO_EVENTS, Hierarchy, Neighbours, Outcome
from streamcore.kernels.peel.cores import peel_cores
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, bound
from streamcore.kernels.structures.adjacency import Adjacency, compare_levels, list_edges, load_edges
from streamcore.kernels.structures.cell_space import VertexSpace
from streamcore.kernels.upkeep.core_events import Events, update_cores
from streamcore.kernels.upkeep.one_event import OneEvent, begin_one, end_one
from streamcore.kernels.upkeep.order_cores import OrderCores
from streamcore.kernels.upkeep.subcore import Subcore
from streamcore.kernels.upkeep.traversal import Traversal
from streamcore.kinds.upkeep.contract import Delta, Upkeep
from streamcore.kinds.upkeep.verification import compare, require, subtree_sums
from streamcore.topology.labels import Vertices
from streamcore.topology.vertex_set import VertexSet

ALGORITHMS: dict[str, Callable[[DirtySet], Any]] = {
    "order": OrderCores,
    "subcore": lambda dirty: Subcore(dirty=dirty),
    "purecore": lambda dirty: Subcore(dirty=dirty, is_pure=1),
    "traversal": lambda dirty: Traversal(dirty=dirty),
}

# A fresh peel with its hierarchy takes as long as upkeep takes to read this many adjacency entries.
_PEEL_WORK_PER_EDGE = 3
_PEEL_WORK_PER_VERTEX = 6
_PEEL_WORK_FIXED = 50_000

_LARGE_BATCH = 1000  # events; enough that one batch's cost predicts the next one's
_NO_CELLS = np.zeros(0, np.uint32)
_NO_CHANGES = Vertices(np.zeros(0, np.int64)), np.zeros(0, np.int32), np.zeros(0, np.int32)


class Cores(Upkeep):
    """The upkeep of cores, which also holds the engine's edges. A vertex's cell is its slot."""

    cliques = Cliques("core", 1, 2)

    def __init__(self, vertices: VertexSet, algorithm: str) -> None:
        self.graph = Adjacency()
        self.hierarchy = Hierarchy()
        self._vertices = vertices
        self._space = VertexSpace(graph=self.graph)
        self._algorithm = ALGORITHMS[algorithm](self.hierarchy.dirty)
        self._one = OneEvent(vertices.table, self._space, self.hierarchy.dirty)
        self._events = Events()
        self._overruns = 0  # batches in a row that ended in a peel
        self._overrun_events = 0  # in the last of them
        self._edge_capacity = 0
        self._changed = _NO_CELLS  # by the batch that is still to be published
        self.published = np.zeros(0, np.int32)
        """Core numbers by slot, which stand still while a batch is worked out."""
        self.reserve()
        self._space.budget = self.budget()

    @property
    def level(self) -> Int32s:
        """Core numbers by slot."""
        return self.hierarchy.forest.level

    def reserve(self) -> None:
        """Follow the growth of the vertex set and of the edges."""
        capacity = len(self._vertices.keys)
        self._edge_capacity = max(2 * self.graph.edge_count, 1 << 14)
        if len(self.published) < capacity:
            published = np.zeros(capacity, np.int32)
            published[: len(self.published)] = self.published
            self.published = published
        self.graph.reserve(capacity)
        self._space.reserve(capacity)
        self._algorithm.reserve(capacity, self._edge_capacity // 2)
        self.hierarchy.forest.keys = self._vertices.keys
        self.hierarchy.forest.grow(capacity, "shares")
        self.hierarchy.reserve(self._algorithm.level, self._edge_capacity)
        self._one.reserve(self.level, self.published)

    def budget(self) -> int:
        """The work after which a batch is finished with a fresh peel."""
        size = _PEEL_WORK_PER_EDGE * self.graph.edge_count + _PEEL_WORK_PER_VERTEX * self._vertices.end
        return size + _PEEL_WORK_FIXED

    @cached_property
    def _steps_of_one(self) -> tuple[Callable[..., Any], ...]:
        return (
            bound(begin_one, self._one, integers=3),
            bound(update_cores, self._space, self._algorithm, self.hierarchy.dirty, self._one.events),
            bound(*self.repair_call()),
            bound(end_one, self._one, integers=1),
        )

    @cached_property
    def _update(self) -> Callable[[], int]:
        return bound(update_cores, self._space, self._algorithm, self.hierarchy.dirty, self._events)

    def apply_one(self, u: int, v: int, op: int) -> tuple[int, Delta] | None:
        """Admit, apply and publish one event between two labels, and say whether it took effect.

        None leaves the event to `apply`, which must also run now and then to renew the budget and the spare room.
        """
        begin, update, repair, end = self._steps_of_one
        started = perf_counter()
        if not begin(u, v, op):
            return None
        upkeep_work = update()
        settled = perf_counter()
        changed, dirty_cells, event_count = repair() if upkeep_work >= 0 else (-1, 0, 0)
        if changed < 0:
            self.publish(delta := self._peel(started))
            return end(0)[0], delta
        applied, work = end(changed)
        if changed:
            report: Any = self._one.report[: 3 * changed].copy()
            vertices = self._vertices.labels.vertices(report[:changed])
            old, new = report[changed:-changed], report[-changed:]
        else:
            vertices, old, new = _NO_CHANGES
        events = self.hierarchy.events() if event_count else NO_EVENTS
        seconds = {"cores": settled - started, "hierarchy": perf_counter() - settled}
        return applied, Delta(
            self.cliques, vertices, old, new, events, False, dirty_cells, work - upkeep_work, seconds
        )

    def apply(self, ends: Slots, op: Int8s) -> Delta:
        started = perf_counter()
        space, events = self._space, self._events
        space.budget = budget = self.budget()
        space.work = budget + 1 if self._overrun_is_likely(len(op)) else 0
        if len(op) == len(events.op) < _LARGE_BATCH:  # copying is then quicker than handing arrays over
            events.ends[:], events.op[:] = ends, op
        else:
            events.ends, events.op = (ends.copy(), op.copy()) if len(op) < _LARGE_BATCH else (ends, op)
        events.done = 0
        while (work := self._update()) < 0 and events.done < len(op):
            self.graph.make_room()
        op[:] = events.op
        settled = perf_counter()
        if work >= 0 and (outcome := self.hierarchy.repair(space)):
            self._overruns = 0
            return self._delta(outcome, space.work - work, started, settled)
        self._overruns, self._overrun_events = self._overruns + 1, len(op)
        events.renew(0, "ends", "op")  # they may be large
        return self._peel(started)

    def _overrun_is_likely(self, events: int) -> bool:
        """While large batches keep ending in a peel, as when catching up, only every eighth tries upkeep first."""
        return self._overruns % 8 > 1 and events >= max(_LARGE_BATCH, self._overrun_events // 2)

    def load(self, ends: Callable[[], Slots]) -> Delta:
        """Insert into a graph without edges. Loops and repeats are dropped."""
        started = perf_counter()
        load_edges(self.graph, ends())
        return self._peel(started)

    def _peel(self, started: float) -> Delta:
        level, skeleton, neighbours = self._restart()
        settled = perf_counter()
        outcome = self.hierarchy.rebuild(level, skeleton, neighbours)
        del level, skeleton, neighbours  # this is where memory peaks
        self._space.budget = self.budget()
        return self._delta(outcome, 2 * self.graph.edge_count, started, settled, afresh=True)

    def _restart(self) -> tuple[Int32s, Skeleton, Neighbours]:
        peel = peel_cores(*self.graph.lists(self._vertices.end))
        neighbours = _neighbours(self.graph, peel.level)
        self._algorithm.restart(self._space, peel, neighbours.higher + neighbours.equal)
        assert peel.skeleton is not None
        return peel.level, peel.skeleton, neighbours

    def _delta(
        self, outcome: Outcome, work: int, started: float, settled: float, afresh: bool = False
    ) -> Delta:
        cells, old, events, dirty_cells = outcome
        # Each of its three uses would convert it, which is worth the memory only for a few.
        self._changed = cells = cells if afresh else cells.astype(np.intp)
        vertices, new = self._vertices.at(cells), self.level[cells]
        if self.graph.edge_count > self._edge_capacity:
            self.reserve()
        seconds = {"cores": settled - started, "hierarchy": perf_counter() - settled}
        return Delta(self.cliques, vertices, old, new, events, afresh, dirty_cells, work, seconds)

    def publish(self, delta: Delta) -> None:
        self.published[self._changed] = delta.new
        self._changed = _NO_CELLS

    def published_number(self, ends: Slots) -> int:
        return int(self.published[ends[0]])

    def live_cells(self) -> Slots:
        return np.flatnonzero(self.level[: self._vertices.end]).astype(np.uint32)

    def ends_of(self, cells: Slots) -> Slots:
        return cells.reshape(-1, 1)

    def cells_between(self, ends: Slots) -> Slots:
        return ends

    def numbers(self, cells: Slots) -> Int32s:
        return self.level[cells]

    def verify(self, ends: Slots) -> None:
        end, graph = self._vertices.end, Adjacency()
        graph.reserve(end)
        load_edges(graph, ends)
        degrees = self.graph.blocks["degree"]
        require(np.count_nonzero(degrees) == len(self._vertices), "the number of vertices")
        require(np.array_equal(graph.blocks["degree"], degrees[:end]), "the set of edges")
        level, _, later, skeleton = peel_cores(*graph.lists(end))
        assert skeleton is not None
        half_edges = self.hierarchy.forest.nodes["half_edges"][compare(self, level, skeleton)[1:]]
        require(
            np.array_equal(half_edges, 2 * subtree_sums(skeleton, later)[1:]), "a core community's edge count"
        )
        higher = self.hierarchy.forest.shares["higher"][:end]
        require(
            np.array_equal(higher, _neighbours(graph, level).higher), "a vertex's count of higher neighbours"
        )

    def edges_among(self, slots: Slots, count: int) -> Slots:
        """The `count` edges between `slots`, as pairs of slots."""
        wanted = np.zeros(self._vertices.end, np.int8)
        wanted[slots] = 1
        ends = np.empty(2 * count, np.uint32)
        list_edges(self.graph, slots, wanted, ends)
        return ends

    def cells_at(self, vertex: Any) -> Slots:
        return np.array([self._vertices.slot(vertex)], np.uint32)

    def vertices_of(self, cells: Slots) -> Vertices:
        return self._vertices.at(cells)

    def edges_of(self, cells: Slots, count: int) -> Vertices:
        return self._vertices.at(self.edges_among(cells, count))


def _neighbours(graph: Adjacency, level: Int32s) -> Neighbours:
    compare_levels(graph, level, *(counts := Neighbours(np.empty_like(level), np.empty_like(level))))
    return counts
