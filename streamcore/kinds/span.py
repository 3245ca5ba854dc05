"""Span-cores: the cores of the edges that last through an interval (Galimberti et al. 2018).

From one start, the graph changes only where an edge ends, so only those intervals are peeled. Many of them are
laid side by side as one graph, which the peel of plain cores takes in one go.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamcore.errors import InputError
from streamcore.kernels.peel.cliques.neighbours import adjacency
from streamcore.kernels.runtime.jit import Int64s
from streamcore.kernels.structures.radix import row_order, sort_with_order
from streamcore.kinds.inputs import TIMED
from streamcore.kinds.kind import Kind, Settings
from streamcore.kinds.parameters import Parameter, true_or_false
from streamcore.kinds.results import Rows
from streamcore.kinds.shared.skyline import require_rows, sorted_rows
from streamcore.machine.runs import Run
from streamcore.text.durations import parse_duration
from streamcore.topology.input_graph import InputGraph, core_numbers, run_starts

_COLUMNS = ("start", "end", "vertex", "core")
_EDGES_AT_ONCE = 1 << 15  # so that a batch stays in the cache


class _Intervals:
    """The intervals at whose end some edge ends, by start and then the longest first.

    The edges of a slot are sorted by how long they go on, and its vertices by their first edge. So the graph of an
    interval has the first `edges` from `first_edge`, and the first `vertices` from `first_vertex`.
    """

    def __init__(self, graph: InputGraph, step: float, maximal: bool) -> None:
        u, v, slot = graph.u[1:], graph.v[1:], _slots(graph.tags, step)[graph.tag[1:]]
        once = run_starts(u, v, slot)
        u, v, slot = u[once], v[once], slot[once]
        begins = run_starts(u, v, slot - np.arange(len(slot)))
        until = slot[np.roll(begins, -1)][np.cumsum(begins) - 1]
        order = row_order(slot, -until)
        slot, until, begins = slot[order], until[order], begins[order]
        opens = run_starts(slot)
        rank, opening = np.cumsum(opens) - 1, np.flatnonzero(opens)

        ends = np.column_stack((u[order], v[order])).ravel()
        self.place, is_new = _by_first_appearance(
            rank.astype(np.uint64).repeat(2) * graph.vertex_slots + ends
        )
        self.vertex = ends[is_new]
        before = np.append(0, np.cumsum(is_new))[::2]  # by edge: the vertices that earlier edges brought

        last = np.flatnonzero(np.roll(run_starts(slot, until), -1))
        begun = np.append(0, np.cumsum(begins))
        if maximal:  # without an edge that begins at its start, an interval has the graph of a wider one
            last = last[begun[last + 1] > begun[opening[rank[last]]]]
        self.start, self.end = slot[last], until[last]
        self.first_edge = opening[rank[last]]
        self.first_vertex = before[self.first_edge]
        self.edges, self.vertices = last + 1 - self.first_edge, before[last + 1] - self.first_vertex

    def batches(self, run: Run) -> Iterator[tuple[Any, Any, Any]]:
        """For the vertices of some successive intervals: the interval, the vertex and its core number there."""
        done, first = np.cumsum(self.edges), 0
        while first < len(done):
            batch = slice(first, int(done.searchsorted(done[first] + _EDGES_AT_ONCE)))
            edges, vertices = self.edges[batch], self.vertices[batch]
            shift = (np.cumsum(vertices) - vertices + 1 - self.first_vertex[batch]).repeat(edges)
            rows = _ranges(self.first_edge[batch], edges)
            u, v = ((self.place[2 * rows + side] + shift).astype(np.uint32) for side in (0, 1))
            cores = core_numbers(adjacency(u, v, int(vertices.sum()) + 1))[1:]
            interval = np.arange(first, batch.stop).repeat(vertices)
            yield interval, self.vertex[_ranges(self.first_vertex[batch], vertices)], cores
            first = batch.stop
            run.progress("peeling the edges of intervals", int(done[first - 1]), int(done[-1]))


def _slots(times: Any, step: float) -> Int64s:
    with np.errstate(over="ignore"):
        slots = np.floor(times / step)
    if not np.abs(slots).max(initial=0) < 2**53:
        raise InputError(f"step is {step:g} seconds: that is too short to number the slots of these times")
    return slots.astype(np.int64)


def _by_first_appearance(keys: Any) -> tuple[Any, Any]:
    """Each key's number, from 0 in the order in which they first appear; and whether this is that appearance."""
    order = sort_with_order(keys)
    starts, is_new, number = run_starts(keys), np.zeros(len(keys), bool), np.empty(len(keys), np.int64)
    is_new[order[starts]] = True
    number[order] = (np.cumsum(is_new) - 1)[order[starts]][np.cumsum(starts) - 1]
    return number, is_new


def _ranges(firsts: Int64s, counts: Int64s) -> Int64s:
    return np.arange(counts.sum()) + (firsts - np.cumsum(counts) + counts).repeat(counts)


def _compute(graph: InputGraph, run: Run, step: float, maximal: bool) -> Rows:
    intervals = _Intervals(graph, step, maximal)
    return sorted_rows(_COLUMNS, (_maximal_cores if maximal else _all_cores)(intervals, run))


def _all_cores(intervals: _Intervals, run: Run) -> Iterator[Int64s]:
    start, end = intervals.start, intervals.end
    is_shortest = np.roll(run_starts(start), -1)
    alike = end - np.where(is_shortest, start - 1, np.roll(end, -1))  # intervals with the same graph
    require_rows(int(alike.astype(float) @ intervals.vertices), len(_COLUMNS))
    for interval, vertex, core in intervals.batches(run):
        copies = alike[interval]
        ends = _ranges(end[interval] - copies + 1, copies)
        yield np.column_stack(
            (start[interval].repeat(copies), ends, vertex.repeat(copies), core.repeat(copies))
        )


def _maximal_cores(intervals: _Intervals, run: Run) -> Iterator[Int64s]:
    """The wider intervals come earlier, so one is maximal if it ends after all before it that reach its number."""
    start, end = intervals.start, intervals.end
    latest: dict[int, int] = {}  # by k: the last end so far of an interval with a k-core
    for interval, vertex, core in intervals.batches(run):
        own = interval - interval[0]
        highest = np.maximum.reduceat(core, np.flatnonzero(run_starts(own)))
        is_maximal, reaching = np.zeros(len(highest), bool), np.arange(len(highest))
        for k in range(1, int(highest.max()) + 1):
            reaching = reaching[highest[reaching] >= k]
            ends = end[reaching + interval[0]]
            so_far = np.maximum.accumulate(np.append(latest.get(k, ends.min() - 1), ends))
            is_maximal[reaching], latest[k] = ends > so_far[:-1], so_far[-1]
        rows = is_maximal[own] & (core == highest[own])
        yield np.column_stack((start[interval[rows]], end[interval[rows]], vertex[rows], core[rows]))


def _forecast(graph: InputGraph, settings: Settings) -> str:
    intervals = _Intervals(graph, **settings)
    return f"peels {len(intervals.edges):,} intervals with {int(intervals.edges.sum()):,} edges in all"


KIND = Kind(
    "span",
    "Groups in which every vertex keeps k neighbours all through an interval of time.",
    _COLUMNS,
    _compute,
    "O(m) per interval",
    TIMED,
    (
        Parameter("step", 1, parse_duration, "The length of a slot: seconds, or a length such as 5m."),
        Parameter(
            "maximal", True, true_or_false, "Only the cores that no longer interval or higher k includes."
        ),
    ),
    unranked=lambda settings: "a vertex has a number for each interval",
    forecast=_forecast,
    bytes_per_edge=192,
)
