"""One solve of one formulation, as verification found it."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from solvers.answers.verify import CheckedState
from solvers.conditions.flow import Flow
from solvers.grid.outages import Outage
from solvers.optimisation.demands import Gauge
from solvers.optimisation.method import Solution
from solvers.optimisation.monitor import Constraint
from solvers.optimisation.problem import Problem
from solvers.security.checks import OutageCheck
from solvers.security.screening import Screening
from solvers.support.arrays import Floats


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
    flows: list[OutageCheck] = field(default_factory=list)
    """The power flow after each outage, if its limits are enforced."""
    waived: dict[Hashable, Floats] = field(default_factory=dict)
    """The gauges, and the outages with no power flow, that were given up, each with the variables that came nearest."""

    @property
    def is_sound(self) -> bool:
        """Whether its own states pass verification."""
        return not self.faults and all(state.is_stable_enough for state in self.states)

    @property
    def is_secure(self) -> bool:
        """As far as it can be: a limit that was given up does not count."""
        return self.is_sound and self.keeps_limits and all(check.secure for check in self.outages)

    @property
    def keeps_limits(self) -> bool:
        return all(
            flow.outage in self.waived
            if flow.reason
            else all(Gauge(Flow(flow.outage), k) in self.waived for k in flow.breaches)
            for flow in self.flows
        )

    @property
    def lacking(self) -> list[OutageCheck]:
        """The outages that lack damping or a state."""
        failing = {check.outage: check for check in self.outages if not check.secure}
        return [*failing.values(), *(flow for flow in self.flows if flow.reason and flow.outage not in failing)]
