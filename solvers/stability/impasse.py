"""Whether a state lies beyond the singularity of the network equations.

There its modes look damped only because loads are taken to answer voltage at once: any lag in them gives a fast growing
mode. With impedance loads the equations are regular, so the test follows the loads from there to their own model.
"""

from dataclasses import dataclass

import numpy as np

from solvers.grid.case import Case
from solvers.stability.discs import arnoldi_step
from solvers.stability.eigen import Eigenpairs
from solvers.stability.pencil import Site
from solvers.stability.sensitivity import gradients
from solvers.stability.subspaces import ROUNDING
from solvers.support.arrays import Complexes, Floats, Sparse

BEYOND = "it lies beyond the singularity of the network equations, where any lag in the loads gives a fast growing mode"
SOFTER_LOADS = "Check case.loads: real loads are partly impedance"
STEPS = 20


@dataclass(frozen=True)
class Impasse:
    share: float
    """Of the way from impedance loads to the case's own, at which the equations are singular."""
    gradient: Floats
    """Of that share, by the operating point."""


def load_part(case: Case, site: Site) -> Floats | None:
    """What the loads' own model adds to J's nonzeros, over that of impedances."""
    model, size = site.model(case), len(case.buses)
    if case.loads.impedance == 1 and not model.dae.modelled_loads:
        return None
    slopes = np.zeros(model.dae.size)
    for group in site.pencil(case).groups[len(model.dae.units) : -1]:
        np.add.at(slopes, group.variables[:, :2].ravel(), group.evaluate(group.element.stiffness, site.x))
    dead = list(site.outage.dead_buses if site.outage else ())
    slopes[model.dae.theta[dead]] = slopes[model.dae.v[dead]] = 0
    if abs(slopes).max() < ROUNDING:
        return None
    rows = model.size - 2 * size + np.arange(2 * size)
    return np.asarray(
        np.bincount(model.slots(rows, np.tile(rows[size:], 2)), slopes[-2 * size :], len(model.rows)), float
    )


def has_crossed(case: Case, site: Site) -> bool:
    """By the sign of the determinant, which is quick, but blind to a second crossing."""
    if (added := load_part(case, site)) is None:
        return False
    pencil = site.pencil(case)
    regular = pencil.model.network_factors(pencil.jacobian.data - added)
    return bool(np.cos((pencil.network.log_determinant() - regular.log_determinant()).imag) < 0)


def impasse(case: Case, site: Site, sight: float = 1.0) -> Impasse | None:
    """The first crossing, if there is any up to that share."""
    if (added := load_part(case, site)) is None:
        return None
    pencil = site.pencil(case)
    n = pencil.model.n_states
    regular, loads = pencil.model.network_factors(pencil.jacobian.data - added), pencil.model.matrix(added)[n:, n:]

    def largest(matrix: Sparse, transposed: str) -> tuple[float, Complexes]:
        steps = min(STEPS, len(case.buses))
        basis, hessenberg = np.zeros((steps + 1, loads.shape[0]), dtype=loads.dtype), np.zeros((steps + 1, steps))
        basis[0] = np.random.default_rng(0).normal(size=loads.shape[0]) / np.sqrt(loads.shape[0])
        basis[0] /= np.linalg.norm(basis[0])
        for k in range(1, steps + 1):
            hessenberg[: k + 1, k - 1] = arnoldi_step(lambda v: -regular.solve(matrix @ v, transposed), basis, k)
            if hessenberg[k, k - 1] < 1e-12:
                break
        values, vectors = np.linalg.eig(hessenberg[:k, :k])
        sure = (abs(hessenberg[k, k - 1] * vectors[-1]) < 1e-3) & (abs(values.imag) < 1e-6)
        best = np.argmax(np.where(sure, values.real, -np.inf))
        return float(values[best].real * sure[best]), np.r_[np.zeros(n), vectors[:, best].real @ basis[:k]] + 0j

    value, right = largest(loads, "N")
    if value < 1 and has_crossed(case, site):
        value = 1
    if value < 1 / sight:
        return None
    left = largest(loads.T, "T")[1]
    slope = gradients(pencil, Eigenpairs(np.zeros(1, dtype=complex), right[:, None], left[:, None]))[0]
    return Impasse(1 / value, np.nan_to_num((-slope / (left[n:] @ (loads @ right[n:]))).real))
