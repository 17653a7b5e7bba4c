"""The project's own method: exact AC equations, a quadratic model of each critical mode, and a box on the step."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.limits import TOLERANCE
from solvers.methods.sqp_gs.method import SqpGs
from solvers.methods.trust_region.search import Iterate, Search, SearchSettings
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import solve_plain
from solvers.optimisation.method import Context, Method, Solution
from solvers.optimisation.monitor import FEASIBLE
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.stability.pencil import count_states
from solvers.support.settings import choice, setting

HAND_OVERS, HAND_OVER_SAMPLES = 2, 20
LARGEST_HAND_OVER = 3000
"""Variables times watches. Beyond it, gradient sampling would take many times as long as the rest."""
LARGEST_POLISH, POLISH_STATES, POLISH_ITERATIONS = 1000, 300, 60
"""A stable point, which can only get cheaper, is worth less effort."""


@dataclass(kw_only=True)
class TrustRegion(SearchSettings, Method):
    problems = ("cost", "welfare", "expected_security", "redispatch", "min_shift")
    secures_outages = True
    name: str = choice("trust_region")
    restarts: int = setting(2, least=0)
    """How many other starts are tried if the plain optimum leads to no stable dispatch."""

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, self.modes), Solution):
            return start
        hand_overs, spent, searched = HAND_OVERS, 0, 0
        best: tuple[Iterate, Solution] | None = None
        for first in chain([Iterate(*start)], self._other_starts(problem, context)):
            search = Search(self, context, first)
            found = search.run(self.max_iterations - searched)
            spent, searched = spent + found.iterations, searched + found.iterations
            if found.wants_fence:
                return replace(found, iterations=spent)
            while hand_overs and search.has_stalled:
                (sampled, iterations), hand_overs = _sample_gradients(search), hand_overs - 1
                spent += iterations
                if not sampled:
                    break
                search = Search(self, context, sampled)
                found = search.run(max(self.max_iterations - searched, 1))
                spent += found.iterations
                if search.best.violation > FEASIBLE:
                    break  # another start is the better hope
            if not best or search.best.violation <= max(best[0].violation - FEASIBLE, FEASIBLE):
                best = search.best, found
            if best[0].violation <= FEASIBLE or searched >= self.max_iterations or search.model.expansion.is_partial:
                break
        assert best
        context.answers["latest"] = best[0].answer
        return replace(best[1], iterations=spent)

    def _other_starts(self, problem: Problem, context: Context) -> Iterator[Iterate]:
        random = np.random.default_rng(context.seed)
        for _ in range(self.restarts):
            with context.stopwatch.step("subproblem"):
                inner = solve_plain(_away_from_limits(problem, random))
            try:
                reading = context.monitor.read(inner.z, self.modes) if inner.solved else None
            except NumericalError:
                continue
            if reading:
                yield Iterate(inner, reading)


def _sample_gradients(search: Search) -> tuple[Iterate | None, int]:
    """A better point than the search's, from the method that needs no smoothness, and its iterations."""
    context, problem, best = search.context, search.problem, search.best
    method, largest = SqpGs(samples=HAND_OVER_SAMPLES), LARGEST_HAND_OVER
    if best.violation <= FEASIBLE:
        method = replace(method, max_iterations=POLISH_ITERATIONS)
        largest = LARGEST_POLISH if count_states(problem.case) <= POLISH_STATES else 0
    if len(problem.start) * len(problem.watches) > largest:
        return None, 0
    found = method.solve(problem, replace(context, start=best.answer.z))
    with suppress(NumericalError):
        answer = replace(best.answer, z=found.z, objective=problem.evaluate(found.z)[0])
        sampled = Iterate(answer, context.monitor.read(found.z, search.settings.modes))
        if sampled.standing < best.standing and problem.infeasibility(found.z) <= TOLERANCE:
            return sampled, found.iterations
    return None, found.iterations


def _away_from_limits(problem: Problem, random: np.random.Generator) -> Problem:
    """The problem with each generator's range narrowed at random. Cheap dispatches sit on their limits."""
    lower, upper, sizes = problem.lower.copy(), problem.upper.copy(), move_sizes(problem)
    raised, lowered = random.uniform(0, [[0.6], [0.15]], size=(2, len(problem.case.generators)))
    for pg in (state.pg for state in problem.states):
        width = np.minimum(upper[pg] - lower[pg], 4 * sizes[pg])
        lower[pg] += raised * width
        upper[pg] -= lowered * width
    return replace(problem, lower=lower, upper=upper)
