"""Gives each live vertex, known by a 64-bit label, a small slot. Slots are reused, and 0 is none."""

import numpy as np

from streamcore.kernels.runtime.jit import Int8s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.adjacency import Adjacency
from streamcore.kernels.structures.lookup import Lookup, add_all, bucket_for, prefetch_keys, remove_key


class VertexTable(State):
    labels: Lookup
    end: int  # slots from here on have never been used
    free: Slots
    free_count: int

    def __init__(self) -> None:
        super().__init__(labels=Lookup(), end=1)

    @property
    def count(self) -> int:
        return self.end - 1 - self.free_count

    def reserve(self, capacity: int) -> None:
        self.labels.reserve(capacity)
        self.grow(capacity, "free", used=self.free_count)

    def fill(self, labels: Int64s) -> None:
        """Give an empty table these labels, in the slots from 1 on."""
        self.end = len(labels) + 1
        self.labels.keys[1 : self.end] = labels
        add_all(self.labels, np.arange(1, self.end, dtype=np.uint32))


@kernel
def assign_slots(table: VertexTable, labels: Int64s, op: Int8s, slots: Slots, first: int) -> int:
    """Translate the ends of events `first` onwards; event i's are at 2i and 2i + 1.

    Only an insert that is no self-loop makes a vertex. Returns where it stopped for lack of room.
    """
    lookup = table.labels
    for event in range(first, len(op)):
        creates = op[event] > 0 and labels[2 * event] != labels[2 * event + 1]
        for end in range(2 * event, 2 * event + 2):
            prefetch_keys(lookup, labels, end)
            bucket = bucket_for(lookup, labels[end])
            if creates and not lookup.buckets[bucket]:
                slot = _take_slot(table)
                if not slot:
                    return event
                lookup.buckets[bucket] = slot
                lookup.keys[slot] = labels[end]
            slots[end] = lookup.buckets[bucket]
    return len(op)


@subroutine
def _take_slot(table: VertexTable) -> int:
    if table.free_count:
        table.free_count -= 1
        return table.free[table.free_count]
    if table.end == len(table.free):
        return 0
    table.end += 1
    return table.end - 1


@kernel
def release_isolated(table: VertexTable, graph: Adjacency, slots: Slots) -> int:
    """Free those of `slots` that have no edges, and count them. They go on top of `table.free`."""
    lookup, free_before = table.labels, table.free_count
    for slot in slots:
        if slot and not graph.blocks[slot].degree and lookup.buckets[bucket_for(lookup, lookup.keys[slot])]:
            remove_key(lookup, lookup.keys[slot])
            table.free[table.free_count] = slot
            table.free_count += 1
    return table.free_count - free_before
