"""Reads gauges. `linearise` is a job that evaluators run, on those of one condition."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from solvers.conditions.condition import Condition
from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.optimisation.demands import Fence, Gauge
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats


def linearise(case: Case, asked: tuple[Sequence[Gauge], Floats]) -> list[Fence] | None:
    """At an operating state. None if the condition does not exist there."""
    gauges, x = asked
    try:
        site, response = gauges[0].condition.reach(case, x)
        excesses, slopes = zip(*(gauge.requirement.measure(case, site) for gauge in gauges))
        gradients = response.backward(np.array(slopes, dtype=complex)).real
    except NumericalError:
        return None
    return [Fence(gauge, row, row @ x - excess) for gauge, row, excess in zip(gauges, gradients, excesses)]


def value_of(case: Case, gauge: Gauge, x: Floats) -> float:
    """Its excess, which is infinite if its condition does not exist."""
    site = _site(case, gauge.condition, x.tobytes())
    return gauge.requirement.measure(case, site)[0] if site else math.inf


@lru_cache(maxsize=256)
def _site(case: Case, condition: Condition, x: bytes) -> Site | None:
    with suppress(NumericalError):
        return condition.reach(case, np.frombuffer(x))[0]
    return None
