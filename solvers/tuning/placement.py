"""The fewest stabilisers that meet the brief: take up units one at a time, drop the needless, and then add margin."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

from threadpoolctl import threadpool_limits

from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.requirements.damped import Damped
from solvers.stability.pencil import count_states
from solvers.stability.spectrum import is_sparse
from solvers.support.progress import Step
from solvers.tuning.brief import Brief, misses
from solvers.tuning.descent import AT_OWN_GAINS, Descent, Standing
from solvers.tuning.design import Design, new_stabilisers
from solvers.tuning.readings import View
from solvers.tuning.sites import options

SCALES = (0.5, 2.0)
MOST_ROUNDS, NEW_VIEWS = 8, 6
WORTH_A_UNIT = 0.05
"""The share of the worst miss that taking up a unit must gain."""


@dataclass(frozen=True)
class Effort:
    sites: int
    """Of each kind, that are tried for each unit that is taken up."""
    steps_each: int
    steps: int


THOROUGH, BRISK = Effort(3, 40, 3000), Effort(1, 6, 120)
"""For a dense and for a sparse model."""


@dataclass(frozen=True)
class Placed:
    case: Case
    """The best that was found, even if it falls short."""
    next_site: int | None = None
    """The place of the generator that would have been tried next, had more stabilisers been allowed."""
    ran_out: bool = False
    """Whether the search used all its steps."""


def place_stabilisers(brief: Brief, evaluator: Evaluator, report: Callable[[Step], None]) -> Placed:
    with threadpool_limits(1):
        placement = _Placement(brief, evaluator, report)
        return Placed(placement.design().case(), placement.next_site, not placement.descent.steps_left)


class _Placement:
    def __init__(self, brief: Brief, evaluator: Evaluator, report: Callable[[Step], None]) -> None:
        self.brief, self.evaluator, self.report = brief, evaluator, report
        self.effort = BRISK if is_sparse(brief.eigensolver, count_states(brief.case)) else THOROUGH
        self.descent = Descent(brief.eigensolver, evaluator, report, self.effort.steps_each, self.effort.steps)
        self.next_site: int | None = None

    def design(self) -> Design:
        start = Standing(Design(self.brief.case), {})
        now = self.held_everywhere(start, lambda now: self.pruned(self.grown(now, self.brief.allowance.add)))
        if not (now.passes and now.design.moves and self.descent.steps_left):
            return now.design
        views = [replace(view, scale=scale) for view in now.readings for scale in (1, *SCALES)]
        if not (scaled := self.descent.standing(now.design, views)):
            return now.design
        robust = self.held_everywhere(self.with_margin(scaled), self.with_margin)
        return robust.design if robust.passes_as_set else now.design

    def held_everywhere(self, now: Standing, improve: Callable[[Standing], Standing]) -> Standing:
        """Improves it on the worst views of a whole check, until that finds no more which fail."""
        for rounds_left in reversed(range(MOST_ROUNDS)):
            has_margin = now.passes and any(view.scale != 1 for view in now.readings)
            failing = [view for scale in (1, *SCALES * has_margin) for view in self.failing(now.design, scale)]
            missed = [view for view in failing if view not in now.readings or now.readings[view].passes]
            views = list(dict.fromkeys([*now.readings, *missed]))
            if not missed or not (anew := self.descent.standing(now.design, views)):
                break
            if not (rounds_left and self.descent.steps_left):
                return anew
            if not (now := improve(anew)).passes_as_set:
                break
        return now

    def failing(self, design: Design, scale: float) -> list[View]:
        states = self.brief.survey(design.case(scale), self.evaluator, self.report, counted=False)
        found = sorted(((state, miss) for state in states for miss in misses(state)), key=lambda each: -each[1].excess)
        return [
            View(state.point.vector.tobytes(), miss.pair.condition, cast(Damped, miss.pair.requirement), scale)
            for state, miss in found[:NEW_VIEWS]
        ]

    def grown(self, now: Standing, most_added: int) -> Standing:
        """Existing stabilisers are taken up for as long as they help, before any is added."""
        now = self.descent.best_near(now)
        while not now.passes and self.descent.steps_left:
            (view, _, excess), (retuned, added) = now.worst, options(now, new_stabilisers(self.brief.criterion))
            worth = WORTH_A_UNIT * excess
            for kind in retuned * self.brief.allowance.existing, added * (len(now.design.added) < most_added):
                tried = [
                    self.best_of(option.design, now) for option in kind[: self.effort.sites] if option.reach > worth
                ]
                best = min(filter(None, tried), key=lambda each: (not each.passes, each.merit()), default=now)
                if best.passes or best.merit() < now.merit() - worth * (AT_OWN_GAINS if view.scale == 1 else 1):
                    now = best
                    break
            else:
                is_cut_short = added and added[0].reach > worth and len(now.design.added) >= most_added
                self.next_site = added[0].design.units[-1] if is_cut_short else None
                break
        return now

    def pruned(self, now: Standing) -> Standing:
        """A unit goes if the rest pass without it or, where they cannot with it either, do nearly as well."""
        bar = (1 + WORTH_A_UNIT) * now.worst[2] if not now.passes else -float("inf")
        units = now.design.units[: -1 if now.passes else None]
        units = [k for k in units if k in now.design.added or self.effort is THOROUGH]
        for k in sorted(units, key=lambda k: k not in now.design.added):
            if (rest := self.best_of(now.design.without(k), now)) and (rest.passes or rest.worst[2] < bar):
                now = rest
        return now

    def with_margin(self, now: Standing) -> Standing:
        """For its sake nothing is added, and more units are retuned only if that gives all of it."""
        now = self.descent.best_near(now)
        more = now if now.passes or self.effort is BRISK else self.grown(now, 0)
        return more if more.passes else now

    def best_of(self, design: Design, like: Standing) -> Standing | None:
        standing = self.descent.standing(design, list(like.readings), like)
        return standing and self.descent.best_near(standing)
