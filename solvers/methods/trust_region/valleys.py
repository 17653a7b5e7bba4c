"""The search for a better valley than the one that the first search ended in.

One set-point after another is pushed to an end of its range, and a rough climb goes on from there. An end that is
better than the centre of the pushes takes its place. When none is, the best few ends are searched exactly.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

from solvers.errors import NumericalError
from solvers.methods.trust_region.climb import AIM, Climb
from solvers.methods.trust_region.iterate import Iterate
from solvers.methods.trust_region.pushes import pushes, share_a_valley
from solvers.methods.trust_region.search import Search, SearchSettings
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.method import Context, Solution

FINALISTS, FINALIST_STEPS = 4, 30
DAMPING_ALONE = 1e5
"""A price of misses beside which the objective hardly counts."""
TIES = 4
"""Once the limit is met, the price is so many times that at which the plain optimum would tie with the best answer."""
BETTER_CENTRE = 0.05
"""The share of what its misses cost by which an end must beat the centre."""
WORTH_A_TURN = 1e-3
"""The share of the objective that a turn must save, for another to follow."""


@dataclass(frozen=True)
class Found:
    end: Iterate
    solution: Solution


class Valleys:
    def __init__(self, settings: SearchSettings, context: Context) -> None:
        self.settings, self.context = settings, context
        self.found: list[Found] = []
        """The ends of exact searches, best first."""
        self.steps = 0
        self._plain = context.plain()
        self._searched: list[Iterate] = []
        self._centres: list[Iterate] = []

    @property
    def best(self) -> Found:
        return self.found[0]

    def search(self, start: Iterate, most_steps: int, keeps_valley: bool = True) -> None:
        search = Search(self.settings, self.context, start, self._premium(start) / AIM if keeps_valley else 0)
        solution = search.run(min(most_steps, self.settings.max_iterations))
        self.steps += solution.iterations
        self.found = sorted([*self.found, Found(search.best, solution)], key=lambda found: found.end.standing)

    def climbed(self, start: Iterate, climb: Climb | None = None) -> Iterate:
        climb = climb or self._climb(start)
        end, steps = climb.run(start, self.settings.radius)
        self.steps += steps
        return end

    def explore(self, most_steps: float, spare_turns: int) -> None:
        """Each better answer has a turn as the centre. While none meets the limit, so do `spare_turns` others."""
        while self.steps < most_steps - 2 * FINALIST_STEPS and not self._is_enough(before := self.best.end):
            start = next((found.end for found in self.found if _is_new(found.end, self._centres)), None)
            spare_turns -= start is not before
            if not start or (start is not before and (before.is_feasible or spare_turns < 0)):
                break
            self._take_turn(start, most_steps)
            saved = before.answer.objective - self.best.end.answer.objective
            if before.is_feasible and saved < WORTH_A_TURN * abs(before.answer.objective):
                break
        if self.best.solution.advice and not self._is_enough(self.best.end):
            self.search(self.found.pop(0).end, max(int(most_steps - self.steps), FINALIST_STEPS))

    def _take_turn(self, start: Iterate, most_steps: float) -> None:
        ends = self._wander(start, most_steps - FINALIST_STEPS)
        for end in islice((end for end in ends if _is_new(end, self._searched)), FINALISTS):
            self._searched.append(end)
            self.search(end, FINALIST_STEPS)
            if self.steps >= most_steps or self._is_enough(self.best.end):
                break
        if (end := min(ends, key=lambda end: end.standing)).standing < self.best.end.standing:
            self.search(end, FINALIST_STEPS)

    def _wander(self, start: Iterate, most_steps: float) -> list[Iterate]:
        """The ends of all climbs, best first."""
        climb, is_first = self._climb(self.best.end), not self._centres
        self._centres.append(start)
        centre = self.climbed(start, climb)
        starts = self._read(chain([self._plain] * is_first, pushes(self.context, centre.reading, climb.lift)))
        ends = [centre]
        while self.steps < most_steps and not self._is_enough(ends[-1]) and (pushed := next(starts, None)):
            ends.append(end := self.climbed(pushed, climb))
            gain = climb.merit(centre) - climb.merit(end)
            if gain > BETTER_CENTRE * climb.price * climb.misses(end.reading) and _is_new(end, [centre]):
                centre, starts = end, self._read(pushes(self.context, end.reading, climb.lift))
        self._centres.append(centre)
        return sorted(ends, key=lambda end: (not self._is_enough(end), climb.merit(end)))

    def _climb(self, best: Iterate) -> Climb:
        climb = Climb(self.context, self.settings.modes, AIM - best.violation, DAMPING_ALONE)
        if not best.is_feasible:
            return climb
        # The plain optimum may have no modes, or ones so bad that they say nothing of the price here.
        at_plain = min([100 * AIM**2, *(climb.misses(plain.reading) for plain in self._read([self._plain]))])
        price = TIES * self._premium(best) / max(at_plain - climb.misses(best.reading), AIM**2)
        return replace(climb, price=min(price, DAMPING_ALONE))

    def _read(self, answers: Iterable[Answer]) -> Iterator[Iterate]:
        """Those that have modes."""
        for answer in answers:
            with suppress(NumericalError):
                yield Iterate(answer, self.context.monitor.read(answer.z, self.settings.modes))

    def _is_enough(self, iterate: Iterate) -> bool:
        return iterate.is_feasible and self.context.seeks == "damping"

    def _premium(self, iterate: Iterate) -> float:
        return max(iterate.answer.objective - self._plain.objective, 0)


def _is_new(iterate: Iterate, others: list[Iterate]) -> bool:
    return not any(share_a_valley(iterate.reading, other.reading) for other in others)
