"""A quick look at each outage, in the span of the base state's modes and of the units that it moves most."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.dynamics.dae import Dae, Held
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.security.checks import OutageCheck, Strike, check_states
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import SLOW, Criterion
from solvers.stability.eigen import StateMatrix
from solvers.stability.impasse import has_crossed
from solvers.stability.modes import Mode, in_own_states
from solvers.stability.pencil import Pencil, Site
from solvers.stability.spectrum import is_sparse, modes_within, pairs_near
from solvers.stability.state_space import StateSpace, owners, upper
from solvers.support.arrays import Complexes, Floats, Ints

BASE_MODES, BASE_SLOW_MODES = 24, 4
DEPTH = 0.15
"""The base modes are sought this far (1/s) inside the limits."""
LOCAL_UNITS, UNMOVED = 4, 2e-3
"""The units whose equations change most are looked at alone, unless they change by less than this share."""
LEAST_DOUBT, LOCAL_DOUBT = 2e-4, 0.15
"""In 1/s: how far any estimate may be off, and one of those units' own modes."""


@dataclass(frozen=True)
class Basis:
    """The base state's most critical modes, in one of its linear models."""

    site: Site
    values: Complexes
    right: Floats
    left: Floats
    """Real columns that span the modes, in the units' own states."""
    gap: float
    """No other oscillation is nearer to the limits."""


@dataclass(frozen=True)
class Glance:
    strike: Strike
    bases: tuple[Basis, ...]


def bases_at(case: Case, x: Floats, inquiry: Inquiry, evaluator: Evaluator) -> tuple[Basis, ...]:
    held = Site(None, x).pencil(case).model.dae.resting_at_limits(x)
    return tuple(_basis(case, Site(None, x, each), inquiry, evaluator) for each in dict.fromkeys([frozenset(), held]))


def _basis(case: Case, site: Site, inquiry: Inquiry, evaluator: Evaluator) -> Basis:
    pencil, criterion = site.pencil(case), inquiry.criterion

    def ranks(values: Complexes) -> tuple[Ints, Ints]:
        order = np.argsort(-criterion.excess(values), kind="stable")
        return order[values.imag[order] > SLOW], order[values.imag[order] <= SLOW]

    def chosen(values: Complexes) -> Ints:
        fast, slow = ranks(values)
        return np.concatenate([fast[:BASE_MODES], slow[:BASE_SLOW_MODES]])

    if is_sparse(inquiry.eigensolver, pencil.model.n_states):
        values, gap = modes_within(case, site, criterion, DEPTH, evaluator), DEPTH
        pairs = pairs_near(case, site, values[chosen(values)], evaluator)
    else:
        (values, pairs), gap = StateMatrix(pencil).decompose(chosen), np.inf
    gap = min(gap, -criterion.excess(values)[ranks(values)[0][BASE_MODES:]].max(initial=-np.inf))
    right, left = (np.hstack([v.real, v.imag[:, pairs.values.imag > 0]]) for v in in_own_states(pencil, pairs))
    return Basis(site, pairs.values, right, left, float(gap))


@lru_cache(maxsize=2)
def _base_operator(case: Case, x: bytes, held: Held) -> tuple[StateSpace, Floats, Floats]:
    """With some random vectors, and what it makes of them."""
    operator = StateSpace(Pencil.at(case, None, np.frombuffer(x), held))
    probes = np.random.default_rng(0).normal(size=(len(operator.dae.states), 3))
    return operator, probes, operator.times(probes)


@lru_cache(maxsize=8)
def _carried(before: Dae, after: Dae) -> Ints:
    """Where each state stood before, or -1 if it is new."""
    place = {state: k for k, state in enumerate(before.states)}
    return np.array([place.get(state, -1) for state in after.states])


def estimate_outage(case: Case, glance: Glance) -> OutageCheck:
    """Its `doubt` is infinite where only a whole check can tell."""
    return check_states(case, glance.strike, lambda condition, site: _estimate(case, site, glance))


def _estimate(case: Case, site: Site, glance: Glance) -> OutageCheck:
    criterion = glance.strike.inquiry.criterion
    unknown = OutageCheck(glance.strike.outage, checked="estimate", doubt=np.inf)
    try:
        held = site.held | site.pencil(case).model.dae.resting_at_limits(site.x)
        if has_crossed(case, site):
            return unknown
        views: dict[Held, Basis] = {held: glance.bases[-1], site.held: glance.bases[0]}
        found = [_moved(case, replace(site, held=each), basis, criterion) for each, basis in views.items()]
    except (NumericalError, np.linalg.LinAlgError):
        return unknown
    values = np.concatenate([each for each, _ in found])
    excess = criterion.excess(values)
    swinging = np.where(criterion.in_band(values) & (values.imag > SLOW), 0, np.where(excess > 0, 0, -1e3))
    worst, (abscissa, damping) = np.argmax(excess + swinging), criterion.figures(values)
    return replace(
        unknown,
        abscissa=abscissa,
        min_damping=damping,
        mode=Mode(complex(values[worst])),
        excess=float(excess[worst]),
        doubt=max(risk for _, risk in found) - float(excess[worst]),
    )


def _moved(case: Case, site: Site, basis: Basis, criterion: Criterion) -> tuple[Complexes, float]:
    """Where the base modes go, and the largest excess that they or any other mode may then have."""
    before, probes, answers = _base_operator(case, basis.site.x.tobytes(), basis.site.held)
    after = StateSpace(site.pencil(case))
    places = _carried(before.dae, after.dae)
    right, left, probes, answers = (
        v[places] * (places >= 0)[:, None] for v in (basis.right, basis.left, probes, answers)
    )
    values = upper(np.linalg.eigvals(np.linalg.solve(left.T @ right, left.T @ after.times(right))))
    excess, drift, shift = _compare(values, basis.values, criterion)
    # The projection is right to first order, so its error is a part of the distance that it finds.
    risks = [excess + drift + shift / 4 + LEAST_DOUBT, 2 * drift * (values.imag > SLOW) - basis.gap]

    change = np.linalg.norm(after.times(probes) - answers, axis=1) / (np.linalg.norm(answers, axis=1) + 1)
    change[owners(after.dae) < 0] = 0
    moved = np.argsort(-change, kind="stable")[: np.count_nonzero(change > UNMOVED)]
    if len(units := np.array(list(dict.fromkeys(owners(after.dae)[moved]))[:LOCAL_UNITS])):
        local = after.modes_of(units)
        excess, drift, shift = _compare(local, before.modes_of(units), criterion)
        # Before the outage, a mode that is not among the base modes was at least the gap inside.
        swinging = np.minimum(excess + LOCAL_DOUBT, 2 * drift + shift / 10 - basis.gap)
        risks.append(np.where(local.imag > SLOW, swinging, np.minimum(excess + drift, drift - LEAST_DOUBT)))
    return values, float(np.concatenate(risks).max())


def _compare(values: Complexes, earlier: Complexes, criterion: Criterion) -> tuple[Floats, Floats, Floats]:
    """Each mode's excess, by how much that differs from the nearest earlier mode's, and how far it lies from it."""
    nearest = abs(values[:, None] - earlier).argmin(axis=1)
    excess = criterion.excess(values)
    return excess, abs(excess - criterion.excess(earlier)[nearest]), abs(values - earlier[nearest])
