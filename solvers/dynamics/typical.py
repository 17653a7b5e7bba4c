"""Stand-in dynamics for a case that has none. The values are round figures, and describe no real plant."""

import math
from dataclasses import replace

from solvers.dynamics.device import Unit
from solvers.dynamics.devices.dc_exciters import DC1
from solvers.dynamics.devices.machines import TWOAXIS
from solvers.grid.case import UNSTATED_MW, Case, Generator

NOTE = "the machines and exciters are typical ones, chosen by rating: the modes are not those of the real grid"
_SOURCE = "typical dynamics"
_EXCITER = DC1(KA=20, TA=0.2, KE=1, TE=0.314, KF=0.063, TF=0.35, AE=0.0039, BE=1.555, source=_SOURCE)
_MACHINES_UP_TO_MVA = {
    100: TWOAXIS(Td01=5.5, Tq01=0.6, H=5.0, D=2, xd=1.4, xq=1.35, xd1=0.22, xq1=0.45, source=_SOURCE),
    400: TWOAXIS(Td01=6.0, Tq01=0.6, H=4.0, D=2, xd=1.7, xq=1.65, xd1=0.26, xq1=0.50, source=_SOURCE),
    math.inf: TWOAXIS(Td01=6.5, Tq01=0.6, H=3.2, D=2, xd=1.9, xq=1.80, xd1=0.30, xq1=0.55, source=_SOURCE),
}
_POWER_FACTOR = 0.85


def with_typical_dynamics(case: Case) -> Case:
    generators = []
    for generator in case.generators:
        if generator.stands_for:
            generators.append(generator)
            continue
        rating = _rating(generator, case.base_mva)
        machine = next(machine for most, machine in _MACHINES_UP_TO_MVA.items() if rating <= most)
        generators.append(replace(generator, mva_base=rating, unit=Unit(machine, _EXCITER)))
    return replace(case, generators=tuple(generators))


def _rating(generator: Generator, base: float) -> float:
    """The stated MVA base, unless it is too small for the unit, as a file's default often is."""
    most = generator.p_max * base
    needed = max(most if most < UNSTATED_MW else 0, math.hypot(generator.pg, generator.qg) * base)
    return generator.mva_base if generator.mva_base >= needed else needed / _POWER_FACTOR
