"""One search from one start: steps on the local model, within a box that follows how well it predicts."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.methods.trust_region.iterate import Iterate
from solvers.optimisation.box import ACCEPTED, Box
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.local_model import LocalModel, Step
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Outcome, Solution, out_of_iterations
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.support.arrays import Floats
from solvers.support.settings import setting

LARGEST_PENALTY = 1e6
NOISE = 3e-8
"""Ipopt's answers cannot show a smaller gain than this."""
CHEAP = 0.45
"""Of what the penalty would pay for a step. One that the penalty itself cuts short costs half or more."""
PRICE_DECAY = 0.7
"""The merit's price on violation falls slowly, or the iterates would cycle across the limit."""
PATIENCE, PROGRESS = 8, 0.02
"""A search has stalled when so many steps gain less than this share of what is at stake."""
LARGE_GRID_PENALTY, LARGE_GRID_SLACK = 100.0, 3
"""Where the curvature is partial, each subproblem is dear and convergence only linear: the first penalty, and a
factor on the tolerance."""
LOSSES_BEFORE_FENCE = 3
STALLED = "its steps stayed small, as they do where two modes coalesce"


@dataclass(kw_only=True)
class SearchSettings:
    max_iterations: int = setting(150, least=1)
    radius: float = setting(0.2, above=0)
    """The first step's largest move of a generator, as a share of its size."""
    modes: int = setting(24, least=1)
    """How many modes of each state are watched."""
    tolerance: float = setting(1e-6, above=0)
    """Stop when a step promises less than this share of the objective."""


class Search:
    """Every iterate meets the AC equations, so its merit is the objective plus a price on the worst mode.

    With no `price`, it finds the one that the limit needs from below. With one, it keeps to the start's valley.
    """

    def __init__(self, settings: SearchSettings, context: Context, start: Iterate, price: float = 0.0) -> None:
        self.settings, self.context, self.problem = settings, context, start.reading.problem
        self.current = self.best = start
        self.anchor = start
        """The last iterate from which a search of the followed modes set out."""
        self.model, self.box = LocalModel(context, start.reading, order=2), Box(self.problem, settings.radius)
        self.is_large = self.model.expansion.is_partial
        self.binding: dict[Constraint, float] = {}
        self.price = min(price, LARGEST_PENALTY)
        self.penalty = max(self.price, LARGE_GRID_PENALTY if self.is_large else 1.0)
        self.tolerance = settings.tolerance * (LARGE_GRID_SLACK if self.is_large else 1)
        self.missed_modes = self.losses = self.best_found_at = 0
        self.trail: list[tuple[float, float]] = []
        """The objective and the violation before each step. A whole iterate has eigenvectors, and may be huge."""

    def run(self, most_iterations: int) -> Solution:
        for iteration in range(1, most_iterations + 1):
            step = self.propose()
            promised = self.promise(step) if step else 0.0
            self.context.report_at(self.current.reading, promised, self.box.radius)
            if step and self.is_stationary(step, promised):
                finish = self.current if self.current.standing[0] <= self.best.standing[0] + FEASIBLE else self.best
            else:
                self.trail.append((self.current.answer.objective, self.current.violation))
                self.try_step(step, promised)
                if self.losses >= LOSSES_BEFORE_FENCE and self.context.fenceable & self.context.monitor.lost.keys():
                    return Solution(self.best.answer.z, "not_converged", iteration, wants_fence=True)
                if not self.has_stalled():
                    continue
                finish, step = self.land(), None
            if not self.widen_working_set(finish):
                return self.solution(finish, step if finish is self.current else None, iteration)
        self.widen_working_set(self.land())
        finish = self.best
        solution = self.solution(finish, None, most_iterations)
        if most_iterations < self.settings.max_iterations:
            return solution
        outcome: Outcome = "converged" if finish.is_feasible else "not_converged"
        return replace(solution, outcome=outcome, advice=out_of_iterations(most_iterations))

    def propose(self) -> Step | None:
        """Solve the model, raising the penalty for as long as that doubles what the step does for the violation."""
        violation = self.current.violation
        step = self.solve_model(self.current.answer, self.binding, self.penalty)
        while step and step.answer.slack > max(violation / 2, FEASIBLE) and self.penalty < LARGEST_PENALTY:
            relief, cost = violation - step.answer.slack, step.answer.objective - self.current.answer.objective
            if not self.is_large and self.helps(step) and cost < CHEAP * self.penalty * relief:
                break  # the box holds it back, and a higher penalty would only slow Ipopt down
            raised = LARGEST_PENALTY if self.is_large and not self.helps(step) else 10 * self.penalty
            # The model is not convex, so a step that has led the wrong way is no start for the next.
            firmer = self.solve_model(step.answer if relief > 0 else self.current.answer, step.binding, raised)
            if not firmer:
                return step if self.helps(step) else None
            if self.helps(step) and violation - firmer.answer.slack < 2 * relief:
                break
            step, self.penalty = firmer, raised
        return step if step and step.answer.slack <= violation + FEASIBLE else None

    def solve_model(self, start: Answer, binding: dict[Constraint, float], penalty: float) -> Step | None:
        return self.model.solve(start, binding, penalty, self.box.about(self.current.answer.z))

    def helps(self, step: Step) -> bool:
        """Whether steps like it would not count as a stall."""
        return step.answer.slack < (1 - PROGRESS / (2 if self.is_large else PATIENCE)) * self.current.violation

    def promise(self, step: Step) -> float:
        """Set the merit's price on violation, and return the fall in merit that the model predicts."""
        needed = float(step.answer.row_multipliers.sum())
        if (relief := self.current.violation - step.answer.slack) > FEASIBLE:
            needed = max(needed, (step.answer.objective - self.current.answer.objective) / relief)
        self.price = min(self.penalty, max(2 * needed, self.price * PRICE_DECAY))
        return self.merit(self.current) - step.answer.objective - self.price * step.answer.slack

    def merit(self, iterate: Iterate) -> float:
        return iterate.answer.objective + self.price * iterate.violation

    def is_stationary(self, step: Step, promised: float) -> bool:
        if self.current.is_feasible:
            return promised <= self.tolerance * abs(self.current.answer.objective) + NOISE
        is_inside = self.box.length(step.answer.z - self.current.answer.z) < self.box.radius / 2
        is_wide = self.box.radius >= self.settings.radius
        return self.penalty >= LARGEST_PENALTY and not self.helps(step) and (is_inside or is_wide)

    def has_stalled(self) -> bool:
        """At stake are the violation, and what the limit adds to the plain optimum. Nor may it roam for long."""
        if len(self.trail) < PATIENCE:
            return False
        if len(self.trail) - self.best_found_at > 4 * PATIENCE:
            return True
        (objective, violation), at_stake = self.trail[-PATIENCE], self.price * self.current.violation
        at_stake += (self.current.answer.objective - self.context.plain().objective) * PROGRESS
        return objective + self.price * violation - self.merit(self.current) <= PROGRESS * at_stake

    def land(self) -> Iterate:
        """Iterates creep along just outside the limit. Steps that count only the violation bring the last inside."""
        for _ in range(PATIENCE):
            if self.current.is_feasible or self.current.answer.objective >= self.best.answer.objective:
                break
            self.price = self.penalty = LARGEST_PENALTY
            if (step := self.propose()) and step.answer.slack > FEASIBLE:
                break
            self.try_step(step, self.price * self.current.violation)
        return self.best

    def try_step(self, step: Step | None, promised: float) -> None:
        """Take the step if it keeps enough of its promise. A poor one is corrected once by the model's error."""
        if step is None:
            self.box.follow(None, 0)
            return
        z = self.current.answer.z
        trial, quality = self.judge(step, promised)
        caution = self.model.fitted_caution(step, trial.reading) if trial and self.is_large else 1.0
        needs_correcting = trial and quality < (0.1 if self.is_large else 0.5)
        if trial and needs_correcting:
            corrected = self.model.correct(step, trial.reading, self.penalty, self.box.about(z))
            if corrected and (second := self.judge(corrected, promised))[1] > quality:
                step, (trial, quality) = corrected, second
        self.box.follow(step.answer.z - z, quality)
        self.binding, self.model.expansion.caution = step.binding, caution
        if trial and quality > ACCEPTED:
            self.move_to(trial)
            if trial.standing < self.best.standing:
                self.best, self.best_found_at = trial, len(self.trail)

    def judge(self, step: Step, promised: float) -> tuple[Iterate | None, float]:
        """The iterate at the step's end, and the share of the promise that it keeps."""
        try:
            trial = Iterate(step.answer, self.read(step.answer.z, self.current.reading))
        except NumericalError:
            self.losses += 1
            return None, -np.inf
        return trial, (self.merit(self.current) - self.merit(trial)) / max(promised, 1e-12)

    def read(self, z: Floats, nearby: Reading | None = None) -> Reading:
        """A working set that has missed a mode is doubled. If it misses another, every reading is whole."""
        count = self.settings.modes * (2 if self.missed_modes else 1)
        return self.context.monitor.read(z, count, nearby if self.missed_modes < 2 else None)

    def move_to(self, iterate: Iterate) -> None:
        counterpart = self.current.reading.counterpart
        self.binding = {counterpart(cut, iterate.reading): weight for cut, weight in self.binding.items()}
        self.current, self.model = iterate, LocalModel(self.context, iterate.reading, 2, self.model.expansion.caution)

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
        self.anchor, self.best_found_at = whole, 0
        self.best, self.trail, self.box.radius = whole, [], max(self.box.radius, self.settings.radius / 4)
        return True

    def solution(self, finish: Iterate, stationary: Step | None, iterations: int) -> Solution:
        """Multipliers are prices only at a stationary point."""
        z = finish.answer.z
        if not finish.is_feasible:
            return Solution(z, "infeasible", iterations, NO_BETTER_NEARBY, binding=(stationary or self).binding)
        return stationary.solution(z, iterations) if stationary else Solution(z, "converged", iterations, STALLED)
