"""One version of a graph, as every job reads it: a copy that later batches do not change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamcore.graph.tables import CellTable, EdgeTable, VertexTable
from streamcore.machine import costs
from streamcore.machine.memory import require_memory
from streamcore.machine.runs import PLAIN_RUN, Run

if TYPE_CHECKING:  # these bring Numba, and a daemon declares its jobs before it loads that
    from streamcore.communities.index import CommunityIndex, CommunityTable
    from streamcore.graph.event_graph import EventGraph
    from streamcore.kinds.upkeep.contract import Refresh


@dataclass(frozen=True)
class Needs:
    """What a job reads, which is all that its view copies, and the memory that it takes in all."""

    work: str
    """How a refusal names it."""
    cost: costs.Cost
    vertices: bool = False
    """With their innermost communities."""
    edges: bool = False
    innermost: bool = False
    """Only the edges of the innermost core. The cost is then of that part."""
    hierarchy: bool = False
    cells: str | None = None
    """Those of this live kind."""
    refresh: "Refresh | None" = None
    """What this kind needs to catch up."""
    beside: Callable[[], Any] | None = None
    """Reads other state, which must not be newer than the view."""


class GraphView:
    """One version of a graph. Make it under the graph's lock, which takes little time, and read it on any thread.

    It asks for the job's memory before it copies anything. Only the parts named in `Needs` can be read.
    """

    def __init__(self, graph: "EventGraph", needs: Needs) -> None:
        engine = graph.engine
        self.version, self.time, self.max_core = engine.version, graph.time, engine.max_core
        self._work, least_core, choosing = needs.work, 1, 0
        vertices, edges, forest = engine.vertex_count, engine.edge_count, engine.index("core").forest
        if needs.innermost:
            least_core, choosing = max(self.max_core, 1), costs.CHOOSING_VERTICES.of(vertices, edges)
            vertices, edges = engine.index("core").hierarchy(least_core).rows[:, 3:].sum(axis=0).tolist()
        self._size = vertices, edges, engine.labels.name_bytes, forest.node_end
        self.require(needs.cost, choosing)
        self.beside: Any = needs.beside and needs.beside()
        if needs.vertices:
            self.vertices: VertexTable = engine.vertex_table()
            self.communities: NDArray[np.int64] = engine.community_table()
            """Beside `vertices`: the id, vertex count and edge count of the innermost core community."""
        if needs.hierarchy:
            self.hierarchy: CommunityTable = engine.index("core").hierarchy()
        if needs.edges:
            self._read_edges = engine.capture_edges(least_core)
        if needs.cells:
            self._read_cells = engine.capture_table(needs.cells)
        if needs.refresh:
            self._refresh = needs.refresh.prepare(engine)

    def require(self, cost: costs.Cost, more: int = 0) -> None:
        """Raise `TooLargeError` unless work of this cost fits in memory, with `more` bytes."""
        what = f"{self._size[0]:,} vertices and {self._size[1]:,} edges"
        require_memory(cost.of(*self._size) + more, self._work, what)

    def edges(self, run: Run = PLAIN_RUN) -> EdgeTable:
        """Read the edges, once. Their vertices are in the order of `vertices`."""
        return self._read_edges(run)

    def skip_edges(self) -> None:
        """Give the edges up unread, so that batches no longer save them."""
        del self._read_edges

    def cells(self) -> CellTable:
        """The cells of the live kind, with their vertices in the order of `vertices`."""
        return self._read_cells()

    def refreshed(self, run: Run) -> "CommunityIndex":
        """Bring the kind that is not live up to this version, and give its communities."""
        return self._refresh(run)
