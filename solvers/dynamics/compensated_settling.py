"""The equilibrium after the loss of some branches, from the factors of the equations before it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.dynamics.settling import Equilibrium, Settling
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.support.arrays import Floats
from solvers.support.compensation import Change, Compensated, iterate

TOLERANCE = 1e-4
"""Of each variable, as a share of its size if that is above 1."""


@dataclass(frozen=True, eq=False)
class NearbyEquilibrium(Equilibrium):
    compensated: Compensated

    def answer_to(self, push: Floats) -> Floats:
        return self.compensated.solve(push)


class CompensatedSettling:
    def __init__(self, case: Case, x: Floats) -> None:
        self.before = Settling(case, Outage("", ()), x)

    def after(self, outage: Outage, change: Change) -> NearbyEquilibrium:
        """`change` is that of the buses' balances, all P before all Q."""
        settling, dae = Settling(self.before.case, outage, self.before.x), self.before.dae
        solver = Compensated(self.before.start.factors, dae.size, change._replace(places=change.places + dae.theta[0]))
        unknowns, falls = np.zeros(dae.size), list[Floats]()

        def step() -> float:
            if not falls:
                fall = plain = solver.responses @ change.values
            else:
                plain = solver.solve(Equilibrium(settling, 1.0, unknowns).imbalance)
                fall, sizes = plain.copy(), np.maximum(abs(unknowns), 1)
                # Broyden's update, without which one outage in a hundred of a large grid needs the exact state.
                for earlier, later in pairwise(falls):
                    fall += later * _share(fall, earlier, sizes)
                fall /= 1 - _share(fall, falls[-1], sizes)
            falls.append(fall)
            unknowns[:] -= fall
            # Its steps can dwindle far from any equilibrium, and the plain ones cannot.
            return float((np.maximum(abs(fall), abs(plain)) / np.maximum(abs(unknowns), 1)).max())

        iterate(step, TOLERANCE)
        return NearbyEquilibrium(settling, 1.0, unknowns, solver)


def _share(vector: Floats, along: Floats, sizes: Floats) -> float:
    weights = along / sizes**2
    return float(weights @ vector / (weights @ along or 1))
