"""The project's own method: exact AC equations, a quadratic model of each critical mode, and a box on how far a step may go."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.arrays import Floats
from solvers.errors import NumericalError
from solvers.methods.ipopt import Answer, solve_plain
from solvers.methods.local_model import FEASIBLE, LocalModel, Step, move_sizes
from solvers.methods.method import Context, Iteration, Method, Solution, out_of_iterations
from solvers.methods.monitor import Constraint, Reading
from solvers.methods.start import start_from_plain
from solvers.problems.problem import Problem
from solvers.settings import choice, setting

LARGEST_PENALTY = 1e6
SMALLEST_RADIUS = 1e-7
LARGEST_RADIUS = 2.0
PATIENCE = 12
CRAWLING_RADIUS = 0.02
PRICE_DECAY = 0.7
STUCK = 1e-4
"""A step that removes less than this share of the violation has removed none."""


@dataclass(kw_only=True)
class TrustRegion(Method):
    problems = ("cost", "welfare", "expected_security", "redispatch", "min_shift")
    name: str = choice("trust_region")
    max_iterations: int = setting(150, least=1)
    radius: float = setting(0.2, above=0)
    """The first step's largest move of a generator, as a share of its size."""
    modes: int = setting(24, least=1)
    """How many modes of each state are watched."""
    tolerance: float = setting(1e-6, above=0)
    """Stop when a step promises less than this share of the objective."""
    restarts: int = setting(2, least=0)
    """How many other starts are tried if the plain optimum leads to no stable dispatch."""

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, self.modes), Solution):
            return start
        best = _Search(self, context, *start)
        solution = best.run(self.max_iterations)
        spent, random = solution.iterations, np.random.default_rng(context.seed)
        for _ in range(self.restarts):
            if best.stable or spent >= self.max_iterations:
                break
            with context.stopwatch.step("subproblem"):
                inner = solve_plain(_away_from_limits(problem, random))
            if inner.solved:
                search = _Search(self, context, inner, context.monitor.read(inner.z, self.modes))
                found = search.run(self.max_iterations - spent)
                spent += found.iterations
                if search.least_violation < best.least_violation - FEASIBLE:
                    best, solution = search, found
        return replace(solution, iterations=spent)


def _away_from_limits(problem: Problem, random: np.random.Generator) -> Problem:
    """The problem with each generator's range narrowed at random. Cheap dispatches sit on their limits."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    shares = random.uniform(0, [[0.6], [0.15]], size=(2, len(problem.case.generators)))
    for state in problem.states:
        width = np.minimum(upper[state.pg] - lower[state.pg], 2 * move_sizes(problem)[state.pg] + 2 * abs(problem.start[state.pg]))
        lower[state.pg] += shares[0] * width
        upper[state.pg] -= shares[1] * width
    return replace(problem, lower=lower, upper=upper)


class _Search:
    """Every iterate meets the AC equations, so its merit is the objective plus a price on the worst mode."""

    def __init__(self, settings: TrustRegion, context: Context, answer: Answer, reading: Reading) -> None:
        self.settings, self.problem, self.context = settings, reading.problem, context
        self.answer, self.model = answer, LocalModel(context, reading, order=2)
        self.binding: dict[Constraint, float] = {}
        self.radius, self.penalty, self.price = settings.radius, 1.0, 0.0
        self.visited = [(reading.violation, answer.objective, answer, reading)]
        self.standings: list[tuple[float, float]] = []
        self.radii: list[float] = []
        self.reach = move_sizes(self.problem)

    @property
    def reading(self) -> Reading:
        return self.model.reading

    @property
    def least_violation(self) -> float:
        return min(violation for violation, *_ in self.visited)

    @property
    def stable(self) -> bool:
        return self.least_violation <= FEASIBLE

    def run(self, most_iterations: int) -> Solution:
        for iteration in range(1, most_iterations + 1):
            step = self.propose()
            promised = self.promise(step) if step else 0.0
            self.report(promised)
            stationary = step is not None and self.is_stationary(step, promised)
            if step is None:
                self.radius /= 4
            elif not stationary:
                self.try_step(step, promised)
            self.standings.append(self.best()[:2])
            if stationary or self.is_crawling():
                if self.reading.violation > FEASIBLE and self.stable or not stationary:
                    self.return_to_best()
                if not self.widen_working_set():
                    return self.solution(iteration, step if stationary else None)
        return Solution(self.best()[2].z, "not_converged", most_iterations, out_of_iterations(self.settings.max_iterations))

    def best(self) -> tuple[float, float, Answer, Reading]:
        """The cheapest stable iterate, or else the least unstable."""
        return min(self.visited, key=lambda visit: (max(visit[0], FEASIBLE), visit[1]))

    def return_to_best(self) -> None:
        *_, self.answer, reading = self.best()
        self.move_to(reading)

    def is_crawling(self) -> bool:
        """Where two modes coalesce their models hold only for tiny steps, and no point looks stationary."""
        if self.radius < SMALLEST_RADIUS:
            return True
        if len(self.standings) <= PATIENCE or max(self.radii[-PATIENCE // 2 :]) > CRAWLING_RADIUS:
            return False
        (old_violation, old_objective), (violation, objective) = self.standings[-PATIENCE - 1], self.standings[-1]
        if old_violation > FEASIBLE:
            return violation > 0.98 * old_violation
        return old_objective - objective < 100 * self.settings.tolerance * abs(objective)

    def report(self, promised: float) -> None:
        self.radii.append(self.radius)
        scale, reading = self.problem.scale, self.reading
        self.context.report(
            Iteration(self.answer.objective * scale, reading.violation, reading.abscissa, promised * abs(scale), self.radius)
        )

    def box(self) -> tuple[Floats, Floats]:
        z, half_width = self.reading.z, self.radius * self.reach
        lower, upper = np.clip([z - half_width, z + half_width], self.problem.lower, self.problem.upper)
        return lower, upper

    def propose(self) -> Step | None:
        """Solve the model, raising the penalty for as long as that buys a much less violated answer."""
        violation = self.reading.violation
        step = self.model.solve(self.answer, self.binding, self.penalty, self.box())
        while step and step.answer.slack > max(0.5 * violation, FEASIBLE) and self.penalty < LARGEST_PENALTY:
            firmer = self.model.solve(step.answer, step.binding, 10 * self.penalty, self.box())
            relief = violation - step.answer.slack
            if not firmer or (relief > STUCK * violation and violation - firmer.answer.slack < 2 * relief):
                break
            step, self.penalty = firmer, 10 * self.penalty
        return step

    def promise(self, step: Step) -> float:
        """Set the merit's price on violation, and return the fall in merit that the model predicts."""
        needed = float(step.answer.row_multipliers.sum())
        relief = self.reading.violation - step.answer.slack
        if relief > FEASIBLE:
            needed = max(needed, (step.answer.objective - self.answer.objective) / relief)
        self.price = min(self.penalty, max(2 * needed, self.price * PRICE_DECAY))
        return self.gain(step.answer.objective, step.answer.slack)

    def gain(self, objective: float, violation: float) -> float:
        return self.answer.objective - objective + self.price * (self.reading.violation - violation)

    def is_stationary(self, step: Step, promised: float) -> bool:
        if self.reading.violation <= FEASIBLE:
            return promised <= self.settings.tolerance * abs(self.answer.objective) + 1e-9
        return self.penalty >= LARGEST_PENALTY and step.answer.slack > (1 - STUCK) * self.reading.violation

    def try_step(self, step: Step, promised: float) -> None:
        trial, quality = self.judge(step, promised)
        if trial and quality < 0.5 and (corrected := self.model.correct(step, trial, self.penalty, self.box())):
            retrial, requality = self.judge(corrected, promised)
            if requality > quality:
                step, trial, quality = corrected, retrial, requality
        length = float(abs((step.answer.z - self.reading.z) / self.reach).max())
        if quality < 0.25:
            self.radius = min(self.radius, length) / (2 if quality > 0 else 3)
        elif quality > 0.7 and length > 0.9 * self.radius:
            self.radius = min(2 * self.radius, LARGEST_RADIUS)
        self.binding = step.binding
        if trial and quality > 0.02:
            self.answer = step.answer
            self.move_to(trial)
            self.visited = [self.best(), (trial.violation, step.answer.objective, step.answer, trial)]

    def judge(self, step: Step, promised: float) -> tuple[Reading | None, float]:
        """The modes at the step's end, and the share of the promise that it keeps."""
        try:
            trial = self.context.monitor.read(step.answer.z, self.settings.modes, self.reading)
        except NumericalError:
            return None, -np.inf
        return trial, self.gain(step.answer.objective, trial.violation) / max(promised, 1e-12)

    def move_to(self, reading: Reading) -> None:
        self.binding = {self.reading.counterpart(cut, reading): weight for cut, weight in self.binding.items()}
        self.model = LocalModel(self.context, reading, order=2)

    def widen_working_set(self) -> bool:
        """Look at the whole spectrum, and say whether it holds a worse mode than those followed."""
        if self.reading.whole:
            return False
        whole = self.context.monitor.read(self.reading.z, self.settings.modes)
        if whole.violation <= self.reading.violation + FEASIBLE:
            return False
        self.move_to(whole)
        self.visited, self.standings = [(whole.violation, self.answer.objective, self.answer, whole)], []
        self.radius = max(self.radius, self.settings.radius / 4)
        return True

    def solution(self, iterations: int, step: Step | None) -> Solution:
        z = self.answer.z
        if self.reading.violation <= FEASIBLE:
            return step.solution(z, iterations) if step else Solution(z, "converged", iterations)
        if step:
            return Solution(z, "infeasible", iterations, "no nearby dispatch does better")
        advice = "the steps shrank to nothing, as they do where two modes coalesce; try method=sqp_gs"
        return Solution(z, "not_converged", iterations, advice)
