"""The settings of the stabilisers that are being tuned, and their practical ranges."""

from __future__ import annotations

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
GAINS, LEADS = (0.5, 50.0), (LAG, 15 * LAG)
"""Of an added stabiliser."""
REACH = 3.0
"""An existing one's gains and leads stay within this factor of their own."""
DIGITS = 4


def new_stabiliser(criterion: Criterion) -> IEEEST:
    """At the least gain and lead. Its washout is shorter where the criterion would bind that pole."""
    rate = 0.0 if criterion.band and criterion.band[0] else -(criterion.abscissa or 0)
    washout = rounded(1 / max(2 * rate, 1 / WASHOUT))
    times = {"T1": LAG, "T2": LAG, "T3": LAG, "T4": LAG, "T5": washout, "T6": washout}
    given = times | {"ICS": 1.0, "KS": GAINS[0], "LSMAX": OUTPUT_LIMIT, "LSMIN": -OUTPUT_LIMIT}
    return IEEEST(**dict.fromkeys(IEEEST.record(), 0.0) | given, source="added by tune")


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
    blank: IEEEST
    """What an added stabiliser starts from."""
    moves: dict[Parameter, float] = field(default_factory=dict)
    """The logarithm of each setting, over the one that it starts from."""

    @cached_property
    def units(self) -> list[int]:
        """In the order in which they were taken up."""
        return list(dict.fromkeys(k for k, _, _ in self.moves))

    @cached_property
    def added(self) -> list[int]:
        return [k for k in self.units if not stabiliser_of(self.original.generators[k])]

    def device(self, k: int) -> Stabiliser:
        return stabiliser_of(self.original.generators[k]) or self.blank

    def with_unit(self, k: int, **values: float) -> Design:
        device = self.device(k)
        factors = {name: values[name] / getattr(device, name) if values else 1 for name in tunable(device)}
        return replace(self, moves=self.moves | {(k, device.role, n): float(np.log(f)) for n, f in factors.items()})

    def without(self, k: int) -> Design:
        return replace(self, moves={parameter: move for parameter, move in self.moves.items() if parameter[0] != k})

    @property
    def vector(self) -> Floats:
        return np.array(list(self.moves.values()))

    def at(self, vector: Floats) -> Design:
        return replace(self, moves=dict(zip(self.moves, vector.tolist())))

    @property
    def bounds(self) -> Floats:
        """A row for each move."""

        def factors(k: int, name: str) -> tuple[float, float]:
            low, high = GAINS if name in self.blank.gains else LEADS
            return (1, high / low) if k in self.added else (1 / REACH, REACH)

        return np.log([factors(k, name) for k, _, name in self.moves]).reshape(-1, 2)

    def trial(self, scale: float = 1.0) -> Trial:
        """With the gains times `scale`. The values are those that a file will have."""

        def value(k: int, name: str, move: float) -> float:
            own = getattr(self.device(k), name)
            return float(rounded(own * np.exp(move)) if move else own) * (scale if name in self.device(k).gains else 1)

        return tuple((parameter, value(parameter[0], parameter[2], move)) for parameter, move in self.moves.items())

    @property
    def structure(self) -> Case:
        """The grid in which trials are made, which does not depend on the settings."""
        return _with_blanks(self.original, self.blank, frozenset(self.added))

    def case(self, scale: float = 1.0) -> Case:
        trial = self.trial(scale)
        values: dict[int, Any] = {k: {name: v for (unit, _, name), v in trial if unit == k} for k in self.units}
        return with_stabilisers(self.original, {k: replace(self.device(k), **values[k]) for k in self.units})


def with_stabilisers(case: Case, devices: dict[int, Stabiliser]) -> Case:
    generators = list(case.generators)
    for k, device in devices.items():
        unit = generators[k].unit
        assert isinstance(unit, Unit)
        generators[k] = replace(generators[k], unit=replace(unit, stabiliser=device))
    return replace(case, generators=tuple(generators)) if devices else case


@lru_cache(maxsize=8)
def _with_blanks(case: Case, blank: IEEEST, units: frozenset[int]) -> Case:
    return with_stabilisers(case, dict.fromkeys(units, blank))
