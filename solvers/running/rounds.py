"""What the loop is given for one problem: a method to solve it by, and verification to examine its answers."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace

from solvers.answers.attempt import Attempt
from solvers.answers.verify import verify
from solvers.grid.outages import Outage
from solvers.optimisation.demands import Finding, Pair
from solvers.optimisation.method import Context, Method, Solution
from solvers.optimisation.monitor import FEASIBLE, Monitor
from solvers.optimisation.problem import Problem
from solvers.requirements.has_modes import HasModes, distance_to
from solvers.running.loop import Loop, Round
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, findings_of, ranked
from solvers.security.survey import Survey
from solvers.stability.criterion import BINDING
from solvers.support.arrays import Floats
from solvers.support.progress import Step


class Rounds:
    def __init__(self, problem: Problem, method: Method, context: Context, report: Callable[[Step], None]) -> None:
        self.method, self.context, self.report = method, context, report
        self.loop, self.iterations = Loop(problem, self._solve), 0
        self._latest: Attempt | None = None

    def intact(self) -> Attempt:
        """The best dispatch whose own states meet the criterion."""
        self.loop.meet(lambda problem, solution, _: self._findings(self._verified(problem, solution)))
        assert self._latest
        return self._latest

    def secure(self, intact: Attempt, outages: Sequence[Outage], checker: Checker, estimate: bool) -> Attempt:
        """From there, the best dispatch that also meets it after as many of the outages as can be."""
        first = Survey(checker, outages, estimate, intact.states[0].point.vector, suspects=outages)
        attempt, survey, self._latest = intact, first, intact
        best_seen: dict[Outage, OutageCheck] = {}

        def examine(problem: Problem, solution: Solution, excused: Collection[Hashable]) -> list[Finding]:
            nonlocal attempt, survey
            if not (found := self._verified(problem, solution)).is_sound:
                return self._findings(found)
            if found is not attempt:
                attempt, survey = found, survey.at(found.states[0].point.vector, excused)
            with self.context.stopwatch.step("outages"):
                failing = survey.failing(excused)
            best_seen.update({c.outage: c for c in failing if c.excess < best_seen.setdefault(c.outage, c).excess})
            passing = [finding for check in survey.checks for finding in check.findings if not finding.fails]
            return [check.findings[0] for check in failing] + passing

        if intact.is_sound:
            self.loop.meet(examine, intact.solution)
        with self.context.stopwatch.step("outages"):
            survey.look_at(outages)
            if intact.is_sound or estimate:
                survey.failing(self.loop.given_up)
            given_up = {
                outage: checker.whole(intact.problem.states[0].point(self.loop.given_up[outage]), [outage])[0]
                for outage in outages
                if outage in self.loop.given_up
            }
        given_up = {o: min(c, best_seen.get(o, c), key=lambda each: each.excess) for o, c in given_up.items()}
        before = {check.outage: check for check in first.checks} if intact.is_sound else {}
        checks = [replace(each, before=before.get(each.outage)) for each in survey.checks]
        if attempt is not intact:
            checks = [_with_binding(each, attempt) for each in checks]
        objective = intact.problem.objective(intact.solution.z) if intact.is_sound else None
        checks = ranked(checks, checker.inquiry.criterion)
        return replace(attempt, outages=checks, given_up=given_up, intact_objective=objective)

    def _solve(self, problem: Problem, start: Floats | None, may_fence: Callable[[Pair], bool]) -> Round:
        """If the method does not end within the criterion, its answer is the best point that it saw."""
        context, old, goes_on = self.context, self.context.monitor, self.method.secures_outages
        context.monitor = monitor = Monitor(problem, old.evaluator, old.eigensolver, context.stopwatch)
        edges = {watch: Pair(watch.condition, HasModes()) for watch in problem.watches if goes_on}
        context.start = start if goes_on else None
        context.fenceable = {watch for watch, pair in edges.items() if watch.condition.event and may_fence(pair)}
        self.report(Step("solving"))
        solution = self.method.solve(problem, context)
        self.iterations += solution.iterations
        if solution.outcome != "converged" and monitor.best:
            solution = replace(solution, z=monitor.best[-1])
        is_met = solution.outcome == "converged" or bool(monitor.best and monitor.best[0] <= FEASIBLE)
        strays = {watch: (edges[watch], z) for watch, z in monitor.lost.items() if watch in edges}
        return Round(solution, is_met, strays if solution.multipliers is None else {})

    def _verified(self, problem: Problem, solution: Solution) -> Attempt:
        if not (self._latest and self._latest.solution is solution):
            self.report(Step("verifying"))
            with self.context.stopwatch.step("verification"):
                found = verify(problem, solution.z, self.context.monitor.evaluator, self.context.monitor.eigensolver)
            self._latest = Attempt(problem, solution, *found)
        return self._latest

    def _findings(self, attempt: Attempt) -> list[Finding]:
        """Of its own states, those that this method could mend."""
        return [
            finding
            for k, state in enumerate([] if attempt.faults else attempt.states)
            if self.method.secures_outages or not state.stability.impasse
            for finding in findings_of(attempt.problem.own(k), state.stability)
            if finding.fails
        ]


def _with_binding(check: OutageCheck, attempt: Attempt) -> OutageCheck:
    case, point = attempt.problem.case, attempt.states[0].point
    fences = [fence for fence in attempt.problem.fences if fence.condition.event == check.outage and check.secure]
    for condition in (fence.condition for fence in fences if fence.excess(point.vector) > BINDING):
        if edge := HasModes().edge(case, condition, point.vector):
            return replace(check, binding=True, binding_reason=distance_to(edge, case, point), state=condition.name)
    if check.secure and check.excess > BINDING:
        return replace(check, binding=True, binding_reason=f"its mode at {check.mode} is at the limit")
    return check
