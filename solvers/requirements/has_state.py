"""The state exists."""

from dataclasses import dataclass

import numpy as np

from solvers.conditions.condition import SIGHT, Condition, Edge
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.pickup import megawatts
from solvers.grid.point import Layout, Point
from solvers.optimisation.demands import Fence, Pair
from solvers.support.arrays import Floats

MARGIN = 0.01
"""The share by which the state's burden could still grow at a fence."""
STEEPNESS = 10.0
"""A percent of that burden weighs as 0.1 1/s of a mode does."""


@dataclass(frozen=True)
class HasState:
    def edge(self, case: Case, condition: Condition, x: Floats) -> Edge | None:
        """The nearest, on either side of `x`."""
        return condition.edge(case, x)

    def demand(self, case: Case, condition: Condition, x: Floats) -> Fence | None:
        edge = self.edge(case, condition, x) or Edge(SIGHT, np.zeros(len(x)), "")
        if edge.gradient is None:
            return None
        bound = STEEPNESS * float(edge.share - 1 - MARGIN - edge.gradient @ x)
        return Fence(Pair(condition, self), -STEEPNESS * edge.gradient, bound)


def distance_to(edge: Edge, case: Case, point: Point) -> str:
    """As the least power that one unit would have to hand to another."""
    units = [k for k, g in enumerate(case.generators) if g.in_service and g.p_min < g.p_max]
    if edge.gradient is not None and units:
        by_held = PowerFlow(Network(case)).linearised(point).backward(edge.gradient[None].astype(complex))[0].real
        slopes = by_held[Layout.of(case).pg[units]]
        if spread := float(np.ptp(slopes)):
            giver, taker = (case.generators[units[k]] for k in (slopes.argmax(), slopes.argmin()))
            power = megawatts(case, (edge.share - 1) / spread)
            return f"moving about {power} from {giver} to {taker} would leave {edge.lack}"
    return f"{edge.share - 1:.1%} more would leave {edge.lack}"
