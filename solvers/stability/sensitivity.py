"""Closed-form derivatives of eigenvalues by the operating point."""

from collections.abc import Iterator

import numpy as np

from solvers.stability.eigen import Eigenpairs
from solvers.stability.pencil import LinearModel, Pencil
from solvers.support.arrays import Complexes, Floats, Sparse, pseudo_inverse, real_times, refilled

NUDGE = 1e-5


def gradients(pencil: Pencil, pairs: Eigenpairs) -> Complexes:
    """dλ/dx = leftᵀ·(∂J/∂x)·right, a row for each mode."""
    return np.ascontiguousarray(real_times(pencil.slopes, entry_weights(pencil.model, pairs)).T)


def entry_weights(model: LinearModel, pairs: Eigenpairs) -> Complexes:
    """Each mode's derivatives by the elements' entries, as a column."""
    return real_times(model.disassembly, pairs.left[model.rows] * pairs.right[model.columns])


def curvature(pencil: Pencil, pairs: Eigenpairs, mode: int, directions: Floats) -> Complexes:
    """The second derivatives of one eigenvalue along each pair of `directions`, which are columns."""
    return next(Curvatures(pencil, directions).of(pairs.at([mode])))[1]


class Curvatures:
    """Second derivatives of a pencil's modes along each pair of `directions`, which are columns."""

    def __init__(self, pencil: Pencil, directions: Floats) -> None:
        self.pencil, self.directions = pencil, directions
        self._changes = (pencil.model.assembly @ pencil.slopes.T) @ directions
        """Of J's nonzeros, along each direction."""

    def of(self, cluster: Eigenpairs) -> Iterator[tuple[Complexes, Complexes]]:
        """For each mode: how each direction couples it to each member, and its curvature without that coupling.

        The eigenvector's own change comes from one sparse solve, so that no other mode is needed.
        """
        pencil, model, n = self.pencil, self.pencil.model, self.pencil.model.n_states
        dual = pseudo_inverse(cluster.left[:n].T @ cluster.right[:n])
        weights = entry_weights(model, cluster).T
        for value, right, left, by_entries in zip(cluster.values, cluster.right.T, cluster.left.T, weights):
            # Column k of each is the change of J along direction k, applied to the right or the left vector.
            pushed = self._applied(model.row_sums, right[model.columns])
            pulled = self._applied(model.column_sums, left[model.rows])
            couplings = dual @ (cluster.left.T @ pushed)
            pushed[:n] -= cluster.right[:n] @ couplings
            pulled[:n] -= cluster.left[:n] @ (dual.T @ (cluster.right.T @ pulled))
            # J − λE is singular, but `pushed` lies in its range. Any solution serves, so a state is pinned or λ nudged.
            if len(cluster.values) == 1:
                factors = pencil.factors(value, pinned=int(np.argmax(abs(right[:n] * left[:n]))))
            else:
                factors = pencil.factors(value + NUDGE)
            through_others = -pulled.T @ factors.solve(pushed)
            own = self._own(by_entries.real) + (1j * self._own(by_entries.imag) if by_entries.imag.any() else 0)
            yield couplings, own + through_others + through_others.T

    def _applied(self, sums: Sparse, factors: Complexes) -> Complexes:
        product = np.empty((sums.shape[0], self._changes.shape[1]), dtype=complex)
        product.real, product.imag = (
            refilled(sums, part.copy()) @ self._changes for part in (factors.real, factors.imag)
        )
        return product

    def _own(self, weights: Floats) -> Floats:
        """The curvature of a weighted sum of the elements' entries."""
        pencil, values, first = self.pencil, [], 0
        for group in pencil.groups:
            count = len(group.inputs) * group.element.pattern.shape[1]
            values.append(group.evaluate(group.element.curvature, pencil.x, weights[first : first + count]))
            first += count
        hessian = refilled(pencil.model.curvature_pattern, np.concatenate(values))
        return np.asarray(self.directions.T @ (hessian @ self.directions))
