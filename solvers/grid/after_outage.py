"""The power flow after an outage, before anyone can redispatch: it holds the base state's set-points."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.newton import LinearFlow, balancing_unit
from solvers.grid.outages import Outage
from solvers.grid.pickup import Pickup, require_source
from solvers.grid.point import Layout, Point
from solvers.grid.reactive import solve_within_q_limits
from solvers.support.arrays import Complexes, Floats


@lru_cache(maxsize=4)
def _units(case: Case) -> tuple[Floats, np.ndarray]:
    """Their Q limits, and which hold a voltage."""
    return (
        np.array([(g.q_min, g.q_max) for g in case.generators], dtype=float).T,
        np.array([g.can_hold_voltage and (g.unit is not None or g.v_set is not None) for g in case.generators]),
    )


def regulation(case: Case, base: Point) -> tuple[np.ndarray, tuple[Floats, Floats]]:
    """Which units hold a voltage, and their Q limits. One that was beyond a limit before the outage goes no further."""
    (q_min, q_max), regulating = _units(case)
    return regulating, (np.minimum(q_min, base.qg), np.maximum(q_max, base.qg))


class AfterOutage:
    """Raises NumericalError if there is no such state. Derivatives are by the base state's vector."""

    def __init__(self, case: Case, outage: Outage, base: Point) -> None:
        self.network, self._at = Network(case, outage), Layout.of(case)
        (regulating, limits), on = regulation(case, base), self.network.generator_on
        require_source(self.network)
        self.pickup = Pickup(self.network, base)
        start = replace(base, pg=base.pg + self.pickup.added)
        slack = balancing_unit(self.network)
        self._flow, self.point = solve_within_q_limits(self.network, start, regulating, limits, slack)
        self.at_q_limit = regulating & on & ~self._flow.regulating

    @cached_property
    def linear(self) -> LinearFlow:
        return self._flow.linearised(self.point)

    @cached_property
    def _held(self) -> Floats:
        """1 for each entry of the base state that the flow starts from."""
        at, on, held = self._at, self.network.generator_on, np.ones(self._at.size)
        held[at.pg], held[at.qg] = on, on & ~self.at_q_limit
        return held

    def forward(self, changes: Floats) -> Floats:
        """This state's change for each column of changes of the base state."""
        start = self._held[:, None] * changes
        start[self._at.pg] += self.pickup.forward(changes)
        return self.linear.forward(start)

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by this state, a row each, as gradients by the base state."""
        by_start = self.linear.backward(gradients)
        return np.asarray(by_start * self._held + self.pickup.backward(by_start[:, self._at.pg]))

    def curvature(self, gradient: Complexes, directions: Floats) -> Complexes:
        return self.linear.curvature(gradient, directions)

    def by_parameters(self, gradient: Complexes) -> dict[tuple[int, str, str], complex]:
        return {}
