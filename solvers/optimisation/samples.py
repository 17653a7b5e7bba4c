"""One watch's worst mode at many points near a known one. Followed together, they share the cost of each array call."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.optimisation.probe import CriticalModes, Probe, critical_modes
from solvers.stability.criterion import Criterion
from solvers.stability.eigen import Eigenpairs, Estimates, refine_each
from solvers.stability.pencil import LinearModel
from solvers.stability.sensitivity import entry_weights
from solvers.support.arrays import Complexes, Floats, refilled

RESIDUAL = 1e-5
"""Enough for a sampled gradient."""
SPREAD = 2
"""Times its first-order move: how far a mode may have gone."""


@dataclass(frozen=True)
class Samples:
    probe: Probe
    points: list[Floats]
    """Each takes the place of the probe's own."""


def worst_modes(case: Case, samples: Samples) -> list[CriticalModes | None]:
    """A point whose mode is lost on the way is looked at by itself."""
    probes, found = [replace(samples.probe, x=x) for x in samples.points], {}
    # The bounds of modes that may grow go by their rank.
    one_by_one = len(probes) == 1 or samples.probe.criterion.growing
    if (nearby := samples.probe.nearby) and not one_by_one:
        with suppress(NumericalError):
            found = _together(case, probes, nearby)
    return [found.get(k) or critical_modes(case, probe) for k, probe in enumerate(probes)]


def _together(case: Case, probes: list[Probe], nearby: Eigenpairs) -> dict[int, CriticalModes]:
    sites, responses = zip(*(probe.locate(case) for probe in probes))
    model, points = sites[0].model(case), np.array([site.x for site in sites])
    groups = model.dae.groups(sites[0].outage)
    entries = np.hstack([group.evaluate_each(group.element.entries, points) for group in groups])
    if not np.isfinite(entries).all():
        return {}
    nonzeros = np.ascontiguousarray((model.assembly @ entries.T).T) + model.constants
    pairs, followed = _follow_worst(model, nonzeros, nearby, probes[0].criterion)
    slopes = np.hstack([group.evaluate_each(group.element.slopes, points) for group in groups])
    weights, found = np.ascontiguousarray(entry_weights(model, pairs).T), {}
    for k in np.flatnonzero(followed).tolist():
        gradient = (refilled(model.slope_pattern, slopes[k]) @ weights[k].view(float).reshape(-1, 2)).view(complex).T
        if np.isfinite(gradient).all():
            by_probe = responses[k].backward(gradient)
            found[k] = CriticalModes(pairs.values[[k]], by_probe, None, False, gradient[:, : 2 * len(case.generators)])
    return found


def _follow_worst(
    model: LinearModel, nonzeros: Floats, nearby: Eigenpairs, criterion: Criterion
) -> tuple[Eigenpairs, np.ndarray]:
    """A pair for each row of `nonzeros`, and whether it was followed there without doubt."""
    estimates = Estimates(model, nonzeros, _contenders(model, nonzeros, nearby, criterion))
    guessed = np.where(estimates.values.imag >= 0, _excess(criterion, estimates.values), -np.inf)
    count = len(nonzeros)
    worst = Eigenpairs(np.zeros(count, dtype=complex), *np.zeros((2, model.size, count), dtype=complex))
    excess, error, followed = np.full(count, -np.inf), np.zeros(count), np.ones(count, dtype=bool)
    for places in np.argsort(-guessed, axis=1, kind="stable").T:
        guess = guessed[np.arange(count), places]
        if not len(rows := np.flatnonzero(followed & (guess + 2 * error > excess))):
            break
        pairs, converged = refine_each(model, nonzeros[rows], estimates.at(rows, places[rows]), RESIDUAL)
        # A mode that is found twice stands for another, which is missed.
        followed[rows] = converged & (abs(pairs.values - worst.values[rows]) > 1e-7)
        own = criterion.excess(pairs.values)
        error[rows] = np.maximum(error[rows], abs(own - guess[rows]))
        is_worse = own > excess[rows]
        rows = rows[is_worse]
        excess[rows], worst.values[rows] = own[is_worse], pairs.values[is_worse]
        worst.right[:, rows], worst.left[:, rows] = pairs.right[:, is_worse], pairs.left[:, is_worse]
    return worst, followed & (excess > -np.inf)


def _contenders(model: LinearModel, nonzeros: Floats, nearby: Eigenpairs, criterion: Criterion) -> Eigenpairs:
    """Those of the nearby modes that could become the worst, and those that could mix with them."""
    moved = nonzeros @ np.ascontiguousarray(nearby.left[model.rows] * nearby.right[model.columns]).view(float)
    reach = SPREAD * abs(moved.view(complex) - nearby.values).max(axis=0)
    could = criterion.excess(nearby.values + reach) >= _excess(criterion, moved.view(complex)).max(axis=1).min()
    near = abs(nearby.values[:, None] - nearby.values) <= reach[:, None] + reach
    return nearby.at(np.flatnonzero(near[could].any(axis=0)).tolist()) if could.any() else nearby


def _excess(criterion: Criterion, values: Complexes) -> Floats:
    return criterion.excess(values.ravel()).reshape(values.shape)
