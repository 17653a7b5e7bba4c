"""The linear model in the units' own states, and not relative to the reference machine's."""

from functools import lru_cache

import numpy as np

from solvers.dynamics.dae import Dae
from solvers.grid.network import factorise_network
from solvers.stability.pencil import Pencil
from solvers.support.arrays import Complexes, Floats, Ints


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
