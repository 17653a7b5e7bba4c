"""The compiled loops of sparse factors L·D·U, with every pivot on the diagonal.

A matrix is its diagonal, its `low` triangle by columns and its `up` one by rows, both in the pattern of `starts` and
`rows`. The factors take their place. Places are unsigned, which spares a test in each step.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy import ndarray as Array

Loop = TypeVar("Loop", bound=Callable[..., Any])
ONE = np.uint32(1)


def _compiled(loop: Loop) -> Loop:
    options: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # there is no folder in which it may keep the machine code
        return cast(Loop, numba.njit(**options)(loop))


@_compiled
def factorise(starts: Array, rows: Array, firsts: Array, earlier: Array, pivots: Array, low: Array, up: Array) -> None:
    """From `firsts[k]` on, `earlier` has the place and the column of each entry in the k-th row of L."""
    work = np.zeros((len(pivots), 2), pivots.dtype)
    for k in range(len(pivots)):
        pivot = pivots[k]
        for a in range(starts[k], starts[k + 1]):
            work[rows[a], 0], work[rows[a], 1] = low[a], up[a]
        for e in range(firsts[k], firsts[k + 1]):
            a, column = earlier[e, 0], earlier[e, 1]
            left, above = low[a] * pivots[column], up[a] * pivots[column]
            pivot -= low[a] * above
            for b in range(a + ONE, starts[column + ONE]):
                row, below, beside = rows[b], low[b] * above, up[b] * left
                work[row, 0] -= below
                work[row, 1] -= beside
        pivots[k] = pivot if pivot else np.nan
        scale = 1 / pivots[k]
        for a in range(starts[k], starts[k + 1]):
            low[a], up[a] = work[rows[a], 0] * scale, work[rows[a], 1] * scale


@_compiled
def solve(starts: Array, rows: Array, scales: Array, low: Array, up: Array, x: Array) -> None:
    """In place. `scales` are the pivots' reciprocals."""
    for k in range(len(x)):
        known = x[k]
        if known != 0:
            for a in range(starts[k], starts[k + 1]):
                x[rows[a]] -= low[a] * known
    for k in range(len(x) - 1, -1, -1):
        total = x[k] * scales[k]
        for a in range(starts[k], starts[k + 1]):
            total -= up[a] * x[rows[a]]
        x[k] = total


@_compiled
def solve_columns(starts: Array, rows: Array, scales: Array, low: Array, up: Array, x: Array) -> None:
    size, width = x.shape
    for k in range(size):
        known = x[k]
        for a in range(starts[k], starts[k + 1]):
            row, factor = x[rows[a]], low[a]
            for j in range(width):
                row[j] -= factor * known[j]
    for k in range(size - 1, -1, -1):
        total = x[k]
        for j in range(width):
            total[j] *= scales[k]
        for a in range(starts[k], starts[k + 1]):
            row, factor = x[rows[a]], up[a]
            for j in range(width):
                total[j] -= factor * row[j]


@_compiled
def invert(starts: Array, rows: Array, pivots: Array, low: Array, up: Array) -> None:
    """The factors give way to the inverse's entries in their own pattern (Takahashi, Fagan and Chen, 1973)."""
    work = np.zeros((len(pivots), 4), pivots.dtype)
    for k in range(len(pivots) - 1, -1, -1):
        for a in range(starts[k], starts[k + 1]):
            work[rows[a], 0], work[rows[a], 1], work[rows[a], 2:] = low[a], up[a], 0
        for a in range(starts[k], starts[k + 1]):
            j, left, above = rows[a], low[a], up[a]
            below, beside = pivots[j] * left, pivots[j] * above
            for b in range(starts[j], starts[j + ONE]):
                row = rows[b]
                below += up[b] * work[row, 0]
                beside += low[b] * work[row, 1]
                work[row, 2] += low[b] * left
                work[row, 3] += up[b] * above
            work[j, 2] += below
            work[j, 3] += beside
        pivots[k] = 1 / pivots[k]
        for a in range(starts[k], starts[k + 1]):
            pivots[k] += up[a] * work[rows[a], 2]
            low[a], up[a], work[rows[a], :2] = -work[rows[a], 2], -work[rows[a], 3], 0


@_compiled
def backward_error(rows: Array, columns: Array, nonzeros: Array, x: Array, right: Array) -> float:
    """The largest share by which an entry would have to change for `x` to be exact (Oettli and Prager, 1964)."""
    residual, size = right.copy(), np.abs(right.real)
    for k in range(len(rows)):
        term = nonzeros[k] * x[columns[k]]
        residual[rows[k]] -= term
        size[rows[k]] += abs(term.real) + abs(term.imag)
    return float(np.max((np.abs(residual.real) + np.abs(residual.imag)) / size))
