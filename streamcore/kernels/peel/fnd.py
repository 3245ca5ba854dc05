"""FND: the forest of nuclei, built while peeling (Sarıyüce and Pinar, VLDB 2016).

A cell is an r-clique, and its level is the largest k for which it lies in a k-(r,s) nucleus. Cell 0 and node
0 mean "none", and a cell of level 0 is in no community. The peel knows the cliques; this file only needs
`record_peeled` for each cell and then `meet` for each of its s-cliques that already holds a peeled cell.

The paper keeps one pair per s-clique. Here a full buffer is cut down to a maximum spanning forest, which
connects the same cells at every level, so memory follows the number of cells.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State, record

_PAIR = record(higher=np.uint32, next=np.uint32)


class Skeleton(NamedTuple):
    """A hierarchy as plain arrays. A parent's number is lower than its children's."""

    node: Slots
    """For each cell, the deepest community that holds it."""
    node_level: Int32s
    node_parent: Slots


class Fnd(State):
    """The sets of connected cells and the waiting pairs, during a peel."""

    level: Int32s
    order: Slots  # the first `peeled` entries are the cells in peeling order
    peeled: int
    leader: Slots  # disjoint sets of connected cells; a leader points at itself
    size: Slots  # by leader
    top: Slots  # by leader: a cell of the set's lowest level
    parent: Slots  # a cell of the same community, or of the parent community; 0 at a root
    pairs: Annotated[Any, _PAIR]  # links to higher levels, waiting for the replay
    first_pair: Slots  # by the lower cell of a pair
    free_pair: int
    pair_end: int
    trial_leader: Slots  # scratch for thinning the pairs


def new_fnd(cell_count: int, *, keeps_pairs: bool = True) -> Fnd:
    """State for cells 0 to `cell_count` - 1. A peel that replays its own links needs no pairs."""
    cells = np.arange(cell_count, dtype=np.uint32)
    fnd = Fnd(leader=cells, top=cells.copy(), size=np.ones(cell_count, np.uint32), pair_end=1)
    fnd.renew(cell_count, "level", "order", "parent", "first_pair")
    if keeps_pairs:
        fnd.renew(2 * cell_count + 2, "pairs")
        fnd.renew(cell_count, "trial_leader")
    return fnd


@subroutine
def record_peeled(fnd: Fnd, cell: int, level: int) -> None:
    """Give the cell its level, and the next place in the peeling order."""
    fnd.level[cell] = level
    fnd.order[fnd.peeled] = cell
    fnd.peeled += 1


@subroutine
def meet(fnd: Fnd, cell: int, earlier: int) -> None:
    """`cell` is being peeled. `earlier` has the least level among the peeled cells of one of its s-cliques."""
    lower = find_leader(fnd.leader, earlier)
    own = find_leader(fnd.leader, cell)
    if fnd.level[lower] == fnd.level[cell]:
        if lower != own:
            join(fnd, lower, own)
    elif fnd.pairs[fnd.first_pair[lower]].higher != own:
        _record_pair(fnd, lower, own)


@subroutine
def find_leader(leader: Slots, cell: int) -> int:
    while leader[cell] != cell:
        leader[cell] = leader[leader[cell]]
        cell = leader[cell]
    return cell


@subroutine
def join(fnd: Fnd, lower: int, higher: int) -> int:
    """Unite two sets, given by their leaders, at the level of `lower`'s top. Returns the new leader."""
    top = fnd.top[lower]
    fnd.parent[fnd.top[higher]] = top
    large, small = (lower, higher) if fnd.size[lower] >= fnd.size[higher] else (higher, lower)
    fnd.leader[small] = large
    fnd.size[large] += fnd.size[small]
    fnd.top[large] = top
    return large


@subroutine
def _record_pair(fnd: Fnd, lower: int, higher: int) -> None:
    if not fnd.free_pair and fnd.pair_end == len(fnd.pairs):
        _thin_pairs(fnd)
    if fnd.free_pair:
        pair = fnd.free_pair
        fnd.free_pair = fnd.pairs[pair].next
    else:
        pair = fnd.pair_end
        fnd.pair_end += 1
    fnd.pairs[pair].higher = higher
    fnd.pairs[pair].next = fnd.first_pair[lower]
    fnd.first_pair[lower] = pair


@subroutine
def _thin_pairs(fnd: Fnd) -> None:
    """Kruskal's algorithm on a copy of the sets. At most one pair per cell is left."""
    trial = fnd.trial_leader
    for cell in range(len(trial)):
        trial[cell] = fnd.leader[cell]
    for position in range(fnd.peeled - 1, -1, -1):
        lower = fnd.order[position]
        pair = fnd.first_pair[lower]
        fnd.first_pair[lower] = 0
        while pair:
            following = fnd.pairs[pair].next
            a, b = find_leader(trial, lower), find_leader(trial, fnd.pairs[pair].higher)
            if a != b:
                trial[a] = b
                fnd.pairs[pair].next = fnd.first_pair[lower]
                fnd.first_pair[lower] = pair
            else:
                fnd.pairs[pair].next = fnd.free_pair
                fnd.free_pair = pair
            pair = following


def finish(fnd: Fnd) -> Skeleton:
    """Replay the pairs from the highest level down, and number the communities."""
    node = np.zeros(len(fnd.level), np.uint32)
    node_level = np.zeros(fnd.peeled + 1, np.int32)
    node_parent = np.zeros(fnd.peeled + 1, np.uint32)
    count = _replay_and_number(fnd, node, node_level, node_parent)
    return Skeleton(node, node_level[:count].copy(), node_parent[:count].copy())


@kernel
def _replay_and_number(fnd: Fnd, node: Slots, node_level: Int32s, node_parent: Slots) -> int:
    for position in range(fnd.peeled - 1, -1, -1):
        cell = fnd.order[position]
        pair = fnd.first_pair[cell]
        while pair:
            lower, higher = find_leader(fnd.leader, cell), find_leader(fnd.leader, fnd.pairs[pair].higher)
            if lower != higher:
                join(fnd, lower, higher)
            pair = fnd.pairs[pair].next

    count = 1
    for position in range(fnd.peeled):
        cell = head = fnd.order[position]
        level = fnd.level[cell]
        if level == 0:
            continue
        while not node[head] and fnd.level[fnd.parent[head]] == level:
            head = fnd.parent[head]
        if not node[head]:
            node[head] = count
            node_level[count] = level
            node_parent[count] = node[fnd.parent[head]]  # peeled earlier, so numbered already
            count += 1
        while cell != head:
            node[cell] = node[head]
            cell = fnd.parent[cell]
    return count
