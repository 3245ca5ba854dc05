"""The live vertices: from ids to the slots that index every array, and back."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.runtime.jit import Int8s, Int64s, Slots
from streamcore.kernels.structures.adjacency import Adjacency
from streamcore.kernels.structures.lookup import find_all, slot_of
from streamcore.kernels.structures.vertex_table import VertexTable, assign_slots, release_isolated
from streamcore.topology.labels import Labels, Vertices

_LEAST_CAPACITY = 64


class VertexSet:
    """A vertex has a slot for as long as it has an edge."""

    def __init__(self, labels: Labels) -> None:
        self.labels = labels
        self.table = VertexTable()
        self._lookup = self.table.labels
        self.table.reserve(_LEAST_CAPACITY)

    def __len__(self) -> int:
        return self.table.count

    @property
    def end(self) -> int:
        """One more than the highest slot ever used."""
        return self.table.end

    @property
    def keys(self) -> Int64s:
        """Each slot's label. Its length is the capacity."""
        return self._lookup.keys

    def admit(self, labels: Int64s, op: Int8s, on_growth: Callable[[], None]) -> Slots:
        """The slots of a batch's endpoints, two per event; 0 for one that is not there and not inserted."""
        slots = np.empty(len(labels), np.uint32)
        done = assign_slots(self.table, labels, op, slots, 0)
        if done < len(op):
            while done < len(op):
                self.table.reserve(2 * len(self.keys))
                done = assign_slots(self.table, labels, op, slots, done)
            on_growth()
        return slots

    def admit_all(self, labels: Int64s) -> None:
        """Give distinct labels the slots from 1 on. The set must be new."""
        self.table.reserve(1 << len(labels).bit_length())
        self.table.fill(labels)
        self.settle_names()

    def settle_names(self) -> None:
        """Between batches: forget the names of vertices that are gone, once there are enough of them."""
        if self.labels.name_count and self.labels.is_crowded(len(self)):
            slots = self._lookup.buckets
            self.labels.keep_only(self.keys[slots[slots != 0]])

    def release(self, graph: Adjacency, slots: Slots) -> None:
        """End a batch: drop those of its vertices that have no edges."""
        release_isolated(self.table, graph, slots)
        self.settle_names()

    def slots(self, vertices: Iterable[Any]) -> Slots:
        """Each vertex's slot, or 0."""
        labels = self.labels.look_up(vertices)
        slots = np.empty(len(labels), np.uint32)
        find_all(self._lookup, labels, slots)
        return slots

    def slot(self, vertex: object) -> int:
        """The vertex's slot, or 0."""
        return slot_of(self._lookup, self.labels.look_up_one(vertex))

    def at(self, slots: NDArray[np.integer]) -> Vertices:
        """Names the slots now, so that the answer outlives the vertices."""
        return self.labels.vertices(self._lookup.keys.take(slots))
