"""How much memory each sort of work takes. These are peaks of resident memory in bytes, measured and rounded up.

Whoever is about to do the work asks an `Allowance` for that much. A kind declares its own bytes an edge.
"""

from typing import NamedTuple


class Cost(NamedTuple):
    """The bytes for each thing in a graph."""

    vertex: int = 0
    edge: int = 0
    id_byte: int = 0
    """For each byte of the text ids: how many copies are made of them."""
    community: int = 0

    def of(self, vertices: int, edges: int, id_bytes: int = 0, communities: int = 0) -> int:
        """The bytes for a graph of this size."""
        return (
            self.vertex * vertices
            + self.edge * edges
            + self.id_byte * id_bytes
            + self.community * communities
        )


# Jobs on a view of a live graph.
RINGS = Cost(56, 56)
FEATURES, FEATURES_AND_RINGS = Cost(240, 0, 3), Cost(240, RINGS.edge, 3)
ANOMALIES, SPREADERS, DENSEST = Cost(112), Cost(240, 64), Cost(community=256)
CHOOSING_VERTICES = Cost(24)  # of the whole graph, for a view of a part
CORE_ROWS, CELL_ROWS = Cost(48), Cost(48, 40)
CORE_NETWORK, CELL_NETWORK = Cost(240, 16, 2), Cost(240, 48, 2)
CHANGED_REGION_EDGE = 96  # of a refresh of nuclei, until its peel
MEMBER = 64  # a vertex or an edge of one community

# Decompositions. Those by cliques ask again for each size of clique, once they have counted them.
ROW, CLIQUE_KIND_ROW = 112, 64  # while the input is read
DECOMPOSITION = Cost(256, 48, 3)
CLIQUE = {1: 48, 2: 44, 3: 56, 4: 72}  # by its vertices
CELL, CELL_IN_HIERARCHY = 40, 48

# Batches.
GROWTH = Cost(480, 64)
LOAD, TEXT_LOAD = Cost(360, 8), Cost(480, 24)  # into an empty graph, apart from the lists of neighbours
PEEL = Cost(edge=24)  # any batch may end in one
SIGHTING = 112  # an insert under a window, or with an edge id
FURTHER_KIND_FACTOR = 4  # what each live kind beside the cores adds, in multiples of theirs
