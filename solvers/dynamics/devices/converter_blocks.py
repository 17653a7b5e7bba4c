"""Blocks that the controls of inverter plants share."""

from collections.abc import Sequence
from itertools import pairwise

import casadi as ca

from solvers.dynamics.blocks import Blocks, Limits, is_zero
from solvers.support.arrays import Expr

# A switch on voltage goes over within this many pu, which keeps the equations continuous.
SWITCH_WIDTH = 0.005


def ramp(x: Expr) -> Expr:
    """x, from 0 to 1. At a corner it has the slope on the right, where fmin and fmax would give the mean."""
    return ca.if_else(x < 0, 0, ca.if_else(x < 1, x, 1))


def curve(x: Expr, points: Sequence[tuple[Expr, Expr]]) -> Expr:
    """Lines through points, and level beyond them."""
    steps = ((y1 - y0) * ramp((x - x0) / ca.fmax(x1 - x0, 1e-9)) for (x0, y0), (x1, y1) in pairwise(points))
    return points[0][1] + sum(steps)


def regulator(blocks: Blocks, name: str, error: Expr, gains: tuple[Expr, Expr], rest: Expr, limits: Limits) -> Expr:
    """A PI block that rests at `rest` even with no integral gain."""
    if is_zero(gains[1]):
        return blocks.clamp(name, rest + gains[0] * error, *limits)
    return blocks.pi(name, error, *gains, rest, limits)


def past(error: Expr, band: Limits, gains: Limits = (1.0, 1.0)) -> Expr:
    """How far an error is below or above a band around zero. Files give the band's edges with either sign."""
    return gains[0] * ca.fmin(error + ca.fabs(band[0]), 0) + gains[1] * ca.fmax(error - ca.fabs(band[1]), 0)


def deadband(blocks: Blocks, name: str, error: Expr, band: Limits, gains: Limits = (1.0, 1.0)) -> Expr:
    """`past`, for an error that rests at zero.

    The linear model has the response that both directions share. What only one has passes a limiter at rest.
    Once the unit has moved, the band is a limiter itself: held, the error has passed that edge.
    """
    exact = past(error, band, gains)
    if blocks.limited:
        return exact
    below, above = (gain if is_zero(edge) else 0.0 for edge, gain in zip(band, gains))
    shared = 0.0 if is_zero(below) or is_zero(above) else ca.fmin(below, above)
    if blocks.moved:
        if (side := blocks.held_side(name)) is not None:
            return blocks.piecewise(exact, gains[side] * error)
        if not all(map(is_zero, (*band, above - below))):
            blocks.note_limiter(name, error, (-ca.fabs(band[0]), ca.fabs(band[1])))
    elif not is_zero(above - below):
        return shared * error + ca.fabs(above - below) * blocks.clamp(name, error, 0.0, ca.inf)
    return blocks.piecewise(exact, shared * error)


def slewed(blocks: Blocks, drive: Expr, time: Expr, rates: Limits) -> Expr:
    """A lag's drive, within rate limits. A rate of zero is no limit."""
    if not blocks.limited or is_zero(time):
        return drive
    fall, rise = (ca.if_else(rate == 0, ca.inf, ca.fabs(rate) * time) for rate in map(ca.SX, rates))
    return ca.fmin(ca.fmax(drive, -fall), rise)
