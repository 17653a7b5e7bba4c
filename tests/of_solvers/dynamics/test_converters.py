"""Inverter plants, compensators and load models: their steady state, modes, gradients, outages and response."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import GENROU, SEXS, kundur, spectrum, with_devices, write_dyr

from solvers import load_case, modal_analysis, solve
from solvers.dynamics.dae import Dae
from solvers.dynamics.devices import MODELS
from solvers.dynamics.devices.beyond_machines import BEYOND_MACHINES
from solvers.dynamics.simulation import Disturbance, ringdown, simulate, trajectory
from solvers.files.snapshot import from_json
from solvers.files.units import assemble
from solvers.grid.after_outage import AfterOutage
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.grid.records import to_json
from solvers.stability.eigen import StateMatrix
from solvers.stability.pencil import Pencil
from solvers.stability.sensitivity import gradients

RECORDS = {
    "REGCA1": "1 .02 10 .9 .5 1.22 1.2 .8 .4 -1.3 .02 .7 50 -50 .8",
    "REGFMA1": "1 1 .02 .01 .01 2 1.3 0 .9 0 .44 -.44 .01 .05 .01 .1 3 20 0 5.86",
    "REECB1": "0 0 1 0 0 .8 1.2 .02 0 0 1 1.1 -1.1 0 0 .44 -.44 1.1 .9 .3 .5 2 5 .02 9 -9 1 0 1.3 .02",
    "REECA1": "0 0 1 0 0 0 .8 1.2 .02 0 0 2 1.1 -1.1 0 0 0 0 0 .44 -.44 1.1 .9 .3 .5 2 5 0 .02 9 -9 1 0 1.3 .02"
    + " 0" * 8
    + " .2 .5 .9 1.2 0 0 0 0",
    "REPCA1": "0 0 0 1 0 1 1 .03 1 2 0 .5 .7 0 .02 .03 1 -1 0 0 1 -1 .5 .3 .1 0 0 1 -1 1 0 .1 20 20",
    "WTDTA1": "5 0 .85 1.8 1.5",
    "WTARA1": ".007 0",
    "WTPTA1": "25 150 30 3 0 .3 27 0 10 -10",
    "WTTQA1": "1 .5 2.5 .05 30 1.2 0 .2 .58 .4 .72 .6 .86 .8 1 0",
    "IEEEVC": "0 .05",
    "CSVGN1": "20 0 1 .15 1.5 .005 0 1 0 100",
    **dict.fromkeys(("IEELAL", "IEELAR", "IEELZN", "IEELOW", "IEELBL"), ".5 .3 .2 .5 .3 .2 0 0 2 1 0 2 1 0"),
}
SOLAR = {"REGCA1": {}, "REECA1": {}, "REPCA1": {}}
WIND = SOLAR | {"WTDTA1": {}, "WTARA1": {}, "WTPTA1": {}, "WTTQA1": {}}
PLANTS = {
    "converter alone": {"REGCA1": {}},
    "solar": SOLAR,
    "REECB1": {"REGCA1": {}, "REECB1": {"Vref0": 1.0, "PQFlag": 1}},
    "no lags": {"REGCA1": {"Tg": 0}, "REECA1": {"Trv": 0, "Tpord": 0}, "REPCA1": {"Tfltr": 0, "Tp": 0}},
    "Q cascade": SOLAR | {"REECA1": {"QFlag": 1}, "REPCA1": {"RefFlag": 0}},
    "local voltage": SOLAR | {"REECA1": {"QFlag": 1, "VFlag": 0, "Vbias": 1}},
    "remote bus": SOLAR | {"REPCA1": {"BUSR": 9, "VCFlag": 1}},
    "monitored branch": SOLAR | {"REPCA1": {"BUSR": 9, "BUS1": 9, "BUS2": 3, "VCFlag": 1, "Xc": -0.02, "FFlag": 0}},
    "deadbands": SOLAR | {"REPCA1": {"dbd1": -0.01, "dbd2": 0.01, "fdbd1": -6e-4, "fdbd2": 6e-4}},
    "one-sided deadbands": SOLAR | {"REPCA1": {"dbd1": 0.01, "Dup": 0}},
    "wind": WIND,
    "wind, one mass": WIND | {"WTDTA1": {"Htfrac": 0}, "REPCA1": {"FFlag": 0}},
    "wind, pitched": WIND | {"WTARA1": {"Theta0": 5}, "WTTQA1": {"TFlag": 0, "TRATE": 300}},
    "wind, pitched, holding power": WIND | {"WTARA1": {"Theta0": 5}},
    "wind, with PFlag": WIND | {"REECA1": {"PFlag": 1}},
    "wind, order as ceiling": WIND | {"WTTQA1": {"TFlag": 2}},
    "wind, no drive train": SOLAR | {"WTARA1": {}, "WTPTA1": {}, "WTTQA1": {"TFlag": 0}},
    "wind, full converter": {"REGCA1": {}, "REECA1": {"PFlag": 1}, "WTDTA1": {}},
    "forming": {"REGFMA1": {}},
    "forming, under a plant": {"REGFMA1": {"Vflag": 0, "QVflag": 0}, "REPCA1": {}},
}


def device(name, **changes):
    model = MODELS[name]
    values = {n: v if n == "circuit" else float(v) for n, v in zip(model.record(), RECORDS[name].split(), strict=True)}
    return model(**values | ({"XL": 0.15} if name == "REGFMA1" else {}) | changes)


def with_unit(case, bus, models, **changes):
    unit = assemble({MODELS[name].role: device(name, **values) for name, values in models.items()})
    generators = [replace(g, unit=unit, **changes) if g.bus == bus else g for g in case.generators]
    return replace(case, generators=tuple(generators))


def grid(models, **changes):
    """The 9-bus grid with this plant at bus 3."""
    return with_unit(load_case("wscc9_gfl1", loads="impedance"), 3, models, **changes)


def modes(case, held=False):
    x = power_flow(case).vector
    return StateMatrix(Pencil.at(case, None, x, Dae(case).resting_at_limits(x) if held else frozenset())).values()


def test_every_model_has_a_record_here():
    assert RECORDS.keys() == {model.__name__ for model in BEYOND_MACHINES}


@pytest.mark.parametrize("name", PLANTS)
def test_every_plant_rests_and_has_no_false_zero_mode(name):
    case = grid(PLANTS[name], p_max=0.85)
    x = power_flow(case).vector
    for dae in (Dae(case), Dae(case, limited=True)):
        rest, residual = dae.rest(x), np.zeros(dae.size)
        for group in dae.groups():
            values = group.evaluate(group.element.residual, x, rest[group.variables])
            np.add.at(residual, group.variables.ravel(), values)
        assert abs(residual).max() < 1e-8
    assert min(abs(modes(case)).min(), abs(modes(case, held=True)).min()) > 1e-3
    assert from_json(to_json(case)).generators == case.generators


@pytest.mark.parametrize("name", ["solar", "REECB1", "monitored branch", "wind, pitched", "forming"])
def test_gradients_match_finite_differences(name):
    case = grid(PLANTS[name])
    pencil = Pencil.at(case, None, power_flow(case).vector)
    values, pairs = StateMatrix(pencil).decompose(lambda values: np.flatnonzero(values.real > -20))
    step = np.random.default_rng(1).normal(size=len(pencil.x)) * 1e-5
    above, below = (
        StateMatrix(Pencil.at(case, None, pencil.x + s * step)).values()[values.real > -20] for s in (1, -1)
    )
    assert gradients(pencil, pairs) @ step == pytest.approx((above - below) / 2, rel=1e-3, abs=1e-10)


def test_a_simulation_confirms_a_mode_of_converters_that_follow_the_grid():
    case = load_case("wscc9_gfl2")
    state = solve(case, damping=0.1).states[0]
    mode = min(state.modes, key=lambda mode: mode.damping)
    assert mode.participants[0].generator.unit.is_converter
    found = ringdown(simulate(case, None, state.point, Disturbance(((8, -1e-4),)), 8))
    measured = found[np.argmin(abs(found - mode.value))]
    assert (measured.real, measured.imag) == pytest.approx((mode.value.real, mode.value.imag), rel=0.05)


def only_forming():
    case = load_case("wscc9_gfm2")
    for bus in (1, 2, 3):
        case = with_unit(case, bus, {"REGFMA1": {"TPf": 0.2}}, mva_base=300)
    return case


def test_a_grid_of_converters_alone_shares_load_by_droop_and_rings_as_its_modes_say():
    case = only_forming()
    state = modal_analysis(case)
    mode = min(state.modes, key=lambda mode: mode.damping)
    assert state.modes[0].value.real < -0.1
    assert str(mode.participants[0]).startswith("converter ") and len(mode.shape) == 3
    response = simulate(case, None, state.point, Disturbance(((5, 0.01),)), 4)
    assert 1 - response.frequencies[-1] / 60 == pytest.approx(0.01 * 0.01 / 9, rel=0.05)
    found = ringdown(response)
    measured = found[np.argmin(abs(found - mode.value))]
    assert (measured.real, measured.imag) == pytest.approx((mode.value.real, mode.value.imag), rel=0.05)


def test_a_forming_plant_at_its_available_power_leaves_the_load_to_the_others():
    case = only_forming()
    case = replace(case, generators=(*case.generators[:2], replace(case.generators[2], p_max=0.85)))
    response = simulate(case, None, power_flow(case), Disturbance(((5, 0.01),)), 6)
    assert 1 - response.frequencies[-1] / 60 == pytest.approx(0.01 * 0.01 / 6, rel=0.05)


def test_a_closed_deadband_is_no_control_at_all():
    closed = grid(SOLAR | {"REPCA1": {"dbd1": -0.01, "dbd2": 0.01, "FFlag": 0}})
    assert modes(closed) == pytest.approx(modes(grid({"REGCA1": {}, "REECA1": {}})))


@pytest.mark.parametrize(
    ("plant", "p_max", "answering", "silent"),
    [({}, 0.85, {}, {"FFlag": 0}), ({"Dup": 0}, 2, {}, {"Ddn": 0, "Dup": 0})],
    ids=["available power", "one-sided droop"],
)
def test_a_response_in_one_direction_is_checked_both_with_and_without(plant, p_max, answering, silent):
    case = grid(SOLAR | {"REPCA1": plant}, p_max=p_max)
    assert modes(case) == pytest.approx(modes(grid(SOLAR | {"REPCA1": answering})))
    assert modes(case, held=True) == pytest.approx(modes(grid(SOLAR | {"REPCA1": silent})))


def test_a_plant_gives_no_more_than_is_available():
    def rise(p_max):
        case = grid(SOLAR, p_max=p_max)
        dae, x = Dae(case, limited=True), power_flow(case).vector
        (end,) = trajectory(dae, None, x, Disturbance(((5, 0.05),)), dae.rest(x), np.array([10.0]))
        group = next(group for group in dae.units if group.generators == (2,))
        return group.evaluate(group.element.residual, x, end[group.variables])[0] - 0.85

    assert abs(rise(0.85)) < 1e-3 and rise(2.85) > 0.03


def test_a_monitored_branch_is_measured_at_the_end_that_is_named():
    """The step-up transformer is the plant's only branch, so its near end carries the plant's own output."""
    own, near = (grid(SOLAR | {"REPCA1": ends}) for ends in ({}, {"BUS1": 3, "BUS2": 9}))
    assert modes(near) == pytest.approx(modes(own))
    far = grid(SOLAR | {"REPCA1": {"BUSR": 9, "BUS1": 9, "BUS2": 3, "VCFlag": 1, "Xc": 0.0586 * 3.2, "FFlag": 0}})
    assert modes(far) == pytest.approx(modes(grid(SOLAR | {"REPCA1": {"Kc": 0, "FFlag": 0}})))


def test_a_plant_whose_monitored_branch_is_out_measures_its_own_output():
    def after_outage(ends):
        case = grid(SOLAR | {"REPCA1": {"RefFlag": 0, **ends}})
        (outage,) = select_outages(case, ["9-8"])
        return StateMatrix(Pencil.at(case, outage, AfterOutage(case, outage, power_flow(case)).point.vector)).values()

    assert after_outage({"BUS1": 9, "BUS2": 8}) == pytest.approx(after_outage({}))


def test_plants_that_regulate_one_bus_leave_no_zero_mode():
    plant = SOLAR | {"REPCA1": {"BUSR": 8, "Kc": 0}}
    case = with_unit(grid(plant), 2, plant | {"REPCA1": {"BUSR": 8, "Kc": 0, "Tfltr": 0.05}}, mva_base=300)
    assert abs(modes(case)).min() > 1e-3


def test_an_unloaded_shaft_rings_at_its_stated_frequency():
    values = modes(grid({"REGCA1": {}, "REECA1": {"PFlag": 1}, "WTDTA1": {"Dshaft": 0}}, pg=0.01))
    assert values[abs(values - 11.3j).argmin()].imag == pytest.approx(2 * math.pi * 1.8, rel=1e-3)


def test_the_bundled_grid_is_secured_against_the_trip_of_a_converter():
    case = load_case("wscc9_inverters")
    plain, secured = solve(case), solve(case, damping=0.2, outages="all", outage_state="flow")
    assert secured.status == "solved" and secured.objective > plain.objective
    point = secured.states[0].point
    assert point.pg[2] < plain.states[0].point.pg[2]
    response = simulate(case, None, power_flow(case), Disturbance(tripped=select_outages(case, ["gen:3"])[0]), 10)
    assert response.generators == ["1", "2"]
    assert 1 - response.frequencies[-1] / 60 == pytest.approx(0.01 * 0.85 / 3, rel=0.15)


def test_compensation_for_the_transformer_regulates_the_bus_beyond_it(tmp_path):
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, "SEXS 1 1 200 .05 -9 9", "TGOV1 .05 .5 2 0 2 7 0"))
    branch = next(branch for branch in case.branches if 1 in (branch.from_bus, branch.to_bus))
    beyond = case.position[branch.from_bus + branch.to_bus - 1]
    case = with_devices(case, 1, compensator=device("IEEEVC", RC=-9 * branch.r, XC=-9 * branch.x))
    dae, x = Dae(case), power_flow(case).vector
    jacobian = Pencil.at(case, None, x).unreduced.toarray()
    efd = next(k for k, s in enumerate(dae.states) if s.generator == 0 and s.role == "exciter" and "fd" in s.name)
    count = len(dae.states)
    through_network = -np.linalg.solve(jacobian[count:, count:], jacobian[count:, :count])
    slopes = jacobian[efd, :count] + jacobian[efd, count:] @ through_network
    of_machines = [state.role == "machine" for state in dae.states]
    wanted = -200 / 0.05 * through_network[dae.v[beyond] - count]
    assert slopes[of_machines] == pytest.approx(wanted[of_machines], abs=1e-6)


def test_a_load_model_from_the_dyr_file_takes_the_place_of_the_shares(tmp_path):
    dyr = write_dyr(tmp_path / "k.dyr", GENROU, SEXS)
    by_shares = spectrum(kundur(dyr, loads=[0.5, 0.3, 0.2]))
    dyr.write_text(dyr.read_text() + f"0 'IEELAL' * {RECORDS['IEELAL']} /")
    case = kundur(dyr, loads="power")
    assert spectrum(case) == pytest.approx(by_shares)
    assert spectrum(from_json(to_json(case))) == pytest.approx(by_shares)


def test_a_static_var_compensator_answers_a_voltage_by_its_gain():
    case = grid({"CSVGN1": {}}, pg=0.0, mva_base=200)
    dae, x = Dae(case, limited=True), power_flow(case).vector
    rest = dae.rest(x)
    (end,) = trajectory(dae, None, x, Disturbance(shunts=((9, -0.05j),)), rest, np.array([20.0]))
    reactor = next(k for k, state in enumerate(dae.states) if state.name == "reactor")
    change = end - rest
    assert change[reactor] < 0 and change[reactor] / change[dae.v[2]] == pytest.approx(20, rel=0.01)
