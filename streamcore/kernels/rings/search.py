"""From seeds to rings: drop and add one vertex at a time while that raises the score.

Every vertex's links into the group are kept up, so trying a move costs O(1), and making it costs the degree.
"""

import math

from streamcore.kernels.rings.graph import LEAST_LINKS, LEAST_MEMBERS, Lists, lift, score
from streamcore.kernels.runtime.jit import Int8s, Int32s, Int64s, Slots, kernel, subroutine
from streamcore.kernels.runtime.state import State

_FREE, _NEAR, _MEMBER, _REACHED, _TAKEN = range(5)
_ADD, _DROP = 1, -1
_MOST_ROUNDS = 8  # dropping a member with too few links may lower the score, so moves could go in a circle
_SEED_SHARE = 16  # a seed may take this part of the budget that is left, so that small ones get their turn
_TRIES_PER_ENTRY = 4  # trying a move is cheaper than reading a list
_KEPT_SCORE = 0.9  # the rest may be given up for members that surely belong

# What is too weak, too large or too loose to be called a ring. docs/guides/rings.md states these.
_LEAST_LIFT = 2.0
_LARGE, _LEAST_LIFT_IF_LARGE = 100, 10.0
_MOST_PAIRS_PER_PATH = 4


class Search(State):
    """The group in hand, and the rings found before it."""

    graph: Lists
    budget: int  # list entries that may still be read

    role: Int8s
    links: Int32s  # by vertex: its neighbours in the group
    near: Slots  # the first `near_count` are the members, past and present, and their neighbours
    near_count: int
    peel_order: Slots
    size: int
    edges: int
    volume: int

    members: Slots  # ring i has the `ring_size[i]` entries after those of ring i - 1
    member_count: int
    ring_count: int
    ring_size: Int64s
    ring_edges: Int64s
    ring_volume: Int64s
    ring_k: Int64s


def new_search(graph: Lists, budget: int) -> Search:
    """A search that has found nothing yet."""
    search = Search(graph=graph, budget=budget)
    count = len(graph.degree)
    search.renew(count, "role", "links", "near", "peel_order", "members")
    search.renew(count // LEAST_MEMBERS, "ring_size", "ring_edges", "ring_volume", "ring_k")
    return search


@kernel
def grow_rings(search: Search, vertices: Slots, first: Int64s, size: Int64s, volume: Int64s) -> None:
    """Take the seeds in order. No vertex gets into two rings, and what a ring leaves of its seed is tried again."""
    for seed in range(len(first)):
        found = True
        while found and _SEED_SHARE * volume[seed] < search.budget:
            for position in range(first[seed], first[seed] + size[seed]):
                if search.role[vertices[position]] != _TAKEN:
                    _move(search, vertices[position], _ADD)
            search.budget -= size[seed]
            found = _improve(search)
            if found:
                _complete(search)
                found = _take_ring(search)
            _clear(search)


@subroutine
def _move(search: Search, v: int, sign: int) -> None:
    graph, role = search.graph, search.role
    _note_near(search, v)
    role[v] = _MEMBER if sign == _ADD else _NEAR
    search.size += sign
    search.edges += sign * search.links[v]
    search.volume += sign * graph.degree[v]
    search.budget -= graph.degree[v]
    for entry in range(graph.start[v], graph.start[v] + graph.degree[v]):
        w = graph.neighbours[entry]
        search.links[w] += sign
        _note_near(search, w)


@subroutine
def _note_near(search: Search, v: int) -> None:
    if search.role[v] == _FREE:
        search.role[v] = _NEAR
        search.near[search.near_count] = v
        search.near_count += 1


@subroutine
def _score(search: Search) -> float:
    return score(search.graph, search.size, search.edges, search.volume)


@subroutine
def _score_after(search: Search, v: int, sign: int) -> float:
    edges, volume = search.edges + sign * search.links[v], search.volume + sign * search.graph.degree[v]
    return score(search.graph, search.size + sign, edges, volume)


@subroutine
def _improve(search: Search) -> bool:
    """Trim and grow in turn. Returns whether the group may still be a ring."""
    for rounds in range(_MOST_ROUNDS + 1):
        while _sweep(search, _DROP):
            pass
        if search.size < LEAST_MEMBERS or _sprawls(search.graph, search.size, search.edges, search.volume):
            return False
        if rounds == _MOST_ROUNDS or not (_sweep(search, _ADD) or _peel(search)):
            break
    return True


@subroutine
def _sweep(search: Search, sign: int) -> bool:
    """Make each addition, or each removal, that pays. Returns whether there was one."""
    moved = False
    current = _score(search)
    search.budget -= search.near_count // _TRIES_PER_ENTRY
    for position in range(search.near_count):
        v = search.near[position]
        linked = search.links[v] >= LEAST_LINKS
        if sign == _ADD:
            pays = linked and search.role[v] == _NEAR and _score_after(search, v, _ADD) > current
        else:
            pays = search.role[v] == _MEMBER and (
                not linked or (search.size > LEAST_MEMBERS and _score_after(search, v, _DROP) > current)
            )
        if pays:
            _move(search, v, sign)
            current = _score(search)
            moved = True
    return moved


@subroutine
def _peel(search: Search) -> bool:
    """Drop the weakest member again and again, then go back to the best group on the way. Returns whether it is new.

    A ring may score more alone than with another ring or a loose crowd, though no single removal shows that. A
    member's hold is its links, times the share of its edges that they are.
    """
    count = search.size
    cost = count * count // 2
    if _SEED_SHARE * cost > search.budget:
        return False
    search.budget -= cost
    order, listed = search.peel_order, 0
    for position in range(search.near_count):
        order[listed] = search.near[position]
        listed += search.role[search.near[position]] == _MEMBER
    best, best_dropped = _score(search), 0
    for dropped in range(count - LEAST_MEMBERS):
        weakest, least = dropped, math.inf
        for position in range(dropped, count):
            v = order[position]
            hold = 1.0 * search.links[v] * search.links[v] / search.graph.degree[v]
            if hold < least:
                weakest, least = position, hold
        order[dropped], order[weakest] = order[weakest], order[dropped]
        _move(search, order[dropped], _DROP)
        if _score(search) > best:
            best, best_dropped = _score(search), dropped + 1
    for position in range(best_dropped, count - LEAST_MEMBERS):
        _move(search, order[position], _ADD)
    return best_dropped > 0


@subroutine
def _complete(search: Search) -> None:
    """Add those who surely belong, least costly first. The best score leaves out a ring's busier members."""
    floor = _KEPT_SCORE * _score(search)
    while search.budget > 0:
        search.budget -= search.near_count // _TRIES_PER_ENTRY
        least_links = max(LEAST_LINKS, search.edges / search.size / 2)
        chosen, best = 0, floor
        for position in range(search.near_count):
            v = search.near[position]
            if search.links[v] >= least_links and search.role[v] == _NEAR:
                after = _score_after(search, v, _ADD)
                if after > best and _beyond_chance(search, v):
                    chosen, best = int(v), after
        if not chosen:
            return
        _move(search, chosen, _ADD)


@subroutine
def _beyond_chance(search: Search, v: int) -> bool:
    """Whether, by Poisson's law, fewer than one vertex in the whole graph would get v's links by chance."""
    graph, links = search.graph, search.links[v]
    expected = 1.0 * graph.degree[v] * search.volume / len(graph.neighbours)
    surprise = expected - links * math.log(expected) + math.lgamma(links + 1.0)
    return links > expected and surprise > math.log(len(graph.degree))


@subroutine
def _sprawls(graph: Lists, size: int, edges: int, volume: int) -> bool:
    """Whether a group is just a busy region: large, not far above chance, and with most of its links leading out."""
    return size > _LARGE and 4 * edges < volume and lift(graph, edges, volume) < _LEAST_LIFT_IF_LARGE


@subroutine
def _take_ring(search: Search) -> bool:
    """Record the connected part around the best linked member, if it is a ring."""
    graph, role, members = search.graph, search.role, search.members
    centre = most = 0
    for position in range(search.near_count):
        v = search.near[position]
        if role[v] == _MEMBER and search.links[v] > most:
            centre, most = int(v), int(search.links[v])
    head = first = search.member_count
    members[first], role[centre] = centre, _REACHED
    tail, ends, volume, paths, k = first + 1, 0, 0, 0, most
    while head < tail:
        v = members[head]
        head += 1
        links = int(search.links[v])
        ends, paths, k = ends + links, paths + links * (links - 1), min(k, links)
        volume += graph.degree[v]
        for entry in range(graph.start[v], graph.start[v] + graph.degree[v]):
            w = graph.neighbours[entry]
            if role[w] == _MEMBER:
                members[tail], role[w] = w, _REACHED
                tail += 1
    size, edges = tail - first, ends // 2
    if (
        size < LEAST_MEMBERS
        or lift(graph, edges, volume) < _LEAST_LIFT
        or size * (size - 1) > _MOST_PAIRS_PER_PATH * paths
        or _sprawls(graph, size, edges, volume)
    ):
        return False
    for position in range(first, tail):
        role[members[position]] = _TAKEN
    ring = search.ring_count
    search.ring_size[ring], search.ring_edges[ring] = size, edges
    search.ring_volume[ring], search.ring_k[ring] = volume, k
    search.ring_count += 1
    search.member_count = tail
    return True


@subroutine
def _clear(search: Search) -> None:
    """The links of a taken vertex are never read, so they need no clearing."""
    for position in range(search.near_count):
        v = search.near[position]
        search.links[v] = 0
        if search.role[v] != _TAKEN:
            search.role[v] = _FREE
    search.near_count = search.size = search.edges = search.volume = 0
