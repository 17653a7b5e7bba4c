"""How the units of one bus divide its reactive power, so that none can be run against its neighbour."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from solvers.grid.case import Case
from solvers.grid.power_flow import own_or_stated
from solvers.support.arrays import Floats, Ints

UNLIMITED = 100.0
"""Times its rating: the room of a unit that has no limit."""


@dataclass(frozen=True)
class Sharing:
    """With its bus's one decision d, a unit gives  own + slope·d + above·max(d, 0)² − below·min(d, 0)².

    That is smooth and never falls, and all units of a bus reach their limits as d reaches its own.
    """

    units: Ints
    decision: Ints
    """Of each of those units."""
    own: Floats
    slope: Floats
    above: Floats
    below: Floats
    lowest: Floats
    highest: Floats
    """Of each decision."""


def sharing_units(case: Case, movable: np.ndarray) -> list[list[int]]:
    """By bus, where there are several."""
    by_bus = defaultdict(list)
    for k, g in enumerate(case.generators):
        if movable[k] and g.in_service and g.q_min < g.q_max and g.q_per_p is None and not g.stands_for:
            by_bus[g.bus].append(k)
    return [units for units in by_bus.values() if len(units) > 1 and case.reactive_sharing == "shared"]


def sharing(case: Case, movable: np.ndarray) -> Sharing | None:
    if not (buses := sharing_units(case, movable)):
        return None
    units, decision = np.concatenate(buses), np.repeat(np.arange(len(buses)), [*map(len, buses)])
    q_min, q_max, rating = np.array([(g.q_min, g.q_max, g.mva_base) for g in case.generators], dtype=float)[units].T
    own = np.clip(own_or_stated(case).qg[units], q_min, q_max)
    rooms = np.array([q_max - own, own - q_min])
    rooms = np.where(np.isfinite(rooms), rooms, UNLIMITED * rating / case.base_mva)
    totals = np.array([np.bincount(decision, room) for room in rooms])
    has_room, reach = totals[:, decision] > 0, np.maximum(totals[:, decision], 1e-9)
    up, down = shares = np.where(has_room, rooms / reach, (rooms / reach)[::-1])
    # The harmonic mean is at most twice either share, which keeps both arms from overshooting.
    slope = 2 * up * down / np.maximum(up + down, 1e-300)
    above, below = (shares - slope) / reach * has_room
    return Sharing(units, decision, own, slope, above, below, -totals[1], totals[0])
