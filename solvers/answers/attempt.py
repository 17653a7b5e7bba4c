"""One solve of one formulation, as verification found it."""

from dataclasses import dataclass, field

from solvers.answers.verify import CheckedState
from solvers.grid.outages import Outage
from solvers.optimisation.method import Solution
from solvers.optimisation.monitor import Constraint
from solvers.optimisation.problem import Problem
from solvers.security.checks import OutageCheck
from solvers.security.screening import Screening


@dataclass(frozen=True)
class Attempt:
    problem: Problem
    solution: Solution
    states: list[CheckedState]
    faults: list[str]
    """What is wrong with it, stability apart."""
    screening: Screening | None = None
    outages: list[OutageCheck] = field(default_factory=list)
    """Worst first."""
    intact_objective: float | None = None
    """That of the best dispatch that meets the criterion on the intact grid, if outages were asked for."""
    given_up: dict[Outage, OutageCheck] = field(default_factory=dict)
    """The outages that no dispatch was found to secure, each at the best that was reached for it."""
    pinned: Constraint | None = None
    """A violated mode that dispatch does not move."""
    is_most_damped: bool = False
    """Whether it is the dispatch with the most damping, as against the best for the outages that can be secured."""

    @property
    def is_sound(self) -> bool:
        """Whether its own states pass verification."""
        return not self.faults and all(state.is_stable_enough for state in self.states)

    @property
    def is_secure(self) -> bool:
        return self.is_sound and all(check.secure for check in self.outages)
