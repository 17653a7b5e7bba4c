"""Rows that are linear in some variables, with a dense quadratic in a few of them and a diagonal one in others."""

import casadi as ca
import numpy as np

from solvers.optimisation.ipopt import Rows, row_matrix
from solvers.support.arrays import Expr, Floats, Ints, pick

Places = tuple[int, ...]
Shape = tuple[tuple[int, Places, Places, Places], ...]
"""Each block's number of rows, and the places of its linear, its dense and its diagonal part's variables."""
NO_SLOPE = 1e-9


def felt(columns: Ints, slopes: Floats) -> tuple[Ints, Floats]:
    """Without the variables on which no row depends."""
    is_felt = (abs(slopes) > NO_SLOPE).any(axis=0)
    return columns[is_felt], slopes[:, is_felt]


def quadratic_rows(shape: Shape, z: Expr, squared: bool = False) -> Rows:
    """A block's data are its rows' constants and gradients, and for each quadratic its origin and the rows' entries."""
    width = z.numel()
    data, values, jacobians = [ca.MX(0, 1)], [ca.MX(0, 1)], [ca.MX(0, width)]
    blocks = []
    for count, linear, dense, diagonal in shape:
        columns, size, first = np.array(linear, dtype=int), len(dense), sum(each.numel() for each in values)
        sizes = count, count * len(columns), size, size * size * count, len(diagonal), len(diagonal) * count
        constants, slopes, origin, flat, centre, weights = symbols = [ca.MX.sym("data", each) for each in sizes]
        value, jacobian, rows = constants, row_matrix(slopes, [columns] * count, width), slice(first, first + count)
        value += jacobian @ z
        if dense:
            move = pick(z, dense) - origin
            bent = ca.reshape(move.T @ ca.reshape(flat, size, size * count), size, count)
            value += bent.T @ move / 2
            jacobian += row_matrix(ca.vec(bent), [np.array(dense)] * count, width)
            places = np.tile(dense, size).tolist(), np.repeat(dense, size).tolist()
            blocks.append((rows, ca.reshape(flat, size * size, count), places))
        if diagonal:
            move, stacked = pick(z, diagonal) - centre, ca.reshape(weights, len(diagonal), count)
            value += stacked.T @ move**2 / 2
            jacobian += row_matrix(ca.vec(stacked * ca.repmat(move, 1, count)), [np.array(diagonal)] * count, width)
            blocks.append((rows, stacked, (list(diagonal), list(diagonal))))
        data += symbols
        values.append(value)
        jacobians.append(jacobian)

    def hessian(multipliers: Expr) -> Expr:
        total = ca.MX(width, width)
        for rows, stacked, places in blocks:
            total += ca.triu(ca.MX(ca.Sparsity.triplet(width, width, *places), stacked @ multipliers[rows]))
        return total

    return Rows(ca.vertcat(*data), ca.vertcat(*values), ca.vertcat(*jacobians), hessian, squared)
