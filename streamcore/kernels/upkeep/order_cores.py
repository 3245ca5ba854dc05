"""Order-based upkeep with vertices as cells."""

from streamcore.kernels.cell_space import VertexSpace
from streamcore.kernels.core_peel import CorePeel
from streamcore.kernels.hierarchy.dirt import Dirt
from streamcore.kernels.jit import Int32s, step
from streamcore.kernels.machine import prefetch
from streamcore.kernels.state import State
from streamcore.kernels.upkeep.order import Order, count_link, demote_weak, enter
from streamcore.kernels.upkeep.order_list import OrderList
from streamcore.kernels.upkeep.order_promotion import Promotion, promote_overfull


@step
def _edge_changed(cores: "OrderCores", space: VertexSpace, u: int, v: int, sign: int) -> None:
    order = cores.order
    for end in (u, v):
        if not order.level[end]:
            enter(order, end, 1, 0)
    count_link(order, u, v, 0, sign)


@step
def _expect(cores: "OrderCores", v: int) -> None:
    prefetch(cores.order.level, v)
    prefetch(cores.order.counts, v)
    prefetch(cores.order.list.places, v)


class OrderCores(State):
    order: Order
    promotion: Promotion

    edge_changed = staticmethod(_edge_changed)
    expect = staticmethod(_expect)

    def __init__(self, dirt: Dirt) -> None:
        super().__init__(order=Order(list=OrderList(), dirt=dirt), promotion=Promotion())

    @property
    def level(self) -> Int32s:
        return self.order.level

    def reserve(self, vertex_capacity: int, link_capacity: int) -> None:
        self.order.reserve(vertex_capacity)
        self.promotion.reset(vertex_capacity, link_capacity)

    def settle(self, space: VertexSpace) -> bool:
        """Finish the batch. Returns False if a fresh peel has to."""
        order = self.order
        if order.weak_count and not demote_weak(order, space):
            return False
        return promote_overfull(order, self.promotion, space)

    def restart(self, space: VertexSpace, peel: CorePeel, support: Int32s) -> None:
        self.order.restart(peel.level, peel.order)
        self.order.counts["support"][: len(support)] = support
        self.order.counts["owned"][: len(support)] = peel.later
        self.promotion.clear()
