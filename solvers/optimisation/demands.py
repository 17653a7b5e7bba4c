"""A requirement in a condition, and the three forms in which a problem can be made to meet it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Held
from solvers.grid.case import Case
from solvers.stability.criterion import Criterion
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats


class Requirement(Hashable, Protocol):
    def demand(self, case: Case, condition: Condition, x: Floats) -> "Demand | None":
        """What stands for it near the operating state `x`. None if nothing is known that would help."""
        ...


class Measured(Requirement, Protocol):
    def measure(self, case: Case, site: Site) -> tuple[float, Floats]:
        """Its excess in a state, and the gradient of that."""
        ...


@dataclass(frozen=True)
class Pair:
    condition: Condition
    requirement: Requirement


@dataclass(frozen=True)
class Gauge(Pair):
    """A margin that is cheap enough to be linearised anew at every point."""

    requirement: Measured


@dataclass(frozen=True)
class Finding:
    """How a pair stands at one dispatch."""

    pair: Pair
    excess: float
    fails: bool


@dataclass(frozen=True)
class Watch:
    """One linear model whose modes the method keeps within a criterion."""

    condition: Condition
    criterion: Criterion
    held: Held = frozenset()

    @property
    def state(self) -> int:
        return self.condition.state


@dataclass(frozen=True, eq=False)
class Fence:
    """gradient·point ≤ bound: a margin, linearised at one dispatch."""

    pair: Pair
    gradient: Floats
    bound: float

    @property
    def condition(self) -> Condition:
        return self.pair.condition

    @property
    def state(self) -> int:
        return self.condition.state

    def excess(self, x: Floats) -> float:
        return float(self.gradient @ x - self.bound)


Demand = Watch | Fence | Gauge
