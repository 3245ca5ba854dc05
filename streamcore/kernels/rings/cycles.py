"""The edges that lie on many cycles of four.

Cliques and two-sided blocks are both full of such cycles, and the edges that join them to the rest of the graph
are not. Each cycle is met once, from its highest vertex (Chiba and Nishizeki, 1985), so no path of two edges leads
through a hub to its many lesser neighbours.
"""

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.rings.graph import LEAST_LINKS, Lists
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel

Float32s = NDArray[np.float32]

_LOOKAHEAD = 3  # lists
_LEAST_CYCLES = 2  # chance often gives an edge one


def close_edges(graph: Lists, subgraph: Lists, share: float) -> Lists:
    """The subgraph's edges whose closure is over `share` of the highest at either end.

    An edge's *closure* is its cycles in the subgraph, over the product of its ends' degrees in the graph.
    """
    count = len(graph.degree)
    closure = np.zeros(len(graph.neighbours), np.float32)
    _count_cycles(subgraph, np.zeros(count, np.int32), np.empty(count + 1, np.uint32), closure)
    highest = np.zeros(count, np.float32)
    _find_closures(subgraph, graph.degree, graph.start.copy(), closure, highest)
    close = Lists(
        start=graph.start, degree=np.zeros(count, np.int32), neighbours=np.empty_like(graph.neighbours)
    )
    _keep_close(subgraph, closure, highest * np.float32(share), close)
    return close


@kernel
def count_paths(graph: Lists) -> int:
    """How many paths of two edges `close_edges` would walk in this subgraph. That is its cost."""
    paths = 0
    for middle in range(len(graph.degree)):
        degree, lower = int(graph.degree[middle]), 0
        for entry in range(graph.start[middle], graph.start[middle] + degree):
            lower += graph.neighbours[entry] < middle
        paths += (degree - lower) * (degree + lower - 1) // 2
    return paths


@kernel
def _count_cycles(graph: Lists, paths: Int32s, reached: Slots, cycles: Float32s) -> None:
    """An edge's count ends up split between its two entries."""
    start, neighbours = graph.start, graph.neighbours
    for top in range(len(start)):
        if graph.degree[top] < LEAST_LINKS:
            continue
        lower_end = start[top]
        while lower_end < start[top] + graph.degree[top] and neighbours[lower_end] < top:
            lower_end += 1
        reached_count = path_count = 0
        for first in range(start[top], lower_end):
            coming = start[neighbours[min(first + _LOOKAHEAD, lower_end - 1)]]
            prefetch(neighbours, coming)
            prefetch(cycles, coming)
            second = start[neighbours[first]]
            while neighbours[second] < top:  # the list holds `top`, which ends the loop
                far = neighbours[second]
                reached[np.uint64(reached_count)] = far
                reached_count += paths[far] == 0
                paths[far] += 1
                path_count += 1
                second += 1
        if path_count > reached_count:  # two paths to one vertex make a cycle
            for first in range(start[top], lower_end):
                second = start[neighbours[first]]
                total = 0
                while neighbours[second] < top:
                    others = paths[neighbours[second]] - 1
                    cycles[np.uint64(second)] += np.float32(others)
                    total += others
                    second += 1
                cycles[first] += total
        for position in range(reached_count):
            paths[reached[position]] = 0


@kernel
def _find_closures(
    graph: Lists, degree: Int32s, next_entry: Int64s, closure: Float32s, highest: Float32s
) -> None:
    """Turn the counts into closures. The entries for a vertex's lower neighbours are done before its turn."""
    for u in range(len(degree)):
        for entry in range(next_entry[u], graph.start[u] + graph.degree[u]):
            v = graph.neighbours[entry]
            twin = next_entry[v]
            next_entry[v] += 1
            cycles = closure[entry] + closure[twin]
            value = np.float32(cycles * (cycles >= _LEAST_CYCLES) / (1.0 * degree[u] * degree[v]))
            closure[entry] = closure[twin] = value
            highest[u], highest[v] = max(highest[u], value), max(highest[v], value)


@kernel
def _keep_close(graph: Lists, closure: Float32s, bar: Float32s, close: Lists) -> None:
    for u in range(len(bar)):
        end = graph.start[u]
        for entry in range(graph.start[u], graph.start[u] + graph.degree[u]):
            v = graph.neighbours[entry]
            close.neighbours[end] = v
            end += closure[entry] > max(bar[u], bar[v])
        close.degree[u] = end - graph.start[u]
