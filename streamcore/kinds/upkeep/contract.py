"""What the engine asks of a kind that it keeps current."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from streamcore.communities.index import Cells, Cliques, CommunityIndex
from streamcore.kernels.hierarchy.repair import Hierarchy
from streamcore.kernels.runtime.jit import Int8s, Int32s, Records, Slots
from streamcore.kernels.structures.cell_space import CellSpace
from streamcore.machine.runs import Run
from streamcore.topology.labels import Vertices


class Delta(NamedTuple):
    """One kind's part of a batch."""

    cliques: Cliques
    vertices: Vertices
    """Those of each changed cell in turn."""
    old: Int32s
    new: Int32s
    events: Records
    peeled_afresh: bool
    dirty_cells: int
    repair_work: int
    seconds: dict[str, float]
    """By step."""


class Upkeep(Cells, Protocol):
    """Live numbers and their hierarchy. Vertices are slots, and `ends` lists those of each edge or cell in turn."""

    cliques: Cliques
    hierarchy: Hierarchy
    _space: CellSpace

    def reserve(self) -> None:
        """Follow the growth of the vertex set."""

    def repair_call(self) -> tuple[Any, ...]:
        """The kernel that takes longest to compile, with its arguments."""
        return self.hierarchy.repair_call(self._space)

    def load(self, ends: Callable[[], Slots]) -> Delta:
        """Take distinct edges into a graph that has none. They are made here, so they can go before the peel."""

    def apply(self, ends: Slots, op: Int8s) -> Delta:
        """Follow a batch. The cores come last, and set to 0 the `op` of each event that changes nothing."""

    def publish(self, delta: Delta) -> None:
        """End the batch that gave `delta`."""

    def published_number(self, ends: Slots) -> int:
        """A cell's number at the last `publish`, or 0. It may be asked during `apply`, under the engine's lock."""

    def live_cells(self) -> Slots:
        """The cells that the graph has now."""

    def ends_of(self, cells: Slots) -> Slots:
        """A row of vertices for each cell."""

    def cells_between(self, ends: Slots) -> Slots:
        """The cell with each run of `ends`, or 0 where there is none."""

    def numbers(self, cells: Slots) -> Int32s:
        """The core or truss number of each cell."""

    def verify(self, ends: Slots) -> None:
        """Compare with a computation from scratch on these edges."""


class LiveCommunities(Protocol):
    """What a refresh reads of the engine."""

    def index(self, kind: str) -> CommunityIndex: ...


class Refresh(Protocol):
    """Communities that are recomputed now and then, and only where the graph changed."""

    def prepare(self, graph: LiveCommunities) -> Callable[[Run], CommunityIndex]:
        """Copy what changed since the last refresh, and return the rest of the work."""
