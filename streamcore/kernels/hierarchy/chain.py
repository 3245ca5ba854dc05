"""Shortcuts for vertices, where the forest is a *chain*: a run of nodes with one child each.

Real core hierarchies are a chain nearly everywhere. If a node has one child, every higher neighbour of the node's
vertices lies under that child. So a vertex whose count `shares.higher` is not 0 is connected to the child, with no
search and no look at its neighbours' nodes. That needs right counts, and a forest in which all joins are done.
Edges keep no such count, so trusses take none of these shortcuts.
"""

from streamcore.kernels.hierarchy.forest import Forest, new_node, set_parent
from streamcore.kernels.hierarchy.sweep import Pairs, Sweep, add_pair, move_cell
from streamcore.kernels.runtime.jit import subroutine
from streamcore.kernels.structures.cell_space import CellSpace, prefetch_partners


@subroutine
def child_at_hand(forest: Forest, cell: int) -> int:
    """The child of the cell's node that the cell is known to be connected to, or 0."""
    if not len(forest.shares) or not forest.shares[cell].higher:
        return 0
    node = forest.nodes[forest.node[cell]]
    return node.first_child if node.child_count == 1 else 0


@subroutine
def is_bypassed(forest: Forest, a: int, b: int) -> bool:
    """Whether two vertices are connected by way of the child, now that their edge is gone."""
    level = min(forest.level[a], forest.level[b])
    a_is_held = forest.level[a] > level or child_at_hand(forest, a) != 0
    return a_is_held and (forest.level[b] > level or child_at_hand(forest, b) != 0)


@subroutine
def node_above(forest: Forest, node: int) -> int:
    """The node of the next level on the way to the only child, put into the chain if need be. 0 without room."""
    child, level = forest.nodes[node].first_child, forest.nodes[node].level + 1
    if forest.nodes[child].level == level:
        return child
    return insert_node(forest, level, child)


@subroutine
def insert_node(forest: Forest, level: int, child: int) -> int:
    """A new node between `child` and its parent, or 0 when there is no room."""
    parent, between = forest.nodes[child].parent, new_node(forest, level)
    if between:
        set_parent(forest, child, between)
        set_parent(forest, between, parent)
    return between


@subroutine
def shift(sweep: Sweep, space: CellSpace, vertex: int, target: int) -> int:
    """Move a vertex by one level, to its node's parent or only child.

    Its neighbours of those two levels lie in those two nodes. They are left in `space.found`, and counted.
    """
    forest, shares = sweep.forest, sweep.forest.shares
    own = forest.node[vertex]
    sign = forest.nodes[target].level - forest.nodes[own].level
    lower, upper = (
        (forest.nodes[own], forest.nodes[target]) if sign > 0 else (forest.nodes[target], forest.nodes[own])
    )
    count, _ = space.between(space, vertex, forest.level, lower.level, upper.level)
    prefetch_partners(space, count, shares)
    low_count = 0
    for position in range(count):  # each gets half an edge from a vertex that rises
        neighbour = space.found[position]
        is_low = forest.level[neighbour] == lower.level
        shares[neighbour].half_edges += sign
        shares[neighbour].higher += sign * is_low
        low_count += is_low
    lower.half_edges += sign * low_count
    upper.half_edges += sign * (count - low_count)
    forest.nodes[own].half_edges -= sign * count
    shares[vertex].half_edges -= sign * count
    shares[vertex].higher -= sign * (count - low_count)
    forest.level[vertex] += sign
    move_cell(sweep, vertex, target)
    return count


@subroutine
def sink(sweep: Sweep, space: CellSpace, losses: Pairs, vertex: int, target: int, held_by: int) -> None:
    """Lower a vertex by one level, with a pair for each neighbour that may have hung on it alone.

    `held_by` is a cell of the only child, which the vertex is connected to.
    """
    forest, level = sweep.forest, sweep.forest.level[vertex]
    for position in range(shift(sweep, space, vertex, target)):
        neighbour = space.found[position]
        if (forest.shares[neighbour].higher == 0) & (forest.level[neighbour] == level):
            add_pair(losses, level, vertex, neighbour)
    if losses.first[level]:  # or else no pair names it, and nothing hangs on it
        add_pair(losses, level, vertex, held_by)
