"""Array types, and fast calls from NumPy into CasADi."""

import copy
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Expr: TypeAlias = Any
"""A CasADi expression, or a plain number in its place."""
Sparse: TypeAlias = Any
"""A SciPy sparse array."""


class Kernel:
    """A CasADi function that reads and writes NumPy memory. Results are each output's nonzeros."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._sizes = [function.nnz_out(k) for k in range(function.n_out())]
        self._buffer, self._evaluate = function.buffer()

    def __call__(self, *arguments: Floats) -> list[Floats]:
        inputs = [np.array(argument, dtype=float, order="C").ravel() for argument in arguments]
        outputs = [np.empty(size) for size in self._sizes]
        for k, values in enumerate(inputs):
            self._buffer.set_arg(k, memoryview(values))  # type: ignore[arg-type,unused-ignore]
        for k, values in enumerate(outputs):
            self._buffer.set_res(k, memoryview(values))  # type: ignore[arg-type,unused-ignore]
        self._evaluate()
        return outputs


def refilled(pattern: Sparse, nonzeros: np.ndarray) -> Sparse:
    """A matrix of that pattern. On a small grid, a constructor's checks take longer than the arithmetic."""
    matrix = copy.copy(pattern)
    matrix.data = nonzeros
    return matrix


def real_times(matrix: Sparse, columns: Complexes) -> Complexes:
    """Real and imaginary parts pass through a real matrix side by side."""
    return np.ascontiguousarray(matrix @ np.ascontiguousarray(columns, dtype=complex).view(float)).view(complex)


def pseudo_inverse(matrix: Complexes) -> Complexes:
    is_number = matrix.size == 1 and 0 < abs(matrix[0, 0]) < np.inf
    return np.asarray(1 / matrix if is_number else np.linalg.pinv(matrix))


def pick(vector: Expr, places: ArrayLike) -> Expr:
    """Entries of a column as a column, even if it has one entry or none is picked."""
    return ca.vec(vector[np.asarray(places, dtype=int).tolist()])


def spread(values: Expr, places: ArrayLike, size: int) -> Expr:
    """A column of `size` into which `values` are added at `places`."""
    rows = np.asarray(places, dtype=int).tolist()
    return ca.DM(ca.Sparsity.triplet(size, len(rows), rows, list(range(len(rows)))), 1) @ values


def log_product(factors: Floats | Complexes) -> complex:
    """To a multiple of 2πi, which spares a slow angle for each factor."""
    sizes = abs(factors)
    with np.errstate(all="ignore"):
        return complex(np.log(sizes).sum(), np.angle((factors * (1 / sizes)).prod()))
