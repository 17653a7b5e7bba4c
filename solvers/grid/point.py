"""A steady state of a grid, and its layout as one vector."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Floats, Ints
from solvers.grid.case import Case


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
        ends = np.cumsum([len(case.generators)] * 2 + [len(case.buses)] * 4)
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
            replace(generator, pg=float(pg), qg=float(qg), v_set=buses[case.position[generator.bus]].vm)
            for generator, pg, qg in zip(case.generators, self.pg, self.qg)
        )
        return replace(case, buses=buses, generators=generators)
