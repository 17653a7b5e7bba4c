"""Finds one watch's near-critical modes and their gradients. This is the job that evaluators run."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.conditions.condition import Condition, Response
from solvers.dynamics.dae import Held
from solvers.errors import NumericalError
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.stability.assessment import NEAR_LIMIT
from solvers.stability.criterion import SLOW, Criterion
from solvers.stability.eigen import (
    STATES_PER_VECTOR,
    Eigenpairs,
    Estimates,
    StateMatrix,
    joined,
    refine_each,
    same_mode,
)
from solvers.stability.impasse import has_crossed
from solvers.stability.pencil import Pencil, Site
from solvers.stability.sensitivity import gradients
from solvers.stability.spectrum import candidates, is_sparse, pairs_near
from solvers.support.arrays import Complexes, Floats, Ints

IDLE_SLOW_MODES = 2
FOLLOWED_RESIDUAL = 1e-7
"""An eigenvalue's error is about its square."""
DISPENSABLE = 0.01
"""A followed mode this far (1/s) inside its limit may be lost without a look at the whole spectrum."""


@dataclass(frozen=True)
class Probe:
    condition: Condition
    x: Floats
    """The operating state that it follows from."""
    criterion: Criterion
    count: int
    """How many modes are wanted."""
    nearby: Eigenpairs | None = None
    """The modes of a nearby point, to follow. Without them the whole spectrum is computed."""
    keep_vectors: bool = True
    eigensolver: str = "auto"
    held: Held = frozenset()
    lets_go: bool = False
    """Whether those are held only where they are near their limits, as in verification."""

    def locate(self, case: Case) -> tuple[Site, Response]:
        site, response = self.condition.reach(case, self.x)
        if self.held and self.lets_go:
            near = site.model(case).dae.resting_at_limits(site.x, NEAR_LIMIT)
            return replace(site, held=self.held & near), response
        return replace(site, held=self.held), response


@dataclass(frozen=True)
class CriticalModes:
    """Most critical first."""

    values: Complexes
    gradients: Complexes
    """By the probe's point."""
    pairs: Eigenpairs | None
    whole: bool
    """Whether they were chosen from the whole spectrum."""
    own_slopes: Complexes
    """By each unit's P and then Q, with all voltages held."""


def critical_modes(case: Case, probe: Probe, evaluator: Evaluator | None = None) -> CriticalModes | None:
    """None if the point has no linear model that can be trusted."""
    try:
        site, response = probe.locate(case)
        pencil = site.pencil(case)
        if probe.keep_vectors and has_crossed(case, site):
            return None
        followed = _follow(pencil, probe, probe.nearby) if probe.nearby else None
        pairs = followed or _from_all(case, site, probe, evaluator or InProcess())
        slopes = np.nan_to_num(gradients(pencil, pairs), posinf=0, neginf=0)
        by_probe, by_outputs = response.backward(slopes), slopes[:, : 2 * len(case.generators)]
        found = CriticalModes(pairs.values, by_probe, pairs, followed is None, by_outputs)
    except NumericalError:
        return None
    return found if probe.keep_vectors else replace(found, pairs=None)


def _from_all(case: Case, site: Site, probe: Probe, evaluator: Evaluator) -> Eigenpairs:
    pencil = site.pencil(case)
    if is_sparse(probe.eigensolver, pencil.model.n_states):
        values = candidates(case, site, probe.criterion, evaluator)
        return pairs_near(case, site, values[_most_critical(values, probe)], evaluator)
    few = probe.eigensolver != "dense" and probe.count * STATES_PER_VECTOR < pencil.model.n_states
    return StateMatrix(pencil).decompose(lambda values: _most_critical(values, probe), few)[1]


def _most_critical(values: Complexes, probe: Probe) -> Ints:
    """Modes that may grow are all taken, since their bounds go by rank."""
    criterion = probe.criterion
    excess = criterion.excess(values)
    growing = (values.real > 0) & ~criterion.in_band(values)
    order = np.argsort(-np.where(growing, np.maximum(excess, 0), excess), kind="stable")
    if criterion.abscissa is None or criterion.band:
        # Slow modes crowd their limit without threatening it.
        slow = values.imag == 0 if criterion.decay is None else (values.imag <= SLOW) | ~criterion.in_band(values)
        idle = (slow & ~growing & (excess < 0))[order]
        order = order[~(idle & (np.cumsum(idle) > IDLE_SLOW_MODES))]
    return order[: probe.count + growing.sum()]


def _follow(pencil: Pencil, probe: Probe, nearby: Eigenpairs) -> Eigenpairs | None:
    """Refine the estimates that could be among the most critical. None calls for the whole spectrum."""
    model, nonzeros, criterion = pencil.model, pencil.jacobian.data, probe.criterion
    try:
        estimates = Estimates(model, nonzeros[None], nearby)
    except NumericalError:
        return None
    upper = np.flatnonzero(estimates.values[0].imag >= 0)
    guesses = estimates.at(0 * upper, upper)
    guessed = criterion.excess(guesses.values)
    waiting, error = np.argsort(-guessed, kind="stable").tolist(), 0.0
    found: list[Eigenpairs] = []
    excesses: list[float] = []
    while waiting and (len(found) < probe.count or guessed[waiting[0]] + 2 * error >= sorted(excesses)[-probe.count]):
        lacking = max(probe.count - len(found), 1)
        some, waiting = waiting[:lacking], waiting[lacking:]
        refined, converged = refine_each(model, nonzeros, guesses.at(some), FOLLOWED_RESIDUAL)
        for j, k in enumerate(some):
            pair = refined.at([j])
            if converged[j] and not any(same_mode(pair, other, model.n_states) for other in found):
                found.append(pair)
                excesses.append(float(criterion.excess(pair.values)[0]))
                error = max(error, abs(excesses[-1] - guessed[k]))
            elif not found or guessed[k] > min(max(excesses), 0) - DISPENSABLE:
                return None
    return joined([found[k] for k in np.argsort(-np.array(excesses), kind="stable")[: probe.count]])
