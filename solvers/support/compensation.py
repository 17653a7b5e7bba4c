"""Solving after a change of a few entries, with the factors from before it (Alsac, Stott and Tinney, 1983)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.errors import NumericalError
from solvers.support.arrays import Floats, Ints
from solvers.support.factors import Factors

MOST_STEPS, SLOWEST = 20, 0.7
"""Steps must shrink to about that share each. One may be longer, where a limit is met."""


def unit_columns(size: int, places: Ints) -> Floats:
    columns = np.zeros((size, len(places)))
    columns[places, np.arange(len(places))] = 1
    return columns


class Change(NamedTuple):
    """What is added to some equations, and to their slopes by the unknowns that have the same places."""

    places: Ints
    values: Floats
    slopes: Floats


class Compensated:
    def __init__(self, factors: Factors, size: int, change: Change) -> None:
        self._factors, self._change = factors, change
        plain = factors.solve(unit_columns(size, change.places))
        loop = np.eye(len(change.places)) + change.slopes @ plain[change.places]
        if not np.linalg.det(loop) > 0:
            raise NumericalError("the change takes the equations through a singular point")
        self.responses: Floats = plain @ np.linalg.inv(loop)
        """The solution for a 1 at each of the change's places."""

    def solve(self, right: Floats) -> Floats:
        plain = self._factors.solve(right)
        return np.asarray(plain - self.responses @ (self._change.slopes @ plain[self._change.places]))


def iterate(step: Callable[[], float], tolerance: float) -> None:
    """Take steps, each of which gives its length, until the rest of them would add up to less than the tolerance.

    With a Jacobian that stays the same, they shrink fast only far from a nose, and lead to the nearest solution.
    """
    lengths = [step()]
    for _ in range(MOST_STEPS):
        lengths.append(length := step())
        # The second step, as against the first, shows half of the rate.
        if length < tolerance / 10 or 2 * length**2 < tolerance * (lengths[-2] - length):
            return
        if not length < SLOWEST**2 * max(lengths[-4:-1] if len(lengths) > 3 else [np.inf]):
            break
    raise NumericalError("the state lies too far from that before the outage")
