"""The (3,4) nuclei of a live graph, recomputed only where it changed.

The six edges of a 4-clique lie in one 4-truss community, and no edge lies in two. So each such community, a
*region*, has nuclei of its own, which stay as they are until a batch touches it.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcore.communities.index import Cliques
from streamcore.communities.static_index import Listing, StaticIndex, list_communities, names_of
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int64s
from streamcore.kinds.upkeep.contract import LiveCommunities
from streamcore.machine import costs
from streamcore.machine.memory import Allowance
from streamcore.machine.runs import PLAIN_RUN, Run
from streamcore.topology.labels import Vertices
from streamcore.topology.simple_graph import distinct, edge_keys

_REGION_LEVEL = 2  # that of a 4-truss


class Capture(NamedTuple):
    """What a refresh needs from one version. It shares nothing that a later batch changes."""

    version: int
    forest: object
    """Revisions compare only within one forest, and an engine that shrinks starts a new one."""
    revision: int
    unchanged: Int64s
    """The ids of the regions that no batch has touched since the last refresh."""
    ends: Vertices
    """The edges of all other regions, two by two."""
    regions: Int64s
    """The region of each of those edges."""


class Nuclei:
    """Keeps the nuclei from one refresh to the next. One refresh runs at a time. Any thread may read `index`."""

    cliques = Cliques("nucleus", 3, 4)

    def __init__(self) -> None:
        nothing = np.zeros(0, np.int64)
        self._listing = list_communities(self.cliques, Vertices(nothing), nothing.reshape(0, 2), PLAIN_RUN)
        self._regions = np.zeros(1, np.int64)  # by node of the listing
        self._forest: object = None
        self._revision = 0
        self.index = StaticIndex(self.cliques, 0, self._listing, None)
        self.edges_peeled = 0
        """By all refreshes so far."""

    def prepare(self, graph: LiveCommunities) -> Callable[[Run], StaticIndex]:
        """Copy the edges of the regions that changed, by the graph's live trusses, and return the rest of the work."""
        trusses = graph.index("truss")
        forest = trusses.forest
        nodes = forest.nodes[: forest.node_end]
        top = _region_tops(nodes["level"], nodes["parent"])
        since = self._revision if forest is self._forest else -1
        changed = (top != 0) & (nodes["revision"][top] > since)
        cells = np.flatnonzero(changed[forest.node]) if changed.any() else top[:0]
        Allowance().require(
            costs.CHANGED_REGION_EDGE * len(cells), "the (3,4) decomposition", f"{len(cells):,} edges"
        )
        capture = Capture(
            trusses.version,
            forest,
            forest.revision,
            nodes["id"][top[(top != 0) & ~changed]],
            trusses.cells.edges_of(cells.astype(np.uint32), len(cells)),
            nodes["id"][top].take(forest.node[cells]),
        )
        return partial(self._refresh, capture)

    def _refresh(self, capture: Capture, run: Run) -> StaticIndex:
        """Publish the nuclei of the captured version. If this raises, the last ones stay."""
        listing, regions = self._listing, self._regions
        kept = np.isin(regions, capture.unchanged)
        if len(capture.regions) or not kept[1:].all():
            fresh, fresh_regions = _peel_regions(capture, run)
            listing = _join([(listing, kept), (fresh, fresh_regions != 0)])
            regions = np.concatenate([regions[:1], regions[kept], fresh_regions[1:]])
            index = StaticIndex(self.cliques, capture.version, listing, self.index)
            index.search([0])  # builds the search tables here, and not in a query
        else:
            index = copy.copy(self.index)
            index.version = capture.version
        self._listing, self._regions, self.index = listing, regions, index
        self._forest, self._revision = capture.forest, capture.revision
        self.edges_peeled += len(capture.regions)
        return index


def _region_tops(level: Any, parent: Any) -> Any:
    """By node of the truss forest, the node that is its region, or 0."""
    top = np.where(level[parent] >= _REGION_LEVEL, parent, np.arange(len(level)))
    top[level < _REGION_LEVEL] = 0
    while (top[top] != top).any():
        top = top[top]
    return top


def _peel_regions(capture: Capture, run: Run) -> tuple[Listing, Int64s]:
    """The nuclei of the changed regions, and the region of each node."""
    vertices = Vertices.named(distinct(capture.ends.labels), names_of(capture.ends))
    edges = np.sort(vertices.labels.searchsorted(capture.ends.labels).reshape(-1, 2), axis=1)
    listing = list_communities(Nuclei.cliques, vertices, edges, run)

    own_cell = np.zeros(len(listing.vertex_counts), np.intp)
    own_cell[listing.skeleton.node] = np.arange(len(listing.cells))
    own_edges = listing.cells[own_cell[1:]]
    keys = edge_keys(edges[:, 0], edges[:, 1])
    by_key = np.argsort(keys)
    found = by_key[keys.searchsorted(edge_keys(own_edges[:, 0], own_edges[:, 1]), sorter=by_key)]
    return listing, np.append(0, capture.regions[found])


def _join(parts: list[tuple[Listing, Any]]) -> Listing:
    """One listing of the chosen nodes of several, with only their cells and vertices. Whole trees are chosen."""
    chosen_cells = [chosen.take(listing.skeleton.node) for listing, chosen in parts]
    rows = [
        listing.cells.compress(cells, axis=0) for (listing, _), cells in zip(parts, chosen_cells, strict=True)
    ]
    used = [listing.vertices[distinct(cells)] for (listing, _), cells in zip(parts, rows, strict=True)]
    labels = distinct(np.concatenate([vertices.labels for vertices in used]))
    names = {label: name for vertices in used for label, name in names_of(vertices).items()}

    first = parts[0][0]
    pieces = [[array[:1] for array in (first.cells, *first.skeleton, first.vertex_counts, first.edge_counts)]]
    node_end = 1
    for (listing, chosen), cells, own_rows in zip(parts, chosen_cells, rows, strict=True):
        position = labels.searchsorted(listing.vertices.labels).astype(np.uint32)
        number = np.where(chosen, node_end - 1 + np.cumsum(chosen), 0).astype(np.uint32)
        node, level, parent = listing.skeleton
        pieces.append(
            [
                position.take(own_rows),
                number.take(node[cells]),
                level[chosen],
                number[parent[chosen]],
                listing.vertex_counts[chosen],
                listing.edge_counts[chosen],
            ]
        )
        node_end += int(chosen.sum())
    cells, node, level, parent, vertex_counts, edge_counts = map(np.concatenate, zip(*pieces, strict=True))
    return Listing(
        Vertices.named(labels, names), cells, Skeleton(node, level, parent), vertex_counts, edge_counts
    )
