"""The settings of the stabilisers that are being tuned, and their practical ranges."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from solvers.dynamics.dae import Parameter, Trial
from solvers.dynamics.device import Stabiliser, Unit
from solvers.dynamics.devices.stabilisers import IEEEST
from solvers.grid.case import Case, Generator
from solvers.stability.criterion import Criterion
from solvers.support.arrays import Floats

LAG, WASHOUT, OUTPUT_LIMIT = 0.05, 10.0, 0.1
FILTER = (0.02, 0.0002)
"""A low-pass at 11 Hz, so that the leads do not amplify noise and shaft modes without end."""
SPEED, POWER = 1.0, 3.0
LEAST_GAINS = {SPEED: 0.5, POWER: -0.05}
"""By its input. Power leads speed by 90 degrees, which a slow exciter needs."""
GAIN_SPAN, LEAD_SPAN = 100.0, 15.0
"""An added stabiliser's greatest gain over its least, and its greatest lead over its lag."""
REACH = 3.0
"""An existing one's gains and leads stay within this factor of their own."""
DIGITS = 4


def new_stabilisers(criterion: Criterion) -> list[IEEEST]:
    """For each input, at the least gain and lead. The washout is shorter where the criterion would bind that pole."""
    rate = 0.0 if criterion.band and criterion.band[0] else -(criterion.abscissa or 0)
    washout = rounded(1 / max(2 * rate, 1 / WASHOUT))
    given = dict.fromkeys(IEEEST.record(), 0.0) | {"A1": FILTER[0], "A2": FILTER[1], "T5": washout, "T6": washout}
    given |= dict.fromkeys(("T1", "T2", "T3", "T4"), LAG) | {"LSMAX": OUTPUT_LIMIT, "LSMIN": -OUTPUT_LIMIT}
    return [IEEEST(**given | {"ICS": code, "KS": gain}, source="added by tune") for code, gain in LEAST_GAINS.items()]


def rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def stabiliser_of(generator: Generator) -> Stabiliser | None:
    return generator.unit.stabiliser if isinstance(generator.unit, Unit) else None


def tunable(device: Stabiliser) -> list[str]:
    """A zero switches a path off, and stays."""
    return [name for name in (*device.gains, *device.leads) if getattr(device, name)]


@dataclass(frozen=True)
class Design:
    original: Case
    devices: dict[int, Stabiliser] = field(default_factory=dict)
    """What each unit's stabiliser starts from, in the order in which they were taken up."""
    moves: dict[Parameter, float] = field(default_factory=dict)
    """The logarithm of each setting, over the one that it starts from."""

    @property
    def units(self) -> list[int]:
        return list(self.devices)

    @cached_property
    def added(self) -> list[int]:
        return [k for k in self.units if not stabiliser_of(self.original.generators[k])]

    def with_unit(self, k: int, device: Stabiliser, gain: float = 1.0, lead: float = 1.0) -> Design:
        """With its gains and leads times those factors."""
        moves = {(k, device.role, name): math.log(gain if name in device.gains else lead) for name in tunable(device)}
        return Design(self.original, self.devices | {k: device}, self.moves | moves)

    def without(self, k: int) -> Design:
        devices = {unit: device for unit, device in self.devices.items() if unit != k}
        return Design(self.original, devices, {each: move for each, move in self.moves.items() if each[0] != k})

    @property
    def vector(self) -> Floats:
        return np.array(list(self.moves.values()))

    def at(self, vector: Floats) -> Design:
        return replace(self, moves=dict(zip(self.moves, vector.tolist())))

    @property
    def bounds(self) -> Floats:
        """A row for each move."""

        def factors(k: int, name: str) -> tuple[float, float]:
            span = GAIN_SPAN if name in self.devices[k].gains else LEAD_SPAN
            return (1, span) if k in self.added else (1 / REACH, REACH)

        return np.log([factors(k, name) for k, _, name in self.moves]).reshape(-1, 2)

    def trial(self, scale: float = 1.0) -> Trial:
        """With the gains times `scale`. The values are those that a file will have."""

        def value(k: int, name: str, move: float) -> float:
            own = getattr(self.devices[k], name)
            return float(rounded(own * np.exp(move)) if move else own) * (scale if name in self.devices[k].gains else 1)

        return tuple((parameter, value(parameter[0], parameter[2], move)) for parameter, move in self.moves.items())

    @property
    def structure(self) -> Case:
        """The grid in which trials are made, which does not depend on the settings."""
        return _with_blanks(self.original, frozenset((k, self.devices[k]) for k in self.added))

    def case(self, scale: float = 1.0) -> Case:
        trial = self.trial(scale)
        values: dict[int, Any] = {k: {name: v for (unit, _, name), v in trial if unit == k} for k in self.units}
        return with_stabilisers(self.original, {k: replace(self.devices[k], **values[k]) for k in self.units})


def with_stabilisers(case: Case, devices: dict[int, Stabiliser]) -> Case:
    generators = list(case.generators)
    for k, device in devices.items():
        unit = generators[k].unit
        assert isinstance(unit, Unit)
        generators[k] = replace(generators[k], unit=replace(unit, stabiliser=device))
    return replace(case, generators=tuple(generators)) if devices else case


@lru_cache(maxsize=8)
def _with_blanks(case: Case, added: frozenset[tuple[int, Stabiliser]]) -> Case:
    return with_stabilisers(case, dict(added))
