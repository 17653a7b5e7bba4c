"""Every supported pair of problem and method, on a grid from files with ratings, governors and an idle unit."""

from dataclasses import replace

import pytest
from support import kundur

from solvers import ExpectedSecurity, Redispatch, solve
from solvers.grid.case import Curve
from solvers.methods.catalogue import METHODS

PROBLEMS = {
    "expected_security": ExpectedSecurity(contingencies=["5-6:1"]),
    "redispatch": Redispatch(contingencies=["7-8:1", "gen:4"], loading_margin=0.02),
}


@pytest.fixture(scope="module")
def case():
    grid = kundur()
    priced = [replace(g, cost=Curve((0, price, 20))) for g, price in zip(grid.generators, (1200, 1300, 1800, 1900))]
    return replace(
        grid,
        generators=(*priced, replace(priced[0], id="2", in_service=False, unit=None)),
        buses=tuple(replace(bus, interruption_cost=1e4) if bus.pd else bus for bus in grid.buses),
        branches=tuple(replace(branch, rating=8.5, emergency_rating=16) for branch in grid.branches),
    )


@pytest.mark.parametrize(
    ("problem", "method"),
    [(problem, name) for name, method in METHODS.items() for problem in method.problems if problem != "transfer"],
)
def test_pair(case, problem, method):
    posed = PROBLEMS.get(problem, problem)
    damping = solve(case, "cost" if problem == "max_damping" else posed).min_damping + 0.002
    result = solve(case, posed, method, damping=damping)
    own = result if method == "trust_region" else solve(case, posed, damping=damping)
    assert result.status == "solved", result.message
    assert result.min_damping >= damping - 1e-4 and result.states[0].point.pg[-1] == 0
    sense = -1 if problem in ("welfare", "expected_security", "max_damping") else 1
    assert sense * (own.objective - result.objective) <= 1e-4 * abs(result.objective)
