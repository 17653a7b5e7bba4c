"""A power flow in which each unit holds its voltage until it reaches a Q limit, and then holds that limit."""

from dataclasses import replace

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.point import Point
from solvers.support.arrays import Floats

MOST_SWITCHES = 40
SLACK = 1e-9


def solve_within_q_limits(
    network: Network, start: Point, regulating: np.ndarray, limits: tuple[Floats, Floats], slack: int
) -> tuple[PowerFlow, Point]:
    """The solved point, and the flow whose `regulating` units are those still within their limits."""
    bus, regulating = network.generator_bus, regulating & network.generator_on
    lowest, highest = (network.at_buses(np.where(regulating, limit, 0)) for limit in limits)
    sides, point = np.zeros(network.size, dtype=int), start
    tried: set[bytes] = set()
    while len(tried) < MOST_SWITCHES:
        tried.add(sides.tobytes())
        stopped = regulating & (sides[bus] != 0)
        flow = PowerFlow(network, regulating & ~stopped, slack)
        held = network.at_buses(flow.regulating.astype(float)) > 0
        qg = np.where(stopped, np.where(sides[bus] > 0, limits[1], limits[0]), start.qg)
        point = flow.solve(replace(point, qg=qg, vm=np.where(held, start.vm, point.vm)))
        total = network.at_buses(point.qg * regulating)
        beyond = np.maximum(total - highest, lowest - total)
        # A unit at its ceiling whose voltage has risen above its set-point would come off it.
        freed = sides * (point.vm - start.vm) > SLACK
        if beyond.max() <= SLACK and not freed.any():
            qg, free = within_units_limits(network, point.qg, flow.regulating, limits)
            return PowerFlow(network, free, slack), replace(point, qg=qg)
        wanted = np.where(beyond > SLACK, np.sign(total - np.clip(total, lowest, highest)).astype(int), sides * ~freed)
        worst = np.argmax(beyond if beyond.max() > SLACK else sides * (point.vm - start.vm))
        # Units are freed first: one that is wrongly stopped drives others beyond their limits, and stopping those too
        # can end in a collapse. Where switching all at once has led in a circle, only the worst is switched.
        choices = sides * ~freed, wanted, np.where(np.arange(network.size) == worst, wanted, sides)
        if not (untried := [each for each in choices if each.tobytes() not in tried]):
            break
        sides = untried[0]
    raise NumericalError("no power flow keeps the units within their Q limits")


def within_units_limits(
    network: Network, qg: Floats, regulating: np.ndarray, limits: tuple[Floats, Floats]
) -> tuple[Floats, np.ndarray]:
    """Pass what a unit cannot take on to the others at its bus. Also gives the units that are still free."""
    bus, free, qg = network.generator_bus, regulating.copy(), qg.copy()
    while (abs(excess := (qg - np.clip(qg, *limits)) * free) > SLACK).any():
        stops = (abs(excess) > SLACK) & (excess * network.at_buses(excess)[bus] >= 0)
        free &= ~stops
        room = network.at_buses(network.mva_base * free)[bus]
        qg += network.at_buses(excess * stops)[bus] * network.mva_base * free / np.where(room > 0, room, 1)
        qg -= excess * stops
    return qg, free
