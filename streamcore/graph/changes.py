"""What one batch changed, net. The dictionaries are built only when they are read."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.community import HAPPENINGS, CommunityEvent, Happening, KindName
from streamcore.communities.index import Cliques, CommunityIndex
from streamcore.kinds.upkeep.contract import Delta
from streamcore.text.vertices import Vertex, sort_key
from streamcore.topology.labels import Vertices


class _Graph(Protocol):
    """What changes ask of the engine that made them."""

    version: int

    def live_indexes(self) -> list[CommunityIndex]: ...


class BatchStats(NamedTuple):
    """What a batch did and what it cost, for metrics."""

    promotions: dict[KindName, int]
    demotions: dict[KindName, int]
    fresh_peels: int
    dirty_cells: int
    """Vertices and edges that the repair of the hierarchies moved or scanned."""
    repair_work: int
    """Its cost, in adjacency entries read."""
    communities: dict[tuple[KindName, Happening], int]
    seconds: dict[str, float]


@dataclass(eq=False)
class Changes:
    """What a batch changed: its `version`, how many events were `applied` and `ignored`, and the numbers."""

    version: int
    applied: int
    ignored: int
    deltas: list[Delta] = field(repr=False)
    """One for each live kind, cores first."""
    late: int = 0
    """The ignored inserts that were outside the window already."""
    time: float | None = None
    """In the daemon, the graph's time at this version."""
    _engine: Callable[[], _Graph | None] | None = field(default=None, repr=False)
    """A weak reference, so that changes that are kept do not keep the graph."""

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_engine": None}

    def live_indexes(self) -> list[CommunityIndex]:
        """The hierarchy of each live kind, for a listener of the batch. They are good only until the next one."""
        engine = self._engine() if self._engine else None
        if engine is None or engine.version != self.version:
            raise RuntimeError(f"the graph is no longer at version {self.version}")
        return engine.live_indexes()

    @property
    def count(self) -> int:
        """How many numbers and communities changed."""
        return sum(len(delta.new) + len(delta.events) for delta in self.deltas)

    @cached_property
    def cores(self) -> dict[Vertex, tuple[int, int]]:
        """{vertex: (old, new)}. A vertex without edges has 0."""
        return self._numbers("core")

    @cached_property
    def trusses(self) -> dict[tuple[Vertex, Vertex], tuple[int, int]]:
        """{(u, v): (old, new)} if truss numbers are kept live. An absent edge has 0."""
        return self._numbers("truss")

    @cached_property
    def communities(self) -> list[CommunityEvent]:
        """The community ids that began or ceased."""
        return [event for delta in self.deltas for event in community_events(delta.cliques, delta.events)]

    @cached_property
    def stats(self) -> BatchStats:
        """Counts and timings, for metrics."""
        deltas = {delta.cliques.kind: delta for delta in self.deltas}
        rises = {kind: int(np.count_nonzero(delta.new > delta.old)) for kind, delta in deltas.items()}
        communities = {
            (kind, HAPPENINGS[happening]): count
            for kind, delta in deltas.items()
            for happening, count in Counter(delta.events["happening"].tolist()).items()
        }
        return BatchStats(
            rises,
            {kind: len(delta.new) - rises[kind] for kind, delta in deltas.items()},
            sum(delta.peeled_afresh for delta in self.deltas),
            sum(delta.dirty_cells for delta in self.deltas),
            sum(delta.repair_work for delta in self.deltas),
            communities,
            {step: seconds for delta in self.deltas for step, seconds in delta.seconds.items()},
        )

    def _numbers(self, kind: KindName) -> dict[Any, tuple[int, int]]:
        for delta in self.deltas:
            if delta.cliques.kind == kind:
                ends = delta.vertices
                cells = ends.tolist() if delta.cliques.r == 1 else sorted_pairs(ends[0::2], ends[1::2])
                return dict(zip(cells, zip(delta.old.tolist(), delta.new.tolist(), strict=True), strict=True))
        return {}


def community_events(cliques: Cliques, events: NDArray[Any]) -> list[CommunityEvent]:
    """The kernels' events as answers, in order of id, which does not depend on how the batch was worked out."""
    return [
        CommunityEvent(
            cliques.kind, HAPPENINGS[happening], id, level + cliques.k_offset, cells, other or None
        )
        for happening, id, level, cells, other in events[np.argsort(events["id"])].tolist()
    ]


def sorted_pairs(u: Vertices, v: Vertices) -> list[tuple[Vertex, Vertex]]:
    """Edges with their lesser end first."""
    if u.integers is not None and v.integers is not None:
        low, high = np.minimum(u.labels, v.labels), np.maximum(u.labels, v.labels)
        return list(zip(low.tolist(), high.tolist(), strict=True))
    pairs = zip(u.tolist(), v.tolist(), strict=True)
    return [(a, b) if sort_key(a) < sort_key(b) else (b, a) for a, b in pairs]
