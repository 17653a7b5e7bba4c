"""The power flow after an outage, with perfect regulators, and where it gives out."""

from dataclasses import dataclass

import numpy as np

from solvers.conditions.condition import EDGE_WITHIN, SIGHT, Edge, Struck, nearest, reserve_edge
from solvers.errors import NoState, NumericalError, some
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.pickup import megawatts
from solvers.grid.point import Layout, Point
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

LACK = "no power flow"
SHARES = (0.995, 0.98, 0.95, 0.9, 0.8, 0.65, 0.5, 0.35, 0.25)


@dataclass(frozen=True)
class Flow(Struck):
    name = "flow"

    def reach(self, case: Case, x: Floats) -> tuple[Site, AfterOutage]:
        after = AfterOutage(case, self.outage, Point.from_vector(case, x))
        return Site(self.outage, after.point.vector), after

    def edge(self, case: Case, x: Floats) -> Edge | None:
        curve = _LoadingCurve(case, self.outage, x)
        try:
            after = self.reach(case, x)[1]
        except NoState as error:
            return Edge.of(error, LACK)
        except NumericalError as error:
            # From near the top, since a lightly loaded grid may have no power flow at these voltages either.
            for low, high in zip(SHARES, (1.0, *SHARES)):
                if last := curve.state_at(low):
                    return curve.nose(last, low, high)
            return Edge.of(error, LACK)
        nose = None if curve.state_at(SIGHT) else curve.nose(after, 1.0, SIGHT)
        return nearest(None if curve.ends_in_reserve else nose, reserve_edge(after.pickup))


class _LoadingCurve:
    """The power flows after an outage, with all loads and outputs at a share of those of `x`."""

    def __init__(self, case: Case, outage: Outage, x: Floats) -> None:
        self.case, self.outage, self.x, self.at = case, outage, x, Layout.of(case)
        self.scaled = np.isin(np.arange(len(x)), np.r_[self.at.pg, self.at.pd, self.at.qd])
        self.ends_in_reserve = False

    def state_at(self, share: float) -> AfterOutage | None:
        x = np.where(self.scaled, share * self.x, self.x)
        x[self.at.va] *= share
        try:
            return AfterOutage(self.case, self.outage, Point.from_vector(self.case, x))
        except NumericalError as error:
            self.ends_in_reserve = isinstance(error, NoState)
            return None

    def nose(self, last: AfterOutage, low: float, high: float) -> Edge:
        """`last` is the state at `low`, and there is none at `high`."""
        case, at = self.case, self.at
        while high - low > EDGE_WITHIN:
            if found := self.state_at(share := (low + high) / 2):
                low, last = share, found
            else:
                high = share
        # So near the nose, every voltage's gradient points along its normal. The fastest to fall shows it best.
        rates = last.forward((self.x * self.scaled)[:, None])[:, 0]
        places = at.vm if abs(rates[at.vm]).max() > 1e-6 else at.va
        bus = np.argmax(abs(rates[places]))
        gradient = last.backward(np.eye(1, at.size, places[bus], complex))[0].real * np.where(self.scaled, low, 1)
        number, stopped = case.buses[bus].number, [case.generators[k] for k in np.flatnonzero(last.at_q_limit)]
        short = megawatts(case, (1 - low) * self.x[at.pd].sum())
        why = f"it gives out {short} short of the load, at bus {number} ({last.point.vm[bus]:.2f} pu)"
        why += f", with {some(stopped, 3)} at a Q limit" * bool(stopped)
        advice = "Widen those Q limits, add" if stopped else "Add"
        advice += f" voltage support near bus {number}, or serve {short} less"
        return Edge(low, -gradient / rates[places[bus]], LACK, why, advice)
