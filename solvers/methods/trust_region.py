"""The project's own method: exact AC equations, linearised modes, and a box on how far a step may go."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats
from solvers.errors import NumericalError
from solvers.grid.network import Network
from solvers.methods.ipopt import Answer, linear_subproblem, plain_solution, solve_plain
from solvers.methods.method import Context, Iteration, Method, Outcome, Solution, out_of_iterations
from solvers.methods.monitor import Constraint, Reading
from solvers.problems.problem import Problem
from solvers.settings import choice, setting

FEASIBLE = 1e-6
LARGEST_PENALTY = 1e6
SMALLEST_RADIUS = 1e-7
VOLTAGE_PER_RADIUS = 0.2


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

    def solve(self, problem: Problem, context: Context) -> Solution:
        with context.stopwatch.step("subproblem"):
            plain = solve_plain(problem)
        return _Search(self, problem, context, plain).run() if plain.solved else plain_solution(plain)


@dataclass(frozen=True)
class _Step:
    answer: Answer
    cuts: list[Constraint]

    @property
    def binding(self) -> list[tuple[Constraint, float]]:
        multipliers = self.answer.row_multipliers
        return [(cut, float(m)) for cut, m in zip(self.cuts, multipliers) if m > 1e-5 * max(multipliers.max(), 1e-2)]


class _Search:
    """Every iterate meets the AC equations, so its merit is the objective plus a price on the worst mode."""

    def __init__(self, settings: TrustRegion, problem: Problem, context: Context, plain: Answer) -> None:
        self.settings, self.problem, self.context = settings, problem, context
        self.answer = plain
        self.reading = context.monitor.read(plain.z, settings.modes)
        self.binding: list[tuple[Constraint, float]] = []
        self.radius, self.penalty, self.price = settings.radius, 1.0, 0.0
        self.reach = _sizes(problem)
        self.last_move = np.zeros(len(plain.z))
        self.patience = np.ones(len(plain.z))

    def run(self) -> Solution:
        if self.reading.violation <= FEASIBLE:
            self.report(None)
            return Solution(self.answer.z, "converged", 1, multipliers=self.answer.multipliers)
        for iteration in range(1, self.settings.max_iterations + 1):
            step = self.propose()
            if step is None:
                self.radius /= 4
                self.report(None)
            else:
                promised = self.promise(step)
                self.report(promised)
                if not self.is_stationary(step, promised):
                    self.try_step(step, promised)
                elif self.reading.whole or not self.widen_working_set():
                    return self.solution(iteration, step)
            if self.radius < SMALLEST_RADIUS:
                return self.solution(iteration, None)
        advice = out_of_iterations(self.settings.max_iterations)
        return Solution(self.answer.z, "not_converged", self.settings.max_iterations, advice)

    def report(self, promised: float | None) -> None:
        scale, reading = self.problem.scale, self.reading
        reduction = None if promised is None else promised * abs(scale)
        self.context.report(
            Iteration(self.answer.objective * scale, reading.violation, reading.abscissa, reduction, self.radius)
        )

    def propose(self) -> _Step | None:
        """Solve with the modes that bound last time, and again with any other that the step would violate."""
        reading = self.reading
        cuts = {id(cut): cut for cut, _ in self.binding}
        waiting = [c for c in reading.constraints if c.value > min(reading.excess, 0) - 1e-3]
        while True:
            cuts |= {id(cut): cut for cut in waiting}
            ordered = sorted(cuts.values(), key=lambda cut: cut.state)
            step = self.solve(ordered, [cut.value for cut in ordered], self.answer, self.binding)
            if step is None:
                return None
            reached = {id(c): reading.predicted(c, step.answer.z) for c in reading.constraints if id(c) not in cuts}
            waiting = [c for c in reading.constraints if reached.get(id(c), -1) > step.answer.slack + FEASIBLE]
            if waiting:
                continue
            stuck = reading.violation > FEASIBLE and step.answer.slack > 0.9 * reading.violation
            if not (stuck or reading.violation <= FEASIBLE < step.answer.slack) or self.penalty >= LARGEST_PENALTY:
                return step
            self.penalty *= 10

    def solve(
        self, cuts: list[Constraint], values: list[float], warm: Answer, binding: list[tuple[Constraint, float]]
    ) -> _Step | None:
        problem, z = self.problem, self.reading.z
        constants = [value - cut.gradient @ z[self.reading.columns(cut)] for cut, value in zip(cuts, values)]
        known = {id(cut): multiplier for cut, multiplier in binding}
        box = self.radius * self.reach * self.patience
        with self.context.stopwatch.step("subproblem"):
            answer = linear_subproblem(problem, tuple(cut.state for cut in cuts), warm=True).solve(
                problem,
                warm.z,
                data=np.concatenate([constants, *(cut.gradient for cut in cuts)]),
                penalty=self.penalty,
                bounds=(np.clip(z - box, problem.lower, problem.upper), np.clip(z + box, problem.lower, problem.upper)),
                warm=warm,
                row_multipliers=np.array([known.get(id(cut), 0.0) for cut in cuts]),
            )
        import os
        if os.environ.get("DBG"): print("     ipopt", len(cuts), answer.iterations, answer.status, answer.slack, self.penalty, answer.row_multipliers.sum())
        return _Step(answer, cuts) if answer.solved else None

    def promise(self, step: _Step) -> float:
        """Set the merit's price on violation, and return the fall in merit that the model predicts."""
        needed = float(step.answer.row_multipliers.sum())
        self.price = min(self.penalty, max(1.5 * needed, self.price / 2))
        return self.gain(step.answer.objective, step.answer.slack)

    def gain(self, objective: float, violation: float) -> float:
        return self.answer.objective - objective + self.price * (self.reading.violation - violation)

    def is_stationary(self, step: _Step, promised: float) -> bool:
        if self.reading.violation <= FEASIBLE:
            return promised <= self.settings.tolerance * abs(self.answer.objective) + 1e-9
        return self.penalty >= LARGEST_PENALTY and step.answer.slack > (1 - 1e-4) * self.reading.violation

    def try_step(self, step: _Step, promised: float) -> None:
        trial, quality = self.judge(step, promised)
        if trial and quality < 0.5 and (corrected := self.correct(step, trial)):
            retrial, requality = self.judge(corrected, promised)
            if requality > quality:
                step, trial, quality = corrected, retrial, requality
        move = (step.answer.z - self.reading.z) / (self.reach * self.patience)
        length = float(abs(move).max())
        if quality < 0.25:
            self.radius = min(self.radius, length) / (2 if quality > 0 else 3)
        elif quality > 0.7 and length > 0.9 * self.radius:
            self.radius = min(2 * self.radius, 1.0)
        if trial and quality > 0.02:
            self.binding = [(self.reading.counterpart(cut, trial), weight) for cut, weight in step.binding]
            self.answer, self.reading = step.answer, trial
        else:
            self.binding = step.binding

    def judge(self, step: _Step, promised: float) -> tuple[Reading | None, float]:
        """The modes at the step's end, and the share of the promise that it keeps."""
        try:
            trial = self.context.monitor.read(step.answer.z, self.settings.modes, self.reading)
        except NumericalError:
            return None, -np.inf
        return trial, self.gain(step.answer.objective, trial.violation) / max(promised, 1e-12)

    def correct(self, step: _Step, trial: Reading) -> _Step | None:
        """The second-order correction: solve again with each cut moved by the error that it made."""
        reading = self.reading
        errors = [reading.counterpart(cut, trial).value - reading.predicted(cut, trial.z) for cut in step.cuts]
        values = [cut.value + error for cut, error in zip(step.cuts, errors)]
        return self.solve(step.cuts, values, step.answer, step.binding)

    def widen_working_set(self) -> bool:
        """Look at the whole spectrum, and say whether it holds a worse mode than those followed."""
        followed, self.reading = self.reading, self.context.monitor.read(self.reading.z, self.settings.modes)
        if self.reading.violation <= followed.violation + FEASIBLE:
            return False
        self.binding = [(followed.counterpart(cut, self.reading), weight) for cut, weight in self.binding]
        self.radius = max(self.radius, self.settings.radius / 4)
        return True

    def solution(self, iterations: int, step: _Step | None) -> Solution:
        if self.reading.violation > FEASIBLE:
            outcome: Outcome = "infeasible" if step else "not_converged"
            advice = "" if step else "the steps shrank to nothing, as they do where two modes coalesce; try method=sqp_gs"
            return Solution(self.answer.z, outcome, iterations, advice)
        binding = step.binding if step else self.binding
        prices = [(cut.limit, cut.eigenvalue, multiplier) for cut, multiplier in binding]
        multipliers = (step.answer if step else self.answer).multipliers
        return Solution(self.answer.z, "converged", iterations, multipliers=multipliers, mode_multipliers=prices)


def _sizes(problem: Problem) -> Floats:
    """How far each variable may move per unit of radius. A unit's modes depend on its own P, Q and V."""
    case = problem.case
    sizes = np.full(len(problem.start), np.inf)
    ratings = np.array([max(g.mva_base / case.base_mva, abs(g.pg)) for g in case.generators])
    buses = Network(case).generator_buses
    for state in problem.states:
        sizes[state.pg] = sizes[state.qg] = ratings
        sizes[state.vm[buses]] = VOLTAGE_PER_RADIUS
    return sizes
