"""From events to the simple graph that they leave, as a sorted file of edges between numbered vertices."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import EventBatch
from streamcore.kernels.runtime.jit import Int64s
from streamcore.offline.budget import LEAST_BUFFERS, Budget
from streamcore.offline.events import TEXT_EVENTS, EventReader
from streamcore.offline.names import IntegerNames, TextNames
from streamcore.offline.scratch import BatchFile, RecordFile, Scratch, in_slices
from streamcore.offline.sorting import sort_distinct

_MOST_VERTICES = 2**31 - 2
_MEMORY_TO_COUNT = 2**24


def pack(u: NDArray[np.integer], v: NDArray[np.integer]) -> Int64s:
    """One integer that sorts like the pair."""
    return u.astype(np.int64) << 32 | v


def pack_edge(u: NDArray[np.integer], v: NDArray[np.integer]) -> Int64s:
    """`pack` with the lower number first."""
    return pack(np.minimum(u, v), np.maximum(u, v))


def unpack(keys: Int64s) -> tuple[Int64s, Int64s]:
    """The pairs that `pack` was given."""
    return keys >> 32, keys & 0xFFFFFFFF


@dataclass(frozen=True)
class StoredGraph:
    """A simple graph in scratch files."""

    names: IntegerNames | TextNames
    keys: RecordFile
    """Each edge once, packed with the lower number first, in order."""
    scratch: Scratch
    budget: Budget

    def edges(self) -> Iterator[tuple[Int64s, Int64s]]:
        """The ends of the edges, a block at a time."""
        return map(unpack, self.keys.blocks(self.budget.block))

    def sort_keys(self, keys: Iterable[Int64s], stage: str) -> Iterator[Int64s]:
        """Packed pairs in order and once each, a block at a time."""
        batches = (pa.record_batch({"key": block}) for block in keys)
        batches_in_order = sort_distinct(batches, self.scratch, self.budget.work, stage)
        return (block[0].to_numpy() for block in in_slices(batches_in_order, self.budget.block))


def store_graph(batches: Iterable[EventBatch], kind: str, memory: int, scratch: Scratch) -> StoredGraph:
    """Read the events, and store the graph that they leave. Raises if `memory` is too small for it."""
    # A budget that no graph fits will be refused, but the minimum to name depends on the vertices.
    budget = Budget.of(memory if memory >= LEAST_BUFFERS else _MEMORY_TO_COUNT)
    log, integers, texts = EventReader(batches, scratch.progress), BatchFile(scratch), BatchFile(scratch)
    for events in log:  # kept for a second reading: as text, from the first text id on
        if log.has_text:
            texts.append(events.cast(TEXT_EVENTS), budget.block)
        else:
            integers.append(events, budget.block)
    events = None  # a whole batch, which the budget has no more room for

    def replay() -> Iterator[pa.RecordBatch]:
        for batch in chain(integers.batches(), texts.batches()):
            yield batch.cast(TEXT_EVENTS) if log.has_text else batch

    names = (TextNames if log.has_text else IntegerNames)(replay(), scratch, budget)
    if names.count > _MOST_VERTICES:
        raise InputError(f"--memory handles {_MOST_VERTICES:,} vertices at most: use --engine spark")
    budget = Budget.for_graph(memory, kind, names.count, log.length)

    def keyed_events() -> Iterator[pa.RecordBatch]:
        for batch in names.to_numbers(replay(), budget):
            key = pack_edge(batch["u"].to_numpy(), batch["v"].to_numpy())
            inserts = {"insert": pa.concat_arrays([batch["insert"]])} if log.has_deletes else {}
            yield pa.record_batch({"key": key, **inserts})
        integers.close()
        texts.close()

    keys = RecordFile(scratch, np.int64)
    for batch in sort_distinct(keyed_events(), scratch, budget.work * 2 // 3, "sorting edges"):
        # An edge's last event says whether it is there.
        keys.append((batch["key"].filter(batch["insert"]) if log.has_deletes else batch["key"]).to_numpy())
    return StoredGraph(names, keys, scratch, budget)
