"""What edge ids and windows share: a batch's way into the compiled ledger, and its edges' way into a snapshot."""

from collections.abc import Iterator
from operator import gt
from types import NoneType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamcore.errors import InputError
from streamcore.events import DELETE, EXTEND, INSERT, TRUNCATE, EventBatch, is_arrow
from streamcore.kernels.events.ledger import Ledger
from streamcore.kernels.events.names import NOBODY
from streamcore.kernels.events.rows import Rows
from streamcore.kernels.events.texts import WORD, hash_texts
from streamcore.kernels.runtime.jit import Int8s, Int64s, Slots
from streamcore.text.vertices import sort_key, spell
from streamcore.topology.labels import Labels, Vertices
from streamcore.topology.texts import Texts

Columns = dict[str, Any]
"""Stored state by name: numeric arrays, and columns of ids."""

_Times = NDArray[np.float64] | None

EDGE_OPS = (INSERT, DELETE, TRUNCATE, EXTEND)

_ROWS_PER_CALL = 16_384  # room is made for the worst case of this many
_LEAST_SHRINK = 100_000  # claims, or words of text; a ledger that never had more keeps its few megabytes


class Outcome(NamedTuple):
    """What a batch comes to: the edges that came (+1) or went (-1), each once, and counts of its events."""

    u: Vertices
    v: Vertices
    op: Int8s
    applied: int
    late: int = 0


class Labelled(NamedTuple):
    """Events with labels for ends, the lesser in `u`."""

    u: Int64s
    v: Int64s
    op: Int8s
    times: _Times = None
    ids: Texts | None = None


def labelled(batch: EventBatch, labels: Labels, ops: tuple[int, ...] = EDGE_OPS) -> Labelled:
    """Raises unless every event has one of `ops` and says what it acts on."""
    if any(c is not None and len(c) != len(batch) for c in (batch.u, batch.v, batch.ts, batch.key)):
        raise InputError("the columns of a batch must have one length")
    others = batch.op[np.abs(batch.op) != 1]
    if len(others) and not np.isin(others, ops).all():
        raise InputError("op must be +1 (insert) or -1 (delete)")
    ids = None if batch.key is None else _packed_ids(batch.key)
    if ids is not None and ids.null_count == len(ids):
        ids = None
    u, v = labels.assign(batch.u, optional=True), labels.assign(batch.v, optional=True)
    u, v = np.minimum(u, v, dtype=np.int64), np.maximum(u, v, dtype=np.int64)
    if ids is None or ids.null_count:
        lacking = np.flatnonzero((u == NOBODY) | (batch.op == TRUNCATE) | (batch.op == EXTEND))
        for row in lacking if ids is None else lacking[ids.is_null(lacking)]:
            raise InputError(f"event {row + 1} needs an id, or two vertices and an op of +1 or -1")
    times = None if batch.ts is None else np.ascontiguousarray(batch.ts, np.float64)
    return Labelled(u, v, np.ascontiguousarray(batch.op, np.int8), times, ids)


def in_runs(ledger: Ledger, events: Labelled) -> Iterator[tuple[slice, Rows]]:
    """Cut events into runs for a kernel, and make room in the ledger before each."""
    start = 0
    for first in range(0, len(events.op), _ROWS_PER_CALL):
        run = slice(first, first + _ROWS_PER_CALL)
        count, id_words = len(events.op[run]), 0
        columns: Columns = {"u": events.u[run], "v": events.v[run], "op": events.op[run]}
        if events.times is not None:
            columns["times"] = events.times[run]
        if events.ids is not None:
            data, starts, hashes = events.ids.array, np.empty(count + 1, np.int64), np.empty(count, np.int64)
            starts[0] = start
            hash_texts(ledger.ids, data, starts, hashes)
            id_words, start = (int(starts[-1]) - start) // WORD + count, int(starts[-1])
            columns |= {"ids": data, "starts": starts, "hashes": hashes}
        ledger.reserve(count, id_words)
        yield run, Rows(**columns)


def settled(ledger: Ledger, labels: Labels, late: int = 0) -> Outcome:
    """End a batch."""
    u, v, op = ledger.settle()
    applied, ledger.applied = ledger.applied, 0
    return Outcome(labels.vertices(u), labels.vertices(v), op, applied, late)


def is_mostly_empty(ledger: Ledger) -> bool:
    """Arrays only grow, so such a ledger should move into new ones."""
    ids = ledger.ids
    return (
        4 * ledger.claim_count + _LEAST_SHRINK < max(ledger.claim_end, ledger.edge_end)
        or 4 * ids.live_words + ledger.claim_count + _LEAST_SHRINK < ids.word_end
    )


def edge_inserts(ledger: Ledger, edges: NDArray[np.integer], times: _Times = None) -> Labelled:
    """An insert without an id for each of the ledger's `edges`."""
    u, v = ledger.edges["u"][edges], ledger.edges["v"][edges]
    return Labelled(u, v, np.full(len(edges), INSERT, np.int8), times)


def named_claims(ledger: Ledger) -> Slots:
    """The claims that have an id."""
    return np.flatnonzero(ledger.ids.entries["word"][: ledger.claim_end]).astype(np.uint32)


def named_inserts(ledger: Ledger, claims: Slots, times: _Times = None) -> Labelled:
    """The events that would make these claims with ids again."""
    ids = Texts(ledger.ids.texts(claims) if len(claims) else b"", len(claims))
    events = edge_inserts(ledger, ledger.edge_of[claims], times)
    return events._replace(op=np.full(len(claims), EXTEND, np.int8), ids=ids)


def stored_edges(table: str, u: Int64s, v: Int64s, names: Vertices) -> Columns:
    """A snapshot's two columns for edges whose lesser label is in `u`. It wants the lesser id there."""
    swap = np.zeros(len(u), np.bool_)
    if names.with_labels(u).integers is None:
        for first in range(0, len(u), _ROWS_PER_CALL):
            run = slice(first, first + _ROWS_PER_CALL)
            a, b = names.with_labels(u[run]).tolist(), names.with_labels(v[run]).tolist()
            try:
                swap[run] = list(map(gt, a, b))
            except TypeError:  # text beside an integer
                swap[run] = list(map(gt, map(sort_key, a), map(sort_key, b)))
    u, v = np.where(swap, v, u), np.where(swap, u, v)
    return {f"{table}.u": names.with_labels(u), f"{table}.v": names.with_labels(v)}


def loaded_edges(table: str, columns: Columns, labels: Labels) -> Labelled:
    """The inserts for what `stored_edges` gave, with the table's ids if it has any."""
    u, v, ids = columns[f"{table}.u"], columns[f"{table}.v"], columns.get(f"{table}.id")
    op = np.full(len(u), INSERT if ids is None else EXTEND, np.int8)
    return labelled(EventBatch(u=u, v=v, op=op, key=ids), labels)


def _packed_ids(keys: Any) -> Texts:
    if isinstance(keys, Texts):
        return keys
    if is_arrow(keys):
        return Texts.of_arrow(keys)
    if not set(map(type, keys)) <= {str, NoneType}:
        keys = list(map(_spelled_id, keys))
    return Texts.of_list(keys, "surrogatepass")


def _spelled_id(key: object) -> str | None:
    if key is None or isinstance(key, str):
        return key and str(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        return spell(int(key))
    raise InputError(f"an edge id is text or an integer, not {key!r:.80}")
