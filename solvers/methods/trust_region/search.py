"""One search from one start: steps on the local model, within a box that follows how well it predicts."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.local_model import Bounds, LocalModel, Step
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Iteration, Solution, out_of_iterations
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.support.arrays import Floats
from solvers.support.settings import setting

LARGEST_PENALTY = 1e6
SMALLEST_RADIUS, TINY_RADIUS, CRAWLING_RADIUS, LARGEST_RADIUS = 1e-7, 1e-4, 0.02, 2.0
STALLED_RADIUS = 1e-3
NOISE = 3e-8
"""Ipopt's answers cannot show a smaller gain than this."""
LARGE_GRID_PENALTY, LARGE_GRID_SLACK = 100.0, 3
"""Where the curvature is partial, each subproblem is dear and convergence only linear: the first penalty, and a
factor on the tolerance."""
PATIENCE = 12
"""How many iterations of small steps and no progress end a search."""
STUCK = 1e-4
"""A step that removes less than this share of the violation has removed none."""
HOPELESS = 0.01
CHEAP = 0.45
"""Of what the penalty would pay for a step. One that the penalty itself cuts short costs half or more."""
ROUNDS_BETWEEN_PROBES = LOSSES_BEFORE_FENCE = 3
PRICE_DECAY = 0.7
"""The merit's price on violation falls slowly, or the iterates would cycle across the limit."""
TINY_STEPS = "the steps stayed tiny, as they do where two modes coalesce; try method=sqp_gs"


@dataclass(kw_only=True)
class SearchSettings:
    max_iterations: int = setting(150, least=1)
    radius: float = setting(0.2, above=0)
    """The first step's largest move of a generator, as a share of its size."""
    modes: int = setting(24, least=1)
    """How many modes of each state are watched."""
    tolerance: float = setting(1e-6, above=0)
    """Stop when a step promises less than this share of the objective."""


@dataclass(frozen=True)
class Iterate:
    answer: Answer
    reading: Reading

    @property
    def violation(self) -> float:
        return self.reading.violation

    @property
    def standing(self) -> tuple[float, float]:
        """Less is better: stability first, and then the objective."""
        return max(self.violation, FEASIBLE), self.answer.objective


class Search:
    """Every iterate meets the AC equations, so its merit is the objective plus a price on the worst mode."""

    def __init__(self, settings: SearchSettings, context: Context, start: Iterate) -> None:
        self.settings, self.context, self.problem = settings, context, start.reading.problem
        self.current = self.best = start
        self.anchor = start
        """The last iterate from which a search of the followed modes set out."""
        self.model = LocalModel(context, start.reading, order=2)
        self.binding: dict[Constraint, float] = {}
        self.radius, self.penalty, self.price = (
            settings.radius,
            LARGE_GRID_PENALTY if self.model.expansion.is_partial else 1.0,
            0.0,
        )
        self.tolerance = settings.tolerance * (LARGE_GRID_SLACK if self.model.expansion.is_partial else 1)
        self.sizes = move_sizes(self.problem)
        self.rounds_to_wait = self.missed_modes = self.losses = 0
        self.crawled = False
        self.trail: list[tuple[float, tuple[float, float]]] = []
        """Each iteration's radius, and the best standing after it."""

    def run(self, most_iterations: int) -> Solution:
        for iteration in range(1, most_iterations + 1):
            step = self.propose()
            promised = self.promise(step) if step else 0.0
            self.report(promised)
            if step and self.is_stationary(step, promised):
                finish = self.current if self.current.standing[0] <= self.best.standing[0] + FEASIBLE else self.best
            else:
                self.try_step(step, promised)
                if self.losses >= LOSSES_BEFORE_FENCE and self.context.fenceable & self.context.monitor.lost.keys():
                    return Solution(self.best.answer.z, "not_converged", iteration, wants_fence=True)
                self.trail.append((self.radius, self.best.standing))
                if not self.is_crawling():
                    continue
                finish, step, self.crawled = self.best, None, True
            if not self.widen_working_set(finish):
                return self.solution(finish, step if finish is self.current else None, iteration)
        advice = out_of_iterations(self.settings.max_iterations)
        return Solution(self.best.answer.z, "not_converged", most_iterations, advice, binding=self.binding)

    def report(self, promised: float) -> None:
        scale, current = self.problem.scale, self.current
        objective, reduction = current.answer.objective * scale, promised * abs(scale)
        self.context.report(Iteration(objective, current.violation, current.reading.abscissa, reduction, self.radius))

    def box(self) -> Bounds:
        z, half_width = self.current.answer.z, self.radius * self.sizes
        lower, upper = np.clip([z - half_width, z + half_width], self.problem.lower, self.problem.upper)
        return lower, upper

    def propose(self) -> Step | None:
        """Solve the model, raising the penalty for as long as that buys a much less violated answer."""
        violation = self.current.violation
        step = self.model.solve(self.current.answer, self.binding, self.penalty, self.box())
        self.rounds_to_wait -= 1
        while step and step.answer.slack > max(0.5 * violation, FEASIBLE) and self.penalty < LARGEST_PENALTY:
            relief = violation - step.answer.slack
            if (self.rounds_to_wait > 0 and relief > 0.03 * violation) or self.is_cheap(step):
                break
            raised = LARGEST_PENALTY if self.is_hopeless(step) else 10 * self.penalty
            firmer = self.model.solve(step.answer, step.binding, raised, self.box())
            if not firmer and relief <= HOPELESS * violation:
                # The box is too wide for Ipopt, and would collapse about a step that the penalty cuts short.
                return None
            is_no_better = firmer and relief > STUCK * violation and violation - firmer.answer.slack < 2 * relief
            if not firmer or (is_no_better and not self.is_hopeless(firmer)):
                self.rounds_to_wait = ROUNDS_BETWEEN_PROBES
                break
            step, self.penalty = firmer, raised
        return step

    def is_cheap(self, step: Step) -> bool:
        """The box holds such a step back, and a higher penalty would only slow Ipopt down."""
        violation, cost = self.current.violation, step.answer.objective - self.current.answer.objective
        relief = violation - step.answer.slack
        is_whole = not self.model.expansion.is_partial
        return is_whole and relief > HOPELESS * violation and cost < CHEAP * self.penalty * relief

    def is_hopeless(self, step: Step) -> bool:
        """On a large grid, a wide step that hardly helps is not worth the many that would follow it."""
        is_wide = self.model.expansion.is_partial and self.radius >= self.settings.radius
        return is_wide and step.answer.slack > (1 - HOPELESS) * self.current.violation

    def promise(self, step: Step) -> float:
        """Set the merit's price on violation, and return the fall in merit that the model predicts."""
        needed = float(step.answer.row_multipliers.sum())
        if (relief := self.current.violation - step.answer.slack) > FEASIBLE:
            needed = max(needed, (step.answer.objective - self.current.answer.objective) / relief)
        self.price = min(self.penalty, max(2 * needed, self.price * PRICE_DECAY))
        return self.gain(step.answer.objective, step.answer.slack)

    def gain(self, objective: float, violation: float) -> float:
        return self.current.answer.objective - objective + self.price * (self.current.violation - violation)

    def is_stationary(self, step: Step, promised: float) -> bool:
        if self.current.violation <= FEASIBLE:
            return promised <= self.tolerance * abs(self.current.answer.objective) + NOISE
        is_stuck = self.is_hopeless(step) or step.answer.slack > (1 - STUCK) * self.current.violation
        return self.penalty >= LARGEST_PENALTY and is_stuck

    def try_step(self, step: Step | None, promised: float) -> None:
        """Take the step if it keeps enough of its promise, and size the box by how much it kept."""
        if step is None:
            self.radius /= 4
            return
        trial, quality = self.judge(step, promised)
        caution = self.model.fitted_caution(step, trial.reading) if trial and self.model.expansion.is_partial else 1.0
        needs_correcting = quality < (0.1 if self.model.expansion.is_partial else 0.5)
        if (
            trial
            and needs_correcting
            and (corrected := self.model.correct(step, trial.reading, self.penalty, self.box()))
        ):
            retrial, requality = self.judge(corrected, promised)
            if requality > quality:
                step, trial, quality = corrected, retrial, requality
        length = float(abs((step.answer.z - self.current.answer.z) / self.sizes).max())
        if quality < 0.25:
            self.radius = min(self.radius, length) / (2 if quality > 0 else 3)
        elif quality > 0.7 and length > 0.9 * self.radius:
            self.radius = min(2 * self.radius, LARGEST_RADIUS)
        self.binding, self.model.expansion.caution = step.binding, caution
        if trial and quality > 0.02:
            self.move_to(trial)
            self.best = min(self.best, trial, key=lambda iterate: iterate.standing)

    def judge(self, step: Step, promised: float) -> tuple[Iterate | None, float]:
        """The iterate at the step's end, and the share of the promise that it keeps."""
        try:
            reading = self.read(step.answer.z, self.current.reading)
        except NumericalError:
            self.losses += 1
            return None, -np.inf
        return Iterate(step.answer, reading), self.gain(step.answer.objective, reading.violation) / max(promised, 1e-12)

    def read(self, z: Floats, nearby: Reading | None = None) -> Reading:
        """A working set that has missed a mode is doubled. If it misses another, every reading is whole."""
        count = self.settings.modes * (2 if self.missed_modes else 1)
        return self.context.monitor.read(z, count, nearby if self.missed_modes < 2 else None)

    def move_to(self, iterate: Iterate) -> None:
        counterpart = self.current.reading.counterpart
        self.binding = {counterpart(cut, iterate.reading): weight for cut, weight in self.binding.items()}
        self.current, self.model = iterate, LocalModel(self.context, iterate.reading, 2, self.model.expansion.caution)

    @property
    def has_stalled(self) -> bool:
        """In a tiny box every step promises little, so that a stable point only looks stationary."""
        return self.crawled or (self.best.violation <= FEASIBLE and self.radius < STALLED_RADIUS)

    def is_crawling(self) -> bool:
        """Where two modes coalesce their models hold only for tiny steps, and no point looks stationary."""
        if self.radius < SMALLEST_RADIUS:
            return True
        if len(self.trail) <= PATIENCE or max(radius for radius, _ in self.trail[-PATIENCE // 2 :]) > CRAWLING_RADIUS:
            return False
        (old_violation, old_objective), (violation, objective) = (self.trail[-PATIENCE - 1][1], self.best.standing)
        if old_violation > FEASIBLE:
            return violation > max(0.98 * old_violation, FEASIBLE)
        least = (1000 if self.radius < TINY_RADIUS else 100) * self.settings.tolerance
        return old_objective - objective < least * abs(objective)

    def widen_working_set(self, finish: Iterate) -> bool:
        """Look at the whole spectrum. If it holds a worse mode than those followed, the search goes on."""
        if finish.reading.whole:
            return False
        whole = replace(finish, reading=self.context.monitor.read(finish.answer.z, 2 * self.settings.modes))
        if whole.violation <= finish.violation + FEASIBLE:
            return False
        self.missed_modes += 1
        if whole.violation > self.anchor.violation:
            # The steps have led further astray than they began, so they are taken again with open eyes.
            whole, self.missed_modes, self.binding = self.anchor, 2, {}
        self.move_to(whole)
        self.anchor = whole
        self.best, self.trail, self.radius = whole, [], max(self.radius, self.settings.radius / 4)
        return True

    def solution(self, finish: Iterate, stationary: Step | None, iterations: int) -> Solution:
        """Multipliers are prices only at a stationary point."""
        z = finish.answer.z
        if finish.violation <= FEASIBLE:
            found = stationary.solution(z, iterations) if stationary else Solution(z, "converged", iterations)
            return replace(found, advice=TINY_STEPS) if self.has_stalled else found
        if stationary:
            advice = f"{NO_BETTER_NEARBY}; method=sqp_gs searches from elsewhere"
            return Solution(z, "infeasible", iterations, advice, binding=stationary.binding)
        return Solution(z, "not_converged", iterations, TINY_STEPS, binding=self.binding)
