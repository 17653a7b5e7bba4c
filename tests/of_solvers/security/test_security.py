"""Screening and redispatch against Zárate-Miñano, Milano and Conejo (2011)."""

from dataclasses import replace

import numpy as np
import pytest
from support import kundur

from solvers import InputError, Redispatch, load_case, screen, solve
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow

TABLE_I = {
    "1-2": (0.1004, 0.1905 + 2.5572j),
    "1-39": (0.1004, 0.2089 + 2.5518j),
    "2-25": (0.1002, 0.2095 + 2.7582j),
    "8-9": (0.1006, 0.0705 + 2.6639j),
    "9-39": (0.1007, 0.0922 + 2.6590j),
    "21-22": (0.0957, 0.7435 + 2.4743j),
    "28-29": (0.0976, 0.4326 + 2.9084j),
}


@pytest.fixture(scope="module")
def stressed():
    return load_case("ne39_stressed")


def test_table_i(stressed):
    screening = screen(stressed)
    assert (len(screening.contingencies), len(screening.islanding)) == (35, 11)
    selected = {each.outage.name: each for each in screening.contingencies if each.selected}
    assert selected.keys() == TABLE_I.keys()
    for name, (margin, mode) in TABLE_I.items():
        assert selected[name].loading_margin == pytest.approx(margin, abs=2e-4)
        assert selected[name].mode.value == pytest.approx(mode, abs=0.01)
    assert {outage.name: buses for outage, buses in screening.islanding.items()}["16-19"] == [19, 20, 33, 34]


def test_first_column_of_table_iii(stressed):
    result = solve(stressed, Redispatch(loading_margin=0.09))
    assert result.objective == pytest.approx(1.6931, abs=2e-4)
    rightmost = {state.outage.name: state.modes[0].value for state in result.states[1:]}
    assert [rightmost["21-22"], rightmost["1-2"]] == pytest.approx([0.7161 + 2.4874j, 0.1389 + 2.5837j], abs=0.006)
    assert any("unstable" in warning for warning in result.warnings)


@pytest.mark.parametrize("margin", [0.07, 0.09, 0.11])
def test_redispatch_is_stable_and_sheds_only_at_the_largest_margin(stressed, margin):
    own, paper = (
        solve(stressed, Redispatch(loading_margin=margin), m, abscissa=0) for m in ("trust_region", "linear_cuts")
    )
    for result in (own, paper):
        assert result.status == "solved" and result.abscissa <= 1e-4
        base, *others = (state.point for state in result.states)
        assert (sum(bus.pd for bus in stressed.buses) - base.pd.sum() > 1e-5) == (margin == 0.11)
        for point in others:
            assert point.pd == pytest.approx((1 + margin) * base.pd)
            assert (abs(point.pg - base.pg) <= np.array([g.ramp for g in stressed.generators]) + 1e-6).all()
    assert own.objective <= paper.objective * (1 + 1e-4)


def test_an_outage_made_unsafe_by_redispatch_is_added():
    """A tight rating moves generation from bus 2 to bus 3, until the others could not make up for its loss."""
    case = load_case("wscc9")
    case = replace(
        case,
        generators=tuple(replace(g, ramp=0.6) for g in case.generators),
        branches=tuple(replace(b, rating=1.0) if b.from_bus == 2 else b for b in case.branches),
    )
    assert not screen(case, ["gen:3"]).contingencies[0].selected
    result = solve(case, Redispatch(contingencies=["gen:3"]))
    assert result.screening.contingencies[0].reasons == ("loading margin after redispatch",)
    base, after = result.states
    assert result.status == "solved" and after.outage.name == "gen:3"
    assert 0.85 < base.point.pg[2] < 2 * 0.6


def test_an_outage_that_cannot_be_solved_is_selected():
    case = load_case("wscc9")
    rigid = replace(case, generators=tuple(replace(g, ramp=0.0) for g in case.generators))
    choked = replace(rigid, branches=tuple(replace(branch, emergency_rating=1.0) for branch in case.branches))
    (contingency,) = screen(choked, ["7-8"]).contingencies
    assert contingency.failed and contingency.selected and contingency.loading_margin is None


def test_losing_a_generator_leaves_what_the_others_can_ramp(stressed):
    (contingency,) = screen(stressed, ["gen:30"]).contingencies
    lost, *others = stressed.generators
    lossless = (sum(g.ramp for g in others) - lost.pg) / sum(bus.pd for bus in stressed.buses)
    assert contingency.loading_margin == pytest.approx(lossless, abs=0.005)


def test_parallel_circuits_are_told_apart():
    case = kundur()
    assert [o.name for o in select_outages(case, ["branches"])][4:7] == ["7-8:1", "7-8:2", "7-8:3"]
    assert select_outages(case, ["8-7:2"])[0].branch == 5
    with pytest.raises(InputError, match="could be any of 7-8:1, 7-8:2, 7-8:3"):
        select_outages(case, ["7-8"])
    with pytest.raises(InputError, match="nothing in service called '1-9'"):
        select_outages(case, ["1-9"])


def test_ieee145_has_its_shunts_as_load_and_four_margins_near_table_iv():
    case = load_case("ieee145")
    assert not any(bus.gs for bus in case.buses) and power_flow(case).pg[-1] < case.generators[-1].p_max
    printed = {"102-117": 0.0671, "119-130": 0.0415, "119-131": 0.0392, "121-125": 0.0521}
    found = {each.outage.name: each.loading_margin for each in screen(case, list(printed)).contingencies}
    assert found == pytest.approx(printed, abs=0.012)
