"""Join, the first sweep: unite what the gained links connect, as FND does (`peel/fnd.py`), on the forest as it stands.

A pair is two nodes that are connected at the level of the first. Whole communities stand in for their cells,
and where two of them meet, their parents become a pair for a lower level. So only touched nodes are visited.
Of two nodes of one level the larger absorbs the other, so that few cells move.
"""

from streamcore.kernels.hierarchy.forest import set_parent
from streamcore.kernels.hierarchy.sweep import Pairs, Sweep, add_pair, move_cell, take_pair, top_above
from streamcore.kernels.runtime.jit import subroutine


@subroutine
def add_join(sweep: Sweep, joins: Pairs, a: int, b: int) -> None:
    """Note that nodes a and b are connected at the lower of their levels."""
    nodes = sweep.forest.nodes
    if nodes[a].level > nodes[b].level:
        a, b = b, a
    if a and a != b and nodes[b].parent != a:
        add_pair(joins, nodes[a].level, a, b)


@subroutine
def replay_joins(sweep: Sweep, joins: Pairs) -> None:
    """Unite the nodes of all pairs, from the highest level down."""
    sweep.number += 1
    while True:
        level, low, other = take_pair(joins)
        if not level:
            return
        low, other = _community_at(sweep, low, level), _community_at(sweep, other, level)
        if low != other:
            _unite(sweep, joins, low, other)


@subroutine
def _community_at(sweep: Sweep, node: int, level: int) -> int:
    nodes = sweep.forest.nodes
    if nodes[node].level > level:
        node = top_above(sweep, node, level)
    while nodes[nodes[node].parent].level == level:  # more than once only past absorbed nodes
        node = nodes[node].parent
    return node


@subroutine
def _unite(sweep: Sweep, joins: Pairs, low: int, other: int) -> None:
    forest, nodes = sweep.forest, sweep.forest.nodes
    near, far = nodes[low].parent, nodes[other].parent
    if nodes[near].level < nodes[far].level:
        near, far = far, near
    if nodes[other].level > nodes[low].level:
        set_parent(forest, other, low)
    else:
        if nodes[low].own_cells + nodes[low].child_count < nodes[other].own_cells + nodes[other].child_count:
            low, other = other, low
        _absorb(sweep, low, other)
    if nodes[low].parent != near:
        set_parent(forest, low, near)
    add_join(sweep, joins, far, near)


@subroutine
def _absorb(sweep: Sweep, survivor: int, node: int) -> None:
    record = sweep.forest.nodes[node]
    while record.first_cell:
        move_cell(sweep, record.first_cell, survivor)
    while record.first_child:
        set_parent(sweep.forest, record.first_child, survivor)
    set_parent(sweep.forest, node, 0)
    record.parent = survivor  # pairs that still name the node find the survivor this way
    record.absorbed = True
