"""Compare live numbers and hierarchies with a computation from scratch."""

import numpy as np

from streamcore.errors import StreamcoreError
from streamcore.kernels.peel.fnd import Skeleton
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots
from streamcore.kinds.upkeep.contract import Upkeep


def compare(live: Upkeep, level: Int32s, skeleton: Skeleton) -> Slots:
    """Raise unless the live numbers and forest are these. Returns the forest's node for each of the skeleton's."""
    kind, forest = live.cliques.kind, live.hierarchy.forest

    def name(cell: int) -> str:
        return " - ".join(map(repr, live.vertices_of(np.array([cell], np.uint32)).tolist()))

    for cell in np.flatnonzero(forest.level[: len(level)] != level)[:1]:
        require(False, f"the {kind} number of {name(cell)}")
    live_node = forest.node[: len(level)]
    nodes = np.zeros(len(skeleton.node_level), np.uint32)
    nodes[skeleton.node] = live_node
    for cell in np.flatnonzero(nodes[skeleton.node] != live_node)[:1]:
        require(False, f"the {kind} community of {name(cell)}")
    in_use = np.flatnonzero(forest.nodes["level"][: forest.node_end])
    require(np.array_equal(np.sort(nodes[1:]), in_use), f"the set of {kind} communities")
    records = forest.nodes[nodes[1:]]
    require(np.array_equal(records["level"], skeleton.node_level[1:]), f"a {kind} community's k")
    require(
        np.array_equal(records["parent"], nodes[skeleton.node_parent[1:]]), f"a {kind} community's parent"
    )
    require(np.array_equal(records["cells"], subtree_sums(skeleton, None)[1:]), f"a {kind} community's size")
    require(len(np.setdiff1d(records["id"], [0])) == len(records), f"a {kind} community's id")
    return nodes


def subtree_sums(skeleton: Skeleton, weights: Int32s | None) -> Int64s:
    """By node, the weight of its subtree's cells, or else their number."""
    sums = np.bincount(skeleton.node, weights, len(skeleton.node_level)).astype(np.int64).tolist()
    for node, parent in reversed(list(enumerate(skeleton.node_parent.tolist()))):
        sums[parent] += sums[node]
    return np.array(sums)


def require(holds: bool, what: str) -> None:
    """Fail the verification unless `holds`."""
    if not holds:
        raise StreamcoreError(f"verification failed: {what} differs from a computation from scratch")
