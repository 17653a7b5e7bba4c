"""Condren: social welfare with elastic loads, on the intact grid or in expectation over outages."""

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from solvers.answers.attempt import Attempt
from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.optimisation.formulation import Formulation, Operation
from solvers.optimisation.problem import Limit, Problem
from solvers.problems.economics import (
    consumer_benefit,
    generation_cost,
    ramping,
    require_costs,
    typical_price,
    with_active_load,
)
from solvers.problems.settings import CorrectiveSettings, ProblemSettings, Solver
from solvers.security.screening import split_islanding
from solvers.support.arrays import Expr, pick
from solvers.support.settings import choice


@dataclass(kw_only=True)
class Welfare(ProblemSettings):
    maximises = True
    name: str = choice("welfare")

    def check(self, case: Case) -> None:
        require_costs(case)
        _require_sound_benefits(case)
        super().check(case)

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        return welfare(case)


@dataclass(kw_only=True)
class ExpectedSecurity(CorrectiveSettings):
    maximises = True
    name: str = choice("expected_security")

    def check(self, case: Case) -> None:
        require_costs(case)
        _require_sound_benefits(case)
        super().check(case)
        self.probabilities(case, split_islanding(case, self.outages(case))[0])

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        return expected_security(case, outages, self.probabilities(case, outages))

    def run(self, case: Case, solver: Solver) -> Attempt:
        outages = self.securable(case, solver)[0]
        return self.warn_of_held_set_points(solver.solve(outages), outages, solver)


def welfare(case: Case) -> Problem:
    model = Formulation(case)
    state = model.operating_state(load=_elastic_load(model))
    return model.maximise(_surplus(model, state), typical_price(case))


def expected_security(case: Case, outages: Sequence[Outage], probabilities: Sequence[float]) -> Problem:
    """After an outage, generators ramp and loads that have an interruption cost may be dropped."""
    model = Formulation(case)
    base = model.operating_state(load=_elastic_load(model), probability=probabilities[0])
    expected = base.probability * _surplus(model, base)
    ramp_prices = np.array([[generator.ramp_cost for generator in case.generators]] * 2)
    for outage, probability in zip(outages, probabilities[1:]):
        load, interruption = _interrupted_load(model, base, outage)
        state = model.operating_state(outage, load=load, probability=probability)
        expected += probability * (_surplus(model, state) - ramping(model, base, state, ramp_prices) - interruption)
    return model.maximise(expected, typical_price(case))


def _surplus(model: Formulation, state: Operation) -> Expr:
    return consumer_benefit(model, state) - generation_cost(model, state)


def _elastic_load(model: Formulation) -> tuple[Expr, Expr]:
    elastic = np.flatnonzero([bus.benefit is not None and bus.pd > 0 for bus in model.case.buses])
    return with_active_load(model, elastic, model.variables("pd", 0, np.inf, model.origin.pd[elastic]))


def _interrupted_load(model: Formulation, base: Operation, outage: Outage) -> tuple[tuple[Expr, Expr], Expr]:
    """The load after an outage, and the cost of what was dropped from the base state's."""
    buses = model.case.buses
    flexible = np.flatnonzero([bus.interruption_cost is not None and bus.pd > 0 for bus in buses])
    served = model.variables("pd", 0, np.inf, model.origin.pd[flexible])
    dropped = pick(base.pd, flexible) - served
    limit = Limit("the most load at", [f"bus {buses[k].number}" for k in flexible], outage, "interruption")
    model.require(limit, -dropped, upper=0)
    pd, qd = with_active_load(model, flexible, model.origin.pd[flexible] - dropped)
    load = base.pd + pd - model.origin.pd, base.qd + qd - model.origin.qd
    return load, ca.dot(ca.DM([buses[k].interruption_cost for k in flexible]), dropped)


def _require_sound_benefits(case: Case) -> None:
    if unloaded := [bus.number for bus in case.buses if bus.benefit and bus.pd <= 0]:
        raise InputError(f"bus {some(unloaded)} has a benefit but no load to give its power factor")
