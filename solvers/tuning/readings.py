"""The critical modes of one linear model under a design, and how its settings move them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import StateName, Trial
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.requirements.damped import Damped
from solvers.stability.criterion import SLOW, Criterion
from solvers.stability.eigen import STATES_PER_VECTOR, Eigenpairs, StateMatrix, refine_each
from solvers.stability.levers import Levers
from solvers.stability.pencil import Site
from solvers.stability.ports import speeds
from solvers.stability.spectrum import candidates, is_sparse, pairs_near
from solvers.stability.state_space import StateSpace
from solvers.support.arrays import Complexes, Floats, Ints

CRITICAL = 8
NUDGE = 1e-7
NEAR = 0.15
"""A sparse model's modes are followed for as long as they are this near to their limit, in 1/s."""
Guess = tuple[complex, StateName]
"""About where a mode is, and a state that takes part in it."""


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
    expected: list[Guess] | None = None
    """A sparse model follows these and the tuned units' own modes, and searches for no others."""


@dataclass(frozen=True)
class Reading:
    values: Complexes
    excess: Floats
    slopes: Complexes
    """Of each value, by each of the design's moves."""
    weights: Complexes
    """A mode's excess changes by Re(weight·change)."""
    leaders: list[StateName]
    """The state that takes the largest part in each mode."""

    @property
    def passes(self) -> bool:
        return bool(self.excess.max() <= 0)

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
            pairs = _followed(case, site, request)
        else:
            pairs = StateMatrix(pencil).decompose(critical, pencil.model.n_states > CRITICAL * STATES_PER_VECTOR)[1]
        levers, units = Levers(pencil, pairs), {k for (k, _, _), _ in trial}
    except NumericalError:
        return None
    values, each = pairs.values, (levers.slopes(mode, units) for mode in range(len(pairs.values)))
    slopes = np.array([[found[parameter] * value for parameter, value in trial] for found in each], dtype=complex)
    states = pencil.model.dae.states
    leaders = [states[j] for j in abs(levers.right * levers.left)[: len(states)].argmax(axis=0)]
    return Reading(values, criterion.excess(values), slopes, _weights(criterion, values), leaders)


def _followed(case: Case, site: Site, request: Request) -> Eigenpairs:
    criterion, pencil = request.view.requirement.criterion, site.pencil(case)
    if request.expected is None:
        values = candidates(case, site, criterion, InProcess())
        order = np.argsort(-criterion.excess(values), kind="stable")
        return pairs_near(case, site, values[order[: 2 * CRITICAL]], InProcess())
    guesses, space, states = list(request.expected), StateSpace(pencil), pencil.model.dae.states
    for k in {k for (k, _, _), _ in request.trial}:
        own, speed = space.modes_of(np.array([k])), states[speeds(pencil)[k]]
        near = own[(own.imag > SLOW) & (criterion.excess(own) > -2 * NEAR)]
        guesses += [(value, speed) for value in near if not any(abs(value - v) < 1 and s == speed for v, s in guesses)]
    # In a crowd of modes, a start at one state finds the mode in which that takes part.
    place = {states[j]: row for row, j in enumerate(pencil.model.kept[: pencil.model.n_states])}
    starts = 1e-6 * np.random.default_rng(0).normal(size=(pencil.model.size, len(guesses))).astype(complex)
    for column, (_, state) in enumerate(guesses):
        starts[place.get(state, []), column] = 1
    wanted = Eigenpairs(np.array([value for value, _ in guesses]), starts, starts)
    found, converged = refine_each(pencil.model, pencil.jacobian.data, wanted)
    if not converged.any():
        raise NumericalError("inverse iteration did not converge")
    kept = np.flatnonzero(converged)[np.unique(found.values[converged].round(6), return_index=True)[1]]
    excess = criterion.excess(found.values[kept])
    return found.at(kept[excess >= min(-NEAR, excess.max())].tolist())


def _weights(criterion: Criterion, values: Complexes) -> Complexes:
    with np.errstate(invalid="ignore"):
        by_real, by_imag = (criterion.excess(values + NUDGE * way) - criterion.excess(values) for way in (1, 1j))
    return np.asarray((np.nan_to_num(by_real) - 1j * np.nan_to_num(by_imag)) / NUDGE)
