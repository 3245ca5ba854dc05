"""Numbering vertices with four bytes each to spare."""

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Int64s, kernel, subroutine


@subroutine
def _bucket(ids: Int64s, bucket_width: int, vertex: int) -> np.int64:
    return np.int64((np.uint64(vertex) - np.uint64(ids[0])) // np.uint64(bucket_width))


@kernel
def index_ids(ids: Int64s, first: Int32s, bucket_width: int) -> None:
    """Cut the range of the sorted ids into buckets, so that bucket b is `ids[first[b]:first[b + 1]]`."""
    for vertex in ids:
        first[_bucket(ids, bucket_width, vertex) + 1] += 1
    for bucket in range(1, len(first)):
        first[bucket] += first[bucket - 1]


@kernel
def find_numbers(ids: Int64s, first: Int32s, bucket_width: int, column: Int64s) -> None:
    """Replace each id with its place in `ids`. Where ids are evenly spread, a bucket holds about one."""
    for row in range(len(column)):
        bucket = _bucket(ids, bucket_width, column[row])
        low, high = np.int64(first[bucket]), np.int64(first[bucket + 1]) - 1
        while low < high:
            middle = (low + high) >> 1
            if ids[middle] < column[row]:
                low = middle + 1
            else:
                high = middle
        column[row] = low


@kernel
def rank_by_degree(degree: Int32s, highest: int) -> Int32s:
    """Replace each degree with the vertex's rank, and return the vertex at each rank.

    Degrees from `highest` up count as equal.
    """
    next_rank = np.zeros(highest + 2, np.int32)
    for v in range(len(degree)):
        next_rank[min(degree[v], highest) + 1] += 1
    for value in range(1, len(next_rank)):
        next_rank[value] += next_rank[value - 1]
    vertex_at = np.empty(len(degree), np.int32)
    for v in range(len(degree)):
        value = min(degree[v], highest)
        degree[v] = next_rank[value]
        vertex_at[degree[v]] = v
        next_rank[value] += 1
    return vertex_at
