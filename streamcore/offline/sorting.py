"""External sorting and de-duplication: Arrow sorts runs that fit, and then merges them a slice at a time.

A database would need tens of megabytes before its first row, which rules out small budgets.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.offline.scratch import BatchFile, Scratch, gather

_COPIES = 8  # a run, its parts, the order, the sort's own buffer, the sorted and the distinct rows
_GOOD_BATCH = 2**15  # with smaller ones, the calls cost more than another round of merging
_FEWEST_RUNS, _MOST_RUNS = 4, 32

Run = tuple[int, int]
"""Where a run starts and stops in its file."""


def sort_distinct(
    batches: Iterable[pa.RecordBatch], scratch: Scratch, memory: int, stage: str
) -> Iterator[pa.RecordBatch]:
    """Sort rows by their first column, keeping the last of each value. Reads all input before it returns."""
    run_size = memory // _COPIES
    fan_in = min(max(run_size // _GOOD_BATCH, _FEWEST_RUNS), _MOST_RUNS)
    batch_size = run_size * 2 // (3 * fan_in)  # a merge holds up to a batch and a half of each run

    def write_run(file: BatchFile, sorted_batches: Iterable[pa.RecordBatch]) -> Run:
        start = file.end
        for batch in sorted_batches:
            file.append(batch, batch_size)
        return start, file.end

    file, runs, rows = BatchFile(scratch), [], 0
    for batch in gather(batches, run_size):
        runs.append(write_run(file, [_sort(batch)]))
        rows += len(batch)
        scratch.progress(stage, rows, 0)

    while len(runs) > fan_in:
        merged = BatchFile(scratch)
        groups = [runs[first : first + fan_in] for first in range(0, len(runs), fan_in)]
        runs = [write_run(merged, _merge(file, group, batch_size)) for group in groups]
        file.close()
        file = merged

    def merge_last() -> Iterator[pa.RecordBatch]:
        done = 0
        for batch in _merge(file, runs, batch_size):
            done += len(batch)
            scratch.progress(stage, done, rows)
            yield batch
        scratch.progress(stage, rows, rows)
        file.close()

    return merge_last()


def _sort(batch: pa.RecordBatch) -> pa.RecordBatch:
    if batch.num_columns == 1 and pa.types.is_integer(batch[0].type):
        keys = np.sort(batch[0].to_numpy())  # vectorised, and ten times as fast as Arrow's stable sort
        return pa.record_batch([keys[np.append(keys[:-1] != keys[1:], True)]], schema=batch.schema)
    order = pc.sort_indices(batch[0])
    keys = pc.take(batch[0], order)
    is_last = np.append(pc.not_equal(keys[:-1], keys[1:]).to_numpy(zero_copy_only=False), True)
    return pc.take(batch, order.to_numpy()[is_last])


def _merge(file: BatchFile, runs: list[Run], batch_size: int) -> Iterator[pa.RecordBatch]:
    """Runs stay in their order throughout, so that the latest row for a key comes last."""
    readers = [file.batches(*run) for run in runs]
    heads = [next(reader) for reader in readers]
    while heads:
        # No run has an unread key up to here.
        safe = min((head[0][-1] for head in heads), key=lambda key: key.as_py())
        ready = []
        for index, head in enumerate(heads):
            count = pc.less_equal(head[0], safe).true_count
            ready.append(head[:count])
            heads[index] = rest = head[count:]
            if rest.nbytes <= batch_size // 2 or count == len(head):
                following = next(readers[index], None)
                if following is not None:
                    heads[index] = pa.concat_batches([rest, following])
        yield _sort(pa.concat_batches(ready))
        readers = [reader for reader, head in zip(readers, heads, strict=True) if len(head)]
        heads = [head for head in heads if len(head)]
