"""A simple graph's (r,s) decomposition, by the fastest kernel for that pair."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.hierarchy.census import Census, count_items, edges_of_cells
from streamcore.kernels.peel.cliques.general import peel_any
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.peel.cliques.nucleus import peel_nuclei
from streamcore.kernels.peel.cliques.truss import peel_trusses
from streamcore.kernels.peel.cores import peel_cores
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots
from streamcore.machine.memory import MemoryGuard, TooLargeError
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.topology.input_graph import core_lists
from streamcore.topology.simple_graph import SimpleGraph, distinct_edges


class CliqueDecomposition(NamedTuple):
    """A graph's r-cliques with their levels and, if it was asked for, their hierarchy."""

    graph: SimpleGraph
    cells: Slots
    """A row of r ascending vertices for each r-clique. The rows are sorted, and row 0 is unused."""
    level: Int32s
    skeleton: Skeleton | None
    owner: Slots | None = None

    def edge_owner(self) -> Slots:
        """For r = 1, by edge: a cell of the deepest community that has it."""
        u, v = self.graph.u, self.graph.v
        return np.where(self.level[u] <= self.level[v], u, v) if self.owner is None else self.owner

    def census(self, run: Run) -> tuple[Int64s, Int64s]:
        """By node of the skeleton, its community's distinct vertices and edges."""
        assert self.skeleton is not None
        skeleton, r = self.skeleton, self.cells.shape[1]
        if r == 1:
            edge_nodes = skeleton.node[self.edge_owner()]
            return count_items(skeleton, skeleton.node), count_items(skeleton, edge_nodes)
        census = Census(skeleton)
        if r == 2:
            return census.count(self.cells), count_items(skeleton, skeleton.node)
        neighbours = adjacency(self.graph.u, self.graph.v, self.graph.vertex_slots)
        return census.count(self.cells), census.count(edges_of_cells(neighbours, self.cells, run))

    def edges_from(self, level: int) -> NDArray[np.uint32]:
        """The edges of the communities of that level, as sorted rows."""
        if self.cells.shape[1] == 1:
            wanted = self.level[self.edge_owner()] >= level
            return np.column_stack((self.graph.u[wanted], self.graph.v[wanted]))
        return distinct_edges(self.cells[1:][self.level[1:] >= level])


def peel_graph(graph: SimpleGraph, r: int, s: int, run: Run = PLAIN_RUN) -> CliqueDecomposition:
    """Raises `TooLargeError`, before it stores the r-cliques, if they will not fit."""
    u, v, slots = graph.u, graph.v, graph.vertex_slots
    run = run._replace(reserve=MemoryGuard(r, s, run.hierarchy, slots - 1, len(u) - 1).reserve)
    run.reserve(2, len(u) - 1)
    if (r, s) == (1, 2):
        cores = peel_cores(*core_lists(adjacency(u, v, slots)), hierarchy=run.hierarchy)
        vertices = np.arange(slots, dtype=np.uint32).reshape(-1, 1)
        return CliqueDecomposition(graph, vertices, cores.level, cores.skeleton)
    owner = None
    if (r, s) == (2, 3):
        peeling = peel_trusses(u, v, slots, run)
        cells = np.column_stack((u, v))
    elif (r, s) == (3, 4):
        cells, peeling = peel_nuclei(u, v, slots, run)
    else:
        try:
            cells, peeling, owner = peel_any(u, v, slots, r, s, run)
        except OverflowError as error:
            raise TooLargeError(f"{error}, and the limit is {2**31 - 1:,}: choose a smaller s") from None
    return CliqueDecomposition(graph, cells, peeling.level, peeling.skeleton, owner if r == 1 else None)
