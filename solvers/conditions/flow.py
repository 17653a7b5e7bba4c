"""The power flow after an outage, with perfect regulators, and where it gives out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from solvers.conditions.condition import EDGE_WITHIN, SIGHT, Edge, Struck, nearest, reserve_edge
from solvers.errors import NoState, NumericalError, some
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.pickup import megawatts
from solvers.grid.point import Layout, Point
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

LACK = "no power flow"
SHARES = (0.995, 0.98, 0.95, 0.9, 0.8, 0.65, 0.5, 0.35, 0.25)
REACHES, LOCAL_SHARES = (2, 4, 8), (0.5, 0.0)
"""In branches from the outage, and of the loads and outputs there."""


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
            return next(self._noses(case, x), None) or Edge.of(error, LACK)
        nose = None if curve.state_at(SIGHT) else curve.nose(after, 1.0, SIGHT)
        return nearest(None if curve.ends_in_reserve else nose, reserve_edge(after.pickup))

    def _noses(self, case: Case, x: Floats) -> Iterator[Edge]:
        """A lightly loaded grid may have no power flow at these voltages either: a large one, from 10% less.

        So it starts near the top, and failing that it lightens only the outage's neighbourhood.
        """
        yield from _LoadingCurve(case, self.outage, x).noses(SHARES)
        point, intact = Point.from_vector(case, x), Network(case)
        struck = abs(Network(case, self.outage).mismatch(point) - intact.mismatch(point)).argmax()
        distances = dijkstra(abs(intact.admittance), indices=struck, unweighted=True)
        for reach in REACHES:
            yield from _LoadingCurve(case, self.outage, x, distances <= reach).noses(LOCAL_SHARES)


class _LoadingCurve:
    """The power flows after an outage, with the loads and outputs of all buses, or those `near`, at a share."""

    def __init__(self, case: Case, outage: Outage, x: Floats, near: np.ndarray | None = None) -> None:
        self.case, self.outage, self.x, self.at, self.is_local = case, outage, x, Layout.of(case), near is not None
        at, buses = self.at, np.ones(len(case.buses), dtype=bool) if near is None else near
        places = np.r_[at.pg[buses[Network(case).generator_bus]], at.pd[buses], at.qd[buses]]
        self.scaled = np.isin(np.arange(len(x)), places)
        self.ends_in_reserve = False

    def state_at(self, share: float) -> AfterOutage | None:
        x = np.where(self.scaled, share * self.x, self.x)
        x[self.at.va] *= 1 if self.is_local else share
        try:
            return AfterOutage(self.case, self.outage, Point.from_vector(self.case, x))
        except NumericalError as error:
            self.ends_in_reserve = isinstance(error, NoState)
            return None

    def noses(self, shares: tuple[float, ...]) -> Iterator[Edge]:
        for low, high in zip(shares, (1.0, *shares)):
            if last := self.state_at(low):
                yield self.nose(last, low, high)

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
        short = megawatts(case, (1 - low) * (self.x * self.scaled)[at.pd].sum())
        nearby = " nearby" * self.is_local
        why = f"it gives out {short} short of the load{nearby}, at bus {number} ({last.point.vm[bus]:.2f} pu)"
        why += f", with {some(stopped, 3)} at a Q limit" * bool(stopped)
        advice = "Widen those Q limits, add" if stopped else "Add"
        advice += f" voltage support near bus {number}, or serve {short} less{nearby}"
        # Far beyond the edge, it is the share's reciprocal that is linear in the dispatch. This slope leads as far.
        return Edge(low, -gradient / rates[places[bus]] / min(high, 1), LACK, why, advice)
