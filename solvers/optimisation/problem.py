"""A problem: a smooth objective over operating states, each of which must meet a stability criterion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Held
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.optimisation.demands import Demand, Fence, Gauge, Watch
from solvers.stability.criterion import Criterion
from solvers.support.arrays import Expr, Floats, Ints, Kernel, Sparse

RATIO = "ratio"
"""The unit of a problem whose objective is the least damping, and not its program's."""


@dataclass(eq=False)
class Program:
    """The equations and their derivatives, built once and shared by every solve of the same problem.

    Each function takes the variables and the parameters.
    """

    variables: Expr
    parameters: Expr
    objective: Expr
    constraints: Expr
    solvers: dict[object, Any] = field(default_factory=dict)
    """Ipopt instances, by what they add to the program."""

    def _function(self, name: str, outputs: list[Expr], *more_inputs: Expr) -> Any:
        return ca.Function(name, [self.variables, self.parameters, *more_inputs], outputs)

    @cached_property
    def values(self) -> Any:
        return self._function("values", [ca.densify(self.objective), ca.densify(self.constraints)])

    @cached_property
    def gradient(self) -> Any:
        return self._function("gradient", [ca.densify(ca.gradient(self.objective, self.variables))])

    @cached_property
    def jacobian(self) -> Any:
        return self._function("jacobian", [ca.jacobian(self.constraints, self.variables)])

    @cached_property
    def hessian(self) -> Any:
        """The upper triangle of the Lagrangian's Hessian."""
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.constraints.numel())
        lagrangian = weight * self.objective + ca.dot(multipliers, self.constraints)
        return self._function("hessian", [ca.triu(ca.hessian(lagrangian, self.variables)[0])], weight, multipliers)

    @cached_property
    def kernels(self) -> tuple[Kernel, Kernel, Kernel]:
        return Kernel(self.values), Kernel(self.gradient), Kernel(self.jacobian)

    @cached_property
    def jacobian_structure(self) -> tuple[Ints, Ints]:
        pattern = self.jacobian.sparsity_out(0)
        return np.array(pattern.row()), np.array(pattern.colind())


@dataclass(frozen=True)
class Limit:
    """What a message calls some constraints, one for each owner."""

    name: str
    owners: Sequence[object]
    outage: Outage | None = None
    kind: str = ""
    """What a result calls it, if its multiplier is a price for each unit of power."""
    paid: Floats | None = field(default=None, compare=False)
    """The part of each multiplier that only pays for a move: a row for down and a row for up."""

    def of(self, owner: object) -> str:
        return f"{self.name} {owner}" + (f" with {self.outage.name} out" if self.outage else "")


@dataclass(frozen=True)
class State:
    """One operating state of a problem. Its point is affine in the variables at `columns`."""

    outage: Outage | None
    columns: Ints
    to_point: Sparse
    offset: Floats
    pg: Ints
    qg: Ints
    vm: Ints
    """With `pg` and `qg`, places among the variables."""
    balance: Ints
    """The places among the constraints of each bus's P balance, and then of each bus's Q balance."""
    probability: float = 1.0

    @property
    def va(self) -> Ints:
        return self.vm + len(self.vm)

    @cached_property
    def from_point(self) -> Sparse:
        """Turns a gradient by the point into one by the variables at `columns`."""
        return sparse.csr_array(self.to_point.T)

    def point(self, z: Floats) -> Floats:
        return np.asarray(self.to_point @ z[self.columns] + self.offset)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the program's objective within its bounds, with every state meeting the criterion."""

    case: Case
    program: Program
    states: tuple[State, ...]
    parameters: Floats
    lower: Floats
    upper: Floats
    constraint_lower: Floats
    constraint_upper: Floats
    start: Floats
    """The case's own dispatch and voltages."""
    flat_start: Floats
    """Voltages of 1 pu, angles of zero, and outputs halfway between their limits."""
    scale: float
    """The problem's own objective per unit of the program's. Negative if it is maximised."""
    unit: str
    limits: tuple[Limit, ...]
    """In the order of the constraints."""
    criterion: Criterion = field(default_factory=Criterion)
    watches: tuple[Watch, ...] = ()
    fences: tuple[Fence, ...] = ()
    gauges: tuple[Gauge, ...] = ()

    @property
    def demands(self) -> tuple[Demand, ...]:
        return (*self.watches, *self.fences, *self.gauges)

    def demanding(self, demands: Iterable[Demand]) -> "Problem":
        distinct = list(dict.fromkeys(demands))
        watches = tuple(each for each in distinct if isinstance(each, Watch))
        fences = tuple(each for each in distinct if isinstance(each, Fence))
        return replace(self, watches=watches, fences=fences, gauges=tuple(e for e in distinct if isinstance(e, Gauge)))

    def under(self, criterion: Criterion) -> "Problem":
        """With every state watched."""
        problem = replace(self, criterion=criterion)
        return problem.demanding(Watch(self.own(k), problem.criterion_of(k)) for k in range(len(self.states)))

    def own(self, state: int) -> Condition:
        return Condition(self.states[state].outage, state=state)

    def criterion_of(self, state: int) -> Criterion:
        return self.criterion.after_outage(None) if self.states[state].outage else self.criterion

    def held_in(self, state: int) -> Held:
        return frozenset(stop for w in self.watches if w.condition == self.own(state) for stop in w.held)

    def evaluate(self, z: Floats) -> tuple[float, Floats]:
        """The program's objective and constraints."""
        objective, constraints = self.program.kernels[0](z, self.parameters)
        return float(objective[0]), constraints

    def differentiate(self, z: Floats) -> tuple[Floats, Sparse]:
        _, gradient, jacobian = self.program.kernels
        nonzeros, shape = jacobian(z, self.parameters)[0], (len(self.constraint_lower), len(z))
        return gradient(z, self.parameters)[0], sparse.csc_array((nonzeros, *self.program.jacobian_structure), shape)

    def objective(self, z: Floats) -> float:
        """The problem's own objective, in `unit`."""
        return self.scale * self.evaluate(z)[0]

    def infeasibility(self, z: Floats) -> float:
        """The largest violation of a bound or a smooth constraint."""
        return float(self._misses(z).max(initial=0))

    def most_missed(self, z: Floats) -> str:
        names = [limit.of(owner) for limit in self.limits for owner in limit.owners]
        return names[k] if (k := self._misses(z).argmax()) < len(names) else "a set-point that the problem holds"

    def _misses(self, z: Floats) -> Floats:
        values = self.evaluate(z)[1]
        of_constraints = np.maximum(self.constraint_lower - values, values - self.constraint_upper)
        return np.concatenate([of_constraints, np.maximum(self.lower - z, z - self.upper)])
