"""The vertices, edges and cells of one version, as arrays that share nothing with the live graph."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from streamcore.topology.labels import Vertices

Int32s = NDArray[np.int32]


class VertexTable(NamedTuple):
    """Vertices that have an edge, in no order."""

    vertices: "Vertices"
    cores: Int32s
    degrees: Int32s


class EdgeTable(NamedTuple):
    """Each edge once, as a row of two positions in `vertices`."""

    vertices: "Vertices"
    ends: Int32s


class CellTable(NamedTuple):
    """Each cell of a kind as a row of positions in `vertices`, and its number."""

    vertices: "Vertices"
    ends: Int32s
    numbers: Int32s
