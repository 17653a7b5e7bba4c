"""A quick look at an outage: where the critical modes go, and whether any other mode has passed the limits.

The first tier has all of that from the state before the outage. The second factorises the state after it, wherever
the first is in doubt or does not apply.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.conditions.condition import Struck
from solvers.dynamics.dae import Held, controllers_of
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.security.basis import DEPTH, Basis, groundwork
from solvers.security.checks import OutageCheck, Strike, check_states
from solvers.security.nearby import lone_branch, nearby
from solvers.stability.assessment import Assessment, LinearView
from solvers.stability.contour import dips, entered, ratios, untrusted
from solvers.stability.criterion import Criterion
from solvers.stability.impasse import has_crossed
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.stability.ripples import Ripple
from solvers.stability.spectrum import pairs_near
from solvers.support.arrays import Complexes, Floats

LEAST_DOUBT = 2e-4
"""In 1/s: how far any estimate may be off, since its state is not exact."""
MOST_FOLLOWED, MOST_DIPS = 6, 2
RIVALRY, NEAR = 2.0, 0.03
"""Another mode is sought if it may be within so many times the worst one's distance from the limits, plus that."""
RESIDUAL = 1e-5
"""Of a mode that it finds, whose error is about the square of that."""


@dataclass(frozen=True)
class Glance:
    strike: Strike
    bases: tuple[Basis, ...]
    is_thorough: bool = True
    """Whether it goes on to the second tier."""


@dataclass(frozen=True)
class _Seen:
    """The modes of one linear model."""

    held: Held
    values: Complexes
    errors: Floats
    """How far each may lie from there."""


def estimate_outage(case: Case, glance: Glance) -> OutageCheck:
    """Its `doubt` is infinite where only a whole check can tell."""

    def judge(condition: Struck, site: Site) -> OutageCheck:
        with suppress(NumericalError, np.linalg.LinAlgError):
            return _estimate(case, condition, site, glance)
        return _unknown(condition)

    return check_states(case, glance.strike, judge, nearby(case, glance.strike.x).reach)


def _estimate(case: Case, condition: Struck, site: Site, glance: Glance) -> OutageCheck:
    criterion, bases, ripples = glance.strike.inquiry.criterion, glance.bases, dict[Held, Ripple]()
    views, first = _views(case, site), _unknown(condition)
    if (k := lone_branch(case, condition.outage)) is not None:
        ripples = {basis.site.held: known.ripples.of(k, site.x) for basis, known in groundwork(case, bases).items()}
        first = _judged(case, condition, criterion, [_Seen(held, r.values, r.errors) for held, r in ripples.items()])
        unsure = max(float(np.isnan(ripple.logs).mean()) for ripple in ripples.values())
        first = replace(first, unrest=first.doubt + DEPTH * unsure)
        # It must hold the same limiters: some of them can be worse than none and than all.
        if not (views == [*ripples] and all(map(_is_plain, ripples.values(), bases))):
            first = replace(first, reason="", doubt=math.inf)
    if glance.is_thorough and first.is_in_doubt:
        second = _judged(case, condition, criterion, [*_second_look(case, site, glance, ripples)])
        return replace(second, unrest=first.unrest)
    return first


def _unknown(condition: Struck) -> OutageCheck:
    return OutageCheck(condition.outage, checked="estimate", doubt=math.inf)


def _views(case: Case, site: Site) -> list[Held]:
    free = replace(site, held=frozenset()).model(case)
    return [*dict.fromkeys([site.held, site.held | free.dae.resting_at_limits(site.x)])]


def _is_plain(ripple: Ripple, basis: Basis) -> bool:
    """Whether it shows that no mode has passed the contour."""
    has_crossed = ripple.may_cross or basis.contour.count(ripple.values) != basis.contour.count(basis.values)
    return not (has_crossed or untrusted(basis.contour.points, ripple.logs).any() or entered(ripple.logs))


def _second_look(case: Case, site: Site, glance: Glance, ripples: dict[Held, Ripple]) -> Iterator[_Seen]:
    """Raises NumericalError unless the modes that it finds beyond the contour are as many as it counts there."""
    criterion = glance.strike.inquiry.criterion
    if has_crossed(case, site):
        raise NumericalError("it may lie beyond the singularity of the network equations")
    for held in _views(case, site):
        view, basis = replace(site, held=held), min(glance.bases, key=lambda basis: len(basis.site.held ^ held))
        contour, ripple = basis.contour, ripples.get(held) or _nothing_known(basis)
        before = groundwork(case, glance.bases)[basis].log_determinant
        points, logs = ratios(contour, before, view.pencil(case), ripple.logs)
        is_rough = (contour.region.depth(ripple.values) + ripple.errors > 0) & (ripple.errors > LEAST_DOUBT)
        others = dips(points, logs)
        others = others[criterion.excess(others) > -RIVALRY * abs(criterion.excess(ripple.values).max()) - NEAR]
        exact = np.zeros(0, dtype=complex)
        with suppress(NumericalError):
            exact = pairs_near(
                case, view, np.r_[ripple.values[is_rough], others[:MOST_DIPS]], InProcess(), RESIDUAL
            ).values
        values = np.r_[exact, ripple.values[~is_rough]]
        if not len(values) or contour.count(values) != contour.count(basis.values) + entered(logs):
            raise NumericalError("a mode has passed the contour, and was not found")
        yield _Seen(held, values, np.r_[np.zeros(len(exact)), ripple.errors[~is_rough]])


def _nothing_known(basis: Basis) -> Ripple:
    values = basis.values[: MOST_FOLLOWED + np.count_nonzero(basis.contour.region.depth(basis.values) > 0)]
    return Ripple(basis.contour.points * np.nan, values, np.full(len(values), np.inf), may_cross=True)


def _judged(case: Case, condition: Struck, criterion: Criterion, seen: list[_Seen]) -> OutageCheck:
    views = [
        LinearView([*map(Mode, each.values.tolist())], each.held, controllers_of(case, each.held)) for each in seen
    ]
    check = OutageCheck.of(condition, Assessment(criterion, tuple(views)))
    highest = max(float((criterion.excess(each.values + each.errors)).max()) for each in seen)
    fails = any(criterion.violated(each.values - each.errors - LEAST_DOUBT).any() for each in seen)
    return replace(check, reason=check.reason * fails, checked="estimate", doubt=highest - check.excess + LEAST_DOUBT)
