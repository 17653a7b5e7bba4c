"""Loads that follow models of their own, and step-up transformers: each against an equivalent file or ANDES."""

import numpy as np
import pytest
from five_buses import DYNAMICS, five_text
from support import disagreement, spectrum

from solvers import load_case, modal_analysis
from solvers.conditions.settled import Settled
from solvers.files.snapshot import from_json
from solvers.files.write import network_text
from solvers.grid.outage_names import one_outage
from solvers.grid.power_flow import power_flow
from solvers.grid.records import to_json
from solvers.stability.eigen import StateMatrix
from solvers.stability.impasse import impasse
from solvers.stability.pencil import Pencil, Site
from solvers.stability.sensitivity import gradients

TOWN, OTHER, EAST = "5,'1',1,1,1,120,30,0,0,0,0", "5,'B',1,1,1,40,0,0,0,0,0", "4,'1',1,1,1,50,10,0,0,0,0"
AS_CURRENT = (TOWN, "5,'1',1,1,1,0,0,120,30,0,0")
STEP_UPS = [
    ("1,'1',110,10,150,-100,1.03,0,250,0,0.25,0,0,1", "3,'1',110,10,150,-100,1.04,0,250,0,0.25,0.005,0.15,1.025"),
    ("2,'1',100,10,120,-80,1.02,0,250,0,0.25,0,0,1", "4,'1',100,10,120,-80,1.02,0,250,0,0.25,0.005,0.15,1.025"),
    *[
        ("20.0,3", "20.0,4"),
        ("18.0,2", "18.0,4"),
        ("'WEST',230.0,1", "'WEST',230.0,3"),
        ("'EAST',230.0,1", "'EAST',230.0,2"),
    ],
]


def model(number, scope, load_id, p, q=None, by_frequency="0 0"):
    return f"{number} 'IEEL{scope}' {load_id} 1 0 0 1 0 0 {by_frequency} {p} 0 0 {p if q is None else q} 0 0 /\n"


@pytest.fixture
def read(tmp_path):
    def read(*changes, more="", dynamics=DYNAMICS, network=None, name="five.raw", **options):
        (tmp_path / name).write_text(network or five_text(*changes))
        (tmp_path / "five.dyr").write_text(dynamics + more)
        return load_case(tmp_path / name, dynamics=tmp_path / "five.dyr", **options)

    return read


def are_alike(ours, theirs):
    return len(ours) == len(theirs) and abs(ours[:, None] - theirs).min(axis=1).max() < 1e-6


def test_a_constant_current_keeps_its_kind_whatever_case_loads_says(read):
    currents = AS_CURRENT, (OTHER, "5,'B',1,1,1,0,0,40,0,0,0"), (EAST, "4,'1',1,1,1,0,0,50,10,0,0")
    for loads in "power", "impedance":
        assert are_alike(spectrum(read(*currents, loads=loads)), spectrum(read(loads="current")))
    mixed = spectrum(read(AS_CURRENT))
    assert are_alike(mixed, spectrum(read(more=model(5, "BL", 1, 1)))) and not are_alike(mixed, spectrum(read()))


@pytest.mark.parametrize(("scope", "number"), [("BL", 4), ("AR", 7), ("ZN", 8), ("OW", 9)])
def test_a_model_takes_the_loads_of_its_scope_and_overrules_a_wider_one(read, scope, number):
    east = EAST, "4,'1',1,7,8,50,10,0,0,0,0,9"
    as_current = spectrum(read((EAST, "4,'1',1,1,1,0,0,50,10,0,0"), loads="impedance"))
    assert are_alike(spectrum(read(east, more=model(number, scope, "*", 1), loads="impedance")), as_current)
    assert are_alike(spectrum(read(east, more=model(number, scope, "*", 1) + model(0, "AL", "*", 2))), as_current)
    assert any("does not have in service" in note for note in read(more=model(77, scope, "*", 1)).notes)


def test_a_model_takes_the_admittance_of_its_load_too(read):
    squared = float(power_flow(read()).vm[3]) ** 2
    as_admittance = EAST, f"4,'1',1,1,1,0,0,0,0,{50 / squared!r},{-10 / squared!r}"
    assert are_alike(spectrum(read(as_admittance, more=model(0, "AL", "*", 0))), spectrum(read()))


def test_a_load_that_goes_out_takes_its_own_kind_along(read):
    def after(*changes, **options):
        case = read(*changes, **options)
        return StateMatrix(Settled(one_outage(case, "load:5:1")).reach(case, power_flow(case).vector)[0].pencil(case))

    plain, mixed = after(loads="impedance"), after(AS_CURRENT, loads="impedance")
    assert are_alike(*(each.decompose(lambda values: np.zeros(0, int))[0] for each in (plain, mixed)))


@pytest.mark.filterwarnings("ignore")
def test_loads_that_answer_frequency_against_andes(read, tmp_path, andes_ready):
    import andes

    case = read(more=model(0, "AL", "*", 1, 2, "1.5 -1"), speed_in_torque=False)
    (tmp_path / "five.dyr").write_text(DYNAMICS)
    (tmp_path / "written.raw").write_text(network_text(case, tmp_path / "written.raw"))
    files = {"addfile": str(tmp_path / "five.dyr"), "no_output": True, "default_config": True}
    system = andes.load(str(tmp_path / "written.raw"), setup=False, **files)
    for load, bus in zip(system.PQ.idx.v, system.PQ.bus.v):
        meter = system.add("BusFreq", {"bus": bus, "Tf": 1e-5, "Tw": 0.02})
        system.add("FLoad", {"pq": load, "busf": meter, "ap": 1, "aq": 2, "bp": 1.5, "bq": -1})
    assert system.setup() and system.PFlow.run() and system.EIG.run()
    assert disagreement(spectrum(case), system.EIG.mu) < 1e-4
    assert disagreement(spectrum(read(more=model(0, "AL", "*", 1, 2), speed_in_torque=False)), system.EIG.mu) > 1e-3


def test_the_settled_frequency_feels_the_loads(read):
    case = read(more=model(0, "AL", "*", 0, 0, "2 0"), speed_in_torque=False)
    (check,) = modal_analysis(case, outages="gen:2").outages
    # 100 MW are lost, against 250 MW / 0.05 of droop, 250 MW of damping and twice the 210 MW of load.
    assert 60 - check.frequency_hz == pytest.approx(60 * 100 / (250 / 0.05 + 250 + 2 * 210), rel=0.03)
    assert (
        check.frequency_hz > modal_analysis(read(speed_in_torque=False), outages="gen:2").outages[0].frequency_hz + 0.05
    )


def test_a_models_constant_power_can_pass_the_impasse_too(read):
    plain, modelled = read(), read(more=model(0, "AL", "*", 0), loads="impedance")
    first, second = (impasse(case, Site(None, power_flow(case).vector), sight=100) for case in (plain, modelled))
    assert second.share == pytest.approx(first.share)


def stepped(read, **options):
    return read(*STEP_UPS, dynamics=DYNAMICS.replace("1 '", "3 '").replace("2 '", "4 '"), **options)


def test_a_step_up_in_the_generator_record_is_the_transformer_that_it_stands_for(read):
    inner = stepped(read)
    point = power_flow(inner)
    terminal = point.vm[:2] / 1.025
    terminal = terminal + (0.002 + 0.06j) * (point.pg - 1j * point.qg) / terminal
    losses = 0.002 * (point.pg[1] ** 2 + point.qg[1] ** 2) * (1.025 / point.vm[1]) ** 2
    outer = read(
        ("1.0,0,0,300", "1.025,0,0,300"),
        ("-100,1.03,", f"-100,{abs(terminal[0]):.14f},"),
        ("100,10,120,-80,1.02,", f"{100 + 100 * losses:.12f},10,120,-80,{abs(terminal[1]):.14f},"),
    )
    assert are_alike(spectrum(inner), spectrum(outer))
    ours, theirs = (modal_analysis(case, outages="3-4", outage_state="settled").outages[0] for case in (inner, outer))
    assert (ours.min_damping, ours.frequency_hz) == pytest.approx((theirs.min_damping, theirs.frequency_hz), abs=1e-6)


def test_gradients_pass_through_step_ups_and_loads(read):
    case = stepped(read, more=model(5, "BL", "B", 0.5, 3, "1.5 -1"))
    x = power_flow(case).vector

    def swing(x):
        pencil = Pencil.at(case, None, x)
        return pencil, StateMatrix(pencil).decompose(lambda values: np.argmax(values.imag)[None])[1]

    step = 1e-6 * np.random.default_rng(0).normal(size=len(x))
    change = swing(x + step)[1].values[0] - swing(x - step)[1].values[0]
    assert 2 * gradients(*swing(x))[0] @ step == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("name", ["written.raw", "written.m"])
def test_they_survive_storing_and_writing(read, tmp_path, name):
    more = model(5, "BL", "B", 0.5, 3, "1.5 -1") * name.endswith("raw")
    dynamics = DYNAMICS.replace("1 '", "3 '").replace("2 '", "4 '") + more
    case = read(*STEP_UPS, AS_CURRENT, dynamics=dynamics)
    assert from_json(to_json(case)) == case
    text = network_text(power_flow(case).applied_to(case), tmp_path / name)
    assert are_alike(spectrum(read(network=text, name=name, dynamics=dynamics)), spectrum(case))
