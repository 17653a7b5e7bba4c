"""The cheapest dispatch, with and without a margin, against references that this project did not compute."""

from dataclasses import replace

import numpy as np
import pytest
from support import PGLIB, with_devices

from solvers import LinearCuts, SqpGs, TrustRegion, load_case, solve
from solvers.answers.verify import verify
from solvers.dynamics.devices import IEEET1
from solvers.evaluator import InProcess
from solvers.grid.case import Curve
from solvers.optimisation import monitor
from solvers.optimisation.ipopt import solve_plain
from solvers.problems.cost import cost

WSCC9 = {-0.3: 2956.16, -0.45: 2991.89, -0.5: 3192.79}


@pytest.mark.parametrize(
    ("name", "expected", "abscissa"),
    [("wscc9", 2898.04, -0.106), ("ne39", 213.92, -0.1194), ("ieee118", 130089.19, -0.0314)],
)
def test_plain_opf(name, expected, abscissa):
    result = solve(load_case(name))
    assert result.status == "solved"
    assert result.objective == pytest.approx(expected, abs=0.011)
    assert result.abscissa == pytest.approx(abscissa, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "baseline"),
    [
        *[
            ("case14_ieee", 2.1781e03),
            ("case39_epri", 1.3842e05),
            ("case118_ieee", 9.7214e04),
            ("case500_goc", 4.5495e05),
        ],
        ("case300_ieee", 5.6522e05),  # has a phase shifter
        ("case24_ieee_rts", 6.3352e04),  # has several units on a bus
        ("case14_ieee__sad", 2.7768e03),  # its angle limits bind
    ],
)
def test_pglib_baseline(name, baseline):
    result = solve(load_case(next(PGLIB.rglob(f"pglib_opf_{name}.m"))))
    assert result.status == "solved"
    assert result.objective == pytest.approx(baseline, rel=1e-4)


@pytest.mark.parametrize("method", ["trust_region", "sqp_gs", "interior_point"])
@pytest.mark.parametrize("abscissa", WSCC9)
def test_wscc9_margins(method, abscissa):
    result = solve(load_case("wscc9"), "cost", method, abscissa=abscissa)
    assert result.status == "solved"
    assert result.objective == pytest.approx(WSCC9[abscissa], rel=5e-4)
    assert result.abscissa <= abscissa + 1e-4


@pytest.mark.parametrize("abscissa", [-0.499, -0.500001, -0.51, -0.52])
def test_interior_point_passes_modes_that_merge_inside_the_limit(abscissa):
    ours, other = (
        solve(load_case("wscc9"), "cost", way, abscissa=abscissa) for way in ("interior_point", "trust_region")
    )
    assert ours.status == "solved"
    assert ours.objective == pytest.approx(other.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "abscissa", "method", "most"),
    [
        ("ne39", -0.2, "trust_region", 214.12),
        ("ne39", -0.2, "sqp_gs", 214.3),
        ("ieee118", -0.1, "trust_region", 130107),
        ("ieee118", -0.1, "sqp_gs", 130160),
    ],
)
def test_larger_grids(name, abscissa, method, most):
    result = solve(load_case(name), "cost", method, abscissa=abscissa)
    assert result.status == "solved"
    assert result.plain_objective < result.objective <= most


def test_both_limits_hold_together():
    result = solve(load_case("ne39"), abscissa=-0.2, damping=0.028)
    assert result.status == "solved"
    assert (result.abscissa, result.min_damping) == pytest.approx((-0.2, 0.028), abs=1e-4)


def test_a_margin_that_does_not_bind_costs_nothing():
    result = solve(load_case("wscc9"), abscissa=-0.01)
    assert (result.objective, result.stability_prices) == (pytest.approx(2898.04, abs=0.01), {"abscissa": 0})


def test_the_papers_dense_way_reaches_the_same_cost():
    result = solve(load_case("ne39"), "cost", "sqp_gs", abscissa=-0.2, eigensolver="dense")
    assert result.status == "solved" and result.objective <= 214.3


def test_a_mode_missed_by_the_working_set_joins_it(monkeypatch):
    monkeypatch.setattr(monitor, "FOLLOW_ITERATES_FROM", 0)
    result = solve(load_case("wscc9"), "cost", TrustRegion(modes=1), abscissa=-0.5)
    assert result.status == "solved"
    assert result.objective == pytest.approx(WSCC9[-0.5], rel=5e-4)


def test_numerical_sensitivities_lead_where_closed_form_ones_do():
    closed, numerical = (
        solve(load_case("wscc9"), "cost", LinearCuts(sensitivities=s), abscissa=-0.45)
        for s in ("closed_form", "numerical")
    )
    assert closed.status == numerical.status == "solved"
    assert numerical.objective == pytest.approx(closed.objective, rel=1e-3)
    assert closed.objective >= WSCC9[-0.45]


def test_piecewise_linear_costs_approach_the_polynomials_that_they_follow():
    case = load_case(PGLIB / "pglib_opf_case24_ieee_rts.m")

    def stepped(generator):
        outputs = np.linspace(generator.p_min, generator.p_max + 0.01, 20)
        return Curve(points=tuple(zip(outputs, np.polyval(generator.cost.coefficients[::-1], outputs))))

    result = solve(replace(case, generators=tuple(replace(g, cost=stepped(g)) for g in case.generators)))
    assert result.status == "solved"
    assert solve(case).objective < result.objective == pytest.approx(6.3352e4, rel=1e-4)


def test_a_cost_that_is_not_convex_is_refused():
    case = load_case("wscc9")
    bent = replace(case.generators[0], cost=Curve(points=((0, 0), (1, 2000), (2.5, 2500))))
    with pytest.raises(ValueError, match="generator 1 is not convex"):
        solve(replace(case, generators=(bent, *case.generators[1:])))


@pytest.mark.parametrize("method", ["trust_region", "sqp_gs", "linear_cuts", "interior_point"])
def test_an_unreachable_margin_says_how_far_it_got(method):
    result = solve(load_case("wscc9"), "cost", method, abscissa=-2)
    assert result.status in ("infeasible", "not_converged")
    assert -0.53 < result.abscissa < -0.45
    assert f"reached abscissa {result.abscissa:.4f}" in result.message and "at bus" in result.message
    assert result.prices is None


def test_the_trust_region_gets_past_coalescing_modes():
    """Its own steps stall near -0.176."""
    case = load_case("ne39")
    hard = with_devices(case, 30, machine=replace(case.generators[0].unit.machine, xq1=0.069, Tq01=1.5))
    result = solve(hard, abscissa=-0.2)
    assert result.status == "solved" and result.abscissa <= -0.2 + 1e-4


@pytest.mark.parametrize("method", ["trust_region", "sqp_gs"])
def test_a_controllers_own_mode_is_named_without_iterating(method):
    slow = IEEET1(0, 0.05, 20, 0, 0, 1, 0.7, 0, 0, 0, 0, 0, 0, 0, source="grid.dyr, line 12")
    result = solve(with_devices(load_case("ne39"), 39, exciter=slow), "cost", method, abscissa=-0.2)
    assert (result.status, result.iterations) == ("infeasible", 1)
    assert "exciter VR at bus 39" in result.message and "dispatch does not move it" in result.message
    assert "KA = 0.05 and TA = 20 s of IEEET1 in grid.dyr, line 12" in result.message


def test_too_much_load_is_infeasible():
    case = load_case("wscc9")
    heavy = replace(case, buses=tuple(replace(bus, pd=3 * bus.pd) for bus in case.buses))
    result = solve(heavy, abscissa=-0.1)
    assert result.status == "infeasible" and "power flow's own limits" in result.message


def test_verification_does_not_trust_the_method():
    case = load_case("wscc9")
    problem = cost(case)
    z = solve_plain(problem).z
    assert verify(problem, z, InProcess())[1] == []
    unbalanced = z + 1e-5 * (np.arange(len(z)) == problem.states[0].pg[2])
    assert "out of balance by 1e-05 pu at bus 3" in verify(problem, unbalanced, InProcess())[1][0]
    rated = replace(case, branches=tuple(replace(branch, rating=2.0) for branch in case.branches))
    assert "branch 3-9 is at 27" in verify(replace(problem, case=rated), z, InProcess())[1][0]


def test_a_real_mode_held_by_a_damping_limit_keeps_a_margin():
    case = load_case("wscc9")
    result = solve(with_devices(case, 3, exciter=None), damping=0.01)
    assert result.plain_states[0].modes[0].value.real > 0.01
    assert result.status == "solved"
    assert result.states[0].modes[0].value.imag == 0 and result.abscissa == pytest.approx(-0.01, abs=1e-5)


def test_limits_that_no_dispatch_meets_are_not_blamed_on_stability():
    case = load_case("wscc9")
    case = replace(case, buses=tuple(replace(bus, v_min=1.05) if bus.number == 5 else bus for bus in case.buses))
    result = solve(case, "min_shift", damping=0.2)
    assert result.status != "solved" and "stability.damping" not in result.message
    assert "own power flow, bus 5 is at 0.9956" in result.message


def test_a_damped_answer_of_loose_tolerances_is_kept_with_its_mismatch():
    loose = SqpGs(feasibility_tolerance=1e-3, stationarity_tolerance=1e-2, radius_tolerance=0.1, safeguards=False)
    result = solve(load_case("wscc9"), method=loose, abscissa=-0.3)
    assert result.status == "not_converged" and "out of balance" in result.message
    assert result.abscissa < -0.2999 and result.objective > result.plain_objective + 50
