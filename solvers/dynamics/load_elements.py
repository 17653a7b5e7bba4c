"""The elements of loads and shunts."""

from functools import cache

import casadi as ca

from solvers.dynamics.device import Load
from solvers.dynamics.elements import Element


@cache
def load_element() -> Element:
    """Inputs: θ, V, P, Q. Constants: factors on P and on Q, impedance and current shares, shunt G and B, and 1 if
    the bus is dead, which pins its variables."""
    inputs, variables, constants = ca.SX.sym("at", 4), ca.SX.sym("now", 2), ca.SX.sym("c", 7)
    _, v0, p0, q0 = ca.vertsplit(inputs)
    of_p, of_q, impedance, current, gs, bs, dead = ca.vertsplit(constants)
    v = variables[1]
    level = 1 + impedance * ((v / v0) ** 2 - 1) + current * (v / v0 - 1)
    drawn = ca.vertcat(of_p * p0 * level + gs * v**2, of_q * q0 * level - bs * v**2)
    return Element(inputs, constants, variables, inputs[:2], dead * (inputs[:2] - variables) - (1 - dead) * drawn)


@cache
def modelled_load_element(model: Load) -> Element:
    """Inputs: θ, V, P, Q. Constants: factors on P and on Q."""
    inputs, variables, served = ca.SX.sym("at", 4), ca.SX.sym("now", 2), ca.SX.sym("served", 2)
    drawn = inputs[2:] * ca.vertcat(*model.drawn(variables[1] / inputs[1]))
    return Element(inputs, served, variables, inputs[:2], -served * drawn)
