"""Each controller's frequency response against its block diagram."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq
from small_devices import (
    RECORDS,
    S,
    at_rest,
    device,
    diagram,
    lag,
    limiters,
    response,
    saturated_slope,
    washout,
)
from support import GENROU, SEXS, kundur, with_devices, write_dyr

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.dae import Dae
from solvers.dynamics.simulation import Disturbance, trajectory
from solvers.files.old_formats import device_of_format_1
from solvers.grid.power_flow import power_flow


def test_stab1():
    assert response(device("STAB1"), "speed") == pytest.approx(
        200 * S * lag(10) * lag(0.02) / lag(0.05) * lag(5) / lag(2.5)
    )


def test_pss2a():
    ramp, shaping = lag(0.1) ** 5 / lag(0.5), 20 * lag(0.025) / lag(0.15) * lag(0.03) / lag(0.15)
    assert response(device("PSS2A"), "speed") == pytest.approx(washout(10) ** 2 * lag(0.02) * ramp * shaping)
    assert response(device("PSS2A"), "power") == pytest.approx(washout(10) * 1.1 * lag(10) * (ramp - 1) * shaping)


def test_ieeest_keeps_its_filter_zeros_without_a_second_pair_of_poles():
    notch = (1 + 1.013 * S + 0.113 * S**2) / (1 + 1.013 * S + 0.013 * S**2)
    expected = notch * lag(0.02) / lag(10) * 3 * washout(1.65)
    assert response(device("IEEEST"), "extra") == pytest.approx(expected)
    assert response(device("IEEEST"), "power") == pytest.approx(-expected)


def test_st2cut_on_bus_frequency_and_rate_of_voltage():
    common = washout(10) * lag(0.04) / lag(0.4) * lag(0.1) / lag(0.2) * S * lag(0.02)
    assert response(device("ST2CUT"), "theta") == pytest.approx(5.5 / 377 * lag(0.03) * common)
    assert response(device("ST2CUT"), "v") == pytest.approx(2 * common)


def test_hygov():
    controller = (1 + S * 5) / (0.3 * 5 * S) * lag(0.05)
    gate, flow = -controller / (1 + 0.05 * controller) * lag(0.5), 0.8 / 1.2 + 0.08
    turbine = 1.2 * (1 - (flow - 0.08) * 1.1 * S) / (1 + flow * 1.1 * S / 2)
    assert response(device("HYGOV"), "speed") == pytest.approx(gate * turbine - 0.5 * flow)


def test_esdc1a():
    forward = 50 * lag(0.06) * lag(0.5) / lag(0.2) / (1 + S * 0.5)
    unsaturated = device("ESDC1A", ".02 50 .06 .5 .2 9 -9 1 .5 .08 1 0 0 0 0 0")
    assert response(unsaturated, "v") == pytest.approx(-lag(0.02) * forward / (1 + forward * 0.08 * S * lag(1)))


def test_esst1a_with_its_stabiliser_after_the_regulator_and_its_current_limiter_acting():
    forward = 100 * lag(0.02) * lag(5) / lag(1) * lag(0.2) / lag(0.1)
    loop = 1 + forward * 0.01 * S * lag(1)
    assert response(device("ESST1A"), "v") == pytest.approx(-lag(0.02) * forward / loop)
    assert response(device("ESST1A"), "extra") == pytest.approx(1 / loop)
    assert response(device("ESST1A"), "field_current") == pytest.approx(-3 / loop)


def test_esst4b_is_fed_from_its_own_terminal():
    exciter = device("ESST4B", "0 3.9 3.9 9 -9 .02 1 0 9 -9 0 6 0 20 .08 0 0")
    supply = 6 * 1.02 - 0.577 * 0.08 * 2.1
    assert response(exciter, "v") == pytest.approx(-(3.9 + 3.9 / S) * lag(0.02) * supply + 6 * 2.1 / supply)


def test_scrx_follows_its_terminal_unless_it_is_solid_fed():
    regulator = -100 * lag(10) / lag(1) * lag(0.05)
    assert response(device("SCRX"), "v") == pytest.approx(1.02 * regulator + 2.1 / 1.02)
    assert response(device("SCRX", ".1 10 100 .05 -5 5 1 10"), "v") == pytest.approx(regulator)


def test_scrx_puts_reverse_field_current_through_its_crowbar():
    blocks, given, efd = diagram(device("SCRX"), limited=True)
    assert at_rest(blocks, ca.substitute(efd, given["field_current"], -0.2)) == pytest.approx(2)


def test_ieeet2_feeds_back_its_regulator():
    regulator = 300 * lag(0.04) / (1 + 300 * lag(0.04) * 0.07 * S * lag(2) * lag(0.4))
    armature = 1 / (1 + saturated_slope(2.1, 1.5, 0.05, 4, 0.2)[0] + 0.44 * S)
    assert response(device("IEEET2"), "v") == pytest.approx(-lag(0.02) * regulator * armature)


def test_exdc1_follows_speed_and_not_its_terminal():
    assert response(device("EXDC1"), "speed") == pytest.approx(np.full(len(S), 2.1))
    assert limiters(device("EXDC1"))["VR"][1:] == (-9, 9)
    assert limiters(device("EXDC2"))["VR"][1:] == pytest.approx((-9.18, 9.18))


def test_dc4b():
    slope, factor = saturated_slope(2.1, 1.5, 0.07, 5, 0.9)
    pid, plant = 1.5 * 1.02 * (80 + 20 / S + 15 * S * lag(0.03)), lag(0.02) / (1 + slope + 0.8 * S)
    loop, from_supply = 1 + pid * plant * 0.03 * S * lag(1), (1 + factor) * 2.1 / 1.02
    assert response(device("DC4B"), "v") == pytest.approx((from_supply - pid * lag(0.01)) * plant / loop)


@pytest.mark.parametrize(
    ("name", "kc", "forward", "feedback"),
    [
        ("EXAC1", 0.2, 400 * lag(0.05) * lag(0.5) / lag(0.2), lambda forward: forward * 0.03 * S * lag(1)),
        ("ESAC1A", 0.8, 400 * lag(0.05) * lag(0.5) / lag(0.2), lambda forward: forward * 0.03 * S * lag(1)),
        ("EXAC2", 2.5, 8000 * lag(0.05) * lag(0.5) / lag(0.2), lambda forward: forward * 0.03 * S * lag(1) + 16),
        ("ESAC6A", 0.17, 500 * lag(15) / lag(3) * lag(0.15) / lag(0.9), lambda _: 2 * lag(0.08) / lag(0.02)),
    ],
)
def test_alternator_exciters_in_each_mode_of_their_rectifier(name, kc, forward, feedback):
    def bridge(emf):
        load = kc * 2.1 / emf
        return emf * (
            1 - load / 3**0.5 if load <= 0.433 else np.sqrt(0.75 - load**2) if load < 0.75 else 3**0.5 * (1 - load)
        )

    exciter = device(name)
    emf = brentq(lambda emf: bridge(emf) - 2.1, 2, 9)
    stiffness = 1 + saturated_slope(emf, 1.5, 0.03, 4, 0.2)[0]
    alternator = forward / (exciter.TE * S + stiffness * (1 + feedback(forward)))
    slope = (bridge(emf + 1e-6) - bridge(emf - 1e-6)) / 2e-6
    assert response(exciter, "v") == pytest.approx(-lag(0.02) * alternator * slope)


def test_exac2_held_at_its_field_current_limit_regulates_that_current():
    exciter = device("EXAC2", ".02 .5 .2 400 .05 9 -9 20 90 -90 .6 4 .8 .03 1 0 .4 1 14 0 0 0 0")
    held = frozenset({("", "VL", 1)})
    assert not response(exciter, "v", held).any()
    assert response(exciter, "field_current", held) == pytest.approx(-0.4 * 81 / (81 + 0.6 * S))


def test_expic1():
    forward = 3 * (1 + 1.2 * S) / S * lag(0.01) * lag(0.5) / lag(0.3)
    firing = forward / (1 + forward * 0.02 * S * lag(1) * lag(0.1))
    supply, (slope, factor) = 6 * 1.02 - 0.08 * 2.1 / 3**0.5, saturated_slope(2.1, 1.5, 0.03, 4, 0.2)
    expected = (6 * (1 + factor) * 2.1 / supply - lag(0.02) * firing * supply) / (1 + slope + 0.4 * S)
    assert response(device("EXPIC1"), "v") == pytest.approx(expected)
    direct = device("EXPIC1", "0 3 1 9 -9 0 0 0 9 -9 0 1 0 9 0 0 0 1 0 1.2 0 0 0 .08")
    assert response(direct, "v") == pytest.approx(-3 * (1 + S) / S)


def test_ieesgo():
    turbine = lag(0.3) * (0.3 + 0.7 * lag(8) * (0.57 + 0.43 * lag(0.4)))
    assert response(device("IEESGO"), "speed") == pytest.approx(-20 * lag(0.1) * lag(0.15) / lag(0.3) * turbine)


def test_wsieg1_has_the_slope_of_its_valve_curve():
    turbine = lag(0.4) * (0.3 + lag(8) * (0.4 + 0.3 * lag(0.5)))
    steeper = device("WSIEG1", RECORDS["WSIEG1"].replace(".4 .6 .7 .9", ".4 .6 .6 .9"))
    assert response(steeper, "speed") == pytest.approx(-20 * lag(0.25) / lag(0.1) * lag(0.2) * 1.5 * turbine)
    assert limiters(steeper)["valve"] == pytest.approx((0.4 + 0.2 / 1.5, 0.4 + 0.2 / 1.5, 1.2))


@pytest.mark.parametrize("name", ["dead band", "backlash"])
def test_a_dead_band_rests_at_its_limit_and_passes_nothing_when_held(name):
    assert limiters(device("WSIEG1"))[name] == (0, 0, np.inf)
    assert not response(device("WSIEG1"), "speed", frozenset({("", name, 0)})).any()


def test_a_dead_zone_acts_in_simulation():
    passed = [float(Blocks(limited=True).dead_zone("zone", x, 0.1)) for x in (-0.3, 0.05, 0.4)]
    assert passed == pytest.approx([-0.2, 0, 0.3])


def ggov1(**changes):
    """On a turbine rated at 80% of its machine."""
    return replace(device("GGOV1"), **{"Trate": 80.0, **changes})


PID, VALVE0 = 10 + 2 / S + 1.5 * S * lag(0.4), 1 / 1.5 + 0.2
TURBINE = 1.5 * lag(0.3) / lag(0.1) * (1 - S * 0.025 + (S * 0.05) ** 2 / 12) / (1 + S * 0.025 + (S * 0.05) ** 2 / 12)


@pytest.mark.parametrize(("droop", "fed_back"), [(1, 0), (0, 0), (-1, 0.04 * lag(0.5)), (-2, 0.04)])
def test_ggov1(droop, fed_back):
    governor, valve = ggov1(Rselect=droop), PID / (1 + PID * fed_back) * lag(0.5)
    assert response(governor, "speed") == pytest.approx(0.8 * ((VALVE0 - valve) * TURBINE - 0.3))
    assert response(governor, "power") == pytest.approx(-(0.04 * (droop == 1) + 0.01 / S) * lag(1) * valve * TURBINE)


def test_ggov1_has_no_state_for_a_zero_gain_or_an_idle_limiter():
    blocks = diagram(ggov1(Kigov=0.0, Kdgov=0.0, Kimw=0.0, Teng=0.0, Rselect=0))[0]
    assert {variable.name for variable in blocks.variables if variable.differential} == {"valve", "turbine"}


def test_ggov1_can_be_held_at_its_load_limit():
    governor, held = ggov1(Ldref=1.0, Flag=0, Dm=0.0), frozenset({("", "fuel", 1)})
    assert limiters(governor)["fuel"] == pytest.approx((VALVE0, 0.15, VALVE0))
    assert not response(governor, "speed", held).any()


def settled(case, load, seconds):
    """Each unit's speed and valve, long after a step of load."""
    dae, x = Dae(case, limited=True), power_flow(case).vector
    end = trajectory(dae, None, x, Disturbance(((7, load),)), dae.rest(x), np.array([seconds / 100, seconds]))[-1]
    places = ([k for k, state in enumerate(dae.states) if state.name == name] for name in ("omega", "valve"))
    return [(dae.rest(x)[k], end[k]) for k in places]


def with_ggov1(tmp_path, **changes):
    governor = replace(device("GGOV1"), Flag=0, Dm=0.0, Kimw=0.0, Teng=0.0, Kdgov=0.0, **changes)
    record = " ".join(str(getattr(governor, name)) for name in governor.record())
    return kundur(write_dyr(tmp_path / "k.dyr", GENROU, SEXS, f"GGOV1 {record}"))


def test_ggov1_settles_on_its_droop(tmp_path):
    (_, speed), (valve0, valve) = settled(with_ggov1(tmp_path), 0.3, 400)
    assert speed.max() < -2e-4
    # The droop is on electrical power, to which the machine's damping of 0.5 on 900 MVA adds.
    assert 1.5 * (valve - valve0) - 0.5 * speed * 900 / 800 == pytest.approx(-speed / 0.04, rel=1e-4)


def test_ggov1_settles_at_its_load_limit(tmp_path):
    case = with_ggov1(tmp_path)
    governor = case.generators[1].unit.governor
    limit = case.generators[1].pg * case.base_mva / 800 + 0.003
    _, (valve0, valve) = settled(with_devices(case, 2, governor=replace(governor, Ldref=limit)), 0.3, 200)
    assert 1.5 * (valve[1] - 0.2) == pytest.approx(limit, abs=1e-5)
    assert 1.5 * (valve - valve0)[0] > 0.008


def test_stab2a():
    expected = -((1.1 * washout(4.5)) ** 3) * (0.87 * lag(2) + 0.09) * (1.2 * lag(0.01)) ** 2
    assert response(device("STAB2A"), "power") == pytest.approx(expected)


def test_pss2b_is_pss2a_with_a_third_lead_lag_and_limits_on_whole_inputs():
    for source in ("speed", "power"):
        expected = response(device("PSS2A"), source) * lag(0.06) / lag(0.2)
        assert response(device("PSS2B"), source) == pytest.approx(expected)
    assert limiters(device("PSS2B"))["inputB"] == (0.8, -2, 2)


@pytest.mark.parametrize(
    ("values", "now", "in_format_1"),
    [
        ("9 -9 0 .65 .1 1 0 1.5 .08 3.9 .37", (0.9, -9, 9), (0, -9, 9)),
        ("0 0 0 .65 .1 1 0 1.5 .08 4 .5", (0.2, -2, 2), (0, -1e6, 1e6)),
        ("0 0 1 .65 .1 1 0 3 .08 4 .5", (2.1, -6, 6), (2.1, -1e6, 1e6)),
        ("9 -9 1 .65 .1 1 0 1.1 0 2.1 .5", (2.1, -9, 9), (3.15, -9, 9)),
        ("9 -9 1 .65 .1 1 0 0 0 2.1 .5", (2.1, -9, 9), (2.1, -9, 9)),
        ("0 0 0 .65 .1 1 0 0 0 0 0", None, None),
    ],
    ids=["KE", "KE and VRMAX", "VRMAX", "SE1", "E1", "nothing to go by"],
)
def test_zeros_in_a_dc_exciter_mean_what_they_do_in_psse(values, now, in_format_1):
    exciter = device("IEEET1", f".02 25 .2 {values}")
    assert limiters(exciter).get("VR") == pytest.approx(now)
    assert limiters(device_of_format_1(exciter)).get("VR") == pytest.approx(in_format_1)
    assert (device_of_format_1(exciter) == exciter) == (now == in_format_1)


def test_zero_time_constants_bypass_their_blocks():
    assert response(device("SEXS", ".1 0 100 0 -9 9"), "v") == pytest.approx(np.full(len(S), -100))
    looped = response(device("EXST1", "0 9 -9 0 0 100 0 9 -9 0 .01 1"), "v")
    assert looped == pytest.approx(-100 / (1 + 100 * 0.01 * S * lag(1)))
