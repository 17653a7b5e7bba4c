"""What is asked of one solve."""

from dataclasses import dataclass, field, replace

from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.moves import dispatch_limits
from solvers.grid.point import Point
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
    start: Point | None = None
    """A dispatch that the search starts from, or from as near as the limits allow."""
    starts: int = 1
    explores: bool = True
    """Whether it may look in other valleys than the one that it reaches."""

    @property
    def intact_criterion(self) -> Criterion:
        """What is asked after an outage is asked before it too, unless that has limits of its own."""
        if self.problem.raises_damping:
            return replace(self.criterion, damping=self.criterion.damping or 0.0)
        return (
            self.criterion
            if self.criterion or not self.security
            else replace(self.criterion, damping=self.security.damping)
        )

    def check(self) -> None:
        """Refuse, before any solving, what cannot be solved as asked."""
        require_support(self.method, self.problem.name, bool(self.security and self.intact_criterion))
        require_eigensolver(self.eigensolver)
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}, and must not be negative")
        if not isinstance(self.starts, int) or self.starts < 1:
            raise InputError(f"starts is {self.starts}, and must be a whole number of at least 1")
        if self.problem.raises_damping and (self.criterion.abscissa, self.security.damping) != (None, None):
            raise InputError(
                f"problem={self.problem.name} raises one damping ratio for all states: "
                "drop stability.abscissa and stability.outage_damping"
            )
        if self.security and not (self.intact_criterion or self.security.enforces):
            raise InputError(
                f"stability.{'load_error' if self.security.load_error else 'outages'} needs a limit to hold: "
                "set stability.damping or stability.abscissa, "
                "or stability.outage_limits=enforce"
            )
        if self.intact_criterion:
            require_dynamics(self.case)
        require_room(self.case, self.eigensolver)
        self.security.outages(self.case)
        dispatch_limits(self.case)
        self.problem.check(self.case)
