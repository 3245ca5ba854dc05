"""A hash table of texts, which never become Python objects.

Texts travel *packed*: as UTF-8 in one array, each followed by the byte `END`. A missing one is the byte `NULL`.
UTF-8 uses neither. The table's owner chooses each text's slot, from 1 on, and several slots may hold equal texts.
"""

import secrets
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int64s, Slots, brief_kernel, kernel, subroutine
from streamcore.kernels.runtime.state import State, record
from streamcore.kernels.structures.lookup import scramble

Bytes = NDArray[np.uint8]
END, NULL = 0xFF, 0xFE
WORD = 4  # bytes; the pool is given out in words, so that 32 bits address 16 GB
MOST_WORDS = (1 << 32) - 1

_ENTRY = record(word=np.uint32, next=np.uint32)  # where its text starts, or 0; the next slot in its bucket
_LONGEST_REUSED = 64  # words; the room of a longer text is lost until the owner builds a new table
_LOOKAHEAD = 6


class TextTable(State):
    """Buckets are chains, so that a removal hashes no text but its own."""

    entries: Annotated[Any, _ENTRY]  # by slot
    buckets: Slots  # a power of two of them
    pool: Bytes
    pool_words: Slots  # the same memory
    word_end: int
    live_words: int
    free_runs: Slots  # by length in words, a list that is linked through each run's first word
    salt: int  # random, so that no choice of texts can crowd the buckets

    def __init__(self) -> None:
        free_runs, buckets = np.zeros(_LONGEST_REUSED + 1, np.uint32), np.zeros(1, np.uint32)
        super().__init__(word_end=1, free_runs=free_runs, buckets=buckets, salt=secrets.randbits(63))

    def reserve_words(self, count: int) -> None:
        """Make room in the pool for `count` more words."""
        needed = self.word_end + count
        if needed > MOST_WORDS:
            raise MemoryError("the ids take more than 16 GB of text")
        if needed > len(self.pool_words):
            self.grow(min(2 * needed, MOST_WORDS), "pool_words", used=self.word_end, snug=True)
            self.pool = self.pool_words.view(np.uint8)

    def texts(self, slots: Slots) -> bytes:
        """The packed texts of `slots`."""
        data = np.empty(_gather(self, slots, np.empty(0, np.uint8)), np.uint8)
        _gather(self, slots, data)
        return data.tobytes()


@subroutine
def words_for(size: int) -> int:
    """The room for a text of `size` bytes, its `END` included."""
    return (size + WORD - 1) // WORD


@subroutine
def _start(table: TextTable, slot: int) -> int:
    return WORD * np.int64(table.entries[slot].word)  # type: ignore[return-value]


@subroutine
def _hash(data: Bytes, start: int, salt: int) -> tuple[int, int]:
    """A text's hash, and where the next text starts."""
    digest, word, position = salt, 0, np.uint64(start)
    while data[position] != END:
        word = word << 8 | data[position] + 1
        position += np.uint64(1)
        if word >> 48:
            digest, word = scramble(digest ^ word), 0
    return scramble(digest ^ word), np.int64(position) + 1  # type: ignore[return-value]


@kernel
def hash_texts(table: TextTable, data: Bytes, starts: Int64s, hashes: Int64s) -> None:
    """Fill `hashes`, and `starts`, which is one longer, for the texts from `starts[0]` on."""
    for row in range(len(hashes)):
        hashes[row], starts[row + 1] = _hash(data, starts[row], table.salt)


@subroutine
def prefetch_texts(table: TextTable, hashes: Int64s, row: int) -> None:
    """For a loop that looks up texts in turn: a bucket well ahead, a nearer entry, and a still nearer text."""
    if row + 3 * _LOOKAHEAD < len(hashes):
        mask = len(table.buckets) - 1
        prefetch(table.buckets, hashes[row + 3 * _LOOKAHEAD] & mask)
        prefetch(table.entries, table.buckets[hashes[row + 2 * _LOOKAHEAD] & mask])
        prefetch(table.pool_words, table.entries[table.buckets[hashes[row + _LOOKAHEAD] & mask]].word)


@subroutine
def shared_length(table: TextTable, slot: int, data: Bytes, start: int) -> int:
    """How many leading bytes the slot's text and the one at `start` have in common, `END` included."""
    stored, length = _start(table, slot), 0
    while table.pool[stored + length] == data[np.uint64(start + length)]:
        length += 1
        if table.pool[stored + length - 1] == END:
            break
    return length


@subroutine
def find_text(table: TextTable, data: Bytes, start: int, stop: int, digest: int) -> int:
    """A slot that holds the text `data[start:stop]`, or 0."""
    slot = table.buckets[digest & (len(table.buckets) - 1)]
    while slot and shared_length(table, slot, data, start) != stop - start:
        slot = table.entries[slot].next
    return slot


@subroutine
def add_text(table: TextTable, slot: int, data: Bytes, start: int, stop: int, digest: int) -> None:
    """Put the text `data[start:stop]` into an empty slot. The pool must have room."""
    count = words_for(stop - start)
    if count <= _LONGEST_REUSED and table.free_runs[count]:
        word = np.int64(table.free_runs[count])
        table.free_runs[count] = table.pool_words[word]
    else:
        word = np.int64(table.word_end)
        table.word_end += count
    table.live_words += count
    for offset in range(stop - start):
        table.pool[WORD * word + offset] = data[np.uint64(start + offset)]
    table.entries[slot].word = word
    _link(table, slot, digest)


@subroutine
def _link(table: TextTable, slot: int, digest: int) -> None:
    bucket = digest & (len(table.buckets) - 1)
    table.entries[slot].next = table.buckets[bucket]
    table.buckets[bucket] = slot


@subroutine
def unlink(buckets: Slots, bucket: int, entries: Any, slot: int) -> None:
    """Take a slot out of its bucket's chain, which runs through the `next` of any kind of entries."""
    before = buckets[bucket]
    if before == slot:
        buckets[bucket] = entries[slot].next
    else:
        while entries[before].next != slot:
            before = entries[before].next
        entries[before].next = entries[slot].next


@subroutine
def remove_text(table: TextTable, slot: int) -> int:
    """Empty a slot. Returns another that holds the same text, or 0."""
    entry = table.entries[slot]
    start = _start(table, slot)
    digest, stop = _hash(table.pool, start, table.salt)
    unlink(table.buckets, digest & (len(table.buckets) - 1), table.entries, slot)
    twin = find_text(table, table.pool, start, stop, digest)
    count = words_for(stop - start)
    table.live_words -= count
    if count <= _LONGEST_REUSED:
        table.pool_words[entry.word] = table.free_runs[count]
        table.free_runs[count] = entry.word
    entry.word = 0
    return twin


@kernel
def relink_texts(table: TextTable, slot_end: int) -> None:
    """Fill new, empty buckets."""
    for slot in range(1, slot_end):
        if table.entries[slot].word:
            _link(table, slot, _hash(table.pool, _start(table, slot), table.salt)[0])


@brief_kernel
def _gather(table: TextTable, slots: Slots, data: Bytes) -> int:
    """Returns the size of the packed texts, and writes them if `data` is not empty."""
    size = 0
    for slot in slots:
        position, byte = _start(table, slot), 0
        while byte != END:
            byte = table.pool[position]
            if len(data):
                data[size] = byte
            position += 1
            size += 1
    return size
