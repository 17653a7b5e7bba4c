"""The zero eigenvalues that a grid has by its structure, at every operating point.

Some directions are felt by nothing: all angles turned together, a common speed that no power resists, or an
integrator whose output is unused. Some sums of states can be changed by nothing, as when two integrators share an
input. Both kinds are found from the units' equations at arbitrary points, so a true mode near zero is never hidden.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.dynamics.dae import Dae, Group
from solvers.grid.network import Network
from solvers.grid.point import Layout
from solvers.stability.subspaces import ROUNDING, echelon, equilibrated, left_null, product
from solvers.support.arrays import Complexes, Floats, Ints, Sparse

POINTS = 2
LONGEST_CHAIN = 4
"""Of integrators in series."""


@dataclass(frozen=True)
class Zeros:
    unfelt: Sparse
    """A column of states for each direction: the turning first, and the drift last."""
    pivots: Ints
    """The states at which `unfelt` is the identity."""
    conserved: Sparse
    """A row of states for each sum. The unfelt directions leave it alone."""
    dependent: Ints
    """For each sum, a state that follows from the others."""
    of_controllers: int
    """How many are neither the turning nor the drift."""


@dataclass(frozen=True)
class _Units:
    """A group's units as  dx/dt = a·x + b·u  and  power = c·x + d·u,  where u is their buses' angles and voltages.

    Each array is by unit and then by point.
    """

    states: Ints
    buses: Ints
    a: Floats
    b: Floats
    c: Floats
    d: Floats


def structural_zeros(dae: Dae) -> Zeros:
    count, points = len(dae.states), _arbitrary_points(dae)
    groups = [*dae.units, *(group for group in dae.groups()[len(dae.units) :] if group.element.own)]
    units = [_state_space(group, points) for group in groups]
    unfelt, conserved = (_unreachable(units, count, dual) for dual in (True, False))
    unfelt, pivots = _in_echelon(unfelt)
    of_controllers = len(pivots)
    for place, (direction, pivot) in enumerate(_common_motions(dae, units)):
        direction = direction - direction[pivots] @ unfelt
        row = sparse.csr_array(direction[None])
        unfelt = sparse.vstack([unfelt, row] if place else [row, unfelt], format="csr")
        pivots = np.r_[pivots, pivot] if place else np.r_[pivot, pivots]
    conserved, dependent = _in_echelon(_left_alone(conserved, unfelt), barred=pivots)
    return Zeros(sparse.csc_array(unfelt.T), pivots, conserved, dependent, of_controllers + len(dependent))


def modes_on_fixed_buses(dae: Dae, x: Floats) -> Complexes:
    """Those of the upper half plane, of each unit alone."""
    matrices = [_state_space(group, x[None]).a for group in dae.units]
    values = np.concatenate([np.linalg.eigvals(a).ravel() + 0j for a in matrices])
    return np.asarray(values[values.imag >= 0])


def _arbitrary_points(dae: Dae) -> Floats:
    at, rating = Layout.of(dae.case), Network(dae.case).mva_base / dae.case.base_mva
    points = np.random.default_rng(0).uniform(-1, 1, (POINTS, at.size))
    points[:, at.pg], points[:, at.qg] = (
        rating * (0.5 + 0.1 * points[:, at.pg]),
        rating * (0.1 + 0.05 * points[:, at.qg]),
    )
    points[:, at.vm], points[:, at.va] = 1 + 0.01 * points[:, at.vm], 0.02 * points[:, at.va]
    return np.pad(points, [(0, 0), (0, dae.point_size - at.size)])


def _state_space(group: Group, points: Floats) -> _Units:
    element, (count, size) = group.element, group.variables.shape
    outer = size - len(element.own)
    is_state = np.array([variable.differential for variable in element.own], dtype=bool)
    states, inner = outer + np.flatnonzero(is_state), outer + np.flatnonzero(~is_state)
    whole = np.zeros((count, len(points), size, size))
    for k, x in enumerate(points):
        whole[:, k, element.pattern[0], element.pattern[1]] = np.nan_to_num(
            group.evaluate(element.entries, x).reshape(count, -1)
        )
    if len(inner):
        through = product(
            np.asarray(np.linalg.pinv(whole[..., inner[:, None], inner], rtol=1e-14)), whole[..., inner, :]
        )
        reduced = whole - product(whole[..., inner], through)
        whole = np.where(abs(reduced) > ROUNDING * abs(whole), reduced, 0)
    buses = np.arange(outer)
    blocks = [whole[..., rows[:, None], columns] for rows in (states, buses) for columns in (states, buses)]
    return _Units(group.variables[:, states], group.variables[:, buses], *blocks)


def _common_motions(dae: Dae, units: list[_Units]) -> Iterator[tuple[Floats, int]]:
    """The turning of all angles unless an infinite bus anchors them, and then the drift, each with its pivot."""
    kinds = np.array([state.kind for state in dae.states])
    turning, speeds = (kinds == "angle").astype(float), np.flatnonzero(kinds == "speed")
    for each in units:
        motion = np.hstack([turning[each.states], np.isin(each.buses, dae.theta)])[:, None, :, None]
        if product(np.concatenate([each.c, each.d], axis=-1), motion).any():
            return
    if not turning.any():
        return
    # A rotor declares its angle just before its speed.
    yield turning, int(speeds[0] - 1 if len(speeds) else turning.argmax())
    if len(speeds) and (drift := _free_drift(units, turning * 2 * math.pi * dae.case.frequency)) is not None:
        yield drift, int(speeds[0])


def _free_drift(units: list[_Units], rates: Floats) -> Floats | None:
    """The states under a unit change of common speed, if no unit's power or voltage resists it."""
    drift = np.zeros(len(rates))
    for each in units:
        for states, a, c in zip(each.states, each.a, each.c):
            wanted = np.r_[np.tile(rates[states], POINTS), np.zeros(POINTS * c.shape[1])]
            system = np.column_stack([np.vstack([*a, *c]), wanted]) if len(states) else np.zeros((1, 1))
            system /= np.maximum(abs(system).max(axis=1, keepdims=True), 1e-300)
            response = np.linalg.lstsq(system[:, :-1], system[:, -1])[0]
            if abs(system[:, :-1] @ response - system[:, -1]).max() > ROUNDING * abs(response).max(initial=1):
                return None
            drift[states] = np.where(abs(response) > ROUNDING, response, 0)
    return drift


def _unreachable(units: list[_Units], count: int, dual: bool) -> Sparse:
    """The sums of integrators that no bus can drive, a row each; or, for the `dual`, that no bus can feel."""
    sums, chains, inputs = [], [], []
    for each in units:
        a, b = (each.a.swapaxes(-1, -2), each.c.swapaxes(-1, -2)) if dual else (each.a, each.b)
        if not each.states.size:
            continue
        smallest = np.linalg.svd(equilibrated(np.concatenate(a.swapaxes(0, 1), axis=-1))[0], compute_uv=False)[:, -1]
        for k in np.flatnonzero(smallest <= ROUNDING):
            basis, pivots = _integrators(a[k].tobytes(), a.shape[-1])
            sums.append((basis, each.states[k]))
            chains.append(product(basis, a[k])[..., pivots])
            inputs.append((product(basis, b[k]), each.buses[k]))
    if not sums:
        return sparse.csr_array((0, count))
    width = max(buses.max() for _, buses in inputs) + 1
    driven = sparse.hstack([_stacked([(b[k], buses) for b, buses in inputs], width) for k in range(POINTS)])
    links = [sparse.block_diag([chain[k] for chain in chains], format="csr") for k in range(POINTS)]
    reached = driven
    for _ in range(max(chain.shape[-1] for chain in chains if chain.any()) - 1 if any(map(np.any, chains)) else 0):
        reached = sparse.hstack([driven, *(link @ reached for link in links)])
    return sparse.csr_array(_sparse_left_null(sparse.csr_array(reached)) @ _stacked(sums, count))


@lru_cache(maxsize=4096)  # models that hold different limiters have most units in common
def _integrators(matrices: bytes, size: int) -> tuple[Floats, Ints]:
    """The sums of a unit's states whose rates depend on its buses and on other such sums alone."""
    a = np.frombuffer(matrices).reshape(-1, size, size)
    basis, pivots = np.zeros((0, size)), np.zeros(0, dtype=int)
    for _ in range(LONGEST_CHAIN):
        found = left_null(np.vstack([np.hstack(list(a)), np.kron(np.eye(POINTS), basis)]))[:, :size]
        if len(found) <= len(basis):
            break
        scale = np.where(found.any(axis=0), abs(found).max(axis=0), 1)
        basis, pivots = echelon(found / scale)
        basis = basis * scale / scale[pivots, None]
    return basis, pivots


def _stacked(parts: list[tuple[Floats, Ints]], width: int) -> Sparse:
    """One below the other, each in the columns that it comes with."""
    parts = [(np.zeros((0, 0)), np.zeros(0, dtype=int)), *parts]
    starts = np.cumsum([0, *(len(columns) for rows, columns in parts for _ in rows)])
    places = np.concatenate([np.tile(columns, len(rows)) for rows, columns in parts])
    values = np.concatenate([rows.ravel() for rows, _ in parts])
    matrix = sparse.csr_array((values, places, starts), shape=(len(starts) - 1, width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _blocks(matrix: Sparse) -> Iterator[tuple[Ints, Ints, Floats]]:
    """The rows and columns of each part of the matrix that shares none with the rest, and its entries."""
    matrix.eliminate_zeros()
    if matrix.shape[0]:
        count, part = connected_components(abs(matrix) @ abs(matrix).T, directed=False)
        entries = matrix.tocoo()
        for k in range(count):
            rows, own = np.flatnonzero(part == k), np.flatnonzero(part[entries.row] == k)
            columns, places = np.unique(entries.col[own], return_inverse=True)
            block = np.zeros((len(rows), len(columns)))
            block[np.searchsorted(rows, entries.row[own]), places] = entries.data[own]
            yield rows, columns, block


def _sparse_left_null(matrix: Sparse) -> Sparse:
    return _stacked([(left_null(block), rows) for rows, _, block in _blocks(matrix)], matrix.shape[0])


def _left_alone(conserved: Sparse, unfelt: Sparse) -> Sparse:
    """A sum that an unfelt direction changes stands for the same zero as that direction does."""
    if not conserved.shape[0]:
        return conserved
    overlap = conserved @ unfelt.T
    overlap = overlap.multiply(abs(overlap) > 10 * ROUNDING * (abs(conserved) @ abs(unfelt).T))
    return sparse.csr_array(_sparse_left_null(sparse.csr_array(overlap)) @ conserved)


def _in_echelon(rows: Sparse, barred: Ints | None = None) -> tuple[Sparse, Ints]:
    parts, pivots = [], [np.zeros(0, dtype=int)]
    for _, columns, block in _blocks(rows):
        allowed = np.flatnonzero(~np.isin(columns, [] if barred is None else barred))
        chosen = allowed[echelon(block[:, allowed] / abs(block).max(axis=1, keepdims=True))[1]]
        parts.append((product(scipy.linalg.inv(block[:, chosen]), block), columns))
        pivots.append(columns[chosen])
    return _stacked(parts, rows.shape[1]), np.concatenate(pivots)
