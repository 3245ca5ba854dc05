"""Bring a forest up to date: locally from what a batch marked, or whole from a fresh peel."""

from typing import Any, NamedTuple

import numpy as np

from streamcore.kernels.hierarchy.dirty import DirtySet
from streamcore.kernels.hierarchy.forest import Forest, new_node, set_node, set_parent
from streamcore.kernels.hierarchy.lineage import EVENT, Lineage, conclude, note_flow
from streamcore.kernels.hierarchy.lines import Lines
from streamcore.kernels.hierarchy.relevel import collect_links, lower_cells, raise_cells
from streamcore.kernels.hierarchy.search import Search
from streamcore.kernels.hierarchy.split import retire_losses
from streamcore.kernels.hierarchy.sweep import Pairs, Sweep
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int32s, Int64s, Records, Slots, kernel
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.cell_space import CellSpace
from streamcore.kernels.structures.lookup import add_all

NO_EVENTS = np.zeros(0, EVENT)
_LEAST_SPARE = 1024  # nodes
_AMPLE_SPARE = 1 << 15
_LEAST_PAIRS = 1 << 15
_MOST_PAIRS = 1 << 29  # a search's stamps have 32 bits


class Outcome(NamedTuple):
    """The net effect of a batch on one hierarchy. `cells` is good until the next batch."""

    cells: Slots
    """Those whose level changed."""
    old_level: Int32s
    events: Records
    """Of `lineage.EVENT`."""
    dirty_cells: int
    """Cells that were moved or scanned."""


class Neighbours(NamedTuple):
    """For each vertex, how many have a higher level and how many its own."""

    higher: Int32s
    equal: Int32s


class Hierarchy(State):
    """A forest with all that its repair needs. The scratch arrays take memory only as far as they are used."""

    forest: Forest
    dirty: DirtySet
    sweep: Sweep
    search: Search
    joins: Pairs
    losses: Pairs
    lineage: Lineage
    level: Int32s  # by cell: what the forest is to follow

    def __init__(self) -> None:
        forest = Forest()
        sweep = Sweep(forest=forest, lines=Lines())
        super().__init__(
            forest=forest,
            dirty=DirtySet(),
            sweep=sweep,
            search=Search(),
            joins=Pairs(),
            losses=Pairs(),
            lineage=Lineage(),
        )
        self._pair_capacity = _LEAST_PAIRS
        self._crowded_at = 0

    def reserve(self, level: Int32s, pair_capacity: int) -> None:
        """Between batches: make room for a cell per level. Pairs beyond `pair_capacity` force a fresh peel."""
        self.level = level
        self.forest.reserve_cells(len(level))
        self._pair_capacity = min(max(pair_capacity, _LEAST_PAIRS), _MOST_PAIRS)
        self._reset_scratch()

    def repair_call(self, space: CellSpace) -> tuple[Any, ...]:
        """The kernel of `repair`, with its arguments."""
        return _repair, self, space

    def repair(self, space: CellSpace) -> Outcome | None:
        """Follow the marks in `dirty` to the new `level`s. After None, `rebuild` must finish the batch."""
        changed, dirty_cells, _ = _repair(self, space)
        if changed < 0:
            return None
        dirty = self.dirty
        outcome = Outcome(dirty.cells[:changed], dirty.old_level[:changed].copy(), self.events(), dirty_cells)
        if self.forest.node_end > self._crowded_at:
            self._reset_scratch()
        return outcome

    def events(self) -> Records:
        """The communities that the last batch saw born, ended, merged or split."""
        count = self.lineage.event_count
        return self.lineage.events[:count].copy() if count else NO_EVENTS

    def rebuild(self, level: Int32s, skeleton: Skeleton, neighbours: Neighbours | None = None) -> Outcome:
        """Replace the forest, keeping ids as a repair would."""
        old_nodes, sweep = self.forest.nodes, self.sweep
        origin = self.forest.node[: len(level)]  # `plant` takes a new array
        origin[sweep.moved[: sweep.moved_count]] = sweep.origins[: sweep.moved_count]
        events = self.plant(level, skeleton, old_nodes, origin, neighbours)
        old_level = old_nodes["level"][origin]
        changed = np.flatnonzero(old_level != level).astype(np.uint32)
        return Outcome(changed, old_level[changed], events, int(np.count_nonzero(level)))

    def plant(
        self,
        level: Int32s,
        skeleton: Skeleton,
        old_nodes: Records,
        origin: Slots,
        neighbours: Neighbours | None = None,
    ) -> Records:
        """Make `skeleton` the forest, as heir to `old_nodes`, where each cell had the node `origin`."""
        forest = self.forest
        forest.clear(len(skeleton.node_level) + self._spare_nodes())
        forest.level[: len(level)] = level
        if neighbours is not None:
            shares = forest.shares[: len(level)]
            shares["higher"] = neighbours.higher
            shares["half_edges"] = 2 * neighbours.higher + neighbours.equal
        self.sweep.moved_count = 0
        self.lineage.reset(old_nodes, forest)
        _plant(forest, self.lineage, *skeleton, origin)
        conclude(self.lineage, self.sweep)
        events = self.events()
        self._reset_scratch()
        return events

    def rename(self, cells: Slots, ids: Int64s, last_id: int) -> None:
        """Give the community of each of `cells` the id beside it. All communities must be named."""
        forest = self.forest
        nodes = forest.node[cells]
        forest.nodes["id"][nodes] = forest.by_id.keys[nodes] = ids
        forest.by_id.buckets[:] = 0
        add_all(forest.by_id, nodes)
        forest.last_id = last_id

    def _spare_nodes(self) -> int:
        cells = len(self.forest.cells)
        return max(min(cells // 8, _AMPLE_SPARE + cells // 128), self.forest.node_end // 2, _LEAST_SPARE)

    def _reset_scratch(self) -> None:
        forest, cells = self.forest, len(self.forest.cells)
        if len(forest.nodes) - forest.node_end < 3 * self._spare_nodes() // 4:
            forest.reserve_nodes(forest.node_end + self._spare_nodes())
        self._crowded_at = len(forest.nodes) - self._spare_nodes() // 2
        self.dirty.reset(cells, self._pair_capacity)
        self.sweep.reset()
        self.search.reset(cells, len(forest.nodes), self._pair_capacity)
        self.joins.reset(cells + 1, self._pair_capacity)
        self.losses.reset(cells + 1, self._pair_capacity)
        self.lineage.reset(forest.nodes, forest)


@kernel
def _repair(hierarchy: Hierarchy, space: CellSpace) -> tuple[int, int, int]:
    """Counts the cells that changed level (-1 on giving up), the dirty cells and the events."""
    sweep, dirty, joins, losses = hierarchy.sweep, hierarchy.dirty, hierarchy.joins, hierarchy.losses
    level = hierarchy.level
    if not (
        collect_links(sweep, dirty, level, joins, losses)
        and raise_cells(sweep, space, dirty, level, joins)
        and lower_cells(sweep, space, dirty, level, losses)
        and retire_losses(sweep, hierarchy.search, space, losses)
    ):
        return -1, 0, 0
    changed, dirty_cells = dirty.cell_count, sweep.moved_count + hierarchy.search.scanned
    dirty.cell_count = 0
    conclude(hierarchy.lineage, sweep)
    return changed, dirty_cells, hierarchy.lineage.event_count


@kernel
def _plant(
    forest: Forest, lineage: Lineage, node: Slots, node_level: Int32s, node_parent: Slots, origin: Slots
) -> None:
    for number in range(1, len(node_level)):
        set_parent(forest, new_node(forest, node_level[number]), node_parent[number])
    for old in range(len(lineage.old.nodes)):
        if lineage.old.nodes[old].id:
            note_flow(lineage, old, 0)
    for cell in range(len(node)):
        if node[cell]:
            set_node(forest, cell, node[cell])
        note_flow(lineage, origin[cell], node[cell])
