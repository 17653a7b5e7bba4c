"""Recognises a violated mode that belongs to one controller, and that no dispatch will move far enough."""

from dataclasses import replace

import numpy as np

from solvers.optimisation.expansion import move_sizes
from solvers.optimisation.monitor import Constraint, Reading

OWN_SHARE = 0.8
# A full move of every variable in its best direction must close less than this share of the gap.
REACH_SHARE = 0.1


def pinned_mode(reading: Reading) -> Constraint | None:
    violated = [constraint for constraint in reading.constraints if constraint.value > 1e-4 and not constraint.is_fence]
    return next((c for c in violated if _is_a_controllers(reading, c) and _is_out_of_reach(reading, c)), None)


def _is_a_controllers(reading: Reading, constraint: Constraint) -> bool:
    watch, pairs = reading.watch_of(constraint), reading.modes[constraint.watch].pairs
    assert pairs is not None
    case, x = reading.problem.case, reading.problem.states[watch.state].point(reading.z)
    model = replace(watch.condition.reach(case, x)[0], held=watch.held).model(case)
    shares = abs(pairs.right[:, constraint.mode] * pairs.left[:, constraint.mode])[: model.n_states]
    of_machines = [model.dae.states[place].role == "machine" for place in model.kept[: model.n_states]]
    return bool(shares[of_machines].sum() < (1 - OWN_SHARE) * shares.sum())


def _is_out_of_reach(reading: Reading, constraint: Constraint) -> bool:
    sizes = np.nan_to_num(move_sizes(reading.problem), posinf=0.2)[reading.columns(constraint)]
    return bool(abs(constraint.gradient) @ sizes < REACH_SHARE * constraint.value)
