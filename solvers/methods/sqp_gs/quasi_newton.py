"""A limited-memory BFGS model, kept as a factor so that a QP can use it without a dense matrix."""

from collections import deque

import numpy as np

from solvers.support.arrays import Floats


class FactoredBfgs:
    """H = FᵀF with F = √σ·I + A·Bᵀ, where A and B have a column for each remembered step."""

    def __init__(self, size: int, memory: int, scale: float) -> None:
        self.root = np.sqrt(scale)
        self.a = self.b = np.zeros((size, 0))
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)

    def factor_times(self, vector: Floats) -> Floats:
        return np.asarray(self.root * vector + self.a @ (self.b.T @ vector))

    def update(self, step: Floats, gradient_change: Floats) -> None:
        full = len(self._pairs) == self._pairs.maxlen
        self._pairs.append((step, gradient_change))
        if full:
            self.a = self.b = np.zeros((len(step), 0))
        for pair in self._pairs if full else [self._pairs[-1]]:
            self._absorb(*pair)

    def forget(self) -> None:
        self._pairs.clear()
        self.a = self.b = np.zeros((len(self.a), 0))

    def _absorb(self, step: Floats, change: Floats) -> None:
        image = self.factor_times(step)
        expected, curvature = self.root * image + self.b @ (self.a.T @ image), image @ image
        if not curvature > 1e-24:
            return
        # Powell's damping keeps H positive definite where the Lagrangian is not convex.
        if step @ change < 0.2 * curvature:
            share = 0.8 * curvature / (curvature - step @ change)
            change = share * change + (1 - share) * expected
        stretch, length = np.sqrt(step @ change / curvature), np.sqrt(curvature)
        self.a = np.column_stack([self.a, image / length])
        self.b = np.column_stack([self.b, (change / stretch - expected) / length])
