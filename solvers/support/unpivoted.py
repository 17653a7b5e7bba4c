"""Sparse factors whose pattern is found once. On a grid's matrices they are some five times as fast as SuperLU's."""

from functools import cached_property

import numpy as np

from solvers.errors import NumericalError
from solvers.support import sweeps
from solvers.support.arrays import Ints, log_product


class Pattern:
    """That of the factors, made symmetric. `rows` and `columns` are in the `order` of elimination."""

    def __init__(self, rows: Ints, columns: Ints, order: Ints) -> None:
        size, first, last = len(order), np.minimum(rows, columns), np.maximum(rows, columns)
        below: list[set[int]] = [set() for _ in range(size)]
        for column, row in zip(first[first < last].tolist(), last[first < last].tolist()):
            below[column].add(row)
        filled, counts = list[int](), [0]
        for own in map(sorted, below):
            if own:
                below[own[0]].update(own[1:])
            filled += own
            counts.append(len(own))
        self.shape = np.cumsum(counts).astype(np.uint32), np.array(filled, dtype=np.uint32)
        owners, by_rows = np.repeat(np.arange(size), counts[1:]), np.argsort(self.shape[1], kind="stable")
        firsts = np.searchsorted(self.shape[1][by_rows], np.arange(size + 1))
        self.by_rows = firsts.astype(np.uint32), np.column_stack([by_rows, owners[by_rows]]).astype(np.uint32)
        place = size + np.searchsorted(owners * size + self.shape[1], first * size + last)
        self.slots, self.mirrored = (
            np.where(first == last, first, place + len(filled) * is_upper)
            for is_upper in (rows < columns, rows > columns)
        )
        self.order, self.place, self.entries = (
            order,
            np.argsort(order),
            (rows.astype(np.uint32), columns.astype(np.uint32)),
        )
        self.trial = 2 + np.cos(np.arange(size))

    def factors(self, nonzeros: np.ndarray, most_error: float | None) -> "Unpivoted":
        return Unpivoted(self, nonzeros, most_error)

    def parts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size, count = len(self.order), len(self.shape[1])
        return values[:size], values[size : size + count], values[size + count :]


class Unpivoted:
    """Raises NumericalError if a trial solve has more than that backward error. With none, it makes no trial."""

    def __init__(self, pattern: Pattern, nonzeros: np.ndarray, most_error: float | None) -> None:
        self.pattern = pattern
        self._values = np.zeros(len(pattern.order) + 2 * len(pattern.shape[1]), dtype=nonzeros.dtype)
        self._values[pattern.slots] = nonzeros
        self._pivots, self._low, self._up = pattern.parts(self._values)
        sweeps.factorise(*pattern.shape, *pattern.by_rows, self._pivots, self._low, self._up)
        if most_error is None:
            return
        right = pattern.trial.astype(nonzeros.dtype)
        if not sweeps.backward_error(*pattern.entries, nonzeros, self._solved(right.copy(), "N"), right) < most_error:
            raise NumericalError("the network equations are nearly singular at this point")

    @cached_property
    def _scales(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(1 / self._pivots)

    def _solved(self, x: np.ndarray, transposed: str) -> np.ndarray:
        triangles = (self._low, self._up) if transposed == "N" else (self._up, self._low)
        loop, shaped = (sweeps.solve, x.reshape(-1)) if x.size == len(x) else (sweeps.solve_columns, x)
        loop(*self.pattern.shape, self._scales, *triangles, shaped)
        return x

    def solve(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        ordered = right.take(self.pattern.order, axis=0).astype(self._values.dtype, "C", "same_kind", copy=False)
        return self._solved(ordered, transposed).take(self.pattern.place, axis=0)

    def solve_states(self, right: np.ndarray, transposed: str = "N") -> np.ndarray:
        places, padded = self.pattern.place[: len(right)], np.zeros(len(self._pivots), dtype=complex)
        padded[places] = right
        return self._solved(padded, transposed).take(places)

    def log_determinant(self) -> complex:
        return log_product(self._pivots)

    def inverse_slopes(self) -> np.ndarray:
        """The derivative of the determinant's logarithm by each nonzero: the inverse's entry in its mirrored place."""
        values = self._values.copy()
        sweeps.invert(*self.pattern.shape, *self.pattern.parts(values))
        return values.take(self.pattern.mirrored)
