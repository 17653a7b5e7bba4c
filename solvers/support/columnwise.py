"""A CasADi function for many instances at once, with one array call for each instruction.

CasADi's own map runs through all instructions for each instance, which for thousands takes several times as long.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from solvers.support.arrays import Floats

_OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_SQRT: np.sqrt,
    ca.OP_INV: np.reciprocal,
    ca.OP_HYPOT: np.hypot,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SIN: np.sin,
    ca.OP_COS: np.cos,
    ca.OP_ATAN2: np.arctan2,
    ca.OP_FABS: np.abs,
    ca.OP_SIGN: np.sign,
    ca.OP_FMIN: np.fmin,
    ca.OP_FMAX: np.fmax,
    ca.OP_TWICE: lambda a: a + a,
    ca.OP_LT: lambda a, b: 1.0 * (a < b),
    ca.OP_LE: lambda a, b: 1.0 * (a <= b),
    ca.OP_NOT: lambda a: 1.0 * (a == 0),
    ca.OP_IF_ELSE_ZERO: lambda a, b: np.where(a != 0, b, 0.0),
}


class Columnwise:
    """For a function of one output. It is called as a `Kernel` of its map is."""

    def __init__(self, function: Any, count: int) -> None:
        self._count, self._slots, self._width = count, function.sz_w(), function.nnz_out(0)
        self._steps = [
            (function.instruction_id(k), function.instruction_output(k), function.instruction_input(k))
            for k in range(function.n_instructions())
        ]
        self._constants = {
            k: np.float64(function.instruction_constant(k))
            for k, step in enumerate(self._steps)
            if step[0] == ca.OP_CONST
        }
        self.is_possible = {step[0] for step in self._steps} <= {*_OPERATIONS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT}

    def __call__(self, *arguments: Floats) -> list[Floats]:
        columns = [np.asarray(each, dtype=float).reshape(self._count, -1).T for each in arguments]
        work: list[Any] = [None] * self._slots
        results = np.empty((self._width, self._count))
        with np.errstate(all="ignore"):
            for k, (code, target, sources) in enumerate(self._steps):
                if operation := _OPERATIONS.get(code):
                    work[target[0]] = operation(*[work[source] for source in sources])
                elif code == ca.OP_INPUT:
                    work[target[0]] = np.ascontiguousarray(columns[sources[0]][sources[1]])
                elif code == ca.OP_OUTPUT:
                    results[target[1]] = work[sources[0]]
                else:
                    work[target[0]] = self._constants[k]
        return [results.T.ravel()]
