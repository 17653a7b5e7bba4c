"""Costs, benefits and flexible loads, as the problems use them."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import Case, Curve
from solvers.grid.outages import loads_served
from solvers.optimisation.formulation import Formulation, Operation
from solvers.optimisation.problem import Limit
from solvers.support.arrays import Expr, Floats, Ints, pick, spread

ROUNDING = 0.05
"""In $/h."""


def require_costs(case: Case) -> None:
    running = [generator for generator in case.generators if generator.in_service]
    if missing := [g.label for g in running if g.cost is None and g.p_min < g.p_max]:
        raise InputError(
            f"{case.name} has no cost for generator {some(missing)}: give costs with case.costs "
            "(a CSV table, a MATPOWER twin or a .rop file), or use problem=min_shift, which needs none"
        )
    for generator in running:
        if generator.cost and not _is_convex(generator.cost):
            raise InputError(f"the piecewise-linear cost of {generator} is not convex: its slopes must not fall")


def _is_convex(cost: Curve) -> bool:
    """But for rounding: the highest of its lines, which is what is minimised, passes next to every point."""
    misses = [max(slope * x + height for slope, height in cost.segments) - y for x, y in cost.points]
    return all(miss <= ROUNDING + 1e-4 * abs(y) for miss, (_, y) in zip(misses, cost.points))


def marginal_costs(case: Case, pg: Floats) -> Floats:
    return np.array([g.cost.marginal(p) if g.cost else 0.0 for g, p in zip(case.generators, pg)])


def typical_price(case: Case) -> float:
    """The median marginal cost of the generators that can move, in $/h per unit."""
    movable = [g for g in case.generators if g.in_service and g.p_min < g.p_max and g.cost]
    prices = [abs(g.cost.marginal(min(max(g.pg, g.p_min), g.p_max))) for g in movable if g.cost]
    return float(np.median([price for price in prices if price] or [1.0]))


def total(model: Formulation, curves: Sequence[Curve | None], power: Expr) -> Expr:
    """The sum of each curve at its power. Piecewise-linear curves must be convex and minimised."""
    polynomials = [curve.coefficients if curve else () for curve in curves]
    value: Expr = 0
    for degree in reversed(range(max(map(len, polynomials), default=0))):
        value = value * power + ca.DM([terms[degree] if degree < len(terms) else 0 for terms in polynomials])
    stepped = [(k, curve) for k, curve in enumerate(curves) if curve and curve.points]
    if not stepped:
        return ca.sum1(value)
    lines = np.array([(j, k, *line) for j, (k, curve) in enumerate(stepped) for line in curve.segments]).T
    price = abs(lines[2]).max() or 1.0
    heights = model.variables("cost", -np.inf, np.inf, [curve.points[-1][1] / price for _, curve in stepped])
    limit = Limit("segment", [f"{k + 1} of the piecewise costs" for k in range(len(lines[0]))])
    model.require(limit, pick(heights, lines[0]) - pick(power, lines[1]) * (lines[2] / price), lower=lines[3] / price)
    return ca.sum1(value) + price * ca.sum1(heights)


def generation_cost(model: Formulation, state: Operation) -> Expr:
    return total(model, [model.case.generators[k].cost for k in state.running], pick(state.pg, state.running))


def consumer_benefit(model: Formulation, state: Operation) -> Expr:
    served = loads_served(model.case, state.outage)[0] * state.pd
    return total(model, [bus.benefit for bus in model.case.buses], served)


def with_active_load(model: Formulation, buses: Ints, served: Expr) -> tuple[Expr, Expr]:
    """Every bus's P and Q load when `buses` are served these P, at their own power factor."""
    pd, qd, size = model.origin.pd, model.origin.qd, len(model.case.buses)
    change = served - ca.DM(pd[buses])
    return pd + spread(change, buses, size), qd + spread(change * ca.DM(qd[buses] / pd[buses]), buses, size)


def ramping(model: Formulation, base: Operation, state: Operation, prices: Floats) -> Expr:
    """Limit how far the running generators move from the base state, and return what moving costs.

    `prices` are by generator: a row for down and a row for up.
    """
    ramps, moves = np.array([generator.ramps for generator in model.case.generators]).T, state.pg - base.pg
    priced, free = (state.running[prices[:, state.running].any(axis=0) == wanted] for wanted in (True, False))

    def limit(units: Ints) -> Limit:
        return replace(model.of_units("the ramp limit", units, state.outage), kind="ramp", paid=prices[:, units])

    if len(free := free[np.isfinite(ramps[:, free]).any(axis=0)]):
        model.require(limit(free), pick(moves, free), -ramps[0, free], ramps[1, free])
    if not len(priced):
        return 0
    return model.cost_of_moving(limit(priced), pick(moves, priced), prices[:, priced], ramps[:, priced])
