"""The one loop: solve, examine every pair of condition and requirement, and add the worst that fail.

It knows no kind of either. What cannot be mended is given up: a gauge alone, and anything else with its whole event.
"""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field

from solvers.optimisation.demands import Demand, Fence, Finding, Gauge, Pair, Watch
from solvers.optimisation.method import Solution
from solvers.optimisation.problem import Problem
from solvers.stability.criterion import BINDING
from solvers.support.arrays import Floats

MOST_ROUNDS = 30
"""Besides one for each event that is given up."""
ADDED_PER_ROUND = 3
"""Besides gauges, which cost little."""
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
    strays: dict[Watch | Gauge, tuple[Pair, Floats]] = field(default_factory=dict)
    """The watches that had nothing to read at some point of the search, each with the pair that fails there."""
    hopeless: Sequence[Pair] = ()
    """Those that can be given up together. Otherwise only the one that is most in the way is."""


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
    waives: bool = False
    """Whether it gives up gauges. Otherwise they stand with the problem's own states."""
    _rounds: int = 0
    _tries: Counter[Pair] = field(default_factory=Counter)
    _failed_at: dict[Pair, Floats] = field(default_factory=dict)
    _rivals: dict[Hashable, set[Hashable]] = field(default_factory=dict)
    _dropped: set[Watch] = field(default_factory=set)
    _sound: set[tuple[Fence, bytes]] = field(default_factory=set)
    """Where each fence has been looked at."""

    def insisting(self, problem: Problem, given_up: dict[Hashable, Floats]) -> "Loop":
        """A fresh one, which knows where this one's fences came from."""
        return Loop(problem, self.solve, dict(given_up), True, _failed_at=self._failed_at)

    def adopt(self, other: "Loop", demands: Sequence[Demand]) -> None:
        self.problem = self.problem.demanding([*self.problem.demands, *demands])
        self._failed_at |= other._failed_at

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
                lost = dict.fromkeys([*map(self._stake, last.hopeless)] or events[:1])
                rivals = {event for event in events if event not in lost}
                self._rivals |= {event: set() if event in self._rivals else rivals for event in lost}
                self._give_up(lost, z)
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
            for pair in (pair for pair in failing if self._stake(pair) not in self.given_up):
                if self._add(self._demand(pair, solution.z)):
                    added += pair.condition.event is not None and not isinstance(pair, Gauge)
                else:
                    self._give_up([self._stake(pair)], solution.z)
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
            if fence.excess(x) > BINDING and self._has_spare_tries(pair) and (fence, z.tobytes()) not in self._sound:
                self._sound.add((fence, z.tobytes()))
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
        events, weights = [*map(self._stake, self.problem.demands)], dict[Hashable, float]()
        for constraint, multiplier in solution.binding.items():
            if event := events[constraint.watch]:
                weights[event] = weights.get(event, 0) + multiplier
        return sorted(weights, key=lambda event: -weights[event]) or list[Hashable](filter(None, events))[-1:]

    def _stake(self, each: Pair | Demand) -> Hashable:
        """What is given up if it cannot be met."""
        if isinstance(each, Gauge):
            return each if self.waives else None
        return each.condition.event

    def _give_up(self, events: Collection[Hashable], z: Floats) -> None:
        """One that had lost out to them gets a second chance."""
        revived = {other for other in self.given_up if not self._rivals.get(other, set()).isdisjoint(events)}
        self.given_up = {e: at for e, at in self.given_up.items() if e not in revived} | dict.fromkeys(events, z)
        self._rivals |= {other: set() for other in revived}
        self._tries = Counter({pair: n for pair, n in self._tries.items() if self._stake(pair) not in revived})
        self._remove({each for each in self.problem.demands if (stake := self._stake(each)) and stake in events})

    def _drop_idle(self, findings: list[Finding]) -> None:
        """Each only once, so that the rounds cannot go in a circle."""
        conditions = {finding.pair.condition for finding in findings if finding.excess < IDLE and not finding.fails}
        idle = {watch for watch in self.problem.watches if watch.condition in conditions} - self._dropped
        self._dropped |= idle
        self._remove(idle)

    def _has_spare_tries(self, pair: Pair) -> bool:
        return self._tries[pair] < MOST_TRIES // 2

    def _demand(self, pair: Pair, z: Floats) -> Demand | None:
        self._tries[pair] += 1
        if self._tries[pair] > MOST_TRIES:
            return None
        self._failed_at[pair] = self._point(pair, z)
        return pair.requirement.demand(self.problem.case, pair.condition, self._failed_at[pair])

    def _point(self, pair: Pair, z: Floats) -> Floats:
        return self.problem.states[pair.condition.state].point(z)

    def _add(self, demand: Demand | None) -> bool:
        if demand is None or demand in self.problem.demands:
            return False
        self.problem = self.problem.demanding([*self.problem.demands, demand])
        return True

    def _remove(self, demands: Collection[Demand]) -> None:
        self.problem = self.problem.demanding(each for each in self.problem.demands if each not in demands)
