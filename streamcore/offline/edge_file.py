"""The file that truss numbers are peeled from, and the passes over it.

Vertices are renumbered by rising degree, and an edge is stored once, under its lower end. So the edges
stored under one vertex, its out-edges, number at most sqrt(2m), and each triangle is found once.
"""

from collections.abc import Callable, Iterable, Iterator
from math import isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.disk.triangles import EDGE, Part, fill_part, find_triangles
from streamcore.kernels.disk.vertices import rank_by_degree
from streamcore.kernels.runtime.jit import Int32s
from streamcore.offline.budget import Budget
from streamcore.offline.edges import StoredGraph, pack_edge, unpack
from streamcore.offline.scratch import RecordFile, Scratch

Edges = NDArray[Any]
"""An array of `EDGE`."""

_PART_BYTES = 9  # per edge of a `Part`


class EdgeFile:
    """Edges in the order of (u, v). Between passes, each has its exact support among those left."""

    def __init__(self, blocks: Iterable[Edges], vertices: int, scratch: Scratch, budget: Budget) -> None:
        self.vertices, self.scratch, self.budget = vertices, scratch, budget
        self._file = RecordFile(scratch, EDGE)
        for edges in blocks:
            self._file.append(edges)
        self._block_rows = max(budget.block // EDGE.itemsize, isqrt(2 * len(self)) + 2)
        self._tally_triangles(doomed_support=-1)
        self.rewrite(_apply_changes)

    def __len__(self) -> int:
        return len(self._file)

    def close(self) -> None:
        """Free the file."""
        self._file.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Edges]:
        """No block ends inside a vertex's out-edges."""
        stop = len(self) if stop is None else stop
        while start < stop:
            edges = self._file.read(start, min(start + self._block_rows, stop))
            if start + len(edges) < stop:
                edges = edges[: edges["u"].searchsorted(edges["u"][-1])]
            start += len(edges)
            yield edges

    def rewrite(self, change: Callable[[Edges], Edges]) -> None:
        """Replace each block, in place, with what `change` keeps of it."""
        length = 0
        for edges in map(change, self.blocks()):
            self._file.write(length, edges)
            length += len(edges)
        self._file.truncate(length)

    def degrees(self) -> Int32s:
        """By vertex, among the edges that are left."""
        return _degrees(((edges["u"], edges["v"]) for edges in self.blocks()), self.vertices)

    def remove(self, doomed_support: int, removed: Callable[[Edges], None]) -> None:
        """Take out the edges that have at most this support now, and their triangles."""

        def keep_the_rest(edges: Edges) -> Edges:
            doomed = edges["support"] <= doomed_support
            removed(edges.compress(doomed))
            return _apply_changes(edges.compress(~doomed))

        if doomed_support > 0:
            self._tally_triangles(doomed_support)
        self.rewrite(keep_the_rest)

    def _tally_triangles(self, doomed_support: int) -> None:
        """A triangle u < v < w is found while v's part is in memory and u's out-edges stream past."""
        capacity = max(min(self.budget.work // _PART_BYTES, 2**31 - 1), self._block_rows)
        start, stage = 0, "counting triangles" if doomed_support < 0 else "removing triangles"
        while start < len(self):
            part = Part(doomed_support=doomed_support)
            part.scratch(min(capacity, len(self) - start), "target", "change", "doomed")
            part.scratch(self.vertices + 1, "start", "place", "has_doomed")
            for edges in self.blocks(start):
                if part.size + len(edges) > capacity:
                    break
                fill_part(part, edges)

            row = 0
            for edges in self.blocks(0, start + part.size):
                if find_triangles(part, edges):
                    self._file.write(row, edges)
                row += len(edges)
                self.scratch.progress(stage, start + part.size * row // len(self), len(self))

            row = 0
            for edges in self.blocks(start, start + part.size):
                edges["change"] += part.change[row : row + len(edges)]
                self._file.write(start + row, edges)
                row += len(edges)
            start += part.size


def order_by_degree(graph: StoredGraph) -> tuple[EdgeFile, RecordFile]:
    """The graph's edges with their supports, and the former number of each vertex."""
    rank = _degrees(graph.edges(), graph.names.count)
    former = RecordFile(graph.scratch, np.int32)
    former.append(rank_by_degree(rank, isqrt(2 * len(graph.keys)) + 1))
    keys = graph.sort_keys(_renumbered(graph, rank), "ordering edges by degree")
    del rank
    graph.keys.close()

    def records() -> Iterator[Edges]:
        for block in keys:
            edges = np.zeros(len(block), EDGE)
            edges["u"], edges["v"] = unpack(block)
            yield edges

    return EdgeFile(records(), graph.names.count, graph.scratch, graph.budget), former


def _renumbered(graph: StoredGraph, rank: Int32s) -> Iterator[NDArray[np.int64]]:
    return (pack_edge(rank[u], rank[v]) for u, v in graph.edges())


def _degrees(blocks: Iterable[tuple[NDArray[Any], NDArray[Any]]], vertices: int) -> Int32s:
    degree = np.zeros(vertices, np.int32)
    for ends in blocks:
        for end in ends:
            np.add.at(degree, end, np.int32(1))
    return degree


def _apply_changes(edges: Edges) -> Edges:
    edges["support"] += edges["change"]
    edges["change"] = 0
    return edges
