"""What estimates know of the state before the outages: its critical modes, and its determinant along their limits."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

import numpy as np

from solvers.dynamics.dae import settling_dae
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.stability.assessment import Inquiry
from solvers.stability.contour import Contour, contour_of
from solvers.stability.criterion import SLOW, Criterion
from solvers.stability.eigen import StateMatrix
from solvers.stability.pencil import Pencil, Site
from solvers.stability.ripples import Ripples
from solvers.stability.spectrum import is_sparse, modes_within, pairs_near
from solvers.support.arrays import Complexes, Floats

SWINGING_MODES, SLOW_MODES = 16, 2
DEPTH = 0.1
"""The modes are sought this far (1/s) inside the limits."""
CLEARANCE, TIGHTENINGS = 0.01, 4


@dataclass(frozen=True)
class Basis:
    """Of one linear model. It is small, and each process works out the rest for itself."""

    site: Site = field(compare=False)
    values: Complexes = field(compare=False)
    """All in the contour's region, and the most critical of the others. Worst first."""
    contour: Contour = field(compare=False)
    digest: bytes


def bases_at(case: Case, x: Floats, settles: bool, inquiry: Inquiry, evaluator: Evaluator) -> tuple[Basis, ...]:
    """With every controller free and then, if any rests at a limit, with those held."""
    x = np.pad(x, (0, settling_dae(case, ()).size + 1)) if settles else x
    held = Site(None, x).model(case).dae.resting_at_limits(x)
    return tuple(_basis(case, Site(None, x, each), inquiry, evaluator) for each in dict.fromkeys([frozenset(), held]))


def _basis(case: Case, site: Site, inquiry: Inquiry, evaluator: Evaluator) -> Basis:
    pencil, criterion = site.pencil(case), inquiry.criterion
    if is_sparse(inquiry.eigensolver, pencil.model.n_states):
        values = modes_within(case, site, criterion, DEPTH, evaluator)
    else:
        values = StateMatrix(pencil).values()
    if not len(values := values[np.argsort(-criterion.excess(values), kind="stable")]):
        raise NumericalError("no mode was found")
    contour = contour_of(case, site, _clear_of(values, criterion), evaluator)
    swings = values.imag > SLOW
    kept = np.where(swings, np.cumsum(swings) <= SWINGING_MODES, np.cumsum(~swings) <= SLOW_MODES)
    kept[np.argmax(np.where(criterion.in_band(values), values.real, -np.inf))] = True
    values = values[kept | (contour.region.depth(values) > 0)]
    parts = site.x, values, contour.points, np.array(repr(sorted(site.held)))
    return Basis(site, values, contour, hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest())


def _clear_of(values: Complexes, criterion: Criterion) -> Criterion:
    """With limits a little tighter if a mode binds, since the least move of that would pass a contour along them."""
    options = [criterion.eased(-k * CLEARANCE) for k in range(TIGHTENINGS)]
    swinging = values[criterion.in_band(values) & (values.imag > SLOW)]
    return max(options, key=lambda each: abs(each.excess(swinging)).min(initial=CLEARANCE / 2))


class Groundwork:
    """What a process works out from a basis, when it is first needed."""

    def __init__(self, case: Case, basis: Basis) -> None:
        self._case, self._basis = case, basis

    @cached_property
    def _pencil(self) -> Pencil:
        return self._basis.site.pencil(self._case)

    @cached_property
    def log_determinant(self) -> Callable[[complex], complex]:
        return cache(self._pencil.log_determinant)

    @cached_property
    def ripples(self) -> Ripples:
        basis = self._basis
        pairs = pairs_near(self._case, basis.site, basis.values, InProcess())
        return Ripples(basis.site, self._pencil, basis.contour.points, pairs)


@lru_cache(maxsize=1)
def groundwork(case: Case, bases: tuple[Basis, ...]) -> dict[Basis, Groundwork]:
    """Of one dispatch, so that the last one's is freed before the next is made."""
    return {basis: Groundwork(case, basis) for basis in bases}
