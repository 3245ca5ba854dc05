"""Move cells to their new levels, and turn what a batch marked into pairs for the two sweeps, Join and Split.

The graph and `level` must be as the batch left them, the forest as it was before, and every change marked in `dirty`.
Call `collect_links`, `raise_cells` and `lower_cells` in that order.

Think of the graph that has every cell at the higher of its old and new level, and the lost links still at their old
levels. The old graph grows into that one by gains alone, and it shrinks into the new graph by losses alone. So neither
sweep has to undo the other's work. A cell that moves would make a pair with each *partner*, each other cell of its
links: `chain.py` and `lines.py` spare most of those. Cells lie far apart in memory, so each loop prefetches.
"""

from streamcore.kernels.hierarchy.chain import (
    child_at_hand,
    insert_node,
    is_bypassed,
    node_above,
    shift,
    sink,
)
from streamcore.kernels.hierarchy.dirty import GAINED, LOST, DirtySet
from streamcore.kernels.hierarchy.forest import Forest, change_share, edge_share, new_node
from streamcore.kernels.hierarchy.join import add_join, replay_joins
from streamcore.kernels.hierarchy.lines import erase_lines, line_of, thin_out
from streamcore.kernels.hierarchy.sweep import Pairs, Sweep, add_pair, move_cell
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, subroutine
from streamcore.kernels.structures.cell_space import CellSpace, link_level, prefetch_partners

_LOOKAHEAD = 2  # cells


@subroutine
def collect_links(sweep: Sweep, dirty: DirtySet, level: Int32s, joins: Pairs, losses: Pairs) -> bool:
    """Join the gained links and pair up the lost ones, at the old levels. Returns False if out of room."""
    forest = sweep.forest
    if dirty.link_count > len(dirty.links):
        return False
    erase_lines(sweep.lines)
    _keep_net_changes(dirty, forest, level)
    for position in range(dirty.link_count):
        coming = dirty.links[min(position + 4 * _LOOKAHEAD, dirty.link_count - 1)]
        _expect_cell(forest, coming.a)
        _expect_cell(forest, coming.b)
        link = dirty.links[position]
        if link.sign == GAINED:
            _join_link(sweep, joins, link.a, link.b, link.c)
            if not link.c:
                _share_edge(forest, link.a, link.b, GAINED)
    replay_joins(sweep, joins)
    for position in range(dirty.link_count):
        link = dirty.links[position]
        if link.sign == LOST:
            if not link.c:
                _share_edge(forest, link.a, link.b, LOST)
            if link.c or not is_bypassed(forest, link.a, link.b):
                _lose_link(forest, losses, link.a, link.b, link.c)
    dirty.link_count = 0
    return not joins.overflowed


@subroutine
def raise_cells(sweep: Sweep, space: CellSpace, dirty: DirtySet, level: Int32s, joins: Pairs) -> bool:
    """Raise the promoted cells, first those that need no join. Returns False if out of budget or room."""
    forest = sweep.forest
    for position in range(dirty.cell_count if space.width(space) == 1 else 0):
        cell = dirty.cells[position]
        if level[cell] == forest.level[cell] + 1 and child_at_hand(forest, cell):
            _expect(space, forest, dirty, position)
            node = node_above(forest, forest.node[cell])
            if space.work > space.budget or not node:
                return False
            shift(sweep, space, cell, node)
    for position in range(dirty.cell_count):
        cell = dirty.cells[position]
        if level[cell] > forest.level[cell]:
            _expect(space, forest, dirty, position)
            if space.work > space.budget or not _promote(sweep, space, joins, cell, level[cell]):
                return False
    replay_joins(sweep, joins)
    return not joins.overflowed


@subroutine
def lower_cells(sweep: Sweep, space: CellSpace, dirty: DirtySet, level: Int32s, losses: Pairs) -> bool:
    """Lower the demoted cells, each into the ancestor of its new level. Returns False if out of budget or room."""
    forest = sweep.forest
    for position in range(dirty.cell_count):
        cell = dirty.cells[position]
        if level[cell] < forest.level[cell]:
            _expect(space, forest, dirty, position)
            node = _ancestor_at(forest, forest.node[cell], level[cell])
            if space.work > space.budget or (level[cell] and not node):
                return False
            child = child_at_hand(forest, cell) if space.width(space) == 1 else 0
            if child and forest.nodes[child].first_cell and level[cell] == forest.level[cell] - 1:
                sink(sweep, space, losses, cell, node, forest.nodes[child].first_cell)
                continue
            if level[cell]:  # or else it has no link left
                _lose_partners(sweep, space, losses, cell, level[cell])
            forest.level[cell] = level[cell]
            move_cell(sweep, cell, node)
    return True


@subroutine
def _lose_partners(sweep: Sweep, space: CellSpace, losses: Pairs, cell: int, level: int) -> None:
    """Pair a falling cell with its partners. Only those connected above it, and so without it, are thinned out."""
    forest, old_level, width = sweep.forest, sweep.forest.level[cell], space.width(space)
    count, above = _scan_moving(space, forest, cell, level, old_level)
    higher = above * width
    for link in range(count):
        a, b = space.partners(space, link)
        lost_at = link_level(forest.level, a, b)
        for position in range(link * width, (link + 1) * width if lost_at > level else 0):
            partner = space.found[position]
            if forest.level[partner] > lost_at == old_level:
                space.higher[higher] = partner
                higher += 1
            else:
                add_pair(losses, lost_at, cell, partner)
        if not b:
            _reshare_edge(forest, cell, a, level)
    for position in range(thin_out(sweep.lines, forest, space.higher, higher, 0)):
        add_pair(losses, old_level, cell, space.higher[position])


@subroutine
def _scan_moving(space: CellSpace, forest: Forest, cell: int, low: int, high: int) -> tuple[int, int]:
    """Scan a cell that moves between two levels. Links of the lower one matter only for a vertex's shares."""
    count, above = space.scan(space, cell, forest.level, low if len(forest.shares) else low + 1, high)
    prefetch_partners(space, count, forest.node)
    if len(forest.shares):
        prefetch_partners(space, count, forest.shares)
    return count, above


@subroutine
def _expect(space: CellSpace, forest: Forest, dirty: DirtySet, position: int) -> None:
    last = dirty.cell_count - 1
    far, near = (
        dirty.cells[min(position + 2 * _LOOKAHEAD, last)],
        dirty.cells[min(position + _LOOKAHEAD, last)],
    )
    space.locate(space, far)
    space.expect(space, near)
    _expect_cell(forest, near)
    prefetch(forest.cells, near)
    if not len(forest.ends):
        prefetch(forest.keys, near)


@subroutine
def _expect_cell(forest: Forest, cell: int) -> None:
    prefetch(forest.level, cell)
    prefetch(forest.node, cell)
    if len(forest.shares):
        prefetch(forest.shares, cell)


@subroutine
def _keep_net_changes(dirty: DirtySet, forest: Forest, level: Int32s) -> None:
    kept = 0
    for position in range(dirty.cell_count):
        cell = dirty.cells[position]
        dirty.is_marked[cell] = 0
        dirty.cells[kept], dirty.old_level[kept] = cell, forest.level[cell]
        kept += level[cell] != forest.level[cell]
    dirty.cell_count = kept


@subroutine
def _promote(sweep: Sweep, space: CellSpace, joins: Pairs, cell: int, level: int) -> bool:
    """The cell enters the node of a partner of its new level, or else a new one, and is joined with the rest."""
    forest, old_level, width = sweep.forest, sweep.forest.level[cell], space.width(space)
    count, above = _scan_moving(space, forest, cell, old_level, level)
    higher, node = above * width, 0
    for link in range(count):
        a, b = space.partners(space, link)
        if link_level(forest.level, a, b) == level:
            node = forest.node[a if forest.level[a] == level else b]
            for position in range(link * width, (link + 1) * width):
                space.higher[higher] = space.found[position]
                higher += 1
        if not b:
            _reshare_edge(forest, cell, a, level)
    if not node:
        node = new_node(forest, level)
        if not node:
            return False
    add_join(sweep, joins, forest.node[cell], node)
    move_cell(sweep, cell, node)
    forest.level[cell] = level

    lines = sweep.lines
    for position in range(thin_out(lines, forest, space.higher, higher, line_of(lines, forest, node))):
        add_join(sweep, joins, node, forest.node[space.higher[position]])
    for link in range(count if level > old_level + 1 else 0):
        a, b = space.partners(space, link)
        if old_level < link_level(forest.level, a, b) < level:
            _join_link(sweep, joins, cell, a, b)
    return True


@subroutine
def _join_link(sweep: Sweep, joins: Pairs, a: int, b: int, c: int) -> None:
    """Its lowest cell is joined with each of the others."""
    level = sweep.forest.level
    if level[b] < level[a]:
        a, b = b, a
    if c and level[c] < level[a]:
        a, c = c, a
    if level[a]:
        _join_cells(sweep, joins, a, b)
        if c:
            _join_cells(sweep, joins, a, c)


@subroutine
def _join_cells(sweep: Sweep, joins: Pairs, a: int, b: int) -> None:
    forest, lines = sweep.forest, sweep.lines
    if line_of(lines, forest, forest.node[a]) != line_of(lines, forest, forest.node[b]):
        add_join(sweep, joins, forest.node[a], forest.node[b])


@subroutine
def _lose_link(forest: Forest, losses: Pairs, a: int, b: int, c: int) -> None:
    level = min(forest.level[a], link_level(forest.level, b, c))
    if level:
        add_pair(losses, level, a, b)
        if c:
            add_pair(losses, level, a, c)


@subroutine
def _share_edge(forest: Forest, a: int, b: int, sign: int) -> None:
    """An edge came or went."""
    for cell, other in ((a, b), (b, a)):
        share = edge_share(forest.level[cell], forest.level[other])
        change_share(forest, cell, share * (sign == LOST), share * (sign != LOST))


@subroutine
def _reshare_edge(forest: Forest, cell: int, neighbour: int, new_level: int) -> None:
    other_level = forest.level[neighbour]
    before, after = edge_share(forest.level[cell], other_level), edge_share(new_level, other_level)
    change_share(forest, cell, before, after)
    change_share(forest, neighbour, 2 - before, 2 - after)


@subroutine
def _ancestor_at(forest: Forest, node: int, level: int) -> int:
    """The ancestor with exactly this level, put into the chain if there is none. 0 at level 0."""
    if not level:
        return 0
    nodes = forest.nodes
    while nodes[nodes[node].parent].level > level:
        node = nodes[node].parent
    parent = nodes[node].parent
    return parent if nodes[parent].level == level else insert_node(forest, level, node)
