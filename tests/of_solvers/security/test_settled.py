"""The state at which the dynamic model comes to rest after an outage, against time integration and differences."""

from dataclasses import replace

import numpy as np
import pytest
from support import GENROU, SEXS, kundur, public_pair, with_devices, write_dyr

from solvers import InputError, load_case, modal_analysis, solve
from solvers.conditions.settled import Settled
from solvers.dynamics.simulation import Disturbance, ringdown, simulate
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.outage_names import select_outages
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow
from solvers.optimisation.probe import Probe, critical_modes
from solvers.stability.criterion import Criterion
from solvers.stability.modes import Mode

BAND = (0.1, 3)


def settled(case, name):
    return Settled(select_outages(case, [name])[0]).reach(case, power_flow(case).vector)


def check_of(case, name, **asked):
    return modal_analysis(case, outages=[name], **{"outage_state": "settled", **asked}).outages[0]


def with_governor(case, bus, **changes):
    (generator,) = (g for g in case.generators if g.bus == bus)
    return with_devices(case, bus, governor=replace(generator.unit.governor, **changes))


def valve_nearly_open():
    """Unit 2 has 5 MW to give, and would give more."""
    return with_governor(kundur(), 2, VMAX=7.05 / 9)


def with_small_unit(case, power=0.6):
    """A fifth unit at bus 4, whose loss the others survive."""
    last = case.generators[-1]
    small = replace(last, id="2", pg=power, qg=0.0, mva_base=100.0, p_max=0.9)
    return replace(case, generators=(*case.generators[:-1], replace(last, pg=last.pg - power), small))


GRIDS = {
    "kundur": (kundur, "8-9:1"),
    "kundur, a unit lost": (lambda: with_small_unit(kundur()), "gen:4:2"),
    "kundur, a valve at its limit": (lambda: with_small_unit(valve_nearly_open()), "gen:4:2"),
    "savnw": (lambda: public_pair("savnw"), "gen:211"),
    "ne39": (lambda: load_case("ne39"), "16-21"),
    "grid-following": (lambda: load_case("wscc9_gfl1", loads="impedance"), "6-9"),
    "grid-forming": (lambda: load_case("wscc9_inverters", loads="impedance"), "6-9"),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_it_is_where_a_simulation_comes_to_rest_and_has_the_damping_measured_there(grid):
    case, name = GRIDS[grid][0](), GRIDS[grid][1]
    (outage,), (_, state), own = select_outages(case, [name]), settled(case, name), power_flow(case)
    ended = simulate(case, None, own, Disturbance(tripped=outage, trip_seconds=20), 400)
    assert ended.last_voltages == pytest.approx(state.point.vm, abs=1e-4)
    if state.frequency is None:
        assert grid in ("ne39", "grid-following")  # no governor and no damping, so all rotors keep one acceleration
        assert np.ptp(ended.frequencies[-1]) < 1e-3
    else:
        assert ended.frequencies[-1] == pytest.approx(state.frequency, abs=1e-3)
    stated = check_of(case, name, damping=0, band=BAND).mode
    found = ringdown(simulate(case, None, own, Disturbance(tripped=outage, trip_seconds=20), 30))
    assert Mode(complex(found[np.argmin(abs(found - stated.value))])).damping == pytest.approx(stated.damping, abs=1e-3)


@pytest.mark.parametrize("grid", GRIDS)
def test_gradients_match_finite_differences(grid):
    case, name = GRIDS[grid][0](), GRIDS[grid][1]
    (outage,), base, flow = select_outages(case, [name]), power_flow(case).vector, PowerFlow(Network(case))
    held = settled(case, name)[0].held
    assert bool(held) == (grid in ("kundur, a valve at its limit", "savnw"))
    move = np.zeros(len(base))
    move[flow.controls] = np.random.default_rng(0).normal(size=len(flow.controls)) * 1e-5
    ahead, behind = (flow.solve(Point.from_vector(case, base + sign * move)).vector for sign in (1, -1))
    here, there, back = (
        critical_modes(case, Probe(Settled(outage), x, Criterion(damping=0, band=BAND), 3, held=held))
        for x in (base, ahead, behind)
    )
    assert here.gradients @ (ahead - behind) == pytest.approx(there.values - back.values, rel=1e-3)


def test_the_two_states_have_the_damping_that_an_independent_model_found():
    asked = {"damping": 0.045, "outage_damping": 0.05, "band": BAND, "outages": "branches", "outage_state": "flow"}
    result = solve(kundur(speed_in_torque=True, limits="no_worse"), "min_shift", **asked)
    case = result.states[0].point.applied_to(result.case)
    flow, both = (check_of(case, "8-9:1", outage_state=state, band=BAND) for state in ("flow", "both"))
    assert (flow.state, both.state, flow.frequency_hz) == ("flow", "settled", None)
    assert (flow.min_damping, both.min_damping) == pytest.approx((0.0552, 0.0479), abs=1e-4)


def test_a_unit_with_no_governor_picks_nothing_up_on_savnw():
    check = check_of(public_pair("savnw"), "gen:211", outage_state="both", band=BAND)
    assert check.state == "settled" and check.min_damping == pytest.approx(0.0649, abs=1e-4)
    assert check.frequency_hz == pytest.approx(57.55, abs=0.005) and check.lost_generation_mw == pytest.approx(600)


def test_the_one_governor_takes_the_whole_loss_and_without_it_there_is_no_steady_state(tmp_path):
    case = with_small_unit(kundur(write_dyr(tmp_path / "grid.dyr", GENROU, SEXS, "TGOV1 .05 .5 2 0 2 7 0")))
    for bus in 2, 3, 4:
        case = with_devices(case, bus, governor=None)
    state = settled(case, "gen:4:2")[1]
    picked_up, slip = state.point.pg - power_flow(case).pg, 1 - state.frequency / 60
    # The machines' damping D = 0.5 and the droop of 5%, each on 900 MVA.
    assert picked_up[:4] == pytest.approx(9 * slip * np.array([20.5, 0.5, 0.5, 0.5]), rel=0.02)
    check = check_of(case, "gen:1")
    assert not check.secure and "no steady state: no governor is left" in check.reason


def test_a_grid_without_governors_shares_a_lost_unit_by_room_and_says_so():
    case = load_case("wscc9", loads="impedance")
    state, own = settled(case, "gen:3")[1], power_flow(case)
    room = np.array([2.5, 2.7]) - own.pg[:2]
    assert (state.point.pg - own.pg)[:2] == pytest.approx(0.85 * room / room.sum(), abs=0.05)
    assert any("shared by room" in text for text in modal_analysis(case, outages="gen:3").warnings)


def test_frequency_leaves_a_deadband_before_governors_answer(tmp_path):
    model = "WSIEG1 0 0 20 .25 .1 .2 2 -2 1.2 0 .4 .3 0 8 .4 0 .5 .3 0 0 0 0 {} 0 0" + " 0" * 11

    def frequency(band):
        dyr = write_dyr(tmp_path / f"{band}.dyr", GENROU.replace("6.5 .5", "6.5 0"), SEXS, model.format(band))
        return settled(with_small_unit(kundur(dyr)), "gen:4:2")[1].frequency

    assert frequency(0) - frequency(0.001) == pytest.approx(0.06, abs=1e-4)


def test_what_the_flow_state_secures_on_wscc9_has_no_steady_state_after_five_outages():
    result = solve(load_case("wscc9"), damping=0.03, outages="branches", outage_state="flow")
    checks = modal_analysis(result.states[0].point.applied_to(result.case), damping=0.03, outages="branches").outages
    assert sum("no steady state" in check.reason for check in checks) == 5


def with_least_output(case, p_min):
    return replace(case, generators=(replace(case.generators[0], p_min=p_min), *case.generators[1:]))


@pytest.mark.parametrize(
    ("case", "damping", "reference"),
    [
        # The reference's dispatch has 20.35 MW at bus 1, whose least output is 25 MW.
        (lambda: with_least_output(load_case("wscc9"), 0.2035), 0.03, 3050.16),
        (lambda: load_case("wscc9"), 0.04, 3130.38),
        (lambda: load_case("ne39"), 0.02, 214.14),
    ],
    ids=["wscc9-3%", "wscc9-4%", "ne39-2%"],
)
def test_least_cost_in_both_states(case, damping, reference):
    result = solve(case(), damping=damping, outages="branches")
    assert result.status == "solved" and result.objective <= reference
    assert "settled" in {check.state for check in result.outages if check.binding}
    reopened = modal_analysis(result.states[0].point.applied_to(result.case), damping=damping, outages="branches")
    assert all(check.secure for check in reopened.outages)


def test_a_unit_is_run_down_to_what_the_governors_can_make_up_for():
    """The first fence is drawn far from that edge, and asks for less than nothing."""
    case = with_small_unit(kundur(), 0.9)
    for generator in case.generators[:4]:
        case = with_devices(case, generator.bus, governor=replace(generator.unit.governor, R=10.0))
    result = solve(case, "min_shift", damping=0.01, band=BAND, outages="gen:4:2")
    (check,) = result.outages
    assert result.status == "solved" and check.frequency_hz == pytest.approx(57.03, abs=0.03)
    assert check.binding and "would leave no steady state" in check.binding_reason


def test_an_unknown_state_is_refused():
    with pytest.raises(InputError, match="flow, settled or both"):
        modal_analysis(load_case("wscc9"), outages="branches", outage_state="steady")
