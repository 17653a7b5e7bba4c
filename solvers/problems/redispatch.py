"""Zárate-Miñano et al.: the least costly change of dispatch that secures a set of stressed states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from solvers.answers.attempt import Attempt
from solvers.errors import some
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.grid.preconditions import require_power_flow
from solvers.optimisation.formulation import Formulation
from solvers.optimisation.problem import Limit, Problem
from solvers.problems.economics import (
    marginal_costs,
    ramping,
    require_costs,
    typical_price,
    with_active_load,
)
from solvers.problems.settings import CorrectiveSettings, Solver
from solvers.security.screening import Contingency, Screening
from solvers.support.arrays import Expr, pick
from solvers.support.settings import choice, setting


@dataclass(kw_only=True)
class Redispatch(CorrectiveSettings):
    from_own_flow = True
    name: str = choice("redispatch")
    voltage_penalty: float = setting(100.0, above=0)
    """$/h for each per unit by which a generator's voltage moves."""
    curtailment_cost: float = setting(10.0, above=0)
    """$/MWh of load not served."""

    def check(self, case: Case) -> None:
        # A unit that offers both ways needs no cost.
        require_costs(replace(case, generators=tuple(g for g in case.generators if None in (g.offer_up, g.offer_down))))
        require_power_flow(case)
        super().check(case)

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        return redispatch(case, outages, self)

    def run(self, case: Case, solver: Solver) -> Attempt:
        """Secure the outages that screening selects, and then any that the new dispatch has made unsafe."""
        outages, islanding = self.securable(case, solver)
        screened = {each.outage: each for each in solver.screen(case, outages)}
        if failed := [outage.name for outage, each in screened.items() if each.failed]:
            solver.warnings.append(f"secured without a known loading margin, which may be impossible: {some(failed)}")
        while True:
            attempt = solver.solve([outage for outage in outages if screened[outage].selected])
            added: list[Contingency] = []
            if attempt.solution.outcome == "converged" and not attempt.faults:
                adjusted = attempt.states[0].point.applied_to(case)
                others = [outage for outage in outages if not screened[outage].selected]
                added = [each for each in solver.screen(adjusted, others) if each.selected]
            if not added:
                self.warn_of_held_set_points(attempt, outages, solver)
                return replace(attempt, screening=Screening.ranked(list(screened.values()), islanding))
            screened |= {c.outage: replace(c, reasons=tuple(f"{r} after redispatch" for r in c.reasons)) for c in added}


def redispatch(case: Case, outages: Sequence[Outage], settings: Redispatch) -> Problem:
    """A stressed state has one outage, and the served load raised by the loading margin.

    Generators that make no offer move either way at their marginal cost.
    """
    origin = power_flow(case)
    model = Formulation(case, origin)
    stated = np.array([(g.offer_down, g.offer_up) for g in case.generators], dtype=float).T
    offers = np.where(np.isnan(stated), abs(marginal_costs(case, origin.pg)), stated)

    def voltage_penalty(change: Expr) -> Expr:
        limit = Limit("the change of voltage at bus", [case.buses[k].number for k in base.generator_buses])
        return model.cost_of_moving(limit, pick(change, base.generator_buses), settings.voltage_penalty)

    loads = np.flatnonzero(origin.pd > 0)
    served = model.variables("pd", 0, origin.pd[loads], origin.pd[loads])
    intact, *probabilities = settings.probabilities(case, outages)
    base = model.operating_state(load=with_active_load(model, loads, served), probability=intact)
    priced = base.running[offers[:, base.running].any(axis=0)]
    moves = pick(base.pg - origin.pg, priced)
    moved = model.cost_of_moving(model.of_units("the move", priced), moves, offers[:, priced])
    total = base.probability * (moved + voltage_penalty(base.vm - origin.vm))
    total += settings.curtailment_cost * case.base_mva * ca.sum1(origin.pd[loads] - served)
    stress = 1 + settings.loading_margin
    for outage, probability in zip(outages, probabilities):
        load = stress * base.pd, stress * base.qd
        state = model.operating_state(outage, load=load, probability=probability)
        total += state.probability * (ramping(model, base, state, offers) + voltage_penalty(state.vm - base.vm))
    return model.minimise(total, typical_price(case))
