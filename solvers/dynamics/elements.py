"""The DAE's pieces: units, branches and buses. Each kind is differentiated once and evaluated for all."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np

from solvers.dynamics.blocks import Limiter, Variable
from solvers.grid.network import branch_flows
from solvers.support.arrays import Expr, Ints, Kernel
from solvers.support.columnwise import Columnwise

COLUMNWISE_FROM = 1000
"""Instances."""


@dataclass(eq=False)
class Element:
    """Equations in a few variables, whose rest follows from a few entries of the operating point.

    There is one equation for each variable. Those of a bus angle and voltage are the P and Q put into that bus.
    """

    inputs: Expr
    constants: Expr
    variables: Expr
    rest: Expr
    equations: Expr
    own: list[Variable] = field(default_factory=list)
    """The variables that follow its buses' angles and voltages, and belong to this element alone."""
    limiters: list[Limiter] = field(default_factory=list)
    shifted: list[tuple[str, str]] = field(default_factory=list)
    """If it has moved: the roles and names of the variables whose shifts follow those of its buses among the inputs."""
    parameters: dict[tuple[str, str], int] = field(default_factory=dict)
    """Where each parameter that is not zero stands among the constants, by its role and name."""
    steps: list[Expr] = field(default_factory=list)
    """The constants that change a unit's Vref and Pref."""

    @cached_property
    def moved(self) -> "Element":
        """Linearised away from its rest, by shifts that are further inputs. A unit's is traced as such."""
        shifts = ca.SX.sym("shifts", self.variables.numel())
        return replace(self, inputs=ca.vertcat(self.inputs, shifts), rest=self.rest + shifts)

    @cached_property
    def _jacobian(self) -> Expr:
        return ca.cse(ca.substitute(ca.jacobian(self.equations, self.variables), self.variables, self.rest))

    @cached_property
    def _entries(self) -> Expr:
        return ca.vec(self._jacobian.nz[:])

    @cached_property
    def pattern(self) -> Ints:
        """The equation and the variable of each entry of the Jacobian."""
        return np.array(self._jacobian.sparsity().get_triplet(), dtype=int)

    @cached_property
    def entries(self) -> Any:
        return ca.Function("entries", [self.inputs, self.constants], [self._entries])

    @cached_property
    def slopes(self) -> Any:
        """The entries' derivatives, a column for each entry and a row for each input."""
        return ca.Function("slopes", [self.inputs, self.constants], [ca.jacobian(self._entries, self.inputs).T])

    @cached_property
    def curvature(self) -> Any:
        """The Hessian of a weighted sum of the entries."""
        return self._weighted_hessian(self._entries)

    @cached_property
    def _imbalance(self) -> Expr:
        return ca.cse(ca.densify(ca.substitute(self.equations, self.variables, self.rest)))

    @cached_property
    def imbalance(self) -> Any:
        """The equations' values where they are linearised."""
        return ca.Function("imbalance", [self.inputs, self.constants], [self._imbalance])

    @cached_property
    def imbalance_slopes(self) -> Any:
        return ca.Function("slopes", [self.inputs, self.constants], [ca.jacobian(self._imbalance, self.inputs)])

    @cached_property
    def imbalance_curvature(self) -> Any:
        return self._weighted_hessian(self._imbalance)

    @cached_property
    def imbalance_by_steps(self) -> Any:
        slopes = ca.jacobian(self._imbalance, ca.vertcat(*self.steps))
        return ca.Function("by_steps", [self.inputs, self.constants], [ca.densify(slopes)])

    @cached_property
    def entries_by_constants(self) -> Any:
        """The gradient of a weighted sum of the entries."""
        return self._by_constants(self._entries)

    @cached_property
    def imbalance_by_constants(self) -> Any:
        return self._by_constants(self._imbalance)

    def _by_constants(self, values: Expr) -> Any:
        weights = ca.SX.sym("weights", values.numel())
        gradient = ca.densify(ca.jtimes(values, self.constants, weights, True))
        return ca.Function("by_constants", [self.inputs, self.constants, weights], [gradient])

    @cached_property
    def stiffness(self) -> Any:
        """Of a load: how far the slopes of its P and Q by its voltage are from those of an impedance."""
        power, v = self.equations[:2], self.variables[1]
        beyond = ca.substitute(ca.jacobian(power, v) - 2 * power / v, self.variables, self.rest)
        return ca.Function("stiffness", [self.inputs, self.constants], [ca.densify(beyond)])

    def _weighted_hessian(self, values: Expr) -> Any:
        weights = ca.SX.sym("weights", values.numel())
        hessian = ca.densify(ca.hessian(ca.dot(weights, values), self.inputs)[0])
        return ca.Function("curvature", [self.inputs, self.constants, weights], [hessian])

    @cached_property
    def start(self) -> Any:
        return ca.Function("start", [self.inputs, self.constants], [ca.densify(self.rest)])

    @cached_property
    def ranges(self) -> Any:
        """Each limiter's signal, lower limit and upper limit."""
        values = [value for limiter in self.limiters for value in (limiter.signal, limiter.lower, limiter.upper)]
        return ca.Function("ranges", [self.inputs, self.constants], [ca.densify(ca.vertcat(ca.SX(0, 1), *values))])

    @cached_property
    def residual(self) -> Any:
        return ca.Function("residual", [self.inputs, self.constants, self.variables], [ca.densify(self.equations)])


@lru_cache(maxsize=512)
def repeated(function: Any, count: int) -> Kernel | Columnwise:
    if count >= COLUMNWISE_FROM and (columnwise := Columnwise(function, count)).is_possible:
        return columnwise
    return Kernel(function.map(count))


@cache
def branch_element() -> Element:
    """Inputs and variables: θf, Vf, θt, Vt. Constants: `Network.branch_terms`."""
    inputs, variables, terms = ca.SX.sym("at", 4), ca.SX.sym("now", 4), ca.SX.sym("y", 8)
    theta_f, vf, theta_t, vt = ca.vertsplit(variables)
    flows = branch_flows(vf, vt, theta_f - theta_t, ca.vertsplit(terms))
    return Element(inputs, terms, variables, inputs, -ca.vertcat(*flows))
