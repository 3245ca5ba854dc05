"""Whether a batch will fit in memory, judged before it is logged."""

import time
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamcore.events import EventBatch
from streamcore.machine import costs, memory
from streamcore.service.answers import Refusal
from streamcore.text.sizes import spell_size

if TYPE_CHECKING:
    from streamcore.graph.event_graph import EventGraph

_MAPPED_PER_USED = 4
_FRESH_SECONDS = 1.0
_LARGE_GROWTH = 8 << 20  # beside which asking again costs nothing
_HUB_DEGREE = 512


class NoRoom(Refusal):
    """Events that the graph cannot take for now."""

    def __init__(self, reason: str) -> None:
        super().__init__(507, reason)


class Headroom:
    """Refuses batches that may not fit. It asks the system anew for a large one, or if the answer is old."""

    def __init__(self) -> None:
        self._free, self._asked = 0, 0.0

    def reserve(self, live: "EventGraph", batch: EventBatch) -> None:
        """Raise `NoRoom` unless the batch fits. A batch that only deletes is always let in."""
        inserts = int(np.count_nonzero(batch.inserts))
        if not inserts:
            return
        factor = 1 + costs.FURTHER_KIND_FACTOR * (len(live.engine.kinds) - 1)
        is_plain = live.window is None and not batch.has_keys
        edge_bytes = inserts * (factor * costs.GROWTH.edge + (0 if is_plain else costs.SIGHTING))
        peel_bytes = factor * costs.PEEL.edge * live.engine.edge_count
        growth = edge_bytes + 2 * inserts * costs.GROWTH.vertex
        is_stale = growth > _LARGE_GROWTH or time.monotonic() > self._asked + _FRESH_SECONDS
        if is_stale or growth + peel_bytes > self._free:
            self._free, self._asked = (
                memory.available_bytes(mapped_per_used=_MAPPED_PER_USED),
                time.monotonic(),
            )
        is_load = is_plain and factor == 1 and inserts == len(batch) and not live.engine.edge_count
        least = inserts * costs.TEXT_LOAD.edge if is_load else edge_bytes + peel_bytes
        if least <= self._free < growth + peel_bytes:
            degrees = _degrees(batch)
            growth = (
                _load_bytes(batch, degrees) if is_load else edge_bytes + len(degrees) * costs.GROWTH.vertex
            )
        if growth + peel_bytes > self._free:
            raise NoRoom(
                f"these {len(batch):,} events may need {spell_size(growth + peel_bytes)} of memory, and "
                f"{spell_size(self._free)} is free: send fewer at a time, delete edges, or give the daemon more memory"
            )
        self._free -= growth


def _load_bytes(batch: EventBatch, degrees: NDArray[np.int64]) -> int:
    """Into an empty graph, each list is made once: for a power of two, and at a hub with a table twice as long."""
    entries = 2 ** np.ceil(np.log2(degrees)) * np.where(degrees > _HUB_DEGREE, 3, 1)
    are_integers = isinstance(batch.u, np.ndarray) and isinstance(batch.v, np.ndarray)
    return 4 * int(entries.sum()) + (costs.LOAD if are_integers else costs.TEXT_LOAD).of(
        len(degrees), len(batch)
    )


def _degrees(batch: EventBatch) -> NDArray[np.int64]:
    """How often each id occurs. Where the two columns are of different forms, an id may count as two."""
    import pyarrow as pa
    import pyarrow.compute as pc

    def counts(*columns: Any) -> NDArray[np.int64]:
        if isinstance(columns[0], list):
            return np.fromiter(Counter(columns[0]).values(), np.int64)
        # Arrow's own pool would keep the table's memory through the load.
        counted = pc.value_counts(pa.chunked_array(columns), memory_pool=pa.system_memory_pool())
        return counted.field("counts").to_numpy()

    u, v = (pa.array(ends) if isinstance(ends, np.ndarray) else ends for ends in (batch.u, batch.v))
    if isinstance(u, list) or isinstance(v, list) or u.type != v.type:
        return np.concatenate([counts(u), counts(v)])
    return counts(u, v)
