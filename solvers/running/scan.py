"""The first place along one decision at which any of some conditions fails, even if it passes again further on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.grid.outages import Outage
from solvers.security.checks import OutageCheck

STEPS = 32
WITHIN, NARROWEST_DIP = 0.01, 0.1
"""In MW."""


@dataclass
class Scan:
    check: Callable[[float, Sequence[Outage]], list[OutageCheck]]
    seen: dict[float, dict[Outage, OutageCheck]] = field(default_factory=dict)

    def at(self, mw: float, events: Sequence[Outage]) -> list[OutageCheck]:
        known = self.seen.setdefault(mw, {})
        if new := [event for event in events if event not in known]:
            known.update((check.outage, check) for check in self.check(mw, new))
        return [known[event] for event in events]

    def failing(self, mw: float, events: Sequence[Outage]) -> list[OutageCheck]:
        return sorted((check for check in self.at(mw, events) if not check.secure), key=lambda check: -check.excess)

    def limit(self, top: float, events: Sequence[Outage]) -> tuple[float, list[OutageCheck]]:
        """The most up to which all pass, and those that fail just beyond, worst first. All must pass at zero."""
        grid: list[float] = np.linspace(0, top, STEPS + 1).tolist()
        for k in range(STEPS if top else 0):
            around = grid[max(k - 1, 0) : k + 3]
            excesses = np.nan_to_num(
                [[c.excess for c in self.at(mw, events)] for mw in around], nan=0, posinf=0, neginf=0
            )
            steepest = abs(np.diff(excesses, axis=0)).max(axis=0) / grid[1]
            if found := self._narrowed(grid[k], grid[k + 1], dict(zip(events, steepest))):
                # Only those in doubt were followed, so all are checked where it ends.
                if self.failing(found[0], events):
                    return self.limit(found[0], events)
                return found[0], self.failing(found[1], [each for each in events if each in self.seen[found[1]]])
        return top, []

    def _narrowed(self, low: float, high: float, slopes: dict[Outage, float]) -> tuple[float, float] | None:
        """An event is in doubt if twice the steepest slope nearby could take it to its limit and back."""
        ends = zip(self.at(low, [*slopes]), self.at(high, [*slopes]))
        reach = {
            first.outage: max(first.excess, last.excess) + slopes[first.outage] * (high - low) for first, last in ends
        }
        failing = {check.outage for check in self.failing(high, [*slopes])}
        doubted = {
            e: s for e, s in slopes.items() if e in failing or (high - low > NARROWEST_DIP and 0 < reach[e] < math.inf)
        }
        if not doubted or high - low <= WITHIN:
            return (low, high) if failing else None
        middle = (low + high) / 2
        return self._narrowed(low, middle, doubted) or self._narrowed(middle, high, doubted)
