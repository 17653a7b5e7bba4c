"""Null spaces of small matrices whose rows and columns have unrelated units. Every tolerance is relative."""

import numpy as np
import scipy.linalg

from solvers.support.arrays import Floats, Ints

ROUNDING = 1e-10


def product(left: Floats, right: Floats) -> Floats:
    """With exact zeros where the terms cancel."""
    found = left @ right
    return np.where(abs(found) > 10 * ROUNDING * (abs(left) @ abs(right)), found, 0.0)


def equilibrated(matrices: Floats) -> tuple[Floats, Floats]:
    """Each row and then each column scaled to a largest entry of 1, and the rows' former sizes."""
    rows = abs(matrices).max(axis=-1, keepdims=True, initial=0)
    rows = np.where(rows > 0, rows, 1)
    scaled = np.where(abs(matrices) > 1e-13 * rows, matrices / rows, 0)
    columns = abs(scaled).max(axis=-2, keepdims=True, initial=0)
    return scaled / np.where(columns > 0, columns, 1), rows[..., 0]


def left_null(matrix: Floats) -> Floats:
    """A sparse basis, a row each, of the vectors w with w·matrix = 0."""
    if not matrix.size:
        return np.eye(len(matrix))
    scaled, sizes = equilibrated(matrix)
    vectors, values, _ = np.linalg.svd(scaled, full_matrices=len(scaled) > scaled.shape[1])
    return echelon(vectors[:, (values > ROUNDING).sum() :].T)[0] / sizes


def echelon(rows: Floats) -> tuple[Floats, Ints]:
    """A basis of the same rows that is the identity at some columns, and those columns."""
    if not len(rows):
        return rows, np.zeros(0, dtype=int)
    pivots = scipy.linalg.qr(rows, mode="r", pivoting=True)[1][: len(rows)]
    basis = np.linalg.solve(rows[:, pivots], rows)
    return np.where(abs(basis) > 0.01 * ROUNDING, basis, 0), pivots
