"""Reading the forest. With the cell-to-node table it is the two-level index of Lu, Feng and Cao."""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.forest import Forest, next_in_subtree
from streamcore.kernels.runtime.jit import Int64s, Slots, brief_kernel, kernel
from streamcore.kernels.runtime.state import State, record

_VISIT = record(visitor=np.int64, hits=np.int64)


class Visits(State):
    """Scratch space for `find_common_nodes`."""

    nodes: Annotated[Any, _VISIT]
    last_visitor: int  # rises with every vertex of every query, so nothing needs clearing
    found: Slots


@brief_kernel
def find_common_nodes(forest: Forest, visits: Visits, cells: Slots, ends: Int64s, level: int) -> int:
    """Write to `visits.found` the nodes above some cell of every run `cells[ends[i - 1]:ends[i]]`.

    A positive `level` keeps those that are the community at that level, -1 the highest, and 0 all.
    """
    nodes, found = forest.nodes, visits.found
    first_visitor = visits.last_visitor + 1
    count = start = highest = 0
    for end in ends:
        visits.last_visitor += 1
        for position in range(start, end):
            node = forest.node[cells[position]]
            while node and visits.nodes[node].visitor != visits.last_visitor:
                visit = visits.nodes[node]
                visit.hits = 1 if visit.visitor < first_visitor else visit.hits + 1
                visit.visitor = visits.last_visitor
                if visit.hits == len(ends):
                    found[count] = node
                    count += 1
                    highest = max(highest, nodes[node].level)
                node = nodes[node].parent
        start = end
    if not level:
        return count
    level = highest if level < 0 else level
    kept = 0
    for position in range(count):
        record = nodes[found[position]]
        found[kept] = found[position]
        kept += record.level >= level and nodes[record.parent].level < level
    return kept


@kernel
def list_cells(forest: Forest, root: int, cells: Slots) -> None:
    """Write the cells of `root`'s subtree to `cells`."""
    count = 0
    node = root
    while node:
        cell = forest.nodes[node].first_cell
        while cell:
            cells[count] = cell
            count += 1
            cell = forest.cells[cell].next
        node = next_in_subtree(forest, root, node)


@kernel
def count_parts(
    forest: Forest, roots: Slots, parts: Slots, width: int, last_seen: Slots, path: Slots, counts: Int64s
) -> None:
    """For every node under `roots`, count the distinct parts (vertices, say) of its subtree's cells.

    Cell c's parts are `parts[c * width:][:width]`. One pre-order walk does it: a part counts at each node that
    has it, and once less at the deepest node that already holds its previous sighting. `last_seen` starts as
    zeros. `path` has two entries per level: a node on the way down, and the time it was entered.
    """
    nodes = forest.nodes
    time = 0
    for root in roots:
        node, depth = int(root), 0
        while node:
            time += 1
            path[2 * depth], path[2 * depth + 1] = node, time
            depth += 1
            counts[node] = 0
            cell = nodes[node].first_cell
            while cell:
                for position in range(cell * width, (cell + 1) * width):
                    before = last_seen[parts[position]]
                    if before == time:
                        continue
                    last_seen[parts[position]] = time
                    counts[node] += 1
                    low, high = -1, depth
                    while high - low > 1:
                        middle = (low + high) >> 1
                        low, high = (middle, high) if path[2 * middle + 1] <= before else (low, middle)
                    if low >= 0:
                        counts[path[2 * low]] -= 1
                cell = forest.cells[cell].next
            node = next_in_subtree(forest, root, node)
            while depth > 1 and (not node or path[2 * depth - 2] != nodes[node].parent):
                depth -= 1
                counts[path[2 * depth - 2]] += counts[path[2 * depth]]
