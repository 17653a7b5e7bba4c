"""The state just after an outage, before anyone can redispatch: it holds the base state's set-points."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.newton import LinearFlow, balancing_unit
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.grid.reactive import solve_within_q_limits
from solvers.support.arrays import Complexes, Floats

MOST_ROOM_MW = 1e5


class NoReserve(NumericalError):
    """The other units cannot make up for what was lost, whatever the network could carry."""

    def __init__(self, message: str, shortfall: float = 0.0, gradient: Floats | None = None) -> None:
        """`gradient` is the shortfall's, by the base state, if a dispatch can change it."""
        super().__init__(message)
        self.shortfall, self.gradient = shortfall, gradient


@dataclass(frozen=True)
class _Units:
    p_limits: Floats
    q_limits: Floats
    regulating: np.ndarray
    synchronous: np.ndarray
    forming: np.ndarray


@lru_cache(maxsize=4)
def _units(case: Case) -> _Units:
    every = case.generators
    return _Units(
        np.array([(g.p_min, g.p_max) for g in every], dtype=float).T,
        np.array([(g.q_min, g.q_max) for g in every], dtype=float).T,
        np.array([g.can_hold_voltage and (g.unit is not None or g.v_set is not None) for g in every]),
        np.array([g.unit is not None and g.unit.is_synchronous for g in every]),
        np.array([g.unit is not None and g.unit.forms_voltage for g in every]),
    )


class AfterOutage:
    """Raises NumericalError if there is no such state. Derivatives are by the base state's vector."""

    def __init__(self, case: Case, outage: Outage, base: Point) -> None:
        self.network, self._at, units = Network(case, outage), Layout.of(case), _units(case)
        on, live = self.network.generator_on, self.network.bus_on
        if not (units.forming & on).any():
            raise NoReserve("no source of voltage is left")
        lost = float(base.pg[list(outage.generators)].sum() - base.pd[~live].sum())
        room = self._room(base, lost)
        if abs(lost) > room.sum() + 1e-6:
            mw = f"{room.sum() * case.base_mva:.4g} of the {abs(lost) * case.base_mva:.4g} MW"
            gradient = np.zeros(self._at.size)
            gradient[self._at.pg] = np.sign(lost) * (~on | self._sharing)
            movable = lost < 0 or (on & ~self._sharing & (units.p_limits[0] < units.p_limits[1])).any()
            message = f"the other units have room for only {mw} that must be made up"
            raise NoReserve(message, abs(lost) - room.sum(), gradient if movable else None)
        self._shares, self._used = room / max(room.sum(), 1e-12), abs(lost) / max(room.sum(), 1e-12)
        start = replace(base, pg=base.pg + lost * self._shares, pd=base.pd * live, qd=base.qd * live)
        # A unit that was beyond a Q limit before the outage goes no further.
        limits = np.minimum(units.q_limits[0], base.qg), np.maximum(units.q_limits[1], base.qg)
        slack = balancing_unit(self.network)
        self._flow, self.point = solve_within_q_limits(self.network, start, units.regulating, limits, slack)
        self.at_q_limit = units.regulating & on & ~self._flow.regulating

    def _room(self, base: Point, lost: float) -> Floats:
        """Synchronous units share what was lost. In a grid that has none, grid-forming converters do."""
        units, on = _units(self.network.case), self.network.generator_on
        self._sharing = on & (units.synchronous if (units.synchronous & on).any() else units.forming)
        room = units.p_limits[1] - base.pg if lost > 0 else base.pg - units.p_limits[0]
        return np.asarray(np.clip(room, 0, MOST_ROOM_MW / self.network.case.base_mva) * self._sharing)

    @cached_property
    def linear(self) -> LinearFlow:
        return self._flow.linearised(self.point)

    @cached_property
    def _set_points(self) -> tuple[Floats, Floats, Floats]:
        """The derivative of the flow's start by the base state: a diagonal, plus a column times a row."""
        at, on, live = self._at, self.network.generator_on, self.network.bus_on
        diagonal, column, row = np.ones(at.size), np.zeros(at.size), np.zeros(at.size)
        diagonal[at.pg], diagonal[at.qg] = on - self._used * self._sharing, on & ~self.at_q_limit
        diagonal[at.pd] = diagonal[at.qd] = live
        column[at.pg] = self._shares
        row[at.pg], row[at.pd] = ~on + self._used * self._sharing, -1.0 * ~live
        return diagonal, column, row

    def forward(self, changes: Floats) -> Floats:
        """This state's change for each column of changes of the base state."""
        diagonal, column, row = self._set_points
        return self.linear.forward(diagonal[:, None] * changes + np.outer(column, row @ changes))

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by this state, a row each, as gradients by the base state."""
        diagonal, column, row = self._set_points
        by_start = self.linear.backward(gradients)
        return np.asarray(by_start * diagonal + np.outer(by_start @ column, row))

    def curvature(self, gradient: Complexes, directions: Floats) -> Complexes:
        return self.linear.curvature(gradient, directions)
