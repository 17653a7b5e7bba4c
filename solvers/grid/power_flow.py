"""The case's own steady state: the one that its file stores or, failing that, the one at its set-points."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.point import Point
from solvers.grid.reactive import solve_within_q_limits
from solvers.grid.topology import along_a_tree
from solvers.support.arrays import Floats

# A stored state balances if solving it moves no voltage further. Its mismatch says less: short lines magnify rounding.
BALANCED_PU, BALANCED_DEGREES = 2e-3, 0.25
UNREMARKED_PU = 1e-4
VECTOR_GROUP = math.radians(30)
_MOVED = "voltages moved by up to {:.4f} pu and {:.2f} degrees"


@dataclass(frozen=True)
class OwnState:
    point: Point
    remark: str = ""
    """What the user should know of how it was found."""


def power_flow(case: Case) -> Point:
    return Point.from_vector(case, own_state(case).point.vector)


def own_or_stated(case: Case) -> Point:
    with suppress(NumericalError):
        return power_flow(case)
    return Point.stated(case)


def stored_point(case: Case) -> Point:
    """The file's voltages. A star point draws nothing, so its own follows from them, and is often stale there."""
    network, stated = Network(case), Point.stated(case)
    vm, va = np.array([bus.vm for bus in case.buses]), stated.va
    stars = np.array([case.position[number] for number in case.stars], dtype=int)
    v, own = vm * np.exp(1j * va), network.admittance.diagonal()[stars]
    ratios = 1 - np.divide((network.admittance @ v)[stars], own * v[stars], out=0 * own, where=own != 0)
    vm[stars] *= abs(ratios)
    va[stars] += np.angle(ratios)
    return replace(stated, vm=vm, va=va)


@lru_cache(maxsize=8)
def own_state(case: Case) -> OwnState:
    if not case.has_stored_state:
        return OwnState(at_set_points(case))
    flow, stored = _flow(case), stored_point(case)

    def moved(point: Point) -> tuple[float, float]:
        turned = point.va - stored.va
        return abs(point.vm - stored.vm).max(), math.degrees(
            abs(np.angle(np.exp(1j * (turned - np.median(turned))))).max()
        )

    with suppress(NumericalError):
        point = flow.solve(stored)
        if np.less_equal(moved(point), (BALANCED_PU, BALANCED_DEGREES)).all():
            remark = "the file's stored state does not quite balance: " + _MOVED.format(*moved(point))
            return OwnState(point, remark * bool(moved(point)[0] > UNREMARKED_PU))
    point, how = at_set_points(case), "beyond the units' Q limits, since none was found within them"
    lower, upper = np.array([(g.q_min, g.q_max) for g in case.generators], dtype=float).T
    lower[flow.slack], upper[flow.slack] = -np.inf, np.inf
    with suppress(NumericalError):
        point = solve_within_q_limits(flow.network, point, flow.regulating, (lower, upper), flow.slack)[1]
        how = "within the units' Q limits"
    remark = f"the file's stored state does not balance, so the power flow was solved from its set-points, {how}: "
    return OwnState(point, remark + _MOVED.format(*moved(point)))


def at_set_points(case: Case) -> Point:
    flow, start = _flow(case), starting_point(case)
    try:
        return flow.solve(start)
    except NumericalError:
        held = np.isin(np.arange(len(case.buses)), flow.network.generator_bus[flow.regulating])
        return flow.solve(replace(start, vm=np.where(held, start.vm, 1.0), va=flat_angles(case)))


def _flow(case: Case) -> PowerFlow:
    return PowerFlow(Network(case), np.array([generator.v_set is not None for generator in case.generators]))


def starting_point(case: Case) -> Point:
    """The case's own figures, with flat angles in place of ones that take no account of its phase shifts."""
    stated = Point.stated(case)
    return replace(stated, va=flat_angles(case)) if ignores_shifts(case) else stated


def starting_voltages(case: Case) -> Floats:
    """For an optimisation: with the units' set-points, unless the buses' own voltages balance far better."""
    network, stated = Network(case), starting_point(case)
    stored = replace(stated, vm=np.array([bus.vm for bus in case.buses], dtype=float))
    return stored.vm if 10 * abs(network.mismatch(stored)).max() < abs(network.mismatch(stated)).max() else stated.vm


def ignores_shifts(case: Case) -> bool:
    """Whether a stated angle across a shifting transformer is so far off that Newton may find a collapsed state."""
    angles = {bus.number: bus.va for bus in case.buses}
    across = [angles[b.from_bus] - angles[b.to_bus] - b.shift for b in case.branches if b.in_service and b.shift]
    return any(math.cos(angle) < math.cos(1.5 * VECTOR_GROUP) for angle in across)


def flat_angles(case: Case) -> Floats:
    """Zero, but for the transformers' vector groups."""
    shifts = np.round(np.array([branch.shift for branch in case.branches]) / VECTOR_GROUP) * VECTOR_GROUP
    return along_a_tree(case, -shifts) if shifts.any() else np.zeros(len(case.buses))


def with_reactive_limits(case: Case) -> Case:
    """The case at a power flow in which generators that reach a reactive limit hold it, and not their voltage."""
    while True:
        point = power_flow(case)
        generators = list(case.generators)
        for k, (generator, qg) in enumerate(zip(case.generators, point.qg)):
            held = min(max(float(qg), generator.q_min), generator.q_max)
            if generator.in_service and generator.v_set and generator.bus != case.reference and held != qg:
                generators[k] = replace(generator, qg=held, v_set=None)
        if tuple(generators) == case.generators:
            return case
        case = replace(case, generators=tuple(generators))
