"""The box about an iterate, and how it follows the record of the model that is solved within it."""

import numpy as np

from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.local_model import Bounds
from solvers.optimisation.problem import Problem
from solvers.support.arrays import Floats

ACCEPTED, POOR, GOOD = 0.02, 0.25, 0.7
"""Shares of its promise that a step keeps. Above the first it is taken, and the others shrink and widen the box."""
LARGEST_RADIUS = 2.0


class Box:
    """On each unit's P, Q and V. The radius is a share of their sizes."""

    def __init__(self, problem: Problem, radius: float) -> None:
        self.problem, self.radius, self._sizes = problem, radius, move_sizes(problem)

    def about(self, z: Floats) -> Bounds:
        half_width = self.radius * self._sizes
        lower, upper = np.clip([z - half_width, z + half_width], self.problem.lower, self.problem.upper)
        return lower, upper

    def length(self, move: Floats) -> float:
        return float(abs(move / self._sizes).max())

    def follow(self, move: Floats | None, quality: float) -> None:
        """`move` is None if the model could not be solved."""
        if move is None:
            self.radius /= 4
        elif quality < POOR:
            self.radius = min(self.radius, self.length(move)) / (2 if quality > 0 else 3)
        elif quality > GOOD and self.length(move) > 0.9 * self.radius:
            self.radius = min(2 * self.radius, LARGEST_RADIUS)
