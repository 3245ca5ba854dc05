"""A graph of plain edges whose numbers and hierarchies are current after every batch."""

import weakref
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import KINDS
from streamcore.communities.index import CommunityIndex
from streamcore.communities.static_index import StaticIndex, list_communities
from streamcore.errors import InputError
from streamcore.events import DELETE, INSERT, IdColumn
from streamcore.graph import snapshot
from streamcore.graph.changes import Changes
from streamcore.graph.edge_copy import EdgeCopy
from streamcore.graph.tables import CellTable, EdgeTable, VertexTable
from streamcore.kernels.hierarchy.lineage import conclude
from streamcore.kernels.runtime.ahead import compile_ahead
from streamcore.kernels.runtime.jit import Int8s, Int32s, Int64s, Slots
from streamcore.kernels.structures.adjacency import find_edges
from streamcore.kinds import kind_named
from streamcore.kinds.upkeep.contract import Delta, Upkeep
from streamcore.kinds.upkeep.cores import ALGORITHMS, Cores
from streamcore.machine.disposal import trim_heap
from streamcore.machine.locks import ChangeLock
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.text.vertices import Vertex
from streamcore.topology.id_columns import best_rows
from streamcore.topology.labels import Labels, Vertices
from streamcore.topology.vertex_set import VertexSet

_LEAST_BULK_LOAD = 1000  # events; fewer are quicker one by one
_LEAST_SHRINK = 100_000  # edges; a graph that never had more keeps its few megabytes
_FEW = 8  # vertices that are quicker to look up one by one
_HOUSEKEEPING = 256  # versions
_OPS = np.array([INSERT, DELETE], np.int8).tobytes()
_PIECE = 1 << 17  # events


class Engine:
    """Applies batches of plain inserts and deletes, and keeps the numbers and the hierarchy of each live kind exact.

    Short queries read it directly, and jobs read a `GraphView`. Only `read_cores` and `last_version` are thread-safe.
    """

    def __init__(self, algorithm: str = "order", kinds: Sequence[str] = ("core",)) -> None:
        """`kinds` are kept live, and begin with cores."""
        if algorithm not in ALGORITHMS:
            raise InputError(f"there is no algorithm {algorithm!r}: choose one of {', '.join(ALGORITHMS)}")
        self.algorithm, self.kinds = algorithm, tuple(kinds)
        self.version = 0
        self.labels = Labels()
        self._publishing = Lock()  # held while slots or published core numbers change
        self._changing = ChangeLock()  # taken first; held while what `last_version` offers changes
        self._static_indexes: dict[str, StaticIndex] = {}
        self._reference = weakref.ref(self)
        self._start_empty()

    def _start_empty(self) -> None:
        self._vertices = VertexSet(self.labels)
        self._cores = Cores(self._vertices, self.algorithm)
        self._live: dict[str, Upkeep] = {"core": self._cores}
        for name in self.kinds[1:]:
            upkeep = kind_named(name).upkeep
            assert upkeep is not None
            self._live[name] = upkeep(self._vertices, self._changing)
        self._indexes = {
            name: CommunityIndex(live.cliques, 0, live.hierarchy.forest, live)
            for name, live in self._live.items()
        }
        self._most_edges = 0
        self._edge_copies: list[weakref.ref[EdgeCopy]] = []

    @classmethod
    def restore(
        cls, columns: snapshot.Columns, algorithm: str = "order", kinds: Sequence[str] = ("core",)
    ) -> "Engine":
        """The engine whose `export` gave these columns."""
        engine = cls(algorithm, kinds)
        engine._read(columns)
        return engine

    def export(self) -> snapshot.Columns:
        """The whole state, as a snapshot's columns. It only reads, so it may run beside queries."""
        return self.capture()()

    def capture(self, streamed: bool = False) -> Callable[[], snapshot.Columns]:
        """`export` in two steps. The second is the long one, and may run on any thread beside later batches."""
        edges, make_columns = snapshot.capture_columns(
            self.version, self._vertices, self._cores, [*self._live.values()], streamed
        )
        self._edge_copies.append(weakref.ref(edges, self._edge_copies.remove))
        return make_columns

    def _read(self, columns: snapshot.Columns) -> None:
        self.version = snapshot.read_columns(columns, self._vertices, self._cores, [*self._live.values()])
        self._most_edges = self.edge_count
        self._tidy()

    def _tidy(self) -> None:
        if self.edge_count > _LEAST_SHRINK:
            trim_heap()  # a peel leaves a dozen freed arrays behind

    def warm_up(self) -> None:
        """Compile, or load from the cache, every kernel that this configuration uses."""
        trial = Engine(self.algorithm, self.kinds)
        hierarchy = trial._cores.hierarchy
        repairs = [upkeep.repair_call() for upkeep in trial._live.values()]
        compile_ahead([(conclude, hierarchy.lineage, hierarchy.sweep), *repairs])
        u, v = np.triu_indices(50, 1)
        trial.apply(u, v, np.ones(len(u), np.int8))
        trial.has_edges([0], [1])
        for index in trial._indexes.values():
            index.member_edges(index.search([0])[0].id)
        Engine.restore(trial.export(), self.algorithm, self.kinds).cores_of([0])
        trial.apply_one(0, 1, DELETE)  # last, as this waits for the repair
        trial.apply(u[:1], v[:1], np.ones(1, np.int8))

    def apply(self, u: IdColumn, v: IdColumn, op: Int8s) -> Changes:
        """Apply the events in order as the next version. An `InputError` changes nothing."""
        if not len(u) == len(v) == len(op):
            raise InputError(f"u, v and op differ in length: {len(u)}, {len(v)} and {len(op)}")
        op = np.array(op, np.int8)
        if op.tobytes().translate(None, _OPS):  # a tenth of NumPy's time for a small batch
            raise InputError(f"event {np.argmax(np.abs(op) != 1) + 1}: op must be +1 (insert) or -1 (delete)")
        try:
            labels = self.labels.assign(u), self.labels.assign(v)
        except InputError:
            self._vertices.settle_names()
            raise
        if len(op) == 1:
            with self._changing:
                if changes := self._shortcut(labels[0].item(), labels[1].item(), op.item()):
                    return changes
        return self._apply(*labels, op)

    def apply_one(self, u: Vertex | None, v: Vertex | None, op: int) -> Changes:
        """`apply` for one event, where no other thread is in `last_version`."""
        if not (type(u) is type(v) is int and 0 <= u | v < 1 << 63):  # which are their own labels
            try:
                u, v = self.labels.assign_one(u), self.labels.assign_one(v)
            except InputError:
                self._vertices.settle_names()
                raise
        return self._shortcut(u, v, op) or self._apply(np.array([u]), np.array([v]), np.array([op], np.int8))

    def _shortcut(self, u: int, v: int, op: int) -> Changes | None:
        """Takes most single events. The few that it leaves to `_apply` see to the housekeeping."""
        if self.version % _HOUSEKEEPING and len(self._live) == 1 and not self._edge_copies:
            with self._publishing:
                if done := self._cores.apply_one(u, v, op):
                    self.version += 1
                    return Changes(self.version, done[0], 1 - done[0], [done[1]], 0, None, self._reference)
        return None

    def _apply(self, u: Int64s, v: Int64s, op: Int8s) -> Changes:
        cores, *others = self._live.values()
        is_load = len(op) >= _LEAST_BULK_LOAD and not self.edge_count and op.min() == INSERT
        if not is_load:
            with self._changing:
                ends, effect = self._admit(u, v, op), op.copy()
            for reference in self._edge_copies.copy():
                if edges := reference():
                    edges.keep(ends)
            # The other kinds take most of the time. They go first, while the last version can still be read.
            deltas = [upkeep.apply(ends, op) for upkeep in others]
        with self._changing:
            if is_load:
                deltas = [cores.load(partial(self._admit, u, v, op))]
                deltas += [upkeep.load(self._edges) for upkeep in others]
                ends, applied = np.zeros(0, np.uint32), self.edge_count
            else:
                deltas.insert(0, cores.apply(ends, effect))
                applied = int(np.count_nonzero(effect))
            for upkeep, delta in zip(others, deltas[1:], strict=True):
                upkeep.publish(delta)
            with self._publishing:
                self._publish(deltas[0], ends, len(op))
        if is_load:
            self._tidy()
        return Changes(self.version, applied, len(op) - applied, deltas, _engine=self._reference)

    def _admit(self, u: Int64s, v: Int64s, op: Int8s) -> Slots:
        """The slots of the events' ends. A large batch goes in pieces, to spare memory."""
        if len(op) > _PIECE:
            ends = np.empty(2 * len(op), np.uint32)
            for first in range(0, len(op), _PIECE):
                piece = slice(first, first + _PIECE)
                ends[2 * first : 2 * piece.stop] = self._admit(u[piece], v[piece], op[piece])
            return ends
        labels = np.empty(2 * len(op), np.int64)
        labels[0::2], labels[1::2] = u, v
        with self._publishing:
            return self._vertices.admit(labels, op, self._reserve)

    def _publish(self, cores: Delta, ends: Slots, events: int) -> None:
        """End a batch. `ends` are the vertices that it may have left without edges."""
        self._cores.publish(cores)
        self._vertices.release(self._cores.graph, ends)
        self.version += 1
        edge_count = self.edge_count
        self._most_edges = max(self._most_edges, edge_count + events)
        if 4 * edge_count + _LEAST_SHRINK < self._most_edges:
            self._shrink()

    def _reserve(self) -> None:
        for upkeep in self._live.values():
            upkeep.reserve()

    def _shrink(self) -> None:
        """Arrays only grow, so a graph that has lost most of its edges moves into new ones."""
        columns = self.export()
        self._start_empty()
        self._read(columns)

    @property
    def vertex_count(self) -> int:
        return len(self._vertices)

    @property
    def edge_count(self) -> int:
        return self._cores.graph.edge_count

    @property
    def max_core(self) -> int:
        return self._cores.hierarchy.forest.top_level

    def has_edges(self, u: IdColumn, v: IdColumn) -> NDArray[np.bool_]:
        """Whether each pair is an edge."""
        positions = np.empty(len(u), np.int64)
        ends = np.column_stack([self._vertices.slots(u), self._vertices.slots(v)])
        find_edges(self._cores.graph, ends.ravel(), positions)
        return positions != 0

    def cores_of(self, vertices: Sequence[Vertex]) -> list[int]:
        """Their core numbers. One without edges has 0."""
        if len(vertices) <= _FEW:
            return list(map(self._cores.published.item, map(self._vertices.slot, vertices)))
        return self._cores.published.take(self._vertices.slots(vertices)).tolist()

    def read_cores(self, vertices: Sequence[Vertex], wait: float = -1) -> tuple[int, list[int]] | None:
        """The last whole version and its core numbers. Any thread may call this, even while a batch is applied.

        A batch holds readers up only at its start and its end. None means that this took over `wait` seconds.
        """
        if not self._publishing.acquire(timeout=wait):
            return None
        try:
            return self.version, self.cores_of(vertices)
        finally:
            self._publishing.release()

    def last_version(self) -> AbstractContextManager[None]:
        """Keeps `version`, `edge_number` of a live kind, and all about cores and neighbours as they are.

        Any thread may enter while `apply` runs. It waits only while the cores change, which with trusses is a small
        part of a batch.
        """
        return self._changing.reading()

    def edge_number(self, kind: str, u: Vertex, v: Vertex) -> int:
        """An edge's number, in a kind whose cells are edges. An absent edge has 0."""
        if (live := self._live.get(kind)) is None:
            return self._static_index(kind).number_of((u, v)) if self.has_edges([u], [v])[0] else 0
        return live.published_number(self._vertices.slots((u, v)))

    def shells(self) -> dict[int, int]:
        """How many vertices have each core number."""
        sizes = self._cores.hierarchy.forest.shell_sizes[: self.max_core + 1].tolist()
        return {k: size for k, size in enumerate(sizes) if size}

    def capture_top(self, limit: int) -> Callable[[], list[tuple[Vertex, int]]]:
        """The vertices with the highest core numbers. The function returned ranks equals by id, and needs no lock."""
        sizes = self._cores.hierarchy.forest.shell_sizes[self.max_core : 0 : -1]
        least = max(self.max_core - int(np.searchsorted(np.cumsum(sizes), limit)), 1)
        slots = np.flatnonzero(self._cores.level[: self._vertices.end] >= least)
        vertices, cores = self._vertices.at(slots), self._cores.level[slots]

        def rank() -> list[tuple[Vertex, int]]:
            best = best_rows(vertices, cores, limit)
            return list(zip(vertices[best].tolist(), cores[best].tolist(), strict=True))

        return rank

    def core_table(self) -> tuple[Vertices, Int32s]:
        """Vertices and their core numbers."""
        slots = self._cores.live_cells()
        return self._vertices.at(slots), self._cores.level[slots]

    def vertex_table(self) -> VertexTable:
        """Vertices, core numbers and degrees."""
        slots = self._cores.live_cells()
        degrees = self._cores.graph.blocks["degree"][slots].astype(np.int32)
        return VertexTable(self._vertices.at(slots), self._cores.level[slots], degrees)

    def community_table(self) -> Int64s:
        """Beside `vertex_table`: the id, vertex count and edge count of each vertex's innermost core community."""
        forest = self._cores.hierarchy.forest
        nodes = forest.nodes[: forest.node_end]
        rows = np.column_stack([nodes["id"], nodes["cells"], nodes["half_edges"] // 2])
        return rows[forest.node[self._cores.live_cells()]]

    def neighbor_table(self, vertex: Vertex) -> tuple[Vertices, Int32s]:
        """The vertex's neighbours and their core numbers."""
        graph = self._cores.graph
        block = graph.blocks[self._vertices.slot(vertex)]
        slots = graph.pool[block["start"] : block["start"] + block["degree"]]
        return self._vertices.at(slots), self._cores.level[slots]

    def adjacency_table(self) -> tuple[Vertices, Slots, tuple[Int64s, Int32s, Slots]]:
        """Vertices, their slots, and the live lists by slot as `peel_cores` takes them. Good until the next batch."""
        slots = self._cores.live_cells()
        return self._vertices.at(slots), slots, self._cores.graph.lists(self._vertices.end)

    def edge_table(self) -> EdgeTable:
        """All edges."""
        slots = self._cores.live_cells()
        return EdgeTable(self._vertices.at(slots), _positions(slots)[self._edges().reshape(-1, 2)])

    def capture_edges(self, least_core: int = 1) -> Callable[[Run], EdgeTable]:
        """`edge_table` of the vertices from a core number up, in two steps.

        The first reads no edge. The second may run once, on any thread beside later batches.
        """
        end = self._vertices.end
        is_wanted = self._cores.level[:end] >= least_core
        starts, degrees, pool = self._cores.graph.lists(end)
        degrees *= is_wanted
        slots, most = np.flatnonzero(is_wanted), int(degrees.sum()) // 2
        vertices, unread = self._vertices.at(slots), [EdgeCopy(starts, degrees, pool)]
        self._edge_copies.append(weakref.ref(unread[0], self._edge_copies.remove))

        def read(run: Run) -> EdgeTable:
            position, edges, count = _positions(slots), np.empty((most, 2), np.int32), 0
            for ends in unread.pop().pieces():  # popped, since batches look after a copy while it lives
                pairs = ends.reshape(-1, 2)
                if least_core > 1:
                    pairs = pairs[is_wanted[pairs[:, 1]]]
                edges[count : count + len(pairs)] = position.take(pairs)
                count += len(pairs)
                run.progress("copying edges", count, most)
            return EdgeTable(vertices, edges[:count])

        return read

    def table(self, kind: str) -> CellTable:
        """All cells of a kind."""
        return (
            self.capture_table(kind)() if kind in self._live else CellTable(*self._static_index(kind).table())
        )

    def capture_table(self, kind: str) -> Callable[[], CellTable]:
        """`table` of a live kind in two steps. The second needs no lock."""
        live, slots = self._live[kind], self._cores.live_cells()
        cells = live.live_cells()
        vertices, ends, numbers = self._vertices.at(slots), live.ends_of(cells), live.numbers(cells)
        return lambda: CellTable(vertices, _positions(slots)[ends].reshape(-1, live.cliques.r), numbers)

    def _edges(self) -> Slots:
        return self._cores.edges_among(self._cores.live_cells(), self.edge_count)

    def index(self, kind: str) -> CommunityIndex:
        """The kind's communities, good until the next batch."""
        if kind not in KINDS:
            raise InputError(f"there is no kind {kind!r}: choose one of {', '.join(KINDS)}")
        if (index := self._indexes.get(kind)) is None:
            return self._static_index(kind)
        index.version = self.version
        return index

    def live_indexes(self) -> list[CommunityIndex]:
        """`index` of each live kind, cores first."""
        return [self.index(kind) for kind in self.kinds]

    def _static_index(self, kind: str) -> StaticIndex:
        """For a kind that is not kept live. The last index stays, because it hands its ids on to the next."""
        index = self._static_indexes.get(kind)
        if index is None or index.version != self.version:
            cliques = kind_named(kind).cliques
            assert cliques is not None
            listing = list_communities(cliques, *self.edge_table(), PLAIN_RUN)
            index = self._static_indexes[kind] = StaticIndex(cliques, self.version, listing, index)
        return index

    def verify(self) -> None:
        """Compare every live kind with a computation from scratch, and raise on a difference."""
        with_edges = np.flatnonzero(self._cores.graph.blocks["degree"]).astype(np.uint32)
        ends = self._cores.edges_among(with_edges, self.edge_count)
        for upkeep in self._live.values():
            upkeep.verify(ends)


def _positions(slots: NDArray[np.integer]) -> Int32s:
    """By slot, its position among `slots`."""
    position = np.zeros(int(slots.max(initial=0)) + 1, np.int32)
    position[slots] = np.arange(len(slots))
    return position
