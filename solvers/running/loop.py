"""The one loop: solve, examine every pair of condition and requirement, and add the worst that fail.

It knows no kind of either. What cannot be mended is given up, with every condition of the same event.
"""

from collections import Counter
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field

from solvers.optimisation.demands import Fence, Finding, Pair, Watch
from solvers.optimisation.method import Solution
from solvers.optimisation.problem import Problem
from solvers.stability.criterion import BINDING
from solvers.support.arrays import Floats

MOST_ROUNDS = 30
"""Besides one for each event that is given up."""
ADDED_PER_ROUND = 3
MOST_TRIES = 8
"""Of one pair. Half of them are kept for answers at which it fails."""
MOST_HALVINGS = 8
IDLE = -0.05
"""The excess below which a condition's watches leave the problem."""


@dataclass(frozen=True)
class Round:
    solution: Solution
    is_met: bool
    """Whether it meets the problem's demands, as the method sees them."""
    strays: dict[Watch, tuple[Pair, Floats]] = field(default_factory=dict)
    """The watches that had nothing to read at some point of the search, each with the pair that fails there."""


Solve = Callable[[Problem, Floats | None, Callable[[Pair], bool]], Round]
"""From a start. The last argument says which pairs are worth breaking off for."""
Examine = Callable[[Problem, Solution, Collection[Hashable]], list[Finding]]
"""Worst first, and with some that fail if any does, but for those of the events given."""


@dataclass
class Loop:
    problem: Problem
    solve: Solve
    given_up: dict[Hashable, Floats] = field(default_factory=dict)
    """By event, the variables that came nearest. None stands for the problem's own states."""
    insists: bool = False
    """Whether it ends at a round that is not met, rather than give up an event. It then keeps its idle watches too,
    since its answers may leap from valley to valley."""
    _rounds: int = 0
    _tries: Counter[Pair] = field(default_factory=Counter)
    _failed_at: dict[Pair, Floats] = field(default_factory=dict)
    _rivals: dict[Hashable, list[Hashable]] = field(default_factory=dict)
    _dropped: set[Watch] = field(default_factory=set)

    def insisting(self, problem: Problem, given_up: dict[Hashable, Floats]) -> "Loop":
        """A fresh one, which knows where this one's fences came from."""
        return Loop(problem, self.solve, dict(given_up), True, _failed_at=self._failed_at)

    def meet(self, examine: Examine, answer: Solution | None = None, start: Floats | None = None) -> Round:
        """Go on, from an answer to the present problem or else a start, until `examine` finds nothing to mend."""
        last, start = (Round(answer, True), answer.z) if answer else (self._solve(start), start)
        while self._rounds < MOST_ROUNDS + len(self.given_up):
            z = last.solution.z
            if self._fence_strays(last) or self._renew_fences(z):
                start = z
            elif not last.is_met and self.insists:
                return last
            elif not last.is_met and (events := self._in_the_way(last.solution)):
                self._rivals[events[0]] = [] if events[0] in self._rivals else events[1:]
                self._give_up(events[0], z)
            elif self._mend(examine, last.solution):
                start = z
            else:
                return last
            last = self._solve(start)
        examine(self.problem, last.solution, self.given_up)
        return last

    def _solve(self, start: Floats | None) -> Round:
        self._rounds += 1
        return self.solve(self.problem, start, self._has_spare_tries)

    def _mend(self, examine: Examine, solution: Solution) -> bool:
        """Whether the problem has changed."""
        before = self.problem
        while self.problem.demands == before.demands and None not in self.given_up:
            findings, added = examine(before, solution, self.given_up), 0
            if not (failing := [finding.pair for finding in findings if finding.fails]):
                return False
            for pair in (pair for pair in failing if pair.condition.event not in self.given_up):
                if self._add(self._demand(pair, solution.z)):
                    added += pair.condition.event is not None
                else:
                    self._give_up(pair.condition.event, solution.z)
                if added == ADDED_PER_ROUND:
                    break
        if None in self.given_up:
            return False
        if not self.insists:
            self._drop_idle(findings)
        return True

    def _fence_strays(self, last: Round) -> bool:
        """A search that stepped to where a watch has nothing to read goes on with that edge in sight."""
        before, solution = self.problem, last.solution
        for watch, (pair, z) in last.strays.items():
            if not (self._has_spare_tries(pair) and isinstance(fence := self._demand(pair, z), Fence)):
                continue
            if solution.wants_fence or fence.excess(self._point(pair, solution.z)) > 0:
                self._add(fence)
            if (z == solution.z).all():
                self._remove([watch])  # until the fence has led back
        return solution.wants_fence or self.problem is not before

    def _renew_fences(self, z: Floats) -> bool:
        """One that was drawn far from here may bind where its pair has room to spare."""
        before = self.problem
        for fence in before.fences:
            x, pair = self._point(fence.pair, z), fence.pair
            if fence.excess(x) > BINDING and self._has_spare_tries(pair):
                fresh = pair.requirement.demand(before.case, pair.condition, x)
                if isinstance(fresh, Fence) and fresh.excess(x) < min(fence.excess(x), 0) + IDLE:
                    self._tries[pair] += 1
                    self._remove([fence])
                    self._add(self._fence_between(fresh, x, self._failed_at[pair]))
        return self.problem is not before

    def _fence_between(self, fence: Fence, passing: Floats, failing: Floats) -> Fence:
        """That one or, if it would let the search return to where it failed, one drawn nearer to there."""
        pair, known = fence.pair, failing
        for _ in range(MOST_HALVINGS):
            if fence.excess(known) > 0:
                break
            middle = (passing + failing) / 2
            nearer = pair.requirement.demand(self.problem.case, pair.condition, middle)
            if isinstance(nearer, Fence) and nearer.excess(middle) <= 0:
                fence, passing = nearer, middle
            else:
                failing = middle
        return fence

    def _in_the_way(self, solution: Solution) -> list[Hashable]:
        """The events whose demands have multipliers, largest first or, if none has any, that which was added last."""
        events, weights = [demand.condition.event for demand in self.problem.demands], dict[Hashable, float]()
        for constraint, multiplier in solution.binding.items():
            if event := events[constraint.watch]:
                weights[event] = weights.get(event, 0) + multiplier
        return sorted(weights, key=lambda event: -weights[event]) or list[Hashable](filter(None, events))[-1:]

    def _give_up(self, event: Hashable, z: Floats) -> None:
        """One that had lost out to it gets a second chance."""
        self.given_up[event] = z
        for other in [other for other in self.given_up if event in self._rivals.get(other, ())]:
            del self.given_up[other]
            self._rivals[other] = []
            self._tries = Counter({pair: n for pair, n in self._tries.items() if pair.condition.event != other})
        self._remove([demand for demand in self.problem.demands if event and demand.condition.event == event])

    def _drop_idle(self, findings: list[Finding]) -> None:
        """Each only once, so that the rounds cannot go in a circle."""
        conditions = {finding.pair.condition for finding in findings if finding.excess < IDLE and not finding.fails}
        idle = {watch for watch in self.problem.watches if watch.condition in conditions} - self._dropped
        self._dropped |= idle
        self._remove(idle)

    def _has_spare_tries(self, pair: Pair) -> bool:
        return self._tries[pair] < MOST_TRIES // 2

    def _demand(self, pair: Pair, z: Floats) -> Watch | Fence | None:
        self._tries[pair] += 1
        if self._tries[pair] > MOST_TRIES:
            return None
        self._failed_at[pair] = self._point(pair, z)
        return pair.requirement.demand(self.problem.case, pair.condition, self._failed_at[pair])

    def _point(self, pair: Pair, z: Floats) -> Floats:
        return self.problem.states[pair.condition.state].point(z)

    def _add(self, demand: Watch | Fence | None) -> bool:
        if demand is None or demand in self.problem.demands:
            return False
        self.problem = self.problem.demanding([*self.problem.demands, demand])
        return True

    def _remove(self, demands: Collection[Watch | Fence]) -> None:
        self.problem = self.problem.demanding(each for each in self.problem.demands if each not in demands)
