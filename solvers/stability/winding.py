"""How many modes a region holds beyond those that are known, from the winding of det(J − sE) about it.

After Kamgnia and Philippe, "Counting eigenvalues in domains of the complex field" (arXiv 1110.4797). It shares
nothing with the Arnoldi search but the LU routine.
"""

import math
from dataclasses import dataclass

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.stability.pencil import Site
from solvers.stability.region import Region
from solvers.support.arrays import Complexes, log_product

TRUSTED = 0.5
"""Radians by which the estimates of one step's turn may differ. A missed mode makes π, and a double one 0.9."""
MOST_NODES = 4000


@dataclass(frozen=True)
class _Node:
    site: Site
    at: complex
    step: float


def _log_determinants(case: Case, node: _Node) -> list[complex]:
    pencil = node.site.pencil(case)
    return [pencil.factors(at).log_determinant() for at in (node.at, node.at + node.step)]


def wrapped(logs: Complexes) -> Complexes:
    return np.asarray(logs.real + 1j * ((logs.imag + math.pi) % (2 * math.pi) - math.pi))


def unknown_modes(case: Case, site: Site, region: Region, known: Complexes, evaluator: Evaluator) -> int:
    """Conjugates count apart. `known` may also hold any points outside the region, which do not change the count.

    The determinant is divided by a factor for each, so the nearer they are to the modes, the longer the steps can be.
    """
    roots = np.r_[known, known[known.imag > 0].conj()]

    def evaluate(points: Complexes) -> Complexes:
        """Rows: the points, the quotient's logarithm, and its derivative."""
        steps = 1e-7 * np.maximum(abs(points), 0.1)
        logs = np.array(evaluator.map(_log_determinants, case, [_Node(site, *each) for each in zip(points, steps)]))
        logs -= [[log_product(roots - at - step) for step in (0, own)] for at, own in zip(points, steps)]
        return np.array([points, logs[:, 0], wrapped(logs[:, 1] - logs[:, 0]) / steps])

    nodes = evaluate(first_nodes(region.outline()))
    while nodes.shape[1] < MOST_NODES:
        turns, trusted = _turns(*nodes)
        if trusted.all():
            return round(-float(turns.sum()) / math.pi)
        places = np.flatnonzero(~trusted)
        nodes = np.insert(nodes, places + 1, evaluate((nodes[0, places] + nodes[0, places + 1]) / 2), axis=1)
    raise NumericalError(f"the count of modes did not settle in {MOST_NODES} steps")


def first_nodes(corners: Complexes) -> Complexes:
    """The corners, and points between them at most a few times further from the origin than the last."""
    nodes = [corners[0]]
    for corner in corners[1:]:
        while abs(gap := corner - nodes[-1]) > 1.5 * (step := max(abs(nodes[-1]), 0.5)):
            nodes.append(nodes[-1] + step * gap / abs(gap))
        nodes.append(corner)
    return np.array(nodes)


def _turns(points: Complexes, logs: Complexes, slopes: Complexes) -> tuple[np.ndarray, np.ndarray]:
    """Each step's change of phase, whose multiple of 2π is settled by the slopes about it, and whether it is sure."""
    steps = np.diff(points)
    # The path's mirror image gives its two ends their neighbours.
    points, slopes = (np.r_[each[1].conj(), each, each[-2].conj()] for each in (points, slopes))
    first = np.diff(slopes) / np.diff(points)
    second = np.diff(first) / (points[2:] - points[:-2])
    behind, ahead = (-(steps**3) * bend / 6 for bend in (second[:-1], second[1:]))
    expected = steps * (slopes[1:-2] + slopes[2:-1]) / 2 + (behind + ahead) / 2
    miss = wrapped(np.diff(logs) - expected)
    return (expected + miss).imag, np.max([abs(miss), abs(behind), abs(ahead)], axis=0) < TRUSTED
