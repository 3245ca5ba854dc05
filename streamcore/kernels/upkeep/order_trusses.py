"""Order-based upkeep with edges as cells. An edge's level is its truss number less 2."""

from streamcore.kernels.hierarchy.dirty import GAINED, LOST, mark_link
from streamcore.kernels.runtime.jit import Int8s, Int32s, Slots, kernel, subroutine
from streamcore.kernels.structures.adjacency import add_edge, find_edge, has_room, remove_edge
from streamcore.kernels.structures.cell_space import UNLIMITED, link_level
from streamcore.kernels.structures.edge_space import EdgeSpace, forget_lists, graph_changed
from streamcore.kernels.upkeep.order import Order, count_link, enter, leave, precedes
from streamcore.kernels.upkeep.order_promotion import Promotion, settle_order

_between, _partners = EdgeSpace.between, EdgeSpace.partners


@kernel
def change_edges(
    order: Order, space: EdgeSpace, ends: Slots, cells: Slots, signs: Int8s, tally: Int32s, first: int
) -> int:
    """Apply real changes from `first` on. A gained edge takes its entry of `cells`; a lost one fills it in.

    Once the budget is spent, only the graph is changed. Returns where it stopped for lack of room.
    """
    graph = space.graph
    for change in range(first, len(signs)):
        u, v = ends[2 * change], ends[2 * change + 1]
        if not has_room(graph, u, v):
            return change
        if signs[change] == LOST:
            edge = cells[change] = graph.tags[find_edge(graph, u, v)]
            if space.work <= space.budget:
                _lose_triangles(order, space, edge)
            remove_edge(graph, u, v)
        else:
            edge = cells[change]
            space.ends[2 * edge], space.ends[2 * edge + 1] = u, v
            forget_lists(space)  # the cell may have been another edge's
            if space.work <= space.budget:
                _gain_triangles(order, space, edge, tally)
            add_edge(graph, u, v, edge)
        graph_changed(space)
    return len(signs)


@subroutine
def _lose_triangles(order: Order, space: EdgeSpace, edge: int) -> None:
    count, _ = _between(space, edge, order.level, 0, UNLIMITED)
    for link in range(count):
        a, b = _partners(space, link)
        count_link(order, edge, a, b, LOST)
        mark_link(order.dirty, edge, a, b, LOST)
    space.triangles -= count
    leave(order, edge)


@subroutine
def _gain_triangles(order: Order, space: EdgeSpace, edge: int, tally: Int32s) -> None:
    """A new edge starts at the highest level that its triangles support, and last there, where it owns least."""
    count, _ = _between(space, edge, order.level, 0, UNLIMITED)
    if not count:
        return
    space.triangles += count
    for level in range(count + 1):
        tally[level] = 0
    for link in range(count):
        a, b = _partners(space, link)
        for partner in (a, b):
            if not order.level[partner]:
                enter(order, partner, 1, 0)
        tally[min(link_level(order.level, a, b), count)] += 1
    level, support = count, tally[count]
    while support < level:
        level -= 1
        support += tally[level]
    enter(order, edge, level, order.list.last[level])
    for link in range(count):
        a, b = _partners(space, link)
        count_link(order, edge, a, b, GAINED)


@kernel
def settle_trusses(order: Order, promotion: Promotion, space: EdgeSpace) -> bool:
    """End a batch. Returns False if it needs a fresh peel."""
    return space.work <= space.budget and settle_order(order, promotion, space)


@kernel
def recount(order: Order, space: EdgeSpace) -> None:
    """Count support and owned triangles after a fresh peel. Going by vertex, each is marked only once."""
    graph = space.graph
    graph_changed(space)
    room = space.list_room
    space.triangles = space.list_room = 0  # no list is needed twice
    for u in range(len(graph.blocks)):
        block = graph.blocks[u]
        for position in range(block.start, block.start + block.degree):
            v, edge = graph.pool[position], graph.tags[position]
            if order.level[edge] and (graph.blocks[v].degree, v) < (block.degree, u):
                count, owned = _between(space, edge, order.level, order.level[edge], order.level[edge])
                support = count + owned
                for link in range(count):
                    a, b = _partners(space, link)
                    owned += precedes(order, edge, a) and precedes(order, edge, b)
                order.cells[edge].support, order.cells[edge].owned = support, owned
                space.triangles += owned
    space.list_room = room
