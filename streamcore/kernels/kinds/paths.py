"""Scores that count paths of two steps: shared neighbours, and the 4-cycles or butterflies that pairs of them make."""

from typing import Any

import numpy as np

from streamcore.kernels.kinds.scores import ScorePeel, lose, peel_scores
from streamcore.kernels.peel.cliques.links import Links, slots_of
from streamcore.kernels.runtime.jit import Floats, Int8s, Int32s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run


@subroutine
def _walk(paths: "Paths", gone: Int8s, v: int) -> int:
    """Tally the paths from v by where they end. Returns the entries read."""
    links, tally = paths.links, paths.tally
    for found in range(paths.count):
        tally[paths.reached[found]] = 0
    count = work = 0
    first, end = slots_of(links, v)
    for slot in range(first, end):
        middle = links.apex[slot]
        if not gone[middle]:
            share = paths.share[middle]
            start, stop = slots_of(links, middle)
            work += stop - start
            for far in range(start, stop):
                w = links.apex[far]
                if w != v and not gone[w]:
                    paths.reached[count] = w
                    count += tally[w] == 0
                    tally[w] += share
    paths.count = count
    return work


@subroutine
def _tie(paths: "Paths", w: int) -> float:
    """What the last walk's start and w add to each other's score."""
    tally = paths.tally[w]
    return tally * (tally - 1) / 2 if paths.counts_cycles else tally


@subroutine
def _cycles_through(paths: "Paths", middle: int) -> float:
    """The 4-cycles on the edge from the last walk's start to `middle`."""
    first, end = slots_of(paths.links, middle)
    cycles = 0.0
    for slot in range(first, end):
        cycles += max(paths.tally[paths.links.apex[slot]] - 1, 0.0)
    return cycles


class Paths(State):
    """The vertices from `first` to `end` are scored. The others stay whole."""

    links: Links
    first: int
    end: int
    counts_cycles: int
    share: Floats  # by vertex: what a path through it counts
    tally: Floats  # by vertex
    reached: Slots  # the first `count` have a tally
    count: int

    def __init__(self, links: Links, scored: range, share: Floats | None = None) -> None:
        """Two vertices are tied by the `share` of each common neighbour, or else by their 4-cycles."""
        super().__init__(links=links, first=scored.start, end=scored.stop, counts_cycles=share is None)
        self.share = np.ones(links.vertex_count) if share is None else share
        self.renew(links.vertex_count + 1, "tally", "reached")

    @subroutine
    def score(self, peel: ScorePeel, v: int) -> float:
        peel.work += _walk(self, peel.gone, v)
        total = 0.0
        for found in range(self.count):
            total += _tie(self, self.reached[found])
        return total

    @subroutine
    def remove(self, peel: ScorePeel, v: int) -> None:
        peel.work += _walk(self, peel.gone, v)
        for found in range(self.count):
            if _tie(self, self.reached[found]):
                lose(peel, self.reached[found], _tie(self, self.reached[found]))
        first, end = slots_of(self.links, v)
        for slot in range(first, end):
            middle = self.links.apex[slot]
            if self.first <= middle < self.end and not peel.gone[middle]:
                lose(peel, middle, _cycles_through(self, middle))


def peel_paths(paths: Paths, run: Run) -> Floats:
    """By vertex, its number."""
    cells = np.arange(paths.first, paths.end, dtype=np.uint32)
    return peel_scores(paths, paths.links.vertex_count, run, cells, rounds=not paths.counts_cycles).number


def count_cycles(paths: Paths, run: Run) -> Int32s:
    """By edge, its 4-cycles. Every edge has a scored end."""
    cycles = np.zeros(len(paths.links.faces) // 2, np.int32)
    _in_pieces(_count_cycles, paths, cycles, "counting butterflies", run)
    return cycles


def count_ties(paths: Paths, run: Run) -> Int64s:
    """By scored vertex, the higher ones that it is tied to."""
    ends = np.zeros(paths.end, np.int64)
    _in_pieces(_list_ties, paths, (ends, np.zeros(0, np.uint32)), "counting ties", run)
    return ends


def list_ties(paths: Paths, counts: Int64s, run: Run) -> tuple[Slots, Slots]:
    """The two ends of each tie, after an unused 0-0."""
    higher = np.zeros(int(counts.sum()) + 1, np.uint32)
    starts = np.cumsum(counts) - counts + 1
    _in_pieces(_list_ties, paths, (starts, higher), "listing ties", run)
    return np.repeat(np.arange(paths.end, dtype=np.uint32), np.append(1, counts[1:])), higher


def _in_pieces(work: Any, paths: Paths, result: Any, stage: str, run: Run) -> None:
    gone, v = np.zeros(paths.links.vertex_count, np.int8), paths.first
    while v < paths.end:
        v = work(paths, gone, v, result, run.budget)
        run.progress(stage, v - paths.first, paths.end - paths.first)


@kernel
def _count_cycles(paths: Paths, gone: Int8s, v: int, cycles: Int32s, budget: int) -> int:
    links, work = paths.links, 0
    while v < paths.end and work < budget:
        work += _walk(paths, gone, v)
        first, end = slots_of(links, v)
        for slot in range(first, end):
            cycles[links.cell[slot]] = _cycles_through(paths, links.apex[slot])
        v += 1
    return v


@kernel
def _list_ties(paths: Paths, gone: Int8s, v: int, lists: tuple[Int64s, Slots], budget: int) -> int:
    """Without room for the higher ends, only count them."""
    (ends, higher), work = lists, 0
    while v < paths.end and work < budget:
        work += _walk(paths, gone, v)
        for found in range(paths.count):
            w = paths.reached[found]
            if w > v and _tie(paths, w):
                if len(higher):
                    higher[ends[v]] = w
                ends[v] += 1
        v += 1
    return v
