"""The edges of one version, read from the live lists while later batches change them."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from streamcore.kernels.runtime.jit import Int32s, Int64s, Slots, kernel
from streamcore.machine.locks import FairLock

_PIECE = 1 << 18  # adjacency entries; a batch waits for one piece at most


class EdgeCopy:
    """Copies the edges piece by piece, without holding up batches.

    Each vertex's list is read once: in its turn, or early if a batch is about to change it.

    This relies on a batch writing only to the lists of its events' ends. When the lists move to a new pool, the
    old one stays as it was.
    """

    def __init__(self, starts: Int64s, degrees: Int32s, pool: Slots) -> None:
        self._starts, self._pool = starts, pool
        self._unread = degrees
        self._read: deque[Slots] = deque()
        self._lock = FairLock()

    def keep(self, slots: Slots) -> None:
        """Read these vertices' lists now, if they have not been."""
        self._take(np.unique(slots[slots < len(self._unread)]))

    def _take(self, slots: Slots) -> None:
        with self._lock:
            ends = np.empty(2 * self._unread[slots].sum(), np.uint32)
            ends.resize(_take_edges(self._starts, self._unread, self._pool, slots, ends), refcheck=False)
            self._read.append(ends)

    def pieces(self) -> Iterator[Slots]:
        """Each edge once, as a pair of slots. Any thread may read them, once."""
        cuts = np.searchsorted(np.cumsum(self._unread), np.arange(_PIECE, len(self._pool), _PIECE))
        first = 0
        for stop in np.unique([*cuts, len(self._unread)]).tolist():
            self._take(np.arange(first, stop, dtype=np.uint32))
            first = stop
            while self._read:
                yield self._read.popleft()


@kernel
def _take_edges(starts: Int64s, unread: Int32s, pool: Slots, slots: Slots, ends: Slots) -> int:
    count = 0
    for v in slots:
        for position in range(starts[v], starts[v] + unread[v]):
            ends[count], ends[count + 1] = v, pool[position]
            count += 2 * (v < pool[position])  # an edge belongs to its lesser end
        unread[v] = 0
    return count
