"""Every mode in a region, with no dense matrix: the region is covered with discs, and the count is then checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.stability.criterion import Limit
from solvers.stability.discs import EDGE, Disc, Shift, search_disc
from solvers.stability.pencil import Pencil, Site
from solvers.stability.region import Boxes, Region
from solvers.stability.winding import unknown_modes
from solvers.stability.zeros import modes_on_fixed_buses
from solvers.support.arrays import Complexes, Floats

STEPS = 42
WAVE = 4
"""Discs that are searched at once. It is fixed, so that the answer does not depend on the number of workers."""
MOST_DISCS = 2000
ON_THE_AXIS = 1e-7
POWERS = 40


class Search:
    def __init__(self, case: Case, site: Site, limits: Sequence[Limit], evaluator: Evaluator, steps: int = STEPS):
        self.case, self.site, self.evaluator, self.steps = case, site, evaluator, steps
        self.scales, reach = scales_and_reach(site.pencil(case))
        self.region = Region(limits, reach)
        self.discs: list[Disc] = []

    def cover(self, limits: Sequence[Limit] | None = None, most: int = MOST_DISCS) -> bool:
        """Whether `most` more discs were enough. A region of other `limits` is searched without regard to repeats."""
        region = self.region if limits is None else replace(self.region, limits=limits)
        boxes, most = region.uncovered(region.whole(), *_circles(self.discs)), len(self.discs) + most
        while len(boxes.halves) and len(self.discs) < most:
            shifts = [
                Shift(self.site, region, centre, wanted, self.steps, self.scales, repeats=limits is None)
                for centre, wanted in self._wave(region, boxes)
            ]
            found = self.evaluator.map(search_disc, self.case, shifts)
            self.discs += found
            boxes = region.uncovered(boxes, *_circles(self.discs))
        return not len(boxes.halves)

    def _wave(self, region: Region, boxes: Boxes) -> list[tuple[complex, float]]:
        """Centres among the boxes, too far apart for their discs to overlap much, each with a radius that would do."""
        at, wave = boxes.centres, list[tuple[complex, float]]()
        known = np.array([disc.beyond for disc in self.discs] or [0j])
        guesses = abs(at[:, None] - known).min(axis=1)
        free = np.ones(len(at), dtype=bool)
        while free.any() and len(wave) < WAVE:
            k = np.flatnonzero(free)[np.argmax(boxes.halves[free])]
            centre = at[k] - min(region.depth(at[k]), 0)
            wanted = (abs(at - centre) + 1.5 * boxes.halves)[abs(at - centre) < 1.5 * guesses[k] + boxes.halves].max(
                initial=0
            )
            wave.append((complex(centre), float(wanted)))
            free &= abs(at - centre) > guesses + guesses[k]
            free[k] = False
        return wave

    def modes(self) -> tuple[Complexes, Floats]:
        """Those found in the upper half plane, with their errors. One in the region is its first disc's."""
        inside, outside, errors = [np.zeros(0, dtype=complex)], np.zeros(0, dtype=complex), np.zeros(0)
        for k, disc in enumerate(self.discs):
            level = np.maximum(ON_THE_AXIS, 10 * disc.errors)
            values = np.where(abs(disc.values.imag) < level, disc.values.real, disc.values)
            within, (centres, radii) = self.region.depth(values) > -EDGE, _circles(self.discs[:k])
            claimed = (abs(values[:, None] - centres) < radii).any(axis=1)
            inside.append(values[within & ~claimed & (values.imag >= 0)])
            for value, error in zip(*(each[~within & (values.imag >= 0)] for each in (values, disc.errors))):
                same = np.flatnonzero(abs(outside - value) < 30 * (errors + error) + 1e-6)
                if not len(same):
                    outside, errors = np.r_[outside, value], np.r_[errors, error]
                elif error < errors[same[0]]:
                    outside[same[0]], errors[same[0]] = value, error
        found = np.concatenate(inside)
        return np.r_[found, outside], np.r_[np.zeros(len(found)), errors]

    def doubt(self) -> str:
        """Why the modes found may not be all those of the region, or nothing if a second way agrees."""
        values, pencil = self.modes()[0], self.site.pencil(self.case)
        # Roughly where the other modes are, kept well clear of the region.
        others = modes_on_fixed_buses(pencil.model.dae, pencil.x)
        for value in values[: len(others)]:  # each is one of those, and twice it would bend the count's quotient
            others = np.delete(others, abs(others - value).argmin())
        others -= np.maximum(self.region.depth(others) + 0.1 * abs(others) + 0.1, 0)
        try:
            missed = unknown_modes(self.case, self.site, self.region, np.r_[values, others], self.evaluator)
        except NumericalError as error:
            return str(error)
        return f"the determinant's count of modes differs from the search's by {missed}" if missed else ""


def _circles(discs: Sequence[Disc]) -> tuple[Complexes, Floats]:
    return np.array([disc.centre for disc in discs], dtype=complex), np.array([disc.radius for disc in discs])


def scales_and_reach(pencil: Pencil) -> tuple[Floats, float]:
    """Scales that balance the state matrix, and a bound on its modes: twice the growth of a vector under it."""
    n, jacobian, random = pencil.model.n_states, pencil.jacobian, np.random.default_rng(0)
    fx, fy, gx = jacobian[:n, :n], jacobian[:n, n:], jacobian[n:, :n]

    def times(vectors: Floats) -> Floats:
        return np.asarray(fx @ vectors - fy @ pencil.network.solve(gx @ vectors))

    scales = np.ones((n, 1))
    for _ in range(4):
        probes = random.standard_normal((n, 6))
        rows, spread = times(probes * scales) / scales, probes / scales
        columns = (fx.T @ spread - gx.T @ pencil.network.solve(fy.T @ spread, "T")) * scales
        sizes = [np.linalg.norm(each, axis=1, keepdims=True) + 1e-3 for each in (rows, columns)]
        scales *= np.sqrt(sizes[0] / sizes[1])
    vector, growth = random.standard_normal(n), 0.0
    for _ in range(POWERS):
        vector = times(vector / np.linalg.norm(vector) * scales[:, 0]) / scales[:, 0]
        growth += np.log(np.linalg.norm(vector)) / POWERS
    if not np.isfinite(growth):
        raise NumericalError("the network equations are singular at this point")
    return scales[:, 0], max(2 * float(np.exp(growth)), 50.0)
