"""What a result says of its outages and limits. Each piece of advice is read from the message, and followed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import ANDES, GENROU, SEXS, kundur, public_pair, with_devices, write_dyr

from solvers import TrustRegion, load_case, modal_analysis, solve
from solvers.files.write import network_text
from solvers.grid.case import Branch, Bus, Curve
from solvers.grid.limits import no_worse
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.problems.redispatch import Redispatch


def number(pattern, result):
    return float(re.search(pattern, result.message)[1].replace(",", ""))


def with_units(case, **columns):
    rows = [{name: values[k] for name, values in columns.items()} for k in range(len(case.generators))]
    return replace(case, generators=tuple(replace(g, **row) for g, row in zip(case.generators, rows)))


def with_town(case, **bus):
    """At the end of two lines, one of which cannot carry it."""
    lines = (Branch(4, 10, 0, 0.05, "1"), Branch(4, 10, 0, 1.9, "2"))
    return replace(case, buses=(*case.buses, Bus(10, pd=0.3, v_max=1.2, **bus)), branches=(*case.branches, *lines))


@pytest.fixture(scope="module")
def wscc9():
    return load_case("wscc9", loads="impedance")


def test_too_little_reserve_is_told_in_megawatts_and_that_much_more_is_enough(wscc9):
    tight = with_units(wscc9, p_max=[1.0, 1.7, 2.85])
    result = solve(tight, damping=0.0, outages="gen:3")
    assert result.status == "infeasible" and "outage_damping" not in result.message
    short = number(r"No damping limit changes that. Commit ([\d,.]+) MW more room to rise", result)
    assert short == pytest.approx(100 * (result.states[0].point.pg.sum() - 2.7), abs=0.5)
    assert (
        solve(with_units(wscc9, p_max=[1 + (short + 1) / 100, 1.7, 2.85]), damping=0, outages="gen:3").status
        == "solved"
    )


def test_a_missing_power_flow_names_its_bus_and_support_there_mends_it(wscc9):
    result = solve(with_town(wscc9), damping=0.0, outages="4-10:1")
    assert result.status == "infeasible" and "outage_damping" not in result.message
    assert "no power flow" in result.message and number(r"voltage support near bus (\d+)", result) == 10
    assert solve(with_town(wscc9, bs=0.15), damping=0.0, outages="4-10:1").status == "solved"


def test_an_edge_that_no_dispatch_can_reach_is_given_up_without_a_search(wscc9, monkeypatch):
    def noted(method, problem, context):
        fenced.append(bool(problem.fences))
        return search(method, problem, context)

    search, fenced = TrustRegion.solve, []
    monkeypatch.setattr(TrustRegion, "solve", noted)
    result = solve(with_town(wscc9), damping=0.0, outages=["4-10:1", "4-10:2"])
    assert [check.name for check in result.outages if not check.secure] == ["4-10:1"]
    assert fenced and not any(fenced)


def test_a_flow_that_no_lighter_load_on_the_whole_grid_brings_back_is_secured_by_a_unit_nearby(wscc9):
    """The line that is left carries less than a quarter of the town's load."""
    case, model = with_town(wscc9), wscc9.generators[2]
    dear = replace(model, bus=10, pg=0.0, p_min=0.0, p_max=1.0, cost=Curve((0.0, 1e4)))
    case = replace(case, generators=(*case.generators, dear))
    case = replace(case, branches=(*case.branches[:-1], replace(case.branches[-1], x=20)))
    asked = {"outages": "4-10:1", "outage_state": "flow"}
    (check,) = modal_analysis(solve(case).states[0].point.applied_to(case), **asked).outages
    assert "short of the load nearby" in check.reason
    result = solve(case, damping=0.0, **asked)
    assert result.status == "solved" and abs(result.states[0].point.pg[3] - 0.3) < 1.2**2 / 20


def test_a_q_limit_at_which_the_flow_gives_out_is_named_and_widening_it_mends_it(wscc9):
    tight = with_units(wscc9, q_max=[0.3, 0.1, 0.0])
    (check,) = modal_analysis(tight, outages="4-5", outage_state="flow").outages
    assert "generator 2" in check.reason and "at a Q limit" in check.reason and "Widen those Q limits" in check.advice
    assert modal_analysis(wscc9, outages="4-5", outage_state="flow").outages[0].secure


def test_a_collapse_of_the_settled_state_names_the_loads_and_softer_ones_mend_it(wscc9):
    cheapest = solve(wscc9).states[0].point
    (check,) = modal_analysis(cheapest.applied_to(load_case("wscc9")), outages="4-5").outages
    assert (
        check.state == "settled" and "the voltage at bus 3 collapses" in check.reason and "case.loads" in check.advice
    )
    assert modal_analysis(cheapest.applied_to(wscc9), outages="4-5").outages[0].secure


def test_governors_without_room_are_told_in_megawatts_and_more_room_mends_it(tmp_path):
    def check(ceiling):
        dyr = write_dyr(tmp_path / f"{ceiling}.dyr", GENROU, SEXS, f"TGOV1 .05 .5 {ceiling} 0 2 7 0")
        case = kundur(dyr)
        small = replace(case.generators[0], id="2", pg=3.0, mva_base=400.0)
        case = replace(case, generators=(*case.generators, small))
        case = with_devices(with_devices(case, 3, governor=None), 4, governor=None)
        return modal_analysis(case, outages="gen:1:2", outage_state="settled").outages[0]

    short = check(0.6)
    assert "the frequency passes 57 Hz" in short.reason and re.search(
        r"more room to rise, for the other \d+ MW", short.advice
    )
    assert check(1.0).frequency_hz > 59


def test_a_unit_that_cannot_hold_its_voltage_is_named_and_an_exciter_mends_it(wscc9):
    loaded = with_units(wscc9, pg=[0.7, 2.0, 0.85])
    weak = with_devices(loaded, 2, exciter=None)
    (check,) = modal_analysis(weak, outages="5-7", outage_state="settled").outages
    assert "no steady state" in check.reason and "Give generator 2 an exciter" in check.advice
    assert modal_analysis(loaded, outages="5-7", outage_state="settled").outages[0].secure


def test_a_small_unit_that_a_rising_voltage_under_excites_is_named_and_a_floor_mends_it(tmp_path):
    def check(floor):
        case = kundur(write_dyr(tmp_path / f"{floor}.dyr", GENROU, f"SEXS .1 10 100 .05 {floor} 9"))
        small = replace(case.generators[0], bus=11, pg=0.03, qg=0.0, v_set=None, p_min=0.0, mva_base=5.0)
        link, reactor = Branch(8, 11, 0, 0.1), Branch(8, 9, 0, 10.0, "R", b_from=-2.0)
        case = replace(
            case,
            buses=(*case.buses, Bus(11)),
            generators=(*case.generators, small),
            branches=(*case.branches, link, reactor),
        )
        return modal_analysis(case, outages="8-9:R", outage_state="settled").outages[0]

    slipping = check(-9)
    assert "generator 11 loses synchronism" in slipping.reason and "Raise the floor" in slipping.advice
    assert "no steady state" not in check(1.2).reason


def test_a_mode_is_told_the_limit_that_it_can_meet(wscc9):
    keys = {"damping": 0.02, "outages": ["9-8", "4-5"], "outage_state": "flow"}
    result = solve(wscc9, outage_damping=0.2, **keys)
    lower = number(r"ask for less: stability.outage_damping=(0\.\d+)", result)
    assert (
        result.status == "infeasible"
        and "No damping limit" not in result.message
        and lower > 0.05
        and "-1.0000" not in result.message
    )
    assert "it leaves a mode at" in result.message and f"is damping {result.min_damping:.4f}" in result.message
    assert solve(wscc9, outage_damping=lower, **keys).status == "solved"


def test_the_list_that_leaves_the_hopeless_out_is_solved(wscc9):
    result = solve(with_town(wscc9), damping=0.0, outages="branches")
    names = re.search(r"stability.outages=\[(\S+)\]", result.message)[1].split(",")
    rest = solve(with_town(wscc9), damping=0.0, outages=names)
    assert names == ["branches", "-4-10:1"] and rest.status == "solved" and len(rest.outages) == 7


def test_what_is_cut_off_and_what_is_left_out_are_said():
    case = load_case("ne39")
    cut = modal_analysis(case, outages="19-20")
    assert cut.outages[0].lost_load_mw == pytest.approx(628) and "load is cut off by 19-20 (628 MW)" in cut.warnings
    assert cut.outages[0].lost_generation_mw == pytest.approx(100 * power_flow(case).pg[4])
    result = solve(case, abscissa=0, outages="branches", outage_state="flow")
    assert len(result.outages_left_out) == 11 and any("leaves out 11 of 46" in text for text in result.warnings[:3])
    beyond = sum(bool(check.overloads) for check in result.outages)
    assert beyond and f"After {beyond} of the outages the grid is beyond a rating" in result.message
    assert not any("leaves out" in text for text in modal_analysis(case, outages=["branches", "-spurs"]).warnings)


def test_an_outage_that_binds_for_want_of_a_power_flow_says_how_near_that_is():
    case = public_pair("kundur_pssori")
    asked = {"damping": 0.19, "outage_damping": 0.17, "band": (0.1, 3)}
    result = solve(case, "min_shift", outages="branches", outage_state="flow", **asked)
    check = next(check for check in result.outages if check.name == "7-8:1")
    found = re.fullmatch(
        r"moving about (.+) MW from generator (.) to generator (.) would leave no power flow", check.binding_reason
    )
    assert result.status == "solved" and check.binding and 0.1 < result.limiting_mode.frequency < 3
    point, move = (
        result.states[0].point,
        np.array([(g.label == found[3]) - (g.label == found[2]) for g in case.generators]),
    )
    for share, reason in (0.7, ""), (1.3, "it has no power flow"):
        moved = replace(point, pg=point.pg + share * float(found[1]) / 100 * move).applied_to(case)
        assert modal_analysis(moved, outages="7-8:1", outage_state="flow").outages[0].reason.split(":")[0] == reason


def test_a_converters_current_limit_is_named_and_moves_out_like_any_other():
    def opened(limits):
        case = load_case("wscc9_gfl1")
        plants = [g for g in case.generators if g.unit.is_converter]
        fixed = {g: replace(g, mva_base=60 * g.pg, p_min=g.pg, p_max=g.pg) for g in plants}
        case = replace(case, generators=tuple(fixed.get(g, g) for g in case.generators))
        return no_worse(case, power_flow(case)) if limits == "no_worse" else case

    strict, moved = (solve(opened(limits), "min_shift") for limits in ("strict", "no_worse"))
    assert strict.status == "infeasible" and "MVA of current" in strict.message and "no_worse" in strict.message
    assert moved.status == "solved" and moved.objective == pytest.approx(0, abs=1e-4)


def test_a_limit_that_only_the_problem_knows_is_named(wscc9):
    problem = Redispatch().formulate(wscc9, select_outages(wscc9, ["4-5"]))
    z, (base, after) = problem.start.copy(), problem.states
    z[base.pg[1]], z[after.pg[1]] = 0.25, 2.7
    assert problem.most_missed(z) == "the ramp limit of generator 2 with 4-5 out"


@pytest.mark.parametrize("limits", ["strict", "no_worse"])
def test_a_file_whose_units_have_no_p_limits_is_told_so(tmp_path, limits):
    path = tmp_path / "grid.raw"
    path.write_text(network_text(with_units(kundur(), p_max=[0] * 4, p_min=[0] * 4), path))
    case = load_case(path, dynamics=ANDES / "kundur/kundur_full.dyr", loads="impedance", limits=limits)
    result = solve(case, "min_shift", damping=0.06)
    assert result.status == "infeasible" and result.message.startswith("every generator's PT")
    assert "no_worse" not in result.message and "Retune" not in result.message


def test_a_search_that_gives_up_at_a_sound_point_is_not_called_infeasible(wscc9):
    class Stalled(TrustRegion):
        def solve(self, problem, context):
            return replace(super().solve(problem, context), outcome="infeasible", advice="it stalled")

    result = solve(wscc9, method=Stalled(), damping=0.04)
    assert result.status == "solved" and "some way from an optimum" in result.warnings[0]
