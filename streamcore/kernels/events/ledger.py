"""What stands between events and the engine when an edge has more than one reason to exist.

A *claim* is one such reason: an edge id, or a sighting in a window. An edge is present while it has `min_count`
claims. The ledger notes the edges that a batch touches, and at its end tells which of them came or went.
"""

import secrets
from typing import Annotated, Any

import numpy as np

from streamcore.kernels.events.texts import TextTable, relink_texts, remove_text, unlink
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int8s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.lookup import scramble

# u < v are labels. `next` chains a bucket, or the free slots. `tally` is 0 in a free slot.
_EDGE = record(u=np.int64, v=np.int64, next=np.uint32, tally=np.uint32)
HELD, _TOUCHED, _WAS_PRESENT, CLAIM = 1, 2, 4, 8
"""A tally is these flags plus `CLAIM` for each claim. `HELD` is for an edge that is present without any."""

_MOST_PER_BUCKET = 3  # on average; more buckets would be a little quicker, at 4 bytes each
_LONGEST_KEPT_LIST = 1 << 16
_LOOKAHEAD = 8


class Ledger(State):
    """The edges and their claims, in slots from 1 on that are reused. A claim's id has the claim's slot in `ids`."""

    edges: Annotated[Any, _EDGE]
    buckets: Slots
    salt: int
    edge_end: int
    edge_count: int
    free_edge: int
    touched: Slots
    touched_count: int
    min_count: int

    edge_of: Slots  # by claim; in a free slot, the next free one
    claim_end: int
    claim_count: int
    free_claim: int
    ids: TextTable
    id_count: int  # distinct ones

    applied: int  # the events of this batch that changed something

    def __init__(self, min_count: int) -> None:
        buckets, salt = np.zeros(1, np.uint32), secrets.randbits(63)
        super().__init__(
            buckets=buckets, salt=salt, edge_end=1, claim_end=1, ids=TextTable(), min_count=min_count
        )

    def reserve(self, events: int, id_words: int) -> None:
        """Make room for that many events, whose ids take at most `id_words`. Unused room takes no memory."""
        if self.edge_count + events >= len(self.edges):
            self.grow(2 * (self.edge_count + events + 1), "edges", used=self.edge_end, snug=True)
            self.grow(len(self.edges), "touched", used=self.touched_count, snug=True)
        if self.edge_count + events > _MOST_PER_BUCKET * len(self.buckets):
            self.grow(_bucket_count(self.edge_count + events), "buckets", used=0, snug=True)
            _relink_edges(self)
        if self.claim_count + events >= len(self.edge_of):
            self.grow(2 * (self.claim_count + events + 1), "edge_of", used=self.claim_end, snug=True)
        if id_words:
            ids = self.ids
            ids.grow(len(self.edge_of), "entries", used=self.claim_end, snug=True)
            ids.reserve_words(id_words)
            if self.claim_count + events > _MOST_PER_BUCKET * len(ids.buckets):
                ids.grow(_bucket_count(self.claim_count + events), "buckets", used=0, snug=True)
                relink_texts(ids, self.claim_end)

    def settle(self) -> tuple[Int64s, Int64s, Int8s]:
        """End a batch. Returns the ends of the edges that came or went, with +1 or -1."""
        size = self.touched_count
        u, v, op = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int8)
        count = _settle(self, u, v, op)
        if size > _LONGEST_KEPT_LIST:
            self.scratch(len(self.touched), "touched")
        return u[:count], v[:count], op[:count]


def _bucket_count(entries: int) -> int:
    return 1 << ((entries - 1) // _MOST_PER_BUCKET).bit_length()


@subroutine
def _bucket(ledger: Ledger, u: int, v: int) -> int:
    return scramble(scramble(u ^ ledger.salt) + v) & (len(ledger.buckets) - 1)


@subroutine
def prefetch_edges(ledger: Ledger, u: Int64s, v: Int64s, row: int) -> None:
    """For a loop that looks up edges in turn: a bucket well ahead, and the edge that a nearer one points to."""
    far, near = row + 2 * _LOOKAHEAD, row + _LOOKAHEAD
    if far < len(u):
        prefetch(ledger.buckets, _bucket(ledger, u[far], v[far]))
        prefetch(ledger.edges, ledger.buckets[_bucket(ledger, u[near], v[near])])


@subroutine
def find_edge(ledger: Ledger, u: int, v: int) -> int:
    """The slot of the edge u < v, or 0."""
    slot = ledger.buckets[_bucket(ledger, u, v)]
    while slot and (ledger.edges[slot].u != u or ledger.edges[slot].v != v):
        slot = ledger.edges[slot].next
    return slot


@subroutine
def enter_edge(ledger: Ledger, u: int, v: int, held: bool) -> int:
    """The slot of the edge u < v. If it is new to the ledger, `held` says whether the graph has it already."""
    slot = find_edge(ledger, u, v)
    if not slot:
        slot = ledger.free_edge or ledger.edge_end
        edge = ledger.edges[slot]
        ledger.free_edge, ledger.edge_end = edge.next, max(ledger.edge_end, slot + 1)
        ledger.edge_count += 1
        edge.u, edge.v, edge.tally = u, v, HELD if held else 0
        _link(ledger, slot)
        touch(ledger, slot)
    return slot


@subroutine
def _link(ledger: Ledger, slot: int) -> None:
    edge = ledger.edges[slot]
    bucket = _bucket(ledger, edge.u, edge.v)
    edge.next = ledger.buckets[bucket]
    ledger.buckets[bucket] = slot


@subroutine
def is_present(ledger: Ledger, slot: int) -> bool:
    """Whether the graph should have the edge."""
    tally = ledger.edges[slot].tally
    return tally // CLAIM >= ledger.min_count or tally & HELD != 0


@subroutine
def touch(ledger: Ledger, slot: int) -> None:
    """List an edge as changed by this batch. Call this before its tally changes."""
    if not ledger.edges[slot].tally & _TOUCHED:
        ledger.edges[slot].tally |= _TOUCHED | (_WAS_PRESENT if is_present(ledger, slot) else 0)
        ledger.touched[ledger.touched_count] = slot
        ledger.touched_count += 1


@subroutine
def add_claim(ledger: Ledger, edge: int) -> int:
    """Returns the slot of a new claim, which has no id yet."""
    claim = ledger.free_claim or ledger.claim_end
    ledger.free_claim, ledger.claim_end = ledger.edge_of[claim], max(ledger.claim_end, claim + 1)
    ledger.claim_count += 1
    ledger.edge_of[claim] = edge
    touch(ledger, edge)
    ledger.edges[edge].tally += CLAIM
    return claim


@subroutine
def has_id(ledger: Ledger, claim: int) -> bool:
    """Whether the slot holds a claim with an id."""
    return claim < len(ledger.ids.entries) and ledger.ids.entries[claim].word != 0


@subroutine
def drop_claim(ledger: Ledger, claim: int) -> int:
    """Remove a claim. Returns another with the same id, or 0."""
    edge = ledger.edge_of[claim]
    touch(ledger, edge)
    ledger.edges[edge].tally -= CLAIM
    ledger.edge_of[claim] = ledger.free_claim
    ledger.free_claim = claim
    ledger.claim_count -= 1
    if not has_id(ledger, claim):
        return 0
    twin = remove_text(ledger.ids, claim)
    ledger.id_count -= twin == 0
    return twin


@kernel
def _settle(ledger: Ledger, u: Int64s, v: Int64s, op: Int8s) -> int:
    count = 0
    for position in range(ledger.touched_count):
        slot = ledger.touched[position]
        edge, present = ledger.edges[slot], is_present(ledger, slot)
        u[count], v[count], op[count] = edge.u, edge.v, 1 if present else -1
        count += present != (edge.tally & _WAS_PRESENT != 0)
        edge.tally &= ~(_TOUCHED | _WAS_PRESENT)
        if edge.tally < CLAIM:  # if it is held, the graph itself remembers that
            _forget_edge(ledger, slot)
    ledger.touched_count = 0
    return count


@subroutine
def _forget_edge(ledger: Ledger, slot: int) -> None:
    edge = ledger.edges[slot]
    unlink(ledger.buckets, _bucket(ledger, edge.u, edge.v), ledger.edges, slot)
    edge.tally, edge.next = 0, ledger.free_edge
    ledger.free_edge = slot
    ledger.edge_count -= 1


@kernel
def _relink_edges(ledger: Ledger) -> None:
    for slot in range(1, ledger.edge_end):
        if ledger.edges[slot].tally:
            _link(ledger, slot)
