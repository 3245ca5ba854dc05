"""Keep facts about a live forest current, at the cost of the nodes that each batch touched.

A follower reads the forest itself, so it must be called between batches. It loads no kernels.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import Community

if TYPE_CHECKING:
    from streamcore.communities.index import CommunityIndex
    from streamcore.kernels.hierarchy.forest import Forest

Outlines = NDArray[np.int64]
"""Communities as rows of (id, k, cells, parent or 0)."""

_FIRST_LOOK = 128  # nodes


class _Trail:
    """Tells which nodes have been touched since it was last asked."""

    def __init__(self) -> None:
        self._list: object = None
        self._revision = 0

    def advance(self, forest: "Forest") -> NDArray[np.intp] | None:
        """None if any node may have been: after a fresh peel, a move to larger arrays or a missed batch."""
        touched, revision = forest.touched, forest.revision
        is_next = touched is self._list and revision - self._revision <= 1
        self._list, self._revision = touched, revision
        if not is_next:
            return None
        # A batch leaves its list behind, but not the length. Beyond it lie only repeats and nodes of older revisions.
        revisions, length = forest.nodes["revision"], _FIRST_LOOK
        while True:
            is_old = revisions[touched[:length]] != revision
            if is_old[end := is_old.argmax()] or length >= len(touched):
                return np.unique(touched[: end if is_old[end] else length]).astype(np.intp)
            length *= 4


class BandCounts:
    """How many communities have a k in each band. The bands begin at `least_ks`, of which the first is 1."""

    def __init__(self, least_ks: NDArray[np.int64]) -> None:
        self.counts = (0,) * len(least_ks)
        """Replaced whole, so any thread may read it."""
        self._least_ks = least_ks
        self._trail = _Trail()
        self._levels = np.zeros(0, np.int32)  # by node

    def follow(self, index: "CommunityIndex") -> None:
        """Catch up with the forest."""
        forest, offset = index.forest, index.cliques.k_offset
        levels, nodes = forest.nodes["level"], self._trail.advance(forest)
        if nodes is None:
            self._levels = _padded(levels[: forest.node_end], len(levels))
            counts = self._count(levels[: forest.node_end], offset)
        else:
            before, after = self._levels[nodes], levels[nodes]
            if before.tobytes() == after.tobytes():
                return
            self._levels[nodes] = after
            counts = self._count(after, offset) - self._count(before, offset) + self.counts
        self.counts = tuple(counts.tolist())

    def _count(self, levels: NDArray[np.int32], offset: int) -> NDArray[np.intp]:
        bands = self._least_ks.searchsorted(levels[levels > 0] + offset, "right") - 1
        return np.bincount(bands, minlength=len(self._least_ks))


class OutlineChanges:
    """Finds the communities of one kind that are new, or whose k, size or parent has changed."""

    def __init__(self, known: Iterable[Community]) -> None:
        """The first batch is compared with `known`."""
        self._trail = _Trail()
        self._rows: Outlines = np.array(list(map(outline, known)), np.int64).reshape(-1, 4)  # then by node

    def follow(self, index: "CommunityIndex") -> Outlines:
        """Those that differ since the last call, by id."""
        forest = index.forest
        if (nodes := self._trail.advance(forest)) is None:
            before, after = self._rows, _outlines(index, np.arange(forest.node_end))
            self._rows = _padded(after, len(forest.nodes))
        else:
            if children := self._children_of_renamed(forest, nodes):
                nodes = np.union1d(nodes, children)
            before, after = self._rows[nodes], _outlines(index, nodes)
            self._rows[nodes] = after
        # An id may pass from one node to another, so rows are matched by id.
        before, after = _by_id(before), _by_id(after)
        if not len(before):
            return after
        former = before.take(before[:, 0].searchsorted(after[:, 0]), axis=0, mode="clip")
        return after[(former != after).any(axis=1)]

    def _children_of_renamed(self, forest: "Forest", nodes: NDArray[np.intp]) -> list[int]:
        """They have another parent, though the batch may not have touched them."""
        records, children = forest.nodes, []
        siblings = records["next_sibling"]
        renamed = nodes[records["id"][nodes] != self._rows[nodes, 0]]
        for child in records["first_child"][renamed].tolist():
            while child:
                children.append(child)
                child = siblings.item(child)
        return children


def outline(community: Community) -> tuple[int, int, int, int]:
    """A core or truss community as a row of `Outlines`."""
    cells = community.vertex_count if community.kind == "core" else community.edge_count
    return community.id, community.k, cells, community.parent or 0


def _outlines(index: "CommunityIndex", nodes: NDArray[np.intp]) -> Outlines:
    records = index.forest.nodes
    ids, k = records["id"], records["level"][nodes] + index.cliques.k_offset
    return np.column_stack([ids[nodes], k, records["cells"][nodes], ids[records["parent"][nodes]]])


def _by_id(rows: Outlines) -> Outlines:
    """Without the free nodes, whose id is 0."""
    rows = rows[rows[:, 0] != 0]
    return rows[rows[:, 0].argsort()]


def _padded(rows: NDArray[Any], length: int) -> NDArray[Any]:
    padded = np.zeros((length, *rows.shape[1:]), rows.dtype)
    padded[: len(rows)] = rows
    return padded
