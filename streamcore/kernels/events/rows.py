"""A run of events in the form that the ledger's kernels read."""

from streamcore.kernels.events.ledger import Ledger, add_claim, has_id, prefetch_edges
from streamcore.kernels.events.names import NOBODY
from streamcore.kernels.events.texts import NULL, Bytes, add_text, find_text, prefetch_texts, shared_length
from streamcore.kernels.runtime.jit import Floats, Int8s, Int64s, subroutine
from streamcore.kernels.runtime.state import State


class Rows(State):
    """The ids are packed texts, with `starts` and `hashes` from `hash_texts`. Without ids `hashes` is empty."""

    u: Int64s  # the lesser label
    v: Int64s
    op: Int8s
    times: Floats
    ids: Bytes
    starts: Int64s
    hashes: Int64s


@subroutine
def is_edge(rows: Rows, row: int) -> bool:
    """False for a self-loop, and where an end is missing."""
    return rows.u[row] != rows.v[row] and rows.u[row] != NOBODY


@subroutine
def is_keyed(rows: Rows, row: int) -> bool:
    """Whether the event has an edge id."""
    return len(rows.hashes) > 0 and rows.ids[rows.starts[row]] != NULL


@subroutine
def prefetch_rows(ledger: Ledger, rows: Rows, row: int) -> None:
    """Start to load what the coming events will look up."""
    prefetch_edges(ledger, rows.u, rows.v, row)
    prefetch_texts(ledger.ids, rows.hashes, row)


@subroutine
def find_claim(ledger: Ledger, rows: Rows, row: int) -> int:
    """One of the claims that have the event's id, or 0."""
    return find_text(ledger.ids, rows.ids, rows.starts[row], rows.starts[row + 1], rows.hashes[row])


@subroutine
def add_named_claim(ledger: Ledger, rows: Rows, row: int, edge: int, is_new_id: bool) -> int:
    """`add_claim`, with the event's id."""
    claim = add_claim(ledger, edge)
    add_text(ledger.ids, claim, rows.ids, rows.starts[row], rows.starts[row + 1], rows.hashes[row])
    ledger.id_count += is_new_id
    return claim


@subroutine
def names_only(ledger: Ledger, claim: int, rows: Rows, row: int) -> bool:
    """Whether the event's id, for which `find_claim` gave `claim`, names the event's edge and no other."""
    edge, start = ledger.edges[ledger.edge_of[claim]], rows.starts[row]
    if edge.u != rows.u[row] or edge.v != rows.v[row]:
        return False
    other = ledger.ids.entries[claim].next
    while other and shared_length(ledger.ids, other, rows.ids, start) != rows.starts[row + 1] - start:
        other = ledger.ids.entries[other].next
    return other == 0


@subroutine
def is_truncated(ledger: Ledger, claim: int, rows: Rows, row: int) -> bool:
    """Whether the slot holds a claim whose id starts with the event's."""
    start, stop = rows.starts[row], rows.starts[row + 1] - 1
    return has_id(ledger, claim) and shared_length(ledger.ids, claim, rows.ids, start) >= stop - start
