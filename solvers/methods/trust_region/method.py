"""The project's own method: exact AC equations, a quadratic model of each critical mode, and a box on the step."""

from dataclasses import dataclass, replace

from solvers.methods.trust_region.climb import AIM
from solvers.methods.trust_region.iterate import Iterate
from solvers.methods.trust_region.search import SearchSettings
from solvers.methods.trust_region.valleys import FINALIST_STEPS, Valleys
from solvers.optimisation.method import Context, Method, Solution
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.stability.pencil import count_states
from solvers.support.settings import choice, setting

ALLOWANCE = 2.5e5
"""For each restart: steps in other valleys, times the cost of each."""


@dataclass(kw_only=True)
class TrustRegion(SearchSettings, Method):
    problems = ("cost", "welfare", "expected_security", "redispatch", "min_shift", "max_damping", "transfer")
    secures_outages = searches_widely = True
    name: str = choice("trust_region")
    restarts: int = setting(2, least=0)
    """How hard it looks in other valleys. With none, it keeps to the first."""

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, self.modes), Solution):
            return start
        valleys, first = Valleys(self, context), Iterate(*start)
        if context.keeps_valley and first.violation > 3 * AIM:
            # Such a start is to be left, not mended, and the limiters that it presses may be free elsewhere.
            context.monitor.let_go()
            first = min(first, valleys.climbed(first), key=lambda iterate: iterate.standing)
        explores = context.effort > 0 and self.restarts > 0
        is_brief = explores or context.seeks == "damping"
        valleys.search(first, FINALIST_STEPS if is_brief else self.max_iterations, context.keeps_valley)
        if explores and not valleys.best.solution.wants_fence:
            allowed = self._allowed(problem)
            valleys.explore(context.effort * allowed, self.restarts)
            context.effort = 0 if context.seeks == "savings" else context.effort - valleys.steps / allowed
        context.answers["latest"] = valleys.best.end.answer
        return replace(valleys.best.solution, iterations=valleys.steps)

    def affords_valleys(self, problem: Problem) -> bool:
        return self._allowed(problem) > 2 * FINALIST_STEPS

    def _allowed(self, problem: Problem) -> float:
        return self.restarts * ALLOWANCE / _cost_of_step(problem)


def _cost_of_step(problem: Problem) -> float:
    """A count and not a time, so that every machine gives the same answer."""
    size = len(problem.case.buses) * len(problem.states) + count_states(problem.case) * len(problem.watches)
    return float(size**1.25)
