"""The answers about communities that the library and the HTTP client share."""

from typing import Any, Literal, NamedTuple, get_args

from streamcore.answers.origin import with_attributes
from streamcore.text.display import html_table

KindName = Literal["core", "truss", "nucleus"]
Happening = Literal["born", "ended", "merged", "split"]

KINDS: tuple[KindName, ...] = get_args(KindName)
"""The kinds whose communities can be asked for. A client knows them without the registry, which needs Numba."""
HAPPENINGS: tuple[Happening, ...] = ("born", "ended", "merged", "split")


@with_attributes
class Community(NamedTuple):
    """One node of a hierarchy as of one version. Its counts include its descendants'."""

    kind: KindName
    id: int
    k: int
    parent: int | None
    vertex_count: int
    edge_count: int

    @property
    def instance(self) -> str | None:
        """The daemon that gave out its id, if one did. It is no part of the tuple."""
        return vars(self).get("instance")

    @property
    def density(self) -> float:
        """The share of its pairs of vertices that are edges."""
        return 2 * self.edge_count / (self.vertex_count * (self.vertex_count - 1))

    def _cells(self) -> dict[str, Any]:
        sizes = {"vertices": self.vertex_count, "edges": self.edge_count, "density": self.density}
        return {"kind": self.kind, "id": self.id, "k": self.k, "parent": self.parent} | sizes

    def _repr_html_(self) -> str:
        return html_table([self._cells()])


class CommunityEvent(NamedTuple):
    """A community id that began (born, split) or ceased (ended, merged) in a batch."""

    kind: KindName
    event: Happening
    id: int
    k: int
    size: int
    """Its cells: vertices of a core, edges of a truss, triangles of a nucleus."""
    other: int | None
    """The community it merged into or split from."""
