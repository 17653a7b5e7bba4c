"""Traces a unit's block diagrams into an element, which all units of the same shape share."""

import copy
import math
from dataclasses import Field, dataclass, replace
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from solvers.dynamics.blocks import Blocks, Stop
from solvers.dynamics.device import Injector, Meter, Terminal
from solvers.dynamics.devices.machines import behind
from solvers.dynamics.elements import Element
from solvers.errors import InputError
from solvers.grid.case import Case, Generator
from solvers.grid.devices import Device
from solvers.grid.network import Network, branch_flows
from solvers.support.arrays import Expr, Floats

REMOTE_IS_LIVE, BRANCH_IS_IN = 0, 1
"""The places, among a unit's constants, of those that an outage changes."""
VREF, PREF = 2, 3
"""And of the changes of its references, which are zero. Pref is per unit on the system's base."""
_UNLIMITED = 1e6
_ELEMENTS: dict[tuple[object, ...], Element] = {}


@dataclass(frozen=True)
class Wiring:
    """Where a unit measures."""

    buses: tuple[int, ...]
    """Places in the case, its own bus first."""
    regulated: int = 0
    """Which of `buses` it regulates."""
    ends: tuple[int, ...] = ()
    """Which of `buses` its monitored branch joins, the metered end first."""
    branch: int | None = None


def wiring(case: Case, k: int) -> Wiring:
    generator = case.generators[k]
    assert generator.unit
    regulated, monitored = generator.unit.remote_bus or generator.bus, generator.unit.monitored_branch
    if regulated not in case.position:
        raise InputError(f"{generator} regulates bus {regulated}, which the network does not have in service")
    if monitored and monitored not in _branch_places(case):
        raise InputError("{} monitors branch {}-{}:{}, which the network does not have".format(generator, *monitored))
    ends = monitored[:2] if monitored else ()
    numbers = list(dict.fromkeys([generator.bus, regulated, *ends]))
    return Wiring(
        tuple(case.position[number] for number in numbers),
        numbers.index(regulated),
        tuple(map(numbers.index, ends)),
        _branch_places(case)[monitored] if monitored else None,
    )


@lru_cache(maxsize=4)
def _branch_places(case: Case) -> dict[tuple[int, int, str], int]:
    return {
        (*ends, branch.circuit): k
        for k, branch in enumerate(case.branches)
        for ends in ((branch.from_bus, branch.to_bus), (branch.to_bus, branch.from_bus))
    }


@lru_cache(maxsize=4)
def _branch_terms(case: Case) -> Floats:
    return Network(case).branch_terms


@lru_cache(maxsize=40_000)
def unit_element(case: Case, k: int, limited: bool, held: frozenset[Stop], moved: bool) -> tuple[Element, Floats]:
    """The element and constants of the case's k-th generator. Inputs: θ, V, P, Q, then θ and V of its other buses.

    Units with the same models, switches and zero parameters share an element.
    """
    generator, wired = case.generators[k], wiring(case, k)
    unit, scale = generator.unit, generator.mva_base / case.base_mva
    assert isinstance(unit, Injector)
    shape: list[object] = [
        limited,
        held,
        moved,
        case.speed_in_torque,
        wired.regulated,
        wired.ends,
        generator.has_step_up,
    ]
    available = min(generator.p_max / scale, _UNLIMITED)
    constants = [1.0, 1.0, 0.0, 0.0, scale, 2 * math.pi * case.frequency, generator.mva_base, available]
    if wired.branch is not None:
        branch, terms = case.branches[wired.branch], _branch_terms(case)[:, wired.branch].reshape(2, 4)
        constants[BRANCH_IS_IN] = branch.in_service
        is_forward = case.position[branch.from_bus] == wired.buses[wired.ends[0]]
        constants += (terms if is_forward else terms[:, ::-1]).ravel().tolist()
    constants += [generator.step_r, generator.step_x, generator.step_tap] * generator.has_step_up
    for device in unit.devices:
        shape += [type(device), *device.conventions]
        for declared in device.parameters():
            value, is_symbolic = getattr(device, declared.name), _is_symbolic(device, declared)
            shape.append(None if is_symbolic or "label" in declared.metadata else value)
            constants += [value] if is_symbolic else []
    key = tuple(shape)
    if key not in _ELEMENTS:
        _ELEMENTS[key] = _trace(case, generator, wired, len(constants), Blocks(limited, held, moved))
    return _ELEMENTS[key], np.array(constants)


def _is_symbolic(device: Device, declared: Field[Any]) -> bool:
    return getattr(device, declared.name) != 0 and not declared.metadata.keys() & {"choices", "label"}


def _trace(case: Case, generator: Generator, wired: Wiring, count: int, blocks: Blocks) -> Element:
    unit, outer = generator.unit, 2 * len(wired.buses)
    assert isinstance(unit, Injector)
    inputs, constants = ca.SX.sym("at", outer + 2), ca.SX.sym("c", count)
    theta0, v0, p0, q0, *others = ca.vertsplit(inputs)
    at_rest = [(theta0, v0), *zip(others[::2], others[1::2])]
    buses = [(blocks.variable("theta", angle), blocks.variable("V", voltage)) for angle, voltage in at_rest]
    theta, v = buses[0]

    symbols = iter(ca.vertsplit(constants))
    is_live, is_in, vref, pref, scale, omega, mva_base, available = (next(symbols) for _ in range(8))
    blocks.steps.extend([vref, pref])
    remote_theta, remote_v = (own + is_live * (far - own) for own, far in zip(buses[0], buses[wired.regulated]))
    meter = Meter(remote_v, remote_theta)
    if wired.ends:
        (theta_f, vf), (theta_t, vt) = (buses[end] for end in wired.ends)
        flows = branch_flows(vf, vt, theta_f - theta_t, [next(symbols) for _ in range(8)])
        meter = replace(meter, on_branch=is_in, flow=(flows[0] / scale, flows[1] / scale, vf, theta_f))
    step_up = [next(symbols) for _ in range(3 * generator.has_step_up)]
    devices: dict[str, Any] = {device.role: copy.copy(device) for device in unit.devices}
    named = [(role, d.name) for role, device in devices.items() for d in device.parameters() if _is_symbolic(device, d)]
    for role, name in named:
        object.__setattr__(devices[role], name, next(symbols))

    terminal = Terminal(v, theta, v0, theta0, p0 / scale, q0 / scale, omega, case.speed_in_torque)
    terminal = replace(terminal, mva_base=mva_base, available=available, meter=meter, vref=vref, pref=pref / scale)
    unit = type(unit)(**devices)
    p, q = _behind_step_up(blocks, unit, terminal, *step_up) if step_up else unit.injection(blocks, terminal)
    own = blocks.variables[outer:]
    element = Element(
        ca.vertcat(inputs, *(variable.shift for variable in blocks.variables if blocks.moved)),
        constants,
        variables=ca.vertcat(*(variable.symbol for variable in blocks.variables)),
        rest=ca.vertcat(*(variable.here for variable in blocks.variables)),
        equations=ca.vertcat(p * scale, q * scale, *[0.0] * (outer - 2), *(variable.equation for variable in own)),
        own=own,
        limiters=blocks.limiters,
        shifted=[(variable.role, variable.name) for variable in own if blocks.moved],
        parameters={name: place for place, name in enumerate(named, count - len(named))},
        steps=blocks.steps,
    )
    return _without_idle_variables(element, blocks) if unit.is_converter else element


def _behind_step_up(blocks: Blocks, unit: Injector, bus: Terminal, r: Expr, x: Expr, tap: Expr) -> tuple[Expr, Expr]:
    """P and Q into the bus, from a unit whose terminal has an angle and a voltage of its own."""
    own, inner0 = blocks.of("step-up"), bus.v0 / tap
    along, across = behind(replace(bus, v0=inner0), r, x)
    theta0, v0 = bus.theta0 + ca.atan2(across, along), ca.hypot(along, across)
    theta, v = own.variable("theta", theta0), own.variable("V", v0)
    g, b = r / (r * r + x * x), -x / (r * r + x * x)
    p, q, p_back, q_back = branch_flows(v, bus.v / tap, theta - bus.theta, [g, -g, -g, g, b, -b, -b, b])
    current = (bus.p0**2 + bus.q0**2) / inner0**2
    terminal = replace(bus, v=v, theta=theta, v0=v0, theta0=theta0, p0=bus.p0 + r * current, q0=bus.q0 + x * current)
    given = unit.injection(blocks, terminal)
    own.evolve(theta, 0.0, given[0] - p)
    own.evolve(v, 0.0, given[1] - q)
    return -p_back, -q_back


def _without_idle_variables(element: Element, blocks: Blocks) -> Element:
    """Drop the variables that no bus can move or feel, such as those on either side of a closed deadband."""
    size, outer = element.variables.numel(), element.variables.numel() - len(element.own)
    slopes: Expr = ca.jacobian(element.equations, element.variables)
    if not blocks.limited:
        slopes = ca.sparsify(ca.substitute(slopes, element.variables, element.rest))
    # All of the buses' variables count as one node.
    rows, columns = np.maximum(np.array(slopes.sparsity().get_triplet(), dtype=int), outer - 1)
    graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    felt, moved = (set(breadth_first_order(each, outer - 1)[0].tolist()) for each in (graph, graph.T))
    kept = [j for j in range(size) if j < outer or (j in felt and j in moved)]
    if not (idle := [j for j in range(size) if j not in kept]):
        return element
    roles = [variable.role for variable in element.own]
    # A unit that has moved may have passed the deadband that keeps a role unfelt.
    unfelt_roles = set(roles) - {role for j, role in enumerate(roles, outer) if j in felt or blocks.moved}
    return replace(
        element,
        variables=element.variables[kept],
        rest=element.rest[kept],
        equations=ca.substitute(element.equations[kept], element.variables[idle], element.rest[idle]),
        own=[element.own[j - outer] for j in kept[outer:]],
        limiters=[limiter for limiter in element.limiters if limiter.role not in unfelt_roles],
    )
