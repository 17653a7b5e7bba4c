"""What follows a first answer that falls short or lies far away: the search for more damping, and for less cost."""

import math
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solvers.answers.attempt import Attempt
from solvers.answers.diagnosis import limiting_mode
from solvers.answers.verify import worst_figures
from solvers.errors import NumericalError
from solvers.optimisation.demands import Gauge
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.method import Solution
from solvers.optimisation.monitor import FEASIBLE
from solvers.running.examiner import Examiner
from solvers.running.loop import Round
from solvers.running.rounds import Rounds
from solvers.stability.criterion import TOLERANCE
from solvers.stability.modes import MOST_VIOLATED
from solvers.support.arrays import Floats

FIRST_STEP = 0.12
"""By which the limits are tightened, in 1/s: two points of damping. Each step that is met doubles it."""
MOST_STEPS, MOST_TAKEN_OVER = 12, 10
WIDEST_EASE = 1.0
"""Beyond no damping at all. A mode that grows without swinging misses by far more, and tells nothing of the rest."""
FAR, CROWD = 0.5, 3
"""There may be other valleys if a unit has moved by this share of its size, or so many modes of one state bind."""
MOST_DAMPED = "no dispatch that it found has more damping than this one"
APERIODIC = 0.99
"""A damping that leaves nothing to gain."""
Excused = dict[Hashable, Floats]


@dataclass
class Further:
    rounds: Rounds
    examiner: Examiner
    effort: float = 1.0
    """What is left for other valleys, as a share of the method's allowance."""
    _has_stepped: bool = False

    def more_damped(self, attempt: Attempt) -> Attempt:
        """One that meets the limits or, failing that, the one that comes nearest. A secure attempt is left as it is."""
        excused = _stateless(attempt)
        if attempt.faults or attempt.pinned or not _lacks_damping(attempt, excused):
            return attempt
        limits = self.examiner.criterion, self.examiner.checker.inquiry.criterion
        widest = max(each.ease_to(0) for each in limits) + WIDEST_EASE
        ends = self._by_steps(attempt.solution.z, min(_excess(attempt), widest), 0, excused)
        best = min((self._judged(self.examiner, end, attempt, excused) for _, end in ends), key=_standing)
        if _lacks_damping(best, excused):
            if _damping(best) < 0 and attempt.keeps_limits and not _passing(attempt) <= _passing(best):
                return attempt  # a mode that grows more slowly is not worth a state that was secure
            best = replace(best, solution=Solution(best.solution.z, "infeasible", 0, MOST_DAMPED), is_most_damped=True)
        return best if _standing(best) < _standing(attempt, 2 * math.pi * TOLERANCE) else attempt

    def most_damped(self, attempt: Attempt) -> Attempt:
        """Beyond the limit that a secure attempt meets. It is judged by the limit that it reaches."""
        if (damping := _damping(attempt)) > APERIODIC:
            return attempt
        ease, least = map(self.examiner.criterion.ease_to, (damping, APERIODIC))
        examiner, end = self._by_steps(attempt.solution.z, ease, least, {})[0]
        found = self._judged(examiner, end, attempt, {})
        return found if found.is_secure and _damping(found) > damping else attempt

    def _by_steps(self, z: Floats, ease: float, least: float, excused: Excused) -> list[tuple[Examiner, Solution]]:
        """The last answer that met its limits, and the last of all if that is another.

        The limits tighten from an `ease` that `z` meets, down to the `least`. A step that fails is eased to its end.
        """
        self._has_stepped = True
        step, has_failed, met = FIRST_STEP, False, []
        ease = max(ease - step, least)
        for _ in range(MOST_STEPS):
            examiner = self.examiner.eased(ease)
            last = self._meet(examiner, z, excused, "damping")
            z, ends = last.solution.z, [(examiner, last.solution)]
            if last.is_met and (has_failed or ease == least):
                return ends
            if last.is_met:
                met, step = ends, 2 * step
                ease = max(ease - step, least)
            elif (shortfall := self._shortfall(last.solution)) > FEASIBLE:
                ease, has_failed = ease + shortfall + 10 * FEASIBLE, True
            else:
                break
        return ends if last.is_met else met + ends

    def cheaper(self, attempt: Attempt) -> Attempt:
        """From another valley, if there may be one. An answer that the steps left unfinished is searched to its end."""
        problem, z = attempt.problem, attempt.solution.z
        if not self._may_have_rivals(attempt):
            self.effort = 0
        explores = self.effort > 0 and self.rounds.method.affords_valleys(problem)
        if not explores and not (self._has_stepped and attempt.solution.multipliers is None):
            return attempt
        last = self._meet(self.examiner, z, {}, "savings")
        if not last.is_met or problem.evaluate(last.solution.z)[0] >= problem.evaluate(z)[0]:
            return attempt
        found = self._judged(self.examiner, last.solution, attempt, {})
        return found if found.is_secure else attempt

    def _may_have_rivals(self, attempt: Attempt) -> bool:
        problem, solution, context = attempt.problem, attempt.solution, self.rounds.context
        plain, binding = context.plain().z, Counter(cut.watch for cut in solution.binding if not cut.is_fence)
        is_far = abs(solution.z - plain) > FAR * np.maximum(move_sizes(problem), abs(plain))
        is_crowded = solution.multipliers is None or max(binding.values(), default=0) >= CROWD
        return context.is_dear(solution.z) and bool(is_crowded or is_far[problem.states[0].pg].any())

    def _meet(self, examiner: Examiner, start: Floats, excused: Excused, seeks: Literal["damping", "savings"]) -> Round:
        rounds, context = self.rounds, self.rounds.context
        loop = rounds.loop.insisting(examiner.posed(rounds.loop.problem), excused)
        context.keeps_valley, context.effort, context.seeks = True, self.effort, seeks
        last = loop.meet(examiner, start=start)
        rounds.loop.problem = self.examiner.posed(loop.problem)
        self.effort, context.effort, context.seeks = context.effort, 0, "answer"
        return last

    def _shortfall(self, solution: Solution) -> float:
        """Of the limits that can be eased, among the present demands. They take over what gauges miss."""
        own = sum(weight for cut, weight in solution.binding.items() if cut.is_stated)
        gauged = sum(weight for cut, weight in solution.binding.items() if isinstance(cut.pair, Gauge))
        factor = 1 + min(gauged / own, MOST_TAKEN_OVER) if own else 1
        with suppress(NumericalError):
            constraints = self.rounds.context.monitor.read(solution.z, MOST_VIOLATED).constraints
            return factor * max((cut.value for cut in constraints if cut.is_stated), default=0)
        return 0

    def _judged(self, examiner: Examiner, solution: Solution, earlier: Attempt, excused: Excused) -> Attempt:
        """With what the earlier attempt knows of each outage."""
        known = {check.outage: check for check in earlier.outages}
        found = examiner.with_outages(examiner.verified(examiner.posed(self.rounds.loop.problem), solution), excused)
        checks = [replace(check, before=known[check.outage].before) for check in found.outages]
        failed = [check for check in earlier.outages if not check.secure and earlier.is_sound and not found.is_secure]
        given_up = {check.outage: earlier.given_up.get(check.outage, check) for check in failed}
        return replace(found, outages=checks, given_up=given_up, intact_objective=earlier.intact_objective)


def _stateless(attempt: Attempt) -> Excused:
    """The outages that had no modes at any dispatch, so that no damping can be asked of them."""
    checks = [attempt.given_up.get(check.outage, check) for check in attempt.outages if check.excess == math.inf]
    return {check.outage: attempt.solution.z for check in checks if check.excess == math.inf}


def _lacks_damping(attempt: Attempt, excused: Excused) -> bool:
    is_short = any(not check.secure and check.outage not in excused for check in attempt.outages)
    return is_short or not (attempt.is_sound and attempt.keeps_limits)


def _passing(attempt: Attempt) -> set[str]:
    return {check.name for check in attempt.outages if check.secure} | ({""} if attempt.is_sound else set())


def _excess(attempt: Attempt) -> float:
    """That of the worst mode in any state that has modes."""
    limiting = limiting_mode(attempt.states, attempt.outages)
    return limiting.excess if limiting else math.inf


def _damping(attempt: Attempt) -> float:
    damping = worst_figures(attempt.states, attempt.outages)[1]
    return 1.0 if damping is None else damping


def _standing(attempt: Attempt, allowance: float = 0) -> tuple[bool, bool, int, bool, float]:
    """Less is better."""
    flaws = sum(bool(s.stability.flaw) for s in attempt.states) + sum(c.excess == math.inf for c in attempt.outages)
    return bool(attempt.faults), not attempt.keeps_limits, flaws, not attempt.is_secure, _excess(attempt) - allowance
