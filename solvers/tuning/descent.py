"""The best settings near a design's, by linear programs in a trust region."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from solvers.evaluator import Evaluator
from solvers.stability.modes import Mode
from solvers.support.arrays import Floats
from solvers.support.progress import Step
from solvers.tuning.design import Design
from solvers.tuning.readings import Guess, Reading, Request, View, read

AIM = 5e-4
"""How far inside its limit each mode is sent, in 1/s."""
AT_OWN_GAINS, EACH_MISS = 20.0, 0.2
"""A miss at the gains as set counts so much more than one at scaled gains, and each miss so much beside the worst."""
THRIFT = 5e-3
"""What it is worth, in 1/s at scaled gains, to keep a setting from changing by a factor of e."""
FIRST_RADIUS, LEAST_RADIUS = 0.5, 2e-3
WORTH_A_STEP = 2e-3
"""The share of the merit that a step must promise."""


@dataclass(frozen=True)
class Standing:
    """How a design does in some views."""

    design: Design
    readings: dict[View, Reading]

    @property
    def passes(self) -> bool:
        return all(reading.passes for reading in self.readings.values())

    @property
    def passes_as_set(self) -> bool:
        return all(reading.passes for view, reading in self.readings.items() if view.scale == 1)

    @property
    def worst(self) -> tuple[View, int, float]:
        """The view, the place among its modes, and the excess of the worst miss."""
        view, reading = max(self.readings.items(), key=lambda each: each[1].excess.max())
        return view, int(reading.excess.argmax()), float(reading.excess.max())

    def expected(self, view: View, design: Design) -> list[Guess]:
        """Where its modes should be under another design."""
        reading, step = (
            self.readings[view],
            [design.moves.get(each, 0) - now for each, now in self.design.moves.items()],
        )
        return list(zip((reading.values + reading.slopes @ step).tolist(), reading.leaders))

    @cached_property
    def _rows(self) -> tuple[Floats, Floats, np.ndarray]:
        """Each mode's miss, its gradient, and whether it is at scaled gains."""
        readings = self.readings.values()
        misses = np.maximum(np.concatenate([each.excess for each in readings]) + AIM, -1e3)
        scaled = np.repeat([view.scale != 1 for view in self.readings], [len(each.excess) for each in readings])
        return misses, np.vstack([each.gradients for each in readings]), scaled

    def merit(self, step: Floats | None = None) -> float:
        """Less is better. After a `step`, it is as the gradients predict."""
        misses, gradients, scaled = self._rows
        step = 0 * self.design.vector if step is None else step
        misses = np.maximum(misses + gradients @ step, 0)
        own, other = (each.max(initial=0) + EACH_MISS * each.sum() for each in (misses[~scaled], misses[scaled]))
        return float(AT_OWN_GAINS * own + other + THRIFT * scaled.any() * abs(self.design.vector + step).sum())

    def best_step(self, radius: float) -> Floats:
        """The unknowns are the step, the size of each move after it, each mode's miss, and the two worst."""
        (misses, gradients, scaled), now = self._rows, self.design.vector
        n, m, weights = len(now), len(misses), np.array([AT_OWN_GAINS, 1])
        rows = np.block(
            [
                [gradients, np.zeros((m, n)), -np.eye(m), np.zeros((m, 2))],
                [np.zeros((m, 2 * n)), np.eye(m), -np.eye(2)[scaled.astype(int)]],
                *([sign * np.eye(n), -np.eye(n), np.zeros((n, m + 2))] for sign in (1, -1)),
            ]
        )
        # Without scaled gains, thrift only breaks ties.
        thrift = np.full(n, THRIFT if scaled.any() else 1e-6)
        costs = np.r_[np.zeros(n), thrift, EACH_MISS * weights[scaled.astype(int)], weights]
        bounds = [*np.clip(self.design.bounds - now[:, None], -radius, radius), *[(0, None)] * (n + m + 2)]
        answer = linprog(costs, rows, np.r_[-misses, np.zeros(m), -now, now], bounds=bounds)
        step = np.asarray(answer.x[:n] if answer.success else 0 * now)
        return np.where(abs(now + step) < 1e-9, -now, step)


@dataclass
class Descent:
    eigensolver: str
    evaluator: Evaluator
    report: Callable[[Step], None]
    steps_each: int
    steps_left: int
    """Of all descents together."""

    def standing(self, design: Design, views: list[View], near: Standing | None = None) -> Standing | None:
        """The modes of `near` may be followed."""
        requests = [
            Request(view, design.trial(view.scale), self.eigensolver, near.expected(view, design) if near else None)
            for view in views
        ]
        readings = self.evaluator.map(read, design.structure, requests)
        return Standing(design, dict(zip(views, filter(None, readings)))) if all(readings) else None

    def best_near(self, now: Standing) -> Standing:
        """Once it passes at the gains as set, it keeps to that."""
        radius, best = FIRST_RADIUS, now
        for _ in range(min(self.steps_each, self.steps_left) * bool(now.design.moves)):
            view, place, _ = now.worst
            self.report(
                Step(f"tuning {len(now.design.units)} units", worst=str(Mode(now.readings[view].values[place])))
            )
            step = now.best_step(radius)
            if radius < LEAST_RADIUS or (promised := now.merit() - now.merit(step)) <= WORTH_A_STEP * now.merit():
                break
            self.steps_left -= 1
            there = self.standing(now.design.at(now.design.vector + step), list(now.readings), now)
            gained = (now.merit() - there.merit()) / promised if there else -np.inf
            radius = abs(step).max() / 3 if gained < 0.25 else min(2 * radius, 1) if gained > 0.75 else radius
            if there and gained > 0:
                now = there
                best = now if now.passes_as_set or not best.passes_as_set else best
        return best
