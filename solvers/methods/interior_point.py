"""Condren: the critical eigenvalues as constraints inside an interior-point method, with exact derivatives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from solvers.errors import NumericalError
from solvers.optimisation.ipopt import COLD, Rows, Subproblem, row_matrix
from solvers.optimisation.local_model import Step
from solvers.optimisation.method import NO_BETTER_NEARBY, Context, Iteration, Method, Solution
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.stability.pencil import Pencil
from solvers.stability.sensitivity import curvature
from solvers.support.arrays import Expr, Floats
from solvers.support.settings import choice, setting

# The limits may be missed, at this price, so that an unreachable margin still has an answer.
PENALTY = 1e3
# In 1/s. A row levels off from this far inside its limit, so that modes which merge further in leave it smooth.
DEPTH, BEND = 0.05, 0.02
OPTIONS = COLD | {"mu_strategy": "monotone", "mu_init": 1e-3, "alpha_for_y": "min-dual-infeas"}


@dataclass(kw_only=True)
class InteriorPoint(Method):
    """Each state's Hessian is dense, so this suits small grids."""

    problems = ("cost", "welfare", "expected_security")
    name: str = choice("interior_point")
    modes: int = setting(10, least=1)
    """How many eigenvalues of each state are constrained."""
    max_iterations: int = setting(150, least=1)

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, self.modes), Solution):
            return start
        plain, reading = start
        rows = _EigenvalueRows(context, self.modes, reading)
        options = OPTIONS | {"max_iter": self.max_iterations}
        with context.stopwatch.step("subproblem"):
            answer = Subproblem(problem, rows.build, options).solve(problem, plain.z, penalty=PENALTY)
        if rows.interruption:
            raise rows.interruption
        if not answer.solved:
            advice = f"Ipopt ended with {answer.status}, as it may where modes change places; use method=trust_region"
            return Solution(answer.z, "not_converged", answer.iterations, advice)
        if answer.slack > FEASIBLE:
            return Solution(answer.z, "infeasible", answer.iterations, NO_BETTER_NEARBY)
        return Step(answer, rows.constraints(answer.z)).solution(answer.z, answer.iterations)


class _EigenvalueRows:
    """A row for each of the most critical modes of each state."""

    def __init__(self, context: Context, modes: int, reading: Reading) -> None:
        self.problem, self.context, self.modes, self.reading = reading.problem, context, modes, reading
        self.counts = [min(modes, sum(c.watch == k for c in reading.constraints)) for k in range(len(reading.modes))]
        self.interruption: BaseException | None = None
        self._accepted: list[Constraint] = []
        self._callbacks: list[_Callback] = []

    def constraints(self, z: Floats) -> list[Constraint]:
        if not np.array_equal(z, self.reading.z):
            self.reading = self.context.monitor.read(z, self.modes)
        from scipy.optimize import linear_sum_assignment  # slow to import, and needed only here

        chosen = []
        for k, count in enumerate(self.counts):
            own = [constraint for constraint in self.reading.constraints if constraint.watch == k]
            own = (own + own[-1:] * count)[:count]  # two real modes that merge leave one fewer
            # A mode keeps its row, and so its multiplier, when the modes change order.
            before = [constraint for constraint in self._accepted if constraint.watch == k] or own
            distance = [[abs(a.eigenvalue - b.eigenvalue) + (a.limit != b.limit) for b in own] for a in before]
            chosen += [own[j] for j in linear_sum_assignment(np.square(distance))[1]]
        return chosen

    def build(self, z: Expr) -> Rows:
        width = z.numel()
        states = [self.problem.states[watch.state] for watch in self.problem.watches]
        columns = [state.columns for state, count in zip(states, self.counts) for _ in range(count)]
        blocks = sum(
            sparse.coo_array((np.ones(len(c) ** 2), (np.repeat(c, len(c)), np.tile(c, len(c)))), (width, width))
            for c in (state.columns for state in self.problem.states)
        )
        upper = sparse.triu(blocks, format="csc").sorted_indices()
        places = upper.indices, np.repeat(np.arange(width), np.diff(upper.indptr))
        pattern = ca.Sparsity(width, width, upper.indptr.tolist(), upper.indices.tolist())
        values = self._callback(self._values, [width], len(columns))
        slopes = self._callback(self._slopes, [width], sum(map(len, columns)))
        hessian = self._callback(
            lambda at, weights: self._hessian(at, weights)[places], [width, len(columns)], upper.nnz
        )
        jacobian = row_matrix(slopes(z), columns, width)
        return Rows(ca.MX(0, 1), values(z), jacobian, lambda weights: ca.MX(pattern, hessian(z, weights)))

    def _values(self, z: Floats) -> Floats:
        return np.array([_levelled(c.value)[0] for c in self.constraints(z)])

    def _slopes(self, z: Floats) -> Floats:
        return np.concatenate([_levelled(c.value)[1] * c.gradient for c in self.constraints(z)])

    def _hessian(self, z: Floats, weights: Floats) -> Floats:
        """Ipopt asks for this once in each iteration."""
        constraints = self._accepted = self.constraints(z)
        infeasibility = max(self.reading.violation, self.problem.infeasibility(z))
        self.context.report(Iteration(self.problem.objective(z), infeasibility, self.reading.abscissa))
        total = np.zeros((len(z), len(z)))
        with self.context.stopwatch.step("curvature"):
            for k, watch in enumerate(self.problem.watches):
                state = self.problem.states[watch.state]
                pencil, pairs = (
                    Pencil.at(self.problem.case, state.outage, state.point(z), watch.held),
                    self.reading.modes[k].pairs,
                )
                assert pairs is not None
                for constraint, weight in zip(constraints, weights):
                    _, slope, bend = _levelled(constraint.value)
                    if constraint.watch == k and abs(weight * slope) > 1e-7:
                        second = curvature(pencil, pairs, constraint.mode, state.to_point.toarray())
                        total[np.ix_(state.columns, state.columns)] += weight * (
                            slope * (constraint.weight * second).real
                            + bend * np.outer(constraint.gradient, constraint.gradient)
                        )
        return total

    def _callback(self, function: Callable[..., Floats], inputs: list[int], size: int) -> Any:
        def guarded(*arguments: Floats) -> Floats:
            """An exception cannot pass through Ipopt. NaN makes it step back, or stop."""
            try:
                if self.interruption is None:
                    return function(*arguments)
            except NumericalError:
                pass
            except BaseException as error:
                self.interruption = error
            return np.full(size, np.nan)

        self._callbacks.append(_Callback(guarded, inputs, size))
        return self._callbacks[-1]


def _levelled(value: float) -> tuple[float, float, float]:
    """A row's value and its first two derivatives by the constraint's value, whose sign it keeps."""
    if value >= -DEPTH:
        return value, 1.0, 0.0
    level = math.tanh((value + DEPTH) / BEND)
    return BEND * level - DEPTH, 1 - level**2, -2 * level * (1 - level**2) / BEND


class _Callback(ca.Callback):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Floats], inputs: list[int], size: int) -> None:
        ca.Callback.__init__(self)
        self._function, self._inputs, self._size = function, inputs, size
        self.construct("eigenvalues", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_sparsity_in(self, k: int) -> Any:
        return ca.Sparsity.dense(self._inputs[k])

    def get_sparsity_out(self, k: int) -> Any:
        return ca.Sparsity.dense(self._size)

    def eval(self, arguments: list[Any]) -> list[Floats]:
        return [self._function(*(argument.full().ravel() for argument in arguments))]
