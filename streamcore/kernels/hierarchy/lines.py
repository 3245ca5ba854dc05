"""Thins out the pairs that one cell would make with its many higher *partners*, the other cells of its links.

The forest is cut into paths that lead down from parent to child, here called *lines*. Any two nodes of a line are
connected at the lower one's level, so one partner can stand for all on its line. Real hierarchies are nearly a single
line, so a hub makes a few pairs and not thousands. Nodes get their line on demand, to cost only what a batch touches.
Lines must be erased before each batch, and hold to its end: Join only adds connections, and Split keeps a pair for
each that it breaks.
"""

from typing import Annotated, Any

import numpy as np

from streamcore.kernels.hierarchy.forest import Forest
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State, record

_LINE = record(last_round=np.int64, tip=np.uint32)


class Lines(State):
    """The line of each node that has been asked for. A line is known by one of its nodes."""

    line: Slots  # by node; 0 until it is drawn
    lines: Annotated[Any, _LINE]  # `tip` is its last node; `last_round` says when it last gave a partner
    drawn: Slots  # the nodes that have a line
    drawn_count: int
    round: int  # counts the calls of `thin_out`

    def reset(self, node_capacity: int) -> None:
        self.scratch(node_capacity, "line", "lines", "drawn")
        self.drawn_count = 0


@subroutine
def erase_lines(lines: Lines) -> None:
    """Forget the lines of the last batch."""
    for position in range(lines.drawn_count):
        lines.line[lines.drawn[position]] = 0
    lines.drawn_count = 0


@subroutine
def line_of(lines: Lines, forest: Forest, node: int) -> int:
    """The line that the node is on."""
    if not lines.line[node]:
        _draw_line(lines, forest, node)
    return lines.line[node]


@subroutine
def thin_out(lines: Lines, forest: Forest, partners: Slots, count: int, known: int) -> int:
    """Keep one of `partners[:count]` from each line but `known`, which may be 0. Returns how many are left."""
    lines.round += 1
    lines.lines[known].last_round = lines.round
    latest, kept = known if known else -1, 0
    for position in range(count):
        node = forest.node[partners[position]]
        if lines.line[node] != latest:
            latest = line_of(lines, forest, node)
            partners[kept] = partners[position]
            kept += lines.lines[latest].last_round != lines.round
            lines.lines[latest].last_round = lines.round
    return kept


@subroutine
def _draw_line(lines: Lines, forest: Forest, node: int) -> None:
    """Walk up to the nearest line, and lengthen it if it ends there."""
    first = end = lines.drawn_count
    reached = node
    while reached and not lines.line[reached]:
        lines.drawn[end] = reached
        end += 1
        reached = forest.nodes[reached].parent
    line = lines.line[reached]
    if not reached or lines.lines[line].tip != reached:
        line = node
    lines.lines[line].tip = node
    for position in range(first, end):
        lines.line[lines.drawn[position]] = line
    lines.drawn_count = end
