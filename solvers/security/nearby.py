"""The states after the loss of a branch, from the factors of the state before it where that is near enough."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np

from solvers.conditions.condition import Struck
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled, is_in_band
from solvers.dynamics.compensated_settling import CompensatedSettling
from solvers.dynamics.unit_elements import wiring
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.compensated_flow import CompensatedFlow, NearbyFlow
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats
from solvers.support.compensation import Change

State = TypeVar("State")
CLEAR_OF_LIMITS = 0.2
"""As `AT_LIMIT`. A controller's gain turns a small error of the state into one of up to 0.04 in a limiter's signal."""


def lone_branch(case: Case, outage: Outage) -> int | None:
    """The branch whose equations it changes, if it changes no others."""
    is_plain = outage == Outage(outage.name, outage.ends, outage.branches[:1])
    return outage.branch if is_plain and outage.branch not in _monitored(case) else None


@lru_cache(maxsize=4)
def _monitored(case: Case) -> set[int | None]:
    return {wiring(case, k).branch for k, g in enumerate(case.generators) if g.in_service and g.unit}


class Nearby:
    def __init__(self, case: Case, x: bytes) -> None:
        self.case, self.x = case, np.frombuffer(x).copy()
        self._powers = Network(case).branch_powers(Point.from_vector(case, self.x))

    def reach(self, condition: Struck) -> tuple[Site, Any]:
        """As the condition does, which has the last word on a state that is not found so, or may hold a limiter."""
        if found := self._roughly(condition):
            site = found[0]
            if not site.model(self.case).dae.resting_at_limits(site.x, CLEAR_OF_LIMITS):
                return found
        return condition.reach(self.case, self.x)

    def flow(self, outage: Outage) -> NearbyFlow | None:
        return self._found(lambda *given: self._flows.after(*given), outage)

    def _roughly(self, condition: Struck) -> tuple[Site, Any] | None:
        if isinstance(condition, Flow) and (flow := self.flow(condition.outage)):
            return Site(condition.outage, flow.point.vector), flow
        if isinstance(condition, Settled):
            rest = self._found(lambda *given: self._settlings.after(*given), condition.outage)
            if rest and is_in_band(rest):
                return Site(condition.outage, rest.x), rest
        return None

    def _found(self, after: Callable[[Outage, Change], State], outage: Outage) -> State | None:
        if (k := lone_branch(self.case, outage)) is not None:
            with suppress(NumericalError, np.linalg.LinAlgError), np.errstate(all="ignore"):
                return after(outage, Change(*(each[k] for each in self._powers)))
        return None

    @cached_property
    def _flows(self) -> CompensatedFlow:
        return CompensatedFlow(self.case, Point.from_vector(self.case, self.x))

    @cached_property
    def _settlings(self) -> CompensatedSettling:
        return CompensatedSettling(self.case, self.x)


_nearby = lru_cache(maxsize=1)(Nearby)


def nearby(case: Case, x: Floats) -> Nearby:
    return _nearby(case, x.tobytes())
