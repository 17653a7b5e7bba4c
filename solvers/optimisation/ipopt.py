"""Ipopt on a problem's exact AC equations, with whatever rows a method adds to stand for stability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from solvers.optimisation.problem import Problem
from solvers.support.arrays import Expr, Floats, Ints, pick, spread

COLD = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "max_iter": 300,
    "mu_strategy": "adaptive",
    "mumps_pivot_order": 6,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
}
KEPT_SUBPROBLEMS, KEPT_VARIABLES = 24, 50_000
"""The most that stay built. Each holds its factors, and a large one's shape seldom comes again."""


@dataclass(frozen=True)
class Rows:
    """Constraints  values ≤ slack,  where the slack is at least zero and is paid for in the objective."""

    data: Expr
    """The symbol for the numbers that change from solve to solve."""
    values: Expr
    jacobian: Expr
    hessian: Callable[[Expr], Expr] | None = None
    """The upper triangle of the Hessian of the rows' sum, given a weight for each."""
    squared: bool = False
    """Whether each row has a slack of its own, whose square is paid for. Otherwise they share one."""
    owners: Ints | None = None
    """Or else which slack each row has."""
    pull: tuple[Expr, Expr] | None = None
    """An origin, and by variable the weight of the squared distance from it, half of which is paid for too."""


@dataclass(frozen=True)
class Answer:
    z: Floats
    objective: float
    slack: float
    """What the penalty is paid on."""
    multipliers: Floats
    row_multipliers: Floats
    bound_multipliers: Floats
    status: str
    iterations: int

    @property
    def solved(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level")


@cache
def load_ipopt() -> None:
    ca.load_nlpsol("ipopt")


class Subproblem:
    """The problem's program plus rows. Derivatives are joined from ready parts, so this is cheap to build."""

    def __init__(
        self, problem: Problem, make_rows: Callable[[Expr], Rows], options: dict[str, Any], left_out: Sequence[int] = ()
    ) -> None:
        """Without the program's constraints at the places `left_out`."""
        load_ipopt()
        program, size, count = problem.program, len(problem.start), len(problem.constraint_lower)
        self.kept = kept = np.delete(np.arange(count), list(left_out))
        z, penalty = ca.MX.sym("z", size), ca.MX.sym("penalty")
        own = ca.MX.sym("parameters", len(problem.parameters))
        rows = make_rows(z)
        self.row_count, smooth = rows.values.numel(), len(kept)
        self.power = 2 if rows.squared else 1
        owners = np.arange(self.row_count) * rows.squared if rows.owners is None else rows.owners
        self.slack_count = int(owners.max(initial=-rows.squared)) + 1
        slack = ca.MX.sym("slack", self.slack_count)
        x, p = ca.vertcat(z, slack), ca.vertcat(own, penalty, rows.data)
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", smooth + self.row_count)

        objective, constraints = program.values(z, own)
        slopes, weights = program.jacobian(z, own), multipliers[:smooth]
        if left_out:
            constraints, slopes = pick(constraints, kept), slopes[kept.tolist(), :]
            weights = spread(weights, kept, count)
        by_slack = -ca.DM(
            ca.Sparsity.triplet(self.row_count, self.slack_count, range(self.row_count), owners.tolist()), 1
        )
        paid, relieved = penalty * ca.sum1(slack**self.power), rows.values + by_slack @ slack
        origin, stiffness = rows.pull or (z, ca.MX(size, 1))
        pull = stiffness * (z - origin)
        f, g = objective + paid + ca.dot(z - origin, pull) / 2, ca.vertcat(constraints, relieved)
        jacobian = ca.blockcat([[slopes, ca.MX(smooth, self.slack_count)], [rows.jacobian, by_slack]])
        bend, slope = ca.hessian(paid, slack)
        hessian = program.hessian(z, own, weight, weights) + weight * ca.diag(stiffness)
        if rows.hessian:
            hessian += rows.hessian(multipliers[smooth:])
        derivatives = {
            "grad_f": ca.Function("grad_f", [x, p], [f, ca.vertcat(program.gradient(z, own) + pull, slope)]),
            "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
            "hess_lag": ca.Function("hess_lag", [x, p, weight, multipliers], [ca.diagcat(hessian, weight * bend)]),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        self._solver = ca.nlpsol(
            "opf", "ipopt", {"x": x, "p": p, "f": f, "g": g}, {**derivatives, **quiet, "ipopt": options}
        )

    def solve(
        self,
        problem: Problem,
        start: Floats,
        *,
        data: Floats | None = None,
        penalty: float | None = None,
        bounds: tuple[Floats, Floats] | None = None,
        warm: Answer | None = None,
        row_multipliers: Floats | None = None,
    ) -> Answer:
        """With no `penalty`, the rows are hard constraints."""
        lower, upper = bounds or (problem.lower, problem.upper)
        size, zeros = len(start), np.zeros(self.slack_count)
        arguments = {
            "x0": np.r_[np.clip(start, lower, upper), zeros],
            "p": np.r_[problem.parameters, penalty or 0, [] if data is None else data],
            "lbx": np.r_[lower, zeros],
            "ubx": np.r_[upper, zeros if penalty is None else zeros + np.inf],
            "lbg": np.r_[problem.constraint_lower[self.kept], np.full(self.row_count, -np.inf)],
            "ubg": np.r_[problem.constraint_upper[self.kept], np.zeros(self.row_count)],
        }
        if warm:
            rows = np.zeros(self.row_count) if row_multipliers is None else row_multipliers
            arguments["lam_x0"] = np.r_[warm.bound_multipliers, zeros + min(rows.sum() - (penalty or 0), 0)]
            arguments["lam_g0"] = np.r_[warm.multipliers[self.kept], rows]
        found = self._solver(**{name: values.tolist() for name, values in arguments.items()})
        statistics = self._solver.stats()
        if statistics["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi turns Ctrl-C into this status
        x, by_bound, by_constraint = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        multipliers = np.zeros(len(problem.constraint_lower))
        multipliers[self.kept], by_row = np.split(by_constraint, [len(self.kept)])
        slack = float(np.sum(x[size:] ** self.power))
        objective = problem.evaluate(x[:size])[0]
        status, iterations = statistics["return_status"], statistics.get("iter_count", 0)
        return Answer(x[:size], objective, max(slack, 0), multipliers, by_row, by_bound[:size], status, iterations)


def subproblem(
    problem: Problem,
    shape: object,
    make_rows: Callable[[Expr], Rows],
    options: dict[str, Any] = COLD,
    left_out: Sequence[int] = (),
) -> Subproblem:
    """The subproblem whose rows have this shape, built once for the problem's program."""
    built, key = problem.program.solvers, (shape, *options.items(), tuple(left_out))
    found: Subproblem = built.pop(key, None) or Subproblem(problem, make_rows, options, left_out)
    built[key] = found
    if len(built) > min(KEPT_SUBPROBLEMS, 1 + KEPT_VARIABLES // len(problem.start)):
        del built[next(iter(built))]
    return found


def row_matrix(entries: Expr, columns: Sequence[Ints], width: int) -> Expr:
    """A sparse matrix whose k-th row takes its next entries at `columns[k]`, which must ascend."""
    starts = np.cumsum([0, *map(len, columns)]).tolist()
    places = np.concatenate([np.zeros(0, dtype=int), *columns]).tolist()
    return ca.MX(ca.Sparsity(width, len(columns), starts, places), entries).T


def solve_plain(problem: Problem) -> Answer:
    """The problem without its stability criterion, from the case's own point or else from the flat start."""
    plain = subproblem(problem, None, lambda z: Rows(ca.MX(0, 1), ca.MX(0, 1), ca.MX(0, z.numel())))
    answer = plain.solve(problem, problem.start)
    return answer if answer.solved else plain.solve(problem, problem.flat_start)
