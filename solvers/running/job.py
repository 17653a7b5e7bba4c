"""What is asked of one solve."""

from dataclasses import dataclass, field, replace

from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.preconditions import require_dynamics
from solvers.methods.catalogue import require_support
from solvers.optimisation.method import Method
from solvers.problems.settings import ProblemSettings
from solvers.security.settings import Security
from solvers.stability.criterion import Criterion
from solvers.stability.spectrum import require_eigensolver, require_room


@dataclass(frozen=True)
class Job:
    """Everything that decides a solve's answer."""

    case: Case
    problem: ProblemSettings
    criterion: Criterion
    method: Method
    seed: int = 0
    eigensolver: str = "auto"
    security: Security = field(default_factory=Security)

    @property
    def intact_criterion(self) -> Criterion:
        """What is asked after an outage is asked before it too, unless that has limits of its own."""
        return (
            self.criterion
            if self.criterion or not self.security
            else replace(self.criterion, damping=self.security.damping)
        )

    def check(self) -> None:
        """Refuse, before any solving, what cannot be solved as asked."""
        require_support(self.method, self.problem.name, bool(self.security))
        require_eigensolver(self.eigensolver)
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}, and must not be negative")
        if self.security and not self.intact_criterion:
            raise InputError("stability.outages needs a limit to hold: set stability.damping or stability.abscissa")
        if self.intact_criterion:
            require_dynamics(self.case)
        require_room(self.case, self.eigensolver)
        self.security.outages(self.case)
        self.problem.check(self.case)
