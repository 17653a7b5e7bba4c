"""The criterion in the flow state after outages. The references are from an independent prototype."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support import kundur

import solvers
from solvers import InputError, Redispatch, SqpGs, load_case, screen
from solvers.conditions.flow import Flow
from solvers.evaluator import InProcess
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Branch, Bus
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.outage_names import select_outages
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow
from solvers.methods.trust_region.method import TrustRegion
from solvers.optimisation.probe import Probe, critical_modes
from solvers.problems.cost import Cost
from solvers.security.checker import Checker
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.start import at_own_state

solve, modal_analysis = (partial(each, outage_state="flow") for each in (solvers.solve, solvers.modal_analysis))


def with_generators(case, **columns):
    """Each keyword gives a field's value for every generator, or None to leave it."""
    rows = [{name: values[k] for name, values in columns.items() if values[k] is not None} for k in range(3)]
    return replace(case, generators=tuple(replace(g, **row) for g, row in zip(case.generators, rows)))


@pytest.fixture(scope="module")
def wscc9():
    return load_case("wscc9")


@pytest.mark.parametrize(
    ("name", "limit", "reference"),
    [
        ("wscc9", {"abscissa": 0}, 2967.71),
        ("wscc9", {"abscissa": -0.1}, 2980.85),
        ("wscc9", {"damping": 0.03}, 2972.94),
        ("ne39", {"abscissa": -0.1}, 213.935),
        ("ne39", {"damping": 0.02}, 214.162),
        ("ne39", {"abscissa": -0.15}, 214.102),
    ],
)
def test_least_cost_after_any_branch(name, limit, reference):
    result = solve(load_case(name), outages="branches", **limit)
    assert result.status == "solved" and result.objective <= reference * 1.0003
    assert len(result.outages) == {"wscc9": 6, "ne39": 35}[name]
    assert result.outages[0].binding and result.limiting_outage in [c.name for c in result.outages if c.binding]
    assert result.security_cost == pytest.approx(result.objective - solve(load_case(name), **limit).objective, abs=1e-6)
    reopened = modal_analysis(result.states[0].point.applied_to(result.case), outages="branches", **limit)
    assert all(check.secure for check in reopened.outages)
    assert (reopened.abscissa, reopened.min_damping) == pytest.approx((result.abscissa, result.min_damping), abs=1e-6)


def test_gradient_sampling_secures_outages_too(wscc9):
    result = solve(wscc9, method=SqpGs(samples=10), abscissa=0, outages="branches")
    assert result.status == "solved" and result.objective == pytest.approx(2967.71, rel=3e-4)
    assert result.outages[0].name == "9-8" and result.outages[0].before.abscissa == pytest.approx(3.6, abs=0.1)


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("wscc9_market", "welfare"),
        ("wscc9_market", "expected_security"),
        ("wscc9", "min_shift"),
        ("wscc9", Redispatch(contingencies=["4-5"])),
    ],
)
def test_every_problem_takes_outages(name, problem):
    case = with_generators(load_case(name), pg=[0.58, 0.25, 2.4], ramp=[1, 1, 1])
    result = solvers.solve(case, problem, abscissa=-0.05, outages=["9-8", "7-8"])
    assert result.status == "solved" and len(result.outages) == 2
    assert modal_analysis(result.states[0].point.applied_to(case), outages=["9-8", "7-8"]).abscissa < -0.05 + 1e-4


@pytest.mark.parametrize("method", ["linear_cuts", "interior_point"])
def test_other_methods_are_refused_by_name(wscc9, method):
    with pytest.raises(InputError, match=method):
        solve(wscc9, method=method, abscissa=0, outages="branches")


def test_less_may_be_asked_after_an_outage(wscc9):
    eased, full = (solve(wscc9, damping=0.03, outages="branches", outage_damping=ratio) for ratio in (0.0, 0.03))
    assert eased.status == "solved" and eased.objective == pytest.approx(2967.71, rel=3e-4)
    nearly = solve(wscc9, damping=0.03, outages="branches", outage_damping=0.0295)
    slope = (full.objective - nearly.objective) / 0.0005
    assert full.stability_prices["outage_damping"] == pytest.approx(slope, rel=0.03)


def test_an_outage_that_cannot_be_secured_is_named_and_the_rest_are_secured(wscc9):
    """A town at the end of two lines, one of which cannot carry it."""
    lines = (Branch(4, 10, 0, 0.05, "1"), Branch(4, 10, 0, 3.0, "2"))
    case = replace(wscc9, buses=(*wscc9.buses, Bus(10, pd=0.3)), branches=(*wscc9.branches, *lines))
    result = solve(case, abscissa=0, outages="branches")
    assert result.status == "infeasible" and "With 4-10:1 out, it has no power flow" in result.message
    assert [check.name for check in result.outages if not check.secure] == ["4-10:1"]
    others = solve(case, abscissa=0, outages=[check.name for check in result.outages[1:]])
    assert others.status == "solved" and result.objective == pytest.approx(others.objective, rel=1e-4)


def test_verification_fails_a_doctored_dispatch(wscc9):
    class Doctored(TrustRegion):
        def solve(self, problem, context):
            return replace(super().solve(problem, context), z=context.plain().z)

    result = solve(wscc9, method=Doctored(), abscissa=0, outages="branches")
    assert result.status != "solved" and result.abscissa == pytest.approx(3.6, abs=0.1)
    assert "9-8" in result.message


def test_the_state_after_an_outage_holds_set_points_and_shares_what_is_lost(wscc9):
    base = power_flow(wscc9)
    line, unit, spur = (AfterOutage(wscc9, o, base).point for o in select_outages(wscc9, ["9-8", "gen:3", "3-9"]))
    assert line.pg[1:] == pytest.approx(base.pg[1:]) and line.vm[:3] == pytest.approx(base.vm[:3])
    room = np.array([2.5, 2.7]) - base.pg[:2]
    assert unit.pg[1] == pytest.approx(base.pg[1] + 0.85 * room[1] / room.sum()) and unit.pg[2] == 0
    assert spur.pg == pytest.approx(unit.pg)
    limited = with_generators(wscc9, q_max=[None, base.qg[1] + 0.02, None])
    held = AfterOutage(limited, select_outages(limited, ["9-8"])[0], base).point
    assert held.qg[1] == pytest.approx(base.qg[1] + 0.02) and held.vm[1] < base.vm[1] - 1e-3


@pytest.mark.parametrize("name", ["9-8", "gen:3", "3-9"])
@pytest.mark.parametrize("at_q_limit", [False, True])
def test_gradients_after_an_outage_match_finite_differences(wscc9, name, at_q_limit):
    base, (outage,) = power_flow(wscc9), select_outages(wscc9, [name])
    wanted = AfterOutage(wscc9, outage, base).point.qg[1]
    case = with_generators(wscc9, q_max=[None, (wanted + base.qg[1]) / 2 if at_q_limit else None, None])
    assert AfterOutage(case, outage, base).at_q_limit.any() == at_q_limit
    flow = PowerFlow(Network(case))
    move = np.zeros(len(base.vector))
    move[flow.controls] = np.random.default_rng(0).normal(size=len(flow.controls)) * 1e-6
    ahead, behind = (flow.solve(Point.from_vector(case, base.vector + sign * move)).vector for sign in (1, -1))
    here, there, back = (
        critical_modes(case, Probe(Flow(outage), x, Criterion(abscissa=0), 3)) for x in (base.vector, ahead, behind)
    )
    assert here.gradients @ (ahead - behind) == pytest.approx(there.values - back.values, rel=1e-3)


def test_generators_and_spurs_are_secured(wscc9):
    """Without the large machine at bus 1, no dispatch is stable."""
    result = solve(wscc9, abscissa=-0.3, outages=["gen:2", "3-9"])
    assert result.status == "solved" and result.security_cost > 1 and result.outages[0].binding
    every = solve(wscc9, abscissa=0, outages=["spurs", "generators"])
    assert len(every.outages) == 6 and {c.name for c in every.outages if not c.secure} == {"gen:1", "1-4"}


def test_outages_come_from_a_file_of_names(wscc9, tmp_path):
    (path := tmp_path / "outages.txt").write_text("# the worst\n8-9\ngen:3, 4 - 5\n")
    assert {check.name for check in modal_analysis(wscc9, outages=path).outages} == {"9-8", "gen:3", "4-5"}
    path.write_text("8-9\nline nine\n")
    with pytest.raises(InputError, match="line 2"):
        modal_analysis(wscc9, outages=path)


def test_a_three_winding_transformer_goes_out_as_a_whole(wscc9):
    windings = tuple(Branch(bus, 10, 0, 0.2, transformer="5-6-8:1") for bus in (5, 6, 8))
    case = replace(wscc9, buses=(*wscc9.buses, Bus(10)), branches=(*wscc9.branches, *windings))
    checks = {check.name: check for check in modal_analysis(case, outages="branches").outages}
    assert len(checks) == 7 and checks["5-6-8"].abscissa == pytest.approx(modal_analysis(wscc9).abscissa, abs=1e-8)


def test_contingencies_that_a_problem_does_not_use_are_warned_of(wscc9):
    assert "stability.outages" in solve(wscc9, Cost(contingencies=["9-8"]), abscissa=0).warnings[0]


def test_an_outage_that_is_unstable_before_corrective_moves_does_not_pass(wscc9):
    case = with_generators(wscc9, pg=[0.58, 0.25, 2.4])
    (contingency,) = screen(case, ["9-8"]).contingencies
    assert contingency.mode.damping > 0.2 and contingency.selected and "0.1583 ± 1.4081j" in contingency.reasons[0]
    assert "0.1583 ± 1.4081j" in solve(case, Redispatch(contingencies=["9-8"]), abscissa=0).warnings[0]


@pytest.mark.parametrize("eigensolver", ["dense", "sparse"])
@pytest.mark.parametrize(("name", "damping"), [("ne39", 0.02), ("ne39", 0.0), ("kundur", 0.03)])
def test_an_estimate_passes_no_outage_that_a_whole_check_fails(name, damping, eigensolver):
    case = kundur() if name == "kundur" else load_case(name)
    criterion = at_own_state(Criterion(damping=damping), case, "dense").after_outage(None)
    x, outages = power_flow(case).vector, select_outages(case, ["all"])[:: 1 if eigensolver == "dense" else 4]
    whole = Checker(case, Inquiry(criterion, "dense"), InProcess()).whole(x, outages)
    rough = Checker(case, Inquiry(criterion, eigensolver), InProcess()).estimated(x, outages)
    assert [check.secure for check in rough] == [check.secure for check in whole]
    assert name == "kundur" or any(check.checked == "estimate" for check in rough)


def test_the_result_says_which_outages_were_only_estimated():
    result = solvers.solve(load_case("ne39"), abscissa=-0.05, outages="branches", outage_check="estimate")
    count = sum(each["checked"] == "estimate" for each in result.to_dict()["outages"])
    assert result.status == "solved" and count and f"{count} were only estimated" in result.message
