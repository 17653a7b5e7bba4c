"""Modes as people read them: frequency, damping, who takes part, and which machines swing against which."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.grid.case import Generator
from solvers.grid.devices import Device
from solvers.stability.criterion import ZERO, Criterion, damping_ratios
from solvers.stability.eigen import Eigenpairs
from solvers.stability.pencil import Pencil
from solvers.support.arrays import Complexes, Floats, Ints

SHOWN_PARTICIPANTS = 8
SHOWN_MACHINES, SHOWN_AGAINST = 12, 6
MOST_VIOLATED = 32


@dataclass(frozen=True)
class Participant:
    generator: Generator
    device: Device
    state: str
    share: float
    """The magnitude of its participation factor. A mode's shares add up to 1."""

    def __str__(self) -> str:
        return f"{self.device.role} {self.state} at bus {self.generator.label}"


@dataclass(frozen=True)
class Sensitivity:
    generator: Generator
    device: Device
    name: str
    slope: complex
    """The mode's derivative by that parameter."""
    damping: float
    """Its damping ratio's derivative by the parameter's logarithm."""

    @property
    def value(self) -> float:
        return float(getattr(self.device, self.name))


@dataclass(frozen=True)
class Mode:
    value: complex
    participants: tuple[Participant, ...] = ()
    """The largest, for the modes that were analysed in full."""
    shape: tuple[tuple[Generator, complex], ...] = ()
    """The largest swings of rotor speed, the first being 1, and the largest of those against it."""
    residues: tuple[tuple[Generator, complex], ...] = ()
    """From a unit's Vref to its own speed: the largest, for the critical modes."""
    sensitivities: tuple[Sensitivity, ...] = ()
    """Likewise, of the controllers' parameters."""

    @property
    def frequency(self) -> float:
        return self.value.imag / (2 * math.pi)

    @property
    def damping(self) -> float:
        return -self.value.real / abs(self.value) if abs(self.value) > ZERO else 0.0

    def __str__(self) -> str:
        if self.value.imag == 0:
            return f"{self.value.real:.4f} (0 Hz)"
        return f"{self.value.real:.4f} ± {self.value.imag:.4f}j ({self.frequency:.2f} Hz, damping {self.damping:.2%})"


def noteworthy(values: Complexes, detailed: int | None, criterion: Criterion) -> Ints:
    """The places of the `detailed` rightmost and least damped modes (all, if it is None), and the worst misses."""
    bound = np.flatnonzero(criterion.in_band(values))
    chosen = [np.argsort(-values.real, kind="stable")[:detailed]]
    chosen += [
        bound[np.argsort(rank, kind="stable")[:detailed]]
        for rank in (-values.real[bound], damping_ratios(values[bound]))
    ]
    if criterion:
        chosen.append(
            np.argsort(-criterion.excess(values))[: np.clip(criterion.violated(values).sum(), 1, MOST_VIOLATED)]
        )
    return np.unique(np.concatenate(chosen))


def described(pencil: Pencil, values: Complexes, pairs: Eigenpairs) -> list[Mode]:
    """A mode for each value. Those whose eigenpairs are given are described in full."""
    modes, free = [Mode(complex(value)) for value in values], np.ones(len(values), dtype=bool)
    right, left = in_own_states(pencil, pairs)
    states, generators = pencil.model.dae.states, pencil.model.dae.case.generators
    speeds = np.flatnonzero([state.kind == "speed" for state in states])
    of_units = np.flatnonzero([state.generator >= 0 for state in states])
    for k, value in enumerate(pairs.values):
        distances = np.where(free, abs(values - value), np.inf)
        if not distances[place := distances.argmin()] < 1e-4:
            continue
        free[place] = False
        shares = _normalised(np.abs(right[:, k] * left[:, k]))
        participants = []
        for j in of_units[np.argsort(-shares[of_units], kind="stable")[:SHOWN_PARTICIPANTS]]:
            generator = generators[states[j].generator]
            participants.append(
                Participant(generator, getattr(generator.unit, states[j].role), states[j].name, float(shares[j]))
            )
        swings = speeds[np.argsort(-abs(right[speeds, k]), kind="stable")]
        against = np.flatnonzero((right[swings, k] * right[swings[:1], k].conj()).real < 0)[:SHOWN_AGAINST]
        swings = swings[np.union1d(np.arange(len(swings))[:SHOWN_MACHINES], against)]
        shape = []
        if values[place].imag > 0 and len(swings) and right[swings[0], k]:
            shape = [(generators[states[j].generator], complex(right[j, k] / right[swings[0], k])) for j in swings]
        modes[place] = Mode(modes[place].value, tuple(participants), tuple(shape))
    return modes


def _normalised(weights: Floats) -> Floats:
    weights = np.nan_to_num(weights, posinf=0)
    return np.asarray(weights / (weights.sum() or 1))


def in_own_states(pencil: Pencil, pairs: Eigenpairs) -> tuple[Complexes, Complexes]:
    """The eigenvectors in the machines' own states, and not relative to the reference machine's."""
    model, zeros, states = pencil.model, pencil.model.zeros, len(pencil.model.dae.states)
    right, left = (np.zeros((model.dae.size, len(pairs.values)), dtype=complex) for _ in range(2))
    right[model.kept], left[model.kept] = pairs.right, pairs.left
    values = np.where(abs(pairs.values) > ZERO, pairs.values, ZERO)
    of_sums, left[zeros.dependent] = left[zeros.dependent] / values, 0
    left[:states] -= zeros.conserved.T @ of_sums
    left[zeros.pivots] = 0
    left[zeros.pivots] = -zeros.unfelt.T @ left[:states]
    # The reference speed drives the others, so it is found first, and the reference angle last.
    for stage in reversed(np.split(np.arange(len(zeros.pivots)), [1, max(len(zeros.pivots) - 1, 1)])):
        right[:states] += zeros.unfelt[:, stage] @ (pencil.unreduced[zeros.pivots[stage]] @ right / values)
    return right[:states], left[:states]
