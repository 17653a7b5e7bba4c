"""Closed-form derivatives of eigenvalues by the operating point."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.arrays import Complexes, Floats, Sparse
from solvers.dynamics.eigen import Eigenpairs
from solvers.dynamics.pencil import Pencil
from solvers.errors import NumericalError


def gradients(pencil: Pencil, pairs: Eigenpairs) -> Complexes:
    """dλ/dx = leftᵀ·(∂J/∂x)·right, a row for each mode."""
    model = pencil.model
    weights = np.ascontiguousarray(pairs.left[model.rows] * pairs.right[model.columns])
    # Real and imaginary parts pass through the real matrices side by side.
    product = pencil.slopes.T @ (model.assembly.T @ weights.view(float))
    return np.ascontiguousarray(np.ascontiguousarray(product).view(complex).T)


def curvature(pencil: Pencil, pairs: Eigenpairs, mode: int, directions: Floats) -> Complexes:
    """The second derivatives of one eigenvalue along each pair of `directions`, which are columns.

    The eigenvector's own change comes from one bordered solve, so that no other mode is needed.
    """
    model, n = pencil.model, pencil.model.n_states
    right, left = pairs.right[:, mode], pairs.left[:, mode]
    e_right, e_left = (np.r_[vector[:n], np.zeros(model.size - n)] for vector in (right, left))
    change = model.assembly @ (pencil.slopes @ directions)

    def applied(vector: Complexes, summed: np.ndarray, kept: np.ndarray) -> Complexes:
        places = (kept, np.arange(len(kept)))
        return np.asarray(sparse.csr_array((vector[summed], places), shape=(model.size, len(kept))) @ change)

    pushed, pulled = applied(right, model.columns, model.rows), applied(left, model.rows, model.columns)
    slope = left @ pushed
    pushed, pulled = pushed - np.outer(e_right, slope), pulled - np.outer(e_left, slope)
    bordered = sparse.block_array(
        [[pencil.shifted(pairs.values[mode]), e_right[:, None]], [e_left[None, :], None]], format="csc"
    )
    try:
        moved = -splu(bordered).solve(np.vstack([pushed, np.zeros(pushed.shape[1])]))[:-1]
    except RuntimeError as error:
        raise NumericalError("a repeated eigenvalue has no second derivative") from error
    coupling = pulled.T @ moved
    weights = model.assembly.T @ (left[model.rows] * right[model.columns])
    direct = _weighted_hessian(pencil, weights.real) + 1j * _weighted_hessian(pencil, weights.imag)
    return np.asarray(directions.T @ (direct @ directions) + coupling + coupling.T)


def _weighted_hessian(pencil: Pencil, weights: Floats) -> Sparse:
    """The Hessian, by the operating point, of a weighted sum of the elements' entries."""
    counts = [len(group.inputs) * group.element.pattern.shape[1] for group in pencil.groups]
    values, rows, columns = [], [], []
    for group, share in zip(pencil.groups, np.split(weights, np.cumsum(counts)[:-1])):
        width = group.inputs.shape[1]
        values.append(group.evaluate(group.element.curvature, pencil.x, share))
        rows.append(np.tile(group.inputs, width).ravel())
        columns.append(np.repeat(group.inputs, width, axis=1).ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(len(pencil.x),) * 2)
