"""The rules of a sliding time window, as docs/guides/windows.md gives them. Each claim in the ledger is a sighting.

An edge's sightings form a ring: first those without an id, oldest first, then those with one. The former leave by
age or all at once, so only the newest `min_count` of them can matter, and no more are kept.

Expiry needs no queue. The times lie in blocks of sixteen slots under a tree of the same fan-out, in which each
node has a lower bound of the times below it. A sweep visits only the nodes whose bound has expired. That costs at
most one path per expiry in whatever order the events came, and an edge that is seen again only overwrites a time.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.events import DELETE, EXTEND, INSERT, TICK, TRUNCATE
from streamcore.kernels.events.ledger import (
    Ledger,
    add_claim,
    drop_claim,
    enter_edge,
    find_edge,
    has_id,
    is_present,
)
from streamcore.kernels.events.rows import (
    Rows,
    add_named_claim,
    find_claim,
    is_edge,
    is_keyed,
    is_truncated,
    names_only,
    prefetch_rows,
)
from streamcore.kernels.runtime.jit import Floats, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record

_RING = record(before=np.uint32, after=np.uint32)
_FAN_OUT = 16


class Sightings(State):
    """What a window adds to the ledger."""

    ledger: Ledger
    first: Slots  # by edge, where its ring starts, or 0
    ring: Annotated[Any, _RING]  # by claim
    times: Floats  # by claim; infinite in a freed slot
    bounds: Floats  # the tree; node n's children are the sixteen from 16n + 1 on
    first_leaf: int
    late: int  # the inserts of this batch that were outside the window already
    expired: int  # the edges that this batch's sweep removed

    def follow_ledger(self) -> None:
        """Grow as the ledger has."""
        ledger = self.ledger
        self.grow(len(ledger.edges), "first", used=ledger.edge_end, snug=True)
        if len(self.times) < len(ledger.edge_of):
            self.grow(len(ledger.edge_of), "ring", "times", used=ledger.claim_end, snug=True)
            self.times[0] = np.inf
            self.first_leaf = len(self.times) // (_FAN_OUT * (_FAN_OUT - 1)) + 1
            self.bounds = np.full(_FAN_OUT * self.first_leaf + 1, -np.inf)  # the next sweep corrects them


@kernel
def record_sightings(window: Sightings, rows: Rows, clock: float, length: float, every_delete: bool) -> float:
    """Apply events, and return the clock. Each meets it as those before left it, wherever batches happen to end.

    With `every_delete`, one that finds nothing moves the clock too. What it finds depends on the order in which
    partitions were read, and the clock must not.
    """
    ledger = window.ledger
    for row in range(len(rows.op)):
        prefetch_rows(ledger, rows, row)
        op, time, horizon = rows.op[row], rows.times[row], clock - length
        if op == TICK:
            applied = False
        elif op == TRUNCATE:
            applied = _truncate(window, rows, row) > horizon
        elif is_keyed(rows, row):
            applied = _name(window, rows, row, horizon)
        elif op == DELETE:
            applied = _clear(window, find_edge(ledger, rows.u[row], rows.v[row])) > horizon
        else:
            applied = time > horizon and is_edge(rows, row)
            if applied:
                _sight(window, enter_edge(ledger, rows.u[row], rows.v[row], False), time)
        ledger.applied += applied
        window.late += time <= horizon and op in (INSERT, EXTEND)
        if time > clock and (applied or op == TICK or (every_delete and op in (DELETE, TRUNCATE))):
            clock = time
    return clock


@subroutine
def _sight(window: Sightings, edge: int, time: float) -> None:
    """Add a sighting without an id."""
    ledger, first = window.ledger, window.first[edge]
    count, older, claim = 0, 0, first  # `older` is the last that is not newer
    while claim and not has_id(ledger, claim):
        count += 1
        older = claim if window.times[claim] <= time else older
        claim = 0 if window.ring[claim].after == first else window.ring[claim].after
    if count == ledger.min_count and older == first:
        window.times[first] = time
    elif count < ledger.min_count or older:
        claim = add_claim(ledger, edge)
        _enter(window, claim, older, time)
        if not older:
            window.first[edge] = claim
        if count == ledger.min_count:
            _drop(window, first)


@subroutine
def _name(window: Sightings, rows: Rows, row: int, horizon: float) -> bool:
    """Apply an event that has an id. All the sightings of one id have one time."""
    ledger, op, time = window.ledger, rows.op[row], rows.times[row]
    claim, applied = find_claim(ledger, rows, row), False
    if claim:
        known = window.times[claim]
        if op != DELETE and time < known:
            return False
        if op == INSERT and time == known and names_only(ledger, claim, rows, row):
            return False
        while claim and not (op == EXTEND and time == known):
            claim, applied = _drop(window, claim), known > horizon
    if op == DELETE or not (time > horizon and is_edge(rows, row)):
        return applied
    edge = enter_edge(ledger, rows.u[row], rows.v[row], False)
    _enter(window, add_named_claim(ledger, rows, row, edge, claim == 0), 0, time)
    return True


@subroutine
def _clear(window: Sightings, edge: int) -> float:
    """Drop all of an edge's sightings, and return the newest time among them."""
    newest = -np.inf
    while window.first[edge]:
        newest = max(newest, window.times[window.first[edge]])
        _drop(window, window.first[edge])
    return newest


@subroutine
def _truncate(window: Sightings, rows: Rows, row: int) -> float:
    """Drop the ids that start with the event's, and return the newest time among them."""
    newest = -np.inf
    for slot in range(1, window.ledger.claim_end):
        claim = slot if is_truncated(window.ledger, slot, rows, row) else 0
        while claim:
            newest = max(newest, window.times[claim])
            claim = _drop(window, claim)
    return newest


@subroutine
def _enter(window: Sightings, claim: int, before: int, time: float) -> None:
    """Put a new claim into its edge's ring, after `before` or else at the end, and into the tree."""
    ring, edge = window.ring, window.ledger.edge_of[claim]
    if not window.first[edge]:
        window.first[edge] = ring[claim].before = ring[claim].after = claim
    else:
        before = before or ring[window.first[edge]].before
        after = ring[before].after
        ring[claim].before, ring[claim].after = before, after
        ring[before].after = ring[after].before = claim
    window.times[claim] = time
    node = window.first_leaf + claim // _FAN_OUT
    while window.bounds[node] > time:
        window.bounds[node] = time
        node = max(node - 1, 0) // _FAN_OUT


@subroutine
def _drop(window: Sightings, claim: int) -> int:
    """`drop_claim` for a sighting."""
    ring, edge = window.ring, window.ledger.edge_of[claim]
    before, after = ring[claim].before, ring[claim].after
    ring[before].after, ring[after].before = after, before
    if window.first[edge] == claim:
        window.first[edge] = 0 if after == claim else after
    window.times[claim] = np.inf
    return drop_claim(window.ledger, claim)


@kernel
def sweep(window: Sightings, horizon: float, dropping: bool) -> float:
    """Drop the sightings up to `horizon`, or only look. Returns a bound that is above `horizon` if none is left."""
    bounds, node = window.bounds, 0
    while True:
        if bounds[node] <= horizon:
            if node < window.first_leaf:
                node = _FAN_OUT * node + 1
                continue
            bounds[node] = _sweep_block(window, node - window.first_leaf, horizon if dropping else -np.inf)
        while node and node % _FAN_OUT == 0:  # a last child
            least = np.inf
            for child in range(node - _FAN_OUT + 1, node + 1):
                least = min(least, bounds[child])
            node = (node - 1) // _FAN_OUT
            bounds[node] = least
        if not node:
            return bounds[0]
        node += 1


@subroutine
def _sweep_block(window: Sightings, block: int, horizon: float) -> float:
    """Returns the oldest time left."""
    ledger, oldest = window.ledger, np.inf
    for slot in range(_FAN_OUT * block, min(_FAN_OUT * (block + 1), ledger.claim_end)):
        claim = slot if window.times[slot] <= horizon else 0
        while claim:
            edge = ledger.edge_of[claim]
            was_present = is_present(ledger, edge)
            claim = _drop(window, claim)
            window.expired += was_present and not is_present(ledger, edge)
        oldest = min(oldest, window.times[slot])
    return oldest
