"""The best dispatch within a problem's gauges and fences, each of which gives way at a high price.

One search thus shows all that cannot be met. All its conditions follow from the base state.
"""

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from solvers.errors import NumericalError
from solvers.optimisation.box import ACCEPTED, Box
from solvers.optimisation.bundle import NEAR
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import Answer, Rows, row_matrix, subproblem
from solvers.optimisation.local_model import Step
from solvers.optimisation.method import Solution
from solvers.optimisation.monitor import Constraint, Monitor, Reading
from solvers.optimisation.quadratic_rows import felt
from solvers.support.arrays import Expr, Floats

LEAST_PRICE, PENALTY = 0.01, 1e4
FIRST_RADIUS, LEAST_RADIUS, MOST_STEPS = 0.5, 1e-6, 60
PULL = 0.01
"""On the squared step in sizes, over the radius, so that a set-point which gains nothing does not wander."""
MET = 5e-6
"""The excess that counts as none."""
SETTLED, HOPELESS = 1e-5, 0.1
"""It ends when a step promises less than the first share of the objective, or, over the radius, the second of
what the misses cost."""
NOISE, IDLE = 1e-8, 1e-6


class Elastic:
    def __init__(self, monitor: Monitor, start: Answer) -> None:
        """Raises NumericalError if a gauge has nothing to read there."""
        self.monitor, self.problem, self.box = monitor, monitor.problem, Box(monitor.problem, FIRST_RADIUS)
        self.answer, self.first = start, monitor.read(start.z, 0)
        self.reading = self.first
        self.multipliers = self.misses = self.prices = np.zeros(len(self.first.worst))
        """By demand. The merit's price on a miss falls slowly, or the iterates would cycle across a limit."""

    def run(self, report: Callable[[], None]) -> Solution:
        """If it is `infeasible`, `binding` holds what is missed, and by how much."""
        steps, last = 0, None
        while not last and steps < MOST_STEPS and self.box.radius > LEAST_RADIUS:
            report()
            steps, last = steps + 1, self._step()
        z, worst = self.answer.z, self.reading.worst
        if self.reading.violation > MET:
            return Solution(z, "infeasible", steps, binding={cut: cut.value for cut in worst if cut.value > MET})
        if not last:
            return Solution(z, "converged", steps, "its steps within the limits after outages stayed small")
        return Step(replace(last, row_multipliers=self.multipliers), worst).solution(z, steps)

    def is_hopeless(self, cut: Constraint) -> bool:
        """One that has got worse was sacrificed to others, and may be kept once those are given up."""
        return bool(self.misses[cut.watch] > MET and cut.value <= self.first.worst[cut.watch].value + MET)

    def _step(self) -> Answer | None:
        """The model's answer, if it is not worth a step."""
        step, cuts = self._propose()
        if not step.solved:
            self.box.follow(None, 0)
            return None
        self.misses = misses = self._misses(cuts, step)
        self.multipliers = np.zeros(len(misses))
        np.add.at(self.multipliers, [cut.watch for cut in cuts], step.row_multipliers)
        self.prices = np.clip(np.maximum(2 * self.multipliers, self.prices / 4), LEAST_PRICE, PENALTY)
        merit = self._merit(self.answer, _values(self.reading))
        promised = merit - self._merit(step, misses)
        if self.reading.violation <= MET and promised <= SETTLED * abs(self.answer.objective) + NOISE:
            return step
        if misses.max() > MET and promised <= HOPELESS * PENALTY * misses.sum() * min(self.box.radius, 1):
            return step
        try:
            trial = self.monitor.read(step.z, 0)
            quality = (merit - self._merit(step, _values(trial))) / max(promised, 1e-12)
        except NumericalError:
            quality = -np.inf
        self.box.follow(step.z - self.answer.z, quality)
        if quality > ACCEPTED:
            self.answer, self.reading = step, trial
        return None

    def _merit(self, answer: Answer, excesses: Floats) -> float:
        return answer.objective + float(self.prices @ np.maximum(excesses, 0))

    def _propose(self) -> tuple[Answer, list[Constraint]]:
        """Solve with the cuts that are near, and again with any other that the answer violates."""
        reading, every = self.reading, self.reading.with_earlier(self.monitor.bundle)
        wanted = {cut for cut in every if cut.value > -NEAR and self.multipliers[cut.watch] > IDLE}
        wanted |= {cut for cut in reading.worst if cut.value > -NEAR or self.multipliers[cut.watch] > IDLE}
        while (step := self._solve(cuts := [cut for cut in every if cut in wanted])).solved:
            misses = self._misses(cuts, step)
            excesses = {cut: reading.predicted(cut, step.z) - misses[cut.watch] for cut in every if cut not in wanted}
            if max(excesses.values(), default=0) <= MET:
                break
            wanted |= {cut for cut, excess in excesses.items() if excess > (-NEAR if cut in reading.worst else 0)}
        return step, cuts

    def _misses(self, cuts: list[Constraint], step: Answer) -> Floats:
        misses = np.zeros(len(self.prices))
        np.maximum.at(misses, [cut.watch for cut in cuts], [self.reading.predicted(cut, step.z) for cut in cuts])
        return misses

    def _solve(self, cuts: list[Constraint]) -> Answer:
        z, state = self.answer.z, self.problem.states[0]
        columns, slopes = felt(state.columns, np.reshape([c.gradient for c in cuts], (len(cuts), len(state.columns))))
        owners = np.unique(np.array([cut.watch for cut in cuts], dtype=int), return_inverse=True)[1]

        def rows(now: Expr) -> Rows:
            data = [ca.MX.sym("data", size) for size in (len(cuts), slopes.size, len(z), len(z))]
            jacobian = row_matrix(data[1], [columns] * len(cuts), len(z))
            return Rows(ca.vertcat(*data), data[0] + jacobian @ now, jacobian, owners=owners, pull=(data[2], data[3]))

        with self.monitor.stopwatch.step("subproblem"):
            solver = subproblem(self.problem, (owners.tobytes(), columns.tobytes()), rows)
            pulls = PULL / self.box.radius / move_sizes(self.problem) ** 2
            data = np.r_[[cut.value for cut in cuts] - slopes @ z[columns], slopes.ravel(), z, pulls]
            return solver.solve(self.problem, z, data=data, penalty=PENALTY, bounds=self.box.about(z))


def _values(reading: Reading) -> Floats:
    return np.array([cut.value for cut in reading.worst])
