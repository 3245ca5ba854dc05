"""Breadth-first searches: vertices scored by how many others are near, and a graph's distances."""

import numpy as np

from streamcore.kernels.kinds.scores import ScorePeel, doubt, lose, peel_scores
from streamcore.kernels.peel.cliques.links import Links, slots_of
from streamcore.kernels.runtime.jit import Floats, Int8s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run


@subroutine
def _search(balls: "_Balls", gone: Int8s, v: int) -> int:
    """Fill `queue` and `within` from v, as far as `depth`. Returns the entries read."""
    links, queue = balls.links, balls.queue
    balls.searches += 1
    balls.seen[v], queue[0], balls.within[0] = balls.searches, v, 1
    head, tail, depth, work = 0, 1, 0, 0
    while depth < balls.radius and head < tail:
        while head < balls.within[depth]:
            first, end = slots_of(links, queue[head])
            head, work = head + 1, work + end - first
            for slot in range(first, end):
                w = links.apex[slot]
                queue[tail] = w
                tail += (balls.seen[w] != balls.searches) & (gone[w] == 0)
                balls.seen[w] = balls.searches
        depth += 1
        balls.within[depth] = tail
    balls.depth = depth
    return work


class _Balls(State):
    links: Links
    radius: int
    searches: int
    seen: Int64s  # by vertex: the last search that met it
    queue: Slots
    within: Int64s  # by distance: how many of the queue are no further
    depth: int

    def __init__(self, links: Links, radius: int) -> None:
        super().__init__(links=links, radius=min(radius, 2 * links.vertex_count))
        self.renew(links.vertex_count + 1, "seen", "queue", "within")

    @subroutine
    def score(self, peel: ScorePeel, v: int) -> float:
        peel.work += _search(self, peel.gone, v)
        return np.float64(self.within[self.depth] - 1)

    @subroutine
    def remove(self, peel: ScorePeel, v: int) -> None:
        """A vertex loses at most those that it reached through v: at the rim, that is v alone."""
        peel.work += _search(self, peel.gone, v)
        for depth in range(1, self.depth + 1):
            for position in range(self.within[depth - 1], self.within[depth]):
                w = self.queue[position]
                if depth == self.radius and not peel.of[w].doubted:
                    lose(peel, w, 1.0)
                else:
                    doubt(peel, w, self.within[min(self.radius - depth, self.depth)])


def peel_balls(links: Links, radius: int, run: Run) -> Floats:
    """By vertex, its number."""
    return peel_scores(_Balls(links, radius), links.vertex_count, run).number


def count_distances(links: Links, run: Run) -> Int64s:
    """By distance from 1, the unordered pairs of vertices that far apart. Entry 0 is 0."""
    slots = links.vertex_count
    balls, gone, pairs = _Balls(links, slots), np.zeros(slots, np.int8), np.zeros(slots + 1, np.int64)
    run._replace(threads=1).in_pieces(
        "measuring distances",
        slots,
        lambda: balls,
        lambda balls, first, end: _count_distances(balls, gone, max(first, 1), end, pairs, run.budget),
    )
    return pairs // 2


@kernel
def _count_distances(balls: _Balls, gone: Int8s, v: int, end: int, pairs: Int64s, budget: int) -> int:
    while v < end and budget > 0:
        budget -= _search(balls, gone, v)
        for depth in range(1, balls.depth + 1):
            pairs[depth] += balls.within[depth] - balls.within[depth - 1]
        v += 1
    return v
