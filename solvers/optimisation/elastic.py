"""The best dispatch within a problem's gauges and fences, each of which gives way at a high price.

One search thus shows all that cannot be met. A margin has corners, where a unit reaches a Q limit after an outage. So
the cuts of earlier points stay for as long as they bind, and a set-point that gains nothing is kept from wandering.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from solvers.errors import NumericalError
from solvers.optimisation.box import ACCEPTED, Box
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import Answer, Rows, row_matrix, subproblem
from solvers.optimisation.method import Solution
from solvers.optimisation.monitor import Constraint, Monitor, Reading
from solvers.support.arrays import Expr, Floats, Ints

LEAST_PRICE, PENALTY = 0.01, 1e4
FIRST_RADIUS, LEAST_RADIUS, MOST_STEPS = 0.5, 1e-6, 60
PULL = 0.01
"""On the squared step in sizes, over the radius."""
MET, NEAR = 2e-5, 0.1
"""An excess up to the first counts as none. A cut within the second of its limit is in the model from the start."""
SETTLED, HOPELESS = 1e-5, 0.1
"""It ends when a step promises less than the first share of the objective, or, over the radius, the second of
what the misses cost."""
NOISE = 1e-8


@dataclass(frozen=True)
class _Cuts:
    """constants + slopes·z, each for the demand that owns it."""

    owners: Ints
    constants: Floats
    slopes: Floats

    @staticmethod
    def of(reading: Reading) -> "_Cuts":
        slopes = np.zeros((len(reading.worst), len(reading.z)))
        for row, cut in zip(slopes, reading.worst):
            row[reading.columns(cut)] = cut.gradient * (abs(cut.gradient) > NOISE)
        return _Cuts(np.arange(len(slopes)), _values(reading) - slopes @ reading.z, slopes)

    def __add__(self, other: "_Cuts") -> "_Cuts":
        return _Cuts(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values())))

    def __getitem__(self, chosen: np.ndarray) -> "_Cuts":
        return _Cuts(self.owners[chosen], self.constants[chosen], self.slopes[chosen])

    def at(self, z: Floats) -> Floats:
        return self.constants + self.slopes @ z

    def below(self, reading: Reading) -> "_Cuts":
        """One that calls this point worse than it is drops twice as far, so that it does not hold the search here."""
        errors = self.at(reading.z) - _values(reading)[self.owners]
        return replace(self, constants=self.constants - 2 * np.maximum(errors, 0))


class Elastic:
    def __init__(self, monitor: Monitor, start: Answer) -> None:
        """Raises NumericalError if a gauge has nothing to read there."""
        self.monitor, self.problem, self.box = monitor, monitor.problem, Box(monitor.problem, FIRST_RADIUS)
        self.answer, self.first = start, monitor.read(start.z, 0)
        self.reading, self.earlier = self.first, _Cuts.of(self.first)[np.arange(0)]
        self.multipliers = self.misses = self.prices = np.zeros(len(self.first.worst))
        """By demand. The merit's price on a miss falls slowly, or the iterates would cycle across a limit."""

    def run(self, report: Callable[[], None]) -> Solution:
        """If it is `infeasible`, `binding` holds what is missed, and by how much."""
        steps, last = 0, None
        while not last and steps < MOST_STEPS and self.box.radius > LEAST_RADIUS:
            report()
            steps, last = steps + 1, self._step()
        z, worst = self.answer.z, self.reading.worst
        if __import__("os").environ.get("V"):
            print(
                "  elastic",
                len(worst),
                steps,
                bool(last),
                self.problem.objective(z),
                self.reading.violation,
                (_values(self.reading) > MET).sum(),
                self.box.radius,
            )
        if self.reading.violation > MET:
            return Solution(z, "infeasible", steps, binding={cut: cut.value for cut in worst if cut.value > MET})
        if not last:
            return Solution(z, "converged", steps, "its steps within the limits after outages stayed small")
        binding = {cut: float(price) for cut, price in zip(worst, self.multipliers) if price > 100 * NOISE}
        return Solution(z, "converged", steps, multipliers=last.multipliers, binding=binding)

    def is_hopeless(self, cut: Constraint) -> bool:
        """One that has got worse was sacrificed to others, and may be kept once those are given up."""
        return bool(self.misses[cut.watch] > MET and cut.value <= self.first.worst[cut.watch].value + MET)

    def _step(self) -> Answer | None:
        """The model's answer, if it is not worth a step."""
        step, cuts = self._propose()
        if not step.solved:
            self.box.follow(None, 0)
            return None
        self.misses = misses = np.zeros(len(self.prices))
        np.maximum.at(misses, cuts.owners, cuts.at(step.z))
        self.multipliers = np.asarray(np.bincount(cuts.owners, step.row_multipliers, len(misses)), dtype=float)
        self.prices = np.clip(np.maximum(2 * self.multipliers, self.prices / 4), LEAST_PRICE, PENALTY)
        merit = self._merit(self.answer, _values(self.reading))
        promised = merit - self._merit(step, misses)
        if self.reading.violation <= MET and promised <= SETTLED * abs(self.answer.objective) + NOISE:
            return step
        if misses.max() > MET and promised <= HOPELESS * PENALTY * misses.sum() * min(self.box.radius, 1):
            return step
        self.earlier, quality = cuts[step.row_multipliers > 100 * NOISE], -1.0
        try:
            trial = self.monitor.read(step.z, 0)
            quality = (merit - self._merit(step, _values(trial))) / max(promised, 1e-12)
            self.earlier += _Cuts.of(trial)[(_values(trial) > misses + MET) & (quality <= ACCEPTED)]
        except NumericalError:
            pass
        self.box.follow(step.z - self.answer.z, quality)
        if quality > ACCEPTED:
            self.answer, self.reading = step, trial
        return None

    def _merit(self, answer: Answer, excesses: Floats) -> float:
        return answer.objective + float(self.prices @ np.maximum(excesses, 0))

    def _propose(self) -> tuple[Answer, _Cuts]:
        """Solve with the cuts that are near, and again with any other that the answer violates."""
        every = _Cuts.of(self.reading) + self.earlier.below(self.reading)
        wanted = (every.at(self.answer.z) > -NEAR) | (self.multipliers[every.owners] > 100 * NOISE)
        while (step := self._solve(every[wanted])).solved and (every.at(step.z)[~wanted] > MET).any():
            wanted |= every.at(step.z) > -NEAR
        return step, every[wanted]

    def _solve(self, cuts: _Cuts) -> Answer:
        columns, count, z = np.flatnonzero(cuts.slopes.any(axis=0)), len(cuts.owners), self.answer.z
        owners = np.unique(cuts.owners, return_inverse=True)[1]

        def rows(now: Expr) -> Rows:
            data = [ca.MX.sym("data", size) for size in (count, count * len(columns), len(z), len(z))]
            jacobian = row_matrix(data[1], [columns] * count, len(z))
            return Rows(ca.vertcat(*data), data[0] + jacobian @ now, jacobian, owners=owners, pull=(data[2], data[3]))

        with self.monitor.stopwatch.step("subproblem"):
            solver = subproblem(self.problem, (owners.tobytes(), columns.tobytes()), rows, warm=False)
            pulls = PULL / self.box.radius / move_sizes(self.problem) ** 2
            data = np.r_[cuts.constants, cuts.slopes[:, columns].ravel(), z, pulls]
            return solver.solve(self.problem, z, data=data, penalty=PENALTY, bounds=self.box.about(z))


def _values(reading: Reading) -> Floats:
    return np.array([cut.value for cut in reading.worst])
