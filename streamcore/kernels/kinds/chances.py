"""Vertices scored by the edges that they probably have, and edges by their probable triangles.

Losing one edge or triangle lowers such a score by 1 at most, so it is only doubted. It is then rebuilt from
nothing, since dividing a chance out again is unstable. No number exceeds that of the certain graph, so a score
may be cut off anywhere above that, which spares the hubs.
"""

import numpy as np

from streamcore.kernels.kinds.scores import ScorePeel, doubt, peel_scores
from streamcore.kernels.peel.cliques.links import Links, remove_from_link, slots_of
from streamcore.kernels.peel.cliques.triangles import Triangles, drop_edge, find_triangles
from streamcore.kernels.runtime.jit import Floats, Int32s, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import Run

_SLACK = 1e-9  # so that a chance that equals the threshold reaches it however it was rounded
_HEADROOM = 8  # above the certain number: that many losses need no new score


class _Odds(State):
    chance: Floats  # by edge
    threshold: Floats  # one number
    most: Int32s  # by cell: where its score is cut off
    tail: Floats  # by k: the chance that k or more of the events so far happen
    events: int
    limit: int  # the last k in `tail`

    def __init__(self, chance: Floats, threshold: float, certain: Int32s) -> None:
        super().__init__(
            chance=chance, threshold=np.array([threshold * (1 - _SLACK)]), most=certain + _HEADROOM
        )
        self.renew(int(self.most.max()) + 1, "tail")


@subroutine
def _begin(odds: _Odds, cell: int, chance: float) -> None:
    odds.events, odds.limit, odds.tail[0] = 0, odds.most[cell], chance


@subroutine
def _add_event(odds: _Odds, peel: ScorePeel, chance: float) -> bool:
    """Returns whether the score has reached its cut-off."""
    tail = odds.tail
    if odds.events < odds.limit:
        odds.events += 1
        tail[odds.events] = 0
    for k in range(odds.events, 0, -1):
        tail[k] += (tail[k - 1] - tail[k]) * chance
    peel.work += odds.events
    return odds.events == odds.limit and tail[odds.limit] >= odds.threshold[0]


@subroutine
def _likely_count(odds: _Odds) -> float:
    """-1 if not even none is likely."""
    k = odds.events
    while k >= 0 and odds.tail[k] < odds.threshold[0]:
        k -= 1
    return np.float64(k)


def peel_likely_degrees(links: Links, chance: Floats, eta: float, cores: Int32s, run: Run) -> Floats:
    """By vertex, its number. The links are used up."""
    space = _Vertices(links=links, odds=_Odds(chance, eta, cores))
    return peel_scores(space, links.vertex_count, run).number


class _Vertices(State):
    links: Links
    odds: _Odds

    @subroutine
    def score(self, peel: ScorePeel, v: int) -> float:
        links, odds = self.links, self.odds
        _begin(odds, v, 1.0)
        first, end = slots_of(links, v)
        for slot in range(first, end):
            if links.cell[slot] and _add_event(odds, peel, odds.chance[links.cell[slot]]):
                break
        return _likely_count(odds)

    @subroutine
    def remove(self, peel: ScorePeel, v: int) -> None:
        links = self.links
        first, end = slots_of(links, v)
        peel.work += end - first
        for slot in range(first, end):
            if links.cell[slot]:
                remove_from_link(links, links.apex[slot], v)
                doubt(peel, links.apex[slot], 1)


def peel_likely_triangles(links: Links, chance: Floats, gamma: float, levels: Int32s, run: Run) -> Floats:
    """By edge, its number, given the levels of the certain trusses. The links are used up."""
    space = _Edges(triangles=Triangles(links), odds=_Odds(chance, gamma, levels))
    return peel_scores(space, len(chance), run).number


class _Edges(State):
    triangles: Triangles
    odds: _Odds

    @subroutine
    def score(self, peel: ScorePeel, edge: int) -> float:
        triangles, odds = self.triangles, self.odds
        _begin(odds, edge, odds.chance[edge])
        for found in range(find_triangles(triangles, edge)):
            if _add_event(
                odds, peel, odds.chance[triangles.own[found]] * odds.chance[triangles.other[found]]
            ):
                break
        peel.work += triangles.scanned
        count = _likely_count(odds)
        return count + 2 if count >= 0 else 0.0

    @subroutine
    def remove(self, peel: ScorePeel, edge: int) -> None:
        triangles = self.triangles
        for found in range(find_triangles(triangles, edge)):
            doubt(peel, triangles.own[found], 1)
            doubt(peel, triangles.other[found], 1)
        peel.work += triangles.scanned
        drop_edge(triangles, edge)
