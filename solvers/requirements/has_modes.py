"""The state exists, and lies short of the singularity of the network equations."""

from contextlib import suppress
from dataclasses import dataclass

from solvers.conditions.condition import SIGHT, Condition, Edge, nearest
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.requirements.has_state import HasState
from solvers.stability.impasse import BEYOND, SOFTER_LOADS, impasse
from solvers.support.arrays import Floats


@dataclass(frozen=True)
class HasModes(HasState):
    def edge(self, case: Case, condition: Condition, x: Floats) -> Edge | None:
        singular = None
        with suppress(NumericalError):
            site, response = condition.reach(case, x)
            if crossing := impasse(case, site, SIGHT):
                gradient = response.backward(crossing.gradient[None].astype(complex))[0].real
                singular = Edge(crossing.share, gradient, "singular network equations", BEYOND, SOFTER_LOADS)
        return nearest(singular, condition.edge(case, x))
