"""The critical modes of one linear model under a design, and how its settings move them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Trial
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.requirements.damped import Damped
from solvers.stability.criterion import Criterion
from solvers.stability.eigen import STATES_PER_VECTOR, StateMatrix
from solvers.stability.levers import Levers
from solvers.stability.pencil import Site
from solvers.stability.spectrum import candidates, is_sparse, pairs_near
from solvers.support.arrays import Complexes, Floats, Ints

CRITICAL = 8
NUDGE = 1e-7


@dataclass(frozen=True)
class View:
    """A linear model that must meet a criterion."""

    dispatch: bytes
    condition: Condition
    requirement: Damped
    scale: float = 1.0
    """Of the gains that are tuned."""

    def site(self, case: Case, trial: Trial) -> Site:
        return replace(_reached(case, self.condition, self.dispatch), held=self.requirement.held, trial=trial)


@lru_cache(maxsize=128)
def _reached(case: Case, condition: Condition, dispatch: bytes) -> Site:
    """Stabilisers pass nothing on at rest, so their settings do not move it."""
    return condition.reach(case, np.frombuffer(dispatch).copy())[0]


@dataclass(frozen=True)
class Request:
    view: View
    trial: Trial
    eigensolver: str
    expected: Complexes | None = None
    """Where the critical modes should be. A sparse model follows those, and searches for no others."""


@dataclass(frozen=True)
class Reading:
    values: Complexes
    excess: Floats
    slopes: Complexes
    """Of each value, by each of the design's moves."""
    weights: Complexes
    """A mode's excess changes by Re(weight·change)."""
    passes: bool

    @property
    def gradients(self) -> Floats:
        return np.asarray((self.weights[:, None] * self.slopes).real)


def read(case: Case, request: Request) -> Reading | None:
    """None if there are no modes to go by."""
    criterion, trial = request.view.requirement.criterion, request.trial

    def critical(values: Complexes) -> Ints:
        return np.argsort(-criterion.excess(values), kind="stable")[:CRITICAL]

    try:
        site = request.view.site(case, trial)
        pencil = site.pencil(case)
        if is_sparse(request.eigensolver, pencil.model.n_states):
            values = candidates(case, site, criterion, InProcess()) if request.expected is None else request.expected
            pairs = pairs_near(case, site, values[critical(values)], InProcess())
        else:
            pairs = StateMatrix(pencil).decompose(critical, pencil.model.n_states > CRITICAL * STATES_PER_VECTOR)[1]
        levers, units = Levers(pencil, pairs), {k for (k, _, _), _ in trial}
    except NumericalError:
        return None
    values, each = pairs.values, (levers.slopes(mode, units) for mode in range(len(pairs.values)))
    slopes = np.array([[found[parameter] * value for parameter, value in trial] for found in each], dtype=complex)
    return Reading(
        values, criterion.excess(values), slopes, _weights(criterion, values), not criterion.violated(values).any()
    )


def _weights(criterion: Criterion, values: Complexes) -> Complexes:
    with np.errstate(invalid="ignore"):
        by_real, by_imag = (criterion.excess(values + NUDGE * way) - criterion.excess(values) for way in (1, 1j))
    return np.asarray((np.nan_to_num(by_real) - 1j * np.nan_to_num(by_imag)) / NUDGE)
