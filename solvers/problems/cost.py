"""Li et al.: the cheapest dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass

from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.optimisation.formulation import Formulation
from solvers.optimisation.problem import Problem
from solvers.problems.economics import generation_cost, require_costs, typical_price
from solvers.problems.settings import ProblemSettings
from solvers.support.settings import choice


@dataclass(kw_only=True)
class Cost(ProblemSettings):
    name: str = choice("cost")

    def check(self, case: Case) -> None:
        require_costs(case)
        super().check(case)

    def formulate(self, case: Case, outages: Sequence[Outage]) -> Problem:
        return cost(case)


def cost(case: Case) -> Problem:
    model = Formulation(case)
    state = model.operating_state()
    return model.minimise(generation_cost(model, state), typical_price(case))
