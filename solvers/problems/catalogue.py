"""The problems, by name."""

from solvers.problems.cost import Cost
from solvers.problems.max_damping import MaxDamping
from solvers.problems.min_shift import MinShift
from solvers.problems.redispatch import Redispatch
from solvers.problems.settings import ProblemSettings
from solvers.problems.transfer import Transfer
from solvers.problems.welfare import ExpectedSecurity, Welfare

PROBLEMS: dict[str, type[ProblemSettings]] = {
    kind.name: kind for kind in (Cost, Welfare, ExpectedSecurity, Redispatch, MinShift, MaxDamping, Transfer)
}
