"""The pieces of a block diagram. Each records its variables, their equations and their values at rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal

import casadi as ca

from solvers.support.arrays import Expr

Limits = tuple[Expr, Expr]
Kind = Literal["angle", "speed", "other"]
"""An angle turns with all the others. A speed is that of a source of voltage, declared just after its angle."""
Stop = tuple[str, str, int]
"""A limiter's role and name, and its limit: 0 for the lower, 1 for the upper."""

# A non-windup limit stops its state within this time, which keeps the equations continuous.
STOP_SECONDS = 1e-3
# Bus frequency and the rate of voltage are derivatives, which a filter this fast stands in for.
DERIVATIVE_SECONDS = 0.02


def is_zero(value: Expr) -> bool:
    """Whether a parameter is exactly zero. Zeros are never symbolic, so equations may branch on this."""
    return bool(ca.SX(value).is_zero())


def within(signal: Expr, lower: Expr, upper: Expr) -> Expr:
    return ca.fmin(ca.fmax(signal, lower), upper)


@dataclass
class Variable:
    role: str
    name: str
    symbol: Expr
    rest: Expr
    kind: Kind = "other"
    equation: Expr = None
    """Its rate of change if `differential`, else a residual that must vanish."""
    differential: bool = False
    shift: Expr = 0.0
    """From its rest to where the equations are linearised."""

    @property
    def here(self) -> Expr:
        return self.rest + self.shift


@dataclass(frozen=True)
class Limiter:
    role: str
    name: str
    signal: Expr
    lower: Expr
    upper: Expr


@dataclass(frozen=True)
class Blocks:
    """Collects a unit's equations.

    Limiters act only if `limited`: the linear model is that of controllers within their range.
    Those that are `held` stay at their limit, and pass nothing on.
    If the unit has `moved`, its references stay those of its rest, and it is linearised elsewhere.
    """

    limited: bool
    held: frozenset[Stop] = frozenset()
    moved: bool = False
    role: str = ""
    variables: list[Variable] = field(default_factory=list)
    limiters: list[Limiter] = field(default_factory=list)
    steps: list[Expr] = field(default_factory=list)
    """The symbols of changes of its references, which are zero at rest."""

    def of(self, role: str) -> Blocks:
        return replace(self, role=role)

    def variable(self, name: str, rest: Expr, kind: Kind = "other") -> Expr:
        """Declare a variable ahead of its equation, as a feedback loop needs."""
        symbol = ca.SX.sym(name)
        shift = ca.SX.sym(f"{name} shift") if self.moved else 0.0
        self.variables.append(Variable(self.role, name, symbol, ca.SX(rest), kind, shift=shift))
        return symbol

    def at_rest(self, expression: Expr) -> Expr:
        return self._substituted(expression, [variable.rest for variable in self.variables])

    def here(self, expression: Expr) -> Expr:
        """Its value where the equations are linearised."""
        return self._substituted(expression, [variable.here for variable in self.variables])

    def piecewise(self, exact: Expr, piece: Expr) -> Expr:
        """An expression with corners. The linear model has its value, and the slopes of one smooth piece."""
        if self.limited:
            return exact
        return piece + self.here(exact - piece) if self.moved else piece

    def held_side(self, name: str) -> int | None:
        return next((side for side in (0, 1) if (self.role, name, side) in self.held), None)

    def change(self, expression: Expr) -> Expr:
        """How far an expression is from its value at rest."""
        return expression - self.at_rest(expression)

    def evolve(self, symbol: Expr, time: Expr, drive: Expr, limits: Limits | None = None) -> None:
        """State that time · d(symbol)/dt = drive, with non-windup limits. Zero time makes it algebraic."""
        variable = next(v for v in self.variables if v.symbol is symbol)
        if limits and self.held_side(variable.name) is not None:
            variable.equation = self.clamp(variable.name, symbol, *limits) - symbol
            return
        variable.differential = not is_zero(time)
        variable.equation = drive / time if variable.differential else drive
        if limits:
            # At rest there is no drive. Elsewhere, it tells a state that is pressed against its limit.
            self.note_limiter(variable.name, symbol + drive if self.moved else symbol, limits)
        if limits and self.limited:
            reach = STOP_SECONDS if variable.differential else 1.0
            bounds = self._widened(symbol, limits)
            variable.equation = within(variable.equation, *((bound - symbol) / reach for bound in bounds))

    def clamp(self, name: str, signal: Expr, lower: Expr, upper: Expr) -> Expr:
        """If it is held, its output moves only as its limit does."""
        limits = lower, upper
        exact = within(signal, *self._widened(signal, limits))
        if (side := self.held_side(name)) is not None:
            return self.piecewise(exact, self.at_rest(signal) + self.change(limits[side]))
        self.note_limiter(name, signal, limits)
        return self.piecewise(exact, signal)

    def lag(self, name: str, signal: Expr, time: Expr, limits: Limits | None = None) -> Expr:
        """1 / (1 + s·time)"""
        if is_zero(time):
            return self.clamp(name, signal, *limits) if limits else signal
        output = self.variable(name, self.at_rest(signal))
        self.evolve(output, time, signal - output, limits)
        return output

    def lead_lag(self, name: str, signal: Expr, lead: Expr, lag: Expr, limits: Limits | None = None) -> Expr:
        """(1 + s·lead) / (1 + s·lag), with non-windup limits."""
        if is_zero(lag) or (limits and is_zero(lead)):
            return self.lag(name, signal, lag, limits)
        lagged = self.variable(name, self.at_rest(signal))
        output = lagged + lead / lag * (signal - lagged)
        if limits:
            output = self.clamp(name, output, *limits)
            self.evolve(lagged, lead, output - lagged)
        else:
            self.evolve(lagged, lag, signal - lagged)
        return output

    def lead_two_lags(self, name: str, signal: Expr, lead: Expr, first: Expr, second: Expr) -> Expr:
        """(1 + s·lead) / ((1 + s·first)(1 + s·second))"""
        if is_zero(second):
            return self.lead_lag(name, signal, lead, first)
        return self.lead_lag(f"{name}2", self.lag(name, signal, first), lead, second)

    def rate(self, name: str, signal: Expr, gain: Expr, time: Expr) -> Expr:
        """s·gain / (1 + s·time), as a feedback path: a zero in either place opens the path."""
        if is_zero(gain) or is_zero(time):
            return 0.0
        return gain / time * (signal - self.lag(name, signal, time))

    def frequency(self, name: str, angle: Expr, omega: Expr) -> Expr:
        """A bus's, as a deviation in per unit."""
        followed = self.variable(name, self.at_rest(angle), "angle")
        self.evolve(followed, DERIVATIVE_SECONDS, angle - followed)
        return (angle - followed) / (DERIVATIVE_SECONDS * omega)

    def smoothed_rate(self, name: str, signal: Expr, gain: Expr, first: Expr, second: Expr) -> Expr:
        """s·gain / ((1 + s·first)(1 + s·second)), as a feedback path."""
        if is_zero(gain) or is_zero(first):
            return self.rate(name, signal, gain, second)
        return self.lag(f"{name}2", self.rate(name, signal, gain, first), second)

    def washout(self, name: str, signal: Expr, gain: Expr, time: Expr) -> Expr:
        """s·gain / (1 + s·time), in a forward path: as in PSS/E, a zero gain stands for a numerator of 1."""
        if is_zero(gain) or is_zero(time):
            return self.lag(name, signal, time)
        return self.rate(name, signal, gain, time)

    def pi(self, name: str, error: Expr, kp: Expr, ki: Expr, rest: Expr, limits: Limits, added: Expr = 0.0) -> Expr:
        """kp + ki/s, whose output at rest is `rest`. A PID's derivative is `added` within the limits."""
        integral = 0.0
        if not is_zero(ki):
            integral = self.variable(name, rest)
            self.evolve(integral, 1.0, ki * error, limits)
        return self.clamp(name, kp * error + integral + added, *limits)

    def delay(self, name: str, signal: Expr, time: Expr) -> Expr:
        """exp(-s·time), as its second-order Padé approximant."""
        return self.transfer(name, signal, [1.0, -time / 2, time**2 / 12], [1.0, time / 2, time**2 / 12])

    def dead_zone(self, name: str, signal: Expr, width: Expr) -> Expr:
        """A signal that rests at zero, less its first `width` either way.

        Small swings do not pass and large ones do. So it counts as a limiter at its limit, which can be held.
        """
        if is_zero(width):
            return signal
        exact = signal - within(signal, -width, width)
        if self.held_side(name) is not None:
            return self.piecewise(exact, 0.0)
        self.note_limiter(name, ca.fabs(exact), (0.0, ca.inf))
        return self.piecewise(exact, signal)

    def backlash(self, name: str, signal: Expr, width: Expr) -> Expr:
        """Follows the signal once that is `width` away. It is held as a dead zone is."""
        if is_zero(width) or not self.limited:
            return self.here(signal) + self.dead_zone(name, signal - self.here(signal), width)
        output = self.variable(name, self.at_rest(signal))
        self.evolve(output, STOP_SECONDS, self.dead_zone(name, signal - output, width))
        return output

    def transfer(self, name: str, signal: Expr, zeros: Sequence[Expr], poles: Sequence[Expr]) -> Expr:
        """A proper ratio of polynomials in s, each given from its constant term of 1 upwards."""
        order = max(k for k, coefficient in enumerate(poles) if not is_zero(coefficient))
        if order == 0:
            return signal
        chain = [self.variable(f"{name}{k + 1}", 0.0 if k else self.at_rest(signal)) for k in range(order)]
        chain.append((signal - sum(a * x for a, x in zip(poles, chain))) / poles[order])
        for state, derivative in pairwise(chain):
            self.evolve(state, 1.0, derivative)
        return sum(b * x for b, x in zip(zeros, chain))

    def note_limiter(self, name: str, signal: Expr, limits: Limits) -> None:
        limits = self._widened(signal, limits) if self.moved else limits
        self.limiters.append(Limiter(self.role, name, *(self.here(value) for value in (signal, *limits))))

    def _widened(self, signal: Expr, limits: Limits) -> Limits:
        """Limits give way to the value at rest, which is reported if they must."""
        rest, lower, upper = (self.at_rest(value) for value in (signal, *limits))
        return limits[0] + ca.fmin(rest - lower, 0), limits[1] + ca.fmax(rest - upper, 0)

    def _substituted(self, expression: Expr, values: list[Expr]) -> Expr:
        symbols = ca.vertcat(*(variable.symbol for variable in self.variables), *self.steps)
        return ca.substitute(ca.SX(expression), symbols, ca.vertcat(*values, *[0.0] * len(self.steps)))
