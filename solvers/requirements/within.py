"""A rating, a voltage limit or a unit's P limit holds in the power flow after an outage."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from solvers.conditions.condition import Condition
from solvers.errors import NumericalError
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case
from solvers.grid.limits import Excess, exceeded
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.grid.power_flow import power_flow
from solvers.optimisation.demands import Gauge
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

TOLERANCE = 1e-5
"""In per unit. The power flow after an outage magnifies the last digits of the set-points."""
KINDS = {
    "emergency_rating": ("rating", "MVA", 1),
    "emergency_v_min": ("v_min", "pu", -1),
    "emergency_v_max": ("v_max", "pu", 1),
    "p_min": ("p_min", "MW", -1),
    "p_max": ("p_max", "MW", 1),
}
"""By the field that holds a limit: what a result calls it, its unit, and 1 if it is a ceiling."""
STEEPNESS = {"pu": 10.0, "MVA": 1.0, "MW": 1.0}
"""How many 1/s of a mode a per unit of each weighs as. Flows swing far more than voltages do."""


@dataclass(frozen=True)
class Within:
    limit: str
    """One of `KINDS`."""
    place: int
    bound: float = field(compare=False)

    @property
    def key(self) -> tuple[str, int]:
        return self.limit, self.place

    @property
    def kind(self) -> str:
        return KINDS[self.limit][0]

    @property
    def unit(self) -> str:
        return KINDS[self.limit][1]

    @property
    def slope(self) -> float:
        """Of its excess, by its value."""
        return STEEPNESS[self.unit] * KINDS[self.limit][2]

    def scale(self, case: Case) -> float:
        return 1.0 if self.unit == "pu" else case.base_mva

    def element(self, case: Case) -> str:
        table = case.buses if self.unit == "pu" else case.branches if self.unit == "MVA" else case.generators
        return case.name_of(table[self.place])

    def told(self, case: Case, value: float) -> str:
        side, scale = "above" if self.slope > 0 else "below", self.scale(case)
        return f"{self.element(case)} at {value * scale:.5g} {self.unit}, {side} its limit of {self.bound * scale:.5g}"

    def excess(self, value: float) -> float:
        return self.slope * (value - self.bound)

    def value(self, excess: float) -> float:
        return self.bound + excess / self.slope

    def demand(self, case: Case, condition: Condition, x: Floats) -> Gauge:
        return Gauge(condition, self)

    def measure(self, case: Case, site: Site) -> tuple[float, Floats]:
        at, k = Layout.of(case), self.place
        gradient = np.zeros(at.size)
        if self.unit == "MVA":
            network, point = _network(case, site.outage), Point.from_vector(case, site.x)
            ends = [network.from_bus[k], network.to_bus[k]]
            value, gradient[at.vm[ends]], gradient[at.va[ends]] = network.loading_of(k, point)
        else:
            place = (at.vm if self.unit == "pu" else at.pg)[k]
            value, gradient[place] = site.x[place], 1
        return self.excess(float(value)), self.slope * gradient


_network = lru_cache(maxsize=1)(Network)


def breaches(case: Case, site: Site) -> dict[Within, float]:
    """The limits that the state after an outage passes, worst first, each with its value there."""
    assert site.outage
    found = {}
    for each in _exceeded(_network(case, site.outage), Point.from_vector(case, site.x), TOLERANCE):
        moved = at_own_dispatch(case, site.outage) if case.limits == "no_worse" else {}
        limit = Within(each.limit, each.place, moved.get((each.limit, each.place), each.bound))
        if limit.excess(each.value) > abs(limit.slope) * TOLERANCE:
            found[limit] = each.value
    return dict(sorted(found.items(), key=lambda item: -item[0].excess(item[1])))


def _exceeded(network: Network, point: Point, tolerance: float) -> Iterator[Excess]:
    return (each for each in exceeded(network, point, tolerance) if each.limit in KINDS)


@lru_cache(maxsize=20_000)
def at_own_dispatch(case: Case, outage: Outage) -> dict[tuple[str, int], float]:
    """The values of the limits that it breaks, by their keys."""
    with suppress(NumericalError):
        after = AfterOutage(case, outage, power_flow(case))
        return {(each.limit, each.place): each.value for each in _exceeded(after.network, after.point, 0)}
    return {}
