"""Outages of several elements, of a bus, a load or a shunt, and of a line in sections."""

import numpy as np
import pytest
from five_buses import five, five_text

from solvers import ExpectedSecurity, InputError, load_case, modal_analysis, screen, solve
from solvers.answers.result import point_from_dict
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.dynamics.simulation import Disturbance, simulate
from solvers.files.write import network_text
from solvers.grid.network import Network
from solvers.grid.outage_names import one_outage, select_outages
from solvers.grid.power_flow import power_flow

TWIN = ["3,5,'2',0.008,0.08,0.08,250,280,300,0,0,0,0,1"]
SECTIONS = {
    "bus": ["6,'TAP',230,1,1,1,1,1.0,0.0,1.1,0.9,1.1,0.9"],
    "branch": ["6,5,'1',0.004,0.04,0.04,250,280,300,0,0,0,0,1"],
    "multi_section": ["3,5,'&1',1,6"],
}
FIRST_HALF = ("3,5,'1',0.008,0.08,0.08", "3,6,'1',0.004,0.04,0.04")


@pytest.mark.parametrize(
    ("name", "gone"),
    [
        (
            "3-5:2+4-3",
            ["3,5,'2',0.008,0.08,0.08,250,280,300,0,0,0,0,1\n", "3,4,'1',0.01,0.1,0.1,250,280,300,0,0,0,0,1\n"],
        ),
        ("shunt:5", ["5,'1',1,0,15\n"]),
        ("load:5:B", ["5,'B',1,1,1,40,0,0,0,0,0\n"]),
        (
            "load:5:1 + load:5+4-5",
            [
                "5,'1',1,1,1,120,30,0,0,0,0\n5,'B',1,1,1,40,0,0,0,0,0\n",
                "4,5,'1',0.012,0.12,0.12,250,280,300,0,0,0,0,1\n",
            ],
        ),
    ],
)
def test_the_state_and_modes_are_those_of_the_file_without_the_elements(tmp_path, name, gone):
    case = five(tmp_path, five_text(branch=TWIN), dynamics=True)
    site, after = Flow(one_outage(case, name)).reach(case, power_flow(case).vector)
    output = ("2,'1',100,", f"2,'1',{100 * after.point.pg[1]:.12f},")
    without = modal_analysis(
        five(tmp_path, five_text(*((line, "") for line in gone), output, branch=TWIN), dynamics=True)
    )
    (check,) = modal_analysis(case, outages=name, outage_state="flow").outages
    assert after.point.vm == pytest.approx(without.point.vm, abs=1e-8) and site.outage.name == check.name
    assert (check.abscissa, check.min_damping) == pytest.approx((without.abscissa, without.min_damping), abs=1e-6)


@pytest.mark.parametrize(("name", "lost"), [("load:5:B+3-5:2", 40), ("shunt:5+3-5:2+3-4", 0)])
def test_the_settled_state_is_where_the_simulation_ends(tmp_path, name, lost):
    case = five(tmp_path, five_text(branch=TWIN), dynamics=True)
    outage, own = one_outage(case, name), power_flow(case)
    settled = Settled(outage).reach(case, own.vector)[1]
    response = simulate(case, None, own, Disturbance(tripped=outage), 60)
    assert response.last_voltages == pytest.approx(settled.point.vm, abs=1e-4)
    assert response.frequencies[-1] == pytest.approx(settled.frequency, abs=1e-3)
    assert modal_analysis(case, outages=name).outages[0].lost_load_mw == pytest.approx(lost)


def test_a_bus_takes_all_that_hangs_on_it(tmp_path):
    case = five(tmp_path, dynamics=True)
    town, east = modal_analysis(case, outages="bus:5").outages + modal_analysis(case, outages="bus:4").outages
    assert (town.secure, town.outage.splits, town.lost_load_mw, town.lost_generation_mw) == (True, False, 160, 0)
    assert (east.secure, east.outage.splits, east.lost_load_mw, east.lost_generation_mw) == (True, True, 50, 100)
    assert one_outage(case, "3-5+4-5").dead_buses == town.outage.dead_buses


def test_corrective_problems_and_screening_take_them(tmp_path):
    case = five(tmp_path, five_text(branch=TWIN))
    names = ["light=load:5:1+3-4", "bus:5", "shunt:5+3-5:2"]
    result = solve(case, ExpectedSecurity(contingencies=names))
    states = result.to_dict()["states"]
    assert result.status == "solved" and [round(sum(state["pd_mw"])) for state in states] == [210, 90, 50, 210]
    assert abs(Network(case, result.states[1].outage).mismatch(point_from_dict(case, states[1]))).max() < 1e-7
    margins = {each.outage.name: each.loading_margin for each in screen(case, [*names, "3-5:2"]).contingencies}
    assert min(margins["light"], margins["bus:5"]) > margins["3-5:2"] > margins["shunt:5+3-5:2"]


def test_a_line_in_sections_goes_out_whole(tmp_path):
    case, plain = five(tmp_path, five_text(FIRST_HALF, **SECTIONS), dynamics=True), five(tmp_path, dynamics=True)
    ours, theirs = (
        {c.name: c.min_damping for c in modal_analysis(x, outages="branches", outage_state="flow").outages}
        for x in (case, plain)
    )
    assert ours.keys() == theirs.keys() and ours["3-5"] == pytest.approx(theirs["3-5"], abs=1e-8)
    assert len(one_outage(case, "3-6").branches) == 1 and one_outage(case, "5-3:&1").name == "3-5"
    for path in tmp_path / "again.raw", tmp_path / "again.m":
        path.write_text(network_text(case, path))
        assert len(one_outage(load_case(path), "3-5").branches) == 2


def test_a_plain_circuit_beside_it_keeps_its_name(tmp_path):
    case = five(tmp_path, five_text(FIRST_HALF, **SECTIONS | {"branch": SECTIONS["branch"] + TWIN}))
    assert [(o.name, len(o.branches)) for o in select_outages(case, ["3-5", "3-5:&1"])] == [("3-5", 1), ("3-5:&1", 2)]


def test_labels_and_elements_can_be_left_out(tmp_path):
    listed = ["tie=3-4", "both=3-5+4-5", "gen:2", "-tie", "-3-5+4-5"]
    assert [outage.name for outage in select_outages(five(tmp_path), listed)] == ["gen:2"]


@pytest.mark.parametrize("name", ["bus:9", "load:3", "load:5:X", "swshunt:5", "3-4+3-9", "bus:5:1", "load:4-5"])
def test_what_the_case_lacks_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="has nothing in service called"):
        select_outages(five(tmp_path), [name])


def test_a_case_of_another_format_has_one_load_a_bus():
    (check,) = modal_analysis(load_case("wscc9"), outages="load:5", outage_state="flow").outages
    assert check.lost_load_mw == pytest.approx(125) and np.isfinite(check.min_damping)
