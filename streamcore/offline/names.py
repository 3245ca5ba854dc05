"""Vertex ids on disk. A vertex's number is its place among the sorted ids, so sorting numbers sorts rows."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.kernels.disk.vertices import find_numbers, index_ids
from streamcore.kernels.runtime.jit import Int64s
from streamcore.offline.budget import Budget
from streamcore.offline.events import INTEGER
from streamcore.offline.scratch import BatchFile, RecordFile, Scratch, gather, in_slices
from streamcore.offline.sorting import sort_distinct

Batches = Iterable[pa.RecordBatch]
_STAGE = "sorting vertex ids"
_COMPLEMENT = str.maketrans("0123456789", "9876543210")


class IntegerNames:
    """Ids of 64 bits. They are in memory during a translation."""

    type = pa.int64()

    def __init__(self, events: Batches, scratch: Scratch, budget: Budget) -> None:
        ends = (pa.record_batch({"id": batch[end]}) for batch in events for end in "uv")
        self._ids = RecordFile(scratch, np.int64)
        for batch in sort_distinct(ends, scratch, budget.work, _STAGE):
            self._ids.append(batch[0].to_numpy())
        self.count = len(self._ids)

    def to_numbers(self, batches: Batches, budget: Budget) -> Iterator[pa.RecordBatch]:
        """The same rows, with numbers for the ids in `u` and `v`."""
        ids = self._ids.read(0, self.count)
        first = np.zeros(self.count + 2, np.int32)
        bucket_width = (int(ids[-1]) - int(ids[0])) // (self.count + 1) + 1 if self.count else 1
        index_ids(ids, first, bucket_width)
        for batch in batches:
            columns = [np.array(batch["u"]), np.array(batch["v"])]
            for column in columns:
                find_numbers(ids, first, bucket_width, column)
            yield _with_columns(batch, columns)

    def to_ids(self, batches: Batches, width: int, budget: Budget) -> Iterator[pa.RecordBatch]:
        """The same rows, with ids for the numbers in the first `width` columns."""
        ids = self._ids.read(0, self.count)
        for batch in batches:
            yield _with_columns(batch, [ids[column.to_numpy()] for column in batch.columns[:width]])


class TextNames:
    """Ids of any kind. They stay on disk, and are read once for each large batch that is translated."""

    type = pa.string()
    _COPIES = 24  # of the batch and of a page of ids, with the hash table over that page

    def __init__(self, events: Batches, scratch: Scratch, budget: Budget) -> None:
        ends = (_with_sort_keys(pc.unique(batch[end])) for batch in events for end in "uv")
        self._ids = BatchFile(scratch)
        self.count = 0
        for batch in sort_distinct(ends, scratch, budget.work, _STAGE):
            self._ids.append(batch.select(["id"]), budget.block)
            self.count += len(batch)

    def _pages(self, budget: Budget) -> Iterator[tuple[int, pa.Array]]:
        first = 0
        for page in gather(self._ids.batches(), budget.work // self._COPIES):
            yield first, page[0]
            first += len(page)

    def to_numbers(self, batches: Batches, budget: Budget) -> Iterator[pa.RecordBatch]:
        """The same rows, with numbers for the ids in `u` and `v`."""
        for batch in gather(batches, budget.work // self._COPIES):
            ids = pa.chunked_array([batch["u"], batch["v"]])
            numbers = np.empty(len(ids), np.int64)
            for first, page in self._pages(budget):
                found = pc.index_in(ids, page)
                numbers[found.is_valid().to_numpy()] = first + found.drop_null().to_numpy()
            yield from in_slices([_with_columns(batch, np.split(numbers, 2))], budget.block)

    def to_ids(self, batches: Batches, width: int, budget: Budget) -> Iterator[pa.RecordBatch]:
        """The same rows, with ids for the numbers in the first `width` columns."""
        growth = self._ids.end // (8 * max(self.count, 1)) + 1  # from a number to its text
        for batch in gather(batches, budget.work // self._COPIES // growth):
            numbers: Int64s = np.concatenate([column.to_numpy() for column in batch.columns[:width]])
            wanted, places = np.unique(numbers, return_inverse=True)
            found = []
            for first, page in self._pages(budget):
                start, stop = np.searchsorted(wanted, [first, first + len(page)])
                found.append(page.take(wanted[start:stop] - first))
            ids = pa.concat_arrays(found)
            columns = [ids.take(column) for column in np.split(places, width)]
            for part in in_slices([_with_columns(batch, columns)], budget.block):
                # Copied first, since a slice keeps offsets that may not fit the narrower type.
                spelled = [pa.concat_arrays([column]).cast(self.type) for column in part.columns[:width]]
                yield _with_columns(part, spelled)


def _with_sort_keys(ids: pa.Array) -> pa.RecordBatch:
    """Keys whose byte order is that of `vertices.sort_key`."""
    is_integer = pc.match_substring_regex(ids, INTEGER)
    keys = pc.utf8_replace_slice(ids, 0, 0, "text")
    if is_integer.true_count:
        integer_keys = pa.array(map(_integer_key, ids.filter(is_integer).to_pylist()), keys.type)
        keys = pc.replace_with_mask(keys, is_integer, integer_keys)
    return pa.record_batch({"key": keys, "id": ids})


def _integer_key(digits: str) -> str:
    key = f"{len(digits):010}{digits}"
    return "-" + key.translate(_COMPLEMENT) if digits[0] == "-" else key


def _with_columns(batch: pa.RecordBatch, leading: list[Any]) -> pa.RecordBatch:
    return pa.record_batch([*leading, *batch.columns[len(leading) :]], names=batch.schema.names)
