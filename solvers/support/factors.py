"""Sparse LU factors. Finding an order of elimination takes as long as factorising, so matrices alike share one."""

import math
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from solvers.errors import NumericalError
from solvers.support.arrays import Complexes, Floats, Ints, Sparse, log_product, refilled

if TYPE_CHECKING:
    from solvers.support.unpivoted import Pattern, Unpivoted

COMPILED_FROM = 3000
"""Unknowns. For fewer, the compiled factors would seldom win back the half second that loading them takes."""
MOST_ERROR = 1e-9
"""The backward error of a trial solve with those, beyond which a matrix needs its rows exchanged."""
LEAST_PIVOT = 1e-5
"""As a share of its column. Near the origin, a stricter rule moves so many rows that the factors fill in."""


class Factors(Protocol):
    def solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray: ...

    def solve_states(self, right: Complexes, transposed: str = "N") -> Complexes:
        """The first rows of the solution, for a right side that is zero in the others."""
        ...

    def log_determinant(self) -> complex:
        """Its imaginary part is known only to a multiple of 2π."""
        ...


def factorise(matrix: Sparse, order: str = "MMD_AT_PLUS_A") -> Any:
    """With options for a matrix that is nearly symmetric in shape, and too sparse for supernodes."""
    try:
        return splu(matrix, permc_spec=order, diag_pivot_thresh=LEAST_PIVOT, relax=1, panel_size=1)
    except RuntimeError as error:
        raise NumericalError("the network equations are singular at this point") from error


def elimination_order(rows: Ints, columns: Ints, size: int) -> Ints:
    """From the pattern alone, so that it is the same in every process."""
    pattern = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    return np.argsort(factorise(sparse.csc_array(pattern + 2 * size * sparse.eye_array(size))).perm_c)


def factorise_in_order(matrix: Sparse, order: Ints) -> Factors:
    entries, place = matrix.tocoo(), np.empty_like(order)
    place[order] = np.arange(len(order))
    ordered = sparse.csc_array((entries.data, (place[entries.row], place[entries.col])), shape=matrix.shape)
    return _Pivoted(order, place, factorise(ordered, "NATURAL"))


class Elimination:
    """For matrices of one pattern."""

    def __init__(self, rows: Ints, columns: Ints, size: int, order: Ints | None = None) -> None:
        self.order = elimination_order(rows, columns, size) if order is None else order
        self.place: Ints = np.argsort(self.order)
        rows, columns = self.place[rows], self.place[columns]
        self._entries, self._slots = (rows, columns), np.lexsort((rows, columns))
        starts = np.searchsorted(columns[self._slots], np.arange(size + 1))
        structure = rows[self._slots].astype(np.int32), starts.astype(np.int32)
        self._pattern = sparse.csc_array((np.ones(len(rows)), *structure), shape=(size, size))
        self._pattern.sum_duplicates()  # there are none, and now its copies know it

    def factors(self, nonzeros: Floats | Complexes) -> Factors:
        if len(self.order) >= COMPILED_FROM:
            with suppress(NumericalError):
                return self.unpivoted(nonzeros)
        return _Pivoted(self.order, self.place, factorise(refilled(self._pattern, nonzeros[self._slots]), "NATURAL"))

    def unpivoted(self, nonzeros: Floats | Complexes, most_error: float | None = MOST_ERROR) -> "Unpivoted":
        return self._filled.factors(np.ascontiguousarray(nonzeros), most_error)

    @cached_property
    def _filled(self) -> "Pattern":
        from solvers.support.unpivoted import Pattern

        return Pattern(*self._entries, self.order)

    def stacked_factors(self, nonzeros: Complexes) -> Factors:
        """Of the block-diagonal matrix that has a block for each row."""
        if len(nonzeros) == 1:
            return self.factors(nonzeros[0])
        (count, entries), size = nonzeros.shape, len(self.order)

        def repeated(places: Ints, step: int) -> Ints:
            return np.asarray(places + step * np.arange(count, dtype=places.dtype)[:, None]).ravel()

        starts = np.append(repeated(self._pattern.indptr[:-1], entries), np.int32(count * entries))
        stack = nonzeros.take(self._slots, axis=1).ravel(), repeated(self._pattern.indices, size), starts
        lu = factorise(sparse.csc_array(stack, shape=(count * size,) * 2), "NATURAL")
        return _Pivoted(repeated(self.order, size), repeated(self.place, size), lu)


class _Pivoted:
    def __init__(self, order: Ints, place: Ints, lu: Any) -> None:
        self._order, self._place, self.lu = order, place, lu

    def solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        return np.asarray(self.lu.solve(right[self._order], transposed)[self._place])

    def solve_states(self, right: Complexes, transposed: str = "N") -> Complexes:
        places = self._place[: len(right)]
        padded = np.zeros(len(self._place), dtype=complex)
        padded[places] = right
        return np.asarray(self.lu.solve(padded, transposed)[places])

    def log_determinant(self) -> complex:
        moved, swaps = np.flatnonzero(self.lu.perm_r != self.lu.perm_c), 0
        if len(moved):
            ends = self.lu.perm_r[moved], self.lu.perm_c[moved]
            links = sparse.csr_array((np.ones(len(moved)), ends), shape=self.lu.shape)
            swaps = len(self._order) - connected_components(links, directed=False)[0]
        return log_product(self.lu.U.diagonal()) + 1j * math.pi * int(swaps % 2)
