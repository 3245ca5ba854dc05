"""The answers about one vertex that the library and the HTTP client share."""

from typing import Any, NamedTuple

from streamcore.answers.community import Community
from streamcore.answers.ring import Ring
from streamcore.text.display import short_id
from streamcore.text.vertices import Vertex


class VertexProfile(NamedTuple):
    """Why a vertex has its core number, and what it is part of. One without edges has zeros and empty lists."""

    vertex: Vertex
    core: int
    degree: int
    support: int
    """Its neighbours with at least its core number. If they get fewer than that number, it falls."""
    communities: list[Community]
    """The core communities that hold it, by rising k."""
    rings: list[Ring]


class Neighbor(NamedTuple):
    """A vertex at the other end of an edge, and its core number."""

    vertex: Vertex
    core: int

    def _cells(self) -> dict[str, Any]:
        return {"neighbour": short_id(self.vertex), "core": self.core}
