"""The (2,3) decomposition: edges peeled by their triangles, in O(m^1.5) up to the bisections at hubs."""

from streamcore.kernels.peel.cliques.links import count_supports, prefetch_links
from streamcore.kernels.peel.cliques.neighbours import adjacency, edges_in_use
from streamcore.kernels.peel.cliques.peel import Peel, Peeling, peel_cells, weaken
from streamcore.kernels.peel.cliques.triangles import Triangles, drop_edge, find_triangles
from streamcore.kernels.runtime.jit import Slots, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.machine.runs import PLAIN_RUN, Run


def peel_trusses(u: Slots, v: Slots, vertex_count: int, run: Run = PLAIN_RUN) -> Peeling:
    """Peel distinct edges. Cell i is the edge u[i]-v[i], or unused if the two are equal, as at 0."""
    links = adjacency(u, v, vertex_count)
    support = count_supports(links, "counting triangles", run)
    return peel_cells(_Edges(triangles=Triangles(links)), support, edges_in_use(u, v), run)


class _Edges(State):
    triangles: Triangles

    @subroutine
    def remove(self, peel: Peel, edge: int) -> None:
        triangles = self.triangles
        prefetch_links(triangles.links, peel)
        if peel.cells[edge].support:
            count = find_triangles(triangles, edge)
            peel.budget -= triangles.scanned
            weaken(peel, triangles.own, count)
            weaken(peel, triangles.other, count)
        drop_edge(triangles, edge)
