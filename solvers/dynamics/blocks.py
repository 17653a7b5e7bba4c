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


def is_zero(value: Expr) -> bool:
    """Whether a parameter is exactly zero. Zeros are never symbolic, so equations may branch on this."""
    return bool(ca.SX(value).is_zero())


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


@dataclass(frozen=True)
class Limiter:
    role: str
    name: str
    rest: Expr
    lower: Expr
    upper: Expr


@dataclass(frozen=True)
class Blocks:
    """Collects a unit's equations.

    Limiters act only if `limited`: the linear model is that of controllers within their range.
    Those that are `held` stay at their limit, and pass nothing on.
    """

    limited: bool
    held: frozenset[Stop] = frozenset()
    role: str = ""
    variables: list[Variable] = field(default_factory=list)
    limiters: list[Limiter] = field(default_factory=list)

    def of(self, role: str) -> Blocks:
        return replace(self, role=role)

    def variable(self, name: str, rest: Expr, kind: Kind = "other") -> Expr:
        """Declare a variable ahead of its equation, as a feedback loop needs."""
        symbol = ca.SX.sym(name)
        self.variables.append(Variable(self.role, name, symbol, ca.SX(rest), kind))
        return symbol

    def at_rest(self, expression: Expr) -> Expr:
        symbols = ca.vertcat(*(variable.symbol for variable in self.variables))
        return ca.substitute(ca.SX(expression), symbols, ca.vertcat(*(v.rest for v in self.variables)))

    def change(self, expression: Expr) -> Expr:
        """How far an expression is from its value at rest."""
        return expression - self.at_rest(expression)

    def evolve(self, symbol: Expr, time: Expr, drive: Expr, limits: Limits | None = None) -> None:
        """State that time · d(symbol)/dt = drive, with non-windup limits. Zero time makes it algebraic."""
        variable = next(v for v in self.variables if v.symbol is symbol)
        if limits and (stopped := self._stopped(variable.name, symbol, limits)) is not None:
            variable.equation = stopped - symbol
            return
        variable.differential = not is_zero(time)
        variable.equation = drive / time if variable.differential else drive
        if limits and (bounds := self._bounds(variable.name, symbol, limits)):
            reach = STOP_SECONDS if variable.differential else 1.0
            lower, upper = ((bound - symbol) / reach for bound in bounds)
            variable.equation = ca.fmin(ca.fmax(variable.equation, lower), upper)

    def clamp(self, name: str, signal: Expr, lower: Expr, upper: Expr) -> Expr:
        if (stopped := self._stopped(name, signal, (lower, upper))) is not None:
            return stopped
        bounds = self._bounds(name, signal, (lower, upper))
        return ca.fmin(ca.fmax(signal, bounds[0]), bounds[1]) if bounds else signal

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
        if self._stopped(name, signal, (0.0, ca.inf)) is not None:
            return 0.0
        self._bounds(name, 0.0, (0.0, ca.inf))
        return signal - ca.fmin(ca.fmax(signal, -width), width) if self.limited else signal

    def backlash(self, name: str, signal: Expr, width: Expr) -> Expr:
        """Follows the signal once that is `width` away. It is held as a dead zone is."""
        if is_zero(width) or not self.limited:
            return self.at_rest(signal) + self.dead_zone(name, self.change(signal), width)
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

    def _stopped(self, name: str, signal: Expr, limits: Limits) -> Expr | None:
        """A held limiter's output, which moves only as its limit does."""
        held = [limit for side, limit in enumerate(limits) if (self.role, name, side) in self.held]
        return self.at_rest(signal) + self.change(held[0]) if held else None

    def _bounds(self, name: str, signal: Expr, limits: Limits) -> Limits | None:
        """Record a limiter. When it acts, it is widened to hold the starting value, which is reported."""
        rest, lower, upper = (self.at_rest(value) for value in (signal, *limits))
        self.limiters.append(Limiter(self.role, name, rest, lower, upper))
        if not self.limited:
            return None
        return limits[0] + ca.fmin(rest - lower, 0), limits[1] + ca.fmax(rest - upper, 0)
