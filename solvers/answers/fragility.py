"""How far a dispatch's damping falls if the load is not quite what it was solved for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.answers.verify import CheckedState, worst_figures
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.grid.load_error import with_load_error
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck
from solvers.security.settings import STATES
from solvers.stability.eigen import StateMatrix
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.stability.spectrum import is_sparse, pairs_near
from solvers.support.arrays import Complexes

ERROR = 0.01
FRAGILE = 2 * math.pi * 0.0025
"""An excess of a quarter of a point of damping."""
MOST_OUTAGES, MOST_FOLLOWED = 3, 4


@dataclass(frozen=True)
class Fragility:
    fall: float | None = None
    """Of the least damping. None if there is no state at that load, or no modes were found."""
    warning: str = ""


def fragility(case: Case, states: list[CheckedState], outages: list[OutageCheck], checker: Checker) -> Fragility:
    """With load higher and lower, in the base state and after the worst outages. Sparse modes are only followed."""
    base, asked = states[0], states[0].stability.criterion
    if (now := worst_figures([base], outages)[1]) is None:
        return Fragility()
    weakest = sorted((m for m in base.modes if asked.in_band(np.asarray(m.value))), key=lambda mode: mode.damping)
    worst = [check for check in outages if check.mode and not check.outage.load_error][:MOST_OUTAGES]
    places = [(None, "flow", weakest[:MOST_FOLLOWED]), *((c.outage, c.state, [c.mode]) for c in worst if c.mode)]
    least, excess, words = now, FRAGILE, ""
    advice = "Set stability.load_error to keep the limit over a range of load"
    for (outage, state, modes), error in ((place, error) for place in places for error in (ERROR, -ERROR)):
        event = with_load_error(case, outage, error)
        try:
            site = STATES[state][0](event).reach(case, base.point.vector)[0]
        except NumericalError as cause:
            return Fragility(None, f"this dispatch is fragile: with {event.name} out, {cause}. {advice}" * bool(asked))
        criterion = checker.inquiry_of(event).criterion
        try:
            values = _modes(case, site, np.array([mode.value for mode in modes]), checker.inquiry.eigensolver)
        except NumericalError as cause:
            return Fragility(None, f"its fragility is not known: with {event.name} out, {cause}")
        damping = criterion.figures(values)[1]
        least = min(least, now if damping is None else damping)
        if criterion and (excesses := criterion.excess(values)).max() > excess:
            figure = f"it has a mode at {Mode(complex(values[excesses.argmax()]))}"
            if criterion.damping is not None and damping is not None and damping < criterion.damping:
                figure = f"its damping falls to {damping:z.2%}"
            excess, words = excesses.max(), f"this dispatch is fragile: with {event.name} out, {figure}. {advice}"
    return Fragility(now - least, words)


def _modes(case: Case, site: Site, near: Complexes, eigensolver: str) -> Complexes:
    model = site.pencil(case).model
    if is_sparse(eigensolver, model.n_states):
        return pairs_near(case, site, near, InProcess()).values
    views = dict.fromkeys([site.held, site.held | model.dae.resting_at_limits(site.x)])
    return np.concatenate([StateMatrix(replace(site, held=held).pencil(case)).values() for held in views])
