"""The direction-finding QP of SQP-GS: equations (28) to (34) of Li et al."""

from dataclasses import dataclass

import clarabel
import numpy as np
import piqp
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


@dataclass(frozen=True)
class _Program:
    """Minimise x·squares·x/2 + linear·x,  where  equations·x = sums,  inequalities·x ≤ caps  and  lower ≤ x ≤ upper."""

    squares: Sparse
    linear: Floats
    equations: Sparse
    sums: Floats
    inequalities: Sparse
    caps: Floats
    lower: Floats
    upper: Floats


_Solution = tuple[Floats, Floats, Floats]
"""With the multipliers of the equations, and of the inequalities."""


def find_direction(model: Linearisation, hessian: FactoredBfgs, penalty: float) -> Direction | None:
    """Minimise the model of  penalty·objective + violation.  Bounds on the variables are kept exactly.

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
    program = _Program(
        sparse.csc_array((np.ones(size), (image, image)), shape=(len(places),) * 2),
        linear,
        equations,
        np.r_[model.upper[equal], np.zeros(len(along) + size)],
        inequalities,
        np.r_[-np.tile(model.rough, points), model.upper[capped], -model.lower[floored]],
        lower,
        upper,
    )
    if not (solution := _by_piqp(program) or _by_clarabel(program)):
        return None
    x, by_equation, by_inequality = solution
    by_sample, by_cap, by_floor = np.split(by_inequality, [points * count, points * count + capped.sum()])
    multipliers = np.zeros(len(equal))
    multipliers[equal] = by_equation[: equal.sum()]
    multipliers[capped] += by_cap
    multipliers[floored] -= by_floor
    found = np.clip(x[step], model.step_lower, model.step_upper)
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


def _by_piqp(qp: _Program) -> _Solution | None:
    solver = piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_duality_gap_abs, solver.settings.max_iter = 1e-10, 1e-10, 60
    solver.setup(qp.squares, qp.linear, qp.equations, qp.sums, qp.inequalities, None, qp.caps, qp.lower, qp.upper)
    if solver.solve() != piqp.PIQP_SOLVED:
        return None
    return np.array(solver.result.x), np.array(solver.result.y), np.array(solver.result.z_u)


def _by_clarabel(qp: _Program) -> _Solution | None:
    """It is slower, and surer. An inaccurate answer will do, since the line search judges it."""
    identity, bounds = sparse.eye_array(len(qp.linear), format="csr"), np.r_[qp.upper, -qp.lower]
    bounded = sparse.vstack([identity, -identity], format="csr")[np.isfinite(bounds)]
    rows = sparse.csc_matrix(sparse.vstack([qp.equations, qp.inequalities, bounded]))
    cones = [clarabel.ZeroConeT(len(qp.sums)), clarabel.NonnegativeConeT(rows.shape[0] - len(qp.sums))]
    settings, sides = clarabel.DefaultSettings(), np.r_[qp.sums, qp.caps, bounds[np.isfinite(bounds)]]
    settings.verbose = False
    found = clarabel.DefaultSolver(sparse.csc_matrix(qp.squares), qp.linear, rows, sides, cones, settings).solve()
    if found.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    by_equation, by_inequality, _ = np.split(np.array(found.z), np.cumsum([len(qp.sums), len(qp.caps)]))
    return np.array(found.x), by_equation, by_inequality
