"""Magnetic saturation through two points. As in PSS/E, there is none if the first point has none."""

from typing import NamedTuple

import casadi as ca

from solvers.dynamics.blocks import is_zero
from solvers.support.arrays import Expr


class Saturation(NamedTuple):
    """The factor is s1 at x1, and s2 at x2."""

    x1: Expr
    s1: Expr
    x2: Expr
    s2: Expr

    def quadratic(self, x: Expr) -> Expr:
        """B(x − A)²/x"""
        x1, s1, x2, s2 = self
        if is_zero(x1 * x2) or is_zero(s1):
            return 0.0
        root1, root2 = ca.sqrt(x1 * s1), ca.sqrt(x2 * s2)
        slope = (root2 - root1) / (x2 - x1)
        root = root1 + slope * (x - x1)
        return ca.if_else(root > 0, root**2 / x, 0)

    def exponential(self, x: Expr) -> Expr:
        """s1·(x/x1)ⁿ"""
        x1, s1, x2, s2 = self
        return 0.0 if is_zero(s1) else s1 * (x / x1) ** (ca.log(s2 / s1) / ca.log(x2 / x1))

    @property
    def is_sound(self) -> bool:
        x1, s1, x2, s2 = self
        return bool(x1 * x2 * s1 == 0 or (x2 - x1) * (x2 * s2 - x1 * s1) > 0)
