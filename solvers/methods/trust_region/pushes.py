"""Starts in other valleys. These differ mostly in which units run high and which low, in output or in voltage."""

from collections.abc import Iterator

import numpy as np

from solvers.grid.network import Network
from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.method import Context
from solvers.optimisation.monitor import Reading
from solvers.optimisation.nearest import REACH, nearest, outputs_first
from solvers.support.arrays import Ints

NEAR = 0.25
"""In sizes. Dispatches whose set-points all lie nearer than this are taken to share a valley."""
VOLTAGE_PUSHES = 3
"""So many units have their voltage pushed, besides their output."""
FIRMNESS = 100.0


def pushes(context: Context, centre: Reading, lift: float) -> Iterator[Answer]:
    """The centre with one set-point at either end of its range, and the others as near as they can stay."""
    problem, z, sizes = centre.problem, centre.z, move_sizes(centre.problem)
    state, plain, buses = problem.states[0], context.plain().z, Network(problem.case).generator_bus
    ends = np.clip([plain - REACH * sizes, plain + REACH * sizes], problem.lower, problem.upper)
    for rank, unit in enumerate(_units_by_part(centre, lift)):
        for place in [state.pg[unit], *[state.vm[buses[unit]]] * (rank < VOLTAGE_PUSHES)]:
            for end in (end for end in ends[:, place] if abs(end - z[place]) > NEAR * sizes[place]):
                wished, weights = z.copy(), outputs_first(problem)
                wished[place], weights[place] = end, FIRMNESS
                with context.stopwatch.step("subproblem"):
                    answer = nearest(problem, wished, weights)
                if answer.solved and abs(answer.z[place] - z[place]) > NEAR * sizes[place]:
                    yield answer


def share_a_valley(one: Reading, other: Reading) -> bool:
    problem = one.problem
    places = np.r_[problem.states[0].pg, problem.states[0].vm]
    return bool((abs(one.z - other.z) <= NEAR * move_sizes(problem))[places].all())


def _units_by_part(reading: Reading, lift: float) -> Ints:
    """First those whose own P and Q move the weak modes most."""
    sizes = move_sizes(reading.problem)[reading.problem.states[0].pg]
    parts = np.zeros(len(sizes))
    for cut in (cut for cut in reading.constraints if not cut.is_fence and cut.lifted(lift) > 0):
        effects = abs(reading.modes[cut.watch].own_slopes[cut.mode]).reshape(2, -1).sum(axis=0) * sizes
        parts += cut.lifted(lift) ** 2 * effects / max(effects.max(), 1e-12)
    return np.argsort(-parts, kind="stable")
