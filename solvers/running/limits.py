"""The limits after outages in the loop: which of them fail at a dispatch, and the best dispatch that keeps them."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace

from solvers.answers.attempt import Attempt
from solvers.conditions.flow import Flow
from solvers.grid.outages import Outage
from solvers.optimisation.demands import Finding, Gauge, Pair
from solvers.optimisation.elastic import Elastic
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.method import Solution, plain_solution
from solvers.optimisation.monitor import Monitor
from solvers.optimisation.problem import Problem
from solvers.requirements.has_state import HasState
from solvers.running.loop import Loop, Round
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck
from solvers.support.arrays import Floats
from solvers.support.progress import Step
from solvers.support.stopwatch import Stopwatch

SAME = 1e-8
"""By which verification's fresh power flow may move a dispatch."""
MOST_ADDED = 200
FEW = 4
"""Up to so many limits that are missed are given up one by one, in case they only stand in each other's way."""


@dataclass
class Limits:
    checker: Checker
    stopwatch: Stopwatch
    outages: Sequence[Outage]
    given_up: dict[Hashable, Floats] = field(default_factory=dict)
    """The limits that no dispatch was found to keep, and the outages after which none has a power flow."""
    iterations: int = 0
    _at: Floats | None = None
    _known: dict[Outage, OutageCheck] = field(default_factory=dict)
    _suspects: dict[Outage, None] = field(default_factory=dict)
    _answers: dict[bytes, Answer] = field(default_factory=dict)

    def keep(self, problem: Problem, plain: Answer) -> tuple[Loop, Solution, Answer]:
        """The best dispatch that keeps as many as can be kept, stability apart, after the loop that found it."""
        self._answers[plain.z.tobytes()] = plain
        loop = Loop(problem.demanding([]), self._solve, waives=True)
        solution = loop.meet(self, plain_solution(plain)).solution
        self.given_up = loop.given_up
        return loop, solution, self._answers[solution.z.tobytes()]

    def judged(self, attempt: Attempt) -> Attempt:
        """With the power flow after every outage."""
        if attempt.faults:
            return attempt
        return replace(attempt, flows=self.checks(attempt.states[0].point.vector, self.outages), waived=self.given_up)

    def __call__(self, problem: Problem, solution: Solution, excused: Collection[Hashable]) -> list[Finding]:
        """The outages that have failed before come first, since a look at all takes long."""
        x, excused = problem.states[0].point(solution.z), {*excused, *self.given_up}
        for outages in list(self._suspects), self.outages:
            checks = self.checks(x, [outage for outage in outages if outage not in excused])
            if failing := [each for check in checks for each in _findings(check) if each.pair not in excused]:
                self._suspects |= {each.pair.condition.outage: None for each in failing if each.pair.condition.outage}
                return _most_telling(failing)
        return []

    def checks(self, x: Floats, outages: Sequence[Outage]) -> list[OutageCheck]:
        if self._at is None or abs(x - self._at).max() > SAME:
            self._at, self._known = x, {}
        with self.stopwatch.step("outages"):
            found = self.checker.flows(x, [outage for outage in outages if outage not in self._known])
        self._known |= {check.outage: check for check in found}
        return [self._known[outage] for outage in outages]

    def _solve(self, problem: Problem, start: Floats | None, may_fence: Callable[[Pair], bool]) -> Round:
        plain = next(iter(self._answers.values()))
        if not problem.demands:
            return Round(plain_solution(plain), True)
        monitor = Monitor(problem, self.checker.evaluator, "auto", self.stopwatch)
        search = Elastic(monitor, plain if start is None else self._answers[start.tobytes()])
        solution = search.run(lambda: self.checker.report(Step("keeping the limits after outages")))
        self._answers[solution.z.tobytes()] = search.answer
        self.iterations += solution.iterations
        if solution.outcome == "converged":
            return Round(solution, True)
        gauges = [cut.pair for cut in solution.binding if isinstance(cut.pair, Gauge) and search.is_hopeless(cut)]
        return Round(solution, False, hopeless=gauges * (len(gauges) > FEW))


def _findings(check: OutageCheck) -> list[Finding]:
    flow = Flow(check.outage)
    if check.reason:
        return [Finding(Pair(flow, HasState()), math.inf, True)]
    return [Finding(Gauge(flow, limit), limit.excess(value), True) for limit, value in check.breaches.items()]


def _most_telling(failing: list[Finding]) -> list[Finding]:
    """One limit often fails after many outages, and is mended for all as it is for the worst."""
    seen, ranks = Counter[object](), {}
    for each in (failing := sorted(failing, key=lambda each: -each.excess)):
        ranks[each.pair] = seen[each.pair.requirement] * isinstance(each.pair, Gauge)
        seen[each.pair.requirement] += 1
    return sorted(failing, key=lambda each: ranks[each.pair])[:MOST_ADDED]
