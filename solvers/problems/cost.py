"""Li et al.: the cheapest dispatch."""

from solvers.grid.case import Case
from solvers.problems.economics import generation_cost, typical_price
from solvers.problems.formulation import Formulation
from solvers.problems.problem import Problem


def cost(case: Case) -> Problem:
    model = Formulation(case)
    state = model.operating_state()
    return model.minimise(generation_cost(model, state), typical_price(case))
