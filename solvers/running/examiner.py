"""Verification as the loop's examiner: of a dispatch's own states, and then of each outage."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

from solvers.answers.attempt import Attempt
from solvers.answers.verify import verify
from solvers.grid.outages import Outage
from solvers.optimisation.demands import Finding, Gauge
from solvers.optimisation.method import Solution
from solvers.optimisation.problem import Problem
from solvers.requirements.has_state import HasState, distance_to
from solvers.running.limits import Limits
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, findings_of, ranked
from solvers.security.survey import Survey
from solvers.stability.criterion import BINDING, Criterion
from solvers.support.progress import Step
from solvers.support.stopwatch import Stopwatch


@dataclass
class Examiner:
    criterion: Criterion
    """The intact grid's. The checker has that after an outage."""
    checker: Checker
    stopwatch: Stopwatch
    outages: Sequence[Outage] = ()
    mends_impasses: bool = True
    limits: Limits | None = None
    """They come before the modes after outages, which take far longer to find."""
    latest: Attempt | None = None
    surveyed: Attempt | None = None
    """The last whose outages were looked at."""
    best_seen: dict[Outage, OutageCheck] = field(default_factory=dict)
    """Of each outage that has failed."""
    _survey: Survey | None = None

    def eased(self, by: float) -> "Examiner":
        """One with other limits, which still knows which outages stand worst."""
        if not by:
            return self
        checker = self.checker.eased(by)
        survey = self._survey and replace(self._survey, checker=checker)
        fresh = replace(self, latest=None, surveyed=None, best_seen={}, _survey=survey)
        return replace(fresh, criterion=self.criterion.eased(by), checker=checker)

    def posed(self, problem: Problem) -> Problem:
        """The problem and its demands under these limits."""
        problem, after = replace(problem, criterion=self.criterion), self.checker.inquiry_of
        watches = [
            replace(
                watch,
                criterion=after(event).criterion
                if (event := watch.condition.event)
                else problem.criterion_of(watch.state),
            )
            for watch in problem.watches
        ]
        return problem.demanding([*watches, *problem.fences, *problem.gauges])

    def __call__(self, problem: Problem, solution: Solution, excused: Collection[Hashable]) -> list[Finding]:
        if not (attempt := self.verified(problem, solution)).is_sound or not self.outages:
            return self._own_findings(attempt)
        if self.limits and (broken := self.limits(problem, solution, excused)):
            return broken
        survey, seen = self.survey_of(attempt), self.best_seen
        watched = {watch.condition for watch in problem.watches}
        with self.stopwatch.step("outages"):
            failing = survey.failing(excused)
            # One that fails though it is watched may be given up, which must not rest on an estimate.
            while rough := [c for c in failing if c.checked == "estimate" and c.findings[0].pair.condition in watched]:
                survey.check([check.outage for check in rough])
                failing = survey.failing(excused)
        seen.update(
            {check.outage: check for check in failing if check.excess < seen.setdefault(check.outage, check).excess}
        )
        passing = [finding for check in survey.checks for finding in check.findings if not finding.fails]
        return [check.findings[0] for check in failing] + passing

    def verified(self, problem: Problem, solution: Solution) -> Attempt:
        if not (self.latest and self.latest.solution is solution):
            self.checker.report(Step("verifying"))
            with self.stopwatch.step("verification"):
                found = verify(problem, solution.z, self.checker.evaluator, self.checker.inquiry.eigensolver)
            self.latest = Attempt(problem, solution, *found)
        return self.latest

    def survey_of(self, attempt: Attempt) -> Survey:
        x, modes = attempt.states[0].point.vector, attempt.states[0].eigenvalues
        if not self._survey:
            self._survey = Survey(self.checker, self.outages, x, modes)
        elif not (self.surveyed and (self._survey.x == x).all()):
            self._survey = self._survey.at(x, modes)
        self.surveyed = attempt
        return self._survey

    def with_outages(self, attempt: Attempt, excused: Collection[Hashable]) -> Attempt:
        """With a check of every outage."""
        if attempt.faults or not self.outages:
            return attempt
        survey = self.survey_of(attempt)
        with self.stopwatch.step("outages"):
            survey.look_at(self.outages)
            if attempt.is_sound or self.checker.accepts_estimates:
                survey.failing(excused)
            survey.confirm()
        checks = [with_binding(check, attempt) for check in survey.checks]
        attempt = self.limits.judged(attempt) if self.limits else attempt
        return replace(attempt, outages=ranked(checks, self.checker.inquiry.criterion))

    def _own_findings(self, attempt: Attempt) -> list[Finding]:
        return [
            finding
            for k, state in enumerate([] if attempt.faults else attempt.states)
            if self.mends_impasses or not state.stability.impasse
            for finding in findings_of(attempt.problem.own(k), state.stability)
            if finding.fails
        ]


def with_binding(check: OutageCheck, attempt: Attempt) -> OutageCheck:
    case, point = attempt.problem.case, attempt.states[0].point
    fences = [fence for fence in attempt.problem.fences if fence.condition.event == check.outage and check.secure]
    for pair in (fence.pair for fence in fences if fence.excess(point.vector) > BINDING):
        if isinstance(pair.requirement, HasState) and (
            edge := pair.requirement.edge(case, pair.condition, point.vector)
        ):
            reason = distance_to(edge, case, point)
            return replace(check, binding=True, binding_reason=reason, state=pair.condition.name)
    is_watched = any(each.condition.event for each in attempt.problem.demands if not isinstance(each, Gauge))
    if check.secure and check.excess > BINDING and is_watched:
        return replace(check, binding=True, binding_reason=f"its mode at {check.mode} is at the limit")
    return check
