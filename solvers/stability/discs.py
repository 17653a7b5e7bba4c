"""The modes nearest to a point, and a radius within which there is no other, by Arnoldi's method on (A − s)⁻¹."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.stability.pencil import Site
from solvers.stability.region import Region
from solvers.support.arrays import Complexes, Floats

CONVERGED, PLACED = 1e-9, 1e-3
"""Residuals, as shares of a Ritz value: of a mode in the region, and of one that is clearly outside it."""
EDGE = 2e-5
"""A mode this close (1/s) to the region counts as in it."""
MOST_RUNS = 64


@dataclass(frozen=True)
class Shift:
    site: Site
    region: Region
    centre: complex
    wanted: float
    """A radius that would be enough."""
    steps: int
    scales: Floats
    """Of the states, which balance the matrix."""
    repeats: bool
    """Whether each copy of a repeated mode in the region is wanted."""


@dataclass(frozen=True)
class Disc:
    centre: complex
    radius: float
    values: Complexes
    """The modes within it. Outside the region a repeated one may be given once."""
    errors: Floats
    beyond: complex
    """Roughly, the nearest mode outside it."""


@dataclass(frozen=True)
class _Run:
    values: Complexes
    errors: Floats
    radius: float
    beyond: complex
    inside: np.ndarray
    """Which values lie in the region."""
    subspace: Complexes
    """An orthonormal basis, in rows, of those modes' invariant subspace."""


def search_disc(case: Case, shift: Shift) -> Disc:
    """One start vector sees one copy of a repeated mode. So its finds in the region are locked, and another tries."""
    pencil, centre = shift.site.pencil(case), shift.centre
    try:
        factors = pencil.factors(centre)
    except NumericalError:
        return Disc(centre, 0.0, np.zeros(0, dtype=complex), np.zeros(0), centre)
    random = np.random.default_rng(np.array([centre, shift.steps]).view(np.uint32))

    def operator(vector: Complexes) -> Complexes:
        return factors.solve_states(vector * shift.scales) / shift.scales

    locked = np.zeros((0, len(shift.scales)), dtype=complex)
    values, errors, enough = np.zeros(0, dtype=complex), np.zeros(0), shift.wanted
    for _ in range(MOST_RUNS):
        run = _run(operator, locked, random, shift, enough)
        enough = min(enough, run.radius)
        unconfirmed = abs(run.values[run.inside] - centre).min(initial=np.inf) if shift.repeats else np.inf
        if unconfirmed >= enough:
            break
        locked = np.vstack([locked, run.subspace])
        values, errors = np.r_[values, run.values[run.inside]], np.r_[errors, run.errors[run.inside]]
    values, errors = np.r_[values, run.values], np.r_[errors, run.errors]
    radius, distances = min(run.radius, 0.999 * unconfirmed), abs(values - centre)
    # No mode may lie on the rim, or two discs could both claim it.
    for distance in np.sort(distances)[::-1]:
        radius = min(radius, 0.999 * distance) if abs(distance - radius) < 5e-4 * radius else radius
    return Disc(centre, float(radius), values[distances < radius], errors[distances < radius], run.beyond)


def arnoldi_step(operator: Callable[[Complexes], Complexes], basis: Complexes, known: int) -> Complexes:
    """Put the next orthonormal row after the first `known`, and return its coefficients, its length last."""
    vector, rows = operator(basis[known - 1]), basis[:known]
    weights = np.zeros(known + 1, dtype=basis.dtype)
    # Most of what cancels lies along the last rows. Taking that first often spares a second pass over all.
    for k in range(known - 1, max(known - 3, -1), -1):
        weights[k] = np.vdot(rows[k], vector)
        vector = vector - weights[k] * rows[k]
    before = np.linalg.norm(vector)
    for _ in range(3):
        overlap = (rows @ vector.conj()).conj()
        vector = vector - overlap @ rows
        weights[:known] += overlap
        weights[known] = length = np.linalg.norm(vector)
        if length > 0.5 * before:
            break
        before = length
    basis[known] = vector / (length or 1)
    return weights


def _run(
    operator: Callable[[Complexes], Complexes],
    locked: Complexes,
    random: np.random.Generator,
    shift: Shift,
    enough: float,
) -> _Run:
    first, size = locked.shape
    steps = min(shift.steps, size - first)
    basis, hessenberg = np.empty((first + steps + 1, size), dtype=complex), np.zeros((steps + 1, steps), dtype=complex)
    start = random.standard_normal(2 * size).view(complex)
    start -= (locked @ start.conj()).conj() @ locked
    basis[:first], basis[first] = locked, start / (np.linalg.norm(start) or 1)
    for step in range(1, steps + 1):
        hessenberg[: step + 1, step - 1] = arnoldi_step(operator, basis, first + step)[first:]
        exhausted = (
            first + step == size or abs(hessenberg[step, step - 1]) < 1e-14 * abs(hessenberg[:step, step - 1]).max()
        )
        if exhausted or step == steps or (step >= 12 and step % 6 == 0):
            run = _read(hessenberg[: step + 1, :step], basis[first : first + step], shift, exhausted)
            if exhausted or step == steps or run.radius >= enough:
                return run
    nothing = np.zeros(0, dtype=complex)
    return _Run(nothing, np.zeros(0), 4 * shift.region.reach, shift.centre, np.zeros(0, dtype=bool), locked[:0])


def _read(hessenberg: Complexes, basis: Complexes, shift: Shift, exhausted: bool) -> _Run:
    steps = len(basis)
    ritz, vectors = np.linalg.eig(hessenberg[:steps])
    order = np.argsort(-abs(ritz), kind="stable")
    ritz = np.where(ritz == 0, 1e-300, ritz)[order]
    residuals = (not exhausted) * abs(hessenberg[steps, -1] * vectors[-1, order] / ritz)
    values, errors = shift.centre + 1 / ritz, residuals / abs(ritz)
    depth = shift.region.depth(values)
    known = (residuals < CONVERGED) | ((residuals < PLACED) & (depth < -30 * errors - EDGE))
    count = steps if known.all() else int(known.argmin())
    if count == steps:
        radius, beyond = 4 * shift.region.reach if exhausted else 1 / abs(ritz[-1]), values[-1]
    else:
        # A mode further out than the margin would have grown from its share of the start, and be among the Ritz values.
        margin = 30 ** (-1 / steps)
        radius, beyond = margin / (abs(ritz[count]) * (1 + min(residuals[count], 0.2))), values[count]
    inside = depth[:count] > -EDGE
    subspace = basis[:0]
    if inside.any():
        chosen = np.r_[inside, np.zeros(steps - count, dtype=bool)]
        _, turned, found = scipy.linalg.schur(hessenberg[:steps], sort=lambda value: chosen[abs(ritz - value).argmin()])
        subspace = turned[:, :found].T @ basis
    return _Run(values[:count], errors[:count], float(radius), complex(beyond), inside, subspace)
