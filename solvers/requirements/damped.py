"""The modes meet the criterion."""

from dataclasses import dataclass

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Held
from solvers.grid.case import Case
from solvers.optimisation.demands import Watch
from solvers.stability.criterion import Criterion
from solvers.support.arrays import Floats


@dataclass(frozen=True)
class Damped:
    criterion: Criterion
    held: Held = frozenset()

    def demand(self, case: Case, condition: Condition, x: Floats) -> Watch:
        return Watch(condition, self.criterion, self.held)
