"""A stabiliser's phase from speed to Vref, beside the one that would make its torque pure damping."""

import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy import sparse

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Signals, Terminal, Unit
from solvers.grid.case import Case
from solvers.stability.pencil import Site
from solvers.stability.ports import powers, references, speeds
from solvers.support.arrays import Complexes, Floats
from solvers.support.factors import factorise
from solvers.tuning.design import stabiliser_of

FREQUENCIES = np.geomspace(0.1, 3, 16)


@dataclass(frozen=True)
class Phases:
    """In degrees of lead, at each of `FREQUENCIES`."""

    own: Floats
    ideal: Floats


def phases_of(case: Case, site: Site, units: list[int]) -> dict[int, Phases]:
    if not units:
        return {}
    ideal = _degrees(_power_by_reference(case, site, units).conj())
    return {k: Phases(_degrees(response(case, k)), row) for k, row in zip(units, ideal)}


def response(case: Case, k: int) -> Complexes:
    """As the unit swings with its turbine's power held, so that an input of power or frequency counts too."""
    unit, blocks, omega = case.generators[k].unit, Blocks(limited=False), 2 * math.pi * case.frequency
    assert isinstance(unit, Unit) and unit.stabiliser
    speed, power, angle = (blocks.variable(name, 0.0) for name in ("speed", "power", "angle"))
    machine = Signals(Terminal(1.0, angle, 1.0, 0.0, 0.0, 0.0, omega), speed, power, *[0.0] * 7)
    output, own = unit.stabiliser.signal(blocks, machine, 0.0), blocks.variables[3:]
    equations = ca.vertcat(ca.SX(output), *(variable.equation for variable in own))
    slopes = ca.evalf(blocks.at_rest(ca.jacobian(equations, ca.vertcat(*(v.symbol for v in blocks.variables))))).full()
    found = []
    for s in 2j * math.pi * FREQUENCIES:
        driven = slopes[:, :3] @ [1, -2 * vars(unit.machine)["H"] * s, omega / s]
        states = np.linalg.solve(np.diag([s * variable.differential for variable in own]) - slopes[1:, 3:], driven[1:])
        found.append(driven[0] + slopes[0, 3:] @ states)
    return np.array(found)


def _power_by_reference(case: Case, site: Site, units: list[int]) -> Complexes:
    """From each unit's Vref to its P, with every rotor held and these stabilisers off: the P-Vr characteristic."""
    devices = {k: device for k in units if (device := stabiliser_of(case.generators[k]))}
    off = [((k, d.role, name), 0.0) for k, d in devices.items() for name in d.gains if getattr(d, name)]
    pencil = replace(site, trial=tuple(off)).pencil(case)
    dae, held = pencil.model.dae, np.array(list(speeds(pencil).values()))
    free = np.setdiff1d(np.arange(dae.size), np.r_[held, held - 1])
    jacobian, is_state = pencil.unreduced[free][:, free], sparse.diags_array(1.0 * (free < len(dae.states)))
    inputs, outputs = references(pencil)[0][free][:, units].toarray() + 0j, powers(pencil)[0][units][:, free]
    each = (factorise(sparse.csc_array(s * is_state - jacobian)).solve(inputs) for s in 2j * math.pi * FREQUENCIES)
    return np.array([np.diag(outputs @ variables) for variables in each]).T


def _degrees(responses: Complexes) -> Floats:
    return np.asarray(np.degrees(np.unwrap(np.angle(responses))))
