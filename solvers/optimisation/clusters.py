"""Modes that nearly coincide, as those of identical units do, modelled as one small matrix.

Each such mode has a Taylor model only within its distance from the others. The matrix has one far beyond that, and its
eigenvalue at any step gives a cut that blends the members' models.
"""

from dataclasses import dataclass

import numpy as np

from solvers.optimisation.bending import Bend
from solvers.support.arrays import Complexes, Floats

CLOSE, WITHIN_REACH = 0.02, 0.15
"""In 1/s. Modes within the second can meet in one long step. Large clusters take time, so it is for hard searches."""
MOST_MEMBERS = 12
WORST_CONDITION = 30.0
"""Beyond it the modes are about to merge, and a cut would hold nowhere but at its own point."""


def clusters_of(values: Complexes, within: float = CLOSE) -> list[tuple[int, ...]]:
    """For each mode, the places of its cluster's members."""
    close = (abs(values[:, None] - values) < within) & ((values.imag[:, None] > 0) == (values.imag > 0))
    labels, found = np.arange(len(values)), dict[int, tuple[int, ...]]()
    while ((least := np.where(close, labels, len(values)).min(axis=1, initial=len(values))) < labels).any():
        labels = least
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        for part in np.array_split(members, -(-len(members) // MOST_MEMBERS)):
            found |= dict.fromkeys(part.tolist(), tuple(part.tolist()))
    return [found.get(k, (k,)) for k in range(len(values))]


@dataclass(frozen=True)
class Blend:
    """One eigenvalue of a cluster's matrix, with its eigenvectors held."""

    reached: complex
    shares: Complexes
    """Of each member's own model."""
    coupling: Complexes
    """What the members' action on each other adds to the gradient by the controls."""


def blends(predicted: Complexes, bends: list[Bend], move: Floats) -> list[Blend]:
    """At the `move` of the controls, where the members' own models give `predicted`."""
    couplings = np.stack([bend.couplings for bend in bends], axis=1) * (1 - np.eye(len(bends)))[:, :, None]
    values, right = np.linalg.eig(np.diag(predicted) + couplings @ move)
    return [
        Blend(complex(value), y * x, np.einsum("i,iju,j->u", y, couplings, x))
        for value, y, x in zip(values, np.linalg.pinv(right), right.T)
        if abs(y * x).sum() < WORST_CONDITION
    ]
