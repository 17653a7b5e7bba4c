"""The dispatch within a problem's own limits that lies nearest to one that is wished for."""

from dataclasses import replace
from functools import partial

import numpy as np

from solvers.grid.point import Point
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import Answer, subproblem
from solvers.optimisation.problem import Problem
from solvers.optimisation.quadratic_rows import quadratic_rows
from solvers.support.arrays import Floats, Ints

PULL = 1e5
"""On the squared distance, against the problem's own objective."""
REACH = 2.5
"""In sizes. A unit whose file gives it no real limit is moved no further."""


def set_points(problem: Problem) -> Ints:
    """The places of the base state's P, Q and V that can be chosen."""
    columns = problem.states[0].columns
    return columns[np.isfinite(move_sizes(problem)[columns])]


def nearest(problem: Problem, wished: Floats, weights: Floats) -> Answer:
    """`weights` are by variable. Distances are in sizes, and only set-points count."""
    places = set_points(problem)
    shape = ((1, (), (), tuple(places.tolist())),)
    pulls = (weights / move_sizes(problem) ** 2)[places]
    data = np.r_[0, wished[places], pulls]
    solver = subproblem(problem, shape, partial(quadratic_rows, shape))
    answer = solver.solve(problem, wished, data=data, penalty=PULL)
    # Multipliers of that pull would be a poor warm start for any other solve.
    cold = {name: 0 * getattr(answer, name) for name in ("multipliers", "bound_multipliers")}
    return replace(answer, objective=problem.evaluate(answer.z)[0], slack=0, **cold)


def outputs_first(problem: Problem) -> Floats:
    """Weights with which Q gives way to P and V, as it does in a power flow."""
    weights = np.ones(len(problem.start))
    weights[problem.states[0].qg] = 0.01
    return weights


def nearest_to_point(problem: Problem, point: Point) -> Answer:
    wished = problem.start.copy()
    for state in problem.states:
        for places, values in zip((state.pg, state.qg, state.vm, state.va), (point.pg, point.qg, point.vm, point.va)):
            wished[places] = values
    return nearest(problem, wished, outputs_first(problem))
