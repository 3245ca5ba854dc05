"""A simple undirected graph that takes and loses edges in constant time.

Each vertex has one block in a shared pool: its neighbours, packed and unordered, in room for a power of two.
A short block is searched with a vectorised scan. A hub's block is followed by a hash table of positions,
twice as long, so that no update scans a hub. Freed blocks are reused, and `make_room` packs the pool.
"""

import secrets
from typing import Annotated, Any

import numpy as np

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int8s, Int32s, Int64s, Slots, array_subroutine, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.lookup import scramble

_BLOCK = record(start=np.int64, degree=np.uint32, capacity=np.uint32)
_LEAST_CAPACITY = 2
_LOOKAHEAD = 16  # entries
_LONGEST_SCAN = 512  # about the cost of the three cache misses that a hashed removal takes


class Adjacency(State):
    blocks: Annotated[Any, _BLOCK]  # by vertex
    pool: Slots
    tags: Slots  # empty, or beside each neighbour the edge's tag
    pool_end: int
    free_blocks: Int64s  # by log2(capacity), a list; a free block's first word is half the next one's start
    edge_count: int
    salt: int

    def __init__(self, *, tagged: bool = False) -> None:
        super().__init__(free_blocks=np.zeros(33, np.int64), salt=secrets.randbits(63))
        self._tagged = tagged
        self._new_pool(0)

    def reserve(self, vertex_capacity: int) -> None:
        self.grow(vertex_capacity, "blocks")

    def lists(self, vertex_end: int) -> tuple[Int64s, Int32s, Slots]:
        """Each vertex's start and degree, and the pool that they point into."""
        blocks = self.blocks[:vertex_end]
        return blocks["start"].copy(), blocks["degree"].astype(np.int32), self.pool

    def make_room(self, coming: Int32s | None = None) -> None:
        """Pack the blocks into a new pool, with room at each vertex for its `coming` edges."""
        degree = self.blocks["degree"].astype(np.int64)
        if coming is not None:
            degree += coming
        capacity = np.where(degree > 0, 1 << np.frexp(np.maximum(degree - 1, 1))[1].astype(np.int64), 0)
        words = int(capacity.sum() + 2 * capacity[capacity > _LONGEST_SCAN].sum())
        old_pool, old_tags = self.pool, self.tags
        # The spare part takes no memory until it is written, and lets the two largest blocks double.
        self._new_pool(words + words // 2 + len(degree) + 12 * int(capacity.max(initial=0)))
        _move_all(self, old_pool, old_tags, capacity)

    def _new_pool(self, words: int) -> None:
        self.renew(words + 1024, *(("pool", "tags") if self._tagged else ("pool",)))
        self.pool_end = _LEAST_CAPACITY  # so that a start of 0 ends a free list
        self.free_blocks[:] = 0


@array_subroutine
def neighbours(graph: Adjacency, v: int) -> Slots:
    block = graph.blocks[v]
    return graph.pool[block.start : block.start + block.degree]


@subroutine
def prefetch_neighbours(graph: Adjacency, v: int) -> None:
    block = graph.blocks[v]
    start, degree = block.start, np.int64(block.degree)
    for offset in range(0, 128, 16):  # a fixed count, since a mispredicted loop would cost more
        prefetch(graph.pool, start + min(offset, degree))
    if len(graph.tags):
        for offset in range(0, 128, 16):
            prefetch(graph.tags, start + min(offset, degree))


@subroutine
def position_of(graph: Adjacency, v: int, w: int) -> int:
    """Where in the pool v's block holds w, or 0."""
    block = graph.blocks[v]
    if block.capacity > _LONGEST_SCAN:
        found = graph.pool[_bucket_for(graph, v, w)]
    else:
        found = np.uint32(0)
        start, wanted = np.uint64(block.start), np.uint32(w)
        for offset in range(block.degree):  # no early exit: this form compiles to SIMD
            match = graph.pool[start + np.uint64(offset)] == wanted
            found = np.uint32(found | (np.uint32(offset + 1) if match else np.uint32(0)))
    return block.start + found - 1 if found else 0


@subroutine
def find_edge(graph: Adjacency, u: int, v: int) -> int:
    """The position of one of the edge's two entries, or 0."""
    if graph.blocks[u].degree > graph.blocks[v].degree:
        u, v = v, u
    return position_of(graph, u, v)


@subroutine
def has_room(graph: Adjacency, u: int, v: int) -> bool:
    """Whether the pool can take a change of the edge u-v, which may move both ends' blocks."""
    needed = 6 * (np.int64(graph.blocks[u].capacity) + graph.blocks[v].capacity) + 2 * _LEAST_CAPACITY
    return graph.pool_end + needed <= len(graph.pool)


@subroutine
def add_edge(graph: Adjacency, u: int, v: int, tag: int) -> None:
    """Insert an edge. It must be absent, and `has_room` true."""
    _append(graph, u, v, tag)
    _append(graph, v, u, tag)
    graph.edge_count += 1


@subroutine
def remove_edge(graph: Adjacency, u: int, v: int) -> bool:
    """Delete an edge, and say whether it was there. `has_room` must be true, since blocks move when they shrink."""
    at_u = position_of(graph, u, v)
    if not at_u:
        return False
    at_v = position_of(graph, v, u)
    _remove(graph, u, at_u)
    _remove(graph, v, at_v)
    graph.edge_count -= 1
    return True


@subroutine
def _append(graph: Adjacency, v: int, w: int, tag: int) -> None:
    block = graph.blocks[v]
    if block.degree == block.capacity:
        _resize(graph, v, max(2 * block.capacity, _LEAST_CAPACITY))
    graph.pool[block.start + block.degree] = w
    if len(graph.tags):
        graph.tags[block.start + block.degree] = tag
    block.degree += 1
    if block.capacity > _LONGEST_SCAN:
        graph.pool[_bucket_for(graph, v, w)] = block.degree


@subroutine
def _remove(graph: Adjacency, v: int, position: int) -> None:
    """The last neighbour fills the gap."""
    block = graph.blocks[v]
    last = block.start + block.degree - 1
    if block.capacity > _LONGEST_SCAN:
        _unindex(graph, v, graph.pool[position])
        if position != last:
            graph.pool[_bucket_for(graph, v, graph.pool[last])] = position - block.start + 1
    graph.pool[position] = graph.pool[last]
    if len(graph.tags):
        graph.tags[position] = graph.tags[last]
    block.degree -= 1
    if 4 * block.degree <= block.capacity:
        _resize(graph, v, block.capacity // 2 if block.degree else 0)


@subroutine
def _bucket_for(graph: Adjacency, hub: int, w: int) -> int:
    """Where the hub's table has w's offset + 1, or else the empty bucket where that belongs."""
    block = graph.blocks[hub]
    table, mask = block.start + block.capacity, 2 * np.int64(block.capacity) - 1
    bucket = scramble(w ^ graph.salt) & mask
    while graph.pool[table + bucket] and graph.pool[block.start + graph.pool[table + bucket] - 1] != w:
        bucket = (bucket + 1) & mask
    return table + bucket


@subroutine
def _unindex(graph: Adjacency, hub: int, w: int) -> None:
    block, pool = graph.blocks[hub], graph.pool
    table, mask = block.start + block.capacity, 2 * np.int64(block.capacity) - 1
    hole = _bucket_for(graph, hub, w) - table
    bucket = (hole + 1) & mask
    while pool[table + bucket]:
        home = scramble(pool[block.start + pool[table + bucket] - 1] ^ graph.salt)
        if (bucket - home) & mask >= (bucket - hole) & mask:
            pool[table + hole] = pool[table + bucket]
            hole = bucket
        bucket = (bucket + 1) & mask
    pool[table + hole] = 0


@subroutine
def _resize(graph: Adjacency, v: int, capacity: int) -> None:
    old_start, old_capacity = graph.blocks[v].start, graph.blocks[v].capacity
    _move(graph, v, capacity, graph.pool, graph.tags)
    if old_capacity:
        size_class = _log2(old_capacity)
        graph.pool[old_start] = graph.free_blocks[size_class] // 2
        graph.free_blocks[size_class] = old_start


@subroutine
def _move(graph: Adjacency, v: int, capacity: int, from_pool: Slots, from_tags: Slots) -> None:
    block = graph.blocks[v]
    source = block.start
    block.start = _take_block(graph, capacity) if capacity else 0
    block.capacity = capacity
    for offset in range(block.degree):
        graph.pool[block.start + offset] = from_pool[source + offset]
        if len(from_tags):
            graph.tags[block.start + offset] = from_tags[source + offset]
    _index_if_hub(graph, v)


@subroutine
def _index_if_hub(graph: Adjacency, v: int) -> None:
    block = graph.blocks[v]
    if block.capacity > _LONGEST_SCAN:
        for position in range(block.start + block.capacity, block.start + 3 * block.capacity):
            graph.pool[position] = 0
        for offset in range(block.degree):
            graph.pool[_bucket_for(graph, v, graph.pool[block.start + offset])] = offset + 1


@subroutine
def _take_block(graph: Adjacency, capacity: int) -> int:
    size_class = _log2(capacity)
    start = graph.free_blocks[size_class]
    if start:
        graph.free_blocks[size_class] = 2 * np.int64(graph.pool[start])
        return start
    start = graph.pool_end
    graph.pool_end += 3 * capacity if capacity > _LONGEST_SCAN else capacity
    return start


@subroutine
def _log2(power_of_two: int) -> int:
    exponent = 0
    while power_of_two >> exponent > 1:
        exponent += 1
    return exponent


@kernel
def _move_all(graph: Adjacency, from_pool: Slots, from_tags: Slots, capacity: Int64s) -> None:
    for v in range(len(capacity)):
        if capacity[v] or graph.blocks[v].capacity:
            _move(graph, v, capacity[v], from_pool, from_tags)


def load_edges(graph: Adjacency, ends: Slots) -> None:
    """Fill an empty graph from endpoint pairs, without loops and repeats. Pair i gets the tag i."""
    degree = np.zeros(len(graph.blocks), np.int32)
    _count(ends, degree)
    graph.make_room(degree)
    _load(graph, ends, np.zeros(len(graph.blocks), np.uint32))
    if 4 * graph.edge_count < len(ends):  # mostly repeats
        graph.make_room()


@kernel
def _count(ends: Slots, degree: Int32s) -> None:
    for v in ends:
        degree[v] += 1


@kernel
def _load(graph: Adjacency, ends: Slots, last_seen_from: Slots) -> None:
    pool, tags = graph.pool, graph.tags
    for end in range(len(ends)):
        if end + 2 * _LOOKAHEAD < len(ends):
            prefetch(graph.blocks, ends[end + 2 * _LOOKAHEAD])
            coming = graph.blocks[ends[end + _LOOKAHEAD]]
            prefetch(pool, coming.start + coming.degree)
        if ends[end] != ends[end ^ 1]:
            block = graph.blocks[ends[end]]
            pool[block.start + block.degree] = ends[end ^ 1]
            if len(tags):
                tags[block.start + block.degree] = end >> 1
            block.degree += 1
    entries = 0
    for v in range(len(graph.blocks)):
        block = graph.blocks[v]
        kept = block.start
        for position in range(block.start, block.start + block.degree):
            if last_seen_from[pool[position]] != v:
                last_seen_from[pool[position]] = v
                pool[kept] = pool[position]
                if len(tags):
                    tags[kept] = tags[position]
                kept += 1
        if block.degree:
            block.degree = kept - block.start
            entries += block.degree
            _index_if_hub(graph, v)
    graph.edge_count = entries // 2


@kernel
def find_edges(graph: Adjacency, ends: Slots, positions: Int64s) -> None:
    """`find_edge` for each pair of `ends`."""
    for pair in range(len(positions)):
        positions[pair] = find_edge(graph, ends[2 * pair], ends[2 * pair + 1])


@kernel
def list_edges(graph: Adjacency, vertices: Slots, wanted: Int8s, ends: Slots) -> None:
    """Write each edge between `vertices` once, as a pair. `wanted` is 1 for exactly those vertices."""
    count = 0
    for v in vertices:
        for w in neighbours(graph, v):
            if v < w and wanted[w]:
                ends[count], ends[count + 1] = v, w
                count += 2


@kernel
def compare_levels(graph: Adjacency, level: Int32s, higher: Int32s, equal: Int32s) -> None:
    """For each vertex, count its neighbours of a higher and of the same level."""
    for v in range(len(level)):
        above = beside = 0
        for w in neighbours(graph, v):
            above += level[w] > level[v]
            beside += level[w] == level[v]
        higher[v], equal[v] = above, beside
