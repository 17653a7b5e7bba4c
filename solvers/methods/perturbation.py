"""Yang et al.: predict the modes by matrix perturbation, solve the OPF on the prediction, and repeat."""

from dataclasses import dataclass

from solvers.optimisation.local_model import LocalModel
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Iteration, Method, Solution, out_of_iterations
from solvers.optimisation.monitor import FEASIBLE, Constraint
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.support.settings import choice, setting

# The prediction may be missed, at this price, so that an unreachable margin still has an answer.
PENALTY = 1e4


@dataclass(kw_only=True)
class Perturbation(Method):
    problems = ("min_shift",)
    name: str = choice("perturbation")
    order: int = choice(2, 1)
    max_iterations: int = setting(30, least=1)
    modes: int = setting(24, least=1)
    tolerance: float = setting(1e-5, above=0)
    """Once stable, it stops when a round changes the objective by less than this share."""

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, self.modes), Solution):
            return start
        answer, reading = start
        best = reading
        binding: dict[Constraint, float] = {}
        for iteration in range(1, self.max_iterations + 1):
            context.report(Iteration(answer.objective * problem.scale, reading.violation, reading.abscissa))
            if reading.violation < best.violation + FEASIBLE:
                best = reading
            step = LocalModel(context, reading, self.order).solve(
                answer, binding, PENALTY, (problem.lower, problem.upper)
            )
            if step is None:
                advice = "Ipopt could not solve the predicted problem; use method=trust_region"
                return Solution(best.z, "not_converged", iteration, advice)
            if abs(step.answer.objective - answer.objective) <= self.tolerance * abs(answer.objective) + 1e-9:
                if reading.violation <= FEASIBLE:
                    return step.solution(answer.z, iteration)
                if step.answer.slack > 0.99 * reading.violation:
                    return Solution(best.z, "infeasible", iteration, NO_BETTER_NEARBY)
            answer, previous, reading = step.answer, reading, context.monitor.read(step.answer.z, self.modes)
            binding = {previous.counterpart(cut, reading): weight for cut, weight in step.binding.items()}
        advice = out_of_iterations(self.max_iterations) + ", or use method=trust_region"
        return Solution(best.z, "not_converged", self.max_iterations, advice)
