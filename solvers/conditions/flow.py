"""The power flow after an outage, with perfect regulators, and where it gives out."""

from dataclasses import dataclass

import numpy as np

from solvers.conditions.condition import Edge, Struck
from solvers.errors import NumericalError
from solvers.grid.after_outage import AfterOutage, NoReserve
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

SHARES = (0.995, 0.98, 0.95, 0.9, 0.8, 0.65, 0.5, 0.35, 0.25)
NOSE_WITHIN = 1e-3


@dataclass(frozen=True)
class Flow(Struck):
    name = "flow"

    def reach(self, case: Case, x: Floats) -> tuple[Site, AfterOutage]:
        after = AfterOutage(case, self.outage, Point.from_vector(case, x))
        return Site(self.outage, after.point.vector), after

    def edge(self, case: Case, x: Floats) -> Edge | None:
        try:
            self.reach(case, x)
        except NoReserve as error:
            return Edge(1 - error.shortfall, None if error.gradient is None else -error.gradient, str(error))
        except NumericalError as error:
            nose = _nose(case, self.outage, x)
            return Edge(*nose, str(error)) if nose else None
        return None


def _nose(case: Case, outage: Outage, x: Floats) -> tuple[float, Floats] | None:
    """The largest share of all loads and outputs that has a power flow after the outage, and its gradient."""
    at = Layout.of(case)
    scaled = np.isin(np.arange(at.size), np.r_[at.pg, at.pd, at.qd])
    follows = scaled | np.isin(np.arange(at.size), at.va)

    def state_at(share: float) -> AfterOutage | None:
        try:
            return AfterOutage(case, outage, Point.from_vector(case, np.where(follows, share * x, x)))
        except NumericalError:
            return None

    # From near the top, since a lightly loaded grid may have no power flow at these voltages either.
    high, low, last = 1.0, 1.0, None
    for share in SHARES:
        high, low = low, share
        if last := state_at(share):
            break
    if last is None:
        return None
    while high - low > NOSE_WITHIN:
        if found := state_at(share := (low + high) / 2):
            low, last = share, found
        else:
            high = share
    # So near the nose, every voltage's gradient points along its normal. The fastest to fall shows it best.
    rates = last.forward((x * scaled)[:, None])[:, 0]
    falling = at.vm[np.argmax(abs(rates[at.vm]))]
    if abs(rates[falling]) < 1e-6:
        falling = at.va[np.argmax(abs(rates[at.va]))]
    gradient = last.backward((np.arange(at.size) == falling)[None] + 0j)[0].real * np.where(scaled, low, 1)
    return low, -gradient / rates[falling]
