"""The answers about rings that the library and the HTTP client share."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from streamcore.answers.origin import with_attributes
from streamcore.text.display import html_table, some_ids, spell_number, spell_time
from streamcore.text.vertices import Vertex, canonical, spell


@with_attributes
class Ring(NamedTuple):
    """A small group with far more edges among its members than their degrees explain."""

    id: int
    """It stays while most of the members do."""
    score: float
    """Edges per member, times ln(`edge_count` / `expected_edges`)."""
    k: int
    """Every member has at least k neighbours in the ring."""
    members: tuple[Vertex, ...]
    """Sorted: integers by value, then text."""
    edge_count: int
    expected_edges: float
    """How many edges chance would put among vertices with these degrees."""
    first_seen: float
    last_changed: float
    """The graph's time, in Unix seconds, when its members or its edge count last differed."""

    @property
    def instance(self) -> str | None:
        """The daemon that gave out its id, if one did. It is no part of the tuple."""
        return vars(self).get("instance")

    def to_json(self) -> dict[str, Any]:
        """The fields as JSON data, with the members as text."""
        return self._asdict() | {"members": list(map(spell, self.members))}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Ring":
        """The reverse of `to_json`. Other keys are ignored."""
        ring = cls._make(data[name] for name in cls._fields)
        return ring._replace(members=tuple(map(canonical, ring.members)))

    def describe(self) -> str:
        """The score, explained in a sentence."""
        return (
            f"Ring {self.id} scores {self.score:.1f}: {len(self.members):,} members have {self.edge_count:,} edges "
            f"among them, where {spell_number(self.expected_edges)} would be expected."
        )

    def _cells(self) -> dict[str, Any]:
        return {
            "ring": self.id,
            "score": self.score,
            "k": self.k,
            "size": len(self.members),
            "edges": self.edge_count,
            "expected": self.expected_edges,
            "first seen (UTC)": spell_time(self.first_seen),
            "members": some_ids(self.members, 3),
        }

    def _repr_html_(self) -> str:
        return html_table([self._cells() | {"members": some_ids(self.members, 100)}], self.describe())


class RingEvent(NamedTuple):
    """What one refresh did to one ring. An ended ring is given as it was last seen."""

    event: Literal["found", "changed", "ended"]
    ring: Ring
