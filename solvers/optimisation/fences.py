"""Whether any dispatch keeps a problem's fences. They are linear, so a subproblem with no box can tell."""

from dataclasses import replace

from solvers.optimisation.elastic import PENALTY
from solvers.optimisation.local_model import LocalModel
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Solution
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.optimisation.problem import Problem
from solvers.support.arrays import Floats

PENALTIES = PENALTY / 100, PENALTY
"""The first is enough for most, and Ipopt is quicker with it."""


def short_of_fences(problem: Problem, context: Context, z: Floats) -> Solution | None:
    """The dispatch that comes nearest from `z`, if it misses them. A search would take many steps to find that out."""
    if not problem.fences or (reading := Reading(problem.demanding(problem.fences), z, [])).violation <= FEASIBLE:
        return None
    model, binding = LocalModel(context, reading, order=1), dict[Constraint, float]()
    answer = replace(context.answers.get("latest") or context.plain(), z=z)
    for penalty in PENALTIES:
        step = model.solve(answer, binding, penalty, (problem.lower, problem.upper))
        if not step or step.answer.slack <= FEASIBLE:
            return None
        answer, binding = step.answer, step.binding
    places = [problem.demands.index(demand) for demand in reading.problem.demands]
    binding = {replace(cut, watch=places[cut.watch]): weight for cut, weight in binding.items()}
    return Solution(answer.z, "infeasible", 1, NO_BETTER_NEARBY, binding=binding)
