"""What every condition provides. The plainest one is an operating state as it is."""

from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from solvers.dynamics.dae import Parameter
from solvers.errors import NoState, NumericalError
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.pickup import Pickup
from solvers.stability.pencil import Site
from solvers.support.arrays import Complexes, Floats

SIGHT = 1.25
"""No edge is sought beyond this share."""
EDGE_WITHIN = 1e-3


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

    def by_parameters(self, gradient: Complexes) -> dict[Parameter, complex]:
        """What a function of it gains as the devices' parameters move it."""
        ...


class _Same:
    def forward(self, changes: Floats) -> Floats:
        return changes

    def backward(self, gradients: Complexes) -> Complexes:
        return gradients

    def curvature(self, gradient: Complexes, directions: Floats) -> float:
        return 0.0

    def by_parameters(self, gradient: Complexes) -> dict[Parameter, complex]:
        return {}


@dataclass(frozen=True)
class Edge:
    """Where a state ceases to exist, or to have modes that can be trusted."""

    share: float
    """Of the state's burden that can be borne. Below 1, the dispatch lies beyond the edge."""
    gradient: Floats | None
    """Of that share, by the operating state. None if no dispatch is known to move it."""
    lack: str
    """What there is beyond it, such as "no power flow"."""
    why: str = ""
    advice: str = ""
    """What would move it, other than dispatch."""

    @staticmethod
    def of(error: NumericalError, lack: str) -> "Edge":
        if isinstance(error, NoState):
            return Edge(error.share, error.gradient, lack, str(error), error.advice)
        return Edge(0.0, None, lack, str(error))


def nearest(*edges: Edge | None) -> Edge | None:
    return min(filter(None, edges), key=lambda edge: edge.share, default=None)


def reserve_edge(pickup: Pickup | None) -> Edge | None:
    return Edge(1 - pickup.shortfall, -pickup.slopes, "too little reserve") if pickup and pickup.slopes.any() else None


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
