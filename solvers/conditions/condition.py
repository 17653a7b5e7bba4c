"""What every condition provides. The plainest one is an operating state as it is."""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.stability.pencil import Site
from solvers.support.arrays import Complexes, Floats


class Response(Protocol):
    """How a condition's state follows the operating state that it comes from."""

    def forward(self, changes: Floats) -> Floats:
        """Its change for each column of changes of that one."""
        ...

    def backward(self, gradients: Complexes) -> Complexes:
        """Gradients by it, a row each, as gradients by that one."""
        ...

    def curvature(self, gradient: Complexes, directions: Floats) -> Complexes | float:
        """What its own bending adds to the second derivatives, along `directions`, of a function of it."""
        ...


class _Same:
    def forward(self, changes: Floats) -> Floats:
        return changes

    def backward(self, gradients: Complexes) -> Complexes:
        return gradients

    def curvature(self, gradient: Complexes, directions: Floats) -> float:
        return 0.0


@dataclass(frozen=True)
class Edge:
    """Where a state ceases to exist, or to have modes that can be trusted."""

    share: float
    """Of the state's burden that can be borne. Below 1, the dispatch lies beyond the edge."""
    gradient: Floats | None
    """Of that share, by the operating state. None if no dispatch is known to move it."""
    text: str
    """What gives out, and how far off that is."""
    advice: str = ""
    """What would move it, other than dispatch."""


@dataclass(frozen=True)
class Condition:
    outage: Outage | None = None
    """What is out of service in it."""
    state: int = field(default=0, kw_only=True)
    """Which of the problem's operating states it follows from."""
    name: ClassVar[str] = "own"

    @property
    def event(self) -> Outage | None:
        """What befalls that state while its set-points are held. A condition that has one can be given up."""
        return None

    def reach(self, case: Case, x: Floats) -> tuple[Site, Response]:
        """From the operating state `x`. Raises NumericalError if there is no such state."""
        return Site(self.outage, x), _Same()

    def edge(self, case: Case, x: Floats) -> Edge | None:
        """The nearest, on either side of `x`. None if there is none in sight."""
        return None


@dataclass(frozen=True)
class Struck(Condition):
    """One in which the outage strikes the operating state. It needs no variables of its own."""

    outage: Outage

    @property
    def event(self) -> Outage:
        return self.outage
