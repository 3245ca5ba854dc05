"""The answers about communities that the library and the HTTP client share."""

from typing import Literal, NamedTuple

Kind = Literal["core", "truss", "nucleus"]
Happening = Literal["born", "ended", "merged", "split"]

KINDS: tuple[Kind, ...] = ("core", "truss", "nucleus")
HAPPENINGS: tuple[Happening, ...] = ("born", "ended", "merged", "split")


class Community(NamedTuple):
    """One node of a hierarchy as of one version. Its counts include its descendants'."""

    kind: Kind
    id: int
    k: int
    parent: int | None
    vertex_count: int
    edge_count: int

    @property
    def density(self) -> float:
        return 2 * self.edge_count / (self.vertex_count * (self.vertex_count - 1))


class CommunityEvent(NamedTuple):
    """A community id that began (born, split) or ceased (ended, merged) in a batch."""

    kind: Kind
    event: Happening
    id: int
    k: int
    size: int
    """Its cells: vertices of a core, edges of a truss, triangles of a nucleus."""
    other: int | None
    """The community it merged into or split from."""
