"""What the graph knows about one vertex. Each function copies what it needs, so its answer needs no lock."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import NDArray

from streamcore.answers.neighborhood import Neighbor, VertexProfile
from streamcore.findings.tracker import Ranking
from streamcore.graph.engine import Engine
from streamcore.kernels.runtime.jit import Int32s
from streamcore.text.vertices import Vertex
from streamcore.topology.id_columns import id_order
from streamcore.topology.labels import Vertices, checked_id


class Neighbors(Sequence[Neighbor]):
    """A vertex's neighbours, highest core first and then by id. They are sorted and named only when read."""

    def __init__(self, vertices: Vertices, cores: Int32s) -> None:
        self._vertices, self._cores = vertices, cores

    @cached_property
    def _order(self) -> NDArray[np.intp]:
        by_id = id_order(self._vertices)
        return by_id[np.argsort(-self._cores[by_id], kind="stable")]

    def __len__(self) -> int:
        return len(self._cores)

    @overload
    def __getitem__(self, index: int) -> Neighbor: ...

    @overload
    def __getitem__(self, index: slice) -> list[Neighbor]: ...

    def __getitem__(self, index: int | slice) -> Neighbor | list[Neighbor]:
        rows = np.atleast_1d(self._order[index])
        found = list(map(Neighbor, self._vertices[rows].tolist(), self._cores[rows].tolist()))
        return found if isinstance(index, slice) else found[0]

    def __iter__(self) -> Iterator[Neighbor]:
        return iter(self[:])


def neighbors(engine: Engine, vertex: Vertex, min_k: int = 0) -> Neighbors:
    """The vertex's neighbours whose core number is at least `min_k`."""
    vertices, cores = engine.neighbor_table(vertex)
    wanted = cores >= min(min_k, engine.max_core + 1)
    return Neighbors(vertices[wanted], cores[wanted])


def profile(engine: Engine, vertex: Vertex, ranking: Ranking) -> VertexProfile:
    """The vertex's numbers and communities, and its ring among those of `ranking`."""
    vertex = checked_id(vertex)
    (core,), (_, around) = engine.cores_of([vertex]), engine.neighbor_table(vertex)
    support = int(np.count_nonzero(around >= core))
    communities = engine.index("core").search([vertex], "any")
    return VertexProfile(vertex, core, len(around), support, communities, ranking.select(vertex=vertex))
