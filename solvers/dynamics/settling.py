"""The equilibrium of the DAE after an outage, in a frame that turns at the new frequency.

The unknowns are the variables' shifts from rest. One rotor's angle stays, and the frame's rate takes its place.
Each state's rate is `LEAK` times its shift, as in one implicit step of 1 / LEAK seconds. That settles all that an
equilibrium leaves open as time would: integrators share by their gains, and rotors that nothing holds by their inertia.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from solvers.dynamics.dae import Group, Parameter, entry_places, hessian_pattern, settling_dae
from solvers.dynamics.device import FIXED_POWER, Machine
from solvers.dynamics.opening import Sources, admittance_left
from solvers.errors import NoState, NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.pickup import Pickup, lost_power, require_source, what_is_lost
from solvers.grid.point import Layout, Point
from solvers.support.arrays import Complexes, Floats, Sparse, real_times, refilled
from solvers.support.factors import Elimination, Factors

LEAK = 1e-7
MOST_STEPS = 20
ENDLESS_STEP = 10.0
NUDGE = 1e-6
LAST_STEP = 1e-7
"""Newton's method has ended once no variable moves further, as a share of its size if that is above 1."""
FARTHEST_STEP = 0.5
"""In pu of voltage. A longer one could end on another branch of solutions."""


class _Structure:
    """What all dispatches share, and all outages of the same generators."""

    def __init__(self, case: Case, lost_generators: tuple[int, ...]) -> None:
        self.dae = dae = settling_dae(case, lost_generators)
        self.states = np.arange(len(dae.states))
        self.angles = np.flatnonzero([state.kind == "angle" for state in dae.states])
        self.rotors = {state.generator: k - 1 for k, state in enumerate(dae.states) if state.kind == "speed"}
        """Each one's angle, which it declares just before its speed."""
        running = [(k, case.generators[k].unit) for group in dae.units for k in group.generators]
        self.is_anchored = any(unit and unit.forms_voltage and k not in self.rotors for k, unit in running)
        """Whether an infinite bus keeps the frame."""
        self.frame = -1 if self.is_anchored else min(self.rotors.values())
        self.shares_by_room = not self.is_anchored and not has_governors(case)
        """Without governors nothing would make up for a lost unit, so an operator is taken to."""
        may_answer = any(unit and (unit.governs or unit.is_converter) for _, unit in running)
        self.is_governed = self.is_anchored or self.shares_by_room or may_answer
        """Machines' damping alone would hold a frequency too, but it stands for no source of power."""

        self.rows = np.concatenate([group.variables.ravel() for group in dae.groups()])
        rows, columns = entry_places(dae.groups())
        rows, columns = np.r_[rows, : dae.size], np.r_[columns, : dae.size]
        self.is_shift, turned = columns != self.frame, self.angles[: 0 if self.is_anchored else None]
        keys = np.r_[(rows * dae.size + columns)[self.is_shift], turned * dae.size + self.frame]
        keys, self._slots = np.unique(keys, return_inverse=True)
        self._elimination, self._turned = Elimination(*np.divmod(keys, dae.size), dae.size), -np.ones(len(turned))

        units = [k for k, unit in running if unit and unit.is_synchronous and self.shares_by_room]
        places = [dae.places[k, Machine.role, FIXED_POWER] for k in units]
        scales = case.base_mva / Network(case).mva_base[units]
        self.powers = sparse.csr_array((scales, (places, units)), shape=(dae.size, len(case.generators)))
        """Takes what each machine with no governor picks up into its equations."""

    def factors(self, entries: Floats, support: Floats) -> Factors:
        diagonal = -LEAK * (np.arange(self.dae.size) < len(self.states)) - support
        values = np.r_[np.r_[entries, diagonal][self.is_shift], self._turned]
        return self._elimination.factors(np.asarray(np.bincount(self._slots, values), dtype=float))

    @cached_property
    def slope_pattern(self) -> Sparse:
        """That of the equations' derivatives by the DAE's point."""
        rows, columns = [], []
        for group in self.dae.groups():
            row, column = np.array(group.element.imbalance_slopes.sparsity_out(0).get_triplet(), dtype=int)
            rows.append(group.variables[:, row].ravel())
            columns.append(group.inputs[:, column].ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.coo_array((np.ones(len(places[0])), places), shape=(self.dae.size, self.dae.point_size))

    @cached_property
    def curvature_pattern(self) -> Sparse:
        return hessian_pattern(self.dae.groups(), self.dae.point_size)


_structure = lru_cache(maxsize=8)(_Structure)


@lru_cache(maxsize=4)
def has_governors(case: Case) -> bool:
    return any(g.in_service and g.unit and g.unit.governs for g in case.generators)


class Settling:
    """One outage of one dispatch, which is taken by degrees."""

    def __init__(self, case: Case, outage: Outage, x: Floats) -> None:
        self.case, self.x, self.network = case, x, Network(case, outage)
        require_source(self.network)
        self.structure = structure = _structure(case, outage.generators)
        if not structure.is_governed and (lost := np.subtract(*lost_power(outage, Point.from_vector(case, x)))):
            raise NoState(
                f"no governor is left for the {what_is_lost(case, outage, lost)}", advice="Give another unit one"
            )
        self.dae, self._groups, self._lost = structure.dae, structure.dae.groups(outage), list(outage.branches)
        self.pickup = Pickup(self.network, Point.from_vector(case, x)) if structure.shares_by_room else None
        self.picked_up = structure.powers @ self.pickup.added if self.pickup else 0.0
        self._tolerance = max(1e-10, 1e-14 * abs(self.network.two_port).max())
        self.start = Equilibrium(self, 0.0, np.zeros(self.dae.size))

    @cached_property
    def sources(self) -> Sources:
        return Sources(self.dae, self.start.imbalance)

    def groups(self, share: float) -> list[Group]:
        if share == 1 or not (left := admittance_left(self.network, share)):
            return self._groups
        constants = self.dae.branches.constants.copy()
        constants[self._lost] *= left
        return [*self._groups[:-1], replace(self.dae.branches, constants=constants)]

    def solve(self, share: float, nearby: "Equilibrium") -> "Equilibrium | None":
        """By Newton's method, on the curve of `nearby`."""
        with suppress(NumericalError), np.errstate(all="ignore"):
            found = self._newton(Equilibrium(self, share, nearby.unknowns))
            return found if found and found.orientation == nearby.orientation else None
        return None

    def _newton(self, now: "Equilibrium") -> "Equilibrium | None":
        for _ in range(MOST_STEPS):
            step = now.factors.solve(now.residual)
            if not abs(step[self.dae.v]).max() < FARTHEST_STEP:
                return None
            is_last = (abs(step) <= LAST_STEP * np.maximum(abs(now.unknowns), 1)).all()
            now = _up_to_a_corner(now, step) if abs(step).max() > ENDLESS_STEP else now.less(step)
            if is_last or abs(now.residual).max() < self._tolerance:
                return now
        return None


def _up_to_a_corner(now: "Equilibrium", step: Floats) -> "Equilibrium":
    """An integrator whose loop is open would step far past the limit, or the deadband's edge, that closes it."""
    low, high, part, size = 0.0, 1.0, 1.0, abs(now.residual).max()
    while low < part:
        there = now.less(part * step)
        bend = abs(there.residual - (1 - part) * now.residual).max() / size
        if bend <= 1 and (part == 1 or bend > 1 / 2):
            return there
        low, high = (part, high) if bend <= 1 else (low, part)
        part = middle if (middle := (low + high) / 2) < high else low
    return now.less(high * step)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Where the grid rests with a share of the outage taken. Derivatives are by the vector of the state before it."""

    settling: Settling
    share: float
    unknowns: Floats

    def less(self, step: Floats) -> "Equilibrium":
        return replace(self, unknowns=self.unknowns - step)

    @cached_property
    def groups(self) -> list[Group]:
        return self.settling.groups(self.share)

    @cached_property
    def imbalance(self) -> Floats:
        settling, structure = self.settling, self.settling.structure
        values = np.concatenate([group.evaluate(group.element.imbalance, self.x) for group in self.groups])
        imbalance = np.bincount(structure.rows, values, settling.dae.size) + settling.picked_up
        imbalance[structure.states] -= LEAK * self.x[len(settling.x) + structure.states]
        imbalance[structure.angles] -= self.rate
        return np.asarray(imbalance)

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(self.imbalance + self.settling.sources.added(self.share, self.unknowns))

    @cached_property
    def x(self) -> Floats:
        """The point of a DAE that has moved."""
        return np.concatenate([self.settling.x, self.shifts(self.unknowns), [0.0]])

    @property
    def rate(self) -> float:
        """Of the frame, in rad/s above the nominal."""
        return 0.0 if self.settling.structure.is_anchored else float(self.unknowns[self.settling.structure.frame])

    @property
    def frequency(self) -> float | None:
        """In Hz. None if nothing holds it, so that it goes with the length of the step."""
        structure = self.settling.structure
        leaking = LEAK * self.shifts(self.unknowns) * (np.arange(len(self.unknowns)) < len(structure.states))
        if self.rate and abs(self.answer_to(leaking)[structure.frame]) > abs(self.rate) / 2:
            return None
        return self.settling.case.frequency + self.rate / (2 * math.pi)

    def answer_to(self, push: Floats) -> Floats:
        return self.factors.solve(push)

    @property
    def point(self) -> Point:
        """Voltages, and the outputs of the units that have models. Loads are those before the outage."""
        case, dae, at, x = self.settling.case, self.settling.dae, Layout.of(self.settling.case), self.settling.x.copy()
        values = dae.rest(self.x)
        x[at.va], x[at.vm] = values[dae.theta], values[dae.v]
        modelled = [generator.unit is not None for generator in case.generators]
        x[at.pg[modelled]] = x[at.qg[modelled]] = 0
        for group in self.groups[: len(dae.units)]:
            units = list(group.generators)
            rows = group.evaluate(group.element.imbalance, self.x).reshape(len(units), -1).T
            x[at.pg[units]], x[at.qg[units]] = rows[:2]
        return Point.from_vector(case, x)

    @cached_property
    def factors(self) -> Factors:
        entries = np.concatenate([group.evaluate(group.element.entries, self.x) for group in self.groups])
        if not np.isfinite(entries).all():
            raise NumericalError("a model has no slopes at this point")
        return self.settling.structure.factors(entries, (1 - self.share) * self.settling.sources.support)

    @cached_property
    def orientation(self) -> bool:
        """The sign of the Jacobian's determinant, which turns at a nose."""
        return math.cos(self.factors.log_determinant().imag) > 0

    @property
    def tangent(self) -> Floats:
        """The unknowns' derivative by the share."""
        return np.asarray(self.factors.solve(self.residual - replace(self, share=self.share + NUDGE).residual) / NUDGE)

    def gradient_of(self, unknown: int) -> Floats:
        multipliers = -self.factors.solve(np.eye(1, len(self.unknowns), unknown).T, "T")
        return np.asarray(self._through(multipliers.astype(complex))[0].real)

    def forward(self, changes: Floats) -> Floats:
        """The change of `x` for each column of changes."""
        settling, pushed = self.settling, self._slopes @ changes
        if settling.pickup:
            pushed += self.share * (settling.structure.powers @ settling.pickup.forward(changes))
        return np.vstack([changes, self.shifts(-self.factors.solve(pushed)), np.zeros(changes.shape[1])])

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by `x`, a row each: one adjoint solve."""
        return np.asarray(gradients[:, : len(self.settling.x)] + self._through(self._multipliers(gradients)))

    def curvature(self, gradient: Complexes, directions: Floats) -> Complexes:
        """What its own bending adds to the second derivatives, along `directions`, of a function of `x`."""

        def bending(weights: Floats) -> Floats:
            values = [g.evaluate(g.element.imbalance_curvature, self.x, weights[g.variables]) for g in self.groups]
            hessian = refilled(self.settling.structure.curvature_pattern, np.nan_to_num(np.concatenate(values)))
            return np.asarray(directions.T @ (hessian @ directions))

        multipliers = self._multipliers(gradient[None])[:, 0]
        return bending(multipliers.real) + 1j * bending(multipliers.imag)

    def by_parameters(self, gradient: Complexes) -> dict[Parameter, complex]:
        """What a function of `x` gains as the devices' parameters move the equilibrium."""
        weights, found = self._multipliers(gradient[None])[:, 0], dict[Parameter, complex]()
        for group in self.groups[: len(self.settling.dae.units)]:
            rows = group.by_constants(group.element.imbalance_by_constants, self.x, weights[group.variables])
            found |= group.by_name(rows)
        return found

    def shifts(self, unknowns: np.ndarray) -> np.ndarray:
        is_shift = np.arange(len(unknowns)) != self.settling.structure.frame
        return np.asarray((unknowns.T * is_shift).T)

    def _multipliers(self, gradients: Complexes) -> Complexes:
        right = self.shifts(gradients[:, len(self.settling.x) : -1].T)
        real, imag = np.hsplit(self.factors.solve(np.hstack([right.real, right.imag]), "T"), 2)
        return np.asarray(-real - 1j * imag)

    def _through(self, multipliers: Complexes) -> Complexes:
        settling, gradients = self.settling, real_times(self._slopes.T, multipliers).T
        if settling.pickup:
            gradients = gradients + self.share * settling.pickup.backward((settling.structure.powers.T @ multipliers).T)
        return gradients

    @cached_property
    def _slopes(self) -> Sparse:
        """Of the equations by the state before the outage, the sources that stand for the lost element included."""
        settling = self.settling
        values = np.concatenate([group.evaluate(group.element.imbalance_slopes, self.x) for group in self.groups])
        by_point = sparse.csc_array(refilled(settling.structure.slope_pattern, np.nan_to_num(values)))
        slopes = by_point[:, : len(settling.x)]
        return slopes - (1 - self.share) * settling.start._slopes if self.share not in (0, 1) else slopes
