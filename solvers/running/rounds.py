"""One problem's way through the loop: first its own states, and then the outages."""

from collections.abc import Callable
from dataclasses import replace

from solvers.answers.attempt import Attempt
from solvers.optimisation.demands import Gauge, Pair, Watch
from solvers.optimisation.fences import short_of_fences
from solvers.optimisation.method import Context, Method, Solution
from solvers.optimisation.monitor import FEASIBLE, Monitor
from solvers.optimisation.problem import Problem
from solvers.requirements.has_modes import HasModes
from solvers.requirements.has_state import HasState
from solvers.running.examiner import Examiner
from solvers.running.limits import Limits
from solvers.running.loop import Loop, Round
from solvers.support.arrays import Floats
from solvers.support.progress import Step


class Rounds:
    def __init__(self, problem: Problem, method: Method, context: Context, report: Callable[[Step], None]) -> None:
        self.method, self.context, self.report = method, context, report
        self.loop, self.iterations = Loop(problem, self._solve), 0

    def intact(self, examiner: Examiner) -> Attempt:
        """The best dispatch whose own states meet the criterion."""
        last = self.loop.meet(examiner)
        return examiner.verified(self.loop.problem, last.solution)

    def secure(self, intact: Attempt, examiner: Examiner) -> Attempt:
        """From there, the best dispatch that also meets it after as many of the outages as can be."""
        within = self._keep(examiner.limits, intact) if examiner.limits and self.context.plain().solved else None
        if not intact.is_sound:
            return examiner.with_outages(intact, ())
        first, examiner.latest, state = examiner.survey_of(intact), intact, intact.problem.states[0]
        if within and not examiner.verified(self.loop.problem, within).is_sound:
            last = self.loop.meet(examiner, start=within.z)
        else:
            last = self.loop.meet(examiner, within or intact.solution)
        # The last whose outages were looked at may be older than the last limit that was mended.
        ended = examiner.limits and examiner.verified(self.loop.problem, last.solution)
        attempt = ended if ended and ended.is_sound else examiner.surveyed or intact
        attempt = examiner.with_outages(attempt, self.loop.given_up)
        given_up = {}
        for outage in (outage for outage in examiner.outages if outage in self.loop.given_up):
            with self.context.stopwatch.step("outages"):
                (check,) = examiner.checker.whole(state.point(self.loop.given_up[outage]), [outage])
            given_up[outage] = min(check, examiner.best_seen.get(outage, check), key=lambda each: each.excess)
        before = {check.outage: check for check in first.checks}
        checks = [replace(check, before=before.get(check.outage)) for check in attempt.outages]
        objective = intact.problem.objective(intact.solution.z)
        return replace(attempt, outages=checks, given_up=given_up, intact_objective=objective)

    def _keep(self, limits: Limits, intact: Attempt) -> Solution | None:
        """The best dispatch within the limits, which takes the plain optimum's place. None if `intact` keeps them."""
        kept, solution, answer = limits.keep(self.loop.problem, self.context.plain())
        self.loop.given_up |= {event: z for event, z in limits.given_up.items() if not isinstance(event, Gauge)}
        if not limits(self.loop.problem, intact.solution, ()):
            return None
        self.context.answers |= {"plain": answer, "latest": answer}
        gauges = [cut.pair for cut in solution.binding if isinstance(cut.pair, Gauge)] or kept.problem.gauges
        self.loop.adopt(kept, [*kept.problem.fences, *gauges])
        return solution

    def _solve(self, problem: Problem, start: Floats | None, may_fence: Callable[[Pair], bool]) -> Round:
        """If the method does not end within the criterion, its answer is the best point that it saw."""
        if start is not None and (nearest := short_of_fences(problem, self.context, start)):
            return Round(nearest, False)
        context, old, goes_on = self.context, self.context.monitor, self.method.secures_outages
        leaps = context.keeps_valley and self.method.searches_widely
        context.monitor = monitor = Monitor(problem, old.evaluator, old.eigensolver, context.stopwatch, leaps)
        edges: dict[Watch | Gauge, Pair] = {
            watch: Pair(watch.condition, HasModes()) for watch in problem.watches if goes_on
        }
        edges |= {gauge: Pair(gauge.condition, HasState()) for gauge in problem.gauges}.items()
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
