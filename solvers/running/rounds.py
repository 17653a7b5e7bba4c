"""Runs a method in rounds. Each adds to the problem what verification found wrong with the last answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from solvers.answers.attempt import Attempt
from solvers.answers.verify import CheckedState, verify
from solvers.grid.outages import Outage
from solvers.optimisation.method import Context, Method, Solution
from solvers.optimisation.monitor import FEASIBLE, Monitor
from solvers.optimisation.problem import Fence, Problem, Watch
from solvers.security import fences
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, ranked
from solvers.security.survey import Survey
from solvers.stability.criterion import Criterion
from solvers.support.arrays import Floats
from solvers.support.progress import Step

MOST_ROUNDS = 30
"""Besides one for each outage that is given up."""
ADDED_PER_ROUND = 3
MOST_FENCES = 8
"""For one watch."""
BINDING, IDLE = -5e-4, -0.05
"""Excesses: above the first an outage binds, and below the second it leaves the subproblem."""


@dataclass(frozen=True)
class _Blocked:
    """A round that could not meet the criterion, with the outage most in the way and the best point for it."""

    outage: Outage
    z: Floats


@dataclass
class Rounds:
    problem: Problem
    method: Method
    context: Context
    report: Callable[[Step], None]
    iterations: int = 0
    _rounds: int = 0
    _dropped: set[Outage] = field(default_factory=set)
    _unfenceable: set[Watch] = field(default_factory=set)
    _given_up: dict[Outage, OutageCheck] = field(default_factory=dict)

    def intact(self) -> Attempt:
        """The best dispatch whose own states meet the criterion."""
        attempt = self._settle(None)
        assert isinstance(attempt, Attempt), "no outage is watched yet"
        return attempt

    def secure(self, intact: Attempt, outages: Sequence[Outage], checker: Checker, estimate: bool) -> Attempt:
        """From there, the best dispatch that also meets it after as many of the outages as can be."""
        attempt, given_up = intact, self._given_up
        survey = first = Survey(checker, outages, estimate, intact.states[0].point.vector, suspects=outages)
        while intact.is_sound and (failing := self._failing(survey)) and self._may_go_on():
            self._drop_idle(survey.checks)
            if not self._take_on(failing, survey.x, checker.inquiry.criterion):
                continue
            if not (found := self._settle_what_can_be(attempt.solution.z, checker)).is_sound:
                break
            attempt, survey = found, survey.at(found.states[0].point.vector, given_up)
        with self.context.stopwatch.step("outages"):
            survey.look_at(outages)
            if intact.is_sound or estimate:
                survey.failing(given_up)
        before = {check.outage: check for check in first.checks} if intact.is_sound else {}
        fenced = {f.watch.after for f in self.problem.fences if f.gradient @ survey.x - f.bound > BINDING}
        checks = [
            replace(
                each,
                binding=attempt is not intact and each.secure and (each.excess > BINDING or each.outage in fenced),
                before=before.get(each.outage),
            )
            for each in ranked(survey.checks, checker.inquiry.criterion)
        ]
        objective = intact.problem.objective(intact.solution.z) if intact.is_sound else None
        return replace(attempt, outages=checks, given_up=given_up, intact_objective=objective)

    def _failing(self, survey: Survey) -> list[OutageCheck]:
        with self.context.stopwatch.step("outages"):
            return survey.failing(self._given_up)

    def _settle_what_can_be(self, start: Floats, checker: Checker) -> Attempt:
        """Outages that stand in the way are given up, one at a time."""
        while isinstance(found := self._settle(start), _Blocked):
            with self.context.stopwatch.step("outages"):
                (self._given_up[found.outage],) = checker.whole(self.problem.states[0].point(found.z), [found.outage])
            self._forget(found.outage)
        return found

    def _may_go_on(self) -> bool:
        return self._rounds < MOST_ROUNDS + len(self._given_up)

    def _settle(self, start: Floats | None) -> Attempt | _Blocked:
        """Solve until the problem's own states pass, or nothing more can be done for them."""
        while True:
            solution, problem, monitor = self._solve(start), self.problem, self.context.monitor
            start = solution.z if self.method.secures_outages else None
            if self._may_go_on() and self._fence_lost(solution):
                continue
            is_met = solution.outcome == "converged" or (monitor.best and monitor.best[0] <= FEASIBLE)
            if not is_met and (outage := self._blocking(solution)):
                return _Blocked(outage, solution.z)
            self.report(Step("verifying"))
            with self.context.stopwatch.step("verification"):
                states, faults = verify(problem, solution.z, monitor.evaluator, monitor.eigensolver)
            if faults or not self._may_go_on() or not self._mend(states):
                attempt = Attempt(problem, solution, states, faults)
                if solution.outcome == "infeasible" and attempt.is_sound and problem.held_in(0):
                    # What stood in the way was a controller that has since come well off its limit.
                    return replace(attempt, solution=Solution(solution.z, "converged", solution.iterations))
                return attempt

    def _solve(self, start: Floats | None) -> Solution:
        """If the method does not end within the criterion, its answer is the best point that it saw."""
        context, old = self.context, self.context.monitor
        context.monitor = Monitor(self.problem, old.evaluator, old.eigensolver, context.stopwatch)
        context.start, struck = start, {watch for watch in self.problem.watches if watch.after} - self._unfenceable
        context.fenceable = {watch for watch in struck if self._may_fence(watch, MOST_FENCES // 2)}
        self.report(Step("solving"))
        solution = self.method.solve(self.problem, context)
        self.iterations, self._rounds = self.iterations + solution.iterations, self._rounds + 1
        if solution.outcome != "converged" and (best := context.monitor.best):
            return replace(solution, z=best[-1])
        return solution

    def _mend(self, states: list[CheckedState]) -> bool:
        """Watch a state with its controllers held, or fence it from the singularity. Whether anything changed."""
        before = self.problem
        for k, state in enumerate(states):
            watch, crossing = Watch(k, before.criterion_of(k)), state.stability.impasse
            failing = [replace(watch, held=view.held) for view in state.stability.failing]
            if crossing:
                if self.method.secures_outages and self._may_fence(watch):
                    self._add(fences.before_impasse(watch, state.point.vector, crossing))
            elif set(failing) & set(before.watches):
                self.problem = before
                break
            elif failing or (before.fences and watch not in before.watches):
                for each in (watch, *failing):
                    self._add(each)
        return self.problem is not before

    def _fence_lost(self, solution: Solution) -> bool:
        """A search that kept stepping to where an outage has no power flow goes on with that edge in sight."""
        before, state = self.problem, self.problem.states[0]
        for watch, z in self.context.monitor.lost.items() if solution.multipliers is None else ():
            if watch in self.context.fenceable:
                if not (fence := fences.before_outage(before.case, watch, state.point(z))):
                    self._unfenceable.add(watch)
                elif solution.wants_fence or fence.gradient @ state.point(solution.z) > fence.bound:
                    self.problem = replace(self.problem, fences=(*self.problem.fences, fence))
        return solution.wants_fence or self.problem is not before

    def _take_on(self, failing: list[OutageCheck], x: Floats, criterion: Criterion) -> bool:
        """Add the worst outages to the problem, and give up those for which nothing is left to try."""
        before, added = self.problem, 0
        for check in failing:
            watch, last = Watch(0, criterion, check.outage, check.held), self.problem
            if check.mode:
                self._add(watch)
            elif self._may_fence(watch) and (fence := fences.before_outage(before.case, watch, x)):
                self._add(fence)
            if self.problem is last:
                self._given_up[check.outage] = check
                self._forget(check.outage)
            elif (added := added + 1) == ADDED_PER_ROUND:
                break
        return bool(added)

    def _add(self, item: Watch | Fence) -> None:
        problem = self.problem
        if isinstance(item, Fence):
            # Until the fence has led back, its watch has nothing to read.
            watches = tuple(w for w in problem.watches if (w.state, w.after) != (item.watch.state, item.watch.after))
            self.problem = replace(problem, watches=watches, fences=(*problem.fences, item))
        elif item not in problem.watches:
            self.problem = replace(problem, watches=(*problem.watches, item))

    def _may_fence(self, watch: Watch, most: int = MOST_FENCES) -> bool:
        return sum((f.watch.state, f.watch.after) == (watch.state, watch.after) for f in self.problem.fences) < most

    def _drop_idle(self, checks: list[OutageCheck]) -> None:
        """Each only once, so that the rounds cannot go in a circle."""
        watched = {watch.after for watch in self.problem.watches} - self._dropped
        idle = {check.outage for check in checks if check.excess < IDLE and check.outage in watched}
        self._dropped |= idle
        self.problem = replace(self.problem, watches=tuple(w for w in self.problem.watches if w.after not in idle))

    def _forget(self, outage: Outage) -> None:
        watches = tuple(watch for watch in self.problem.watches if watch.after != outage)
        self.problem = replace(
            self.problem, watches=watches, fences=tuple(f for f in self.problem.fences if f.watch.after != outage)
        )

    def _blocking(self, solution: Solution) -> Outage | None:
        """The outage that stood most in the way or, if none is seen to, the one that was added last."""
        watches = [*self.problem.watches, *(fence.watch for fence in self.problem.fences)]
        weights = {watch.after: 1e-30 * k for k, watch in enumerate(watches) if watch.after}
        for constraint, multiplier in solution.binding.items():
            if outage := watches[constraint.watch].after:
                weights[outage] += multiplier
        return max(weights, key=lambda outage: weights[outage], default=None)
