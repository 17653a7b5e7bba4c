"""Admittances and incidences of a case, as arrays."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from solvers.grid.case import Case
from solvers.grid.outages import Outage, branches_in_service, generators_in_service, loads_served
from solvers.grid.point import Point
from solvers.grid.topology import branch_ends
from solvers.support.arrays import Complexes, Expr, Floats, Ints, Sparse, refilled
from solvers.support.factors import Elimination, Factors, elimination_order, factorise_in_order


class Network:
    """The grid as it stands after `outage`. What is out of service keeps its place, with no effect."""

    def __init__(self, case: Case, outage: Outage | None = None) -> None:
        self.case, self.outage = case, outage
        self.size = len(case.buses)
        fixed = _fixed(case)
        self.from_bus, self.to_bus = branch_ends(case)
        self.generator_bus, self.mva_base = fixed.generator_bus, fixed.mva_base
        self.branch_on = branches_in_service(case, outage)
        self.generator_on = generators_in_service(case, outage)
        self.bus_on = np.ones(self.size, dtype=bool)
        self.bus_on[list(outage.dead_buses if outage else ())] = False
        self.served = loads_served(case, outage)
        """Shares of a point's P and Q loads, which are those before the outage."""
        self.shunt: Complexes = fixed.shunt.copy()
        for bus, admittance in outage.shunts if outage else ():
            self.shunt[bus] -= admittance
        self.shunt *= self.bus_on
        self.rated_by_current = fixed.rated_by_current
        self.rating = fixed.emergency_rating if outage else fixed.rating
        self.two_port: Complexes = fixed.two_port * self.branch_on
        """Rows y_ff, y_ft, y_tf and y_tt, with a column for each branch."""

    @property
    def branch_terms(self) -> Floats:
        """`two_port` as `branch_flows` takes it: conductances, then susceptances."""
        return np.vstack([self.two_port.real, self.two_port.imag])

    @cached_property
    def admittance(self) -> Sparse:
        """Its pattern is that of `Mesh`, whatever is out."""
        return mesh_of(self.case).admittance(self.two_port, self.shunt)

    @cached_property
    def generator_buses(self) -> Ints:
        return np.unique(self.generator_bus[self.generator_on])

    def at_buses(self, by_generator: Floats) -> Floats:
        return np.bincount(self.generator_bus, by_generator * self.generator_on, self.size).astype(float)

    def mismatch(self, point: Point) -> Complexes:
        """Complex power that enters each bus and does not leave it."""
        v = point.vm * np.exp(1j * point.va)
        generation = self.at_buses(point.pg) + 1j * self.at_buses(point.qg)
        load = point.pd * self.served[0] + 1j * point.qd * self.served[1]
        return np.asarray(generation - load - v * np.conj(self.admittance @ v))

    def loading(self, point: Point) -> Floats:
        """What its rating bounds at the more heavily loaded end of each branch: apparent power, or current."""
        return np.asarray(self._at_ends(point, slice(None))[2].max(axis=0))

    def loading_of(self, k: int, point: Point) -> tuple[float, Floats, Floats]:
        """One branch's, with its slopes by the voltages of its two buses and by their angles."""
        v, parts, loading = (each[..., 0] for each in self._at_ends(point, slice(k, k + 1)))
        end = loading.argmax()
        shares = loading[end] * parts[end] / parts[end].sum()
        own = loading[end] * (np.arange(2) == end) * (not self.rated_by_current[k])
        return loading[end], (shares.real + own) / abs(v), -shares.imag

    def branch_powers(self, point: Point) -> tuple[Ints, Floats, Floats]:
        """The P into each branch at its two ends, and then the Q: their places, if all buses' P stand before their Q,
        their values, and their slopes by the two angles and then the two voltages."""
        v, parts, _ = self._at_ends(point, slice(None))
        terms = v[:, None] * parts.conj()
        powers = terms.sum(axis=1)
        own = np.eye(2)[:, :, None] * powers
        slopes, ends = np.hstack([1j * (own - terms), (own + terms) / abs(v)]), branch_ends(self.case)
        values, slopes = (np.moveaxis(np.vstack([each.real, each.imag]), -1, 0) for each in (powers, slopes))
        return np.vstack([ends, ends + self.size]).T, values, slopes

    def _at_ends(self, point: Point, chosen: slice) -> tuple[Complexes, Complexes, Floats]:
        """Voltages, what each of them adds to each end's current, and loadings."""
        ends = np.array([self.from_bus[chosen], self.to_bus[chosen]])
        v = point.vm[ends] * np.exp(1j * point.va[ends])
        parts = self.two_port[:, chosen].reshape(2, 2, -1) * v
        return v, parts, abs(parts.sum(axis=1)) * np.where(self.rated_by_current[chosen], 1, abs(v))


class _Fixed:
    """The arrays that all outages of a case share."""

    def __init__(self, case: Case) -> None:
        self.generator_bus: Ints = np.array([case.position[g.bus] for g in case.generators], dtype=int)
        self.mva_base: Floats = np.array([generator.mva_base for generator in case.generators], dtype=float)
        self.shunt: Complexes = np.array([complex(bus.gs, bus.bs) for bus in case.buses])
        self.rating: Floats = np.array([branch.rating for branch in case.branches])
        self.emergency_rating: Floats = np.array([branch.emergency_rating for branch in case.branches])
        self.rated_by_current = np.array([branch.rated_by_current for branch in case.branches], dtype=bool)
        self.two_port = _two_ports(case)


_fixed = lru_cache(maxsize=4)(_Fixed)


class Mesh:
    """Which buses each branch joins, in service or not, as the entries of a matrix with a whole diagonal."""

    def __init__(self, case: Case) -> None:
        self.case, (f, t), size = case, branch_ends(case), len(case.buses)
        own = np.arange(size)
        keys, slots = np.unique(np.r_[f, f, t, t, own] * size + np.r_[f, t, f, t, own], return_inverse=True)
        (self.rows, self.columns), self.diagonal = np.divmod(keys, size), slots[-size:]
        self._pattern = sparse.csr_array((np.ones(len(keys), dtype=complex), (self.rows, self.columns)))
        self._sums = sparse.csr_array((np.ones(len(slots), dtype=complex), (slots, np.arange(len(slots)))))

    def admittance(self, two_port: Complexes, shunt: Complexes) -> Sparse:
        return refilled(self._pattern, self._sums @ np.concatenate([two_port.ravel(), shunt]))

    @cached_property
    def balances(self) -> Elimination:
        """Of each bus's P and then each bus's Q by two unknowns of each bus: four blocks, row by row."""
        rows, columns, size = self.rows, self.columns, len(self.diagonal)
        places = np.r_[rows, rows, rows + size, rows + size], np.r_[columns, columns + size, columns, columns + size]
        return Elimination(*places, 2 * size, _bus_order(self.case))


mesh_of = lru_cache(maxsize=4)(Mesh)


@lru_cache(maxsize=4)
def _bus_order(case: Case) -> Ints:
    ends, size = branch_ends(case), len(case.buses)
    order = elimination_order(ends.ravel(), ends[::-1].ravel(), size)
    return np.column_stack([order, order + size]).ravel()


def network_order(case: Case, size: int) -> Ints:
    """For equations that end with each bus's P and then each bus's Q. Any before those belong to single units."""
    own = size - 2 * len(case.buses)
    return np.concatenate([np.arange(own), own + _bus_order(case)])


def factorise_network(case: Case, matrix: Sparse) -> Factors:
    return factorise_in_order(matrix, network_order(case, matrix.shape[0]))


def _two_ports(case: Case) -> Complexes:
    series = np.array([1 / complex(b.r, b.x) if b.r or b.x else 0j for b in case.branches])
    ratio = np.array([b.tap * np.exp(1j * b.shift) for b in case.branches])
    at_from = np.array([complex(b.g_from, b.b_from) for b in case.branches])
    at_to = np.array([complex(b.g_to, b.b_to) for b in case.branches])
    return np.array([(series + at_from) / abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, series + at_to])


def branch_flows(vf: Expr, vt: Expr, angle: Expr, terms: list[Expr]) -> tuple[Expr, Expr, Expr, Expr]:
    """Symbolic P and Q into a branch at its from end, then at its to end. `angle` is θf − θt."""
    gff, gft, gtf, gtt, bff, bft, btf, btt = terms
    product, vf2, vt2 = vf * vt, vf * vf, vt * vt
    cos, sin = product * angle.cos(), product * angle.sin()
    return (
        gff * vf2 + gft * cos + bft * sin,
        gft * sin - bff * vf2 - bft * cos,
        gtt * vt2 + gtf * cos - btf * sin,
        -(btt * vt2 + btf * cos + gtf * sin),
    )
