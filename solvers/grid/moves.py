"""How far each unit may move from its own output."""

import math
from dataclasses import replace

import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import UNSTATED_MW, Case, Generator
from solvers.grid.limits import TOLERANCE
from solvers.grid.power_flow import own_or_stated
from solvers.support.arrays import Floats


def with_move_limit(case: Case, share: float) -> Case:
    """For each unit that has no limit of its own."""
    if not (isinstance(share, int | float) and 0 <= share <= 1):
        raise InputError(f"case.move_limit is {share}, and must be a share of P max from 0 to 1, such as 0.1")

    def is_free(generator: Generator) -> bool:
        return generator.in_service and generator.move == math.inf and generator.p_min < generator.p_max

    def limited(g: Generator) -> Generator:
        return replace(g, move=share and share * (g.p_max if g.p_max > 0 else -g.p_min)) if is_free(g) else g

    unsized = [g.label for g in case.generators if share and is_free(g) and g.p_max * case.base_mva >= UNSTATED_MW]
    warning = f"case.move_limit hardly holds generator {some(unsized)}, for want of a real P max: give it a move_mw"
    warnings = (*case.warnings, *[warning] * bool(unsized))
    return replace(case, generators=tuple(map(limited, case.generators)), warnings=warnings)


def dispatch_limits(case: Case) -> tuple[Floats, Floats]:
    """Each unit's least and most output before any outage."""
    lowest, highest, moves = np.array([(g.p_min, g.p_max, g.move) for g in case.generators], dtype=float).T
    if np.isinf(moves).all():
        return lowest, highest
    own = own_or_stated(case).pg
    is_stuck = np.maximum(lowest - own, own - highest) > moves + TOLERANCE
    if stuck := [g.label for g, each in zip(case.generators, is_stuck) if each and g.in_service]:
        raise InputError(
            f"generator {some(stuck)} lies further outside its P limits than it may move: "
            "raise case.move_limit or its move_mw, or set case.limits=no_worse"
        )
    return np.clip(own - moves, lowest, highest), np.clip(own + moves, lowest, highest)


def held_by_move_limit(case: Case, pg: Floats) -> list[str]:
    """The units that it alone keeps from going further."""
    lower, upper = dispatch_limits(case)
    return [
        g.label
        for g, p, low, high in zip(case.generators, pg, lower, upper)
        if g.in_service and ((g.p_min < low > p - 1e-5) or (g.p_max > high < p + 1e-5))
    ]
