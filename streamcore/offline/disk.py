"""Core and truss numbers within a memory budget, by sequential passes over scratch files."""

import ctypes
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from math import isqrt
from pathlib import Path

import numpy as np
import pyarrow as pa

from streamcore.events import EventBatch
from streamcore.offline.bottom_up import peel
from streamcore.offline.cores import core_numbers
from streamcore.offline.edge_file import Edges, order_by_degree
from streamcore.offline.edges import StoredGraph, pack_edge, store_graph, unpack
from streamcore.offline.events import check_request
from streamcore.offline.scratch import Progress, RecordFile, Scratch, exit_on_signals, in_slices, row_reader
from streamcore.offline.sorting import sort_distinct
from streamcore.offline.top_down import peel_top

_WRITER_COPIES = 2  # beyond those that the budget allows for any block
_MALLOC_OPTIONS = {-1: 8 << 20, -3: 4 << 20}  # glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD
_CLASSIFIED = np.dtype([("u", np.int32), ("v", np.int32), ("bound", np.int32)])


@contextmanager
def decompose(
    batches: Iterable[EventBatch],
    kind: str,
    *,
    memory: int,
    top: int | None = None,
    min_k: int | None = None,
    scratch: str | Path | None = None,
    progress: Progress | None = None,
) -> Iterator[pa.RecordBatchReader]:
    """The rows of the in-memory decomposition, to be read inside the `with` block."""
    check_request(kind, top, min_k)
    with exit_on_signals(), _system_allocator(), closing(Scratch(scratch, progress)) as files:
        graph = store_graph(batches, kind, memory, files)
        metadata = {"edges": str(len(graph.keys))}
        rows = (_core_rows if kind == "core" else _truss_rows)(graph, top, min_k)
        ids = ["vertex"] if kind == "core" and min_k is None else ["u", "v"]
        columns = dict.fromkeys(ids, graph.names.type) | ({kind: pa.int32()} if min_k is None else {})
        named = graph.names.to_ids(filter(len, rows), len(ids), graph.budget)
        yield row_reader(pa.schema(columns, metadata), in_slices(named, graph.budget.block // _WRITER_COPIES))


@contextmanager
def _system_allocator() -> Iterator[None]:
    """Arrow's own keeps tens of megabytes that it has freed, and NumPy cannot reuse them."""
    # Left alone, glibc would keep freed sort buffers too, beside the mapped arrays of the next phase.
    with suppress(AttributeError, OSError, TypeError):
        for option, value in _MALLOC_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
    usual = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(usual)


def _core_rows(graph: StoredGraph, top: int | None, min_k: int | None) -> Iterator[pa.RecordBatch]:
    core = core_numbers(graph)
    least = min_k or 1
    if top is not None:
        occurs = np.zeros(isqrt(2 * len(graph.keys)) + 1, np.bool_)
        occurs[core] = True
        least = max(least, min(np.flatnonzero(occurs)[-top:].tolist(), default=0))

    def vertices() -> Iterator[pa.RecordBatch]:
        step = graph.budget.block // 8
        for first in range(0, len(core), step):
            kept = first + np.flatnonzero(core[first : first + step] >= least)
            yield pa.record_batch({"vertex": kept, "core": core[kept]})

    def edges() -> Iterator[pa.RecordBatch]:
        for u, v in graph.edges():
            kept = (core[u] >= least) & (core[v] >= least)
            yield pa.record_batch({"u": u[kept], "v": v[kept]})

    return vertices() if min_k is None else edges()


def _truss_rows(graph: StoredGraph, top: int | None, min_k: int | None) -> Iterator[pa.RecordBatch]:
    file, former_numbers = order_by_degree(graph)
    classified = RecordFile(graph.scratch, _CLASSIFIED)

    def found(edges: Edges) -> None:
        classified.append(edges[["u", "v", "bound"]])

    least = 0
    if top is not None:
        least = peel_top(file, found, top, max(min_k or 2, 2))
    elif min_k is None:
        peel(file, found)
    else:
        if min_k > 2:
            level = min(min_k - 1, len(file) + 2)
            peel(file, lambda edges: None, level, level)
        for edges in file.blocks():
            found(edges)
    file.close()

    def keyed() -> Iterator[pa.RecordBatch]:
        former = former_numbers.read(0, len(former_numbers))
        for block in classified.blocks(graph.budget.block):
            edges = block.compress(block["bound"] >= least)
            numbers = {"truss": edges["bound"].copy()} if min_k is None else {}
            yield pa.record_batch({"key": pack_edge(former[edges["u"]], former[edges["v"]]), **numbers})
        classified.close()

    in_order = sort_distinct(keyed(), graph.scratch, graph.budget.work * 2 // 3, "sorting rows")
    return (
        pa.record_batch(
            [*unpack(batch[0].to_numpy()), *batch.columns[1:]], ["u", "v", *batch.schema.names[1:]]
        )
        for batch in in_slices(in_order, graph.budget.block)
    )
