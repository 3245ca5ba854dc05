"""One k-core, and what it gains or loses with a single vertex."""

import numpy as np

from streamcore.kernels.peel.cliques.links import Links, slots_of
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.heap import Heap, pop, push

OUT, IN, ANCHORED = 0, 1, 2
_FOLLOWING = 3  # outside, but on trial as the follower of an anchor


class Cascade(State):
    """A set of vertices that lose their place with fewer than k neighbours in it."""

    links: Links
    k: int
    place: Int8s
    support: Int32s  # of a member: its neighbours that are members, or have fallen but not yet told it
    fallen: Slots  # the first `count`, in the order in which they fell
    count: int

    def __init__(self, links: Links, k: int, anchors: list[int]) -> None:
        """Leaves the k-core. The vertices of the (k - 1)-core fall last."""
        slots = links.vertex_count
        super().__init__(links=links, place=np.full(slots, IN, np.int8), fallen=np.zeros(slots, np.uint32))
        self.support = links.of["length"].astype(np.int32)
        self.place[anchors], self.place[0] = ANCHORED, OUT
        for self.k in min(k, slots) - 1, min(k, slots):
            self.drop(np.flatnonzero((self.place == IN) & (self.support < self.k)))

    def drop(self, members: np.ndarray | list[int]) -> None:
        """Take out some members, and all that depend on them."""
        first = self.count
        self.count += len(members)
        self.fallen[first : self.count], self.place[members] = members, OUT
        _drop(self, first)


@kernel
def _drop(cascade: Cascade, head: int) -> None:
    _spread(cascade, head, IN)


@subroutine
def _spread(cascade: Cascade, head: int, place: int) -> None:
    """Let the fallen from `head` on tell their neighbours. Only those of the given place can fall."""
    links = cascade.links
    while head < cascade.count:
        first, end = slots_of(links, cascade.fallen[head])
        head += 1
        for slot in range(first, end):
            w = links.apex[slot]
            cascade.support[w] -= 1
            if cascade.place[w] == place and cascade.support[w] < cascade.k:
                cascade.place[w], cascade.fallen[cascade.count] = OUT, w
                cascade.count += 1


@kernel
def drop_in_turn(cascade: Cascade, turns: Slots, turn_of: Int32s) -> None:
    """Drop each of `turns` that is still a member. Note for all that fall the turn, from 1, in which they do."""
    for turn in range(len(turns)):
        if cascade.place[turns[turn]] == IN:
            first = _drop_one(cascade, turns[turn])
            for position in range(first, cascade.count):
                turn_of[cascade.fallen[position]] = turn + 1


@subroutine
def _drop_one(cascade: Cascade, v: int) -> int:
    first = cascade.count
    cascade.place[v], cascade.fallen[first] = OUT, v
    cascade.count += 1
    _spread(cascade, first, IN)
    return first


@kernel
def count_losses(cascade: Cascade, loss: Int32s, start: int, stop: int, budget: int) -> int:
    """By member, how many fall with it. One that falls with a lower one can do no better, and gets -1."""
    for v in range(start, stop):
        if budget <= 0:
            return v
        if cascade.place[v] == IN and loss[v] == 0:
            before = _drop_one(cascade, v)
            loss[v] = cascade.count - before
            while cascade.count > before:
                cascade.count -= 1
                w = cascade.fallen[cascade.count]
                cascade.place[w] = IN
                if w > v:
                    loss[w] = -1
                first, end = slots_of(cascade.links, w)
                budget -= end - first
                for slot in range(first, end):
                    cascade.support[cascade.links.apex[slot]] += 1
    return stop


class Followers(State):
    """Finds the vertices that an anchor would bring into a k-core.

    They are in the (k - 1)-core, and each fell after the anchor or another of them that is its neighbour. So the
    search goes only onward in the order of falling, and only through vertices that could then have k neighbours.
    """

    trial: Cascade
    position: Int32s  # in the order of falling. Members come after all
    hope: Int32s  # of a vertex of the (k - 1)-core: its neighbours that fell after it or never. Else very low
    backers: Int32s  # its earlier neighbours that may follow
    waiting: Heap
    hopeful: Slots

    def __init__(self, links: Links, u: Slots, v: Slots, k: int, anchors: list[int]) -> None:
        trial, slots = Cascade(links, k, anchors), links.vertex_count
        super().__init__(trial=trial, position=np.full(slots, slots, np.int32), waiting=Heap())
        self.position[trial.fallen[: trial.count]] = np.arange(trial.count)
        earlier = np.where(self.position[u] < self.position[v], u, v)
        self.hope = np.bincount(earlier, minlength=slots).astype(np.int32)
        self.hope[(Cascade(links, k - 1, anchors).place == OUT) | (trial.place != OUT)] = -slots
        self.renew(slots, "backers", "hopeful")
        self.waiting.reset(slots + 1)
        trial.count = 0


@kernel
def count_gains(search: Followers, gain: Int32s, start: int, stop: int, budget: int) -> int:
    """By vertex outside the core, how many it would bring in as an anchor, itself included."""
    trial, links = search.trial, search.trial.links
    for anchor in range(start, stop):
        if budget <= 0:
            return anchor
        if trial.place[anchor] != OUT:
            continue
        count = _list_hopeful(search, anchor)
        trial.place[anchor] = ANCHORED
        for position in range(1, count):
            w = search.hopeful[position]
            first, end = slots_of(links, w)
            trial.support[w] = 0
            for slot in range(first, end):
                trial.support[w] += trial.place[links.apex[slot]] != OUT
        for position in range(1, count):
            w = search.hopeful[position]
            if trial.support[w] < trial.k:
                trial.place[w], trial.fallen[trial.count] = OUT, w
                trial.count += 1
        _spread(trial, 0, _FOLLOWING)
        gain[anchor], trial.count = count - trial.count, 0
        for position in range(count):
            trial.place[search.hopeful[position]] = OUT
            budget -= links.of[search.hopeful[position]].length
    return stop


@subroutine
def _list_hopeful(search: Followers, anchor: int) -> int:
    trial, links, count = search.trial, search.trial.links, 0
    push(search.waiting, 0, anchor)
    while search.waiting.size:
        v = pop(search.waiting)
        backers, search.backers[v] = search.backers[v], 0
        if v == anchor or search.hope[v] + backers >= trial.k:
            trial.place[v], search.hopeful[count] = _FOLLOWING, v
            count += 1
            first, end = slots_of(links, v)
            for slot in range(first, end):
                w = links.apex[slot]
                if search.hope[w] >= 0 and search.position[w] > search.position[v]:
                    if not search.backers[w]:
                        push(search.waiting, search.position[w], w)
                    search.backers[w] += 1
    return count
