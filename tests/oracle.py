"""Nuclei and their hierarchy straight from the definitions, on networkx graphs. Slow, and shares no code."""

from itertools import combinations
from typing import NamedTuple

import networkx as nx

ORDERS = {"core": (1, 2), "truss": (2, 3), "nucleus": (3, 4)}


class Nucleus(NamedTuple):
    k: int
    cells: frozenset
    vertices: frozenset
    edges: frozenset
    parent: frozenset | None
    """The parent's cells."""


def cliques(graph, size):
    found = set()
    for maximal in nx.find_cliques(graph):
        found.update(map(frozenset, combinations(maximal, size)))
    return found


def k_offset(r, s):
    return 2 if (r, s) == (2, 3) else 0


def _levels(graph, r, s):
    """For k = 1, 2, ...: the s-cliques, as lists of cells, left once cells in fewer than k are gone."""
    links = [[frozenset(cell) for cell in combinations(clique, r)] for clique in cliques(graph, s)]
    level = 1
    while links:
        counts = {}
        for link in links:
            for cell in link:
                counts[cell] = counts.get(cell, 0) + 1
        kept = [link for link in links if all(counts[cell] >= level for cell in link)]
        if len(kept) == len(links):
            yield level, links
            level += 1
        links = kept


def numbers(graph, r, s):
    """{r-clique: k}, with the truss convention for (2,3)."""
    result = dict.fromkeys(cliques(graph, r), k_offset(r, s))
    for level, links in _levels(graph, r, s):
        result.update((cell, level + k_offset(r, s)) for link in links for cell in link)
    return result


def hierarchy(graph, r, s):
    """Each distinct nucleus once, at its highest k. Its edges are those of its s-cliques."""
    highest = {}
    for level, links in _levels(graph, r, s):
        connected = nx.Graph((link[0], cell) for link in links for cell in link[1:])
        for cells in map(frozenset, nx.connected_components(connected)):
            held = [frozenset().union(*link) for link in links if link[0] in cells]
            edges = frozenset(frozenset(pair) for clique in held for pair in combinations(clique, 2))
            highest[cells] = (level + k_offset(r, s), edges)
    return [
        Nucleus(
            k,
            cells,
            frozenset().union(*cells),
            edges,
            min((other for other in highest if cells < other), key=len, default=None),
        )
        for cells, (k, edges) in highest.items()
    ]


def search(nuclei, vertices, k):
    """The nuclei that a community query must return."""
    holding = [nucleus for nucleus in nuclei if nucleus.vertices >= set(vertices)]
    if k == "any":
        return holding
    if k == "max":
        return [nucleus for nucleus in holding if nucleus.k == max(other.k for other in holding)]
    level_of = {nucleus.cells: nucleus.k for nucleus in nuclei}
    return [n for n in holding if n.k >= k and (n.parent is None or level_of[n.parent] < k)]
