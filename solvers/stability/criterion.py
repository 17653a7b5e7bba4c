"""What it means for a state to be stable enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

import numpy as np

from solvers.errors import InputError
from solvers.support.arrays import Complexes, Floats

TOLERANCE = 1e-4
"""How far a verified abscissa (1/s) or damping ratio may miss its limit."""
CLEARANCE = 2e-6
"""Methods aim this far (1/s) inside a limit, so that a mode held at zero is one that decays."""
ZERO = 1e-9
"""A mode this small has no damping, whichever side rounding put it on."""
MARGIN = 0.01
"""A mode that must merely decay does so at this rate (1/s), or as slowly as such a mode did at the start."""
SLOW = 2 * math.pi * 0.05
"""In rad/s. Below this, a damping ratio says little of how soon a mode dies away."""
STILL = 1e-7
"""A mode that decays more slowly than this (1/s) counts as growing."""
DECAY_EMPHASIS = 20.0
BINDING = -5e-4
"""The excess above which a limit binds."""


def damping_ratios(modes: Complexes) -> Floats:
    size = abs(modes)
    return np.asarray(np.where(size > ZERO, -modes.real / np.maximum(size, ZERO), 0.0))


@dataclass(frozen=True)
class Limit:
    """Re(weight·λ) ≤ bound, for the modes of the upper half plane from `low` to `high` rad/s."""

    name: str
    weight: complex
    bound: float
    low: float = 0.0
    high: float = math.inf

    def binds(self, modes: Complexes) -> np.ndarray:
        return np.asarray((self.low <= modes.imag) & (modes.imag <= self.high))


@dataclass(frozen=True)
class Criterion:
    """Limits that the modes must meet. With neither `abscissa` nor `damping`, a solve is a plain AC OPF."""

    abscissa: float | None = None
    """The largest real part allowed, in 1/s."""
    damping: float | None = None
    """The least damping ratio allowed."""
    band: tuple[float, float] | None = None
    """The frequencies, in Hz, of the modes that those two bind."""
    decay: float | None = None
    """The largest real part of a mode outside the band and, under a damping limit alone, of a slow one."""
    growing: tuple[complex, ...] = ()
    """The modes outside the band that grew at the start, fastest first. As many may grow, and no faster."""

    @staticmethod
    def asked(abscissa: float | None, damping: float | None, band: object) -> "Criterion":
        """A user's limits, which must not allow growth."""
        if abscissa is not None and not -math.inf < abscissa <= 0:
            raise InputError(
                f"stability.abscissa is {abscissa:g}, and must be zero or negative: "
                "it is the largest real part that a mode may have"
            )
        require_ratio(damping, "stability.damping")
        return Criterion(abscissa, damping, band_of(band))

    def __bool__(self) -> bool:
        return self.abscissa is not None or self.damping is not None

    @property
    def stated(self) -> list[str]:
        return [name for name in ("abscissa", "damping") if getattr(self, name) is not None]

    @cached_property
    def limits(self) -> list[Limit]:
        """Damping is α + β·ζ/√(1 − ζ²) ≤ 0, which is smooth and also catches an unstable real mode."""
        limits, (low, high) = [], self._span
        if self.abscissa is not None:
            limits.append(Limit("abscissa", 1, self.abscissa - CLEARANCE, low, high))
        if self.damping is not None:
            weight = complex(1, -self.damping / math.sqrt(1 - self.damping**2))
            limits.append(Limit("damping", weight, -CLEARANCE, low, high))
        if self.decay is not None:
            slow = max(np.nextafter(low, -1), SLOW if self.abscissa is None else -1)
            spans = [(0, slow), (np.nextafter(high, math.inf), math.inf)]
            limits += [Limit("decay", 1, self.decay, *span) for span in spans if span[1] >= 0 and span[0] < math.inf]
        return limits

    @property
    def _span(self) -> tuple[float, float]:
        return (2 * math.pi * self.band[0], 2 * math.pi * self.band[1]) if self.band else (0, math.inf)

    def in_band(self, modes: Complexes) -> np.ndarray:
        return Limit("", 0, 0, *self._span).binds(modes)

    def from_start(self, spectra: Sequence[Complexes]) -> "Criterion":
        """With what the start shows of the modes that must merely decay. `spectra` are its linear models'."""
        asked = replace(self, decay=-MARGIN, growing=())
        decay, growing = -MARGIN, list[complex]()
        for limit in (limit for limit in asked.limits if limit.name == "decay"):
            own = [sorted(modes[limit.binds(modes)], key=lambda mode: -mode.real) for modes in spectra]
            decay = max([decay, *(_eased(mode.real) for modes in own for mode in modes if mode.real < -STILL)])
            grown = [[m for m in modes if m.real >= -STILL and not self.in_band(m)] for modes in own]
            growing += [complex(max(rank, key=np.real)) for rank in zip_longest(*grown, fillvalue=-math.inf)]
        return replace(self, decay=decay, growing=tuple(sorted(growing, key=lambda mode: -mode.real)))

    def after_outage(self, damping: float | None) -> "Criterion":
        """An outage moves slow modes a little, whatever the dispatch, so they keep half of their margin."""
        decay = None if self.decay is None else self.decay / 2
        return replace(self, damping=self.damping if damping is None else damping, decay=decay)

    def eased(self, by: float) -> "Criterion":
        """With the limits at which each oscillation's excess is less by so much."""
        abscissa, damping = None if self.abscissa is None else self.abscissa + by, self.damping
        if damping is not None and by:
            damping = math.sin(math.atan(math.tan(math.asin(damping)) - by / (2 * math.pi)))
        return replace(self, abscissa=abscissa, damping=damping)

    def ease_to(self, damping: float) -> float:
        """By how much it is eased where its damping limit is that."""
        return 2 * math.pi * (math.tan(math.asin(self.damping or 0)) - math.tan(math.asin(damping)))

    def bounds(self, limit: Limit, modes: Complexes) -> Floats:
        """Each mode's bound, which is infinite where the limit does not bind it."""
        bounds = np.where(limit.binds(modes), limit.bound, np.inf)
        if limit.name == "decay" and self.growing:
            rates = [_eased(mode.real) for mode in self.growing if limit.binds(np.asarray(mode))]
            places = np.flatnonzero(limit.binds(modes) & ~self.in_band(modes))
            fastest = places[np.argsort(-modes.real[places], kind="stable")][: len(rates)]
            bounds[fastest] = rates[: len(fastest)]
        return bounds

    def emphasis(self, limit: Limit, modes: Complexes) -> tuple[Floats, Floats]:
        """What turns a distance from the limit into an excess, and its derivative by the mode's imaginary part.

        Misses of a damping limit then compare as damping ratios do, so that the least miss is the best damping.
        """
        flat = np.zeros(len(modes))
        if self.decay is None or limit.name == "abscissa":
            return flat + 1, flat
        if limit.name == "decay":
            return flat + DECAY_EMPHASIS, flat
        speed = np.maximum(modes.imag, SLOW)
        return 2 * math.pi / speed, np.where(modes.imag > SLOW, -2 * math.pi / speed**2, 0)

    def excess(self, modes: Complexes) -> Floats:
        """How far each mode lies to the right of the region allowed: in 1/s, for a mode of 1 Hz."""
        misses = [
            ((limit.weight * modes).real - self.bounds(limit, modes)) * self.emphasis(limit, modes)[0]
            for limit in self.limits
        ]
        return np.asarray(np.max(misses, axis=0))

    def violated(self, modes: Complexes) -> np.ndarray:
        """Which modes miss a limit by more than the tolerance."""
        missed = np.zeros(len(modes), dtype=bool)
        for limit in self.limits:
            if limit.name == "decay":
                bounds = self.bounds(limit, modes)
                missed |= ~(modes.real <= bounds + np.minimum(TOLERANCE / 2, abs(bounds) / 4))
            elif limit.name == "damping":
                missed |= limit.binds(modes) & ~(damping_ratios(modes) >= (self.damping or 0) - TOLERANCE)
            else:
                missed |= limit.binds(modes) & ~(modes.real <= (self.abscissa or 0) + TOLERANCE)
        return missed | ~np.isfinite(modes)

    def figures(self, modes: Complexes) -> tuple[float | None, float | None]:
        """The abscissa and the least damping within the band."""
        bound = modes[self.in_band(modes)]
        return (float(bound.real.max()), float(damping_ratios(bound).min())) if len(bound) else (None, None)


def _eased(rate: float) -> float:
    """A mode that dispatch hardly moves must not hold every unit still."""
    return rate + (TOLERANCE / 2 if rate >= -STILL else min(TOLERANCE / 2, -rate / 4))


def require_ratio(damping: float | None, key: str) -> None:
    if damping is not None and not 0 <= damping < 1:
        raise InputError(f"{key} is {damping:g}, and must be a ratio from 0 to below 1, such as 0.05 for 5%")


def band_of(given: object) -> tuple[float, float] | None:
    match given:
        case None:
            return None
        case [int() | float() as low, int() | float() as high] if 0 <= low < high:
            return float(low), float(high)
    raise InputError(f"stability.band is {given}, and must be [low,high] in Hz, such as [0.1,3]")
