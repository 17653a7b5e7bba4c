"""The part of the upper half plane in which a mode would miss its limits, and what is left of it to search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.stability.criterion import Limit
from solvers.support.arrays import Complexes, Floats

FINEST = 16
"""A box that a disc's edge crosses is split until it is this many times smaller than the disc."""


@dataclass(frozen=True)
class Region:
    """All that lies right of any of the limits, within `reach` of the origin."""

    limits: Sequence[Limit]
    reach: float

    def depth(self, points: Complexes) -> Floats:
        """How far right of the edge each point, or its conjugate, lies."""
        return points.real - self._edge(abs(points.imag), abs(points.imag))

    def _edge(self, low: Floats, high: Floats) -> Floats:
        """The edge's least real part between these imaginary parts."""
        edges = [
            np.where(
                (low <= limit.high) & (high >= limit.low),
                limit.bound + np.imag(limit.weight) * np.minimum(high, limit.high),
                np.inf,
            )
            for limit in self.limits
        ]
        return np.asarray(np.min(edges, axis=0))

    def outline(self) -> Complexes:
        """The corners of a path from the real axis, up the edge and round, to the real axis again."""
        ends = {end for limit in self.limits for end in (limit.low, limit.high)}
        ends |= {
            (a.bound - b.bound) / np.imag(b.weight - a.weight)
            for a in self.limits
            for b in self.limits
            if np.imag(a.weight) > np.imag(b.weight)
        }
        heights = np.unique(np.round([0, *(end for end in ends if 0 < end < self.reach), self.reach], 9))
        corners: list[complex] = []
        for low, high in pairwise(heights):
            middle = np.asarray(1j * (low + high) / 2)
            limit = max(
                (each for each in self.limits if each.binds(middle)),
                key=lambda each: (each.weight * middle).real - each.bound,
            )
            for height in (low, high):
                corner = complex(limit.bound + np.imag(limit.weight) * height, height)
                corners += [corner] * (not corners or abs(corner - corners[-1]) > 1e-7)
        return np.array([*corners, complex(self.reach, self.reach), self.reach])

    def whole(self) -> "Boxes":
        left = max(float(self._edge(np.zeros(1), np.full(1, self.reach))[0]), -self.reach)
        half = (self.reach - min(left, 0)) / 2
        return Boxes(np.array([complex(self.reach - half, half)]), np.array([half]))

    def uncovered(self, boxes: "Boxes", centres: Complexes, radii: Floats) -> "Boxes":
        """What is left of the boxes within the region and outside the discs, in boxes small enough to tell."""
        kept = [Boxes(boxes.centres[:0], boxes.halves[:0])]
        while len(boxes.halves):
            at, half = boxes.centres, boxes.halves
            across = np.maximum(abs(at.real) - half, 0) + 1j * np.maximum(at.imag - half, 0)
            wanted = (at.real + half >= self._edge(at.imag - half, at.imag + half)) & (abs(across) <= self.reach)
            apart = at[:, None] - centres
            sideways, upwards, reach = abs(apart.real), abs(apart.imag), half[:, None]
            wanted &= ~(np.hypot(sideways + reach, upwards + reach) < radii).any(axis=1)
            touched = np.hypot(np.maximum(sideways - reach, 0), np.maximum(upwards - reach, 0)) < radii
            split = wanted & (touched & (FINEST * reach > radii)).any(axis=1)
            kept.append(Boxes(at[wanted & ~split], half[wanted & ~split]))
            boxes = Boxes(at[split], half[split]).quartered()
        return Boxes(np.concatenate([each.centres for each in kept]), np.concatenate([each.halves for each in kept]))


@dataclass(frozen=True)
class Boxes:
    """Squares, each by its centre and half of its side."""

    centres: Complexes
    halves: Floats

    def quartered(self) -> "Boxes":
        steps = np.exp(1j * math.pi * np.array([0.25, 0.75, 1.25, 1.75])) / math.sqrt(2)
        return Boxes((self.centres[:, None] + self.halves[:, None] * steps).ravel(), np.repeat(self.halves / 2, 4))
