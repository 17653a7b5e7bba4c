"""The linearised DAE as a sparse pencil (J, E), with its structural zeros removed.

States are measured from the directions that nothing feels, and a conserved sum takes the place of one of its
states' equations. Both remove a zero exactly, and leave every other mode as it is.
"""

from __future__ import annotations

import cmath
import threading
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from cachetools import LRUCache, cached
from scipy import sparse

from solvers.dynamics.dae import Dae, Group, Held, Trial, entry_places, hessian_pattern
from solvers.errors import InputError, NumericalError
from solvers.grid.case import Case
from solvers.grid.network import network_order
from solvers.grid.outages import Outage
from solvers.grid.point import Layout
from solvers.stability.zeros import structural_zeros
from solvers.support.arrays import Complexes, Floats, Ints, Sparse, refilled
from solvers.support.factors import Elimination, Factors

MAX_STATES = 40_000
KEPT_NONZEROS, FEWEST_KEPT, MOST_KEPT = 2_000_000, 4, 64
"""Of the models that stay built, at about 500 bytes a nonzero. Each lost unit and set of held limiters has its own."""


class LinearModel:
    """The structure of the pencil, which all operating points and branch outages share."""

    def __init__(self, dae: Dae) -> None:
        self.dae, count = dae, len(dae.states)
        self.zeros = zeros = structural_zeros(dae)
        free = np.setdiff1d(np.arange(count), np.r_[zeros.pivots, zeros.dependent])
        self.kept: Ints = np.r_[free, zeros.dependent, count : dae.size]
        self.size, self.n_states = len(self.kept), len(free)

        self.entry_rows, self.entry_columns = entry_places(dae.groups())

        # Each equation less its share of the reference machine's: rows are the pencil's, columns the DAE's.
        identity = sparse.eye_array(dae.size, format="csr")
        shares = sparse.vstack([zeros.unfelt, sparse.csr_array((dae.size - count, len(zeros.pivots)))])
        in_use = sparse.diags_array(1.0 - np.isin(self.kept, zeros.dependent))
        relative = sparse.csc_array(in_use @ sparse.csr_array(identity - shares @ identity[zeros.pivots])[self.kept])
        spread = relative[:, self.entry_rows].tocoo()
        new_place = np.full(dae.size, -1)
        new_place[self.kept] = np.arange(self.size)
        columns = new_place[self.entry_columns[spread.col]]
        live = columns >= 0
        diagonal = np.arange(self.n_states) * (self.size + 1)
        sums = zeros.conserved[:, self.kept[self.kept < count]].tocoo()
        of_sums = sums.col.astype(int) * self.size + self.n_states + sums.row
        of_entries = columns[live] * self.size + spread.row[live]
        keys, slots = np.unique(np.r_[diagonal, of_sums, of_entries], return_inverse=True)
        self.columns, self.rows = np.divmod(keys, self.size)
        self.diagonal, sum_slots, entry_slots = np.split(slots, [self.n_states, self.n_states + sums.nnz])
        self.constants = np.bincount(sum_slots, sums.data, len(keys))
        self.assembly: Sparse = sparse.csr_array(
            (spread.data[live], (entry_slots, spread.col[live])), shape=(len(keys), len(self.entry_rows))
        )
        """Adds the elements' entries into the nonzeros of J."""
        structure = self.rows.astype(np.int32), np.searchsorted(self.columns, np.arange(self.size + 1)).astype(np.int32)
        self._pattern = sparse.csc_array((self.constants, *structure), shape=(self.size, self.size))

    def matrix(self, nonzeros: Floats | Complexes) -> Sparse:
        return refilled(self._pattern, nonzeros)

    def slots(self, rows: Ints, columns: Ints) -> Ints:
        """The places of these among the nonzeros."""
        return np.searchsorted(self.columns * self.size + self.rows, columns * self.size + rows)

    def network_factors(self, nonzeros: Floats) -> Factors:
        """Of the algebraic equations, by the algebraic variables."""
        slots, elimination = self._network
        return elimination.factors(nonzeros[slots])

    @cached_property
    def _network(self) -> tuple[Ints, Elimination]:
        n = self.n_states
        slots, size = np.flatnonzero((self.rows >= n) & (self.columns >= n)), self.size - n
        order = network_order(self.dae.case, size)
        return slots, Elimination(self.rows[slots] - n, self.columns[slots] - n, size, order)

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(self.rows, self.columns, self.size)

    @cached_property
    def disassembly(self) -> Sparse:
        return sparse.csr_array(self.assembly.T)

    @cached_property
    def row_sums(self) -> Sparse:
        """Adds up the nonzeros of each row."""
        count = len(self.rows)
        return sparse.csc_array((np.ones(count), self.rows, np.arange(count + 1)), shape=(self.size, count))

    @cached_property
    def column_sums(self) -> Sparse:
        count = len(self.rows)
        return sparse.csc_array((np.ones(count), self.columns, np.arange(count + 1)), shape=(self.size, count))

    @cached_property
    def curvature_pattern(self) -> Sparse:
        return hessian_pattern(self.dae.groups(), self.dae.point_size)

    @cached_property
    def slope_pattern(self) -> Sparse:
        """That of the entries' gradients by the point, a column each."""
        groups = self.dae.groups()
        return slope_pattern(groups, [group.inputs for group in groups], self.dae.point_size)


def slope_pattern(groups: list[Group], inputs: list[Ints], size: int) -> Sparse:
    """A column for each entry, where the elements' inputs have these rows."""
    rows, counts = [], [np.zeros(1, dtype=int)]
    for group, own in zip(groups, inputs):
        pattern = group.element.slopes.sparsity_out(0)
        rows.append(own[:, np.array(pattern.row(), dtype=int)].ravel())
        counts.append(np.tile(np.diff(pattern.colind()), len(own)))
    starts = np.cumsum(np.concatenate(counts))
    return sparse.csc_array((np.ones(starts[-1]), np.concatenate(rows), starts), shape=(size, len(starts) - 1))


@lru_cache(maxsize=8)
def count_states(case: Case) -> int:
    if (count := len(Dae(case).states)) > MAX_STATES:
        raise InputError(f"the model has {count:,} states, and sssopf takes {MAX_STATES:,} at most")
    return count


def linear_model(
    case: Case, outage: Outage | None = None, held: Held = frozenset(), moved: bool = False, trial: Trial = ()
) -> LinearModel:
    key = case, outage.generators if outage else (), held, moved
    return _tried_model(linear_dae(*key), trial) if trial else _linear_model(*key)


@lru_cache(maxsize=8)
def _tried_model(dae: Dae, trial: Trial) -> LinearModel:
    """The structural zeros move with the parameters."""
    return LinearModel(dae.tried(trial))


def _room_for(model: LinearModel) -> int:
    return min(max(len(model.rows), KEPT_NONZEROS // MOST_KEPT), KEPT_NONZEROS // FEWEST_KEPT)


@cached(LRUCache(KEPT_NONZEROS, _room_for), lock=threading.Lock())
def _linear_model(case: Case, lost_generators: tuple[int, ...], held: Held, moved: bool) -> LinearModel:
    return LinearModel(linear_dae(case, lost_generators, held, moved))


@lru_cache(maxsize=16)
def linear_dae(case: Case, lost_generators: tuple[int, ...], held: Held, moved: bool) -> Dae:
    return Dae(case, lost_generators, held=held, moved=moved)


@dataclass(frozen=True)
class Pencil:
    """J at one operating point. E is the identity on the states, which come first, and zero elsewhere."""

    model: LinearModel
    groups: list[Group]
    x: Floats
    entries: Floats
    jacobian: Sparse

    @staticmethod
    def at(case: Case, outage: Outage | None, x: Floats, held: Held = frozenset(), trial: Trial = ()) -> Pencil:
        model = linear_model(case, outage, held, _has_moved(case, x), trial)
        groups = model.dae.groups(outage)
        entries = np.concatenate([group.evaluate(group.element.entries, x) for group in groups])
        if not np.isfinite(entries).all():
            raise NumericalError(f"{_without_equilibrium(case, groups, x)} has no steady state at this point")
        return Pencil(model, groups, x, entries, model.matrix(model.assembly @ entries + model.constants))

    def shifted(self, shift: complex) -> Complexes:
        """The nonzeros of J − shift·E."""
        nonzeros: Complexes = self.jacobian.data.astype(complex)
        nonzeros[self.model.diagonal] -= shift
        return nonzeros

    def factors(self, shift: complex, pinned: int | None = None) -> Factors:
        """Of J − shift·E. Pinning a state of a mode at `shift` makes it regular."""
        nonzeros = self.shifted(shift)
        if pinned is not None:
            nonzeros[self.model.diagonal[pinned]] += 1
        return self.model.elimination.factors(nonzeros)

    def log_determinant(self, shift: complex) -> complex:
        """Of J − shift·E, for an estimate: the factors are not tried."""
        found = self.model.elimination.unpivoted(self.shifted(shift), None).log_determinant()
        return found if cmath.isfinite(found) else self.factors(shift).log_determinant()

    @cached_property
    def network(self) -> Factors:
        return self.model.network_factors(self.jacobian.data)

    @cached_property
    def unreduced(self) -> Sparse:
        """J in all of the DAE's variables."""
        places, size = (self.model.entry_rows, self.model.entry_columns), self.model.dae.size
        return sparse.csr_array((self.entries, places), shape=(size, size))

    @cached_property
    def slopes(self) -> Sparse:
        """The gradient of each entry by the operating point, as a column."""
        values = np.concatenate([group.evaluate(group.element.slopes, self.x) for group in self.groups])
        return refilled(self.model.slope_pattern, values)


@dataclass(frozen=True)
class Site:
    """What makes a pencil. Unlike one, it can be sent to another process."""

    outage: Outage | None
    x: Floats
    """A point of a `Dae`: an operating point's vector, which shifts may follow."""
    held: Held = frozenset()
    trial: Trial = ()

    def model(self, case: Case) -> LinearModel:
        return linear_model(case, self.outage, self.held, _has_moved(case, self.x), self.trial)

    def pencil(self, case: Case) -> Pencil:
        return _pencil(case, self.outage, self.x.tobytes(), self.held, self.trial)


def _has_moved(case: Case, x: Floats) -> bool:
    return len(x) > Layout.of(case).size


@lru_cache(maxsize=2)
def _pencil(case: Case, outage: Outage | None, x: bytes, held: Held, trial: Trial) -> Pencil:
    return Pencil.at(case, outage, np.frombuffer(x), held, trial)


def _without_equilibrium(case: Case, groups: list[Group], x: Floats) -> str:
    for group in groups:
        entries = group.evaluate(group.element.entries, x).reshape(len(group.inputs), -1)
        for k, row in zip(group.generators, entries):
            if not np.isfinite(row).all():
                return f"the model of {case.generators[k]}"
    return "the network"
