"""Follows rings from one refresh to the next: their ids, their times and what happened to them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedKeyList

from streamcore.answers.ring import Ring, RingEvent
from streamcore.text.vertices import Vertex, canonical

RingEdges = Mapping[int, NDArray[np.integer]]
"""By a ring's id, its edges as sorted rows of two positions among its members."""


class Group(NamedTuple):
    """A ring as found in one version, before it has an id. The fields are those of `Ring`."""

    score: float
    k: int
    members: tuple[Vertex, ...]
    edge_count: int
    expected_edges: float


class Ranking:
    """The rings of one version, best first. It never changes, so any thread may read it."""

    def __init__(self, rings: Iterable[Ring] = ()) -> None:
        self._ranked = SortedKeyList(rings, key=lambda ring: (-ring.score, ring.id))
        self._by_id: dict[int, Ring] = {ring.id: ring for ring in self._ranked}
        self._by_member: dict[Vertex, Ring] = {
            member: ring for ring in self._ranked for member in ring.members
        }

    def __len__(self) -> int:
        return len(self._ranked)

    def __iter__(self) -> Iterator[Ring]:
        return iter(self._ranked)

    def get(self, id: int) -> Ring | None:
        """The ring with this id."""
        return self._by_id.get(id)

    def select(
        self,
        limit: int | None = None,
        min_score: float = 0,
        vertex: Vertex | None = None,
        new_since: float | None = None,
    ) -> list[Ring]:
        """The best rings that score `min_score` or more, hold `vertex`, and were not seen before `new_since`."""
        rings = self._ranked.irange_key(max_key=(-min_score, float("inf")))
        if vertex is not None:
            own = self._by_member.get(canonical(vertex))
            rings = [own] if own is not None and own.score >= min_score else []
        wanted = (ring for ring in rings if new_since is None or ring.first_seen >= new_since)
        return list(islice(wanted, None if limit is None else min(limit, len(self))))


class RingTracker:
    """Gives ids to the groups of each refresh. An id is never used again once its ring has ended."""

    def __init__(self, rings: Iterable[Ring] = (), last_id: int = 0) -> None:
        self.ranking, self.last_id = Ranking(rings), last_id

    def update(self, groups: Sequence[Group], time: float) -> list[RingEvent]:
        """Make `groups` the current rings, as of the graph's `time`. Ended rings come last among the events.

        A score also drifts with the rest of the graph. That alone is no change. If the time was set back, so are
        the rings' later dates.
        """
        before = self._predecessors(groups)
        rings, events = [], []
        for position, group in enumerate(groups):
            old = before.get(position)
            if old is None:
                self.last_id += 1
                ring = Ring(self.last_id, *group, time, time)
                events.append(RingEvent("found", ring))
            elif (group.members, group.edge_count) == (old.members, old.edge_count):
                ring = Ring(old.id, *group, min(old.first_seen, time), min(old.last_changed, time))
            else:
                ring = Ring(old.id, *group, min(old.first_seen, time), time)
                events.append(RingEvent("changed", ring))
            rings.append(ring)
        ranking = Ranking(rings)
        events += [RingEvent("ended", ring) for ring in self.ranking if ranking.get(ring.id) is None]
        self.ranking = ranking
        return events

    def _predecessors(self, groups: Sequence[Group]) -> dict[int, Ring]:
        """By position, the ring that a group carries on. They share over half of the smaller one's members.

        So a ring may grow or fade at any pace. In a merge or a split the largest overlap wins, then the older ring.
        """
        old = {ring.id: ring for ring in self.ranking}
        owner = {member: ring.id for ring in self.ranking for member in ring.members}
        overlaps = [
            (-count, id, position)
            for position, group in enumerate(groups)
            for id, count in Counter(map(owner.get, group.members)).items()
            if id is not None and 2 * count > min(len(group.members), len(old[id].members))
        ]
        before: dict[int, Ring] = {}
        for _, id, position in sorted(overlaps):
            if position not in before and id in old:
                before[position] = old.pop(id)
        return before

    def export(self) -> dict[str, Any]:
        """The whole state as JSON data."""
        return {"last_id": self.last_id, "rings": [ring.to_json() for ring in self.ranking]}

    @classmethod
    def restore(cls, data: Mapping[str, Any]) -> Self:
        """A tracker that goes on as the exported one would."""
        return cls(map(Ring.from_json, data["rings"]), data["last_id"])


class Findings(NamedTuple):
    """What was found in one version. It never changes, so any thread may read it."""

    version: int = -1
    time: float | None = None
    """The graph's. None before its first event."""
    tracker: RingTracker = RingTracker()
    events: Sequence[RingEvent] = ()
    """What happened since the refresh before."""
    edges: RingEdges = MappingProxyType({})

    @property
    def ranking(self) -> Ranking:
        """The rings."""
        return self.tracker.ranking
