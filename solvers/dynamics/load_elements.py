"""The elements of loads and shunts, and how each bus's load is divided among them."""

import copy
import math
from collections import defaultdict
from functools import cache

import casadi as ca
import numpy as np

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Load
from solvers.dynamics.elements import Element
from solvers.grid.case import Case, LoadPart
from solvers.grid.outages import Outage, load_factor, loads_served
from solvers.support.arrays import Floats

_ELEMENTS: dict[tuple[type[Load], bool], Element] = {}


@cache
def load_element() -> Element:
    """Inputs: θ, V, P, Q. Constants: factors on P and on Q, shunt G and B, impedance and current shares, and 1 if
    the bus is dead, which pins its variables."""
    inputs, variables, constants = ca.SX.sym("at", 4), ca.SX.sym("now", 2), ca.SX.sym("c", 7)
    _, v0, p0, q0 = ca.vertsplit(inputs)
    of_p, of_q, gs, bs, impedance, current, dead = ca.vertsplit(constants)
    v = variables[1]
    level = 1 + impedance * ((v / v0) ** 2 - 1) + current * (v / v0 - 1)
    drawn = ca.vertcat(of_p * p0 * level + gs * v**2, of_q * q0 * level - bs * v**2)
    return Element(inputs, constants, variables, inputs[:2], dead * (inputs[:2] - variables) - (1 - dead) * drawn)


def modelled_load_element(model: Load) -> Element:
    """Inputs: θ, V, P, Q. Constants: factors on P and on Q, G and B, the synchronous speed, and the parameters."""
    if (key := (type(model), model.feels_frequency)) not in _ELEMENTS:
        inputs, constants, blocks = ca.SX.sym("at", 4), ca.SX.sym("c", 5 + len(model.parameters())), Blocks(False)
        theta0, v0, p0, q0 = ca.vertsplit(inputs)
        of_p, of_q, gs, bs, omega, *values = ca.vertsplit(constants)
        theta, v = blocks.variable("theta", theta0), blocks.variable("V", v0)
        frequency = blocks.of(Load.role).frequency("angle", theta, omega) if model.feels_frequency else 0.0
        symbolic = copy.copy(model)
        for declared, value in zip(model.parameters(), values):
            object.__setattr__(symbolic, declared.name, value)
        p, q = symbolic.drawn(v / v0, frequency)
        own, drawn = blocks.variables[2:], ca.vertcat((of_p * p0 + gs * v0**2) * p, (of_q * q0 - bs * v0**2) * q)
        _ELEMENTS[key] = Element(
            inputs,
            constants,
            variables=ca.vertcat(*(variable.symbol for variable in blocks.variables)),
            rest=ca.vertcat(*(variable.rest for variable in blocks.variables)),
            equations=ca.vertcat(-drawn, *(variable.equation for variable in own)),
            own=own,
        )
    return _ELEMENTS[key]


class LoadShares:
    """Parts with a model of their own take their shares of a bus. The rest follows its model, or else the case's."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.members: dict[Element, list[tuple[int, LoadPart]]] = defaultdict(list)
        """Each part with its bus's place. The rest of a bus has no id."""
        for k, bus in enumerate(case.buses):
            for part in (*bus.load_parts, *([LoadPart("", bus.load)] if bus.load else [])):
                assert isinstance(part.model, Load)
                self.members[modelled_load_element(part.model)].append((k, part))
        rows = [row for rows in self.members.values() for row in rows]
        self._buses, self._is_rest = np.array([k for k, _ in rows], dtype=int), np.array([not p.id for _, p in rows])
        self._own = np.array([(part.p, part.q, part.gs, part.bs) for _, part in rows]).reshape(-1, 4)
        self._rows: dict[tuple[int, str], list[int]] = defaultdict(list)
        for row, (k, part) in enumerate(rows):
            self._rows[k, part.id].append(row)
        self._shunts = np.array([(bus.gs, bus.bs) for bus in case.buses], dtype=float)

    def parameters(self, element: Element) -> Floats:
        """The constants of its members that no outage changes."""
        models, omega = [part.model for _, part in self.members[element]], 2 * math.pi * self.case.frequency
        return np.array([[omega, *(getattr(model, each.name) for each in model.parameters())] for model in models])

    def after(self, *outages: Outage) -> list[Floats]:
        """The first four constants of each element's members, and then of each bus's plain load."""
        rest, own = np.hstack([loads_served(self.case, *outages).T, self._shunts]), self._own * load_factor(*outages)
        for outage in outages:
            own[[row for lost in outage.load_ids for row in self._rows.get(lost, ())]] = 0
            own[np.isin(self._buses, outage.dead_buses)] = 0
            for bus, admittance in outage.shunts:
                rest[bus, 2:] -= admittance.real, admittance.imag
        np.subtract.at(rest, self._buses, own)
        if self._is_rest.any():
            whole = self._buses[self._is_rest]
            own[self._is_rest, :2], rest[whole, :2] = rest[whole, :2], 0
        return [*np.split(own, np.cumsum([len(rows) for rows in self.members.values()], dtype=int))[:-1], rest]
