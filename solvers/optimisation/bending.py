"""Second derivatives of modes by a state's controls, as the power flow follows them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.errors import NumericalError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.outages import Outage
from solvers.grid.point import Layout, Point
from solvers.optimisation.probe import Probe
from solvers.stability.eigen import Eigenpairs
from solvers.stability.sensitivity import Curvatures, gradients
from solvers.support.arrays import Complexes, Floats, Ints

MOST_CONTROLS, CHIEF_OUTPUTS = 150, 60
"""The quadratic's block is dense, so with more controls than the first it covers only as many as the second."""


@dataclass(frozen=True)
class Request:
    probe: Probe
    pairs: Eigenpairs
    controls: Ints
    """Places in the probe's point."""
    clusters: list[int]
    """The sizes of the clusters, whose members stand together in `pairs`."""


@dataclass(frozen=True)
class Bend:
    slopes: Complexes
    curvature: Complexes
    couplings: Complexes
    """The slopes of its action on each member of its cluster, which the curvature leaves out."""


@lru_cache(maxsize=8)
def _flow(case: Case, outage: Outage | None, controls: tuple[int, ...] = ()) -> PowerFlow:
    """One unit of each bus holds its voltage, unless its Q is among `controls`. The others' Q is a control."""
    network, at = Network(case, outage), Layout.of(case)
    running = np.flatnonzero(network.generator_on & [g.can_hold_voltage for g in case.generators])
    running = running[~np.isin(at.qg[running], controls)]
    leading = running[np.unique(network.generator_bus[running], return_index=True)[1]]
    return PowerFlow(network, np.isin(np.arange(len(case.generators)), leading))


def all_controls(case: Case, outage: Outage | None, sizes: Floats) -> Ints:
    """`sizes` are each P, Q and V's full move, zero if it is fixed."""
    controls = _flow(case, outage).controls
    return controls[sizes[controls] > 0]


def chief_outputs(case: Case, outage: Outage | None, slopes: Complexes, sizes: Floats) -> Ints:
    """The P and Q of the units that matter most to modes with these gradients by the point.

    A part of the voltages would not do: one that moves alone drives a large Q round, which its neighbours' moves undo.
    """
    flow, at = _flow(case, outage), Layout.of(case)
    outputs = np.array([at.pg, at.qg])
    effects = (abs(slopes[:, outputs]) * sizes[outputs]).sum(axis=1) * (np.arange(len(at.pg)) != flow.slack)
    shares = (effects / np.maximum(effects.max(axis=1, keepdims=True), 1e-12)).max(axis=0)
    is_held = sizes[at.vm[flow.network.generator_bus]] == 0
    movable = (sizes[outputs] > 0) & np.array([np.ones_like(is_held), ~(is_held & flow.regulating)])
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    return np.sort(outputs.T[order][movable.T[order]][:CHIEF_OUTPUTS])


def _finite(values: Complexes) -> Complexes:
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def bends(case: Case, request: Request) -> list[Bend]:
    """The subproblem has the state's own AC equations, but not those after an outage, whose bending is added here."""
    probe, pairs, size = request.probe, request.pairs, len(request.controls)
    try:
        flow = _flow(case, None if probe.condition.event else probe.condition.outage, tuple(request.controls.tolist()))
        directions = flow.linearised(Point.from_vector(case, probe.x)).tangent(request.controls)
        site, response = probe.locate(case)
        pencil, directions = site.pencil(case), response.forward(directions)
        curvatures, found = Curvatures(pencil, directions), []
        clusters = np.split(np.arange(len(pairs.values)), np.cumsum(request.clusters)[:-1])
        seconds = [each for places in clusters for each in curvatures.of(pairs.at(places.tolist()))]
        for gradient, (couplings, second) in zip(gradients(pencil, pairs), seconds):
            second += response.curvature(gradient, directions)
            found.append(Bend(*map(_finite, (gradient @ directions, second, couplings))))
        return found
    except (NumericalError, np.linalg.LinAlgError):
        # At a fold of the power flow, the model is linear.
        shapes = [(size, (size, size), (count, size)) for count in request.clusters for _ in range(count)]
        return [Bend(*(np.zeros(shape, dtype=complex) for shape in each)) for each in shapes]
