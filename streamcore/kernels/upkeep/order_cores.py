"""Order-based upkeep with vertices as cells."""

from streamcore.kernels.hierarchy.dirty import DirtySet
from streamcore.kernels.peel.cores import CorePeel
from streamcore.kernels.runtime.intrinsics import prefetch
from streamcore.kernels.runtime.jit import Int32s, subroutine
from streamcore.kernels.runtime.state import State
from streamcore.kernels.structures.cell_space import VertexSpace
from streamcore.kernels.upkeep.order import Order, count_link, enter
from streamcore.kernels.upkeep.order_list import OrderList
from streamcore.kernels.upkeep.order_promotion import Promotion, settle_order


class OrderCores(State):
    level: Int32s  # the order's
    order: Order
    promotion: Promotion

    def __init__(self, dirty: DirtySet) -> None:
        super().__init__(order=Order(list=OrderList(), dirty=dirty), promotion=Promotion())

    def reserve(self, vertex_capacity: int, link_capacity: int) -> None:
        self.order.reserve(vertex_capacity)
        self.level = self.order.level
        self.promotion.reset(vertex_capacity, link_capacity)

    def restart(self, space: VertexSpace, peel: CorePeel, support: Int32s) -> None:
        self.order.restart(peel.level, peel.order)
        self.order.cells["support"][: len(support)] = support
        self.order.cells["owned"][: len(support)] = peel.later
        self.promotion.clear()

    @subroutine
    def edge_changed(self, space: VertexSpace, u: int, v: int, sign: int) -> None:
        order = self.order
        for end in (u, v):
            if not order.level[end]:
                enter(order, end, 1, 0)
        count_link(order, u, v, 0, sign)

    @subroutine
    def expect(self, v: int) -> None:
        prefetch(self.order.level, v)
        prefetch(self.order.cells, v)

    @subroutine
    def settle(self, space: VertexSpace) -> bool:
        return settle_order(self.order, self.promotion, space)
