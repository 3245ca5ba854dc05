"""Hash tables of slots, with linear probing and no tombstones, so churn leaves nothing behind.

A bucket holds a slot, or 0. The slot's key is kept once, in an array beside the table.
"""

import secrets

import numpy as np

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int64s, Slots, brief_kernel, kernel, subroutine
from streamcore.kernels.runtime.state import State

_LOOKAHEAD = 16


class Lookup(State):
    keys: Int64s  # by slot
    buckets: Slots  # a power of two of them, at most half in use
    salt: int  # random, so that no choice of ids can crowd the buckets

    def __init__(self) -> None:
        super().__init__(buckets=np.zeros(2, np.uint32), salt=secrets.randbits(63))

    def reserve(self, slot_count: int) -> None:
        self.grow(slot_count, "keys")
        if len(self.buckets) < 2 * slot_count:
            slots = self.buckets[self.buckets != 0]
            self.renew(1 << (2 * slot_count - 1).bit_length(), "buckets")
            add_all(self, slots)


@subroutine
def scramble(key: int) -> int:
    """A bijection on 64-bit integers in which every bit depends on every bit of `key`."""
    bits = np.uint64(key)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(bits ^ (bits >> np.uint64(32)))  # type: ignore[return-value]


@subroutine
def bucket_for(lookup: Lookup, key: int) -> int:
    """The bucket that holds `key`'s slot, or else the empty one where it belongs."""
    mask = len(lookup.buckets) - 1
    bucket = scramble(key ^ lookup.salt) & mask
    while lookup.buckets[bucket] and lookup.keys[lookup.buckets[bucket]] != key:
        bucket = (bucket + 1) & mask
    return bucket


@subroutine
def prefetch_keys(lookup: Lookup, keys: Int64s, position: int) -> None:
    """For a loop that looks up `keys` in turn: a bucket well ahead, and the key that a nearer one points to."""
    if position + 2 * _LOOKAHEAD < len(keys):
        mask = len(lookup.buckets) - 1
        prefetch(lookup.buckets, scramble(keys[position + 2 * _LOOKAHEAD] ^ lookup.salt) & mask)
        prefetch(lookup.keys, lookup.buckets[scramble(keys[position + _LOOKAHEAD] ^ lookup.salt) & mask])


@subroutine
def add_key(lookup: Lookup, key: int, slot: int) -> None:
    lookup.buckets[bucket_for(lookup, key)] = slot
    lookup.keys[slot] = key


@subroutine
def remove_key(lookup: Lookup, key: int) -> None:
    mask = len(lookup.buckets) - 1
    hole = bucket_for(lookup, key)
    bucket = (hole + 1) & mask
    while lookup.buckets[bucket]:
        home = scramble(lookup.keys[lookup.buckets[bucket]] ^ lookup.salt)
        if (bucket - home) & mask >= (bucket - hole) & mask:
            lookup.buckets[hole] = lookup.buckets[bucket]
            hole = bucket
        bucket = (bucket + 1) & mask
    lookup.buckets[hole] = 0


@kernel
def add_all(lookup: Lookup, slots: Slots) -> None:
    for slot in slots:
        add_key(lookup, lookup.keys[slot], slot)


@brief_kernel
def slot_of(lookup: Lookup, key: int) -> int:
    """The key's slot, or 0."""
    return lookup.buckets[bucket_for(lookup, key)]


@kernel
def find_all(lookup: Lookup, keys: Int64s, slots: Slots) -> None:
    """Write each key's slot to `slots`, or 0."""
    for position in range(len(keys)):
        prefetch_keys(lookup, keys, position)
        slots[position] = lookup.buckets[bucket_for(lookup, keys[position])]
