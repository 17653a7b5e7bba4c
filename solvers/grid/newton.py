"""Newton's power flow, written apart from the optimisation's equations so that it can check them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.errors import NumericalError
from solvers.grid.network import Network, mesh_of
from solvers.grid.point import Layout, Point
from solvers.support.arrays import Complexes, Floats, Ints, Sparse
from solvers.support.factors import Factors

TOLERANCE = 1e-9
MAX_STEPS = 30
PATIENCE = 8
"""It has diverged when so many steps bring no smaller mismatch."""
REUSE_FROM, REUSE_WHILE = 300, 0.1
"""From so many buses on, the Jacobian's factors serve for as long as a step leaves this share of the mismatch."""


def balancing_unit(network: Network) -> int:
    """The largest unit at the reference bus or, if none is left there, the largest that sets an angle."""
    case = network.case

    def fitness(k: int) -> tuple[float, ...]:
        generator = case.generators[k]
        forms_voltage = generator.unit is not None and generator.unit.forms_voltage
        at_reference = generator.bus == case.reference
        return not generator.stands_for, at_reference, at_reference or forms_voltage, generator.p_max

    if not network.generator_on.any():
        raise NumericalError("no generator is in service")
    return int(max(np.flatnonzero(network.generator_on).tolist(), key=fitness))


class PowerFlow:
    """Holds generator outputs, the voltages of the `regulating` generators, and loads.

    One generator balances the rest. Reactive limits are not enforced: callers check them.
    """

    def __init__(self, network: Network, regulating: np.ndarray | None = None, slack: int | None = None) -> None:
        """A `slack` that is given regulates only if it is said to."""
        self.network, self.at = network, Layout.of(network.case)
        self.slack = balancing_unit(network) if slack is None else slack
        self.regulating = network.generator_on & (True if regulating is None else regulating)
        self.regulating[self.slack] |= slack is None

    def solve(self, start: Point) -> Point:
        network = self.network
        x = start.vector
        x[self.at.pg] *= network.generator_on
        x[self.at.qg] *= network.generator_on
        # Very short lines magnify rounding in the mismatch.
        tolerance = max(TOLERANCE, 1e-14 * abs(network.admittance.data).max())
        sizes, factors = list[float](), None
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                point = Point.from_vector(network.case, x)
                mismatch = network.mismatch(point)
                residual = np.concatenate([mismatch.real, mismatch.imag])
                sizes.append(abs(residual).max())
                if not sizes[-1] < 1e12 or min(sizes[-PATIENCE:]) > min(sizes):
                    break
                if sizes[-1] < tolerance and point.vm.min() > 0:
                    return point
                if factors is None or network.size < REUSE_FROM or sizes[-1] > REUSE_WHILE * sizes[-2]:
                    factors = self.factors(point)
                step = self.unknowns @ factors.solve(residual)
                x = x - step / max(1.0, abs(step[self.at.vm]).max(), abs(step[self.at.va]).max())
        raise NumericalError(f"the power flow did not converge in {len(sizes)} Newton steps")

    @property
    def controls(self) -> Ints:
        """The places, in a point's vector, of the generators' quantities that are held."""
        network, at = self.network, self.at
        dispatched = network.generator_on & (np.arange(len(at.pg)) != self.slack)
        held_voltages = np.unique(network.generator_bus[self.regulating])
        return np.concatenate([at.pg[dispatched], at.qg[network.generator_on & ~self.regulating], at.vm[held_voltages]])

    def linearised(self, point: Point) -> "LinearFlow":
        return LinearFlow(self, point, self.slopes(point), self.unknowns, self.factors(point))

    @cached_property
    def unknowns(self) -> Sparse:
        """The ways in which a point's vector may move: a column for each bus's P balance, then its Q balance.

        A bus's reactive power is split among its regulating generators by their ratings.
        """
        network, at, size = self.network, self.at, self.network.size
        for_p = at.va.copy()
        for_p[network.generator_bus[self.slack]] = at.pg[self.slack]
        units = np.flatnonzero(self.regulating)
        buses, rating = network.generator_bus[units], network.mva_base[units]
        total = np.bincount(buses, rating, size)
        free = np.flatnonzero(total == 0)
        rows = np.concatenate([for_p, at.vm[free], at.qg[units]])
        columns = np.concatenate([np.arange(size), size + free, size + buses])
        values = np.concatenate([np.ones(size + len(free)), rating / total[buses]])
        return sparse.csc_array((values, (rows, columns)), shape=(at.size, 2 * size))

    @cached_property
    def is_output(self) -> np.ndarray:
        """For each bus's P balance and then its Q balance, whether its unknown is that power, and not a voltage."""
        found, bus = np.zeros((2, self.network.size), dtype=bool), self.network.generator_bus
        found[0, bus[self.slack]] = found[1, bus[self.regulating]] = True
        return found

    def slopes(self, point: Point) -> Sparse:
        """Derivatives of each bus's P mismatch, and then of its Q mismatch, by the point's vector."""
        network, at, n, mesh = self.network, self.at, self.network.size, mesh_of(self.network.case)
        row, own, bus = mesh.rows, np.arange(n), network.generator_bus
        rows = np.concatenate([row, row, row + n, row + n, bus, bus + n, own, own + n])
        columns = np.concatenate([*[at.va[mesh.columns], at.vm[mesh.columns]] * 2, at.pg, at.qg, at.pd, at.qd])
        values = np.concatenate([self._by_voltages(point).ravel(), *[network.generator_on] * 2, *-network.served])
        return sparse.csc_array((values, (rows, columns)), shape=(2 * n, at.size))

    def factors(self, point: Point) -> Factors:
        """Of those slopes by the `unknowns`."""
        mesh = mesh_of(self.network.case)
        blocks = self._by_voltages(point) * ~self.is_output[:, mesh.columns]
        for k in (0, 1):
            blocks[k, k, mesh.diagonal] += self.is_output[k]
        try:
            return mesh.balances.factors(blocks.ravel())
        except NumericalError as error:
            raise NumericalError("the power flow's Jacobian is singular") from error

    def _by_voltages(self, point: Point) -> Floats:
        """Of P and Q, by angles and magnitudes, at the entries of the mesh."""
        admittance, mesh, v = self.network.admittance, mesh_of(self.network.case), point.vm * np.exp(1j * point.va)
        term, total = v[mesh.rows] * np.conj(admittance.data * v[mesh.columns]), v * np.conj(admittance @ v)
        by_angle, by_voltage = 1j * term, -term / point.vm[mesh.columns]
        # A dead bus keeps its voltage, which nothing feels.
        by_angle[mesh.diagonal] += ~self.network.bus_on - 1j * total
        by_voltage[mesh.diagonal] += 1j * ~self.network.bus_on - total / point.vm
        return np.array([[by_angle.real, by_voltage.real], [by_angle.imag, by_voltage.imag]])


class LinearFlow:
    """How a solved point follows a change of the point from which it was solved."""

    def __init__(self, flow: PowerFlow, point: Point, slopes: Sparse, unknowns: Sparse, factors: Factors) -> None:
        self.flow, self.point = flow, point
        self._slopes, self._unknowns, self._factors = slopes, unknowns, factors

    def forward(self, changes: Floats) -> Floats:
        """The solved point's change for each column."""
        return np.asarray(changes - self._unknowns @ self._factors.solve(self._slopes @ changes))

    def tangent(self, controls: Ints) -> Floats:
        """How the point's vector moves with each of its entries at `controls`."""
        changes = np.zeros((self.flow.at.size, len(controls)))
        changes[controls, np.arange(len(controls))] = 1
        return self.forward(changes)

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by the solved point, a row each, as gradients by what was held: one adjoint solve."""
        return np.asarray(gradients - (self._slopes.T @ self._multipliers(gradients)).T)

    def curvature(self, gradient: Complexes, directions: Floats) -> Complexes:
        """What the flow's own bending adds to the second derivatives, along `directions`, of a function of it."""
        network, at, point = self.flow.network, self.flow.at, self.point
        multipliers = self._multipliers(gradient[None])[:, 0]
        v, angle = point.vm * np.exp(1j * point.va), directions[at.va]
        stretch = directions[at.vm] / point.vm[:, None]
        moved = v[:, None] * (stretch + 1j * angle)
        currents = np.conj(network.admittance @ moved)
        parts = []
        for part in (multipliers.real, multipliers.imag):
            # Of  Re Σ weight·V·conj(Y·V),  through the first and the second derivatives of V.
            weight = part[: network.size] - 1j * part[network.size :]
            pull = v * (weight * np.conj(network.admittance @ v) + network.admittance.T @ np.conj(weight * v))
            half = ((weight[:, None] * moved).T @ currents).real
            half -= angle.T @ (pull.imag[:, None] * stretch + pull.real[:, None] * angle / 2)
            parts.append(half + half.T)
        return np.asarray(parts[0] + 1j * parts[1])

    def _multipliers(self, gradients: Complexes) -> Complexes:
        right = self._unknowns.T @ gradients.T
        real, imag = np.hsplit(self._factors.solve(np.hstack([right.real, right.imag]), "T"), 2)
        return np.asarray(real + 1j * imag)
