"""The power flow after the loss of some branches, from the factors of the flow before it."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.after_outage import regulation
from solvers.grid.case import Case
from solvers.grid.limits import comes_near
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow, balancing_unit
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.grid.reactive import MOST_SWITCHES, within_units_limits
from solvers.support.arrays import Floats, Ints
from solvers.support.compensation import Change, Compensated, iterate, unit_columns

TOLERANCE = 2e-4
"""In per unit and radians. By so much a bus may pass its Q limit, too."""
UNFELT = 1e-5
"""But not by more than would move its voltage so far."""
DOUBTS = {"pu": 1e-3, "MVA": 0.01, "MW": 0.01}
"""In per unit, by the unit in which it is told: how far a value may be from the exact flow's."""
COLUMNS_AT_ONCE = 64


@dataclass(frozen=True)
class NearbyFlow:
    network: Network
    point: Point
    before: Point

    @property
    def surely_keeps_limits(self) -> bool:
        return not comes_near(self.network, self.point, self.before, DOUBTS)


class CompensatedFlow:
    """Every bus that can regulate does so in the factors. One at a Q limit has its set-point moved instead."""

    def __init__(self, case: Case, base: Point) -> None:
        self.case, self.base, network = case, base, Network(case)
        regulating, self.limits = regulation(case, base)
        lowest, highest = (network.at_buses(np.where(regulating, limit, 0)) for limit in self.limits)
        self.buses: Ints = np.flatnonzero(lowest < highest)
        self.room = [(limit - network.at_buses(base.qg * regulating))[self.buses] for limit in (lowest, highest)]
        self.flow = flow = PowerFlow(
            network, regulating & (lowest < highest)[network.generator_bus], balancing_unit(network)
        )
        self.factors, self.outputs = flow.factors(base), network.size + self.buses
        self.by_set_points = flow.slopes(base)[:, flow.at.vm[self.buses]]
        self.stiffness = np.zeros((len(self.buses),) * 2)
        """What each set-point, a row each, adds to each bus's Q."""
        for first in range(0, len(self.buses), COLUMNS_AT_ONCE):
            some = slice(first, first + COLUMNS_AT_ONCE)
            self.stiffness[some] = -self.factors.solve(self.by_set_points[:, some].toarray())[self.outputs].T
        self.allowed = np.minimum(UNFELT * abs(self.stiffness.diagonal()), TOLERANCE)

    def after(self, outage: Outage, change: Change) -> NearbyFlow:
        """`change` is that of the buses' balances, all P before all Q, with its slopes by angles and voltages."""
        case, at, network, size = self.case, self.flow.at, Network(self.case, outage), 2 * len(self.case.buses)
        places, by_unknowns = change.places, change.slopes * ~self.flow.is_output.ravel()[change.places]
        by_set_points = change.slopes @ (places[:, None] == self.outputs)
        solver = Compensated(self.factors, size, change._replace(slopes=by_unknowns))
        felt = -(self.by_set_points.T @ self.factors.solve(unit_columns(size, places), "T")).T
        weakening = (by_unknowns @ felt + by_set_points).T, -solver.responses[self.outputs].T
        x, (sides, moves, added) = self.base.vector, np.zeros((3, len(self.buses)))
        first = [solver.responses @ change.values]

        def step() -> float:
            if first:
                fall = first.pop()
            else:
                mismatch = network.mismatch(Point.from_vector(case, x))
                fall = solver.solve(np.concatenate([mismatch.real, mismatch.imag]))
            if (more := self._moves(added - fall[self.outputs], moves, sides, *weakening) - moves).any():
                fall += solver.solve(self.by_set_points @ more) + solver.responses @ (by_set_points @ more)
            x[:] -= self.flow.unknowns @ fall
            x[at.vm[self.buses]] += more
            moves[:], added[:] = moves + more, added - fall[self.outputs]
            return float(max(abs(fall).max(), abs(more).max(initial=0)))

        iterate(step, TOLERANCE)
        # A bus that is let pass its limit does not quite hold its voltage.
        x[at.vm[self.buses]] -= (added - np.clip(added, *self.room)) / self.stiffness.diagonal()
        point = Point.from_vector(case, x)
        qg = within_units_limits(network, point.qg, self.flow.regulating, self.limits)[0]
        return NearbyFlow(network, replace(point, qg=qg), self.base)

    def _moves(self, added: Floats, moves: Floats, sides: Floats, left: Floats, right: Floats) -> Floats:
        """Of the set-points, that keep each bus within its Q limits, if `added` is its rise of Q with the `moves`.

        The outage adds `left @ right` to the stiffness. `sides` says at which limit each bus is, and is kept so.
        """
        (below, above), stopped = self.room, np.flatnonzero(moves)
        unmoved = added - moves[stopped] @ self.stiffness[stopped] - (moves @ left) @ right
        for _ in range(MOST_SWITCHES):
            rows, moves = self.stiffness[stopped := np.flatnonzero(sides)], np.zeros(len(sides))
            among = rows[:, stopped] + left[stopped] @ right[:, stopped]
            moves[stopped] = np.linalg.solve(among.T, (np.where(sides > 0, above, below) - unmoved)[stopped])
            added = unmoved + moves[stopped] @ rows + (moves @ left) @ right
            wanted = sides * (sides * moves <= 0) + (added > above + self.allowed) - (added < below - self.allowed)
            if (wanted == sides).all():
                return moves
            sides[:] = wanted
        raise NumericalError("no power flow keeps the units within their Q limits")
