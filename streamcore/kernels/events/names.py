"""From the text of vertex ids to their labels, and back. topology/labels.py says what a label is."""

import numpy as np
from numpy.typing import NDArray

from streamcore.kernels.events.blake2b import SCRATCH_WORDS, blake2b
from streamcore.kernels.events.texts import (
    END,
    NULL,
    Bytes,
    TextTable,
    add_text,
    find_text,
    hash_texts,
    prefetch_texts,
    words_for,
)
from streamcore.kernels.runtime.jit import Int64s, brief_kernel, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.lookup import Lookup, add_key, bucket_for

LEAST_INTEGER = -(1 << 62)
NOBODY = -(1 << 63)
"""The label that no vertex has."""

LOOK_UP, ASSIGN, COPY = range(3)
"""What becomes of a new text: nothing, it gets a label, or it keeps the label that came with it."""

_HASHED_LABELS = np.uint64((1 << 62) - 1)
_MINUS, _ZERO = b"-0"
_MOST_DIGITS = 19


class NameTable(State):
    """Text ids with their labels. It only gains names and never moves its arrays, so any thread may read it."""

    texts: TextTable
    labels: Lookup
    end: int  # the first free slot
    has_integers: int  # whether a name is an integer too large to be its own label
    hashing: NDArray[np.uint64]

    def __init__(self, slots: int, words: int) -> None:
        super().__init__(
            texts=TextTable(), labels=Lookup(), end=1, hashing=np.zeros(SCRATCH_WORDS, np.uint64)
        )
        self.asked: dict[int | str, int] = {}
        """The labels of the ids that came one at a time, for which a kernel's call would be most of the cost."""
        self.labels.renew(slots, "keys")
        self.labels.renew(1 << (2 * slots - 1).bit_length(), "buckets")
        self.texts.renew(slots, "entries")
        self.texts.renew(1 << (slots - 1).bit_length(), "buckets")
        self.texts.reserve_words(words)


@brief_kernel
def label_texts(table: NameTable, data: Bytes, start: int, labels: Int64s, mode: int) -> tuple[int, int]:
    """Label the packed texts from `start` on: `NOBODY` for one that is null, empty or unknown.

    Returns how many it did before it ran out of room, and where the next starts.
    """
    texts = table.texts
    starts, hashes = np.empty(len(labels) + 1, np.int64), np.empty(len(labels), np.int64)
    starts[0] = start
    hash_texts(texts, data, starts, hashes)
    for row in range(len(labels)):
        prefetch_texts(texts, hashes, row)
        start, stop = starts[row], starts[row + 1]
        is_integer, label = _integer(data, start, stop - 1)
        if label == NOBODY and data[start] != END and data[start] != NULL:
            slot = find_text(texts, data, start, stop, hashes[row])
            if slot:
                label = table.labels.keys[slot]
            elif mode != LOOK_UP:
                no_words = texts.word_end + words_for(stop - start) > len(texts.pool_words)
                if no_words or table.end == len(texts.entries):
                    return row, start
                label = labels[row] if mode == COPY else _free_label(table, data, start, stop - 1)
                add_text(texts, table.end, data, start, stop, hashes[row])
                add_key(table.labels, label, table.end)
                table.has_integers |= is_integer
                table.end += 1
        labels[row] = label
    return len(labels), starts[len(labels)]


@subroutine
def _integer(data: Bytes, start: int, stop: int) -> tuple[bool, int]:
    """Whether the text is a canonical decimal integer; and its value if that is its label, or else `NOBODY`."""
    first = start + (data[start] == _MINUS)
    if first == stop or (data[first] == _ZERO and stop - start > 1):
        return False, NOBODY
    value = np.uint64(0)
    for position in range(first, stop):
        if not _ZERO <= data[position] <= _ZERO + 9:
            return False, NOBODY
        value = value * np.uint64(10) + np.uint64(data[position] - _ZERO)
    size = np.int64(value)
    label = -size if first > start else size
    return True, label if stop - first <= _MOST_DIGITS and size >= 0 and label >= LEAST_INTEGER else NOBODY  # type: ignore[return-value]


@subroutine
def _free_label(table: NameTable, data: Bytes, start: int, stop: int) -> int:
    digest = blake2b(data, start, stop, table.hashing)
    while True:
        label: int = NOBODY + 1 + np.int64(digest % _HASHED_LABELS)  # type: ignore[assignment]
        if not table.labels.buckets[bucket_for(table.labels, label)]:
            return label
        digest += np.uint64(1)
