"""The greatest least damping, over the intact grid and every outage that is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.optimisation.formulation import Formulation
from solvers.optimisation.problem import RATIO, Problem
from solvers.problems.settings import ProblemSettings
from solvers.support.settings import choice

LEANING = 1e-3
"""Towards the case's own dispatch, so that what damping does not depend on stays where it is."""


@dataclass(kw_only=True)
class MaxDamping(ProblemSettings):
    """The run raises the limit for as long as it can be met, so the program itself only breaks ties."""

    maximises = raises_damping = True
    name: str = choice("max_damping")

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        model = Formulation(case)
        state = model.operating_state()
        moves = ca.vertcat(state.pg - model.origin.pg, state.vm - model.origin.vm)
        return model.minimise(ca.sumsqr(moves), 1 / LEANING, unit=RATIO)
