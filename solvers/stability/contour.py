"""How many modes a change brings into a region, from the turning of det(J − sE) against what it was before.

That ratio has a pole at each earlier mode and a zero at each new one. So along the region's edge it turns once for each
that has crossed, whatever mode that is, and it is as smooth there as the earlier modes are far.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.stability.criterion import Criterion
from solvers.stability.discs import arnoldi_step
from solvers.stability.pencil import Pencil, Site
from solvers.stability.region import Region
from solvers.stability.search import scales_and_reach
from solvers.stability.winding import first_nodes, wrapped
from solvers.support.arrays import Complexes, Floats

MOST_NODES = 1500
SIGHTING_STEPS = 8
SPACING = 1.0
"""Times the distance to the nearest mode."""
TRUSTED, TRUSTED_BESIDE = 1.5, 2.5
"""The most by which the ratio's logarithm may change in a step, and by which it would at the next step's slope.
A zero within the step makes π. Two in its middle make 0, and 2.8 by that slope."""
DIP = 0.3
"""By so much it is lower than at the next nodes, where a mode has come within half of its distance."""


@dataclass(frozen=True)
class Contour:
    """Nodes from the real axis, up the region's edge and round, to the real axis again."""

    region: Region
    points: Complexes
    logs: Complexes
    """Of the determinant."""

    def count(self, values: Complexes) -> int:
        """Of those in the region. Conjugates count apart."""
        return int(((1 + (values.imag > 0)) * (self.region.depth(values) > 0)).sum())


def contour_of(case: Case, site: Site, criterion: Criterion, evaluator: Evaluator) -> Contour:
    scales, reach = scales_and_reach(site.pencil(case))
    region = Region(criterion.limits, reach)

    def evaluate(points: Complexes) -> Complexes:
        return np.array(evaluator.map(_sighted, case, [(site, scales, point) for point in points])).T

    nodes = evaluate(first_nodes(region.outline()))
    while nodes.shape[1] < MOST_NODES:
        points, clearance = nodes[0], nodes[2].real
        if not len(places := np.flatnonzero(abs(np.diff(points)) > SPACING * (clearance[1:] + clearance[:-1]) / 2)):
            return Contour(region, points, nodes[1])
        nodes = np.insert(nodes, places + 1, evaluate((points[places] + points[places + 1]) / 2), axis=1)
    raise NumericalError("too many modes lie on the edge of the criterion")


def _sighted(case: Case, node: tuple[Site, Floats, complex]) -> tuple[complex, complex, float]:
    """The point, the determinant's logarithm, and roughly the distance to the nearest mode."""
    site, scales, point = node
    factors, steps = site.pencil(case).factors(point), min(SIGHTING_STEPS, len(scales))
    basis, hessenberg = np.zeros((steps + 1, len(scales)), dtype=complex), np.zeros((steps + 1, steps), dtype=complex)
    basis[0] = (start := np.random.default_rng(0).standard_normal(len(scales))) / np.linalg.norm(start)
    for k in range(1, steps + 1):
        hessenberg[: k + 1, k - 1] = arnoldi_step(lambda v: factors.solve_states(v * scales) / scales, basis, k)
    return point, factors.log_determinant(), float(1 / abs(np.linalg.eigvals(hessenberg[:steps])).max())


def untrusted(points: Complexes, logs: Complexes) -> np.ndarray:
    """For each step between these logarithms of the ratio, whether it could hide a turn."""
    steps, lengths = abs(wrapped(np.diff(logs))), abs(np.diff(points))
    # A whole turn leaves a step's ends alike, and shows only in the slopes beside it.
    slopes = np.pad(np.nan_to_num(steps / lengths), 1)
    return np.asarray(~(steps < TRUSTED) | (np.maximum(slopes[:-2], slopes[2:]) * lengths > TRUSTED_BESIDE))


def entered(logs: Complexes) -> int:
    """How many more modes the region holds than it did. Conjugates count apart."""
    return round(-float(wrapped(np.diff(logs)).imag.sum()) / math.pi)


def ratios(
    contour: Contour, before: Callable[[complex], complex], after: Pencil, guesses: Complexes
) -> tuple[Complexes, Complexes]:
    """Nodes, and the ratio's logarithm at each, less that at the last. A guess stands unless it is NaN or untrusted.

    `before` gives the earlier determinant's logarithm between the contour's own nodes.
    """
    points, logs, earlier, is_exact = contour.points, guesses.copy(), contour.logs, np.isnan(guesses)
    exact = cache(after.log_determinant)
    while len(points) < MOST_NODES:
        for k in np.flatnonzero(np.isnan(logs)):
            logs[k] = exact(points[k]) - earlier[k] - (exact(points[-1]) - earlier[-1])
        if not len(places := np.flatnonzero(untrusted(points, logs))):
            return points, logs
        if len(guessed := np.setdiff1d([places, places + 1], np.flatnonzero(is_exact))):
            logs[guessed], is_exact[guessed] = np.nan, True
            continue
        middles = (points[places] + points[places + 1]) / 2
        points, earlier = (
            np.insert(points, places + 1, middles),
            np.insert(earlier, places + 1, [*map(before, middles)]),
        )
        logs, is_exact = np.insert(logs, places + 1, np.nan), np.insert(is_exact, places + 1, True)
    raise NumericalError(f"the count of modes did not settle in {MOST_NODES} steps")


def dips(points: Complexes, logs: Complexes) -> Complexes:
    """Roughly where modes have come to lie near the nodes, if they have not passed them. Nearest first."""
    rises, lengths = np.diff(np.pad(logs.real, 1, "reflect")), abs(np.diff(np.pad(points, 1, "reflect")))
    depths = np.where((rises[:-1] < 0) & (rises[1:] > 0), (rises[1:] - rises[:-1]) / 2, 0)
    places = np.flatnonzero(depths > DIP)
    distances = np.minimum(lengths[:-1], lengths[1:])[places] / np.sqrt(np.expm1(2 * depths[places]))
    return np.asarray((points[places] - distances)[np.argsort(distances)])
