"""What load and stability cost at the margin, from a solution's multipliers."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.grid.load_error import loses_nothing
from solvers.optimisation.method import Solution
from solvers.optimisation.problem import Problem
from solvers.support.arrays import Floats

LEAST_PRICE = 1e-3


@dataclass(frozen=True)
class LimitPrice:
    kind: str
    """`ramp`, `rating` or `interruption`."""
    element: str
    outage: str | None
    price: float
    """In $/MWh, given that its state occurs. That of a ramp down is negative."""
    expected_price: float
    """Times that state's probability: what a MW more of the limit is worth to the objective."""


def nodal_prices(problem: Problem, solution: Solution) -> list[tuple[Floats, Floats]]:
    assert solution.multipliers is not None
    per_mw = solution.multipliers * abs(problem.scale) / problem.case.base_mva
    prices = [per_mw[state.balance].reshape(2, -1) / state.probability for state in problem.states]
    return [(active, reactive) for active, reactive in prices]


def limit_prices(problem: Problem, solution: Solution) -> list[LimitPrice]:
    """Of the ramp limits, ratings and limits on interruption that bind in the problem's own states."""
    assert solution.multipliers is not None
    base = problem.case.base_mva
    per_mw, first = solution.multipliers * abs(problem.scale) / base, 0
    probabilities, found = {state.outage: state.probability for state in problem.states}, Counter[Any]()
    for limit in problem.limits:
        rows, first = per_mw[first : first + len(limit.owners)], first + len(limit.owners)
        if limit.kind:
            prices, (down, up) = rows / probabilities[limit.outage], (0, 0) if limit.paid is None else limit.paid / base
            for owner, price in zip(limit.owners, (prices - np.clip(prices, -down, up)).tolist()):
                found[limit.kind, str(owner), limit.outage] += price  # a branch is rated at both ends
    every = [
        LimitPrice(kind, element, outage.name if outage else None, price, price * probabilities[outage])
        for (kind, element, outage), price in found.items()
    ]
    return [each for each in every if abs(each.price) >= LEAST_PRICE]


def stability_prices(problem: Problem, solution: Solution, outage_damping: bool) -> dict[str, float]:
    """With `outage_damping`, the damping after an outage is a limit of its own."""
    prices = dict.fromkeys([*problem.criterion.stated, *["outage_damping"] * outage_damping], 0.0)
    for constraint, multiplier in solution.binding.items():
        name, leverage = constraint.limit.name, constraint.emphasis[0]
        if name == "damping":
            # How far a unit of the ratio moves the constraint.
            watch = problem.watches[constraint.watch]
            leverage *= constraint.eigenvalue.imag / (1 - (watch.criterion.damping or 0) ** 2) ** 1.5
            is_apart = outage_damping and (event := watch.condition.event) and not loses_nothing(event)
            name = "outage_damping" if is_apart else name
        if name in prices:
            prices[name] += float(multiplier * leverage * abs(problem.scale))
    return prices
