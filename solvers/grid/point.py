"""A steady state of a grid, and its layout as one vector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Layout:
    """Where each quantity stands in a point's vector."""

    pg: Ints
    qg: Ints
    vm: Ints
    va: Ints
    pd: Ints
    qd: Ints
    size: int

    @staticmethod
    def of(case: Case) -> Layout:
        return _layout(len(case.generators), len(case.buses))


@lru_cache(maxsize=8)
def _layout(generators: int, buses: int) -> Layout:
    ends = np.cumsum([generators] * 2 + [buses] * 4)
    pg, qg, vm, va, pd, qd = np.split(np.arange(ends[-1]), ends[:-1])
    return Layout(pg, qg, vm, va, pd, qd, int(ends[-1]))


@dataclass(frozen=True)
class Point:
    """Outputs by generator; voltages and loads by bus. Per unit and radians."""

    pg: Floats
    qg: Floats
    vm: Floats
    va: Floats
    pd: Floats
    qd: Floats

    @property
    def vector(self) -> Floats:
        return np.concatenate([self.pg, self.qg, self.vm, self.va, self.pd, self.qd])

    @staticmethod
    def from_vector(case: Case, x: Floats) -> Point:
        at = Layout.of(case)
        return Point(x[at.pg], x[at.qg], x[at.vm], x[at.va], x[at.pd], x[at.qd])

    @staticmethod
    def stated(case: Case) -> Point:
        """The case's own figures, which need not balance."""
        vm = np.array([bus.vm for bus in case.buses], dtype=float)
        for generator in reversed(case.generators):
            if generator.in_service and generator.v_set is not None:
                vm[case.position[generator.bus]] = generator.v_set
        return Point(
            pg=np.array([generator.pg * generator.in_service for generator in case.generators], dtype=float),
            qg=np.array([generator.qg * generator.in_service for generator in case.generators], dtype=float),
            vm=vm,
            va=np.array([bus.va for bus in case.buses], dtype=float),
            pd=np.array([bus.pd for bus in case.buses], dtype=float),
            qd=np.array([bus.qd for bus in case.buses], dtype=float),
        )

    def applied_to(self, case: Case) -> Case:
        """The case with this point as its own dispatch."""
        buses = tuple(
            replace(bus, vm=float(vm), va=float(va), pd=float(pd), qd=float(qd))
            for bus, vm, va, pd, qd in zip(case.buses, self.vm, self.va, self.pd, self.qd)
        )
        generators = tuple(
            replace(g, pg=float(pg), qg=float(qg), v_set=None if g.stands_for else buses[case.position[g.bus]].vm)
            for g, pg, qg in zip(case.generators, self.pg, self.qg)
        )
        return replace(case, buses=buses, generators=generators)
