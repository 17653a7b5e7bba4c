"""A subproblem from an earlier answer. On a large grid it has only the ratings that are near."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.optimisation.ipopt import COLD, Answer, Rows, subproblem
from solvers.optimisation.problem import Problem
from solvers.support.arrays import Expr, Floats

LARGE_FROM = 300
"""Buses."""
NEAR = 0.7
"""As a share of a rating."""
ROUGH = COLD | {"max_iter": 100, "tol": 1e-2, "compl_inf_tol": 1e-2, "dual_inf_tol": 100, "constr_viol_tol": 1e-7}
"""For long steps, which gain nothing from a warm start or from the last digits."""


def _pushed(inside: float) -> dict[str, Any]:
    pushes = {f"warm_start_{kind}_push": inside for kind in ("bound", "slack_bound", "mult_bound")}
    return COLD | {"max_iter": 100, "warm_start_init_point": "yes"} | pushes


SMALL, LARGE = _pushed(1e-6), _pushed(1e-3)
"""On a large grid many limits change sides in one step, which is slow from right beside them."""


def solve_warm(
    problem: Problem, shape: object, make_rows: Callable[[Expr], Rows], start: Answer, rough: bool, **given: Any
) -> Answer:
    """If the answer passes a rating that was left out, it is solved again with all that are near there too."""
    is_large = len(problem.case.buses) > LARGE_FROM
    options, far = ROUGH if rough else LARGE if is_large else SMALL, np.zeros(0, dtype=int)
    if is_large:
        far = np.flatnonzero(np.concatenate([np.full(len(k.owners), k.kind == "rating") for k in problem.limits]))

    def loadings(z: Floats) -> Floats:
        """Of those that are far, as shares of their ratings, squared."""
        return np.asarray(problem.evaluate(z)[1][far] / problem.constraint_upper[far]) if len(far) else np.zeros(0)

    loaded = loadings(start.z)
    while True:
        far = far[loaded < NEAR**2]
        answer = subproblem(problem, shape, make_rows, options, far.tolist()).solve(
            problem, start.z, warm=start, **given
        )
        if not answer.solved or ((loaded := loadings(answer.z)) <= 1).all():
            return answer
