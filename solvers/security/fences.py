"""The way back from a dispatch at which a watch has no modes to go by: a linear limit on the dispatch."""

from dataclasses import replace

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.after_outage import AfterOutage, NoReserve
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.optimisation.problem import Fence, Watch
from solvers.stability.impasse import Impasse, impasse
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

MARGIN = 0.01
"""The share by which load could still grow at a fence."""
STEEPNESS = 10.0
"""A percent of load weighs as 0.1 1/s of a mode does."""
SHARES = (0.995, 0.98, 0.95, 0.9, 0.8, 0.65, 0.5, 0.35, 0.25)
NOSE_WITHIN = 1e-3


def before_impasse(watch: Watch, x: Floats, crossing: Impasse) -> Fence:
    return _fence(watch, x, crossing.share, crossing.gradient)


def before_outage(case: Case, watch: Watch, x: Floats) -> Fence | None:
    """None if the state after the outage is sound, or no way to make it so is known."""
    assert watch.after
    try:
        after = AfterOutage(case, watch.after, Point.from_vector(case, x))
        crossing = impasse(case, Site(watch.after, after.point.vector))
    except NoReserve as error:
        return None if error.gradient is None else _fence(watch, x, 1 - error.shortfall, -error.gradient)
    except NumericalError:
        nose = _nose(case, watch.after, x)
        return _fence(watch, x, *nose) if nose else None
    if crossing is None:
        return None
    return before_impasse(
        watch, x, replace(crossing, gradient=after.backward(crossing.gradient[None].astype(complex))[0].real)
    )


def _fence(watch: Watch, x: Floats, share: float, gradient: Floats) -> Fence:
    """`share` must rise past 1."""
    return Fence(watch, -STEEPNESS * gradient, STEEPNESS * float(share - 1 - MARGIN - gradient @ x))


def _nose(case: Case, outage: Outage, x: Floats) -> tuple[float, Floats] | None:
    """The largest share of all loads and outputs that has a power flow after the outage, and its gradient."""
    at = Layout.of(case)
    scaled = np.isin(np.arange(at.size), np.r_[at.pg, at.pd, at.qd])
    follows = scaled | np.isin(np.arange(at.size), at.va)

    def state_at(share: float) -> AfterOutage | None:
        try:
            return AfterOutage(case, outage, Point.from_vector(case, np.where(follows, share * x, x)))
        except NumericalError:
            return None

    # From near the top, since a lightly loaded grid may have no power flow at these voltages either.
    high, low, last = 1.0, 1.0, None
    for share in SHARES:
        high, low = low, share
        if last := state_at(share):
            break
    if last is None:
        return None
    while high - low > NOSE_WITHIN:
        if found := state_at(share := (low + high) / 2):
            low, last = share, found
        else:
            high = share
    # So near the nose, every voltage's gradient points along its normal. The fastest to fall shows it best.
    rates = last.forward((x * scaled)[:, None])[:, 0]
    falling = at.vm[np.argmax(abs(rates[at.vm]))]
    if abs(rates[falling]) < 1e-6:
        falling = at.va[np.argmax(abs(rates[at.va]))]
    gradient = last.backward((np.arange(at.size) == falling)[None] + 0j)[0].real * np.where(scaled, low, 1)
    return low, -gradient / rates[falling]
