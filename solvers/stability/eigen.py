"""Eigenvalues and eigenvectors of a pencil: all of them densely, or a few followed on the sparse matrices."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from solvers.errors import NumericalError
from solvers.stability.pencil import LinearModel, Pencil
from solvers.support.arrays import Complexes, Floats, Ints, pseudo_inverse, real_times
from solvers.support.factors import Factors

RESIDUAL = 1e-10
STACKED_VARIABLES, MOST_STACKED = 6000, 16
STATES_PER_VECTOR = 25
"""Eigenvectors are few if there are this many states for each."""


@dataclass(frozen=True)
class Eigenpairs:
    """One of each conjugate pair. Vectors are columns, scaled so that leftᵀ·E·right = 1."""

    values: Complexes
    right: Complexes
    left: Complexes

    def at(self, places: list[int]) -> "Eigenpairs":
        return Eigenpairs(self.values[places], self.right[:, places], self.left[:, places])


class StateMatrix:
    """The pencil with its algebraic variables eliminated."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, n = pencil, pencil.model.n_states
        by_states, by_algebraic = pencil.jacobian[:, :n], pencil.jacobian[:, n:]
        self._fy, self._gx = by_algebraic[:n], by_states[n:]
        self._gy = pencil.network
        felt = np.flatnonzero(np.diff(self._gx.indptr))
        self.dense: Floats = by_states[:n].toarray()
        self.dense[:, felt] -= self._fy @ self._gy.solve(self._gx[:, felt].toarray())
        if not np.isfinite(self.dense).all():
            raise NumericalError("the network equations are singular at this point")

    def values(self) -> Complexes:
        """Every mode, rightmost first."""
        values = scipy.linalg.eigvals(self.dense, check_finite=False)
        return np.asarray(values[upper_rightmost(values)])

    def decompose(self, choose: Callable[[Complexes], Ints], few: bool = False) -> tuple[Complexes, Eigenpairs]:
        """Every mode, rightmost first, and the eigenpairs at the places that `choose` picks among them.

        If they are `few`, inverse iteration finds their vectors sooner than LAPACK finds all.
        """
        if few:
            values = self.values()
            with suppress(NumericalError):
                return values, self._by_inverse_iteration(values[choose(values)])
        values, left, right = scipy.linalg.eig(self.dense, left=True, check_finite=False)
        order = upper_rightmost(values)
        chosen = order[choose(values[order])]
        right, left = right[:, chosen].astype(complex), left[:, chosen].conj().astype(complex)
        right = np.vstack([right, -self._solve(self._gx @ right, "N")])
        left = np.vstack([left, -self._solve(self._fy.T @ left, "T")])
        return values[order], paired(Eigenpairs(values[chosen], right, left), len(self.dense))

    def _by_inverse_iteration(self, values: Complexes) -> Eigenpairs:
        # Different starts give independent vectors to a repeated eigenvalue.
        model, nonzeros = self._pencil.model, self._pencil.jacobian.data
        starts = np.random.default_rng(0).normal(size=(len(values), model.size)).T.astype(complex)
        found, converged = refine_each(model, nonzeros, Eigenpairs(values, starts, starts))
        if not converged.all() or abs(found.values - values).max() > 1e-6:
            raise NumericalError("inverse iteration found another mode")
        return paired(Eigenpairs(values, found.right, found.left), len(self.dense))

    def _solve(self, right_side: Complexes, transposed: str) -> Complexes:
        parts = self._gy.solve(np.hstack([right_side.real, right_side.imag]), transposed)
        real, imag = np.hsplit(parts, 2)
        return np.asarray(real + 1j * imag)


def paired(pairs: Eigenpairs, n: int) -> Eigenpairs:
    """Scale the left vectors, and match them to the right ones where an eigenvalue is repeated."""
    left = pairs.left.copy()
    first_equal = np.argmax(abs(pairs.values[:, None] - pairs.values) < 1e-9, axis=1) if len(pairs.values) else []
    for first in np.unique(first_equal):
        same = np.flatnonzero(first_equal == first)
        left[:, same] = left[:, same] @ pseudo_inverse(pairs.right[:n, same].T @ left[:n, same])
    return Eigenpairs(pairs.values, pairs.right, left)


def upper_rightmost(values: Complexes) -> Ints:
    upper = np.flatnonzero(values.imag >= 0)
    return upper[np.lexsort((values.imag[upper], -values.real[upper]))]


class Estimates:
    """Jacobians projected on the eigenvectors of a nearby one.

    Unlike a first-order step for each mode, this follows modes that mix, merge or split.
    """

    def __init__(self, model: LinearModel, nonzeros: Floats, nearby: Eigenpairs) -> None:
        """`nonzeros` has a row for each Jacobian, and so has `values`, which holds conjugates too."""
        n, oscillating = model.n_states, nearby.values.imag > 0
        self._right = right = np.hstack([nearby.right.real, nearby.right.imag[:, oscillating]])
        self._left = left = np.hstack([nearby.left.real, nearby.left.imag[:, oscillating]])
        try:
            dual = np.linalg.inv(left[:n].T @ right[:n])
            values, self._mix = np.linalg.eig(dual @ [left.T @ (model.matrix(row) @ right) for row in nonzeros])
            self._unmix = np.linalg.inv(self._mix) @ dual
        except np.linalg.LinAlgError as error:
            raise NumericalError("two followed modes have collided") from error
        self.values: Complexes = values.astype(complex)

    def at(self, rows: Ints, places: Ints) -> Eigenpairs:
        mix, unmix = self._mix[rows, :, places].T, self._unmix[rows, places].T
        return Eigenpairs(self.values[rows, places], real_times(self._right, mix), real_times(self._left, unmix))


def refine(
    pencil: Pencil, value: complex, right: Complexes, left: Complexes, tolerance: float = RESIDUAL
) -> Eigenpairs:
    guess = Eigenpairs(np.array([value], dtype=complex), right[:, None], left[:, None])
    found, converged = refine_each(pencil.model, pencil.jacobian.data, guess, tolerance)
    if not converged.all():
        raise NumericalError("inverse iteration did not converge")
    return found


def refine_each(
    model: LinearModel, nonzeros: Floats, guesses: Eigenpairs, tolerance: float = RESIDUAL
) -> tuple[Eigenpairs, np.ndarray]:
    """Two-sided inverse iteration from each guess, shifted anew only when progress is slow, and which converged.

    `nonzeros` are those of one Jacobian, or have a row for each guess.
    """
    values, right, left = (
        np.array(each.T, complex, order="C") for each in (guesses.values, guesses.right, guesses.left)
    )
    nonzeros, converged = np.broadcast_to(nonzeros, (len(values), len(model.rows))), np.zeros(len(values), dtype=bool)
    n, together = model.n_states, stack_size(model)
    for _ in range(5):
        waiting = np.flatnonzero(~converged & np.isfinite(values))
        for some in (waiting[first : first + together] for first in range(0, len(waiting), together)):
            shifted = nonzeros[some].astype(complex)
            # The nudge keeps the factors regular, and lets a real start reach a complex mode.
            shifted[:, model.diagonal] -= values[some, None] + 1e-8j
            try:
                factors = model.elimination.stacked_factors(shifted)
            except NumericalError:
                values[some] = np.nan
                continue
            offsets, residuals, right[some], left[some] = _iterate(factors, right[some], left[some], n, tolerance)
            values[some], converged[some] = values[some] + 1e-8j + offsets, residuals < tolerance
    _make_canonical(values, right, left, n)
    return Eigenpairs(values, right.T, left.T), converged


def stack_size(model: LinearModel) -> int:
    """How many small matrices are factorised as one, since each call costs as much as their arithmetic."""
    return min(max(STACKED_VARIABLES // model.size, 1), MOST_STACKED)


def _iterate(
    factors: Factors, right: Complexes, left: Complexes, n: int, tolerance: float
) -> tuple[Complexes, Floats, Complexes, Complexes]:
    """Each eigenvalue less its shift, its residual, and its vectors as rows. One that has slowed down is left alone."""
    offsets = np.zeros(len(right), dtype=complex)
    residuals, going = np.full(len(right), np.inf), np.ones(len(right), dtype=bool)
    for _ in range(8):
        before, dual = np.zeros_like(right), np.zeros_like(left)
        before[:, :n], dual[:, :n] = right[:, :n] / _lengths(right[:, :n]), left[:, :n]
        after, dual = (factors.solve(v.ravel(), way).reshape(v.shape) for v, way in ((before, "N"), (dual, "T")))
        growth = _lengths(after[:, :n])
        after /= growth
        dual /= np.vecdot(dual[:, :n].conj(), after[:, :n])[:, None]
        # The norm of (J − λE)·right. Unlike the vector itself, this settles within a cluster of modes too.
        missed = before[:, :n] - after[:, :n] * np.vecdot(after[:, :n], before[:, :n])[:, None]
        residual, previous = (_lengths(missed) / growth)[:, 0], residuals.copy()
        right[going], left[going], residuals[going] = after[going], dual[going], residual[going]
        offsets[going] = (np.vecdot(dual[:, :n].conj(), before[:, :n]) / growth[:, 0])[going]
        going &= (residual >= tolerance) & (residual < 0.2 * previous)
        if not going.any():
            break
    return offsets, residuals, right, left


def _lengths(rows: Complexes) -> Floats:
    return np.asarray(np.sqrt(np.vecdot(rows, rows).real))[:, None]


def _make_canonical(values: Complexes, right: Complexes, left: Complexes, n: int) -> None:
    """Take the member of each pair that lies in the upper half plane, with real vectors if it is real."""
    for k in np.flatnonzero(abs(values.imag) < 1e-9):
        phase = np.exp(1j * np.angle(right[k, np.argmax(abs(right[k, :n]))]))
        values[k], right[k], left[k] = values[k].real, (right[k] / phase).real, (left[k] * phase).real
    lower = values.imag < 0
    values[lower], right[lower], left[lower] = values[lower].conj(), right[lower].conj(), left[lower].conj()


def joined(parts: list[Eigenpairs]) -> Eigenpairs:
    return Eigenpairs(
        np.concatenate([part.values for part in parts]),
        np.hstack([part.right for part in parts]),
        np.hstack([part.left for part in parts]),
    )


def same_mode(a: Eigenpairs, b: Eigenpairs, states: int) -> bool:
    """Identical machines give equal eigenvalues that are different modes; their vectors tell."""
    if abs(a.values[0] - b.values[0]) > 1e-7:
        return False
    return bool(abs(np.vdot(a.right[:states], b.right[:states])) > 1 - 1e-6)
