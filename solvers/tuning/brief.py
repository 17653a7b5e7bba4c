"""What is asked of one tuning, and how a grid stands against it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

from solvers.answers.verify import CheckedState
from solvers.conditions.condition import Condition
from solvers.errors import InputError, NumericalError
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.grid.point import Point
from solvers.optimisation.demands import Finding
from solvers.requirements.damped import Damped
from solvers.running.analysis import require_analysable, state_at
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, findings_of, ranked
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.pencil import Site
from solvers.stability.start import at_own_state
from solvers.support.progress import Step
from solvers.support.settings import Settings, setting


@dataclass(kw_only=True)
class Allowance(Settings):
    group = "tune"
    add: int = setting(0, least=0)
    """The most stabilisers that may be added."""
    existing: bool = True
    """Whether those that exist may be changed."""


@dataclass(frozen=True)
class Brief:
    case: Case
    asked: Criterion
    security: Security = field(default_factory=Security)
    allowance: Allowance = field(default_factory=Allowance)
    starts: dict[str, Point] = field(default_factory=dict)
    """The dispatches, by name. With none, it is the case's own."""
    eigensolver: str = "auto"

    def check(self) -> None:
        if not self.asked and not (self.security and self.security.damping is not None):
            raise InputError("tune needs a limit to meet: set stability.damping or stability.abscissa")
        require_analysable(self.case, self.asked or Criterion(damping=0), self.security, self.eigensolver)
        _ = self.points

    @cached_property
    def criterion(self) -> Criterion:
        """What may decay slowly, or grow, is taken from the grid before it is tuned."""
        asked = self.asked or replace(self.asked, damping=self.security.damping)
        return at_own_state(asked, self.case, self.eigensolver)

    @cached_property
    def points(self) -> dict[str, Point]:
        points = {}
        for name, start in self.starts.items():
            try:
                points[name] = state_at(self.case, start)
            except NumericalError as error:
                raise InputError(f"start: this grid has no power flow at the dispatch of {name}: {error}") from error
        return points or {"": state_at(self.case, None)}

    def survey(
        self, case: Case, evaluator: Evaluator, report: Callable[[Step], None], detailed: int = 0, counted: bool = True
    ) -> list[CheckedState]:
        """Each dispatch of a grid that differs from the brief's in its stabilisers, intact and after each outage."""
        inquiry = Inquiry(self.criterion, self.eigensolver, detailed, counted=counted)
        items = [(point, inquiry, self.security) for point in self.points.values()]
        if len(items) == 1:
            return [_checked(case, items[0], evaluator, report)]
        report(Step(f"checking {len(items):,} dispatches"))
        return evaluator.map(_checked, case, items)


def is_beyond_tuning(check: OutageCheck) -> bool:
    """It leaves no modes to go by, or one that runs away without swinging, which a washout does not see."""
    return not check.secure and not (
        check.mode and check.excess > 0 and (check.mode.frequency or check.mode.damping > 0)
    )


def misses(state: CheckedState) -> list[Finding]:
    """Those that stabilisers might mend."""
    findings = findings_of(Condition(), state.stability)
    findings += [finding for check in state.outages if not is_beyond_tuning(check) for finding in check.findings]
    return [finding for finding in findings if finding.fails and isinstance(finding.pair.requirement, Damped)]


def _checked(
    case: Case,
    item: tuple[Point, Inquiry, Security],
    evaluator: Evaluator | None = None,
    report: Callable[[Step], None] = lambda step: None,
) -> CheckedState:
    (point, inquiry, security), evaluator = item, evaluator or InProcess()
    stability = assess(case, Site(None, point.vector), inquiry, evaluator)
    checker = Checker.of(case, inquiry, security, evaluator, report)
    checks = ranked(checker.as_asked(point.vector, security), checker.inquiry.criterion)
    return CheckedState(None, point, stability, [], [], checks)
