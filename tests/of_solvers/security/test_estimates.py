"""Estimates of outages against exact states and dense decompositions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import GENROU, PGLIB, SEXS, kundur, with_devices, write_dyr

from solvers import TrustRegion, load_case, modal_analysis, solve
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.dynamics.compensated_settling import NearbyEquilibrium
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Branch
from solvers.grid.compensated_flow import DOUBTS
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow
from solvers.security import basis
from solvers.security.checker import Checker
from solvers.security.checks import check_whole
from solvers.security.nearby import nearby
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.pencil import Site
from solvers.stability.start import at_own_state


def branches(case):
    return Security(("branches",)).outages(case)


def checker_of(case, **limits):
    criterion = at_own_state(Criterion(**limits), case, "dense").after_outage(None)
    return Checker(case, Inquiry(criterion, "dense"), InProcess())


def test_a_flow_from_the_earlier_factors_is_the_exact_one_with_units_at_their_q_limits():
    case = load_case(PGLIB / "pglib_opf_case118_ieee.m")
    x, switched, found = solve(case).states[0].point.vector, 0, 0
    before, outages = Point.from_vector(case, x), branches(case)
    for outage in outages:
        if near := nearby(case, x).flow(outage):
            exact = Flow(outage).reach(case, x)[1].point
            assert near.point.vm == pytest.approx(exact.vm, abs=DOUBTS["pu"])
            assert near.network.loading(near.point) == pytest.approx(near.network.loading(exact), abs=DOUBTS["MVA"])
            found, switched = found + 1, switched + (abs(exact.vm - before.vm)[near.network.generator_bus].max() > 1e-3)
    assert found > 0.9 * len(outages) and switched > 10


def test_a_settled_state_from_the_earlier_factors_is_the_exact_one():
    case = load_case("ne39", loads="impedance")
    x, found = power_flow(case).vector, 0
    for outage in branches(case):
        site, state = nearby(case, x).reach(Settled(outage))
        exact = Settled(outage).reach(case, x)[0]
        assert site.held == exact.held and site.x == pytest.approx(exact.x, abs=1e-3, rel=1e-3)
        found += isinstance(state, NearbyEquilibrium)
    assert found > 25


def test_no_estimate_finds_a_steady_state_where_there_is_none():
    case = load_case("wscc9")
    x = solve(case, damping=0.03, outages="branches", outage_state="flow").states[0].point.vector
    outages = branches(case)
    checker = checker_of(case, damping=0.0)
    whole, rough = checker.whole(x, outages), checker.glanced(x, outages, thorough=False)
    lacking = [check.name for check in whole if "no steady state" in check.reason]
    assert len(lacking) == 5 and [check.name for check in rough if "no steady state" in check.reason] == lacking


@pytest.mark.parametrize(
    ("name", "damping", "thorough"), [("ne39", 0.0195, False), ("ne39", 0.0195, True), ("kundur", 0.0335, True)]
)
def test_a_mode_that_no_estimate_follows_cannot_pass_its_limit_unseen(name, damping, thorough, monkeypatch):
    """As a new local mode would: the estimates are left to follow a well damped one, so only the count can tell."""

    def misled(*arguments):
        found = true_basis(*arguments)
        values = found.values[found.values.imag > 1]
        assert not found.contour.count(values)
        return replace(found, values=values[-1:], digest=found.digest + b"misled")

    true_basis, case = basis._basis, kundur() if name == "kundur" else load_case(name)
    monkeypatch.setattr(basis, "_basis", misled)
    checker, x, outages = checker_of(case, damping=damping), power_flow(case).vector, branches(case)
    whole, rough = checker.whole(x, outages), checker.glanced(x, outages, thorough)
    assert any(check.mode and not check.secure for check in whole) and any(check.secure for check in rough)
    assert not [check.name for check, truth in zip(rough, whole) if check.secure and not truth.secure]


def resting_at_limits(tmp_path, sexs, sides, lines):
    """Kundur's grid with exciters at those limits, a stabiliser on the first, and more lines to lose."""
    stabiliser = "IEEEST 1 0 0 0 0 0 0 0 .5 .05 .5 .05 10 10 5 .1 -.1 0 0"
    case = kundur(write_dyr(tmp_path / "grid.dyr", GENROU, sexs, stabiliser))
    case = replace(case, branches=(*case.branches, *lines))
    x = power_flow(case).vector
    limiters = Site(None, x).model(case).dae._near_limits(x, math.inf)
    for k, field in [(k, ranges[0]) for k, limiter, ranges in limiters if limiter.role == "exciter"]:
        unit = case.generators[k].unit
        exciter = replace(unit.exciter, **({sides[k]: field} if k in sides else {}))
        case = with_devices(case, k + 1, exciter=exciter, stabiliser=unit.stabiliser if k == 0 else None)
    return case, x, branches(case)[-len(lines) :]


def test_some_limiters_held_can_be_worse_than_none_and_than_all(tmp_path):
    """Every exciter rests at a limit. The outage presses the one with a stabiliser, and frees some that undamp."""
    sides = {0: "EMAX", 1: "EMIN", 2: "EMIN", 3: "EMIN"}
    case, x, outage = resting_at_limits(tmp_path, SEXS, sides, [Branch(7, 8, 0, 50, "9", b_from=0.005)])
    checker = checker_of(case, damping=0.03)
    (whole,), (rough,) = checker.whole(x, outage), checker.glanced(x, outage)
    assert replace(checker, state="flow").whole(x, outage)[0].secure and not whole.secure
    assert not rough.secure and rough.min_damping == pytest.approx(whole.min_damping, abs=1e-4)


def test_an_outage_that_barely_presses_a_limiter_is_not_passed(tmp_path):
    """A gain of 400 turns an error of the state that no mode would feel into one of which limiters are held."""
    lines = [Branch(7, 8, 0, 5e4, f"x{k}", b_from=b) for k, b in enumerate(np.geomspace(4e-4, 2e-3, 12))]
    case, x, outages = resting_at_limits(tmp_path, "SEXS .025 10 400 .05 -9 9", {0: "EMAX", 2: "EMAX"}, lines)
    checker = checker_of(case, damping=0.0235)
    whole, rough = ([check.secure for check in look(x, outages)] for look in (checker.whole, checker.glanced))
    assert any(whole) and not all(whole) and rough == whole


def test_no_outage_is_given_up_on_the_word_of_an_estimate(monkeypatch):
    def harsh(case, glance):
        check = check_whole(case, glance.strike)
        findings = tuple(replace(finding, fails=True) for finding in check.findings)
        return replace(check, checked="estimate", reason="it is thought to fail", findings=findings)

    case = load_case("ne39")
    asked = {"damping": 0.02, "outages": ["2-25"], "method": TrustRegion(restarts=0)}
    exact = solve(case, **asked)
    monkeypatch.setattr("solvers.security.checker.estimate_outage", harsh)
    monkeypatch.setattr("solvers.running.further.Further.more_damped", lambda further, attempt: attempt)
    result = solve(case, outage_check="estimate", **asked)
    assert result.status == "solved" and result.objective == pytest.approx(exact.objective, rel=1e-4)


def test_estimated_limits_give_the_dispatch_of_exact_ones():
    case = load_case(PGLIB / "pglib_opf_case57_ieee.m", emergency_voltage=(0.6, 1.2))
    exact, rough = (
        solve(case, outages="branches", outage_limits="enforce", outage_check=k) for k in ("whole", "estimate")
    )
    assert rough.status == exact.status and rough.objective == pytest.approx(exact.objective, rel=1e-6)
    assert exact.objective > solve(case).objective + 1
    exact, rough = ({each["name"]: each for each in result.to_dict()["outages"]} for result in (exact, rough))
    assert all(rough[name]["secure"] == each["secure"] for name, each in exact.items())
    assert any(each["checked"] == "estimate" for each in rough.values())


def test_outages_are_not_estimated_from_modes_that_are_in_doubt(monkeypatch):
    monkeypatch.setattr("solvers.stability.winding.MOST_NODES", 3)
    with pytest.raises(NumericalError, match="cannot be estimated, since the intact grid is not shown to be stable"):
        modal_analysis(load_case("wscc9"), damping=0.03, outages="all", outage_check="estimate", eigensolver="sparse")
