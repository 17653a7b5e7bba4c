"""A rough search that raises all weak modes at once, by least squares against an aim beyond the limit.

Where two modes meet, one gains what the other loses. A search on the worst mode stalls at every such place, and a sum
of squares hardly feels them, so this one crosses a valley in a few long steps.
"""

from dataclasses import dataclass

import numpy as np

from solvers.errors import NumericalError
from solvers.methods.trust_region.iterate import Iterate
from solvers.optimisation.box import ACCEPTED, Box
from solvers.optimisation.local_model import LocalModel
from solvers.optimisation.method import Context
from solvers.optimisation.monitor import Reading

AIM = 0.06
"""How far beyond its goal a climb aims, in 1/s: a point of damping at 1 Hz."""
MOST_STEPS = 15
SETTLED = 0.01
"""It ends when a step promises less than this share of what the misses cost."""


@dataclass(frozen=True)
class Climb:
    context: Context
    modes: int
    lift: float
    """By which it takes the stated limits to be tighter."""
    price: float
    """Of the squared misses."""

    def misses(self, reading: Reading) -> float:
        return sum(max(constraint.lifted(self.lift), 0) ** 2 for constraint in reading.constraints)

    def merit(self, iterate: Iterate) -> float:
        return iterate.answer.objective + self.price * self.misses(iterate.reading)

    def run(self, start: Iterate, radius: float) -> tuple[Iterate, int]:
        """Where it ends, and after how many steps."""
        current, box = start, Box(start.reading.problem, radius)
        model = LocalModel(self.context, current.reading, order=2)
        for steps in range(1, MOST_STEPS + 1):
            z = current.answer.z
            self.context.report_at(current.reading, radius=box.radius)
            if not (step := model.spread(current.answer, self.lift, self.price, box.about(z))):
                box.follow(None, 0)
                continue
            promised = self.merit(current) - step.answer.objective - self.price * step.answer.slack
            if promised <= SETTLED * self.price * self.misses(current.reading):
                return current, steps
            try:
                trial = Iterate(step.answer, self.context.monitor.read(step.answer.z, self.modes, current.reading))
                quality = (self.merit(current) - self.merit(trial)) / promised
            except NumericalError:
                quality = -np.inf
            box.follow(step.answer.z - z, quality)
            if quality > ACCEPTED:
                current, model = trial, LocalModel(self.context, trial.reading, order=2)
        return current, MOST_STEPS
