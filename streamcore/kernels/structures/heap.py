"""A binary min-heap of (key, item), packed side by side. Its owner sizes it."""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.runtime.jit import subroutine
from streamcore.kernels.runtime.state import State, record

_ENTRY = record(key=np.int64, item=np.uint32)


class Heap(State):
    size: int
    entries: Annotated[Any, _ENTRY]

    def reset(self, capacity: int) -> None:
        self.scratch(capacity, "entries")
        self.size = 0


@subroutine
def push(heap: Heap, key: int, item: int) -> None:
    entries = heap.entries
    hole = heap.size
    heap.size += 1
    while hole and entries[(hole - 1) >> 1].key > key:
        entries[hole] = entries[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    entries[hole].key = key
    entries[hole].item = item


@subroutine
def pop(heap: Heap) -> int:
    entries = heap.entries
    least = entries[0].item
    heap.size -= 1
    size = heap.size
    hole, child = 0, 1
    while child < size:
        child += entries[child + 1].key < entries[child].key
        if entries[child].key >= entries[size].key:
            break
        entries[hole] = entries[child]
        hole, child = child, 2 * child + 1
    entries[hole] = entries[size]
    return least
