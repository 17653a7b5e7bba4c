"""The cuts of gauges at earlier points. A margin has corners, where a unit reaches a Q limit after an outage, and the
cut of one point knows only its own side of them."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from solvers.optimisation.demands import Fence, Pair
from solvers.support.arrays import Floats

MOST_CUTS, NEAR = 30, 0.1
"""Of each gauge, from the last points at which it was within so much of its limit."""
DOUBT = 0.01
"""A cut drops by this times its squared distance, since it may pass near the present value by chance."""


class Bundle:
    def __init__(self) -> None:
        self._cuts: dict[Pair, deque[tuple[Fence, Floats]]] = defaultdict(lambda: deque(maxlen=MOST_CUTS))

    def add(self, cuts: Sequence[Fence], x: Floats) -> None:
        for cut in (cut for cut in cuts if cut.excess(x) > -NEAR):
            self._cuts[cut.pair].append((cut, x))

    def beside(self, own: Fence, x: Floats) -> Iterator[tuple[Fence, float]]:
        """Each earlier cut of a gauge, and its excess at `x`, lowered so that it does not hold a search there."""
        for cut, origin in self._cuts.get(own.pair, ()):
            if distance := float(abs(x - origin).max()):
                excess = cut.excess(x)
                yield cut, excess - max(2 * (excess - own.excess(x)), DOUBT * distance**2)
