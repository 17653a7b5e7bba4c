"""Li et al.: SQP with gradient sampling, with each state's worst mode as one nonsmooth constraint."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from solvers.errors import NumericalError
from solvers.methods.sqp_gs.settings import SamplingSettings
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Iteration, Method, Solution, out_of_iterations
from solvers.optimisation.monitor import Monitor, Reading
from solvers.optimisation.pinned import pinned_mode
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.support.arrays import Floats, Sparse
from solvers.support.settings import choice

if TYPE_CHECKING:
    from solvers.methods.sqp_gs.gradient_sampling import Iterate, Rough

FOLLOWED_MODES = 12
SHORT_STEP = 0.1
"""Of a unit's size. Q costs almost nothing, so a free step throws it far beyond where the samples were taken."""


@dataclass(kw_only=True)
class SqpGs(SamplingSettings, Method):
    problems = ("cost", "welfare", "expected_security", "redispatch", "min_shift")
    secures_outages = True
    name: str = choice("sqp_gs")
    start: str = choice("flat", "opf")

    def load(self) -> None:
        import_module("solvers.methods.sqp_gs.gradient_sampling")

    def solve(self, problem: Problem, context: Context) -> Solution:
        """Long steps from the flat start leave the valley to chance, so with safeguards they are the second resort."""
        has_start = context.start is not None or "given" in context.answers
        from_flat = self.start == "flat" and not has_start and _is_a_fair_start(context, problem.flat_start)
        if from_flat and not self.safeguards:
            return self._search(problem, context, problem.flat_start, np.inf)
        if isinstance(start := start_from_plain(problem, context, FOLLOWED_MODES), Solution):
            is_unread = from_flat and start.outcome != "converged" and not start.binding and context.plain().solved
            return self._search(problem, context, problem.flat_start, np.inf) if is_unread else start
        near = self._search(problem, context, start[0].z, SHORT_STEP if self.safeguards else np.inf)
        if near.outcome == "converged" or not from_flat or near.iterations == self.max_iterations:
            return near
        far = self._search(problem, context, problem.flat_start, np.inf)
        return replace(far, iterations=near.iterations + far.iterations)

    def _search(self, problem: Problem, context: Context, start: Floats, longest_step: float) -> Solution:
        from solvers.methods.sqp_gs.gradient_sampling import GradientSampling  # no other method needs its solvers

        program = _FreeVariables(problem, context.monitor)

        def report(iterate: "Iterate", reduction: float, radius: float) -> None:
            assert isinstance(iterate.rough, _WorstModes)
            objective, abscissa = iterate.objective * problem.scale, iterate.rough.reading.abscissa
            context.report(Iteration(objective, iterate.infeasibility, abscissa, reduction, radius))

        reach = longest_step * move_sizes(problem)[program.free]
        found = GradientSampling(program, self, context.seed, context.stopwatch, reach).minimise(
            start[program.free], report
        )
        if found is None:
            return Solution(start, "not_converged", 0, "the start has no linear model; try method.start=opf")
        z, rough = program.whole(found.iterate.x), found.iterate.rough
        assert isinstance(rough, _WorstModes)
        violated = {c: c.value for c in rough.reading.worst if c.value > self.feasibility_tolerance}
        if found.stalled:
            return Solution(z, "infeasible", found.iterations, NO_BETTER_NEARBY, binding=violated)
        if not found.converged:
            cut_short = found.iterations == self.max_iterations
            cause = f"{out_of_iterations(found.iterations)} or" if cut_short else "the line search found no step; raise"
            advice = f"{cause} method.samples, or use method=trust_region"
            return Solution(z, "not_converged", found.iterations, advice, binding=violated)
        assert found.rough_multipliers is not None
        binding = dict(zip(rough.reading.worst, found.rough_multipliers.tolist()))
        return Solution(z, "converged", found.iterations, multipliers=found.multipliers, binding=binding)


def _is_a_fair_start(context: Context, z: Floats) -> bool:
    try:
        return not pinned_mode(context.monitor.read(z, FOLLOWED_MODES))
    except NumericalError:
        return False


class _FreeVariables:
    """The problem without its fixed variables, which must not be sampled."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.free = np.flatnonzero(problem.lower < problem.upper)
        self.lower, self.upper = problem.lower[self.free], problem.upper[self.free]
        self.constraint_lower, self.constraint_upper = problem.constraint_lower, problem.constraint_upper

    def whole(self, x: Floats) -> Floats:
        z = self.problem.lower.copy()
        z[self.free] = x
        return z

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        return self.problem.evaluate(self.whole(x))

    def differentiate(self, x: Floats) -> tuple[Floats, Sparse]:
        gradient, jacobian = self.problem.differentiate(self.whole(x))
        return gradient[self.free], jacobian[:, self.free]

    def rough(self, x: Floats, nearby: "Rough | None", most: float) -> "Rough | None":
        z = self.whole(x)
        # A followed mode is a true one, so it can reject a trial without the whole spectrum.
        guide = nearby.reading if isinstance(nearby, _WorstModes) and self.monitor.follows_samples else None
        if guide and self.monitor.followed_violation(z, guide) > most + 1e-9:
            return None
        try:
            return _WorstModes(self, self.monitor.read(z, FOLLOWED_MODES))
        except NumericalError:
            return None


class _WorstModes:
    def __init__(self, program: _FreeVariables, reading: Reading) -> None:
        self.program, self.reading = program, reading
        self.values = np.array([constraint.value for constraint in reading.worst])
        gradients = np.zeros((len(reading.worst), len(reading.z)))
        for row, constraint in zip(gradients, reading.worst):
            row[reading.columns(constraint)] = constraint.gradient
        self.gradients = gradients[:, program.free]

    def sampled_gradients(self, points: Sequence[Floats]) -> list[Floats]:
        program = self.program
        return list(program.monitor.sample([program.whole(x) for x in points], self.reading)[:, :, program.free])
