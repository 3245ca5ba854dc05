"""Split, the second sweep: find what the lost links have cut off.

A pair is two cells that a lost link joined at the pair's level. Together with the real links, the pairs must still
hold every node of the forest together, and they are retired one at a time. If the two cells are still
connected, the pair is dropped. If not, one side has broken off: it becomes a node of its own, the pair moves
one level down, and the other cell becomes the side's *anchor*, which takes its place in this level's remaining
pairs. A cell that was demoted below the level breaks off without a search.
"""

from streamcore.kernels.hierarchy.chain import child_at_hand
from streamcore.kernels.hierarchy.forest import Forest, new_node, set_parent
from streamcore.kernels.hierarchy.search import (
    Search,
    Side,
    forget_groups,
    group_of,
    item_of,
    leader_of,
    new_group,
    search_between,
    set_group,
)
from streamcore.kernels.hierarchy.sweep import Pairs, Sweep, add_pair, move_cell, take_pair
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import subroutine
from streamcore.kernels.structures.cell_space import CellSpace

_LOOKAHEAD = 8  # pairs


@subroutine
def retire_losses(sweep: Sweep, search: Search, space: CellSpace, losses: Pairs) -> bool:
    """Take the pairs from the highest level down, and split where they say. False if out of budget or room."""
    forest = sweep.forest
    sweep.number += 1
    current = search.scanned = 0
    while space.work <= space.budget and not losses.overflowed:
        level, a, b = take_pair(losses)
        if not level:
            return True
        if level != current:
            current = level
            forget_groups(search)
        coming = losses.pairs[max(losses.first[level] - _LOOKAHEAD, 0)].b  # a cell's pairs lie side by side
        prefetch(forest.level, coming)
        prefetch(forest.node, coming)
        prefetch(search.cell_stamps, coming)
        a, item_a = _follow_anchors(sweep, search, a, level)
        b, item_b = _follow_anchors(sweep, search, b, level)
        if _known_connected(search, item_a, item_b):
            continue
        if _known_connected(search, _top_at_hand(forest, item_a, level), _top_at_hand(forest, item_b, level)):
            continue

        cut = item_a if _is_alone(forest, item_a, level) else item_b
        if _is_alone(forest, cut, level):
            set_group(search, cut, new_group(search))
        else:
            cut = search_between(search, sweep, space, item_a, item_b, level)
            if not cut:
                continue
            if not _break_off(sweep, search.near if cut == item_a else search.far, level):
                return False
        search.groups[group_of(search, cut)].anchor = b if cut == item_a else a
        if level > 1:
            add_pair(losses, level - 1, a, b)
    return False


@subroutine
def _follow_anchors(sweep: Sweep, search: Search, cell: int, level: int) -> tuple[int, int]:
    """The cell that answers for `cell` at this level, and its item."""
    item = item_of(sweep, cell, level)
    group = first = group_of(search, item)
    while search.groups[group].anchor:
        cell = search.groups[group].anchor
        item = item_of(sweep, cell, level)
        group = group_of(search, item)
    while first != group:  # shorten the chain
        passed = search.groups[first]
        first = group_of(search, item_of(sweep, passed.anchor, level))
        passed.anchor = cell
    return cell, item


@subroutine
def _known_connected(search: Search, a: int, b: int) -> bool:
    if a == b:
        return True
    leader = leader_of(search, group_of(search, a))
    return leader != 0 and leader == leader_of(search, group_of(search, b))


@subroutine
def _top_at_hand(forest: Forest, item: int, level: int) -> int:
    """A top that the item is known to be connected to, or else the item."""
    child = child_at_hand(forest, item) if item > 0 and forest.level[item] == level else 0
    return -child if child else item


@subroutine
def _is_alone(forest: Forest, item: int, level: int) -> bool:
    """Whether the item can have no link at this level."""
    if item > 0:
        return forest.level[item] < level
    return forest.nodes[forest.nodes[-item].parent].level < level


@subroutine
def _break_off(sweep: Sweep, side: Side, level: int) -> bool:
    """Make all that the side reached a sibling of the node it was part of."""
    forest = sweep.forest
    whole = forest.node[side.cells[0]] if side.tail else forest.nodes[side.tops[0]].parent
    part = new_node(forest, level)  # with one top and no cell, it is cut out again when counts settle
    if not part:
        return False
    for position in range(side.tail):
        move_cell(sweep, side.cells[position], part)
    for position in range(side.top_count):
        set_parent(forest, side.tops[position], part)
    set_parent(forest, part, forest.nodes[whole].parent)
    return True
