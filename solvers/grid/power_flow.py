"""Newton's power flow, written apart from the optimisation's equations so that it can check them."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.arrays import Floats, Ints, Sparse
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.point import Layout, Point

TOLERANCE = 1e-9
MAX_STEPS = 30


class PowerFlow:
    """Holds generator outputs, the voltages of the `regulating` generators, and loads.

    One generator balances the rest. Reactive limits are not enforced: callers check them.
    """

    def __init__(self, network: Network, regulating: np.ndarray | None = None) -> None:
        self.network = network
        case, on = network.case, network.generator_on
        candidates = [k for k, g in enumerate(case.generators) if on[k] and g.bus == case.reference]
        if not on.any():
            raise NumericalError("no generator is in service")
        self.slack: int = max(candidates or np.flatnonzero(on).tolist(), key=lambda k: case.generators[k].p_max)
        self.slack_bus = int(network.generator_bus[self.slack])
        self.regulating = on.copy() if regulating is None else on & regulating
        self.regulating[self.slack] = True
        buses = np.arange(network.size)
        self._free_angles: Ints = np.delete(buses, self.slack_bus)
        self._free_voltages: Ints = np.setdiff1d(buses, network.generator_bus[self.regulating])
        self._unknowns = np.concatenate([self._free_angles, network.size + self._free_voltages])

    def solve(self, start: Point) -> Point:
        on = self.network.generator_on
        point = replace(start, pg=start.pg * on, qg=start.qg * on, vm=start.vm.copy(), va=start.va.copy())
        # Very short lines magnify rounding in the mismatch.
        tolerance = max(TOLERANCE, 1e-14 * abs(self.network.admittance.data).max())
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                mismatch = self.network.mismatch(point)
                residual = np.concatenate([mismatch.real, mismatch.imag])[self._unknowns]
                if not np.isfinite(residual).all():
                    break
                if abs(residual).max(initial=0) < tolerance and point.vm.min() > 0:
                    pg = point.pg.copy()
                    pg[self.slack] -= mismatch.real[self.slack_bus]
                    return replace(point, pg=pg, qg=point.qg - self._shared(mismatch.imag))
                step = self._solve_linear(self._jacobian(point), residual)
                step /= max(1.0, abs(step).max())
                point.va[self._free_angles] += step[: len(self._free_angles)]
                point.vm[self._free_voltages] += step[len(self._free_angles) :]
        raise NumericalError(f"the power flow did not converge in {MAX_STEPS} Newton steps")

    @property
    def controls(self) -> Ints:
        """The places, in a point's vector, of the generators' quantities that are held."""
        network, at = self.network, Layout.of(self.network.case)
        dispatched = network.generator_on & (np.arange(len(at.pg)) != self.slack)
        held_voltages = np.unique(network.generator_bus[self.regulating])
        return np.concatenate([at.pg[dispatched], at.qg[network.generator_on & ~self.regulating], at.vm[held_voltages]])

    def tangent(self, point: Point, controls: Ints) -> Floats:
        """How the point's vector moves with each of its entries at `controls`."""
        network, at = self.network, Layout.of(self.network.case)
        tangent = np.zeros((at.size, len(controls)))
        tangent[controls, np.arange(len(controls))] = 1
        injected = np.zeros((2 * network.size, len(controls)))
        np.add.at(injected, network.generator_bus, tangent[at.pg])
        np.add.at(injected, network.size + network.generator_bus, tangent[at.qg])
        jacobian, voltages = self._jacobian(point), np.concatenate([at.va, at.vm])
        surplus = injected - jacobian @ tangent[voltages]
        tangent[voltages[self._unknowns]] = self._solve_linear(jacobian, surplus[self._unknowns])
        surplus = injected - jacobian @ tangent[voltages]
        tangent[at.pg[self.slack]] -= surplus[self.slack_bus]
        tangent[at.qg] -= self._shared(surplus[network.size :].T).T
        return tangent

    def _shared(self, by_bus: Floats) -> Floats:
        """Split a bus's reactive power among its regulating generators, by their ratings."""
        network = self.network
        rating = np.array([g.mva_base for g in network.case.generators]) * self.regulating
        total = network.at_buses(rating)[network.generator_bus]
        return np.asarray(by_bus[..., network.generator_bus] * rating / np.where(total > 0, total, 1))

    def _jacobian(self, point: Point) -> Sparse:
        """Derivatives of the P and Q that leave each bus, by angle and then by voltage."""
        y, n = self.network.admittance.tocoo(), self.network.size
        v = point.vm * np.exp(1j * point.va)
        term, total = v[y.row] * np.conj(y.data * v[y.col]), v * np.conj(self.network.admittance @ v)
        rows, columns = np.r_[y.row, :n], np.r_[y.col, :n]
        by_angle, by_voltage = 1j * np.r_[-term, total], np.r_[term, total] / point.vm[columns]
        values = np.r_[by_angle.real, by_voltage.real, by_angle.imag, by_voltage.imag]
        places = np.r_[rows, rows, rows + n, rows + n], np.r_[columns, columns + n, columns, columns + n]
        return sparse.csc_array((values, places), shape=(2 * n, 2 * n))

    def _solve_linear(self, jacobian: Sparse, right: Floats) -> Floats:
        try:
            return np.asarray(splu(jacobian[:, self._unknowns][self._unknowns]).solve(right))
        except RuntimeError as error:
            raise NumericalError("the power flow's Jacobian is singular") from error


def power_flow(case: Case) -> Point:
    """The steady state at the case's own set-points."""
    network, stated = Network(case), Point.stated(case)
    flow = PowerFlow(network, np.array([generator.v_set is not None for generator in case.generators]))
    try:
        return flow.solve(stated)
    except NumericalError:
        held = np.isin(np.arange(network.size), network.generator_bus[flow.regulating])
        return flow.solve(replace(stated, vm=np.where(held, stated.vm, 1.0), va=np.zeros(network.size)))


def with_reactive_limits(case: Case) -> Case:
    """The case at a power flow in which generators that reach a reactive limit hold it, and not their voltage."""
    while True:
        point = power_flow(case)
        generators = list(case.generators)
        for k, (generator, qg) in enumerate(zip(case.generators, point.qg)):
            held = min(max(float(qg), generator.q_min), generator.q_max)
            if generator.in_service and generator.v_set and generator.bus != case.reference and held != qg:
                generators[k] = replace(generator, qg=held, v_set=None)
        if tuple(generators) == case.generators:
            return case
        case = replace(case, generators=tuple(generators))
