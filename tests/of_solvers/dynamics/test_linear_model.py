"""Parameters from the command line, what moves a mode, and the state-space model."""

import io
from dataclasses import replace

import control
import numpy as np
import pytest
import scipy.io
from small_devices import RECORDS, device
from support import GENROU, SEXS, kundur, spectrum, with_devices, write_dyr

from solvers import InputError, linearise, load_case, modal_analysis, solve
from solvers.dynamics.dae import Dae
from solvers.dynamics.devices import MODELS
from solvers.dynamics.simulation import Disturbance, trajectory
from solvers.dynamics.unit_elements import PREF, VREF
from solvers.grid.power_flow import power_flow

CONTROLLERS = [name for name in RECORDS if MODELS[name].role in ("exciter", "governor")]


def least_damped(modes):
    return min((mode for mode in modes if mode.frequency), key=lambda mode: mode.damping)


def test_the_most_particular_value_wins():
    case = load_case("wscc9", parameters={"dc1": {"2_1": {"ka": 40}, 3: {"KA": 30}, "all": {"KA": 25, "TA": 0.1}}})
    assert [(g.unit.exciter.KA, g.unit.exciter.TA) for g in case.generators] == [(25, 0.1), (40, 0.1), (30, 0.1)]
    assert load_case("wscc9", parameters={"DC1": {"all": {"KA": 20}}}) == load_case("wscc9")


def test_a_load_model_is_a_device_too(tmp_path):
    dyr = write_dyr(tmp_path / "k.dyr", GENROU)
    dyr.write_text(dyr.read_text() + "0 'IEELAL' * 1 0 0 1 0 0 0 0 2 0 0 2 0 0 /")
    name = MODELS["IEELAL"].record()[8]
    case = kundur(dyr, parameters={"IEELAL": {7: {name: 1}}})
    assert [getattr(bus.load, name) for bus in case.buses if bus.load] == [1, 2]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"DC11": {"all": {"KA": 1}}}, "no model DC11; did you mean DC1?"),
        ({"EXST1": {"all": {"KA": 1}}}, "has no EXST1 in service; did you mean DC1?"),
        ({"DC1": {"22": {"KA": 1}}}, "no DC1 at 22; did you mean 2_1?"),
        ({"DC1": {"2": {"KAA": 1}}}, "no parameter KAA; did you mean KA?"),
        ({"DC1": {"2": {"TA": -1}}}, r"DC1.2.TA: .* is -1, and must be at least 0 \(dynamics/DC1.csv, line 3"),
        ({"DC1": {"2": {"TA": "long"}}}, "must be a number"),
        ({"DC1": {"2": {"TA": float("nan")}}}, "is nan"),
        ({"DC1": {"TA": 1}}, "MODEL.UNIT.NAME"),
    ],
)
def test_a_bad_parameter_is_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        load_case("wscc9", parameters=parameters)


def test_residues_match_a_weak_stabiliser():
    case = kundur()
    mode = least_damped(modal_analysis(case).modes)
    assert len(mode.residues) == 4 and abs(mode.residues[0][1]) == max(abs(each) for _, each in mode.residues)
    for generator, residue in mode.residues:
        gains = [device("IEEEST", f"1 0 0 0 0 0 0 0 0 0 0 0 0 0 {gain} 1 -1 0 0") for gain in (1e-2, -1e-2)]
        up, down = (spectrum(with_devices(case, generator.bus, stabiliser=each)) for each in gains)
        moved = up[abs(up - mode.value).argmin()] - down[abs(down - mode.value).argmin()]
        assert moved / 2e-2 == pytest.approx(residue, rel=1e-4)


@pytest.mark.parametrize("state", [None, "flow", "settled"])
@pytest.mark.parametrize("eigensolver", ["dense", "sparse"])
def test_sensitivities_match_finite_differences(state, eigensolver):
    def critical(eigensolver="dense", **parameters):
        asked = {"outages": ["8-9:1"], "outage_state": state} if state else {}
        found = modal_analysis(kundur(parameters=parameters), damping=0.06, eigensolver=eigensolver, **asked)
        return found.outages[0].mode if state else least_damped(found.modes)

    found = critical(eigensolver).sensitivities
    assert {type(each.device).__name__ for each in found} == {"EXDC2", "TGOV1"}
    for each in found[::5]:
        model, bus = type(each.device).__name__, each.generator.bus
        up, down = (critical(**{model: {bus: {each.name: each.value * f}}}) for f in (1.001, 0.999))
        assert (up.value - down.value) / (0.002 * each.value) == pytest.approx(each.slope, rel=2e-3)
        assert (up.damping - down.damping) / 0.002 == pytest.approx(each.damping, rel=2e-3)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_every_controller_follows_its_reference(tmp_path, name):
    """With its speed held, a unit gives the power that is asked. More Vref gives more field."""
    record = RECORDS[name].replace(" .001 0 .002 ", " 0 0 0 ")
    model = linearise(kundur(write_dyr(tmp_path / "k.dyr", GENROU, f"{name} {record}")))
    own = [k for k, state in enumerate(model.states) if state.startswith(f"{name}_2_")]
    if MODELS[name].role == "governor":
        column, row, expected = model.inputs.index("Pref_2"), model.states.index("GENROU_2_omega"), 1 / (2 * 6.5 * 9)
        if name == "GGOV1":  # its droop is on the electrical power, which is held here
            assert model.B[own, column].any()
            return
        gain = model.B[row, column] - model.A[row, own] @ np.linalg.solve(
            model.A[np.ix_(own, own)], model.B[own, column]
        )
        assert gain == pytest.approx(expected, rel=1e-6)
    else:
        response = control.ss(model.A, model.B, model.C, model.D)(0.05j)
        assert response[model.outputs.index("Q_2"), model.inputs.index("Vref_2")].real > 1


@pytest.mark.parametrize(("signal", "place"), [("Vref_2", VREF), ("Pref_3", PREF)])
@pytest.mark.parametrize("governor", ["TGOV1", "GGOV1"])
def test_python_controls_step_response_is_the_nonlinear_models(tmp_path, signal, place, governor):
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, SEXS, f"{governor} {RECORDS[governor]}"))
    saved = scipy.io.loadmat(io.BytesIO(linearise(case).to_mat()), simplify_cells=True)
    names = {key: list(saved[key]) for key in ("states", "inputs", "outputs")}
    system, times = control.ss(*(saved[key] for key in "ABCD"), **names), np.linspace(0, 10, 201)
    linear = control.step_response(system, times, input=system.find_input(signal), squeeze=True).outputs

    dae, x, step = Dae(case, limited=True), power_flow(case).vector, 1e-4
    (group,) = dae.units
    dae.units = [replace(group, constants=group.constants.copy())]
    dae.units[0].constants[int(signal[-1]) - 1, place] = step
    path = trajectory(dae, None, x, Disturbance(), dae.rest(x), times[1:])
    powers = np.array([group.evaluate(group.element.residual, x, row[group.variables]) for row in path])
    seen = {"speed_1": path[:, dae.places[0, "machine", "omega"]], "V_8": path[:, dae.v[7]] - dae.rest(x)[dae.v[7]]}
    seen |= {"P_1": powers[:, 0] - power_flow(case).pg[0], "Q_1": powers[:, 1] - power_flow(case).qg[0]}
    for name, values in seen.items():
        assert abs(linear[system.find_output(name), 1:] - values / step).max() < 0.02 * abs(values / step).max()


@pytest.mark.parametrize("state", ["flow", "settled"])
def test_it_has_the_modes_of_a_dispatch_after_an_outage(state):
    case = load_case("wscc9", loads="impedance")
    result = solve(case, damping=0.02, outages=["6-9"], outage_state=state)
    model = linearise(case, start=result, outages=["6-9"], outage_state=state)
    assert abs(np.linalg.eigvals(model.A) - result.outages[0].mode.value).min() < 1e-6
    assert len({*model.states}) == len(model.A)
    with pytest.raises(InputError, match="one outage"):
        linearise(case, outages="branches")


def test_a_plant_has_states_and_outputs_and_is_said_to_have_no_input():
    model = linearise(load_case("wscc9_gfl1"))
    assert len(model.inputs) == 4 and len([name for name in model.outputs if name[0] == "P"]) == 3
    assert any(warning.startswith("only machines have inputs") for warning in model.warnings)
