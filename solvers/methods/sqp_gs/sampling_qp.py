"""The direction-finding QP of SQP-GS: equations (28) to (34) of Li et al., in cvxpy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers.methods.sqp_gs.quasi_newton import FactoredBfgs
from solvers.support.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class Linearisation:
    """The problem about an iterate, in terms of the step."""

    gradient: Floats
    jacobian: Sparse
    lower: Floats
    upper: Floats
    """With `lower`, the range of  jacobian·step  that satisfies the smooth constraints."""
    rough: Floats
    """The values of the nonsmooth constraints, which must not be positive."""
    bundles: Floats
    """Their gradients at the iterate and at each sample: point, constraint, variable."""
    step_lower: Floats
    step_upper: Floats

    def violation(self, step: Floats) -> float:
        """The sum of the linearised constraints' violations."""
        moved = self.jacobian @ step
        smooth = np.maximum(np.maximum(self.lower - moved, moved - self.upper), 0).sum()
        return float(smooth + np.maximum(self.rough + (self.bundles @ step).max(axis=0), 0).sum())


@dataclass(frozen=True)
class Direction:
    step: Floats
    multipliers: Floats
    rough_multipliers: Floats
    """By point and constraint, as `bundles` is."""


def find_direction(model: Linearisation, hessian: FactoredBfgs, penalty: float) -> Direction | None:
    """Minimise the model of  penalty·objective + violation.  Bounds on the variables are kept exactly.

    It is stated in one vector and two matrices, since cvxpy would take longer over many parts than the solver does.
    After the step, the vector holds Bᵀ·step and F·step of the quasi-Newton model, and then the violations.
    """
    points, count, size = model.bundles.shape
    rows, equal = sparse.csr_array(model.jacobian), model.lower == model.upper
    capped, floored = (~equal & np.isfinite(bound) for bound in (model.upper, model.lower))
    widths = [size, hessian.b.shape[1], size, equal.sum(), equal.sum(), count, capped.sum() + floored.sum()]
    places = np.arange(sum(widths))
    step, along, image, above, below, overshoot, beyond = np.split(places, np.cumsum(widths)[:-1])
    is_violation = places > image[-1]
    lower, upper, linear = np.where(is_violation, 0, -np.inf), np.full(len(places), np.inf), 1.0 * is_violation
    lower[step], upper[step], linear[step] = model.step_lower, model.step_upper, penalty * model.gradient

    equations = _stacked(
        len(places),
        [(rows[equal], step), (-1, above), (1, below)],
        [(hessian.b.T, step), (-1, along)],
        [(hessian.root, step), (hessian.a, along), (-1, image)],
    )
    inequalities = _stacked(
        len(places),
        [(model.bundles.reshape(-1, size), step), (-1, np.tile(overshoot, points))],
        [(rows[capped], step), (-1, beyond[: capped.sum()])],
        [(-rows[floored], step), (-1, beyond[capped.sum() :])],
    )
    x = cp.Variable(len(places), bounds=[lower, upper])
    balanced = equations @ x == np.r_[model.upper[equal], np.zeros(len(along) + size)]
    limited = inequalities @ x <= np.r_[-np.tile(model.rough, points), model.upper[capped], -model.lower[floored]]
    squares = sparse.csc_array((np.full(size, 0.5), (image, image)), shape=(len(places),) * 2)
    if not _solved(cp.Problem(cp.Minimize(linear @ x + cp.QuadForm(x, cp.psd_wrap(squares))), [balanced, limited])):
        return None
    by_sample, by_cap, by_floor = np.split(limited.dual_value, [points * count, points * count + capped.sum()])
    multipliers = np.zeros(len(equal))
    multipliers[equal] = balanced.dual_value[: equal.sum()]
    multipliers[capped] += by_cap
    multipliers[floored] -= by_floor
    found = np.clip(x.value[step], model.step_lower, model.step_upper)
    return Direction(found, multipliers, by_sample.reshape(points, count))


def _stacked(width: int, *sums: list[tuple[Sparse | float, Ints]]) -> Sparse:
    """A block of rows for each sum, whose terms are a matrix or a number times the vector's entries at some places."""
    parts, first = [], 0
    for terms in sums:
        for factor, places in terms:
            if np.isscalar(factor):
                values, rows, columns = np.full(len(places), factor), np.arange(len(places)), places
            else:
                matrix = sparse.coo_array(factor)
                values, rows, columns = matrix.data, matrix.row, places[matrix.col]
            parts.append((values, first + rows, columns))
        first += len(terms[-1][1])
    values, rows, columns = map(np.concatenate, zip(*parts))
    return sparse.csc_array((values, (rows, columns)), shape=(first, width))


def _solved(program: cp.Problem) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cvxpy warns of inaccuracy, which the line search judges anyway
        for solver, options in (
            ("PIQP", {"backend": "sparse", "eps_abs": 1e-10, "eps_duality_gap_abs": 1e-10, "max_iter": 60}),
            ("CLARABEL", {}),
        ):
            try:
                program.solve(solver=solver, **options)
            except cp.SolverError:
                continue
            if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return True
    return False
