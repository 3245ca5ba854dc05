"""What executors run. A block is a range of cells with their cliques, packed into one binary value.

The other cells of those cliques are its mirrors: it keeps a copy of their estimates, and is told of changes.
"""

from io import BytesIO
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamcore.kernels.disk.blocks import settle
from streamcore.kernels.runtime.jit import Int32s, Int64s

PAIRS = "array<struct<cell: long, estimate: int>>"
STATE = f"estimates binary, changed {PAIRS}"
_UNKNOWN = 2**31 - 1


class Block(NamedTuple):
    """A range of cells with their cliques."""

    own: Int64s
    mirrors: Int64s
    start: Int32s
    one: Int32s
    other: Int32s
    """As `settle` takes them: places among the own cells followed by the mirrors."""


def pack(cell: pa.Array, one: pa.Array, other: pa.Array) -> bytes:
    """From a row for each clique of each cell."""
    cells = np.asarray(cell)
    order = np.argsort(cells)
    own, counts = np.unique(cells, return_counts=True)
    partners = pa.array(np.concatenate([np.asarray(one)[order], np.asarray(other)[order]]))
    mirrors = np.setdiff1d(partners.unique(), own, assume_unique=True)
    mirrors.sort()
    places = pc.index_in(partners, pa.array(np.concatenate([own, mirrors]))).to_numpy()
    start = np.cumsum(np.append(0, counts), dtype=np.int32)
    packed = BytesIO()
    for array in Block(own, mirrors, start, *np.split(places, 2)):
        np.save(packed, array)
    return packed.getvalue()


def _unpack(packed: pa.Scalar) -> Block:
    stream = BytesIO(packed.as_py())
    return Block(*(np.load(stream) for _ in Block._fields))


def list_mirrors(blocks: pa.Array) -> pa.Array:
    """Each block's mirrors."""
    return pa.array([_unpack(block).mirrors for block in blocks], pa.list_(pa.int64()))


def list_estimates(blocks: pa.Array, estimates: pa.Array) -> pa.Array:
    """Each block's own cells with their estimates, as `PAIRS`."""

    rows = []
    for block, known in zip(blocks, estimates, strict=True):
        own = _unpack(block).own
        rows.append(_pairs(own, np.frombuffer(known.as_py(), np.int32, len(own))))
    return _lists(rows)


def advance(blocks: pa.Array, estimates: pa.Array, messages: pa.Array) -> pa.Array:
    """One round's `STATE`. In the first round, estimates and messages are null."""
    states, changes = [], []
    for packed, known, received in zip(blocks, estimates, messages, strict=True):
        block = _unpack(packed)
        own = len(block.own)
        if known.is_valid:
            before = np.frombuffer(known.as_py(), np.int32)
            estimate = before.copy()
            cells, values = (field.to_numpy() for field in received.values.flatten())
            estimate[own + block.mirrors.searchsorted(cells)] = values
        else:
            before = np.full(own + len(block.mirrors), _UNKNOWN, np.int32)
            estimate = before.copy()
            estimate[:own] = np.diff(block.start)
        settle(block.start, block.one, block.other, estimate)
        changed = np.flatnonzero(estimate[:own] != before[:own])
        states.append(estimate.tobytes())
        changes.append(_pairs(block.own[changed], estimate[changed]))
    return pa.StructArray.from_arrays(
        [pa.array(states, pa.binary()), _lists(changes)], ["estimates", "changed"]
    )


def _pairs(cells: Int64s, estimates: Int32s) -> pa.Array:
    return pa.StructArray.from_arrays([cells, estimates], ["cell", "estimate"])


def _lists(rows: list[pa.Array]) -> pa.Array:
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, pa.concat_arrays(rows))
