"""Yang et al.: the least squared shift of generation from the case's own power flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.grid.preconditions import require_power_flow
from solvers.optimisation.formulation import Formulation, held_buses
from solvers.optimisation.problem import Problem
from solvers.problems.settings import ProblemSettings
from solvers.support.settings import choice


@dataclass(kw_only=True)
class MinShift(ProblemSettings):
    from_own_flow = True
    name: str = choice("min_shift")

    def check(self, case: Case) -> None:
        require_power_flow(case)
        _require_holdable_voltages(case)
        super().check(case)

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        return min_shift(case)


def min_shift(case: Case) -> Problem:
    origin = power_flow(case)
    model = Formulation(case, origin)
    state = model.operating_state(hold_voltages=True)
    return model.minimise(ca.sumsqr((state.pg - origin.pg) * case.base_mva), case.base_mva**2, unit="MW²")


def _require_holdable_voltages(case: Case) -> None:
    vm = power_flow(case).vm
    outside = [
        f"bus {bus.number} at {vm[k]:.4f} pu (limits {bus.v_min:g} and {bus.v_max:g})"
        for k in held_buses(case)
        if not (bus := case.buses[k]).v_min - 1e-6 <= vm[k] <= bus.v_max + 1e-6
    ]
    if outside:
        raise InputError(
            f"min_shift holds generator voltages, and {case.name} has {some(outside, 3)}: "
            "change the set-point or limit, or set case.limits=no_worse"
        )
