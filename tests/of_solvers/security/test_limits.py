"""Ratings, voltage limits and P limits after outages, and limits on how far a unit moves."""

import re
from dataclasses import replace

import numpy as np
import pytest
from against_pypower import read, worst_excesses
from five_buses import five, five_text
from pypower.api import ppoption, runopf

from solvers import InputError, Redispatch, load_case, modal_analysis, solve
from solvers.conditions.flow import Flow
from solvers.files.write import network_text
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.optimisation.demands import Gauge
from solvers.optimisation.gauging import linearise, value_of
from solvers.requirements.within import Within

ENFORCED = {"outages": "branches", "outage_limits": "enforce", "outage_state": "flow"}
WEAK_TIE = ("3,4,'1',0.01,0.1,0.1,250,280", "3,4,'1',0.01,0.1,0.1,120,150")


def wscc9(lowest, **options):
    return load_case("wscc9", emergency_voltage=[lowest, 1.1], **options)


def exported(result, path):
    path.write_text(network_text(result.states[0].point.applied_to(result.case), path))
    return path


@pytest.mark.parametrize("asked", [{}, {"damping": 0.025}, {"damping": 0.025, "method": "sqp_gs"}])
def test_wscc9_keeps_its_band_at_the_reference_cost(asked):
    result = solve(wscc9(0.86), **ENFORCED, **asked)
    assert result.status == "solved" and result.objective == pytest.approx(3038.62, abs=0.05)
    (limit,) = result.outage_limits
    assert (limit.outage, limit.element, limit.kind, limit.standing) == ("4-5", "bus 5", "v_min", "binds")
    assert [check.name for check in result.outages if check.binding] == ["4-5"]


def test_a_price_is_what_easing_the_limit_saves():
    tight, eased = (solve(wscc9(lowest), **ENFORCED) for lowest in (0.86, 0.8598))
    assert tight.outage_limits[0].price == pytest.approx((tight.objective - eased.objective) / 2e-4, rel=0.03)
    assert tight.security_cost == pytest.approx(tight.objective - 2898.04, abs=0.01)


def test_damping_and_a_limit_bind_together():
    result = solve(wscc9(0.86), damping=0.055, outage_damping=0.02, **ENFORCED)
    assert result.status == "solved" and result.objective > 3040 and result.stability_prices["damping"] > 0
    reopened = modal_analysis(
        result.states[0].point.applied_to(result.case), damping=0.055, outage_damping=0.02, **ENFORCED
    )
    assert all(check.secure for check in reopened.outages) and result.outage_limits[0].value == pytest.approx(0.86)


@pytest.mark.parametrize("asked", [{}, {"damping": 0.01}])
def test_a_limit_that_no_dispatch_mends_is_named_and_costs_nothing(asked):
    result = solve(wscc9(0.9), **ENFORCED, **asked)
    (limit,) = result.outage_limits
    unheld = solve(wscc9(0.9), **asked | (ENFORCED | {"outage_limits": "report"} if asked else {}))
    assert result.status == "infeasible" and result.objective == pytest.approx(unheld.objective, abs=0.01)
    assert (limit.outage, limit.element, limit.standing) == ("4-5", "bus 5", "given up") and 0.86 < limit.best < 0.88
    assert [check.name for check in result.outages if not check.secure] == ["4-5"]
    lowest = float(re.search(r"emergency_voltage=\[([\d.]+),1.1\]", result.message)[1])
    assert "stability.outages=[branches,-4-5]" in result.message and "case.limits=no_worse" in result.message
    for case, outages in (wscc9(lowest), "branches"), (wscc9(0.9), ["branches", "-4-5"]):
        assert solve(case, **ENFORCED | {"outages": outages}, **asked).status == "solved"


def test_the_other_limits_of_that_outage_still_hold(tmp_path):
    text = five_text(WEAK_TIE, ("4,5,'1',0.012,0.12,0.12,250,280", "4,5,'1',0.012,0.12,0.12,100,100"))
    result = solve(five(tmp_path, text), **ENFORCED)
    standings = {(limit.outage, limit.element): limit.standing for limit in result.outage_limits}
    assert standings == {("3-5", "branch 4-5"): "given up", ("3-5", "branch 3-4"): "binds"}


def test_no_worse_holds_a_limit_where_the_own_dispatch_leaves_it():
    case = wscc9(0.9, limits="no_worse")
    own = Flow(*select_outages(case, ["4-5"])).reach(case, power_flow(case).vector)[1].point.vm[case.position[5]]
    result = solve(case, **ENFORCED)
    assert own < 0.9 and result.status == "solved" and any("bus 5 is at" in each for each in result.warnings)
    assert Flow(*select_outages(case, ["4-5"])).reach(case, result.states[0].point.vector)[1].point.vm[4] > own - 1e-5


def test_pypower_finds_no_violation_on_a_grid_without_dynamic_models(tmp_path):
    case = five(tmp_path, five_text(WEAK_TIE), emergency_voltage=[0.97, 1.1])
    result = solve(case, **ENFORCED | {"outages": ["branches", "gen:2"]})
    count, worst = worst_excesses(exported(result, tmp_path / "secure.raw"), band=(0.97, 1.1))
    assert result.status == "solved" and count == 3 and (worst < [2e-5, 2e-3, 2e-3]).all() and worst[1] > -2e-3
    assert worst_excesses(exported(solve(case), tmp_path / "plain.raw"))[1][1] > 20


def test_the_reference_unit_keeps_room_for_the_losses(tmp_path):
    case = five(tmp_path, five_text(("100,240,10\n2", "100,150,10\n2")))
    result = solve(case, **ENFORCED)
    assert solve(case).states[0].point.pg[0] == pytest.approx(1.5) and result.states[0].point.pg[0] < 1.49
    assert {(limit.element, limit.kind) for limit in result.outage_limits} == {("generator 1", "p_max")}
    assert worst_excesses(exported(result, tmp_path / "secure.raw"))[1][2] == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("problem", ["welfare", "expected_security", "redispatch", "min_shift"])
def test_every_problem_takes_them(tmp_path, problem):
    case = five(tmp_path, five_text((WEAK_TIE[0], "3,4,'1',0.01,0.1,0.1,100,100")))
    result = solve(case, problem, **ENFORCED)
    assert result.status == "solved" and result.security_cost > 0 and not any(c.overloads for c in result.outages)


def test_modes_counts_a_broken_limit_as_not_secure():
    checks = modal_analysis(wscc9(0.9), **ENFORCED).outages
    assert [(check.name, check.reason[:16]) for check in checks if not check.secure] == [("4-5", "it leaves bus 5 ")]


@pytest.mark.parametrize("currents", ["0, 0", "1, 1"])
@pytest.mark.parametrize("outage", ["3-5", "gen:2+load:5:B"])
def test_gradients_match_finite_differences(tmp_path, currents, outage):
    case = five(tmp_path, five_text(currents=currents))
    x, flow = power_flow(case).vector, Flow(*select_outages(case, [outage]))
    gauges = [Gauge(flow, Within(*key, 1)) for key in (("emergency_rating", 2), ("emergency_v_min", 4), ("p_max", 0))]
    step = 1e-5 * np.random.default_rng(0).normal(size=len(x))
    for gauge, fence in zip(gauges, linearise(case, (gauges, x))):
        change = (value_of(case, gauge, x + step) - value_of(case, gauge, x - step)) / 2
        assert fence.gradient @ step == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize(("currents", "kind"), [("0, 0", 0), ("0, 1", 2)])
def test_a_rating_is_a_current_where_the_file_says_so(tmp_path, currents, kind):
    case = five(tmp_path, five_text(("0.08,0.08,250", "0.08,0.08,110"), currents=currents))
    (tmp_path / "whole.raw").write_text(network_text(case, tmp_path / "whole.raw"))  # ANDES needs every field
    grid = read(tmp_path / "whole.raw") | {"gencost": np.array([[2, 0, 0, 3, 0.01, c1, 0] for c1 in (10, 20)])}
    theirs = runopf(grid, ppoption(VERBOSE=0, OUT_ALL=0, OPF_FLOW_LIM=kind))
    result = solve(case)
    assert theirs["success"] and result.objective == pytest.approx(theirs["f"], rel=1e-5)
    for name in "again.raw", "again.m":
        again = load_case(exported(result, tmp_path / name))
        assert [b.rated_by_current for b in again.branches] == [bool(kind)] * 3 + [False] * 2


def test_states_after_corrective_moves_have_the_emergency_band(tmp_path):
    normal, wide = ("1.1,0.9,1.1,0.9", "1.04,0.98,1.04,0.98"), ("1.1,0.9,1.1,0.9", "1.04,0.98,1.1,0.85")
    narrow, eased = (solve(five(tmp_path, five_text(band)), "redispatch") for band in (normal, wide))
    assert narrow.objective > 10 and eased.objective == pytest.approx(0, abs=1e-3) and eased.status == "solved"
    assert load_case(exported(eased, tmp_path / "again.raw")).buses[4].emergency_band == (0.85, 1.1)


def test_a_unit_moves_no_further_than_it_may(tmp_path):
    case = five(tmp_path, move_limit=0.1)
    own = power_flow(case).pg
    assert solve(five(tmp_path)).states[0].point.pg[0] - own[0] > 0.8
    assert abs(solve(case).states[0].point.pg - own).max() == pytest.approx(0.24, abs=1e-6)
    held = five(tmp_path, costs="bus,c2,c1,move_mw\n1,0.01,10,\n2,0.01,20,0\n", move_limit=0.1)
    assert solve(held).states[0].point.pg[1] == pytest.approx(1.0, abs=1e-9)


def test_a_move_limit_leaves_a_unit_its_room_after_an_outage(tmp_path):
    case = five(tmp_path, move_limit=0.01)
    assert solve(case, **ENFORCED | {"outages": "gen:2"}).status == "solved"
    assert solve(case, Redispatch(contingencies="gen:2")).objective == pytest.approx(0, abs=1e-3)


def test_a_move_limit_that_stands_in_the_way_is_named(tmp_path):
    text = five_text((WEAK_TIE[0], "3,4,'1',0.01,0.1,0.1,90,90"))
    assert "case.move_limit" in solve(five(tmp_path, text, move_limit=0.02), **ENFORCED).message
    assert solve(five(tmp_path, text, move_limit=0.2), **ENFORCED).status == "solved"
    case = five(tmp_path, move_limit=0.01)
    with pytest.raises(InputError, match="generator 2 lies further outside its P limits than it may move"):
        solve(replace(case, generators=(case.generators[0], replace(case.generators[1], p_max=0.5))))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"emergency_voltage": [90, 110]}, r"must be \[low,high\] in pu"),
        ({"emergency_voltage": [1.1, 0.9]}, r"must be \[low,high\] in pu"),
        ({"emergency_voltage": 0.9}, r"must be \[low,high\] in pu"),
        ({"move_limit": 10}, "must be a share of P max"),
        ({"move_limit": -0.1}, "must be a share of P max"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        load_case("wscc9", **options)
