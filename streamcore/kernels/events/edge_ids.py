"""The rules of edge ids without a window, as docs/guides/edge-ids.md gives them."""

import numpy as np
from numpy.typing import NDArray

from streamcore.events import DELETE, EXTEND, INSERT, TRUNCATE
from streamcore.kernels.events.ledger import HELD, Ledger, drop_claim, enter_edge, touch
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
from streamcore.kernels.runtime.jit import kernel, subroutine


@kernel
def record_ids(ledger: Ledger, rows: Rows, in_graph: NDArray[np.bool_]) -> None:
    """Apply events to the ledger. `in_graph` says whether the graph had each one's edge before the batch."""
    for row in range(len(rows.op)):
        prefetch_rows(ledger, rows, row)
        op, keyed = rows.op[row], is_keyed(rows, row)
        claim = find_claim(ledger, rows, row) if keyed else 0
        if op == TRUNCATE:
            ledger.applied += _truncate(ledger, rows, row)
        elif claim or (keyed and op != DELETE):
            ledger.applied += _name(ledger, rows, row, claim, in_graph[row])
        elif is_edge(rows, row):
            edge = enter_edge(ledger, rows.u[row], rows.v[row], in_graph[row])
            if (ledger.edges[edge].tally & HELD != 0) != (op == INSERT):
                touch(ledger, edge)
                ledger.edges[edge].tally ^= HELD
                ledger.applied += 1


@subroutine
def _name(ledger: Ledger, rows: Rows, row: int, claim: int, in_graph: bool) -> bool:
    op = rows.op[row]
    if op == INSERT and claim and names_only(ledger, claim, rows, row):
        return False
    applied = False
    while claim and op != EXTEND:
        claim, applied = drop_claim(ledger, claim), True
    if op == DELETE or not is_edge(rows, row):
        return applied
    add_named_claim(ledger, rows, row, enter_edge(ledger, rows.u[row], rows.v[row], in_graph), claim == 0)
    return True


@subroutine
def _truncate(ledger: Ledger, rows: Rows, row: int) -> bool:
    before = ledger.claim_count
    for slot in range(1, ledger.claim_end):
        claim = slot if is_truncated(ledger, slot, rows, row) else 0
        while claim:
            claim = drop_claim(ledger, claim)
    return ledger.claim_count < before
