"""Four rings are planted on random vertices of a real graph, with each of five seeds: a clique of 10, 20 vertices with
60% of their edges, two sides of 12 with 80%, and 30 on 8 with 90%. Each member also gets five edges to vertices chosen
in proportion to their degree. A ring is found if one of a method's top ten groups overlaps it by 0.7 (intersection
over union). The Fraudar figure comes from our own port of its peel (Hooi et al., KDD 2016), not from its authors' code.
It runs on the adjacency matrix, and each block's edges are removed before the next is sought. Leiden's communities
(igraph, by modularity) are ranked by the rings' score.

The first three graphs are answers on a forum, private messages and file sharing. The other four are co-authors,
friends (two graphs) and follows, which have many dense groups of their own.
"""

import heapq
import random

import numba
import numpy as np

from benchmarks.harness import Figure, peer_graph, real_graph, simple_edges
from streamcore import StreamGraph
from tests.findings.planting import SHAPES, overlap, plant

TITLE = "Finding planted rings"
GRAPHS = {
    "sx-mathoverflow": "streams/sx-mathoverflow.txt.gz",
    "CollegeMsg": "streams/CollegeMsg.txt.gz",
    "p2p-Gnutella08": "graphs/p2p-Gnutella08.txt",
    "CA-HepTh": "graphs/CA-HepTh.txt",
    "facebook_combined": "graphs/facebook_combined.txt",
    "MIT8": "graphs/MIT8.txt.gz",
    "ego-twitter": "graphs/ego-twitter.txt.gz",
}
_SEEDS, _CAMOUFLAGE, _TOP = 5, 5, 10


def run() -> list[Figure]:
    """For each graph, the rings that streamcore finds, with those that the other methods find beside them."""
    random.seed(1)  # igraph draws from it
    figures, total = [], _SEEDS * len(SHAPES)
    for name, file in GRAPHS.items():
        real, found = real_graph(file), np.zeros(3, int)
        for seed in range(_SEEDS):
            edges, planted = plant(real, SHAPES.values(), _CAMOUFLAGE, seed)
            edges = simple_edges(edges)  # every vertex keeps an edge, and so its number
            ours = [ring.members for ring in StreamGraph.from_edges(edges).rings(_TOP)]
            found += [
                sum(any(overlap(ring, group) >= 0.7 for group in groups) for ring in planted)
                for groups in (ours, _fraudar(edges), _leiden(edges))
            ]
        detail = f"our port of Fraudar finds {found[1]}, and Leiden {found[2]}"
        figures.append(Figure(name, int(found[0]), f"of {total} rings", at_least=total, detail=detail))
    return figures


def _leiden(edges: np.ndarray) -> list[list[int]]:
    clustering = peer_graph(edges).community_leiden("modularity", n_iterations=-1)
    owner = np.array(clustering.membership)[edges]
    inner = np.bincount(owner[owner[:, 0] == owner[:, 1], 0], minlength=len(clustering))
    expected = np.bincount(owner.ravel()) ** 2 / (4 * len(edges))
    scores = inner / clustering.sizes() * np.log(np.maximum(inner, 1) / expected)
    return [clustering[int(best)] for best in np.argsort(-scores)[:_TOP]]


def _fraudar(edges: np.ndarray) -> list[list[int]]:
    """Hooi et al., KDD 2016. Vertex v is row v, and column v + count."""
    count = edges.max() + 1
    cells = np.concatenate([edges, edges[:, ::-1]]) + np.array([0, count])
    blocks = []
    while len(cells) and len(blocks) < _TOP:
        weights = 1 / np.log(np.bincount(cells[:, 1])[cells[:, 1]] + 5)
        order = np.argsort(cells.ravel(), kind="stable")
        start = np.searchsorted(cells.ravel()[order], np.arange(2 * count + 1))
        totals = np.bincount(cells.ravel(), weights.repeat(2), 2 * count)
        inside = _densest_on_the_way(start, cells.ravel()[order ^ 1], weights[order // 2], totals)
        blocks.append(np.unique(np.flatnonzero(inside) % count).tolist())
        cells = cells[~inside[cells].all(axis=1)]
    return blocks


@numba.njit
def _densest_on_the_way(
    start: np.ndarray, others: np.ndarray, weights: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Remove the lightest row or column until none is left. Returns those there when the mean weight was highest."""
    count = len(totals)
    heap = [(totals[line], line) for line in range(count)]
    heapq.heapify(heap)
    removed_at = np.full(count, count)
    weight, removed, best, best_removed = totals.sum() / 2, 0, 0.0, 0
    while removed < count:
        line = heapq.heappop(heap)[1]
        if removed_at[line] < count:
            continue
        if weight / (count - removed) > best:
            best, best_removed = weight / (count - removed), removed
        removed_at[line] = removed
        removed += 1
        weight -= totals[line]
        for entry in range(start[line], start[line + 1]):
            other = others[entry]
            if removed_at[other] == count:
                totals[other] -= weights[entry]
                heapq.heappush(heap, (totals[other], other))
    return removed_at >= best_removed
