"""The linear model in the units' own states, and not relative to the reference machine's."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from solvers.dynamics.dae import Dae
from solvers.grid.network import factorise_network
from solvers.stability.pencil import Pencil
from solvers.support.arrays import Complexes, Floats, Ints, Sparse


class StateSpace:
    """Its state matrix is never formed."""

    def __init__(self, pencil: Pencil) -> None:
        self.dae = pencil.model.dae
        n, whole = len(self.dae.states), pencil.unreduced
        self._fx, self._fy, self._gx = whole[:n, :n], whole[:n, n:], whole[n:, :n]
        self._gy = factorise_network(self.dae.case, whole[n:, n:])

    def times(self, vectors: Floats) -> Floats:
        pushed = self._gx @ vectors
        felt, product = pushed.any(axis=0), self._fx @ vectors
        product[:, felt] -= self._fy @ self._gy.solve(pushed[:, felt])
        return np.asarray(product)

    def whole(self, right: Complexes, left: Complexes) -> tuple[Complexes, Complexes]:
        """Eigenvectors in the states, with their algebraic parts."""
        parts = np.real, np.imag
        real, imag = (-self._gy.solve(self._gx @ part(right)) for part in parts)
        dual_real, dual_imag = (-self._gy.solve(self._fy.T @ part(left), "T") for part in parts)
        return np.vstack([right, real + 1j * imag]), np.vstack([left, dual_real + 1j * dual_imag])

    def matrices(self, inputs: Sparse, outputs: Sparse) -> tuple[Floats, Floats, Floats, Floats]:
        """A, B, C and D, for inputs to the equations (columns) and outputs of the variables (rows)."""
        n = self._fx.shape[0]
        algebraic = -self._gy.solve(sparse.hstack([self._gx, inputs[n:]]).toarray())
        a, b = np.hsplit(sparse.hstack([self._fx, inputs[:n]]).toarray() + self._fy @ algebraic, [n])
        c, d = np.hsplit(outputs[:, n:] @ algebraic, [n])
        return a, b, c + outputs[:, :n].toarray(), d

    def modes_of(self, units: Ints) -> Complexes:
        """With all other units standing still."""
        own = np.flatnonzero(np.isin(owners(self.dae), units))
        columns = np.zeros((self._fx.shape[0], len(own)))
        columns[own, np.arange(len(own))] = 1
        return upper(np.linalg.eigvals(self.times(columns)[own]))


@lru_cache(maxsize=8)
def owners(dae: Dae) -> Ints:
    return np.array([state.generator for state in dae.states])


def upper(values: np.ndarray) -> Complexes:
    return np.asarray(values[values.imag >= 0], dtype=complex)
