"""The state exists, and lies short of the singularity of the network equations."""

from contextlib import suppress
from dataclasses import dataclass

from solvers.conditions.condition import Condition, Edge
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.optimisation.demands import Fence, Pair
from solvers.stability.impasse import BEYOND, impasse
from solvers.support.arrays import Floats

MARGIN = 0.01
"""The share by which the state's burden could still grow at a fence."""
STEEPNESS = 10.0
"""A percent of that burden weighs as 0.1 1/s of a mode does."""


@dataclass(frozen=True)
class HasModes:
    def edge(self, case: Case, condition: Condition, x: Floats) -> Edge | None:
        with suppress(NumericalError):
            site, response = condition.reach(case, x)
            if crossing := impasse(case, site):
                return Edge(crossing.share, response.backward(crossing.gradient[None].astype(complex))[0].real, BEYOND)
        return condition.edge(case, x)

    def demand(self, case: Case, condition: Condition, x: Floats) -> Fence | None:
        if not (edge := self.edge(case, condition, x)) or edge.gradient is None:
            return None
        bound = STEEPNESS * float(edge.share - 1 - MARGIN - edge.gradient @ x)
        return Fence(Pair(condition, self), -STEEPNESS * edge.gradient, bound)
