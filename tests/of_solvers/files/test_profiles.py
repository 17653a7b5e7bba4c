"""Loads by hour, and scaled: what a profile sets, how its times may be spelt, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest
from support import KUNDUR_RAW, ROOT

from solvers import InputError, load_case, modal_analysis, solve
from solvers.files.profiles.read import read_profile
from solvers.grid.inventory import Inventory, Part
from solvers.grid.loading import Loading
from solvers.grid.power_flow import power_flow

YEAR = ROOT.parent / "shared/data/activsg200"


def at(tmp_path, text, hour=1, grid="wscc9", name="loads.csv", **options):
    (tmp_path / name).write_text(text)
    return load_case(grid, profile=tmp_path / name, hour=hour, **options)


def loads(case):
    return {bus.number: pytest.approx(100 * complex(bus.pd, bus.qd)) for bus in case.buses if bus.pd or bus.qd}


def test_a_scale_keeps_the_power_factor_and_the_own_dispatch_follows_by_room():
    own, case = power_flow(load_case("wscc9")).pg, load_case("wscc9", load_scale=1.2)
    assert loads(case) == {5: 150 + 60j, 6: 108 + 36j, 8: 120 + 42j}
    room = np.array([2.5, 2.7, 2.85]) - own
    assert [g.pg for g in case.generators] == pytest.approx(own + 0.63 * room / room.sum())
    assert "units are not committed" in case.notes[-1]


def test_a_load_that_is_an_admittance_is_scaled_and_a_capacitor_is_not():
    case = load_case("wscc9")
    buses = tuple(replace(bus, gs=0.1, bs=0.25) if bus.number == 5 else bus for bus in case.buses)
    parts = Part("load", 5, "1", 1.25, 0.5, 0.1, -0.05), Part("shunt", 5, "1", bs=0.3)
    bus = Loading(2.0).applied_to(replace(case, buses=buses, inventory=Inventory(parts))).buses[4]
    assert (bus.pd, bus.gs, bus.bs) == pytest.approx((2.5, 0.2, 0.2))


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("total", "630", {5: 250 + 100j, 6: 180 + 60j, 8: 200 + 70j}),
        ("Load (%)", "50", {5: 62.5 + 25j, 6: 45 + 15j, 8: 50 + 17.5j}),
        ("Area 1 [GW]", "0.63", {5: 250 + 100j, 6: 180 + 60j, 8: 200 + 70j}),
        ("total_mw,bus:5", "480,100", {5: 100 + 40j, 6: 180 + 60j, 8: 200 + 70j}),
        ("bus_5,bus 5 (Mvar),bus 4", "100,7,11", {4: 11, 5: 100 + 7j, 6: 90 + 30j, 8: 100 + 35j}),
        ("zone1,total", '"1,260.0","1,260"', {5: 500 + 200j, 6: 360 + 120j, 8: 400 + 140j}),
    ],
)
def test_columns(tmp_path, header, row, expected):
    assert loads(at(tmp_path, f"hour,{header}\n1,{row}\n")) == expected


def test_a_plant_gives_no_more_than_is_available(tmp_path):
    result = solve(at(tmp_path, "hour,gen:3\n1,200\n2,20\n", 2))
    assert (result.status, result.states[0].point.pg[2]) == ("solved", pytest.approx(0.2))


SPELLINGS = {
    "time": [
        "2017-01-12 23:00|2017-01-13 00:00|2017-01-13 01:00",
        "2017-01-12T23:00:00Z|2017-01-13T00:00:00Z|2017-01-13T01:00:00Z",
        "2017-11-05 01:00-05:00|2017-11-05 01:00-06:00|2017-11-05 02:00-06:00",
        "01/02/2017 23:00|02/02/2017 00:00|02/02/2017 01:00",
        "1/2/2017 11:00 PM|1/3/2017 12:00 AM|1/3/2017 1:00 AM",
        "01.02.2017 23:00|01.02.2017 24:00|02.02.2017 01:00",
        "31-Jan-17 23:00|1-Feb-17 00:00|1-Feb-17 01:00",
        "42736.958333|42737|42737.041667",
        "2017010123|2017010200|2017010201",
        "1483228800|1483232400|1483236000",
        "22:00|23:00|24:00",
        "0|1|2",
    ],
    "": ["2017-01-12 23:00:00|2017-01-13 00:00:00|2017-01-13 01:00:00"],
    "Date,Hour Ending": ["3/1/2017,23|3/1/2017,24|3/2/2017,1", "3/1/2017,23:00|3/1/2017,24:00|3/2/2017,01:00"],
    "date,hour": ["20170301,23|20170302,0|20170302,1", "2017-01-01,24|2017-01-02,25|2017-01-02,26"],
    "Year,Month,Day,Period": ["2020,2,29,23|2020,2,29,24|2020,3,1,1"],
    "Time CET": ["2017-01-12 23:00|2017-01-13 00:00|2017-01-13 01:00"],
    "label": ["winter night|summer peak|spring noon"],
}


@pytest.mark.parametrize(("header", "stamps"), [(k, each.split("|")) for k, v in SPELLINGS.items() for each in v])
def test_times_in_any_spelling(tmp_path, header, stamps):
    text = f"{header},total\n" + "".join(f"{stamp},{mw}\n" for stamp, mw in zip(stamps, (300, 330, 360)))
    by_row = at(tmp_path, text, 2)
    assert sum(bus.pd for bus in by_row.buses) == pytest.approx(3.3)
    assert read_profile(tmp_path / "loads.csv", by_row, tmp_path).span == pytest.approx(1)
    assert stamps[1] == "1" or at(tmp_path, text, stamps[1].replace(",", " ")) == by_row


def test_a_spreadsheet_with_a_title_units_remarks_and_decimal_commas(tmp_path):
    case = at(tmp_path, "Forecast;;\nTime;Load;Remark\n;MW;\n00:00;300,5;\n00:15;330,5;cold\n", "00:15")
    assert sum(bus.pd for bus in case.buses) == pytest.approx(3.305)
    assert "loads.csv: column remark was not used" in case.notes
    assert read_profile(tmp_path / "loads.csv", case, tmp_path).span == 0.25


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,total|1,300|2,300|4,300", "line 4: there is a gap between 2 and 4: hour 3 is missing"),
        ("time,total|1/13/17 1:00,300|1/13/17 2:00,300|1/13/17 4:00,300", "hour 2017-01-13 03:00:00 is missing"),
        ("hour,total|1,300|2,300|2,300|3,300", "line 4: hour 2 is repeated"),
        ("time,total|2017-11-05 01:00,300|2017-11-05 01:00,300", "is repeated. If clocks change"),
        ("hour,total|1,300|3,300|2,300", "hour 3 is out of order"),
        ("date,hour,total|2017-01-01,1,300|2017-01-01,2,300|Total,3,600", "line 4: 'Total 3' is no hour"),
        ("hour,total,wind speed|1,300,7", "unknown column wind speed"),
        ("time,total,day ahead|2017-01-01 01:00,300,7", "unknown column day ahead"),
        ("hour,1|1,300", "unknown column 1; a column is total, area:N"),
        ("hour,area 7|1,300", "wscc9 has no area 7"),
        ("hour,gen:4|1,300", "no generator 4 in service"),
        ("hour,gen:3|1,900", "hour 1: generator 3 has 900 MW available"),
        ("hour,total|1,0.9", "looks like a factor on 315 MW"),
        ("hour,total,load|1,300,300", "which another column sets too"),
        ("hour,total,area 1|1,300,350", "total is 300 MW, but its other columns add up to 350.0"),
        ("hour,total|1,-300", "line 2: total is negative"),
        ("hour,total|1,", "line 2: total is missing"),
    ],
)
def test_what_is_refused_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        at(tmp_path, text.replace("|", "\n"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"profile": "day.csv"}, r"range\(1,25\)"),
        ({"profile": "day.csv", "hour": 0}, "has rows 1 to 24"),
        ({"hour": 3}, "case.hour needs case.profile"),
        ({"load_scale": 0}, "must be a factor above 0"),
    ],
)
def test_keys_that_make_no_sense(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_case("wscc9", **keys)


def test_a_change_table(tmp_path):
    def table(*rows):
        return "define_constants;\nchgtab = [\n" + ";\n".join(rows) + "];\n"

    first, last = "1 0 CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 1000", "2 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 0.5"
    own = np.array([(bus.pd, bus.qd) for bus in load_case(KUNDUR_RAW).buses])
    one, two = (at(tmp_path, table(first, last), hour, KUNDUR_RAW, "hours.m") for hour in (1, 2))
    assert sum(bus.pd for bus in one.buses if bus.area == 2) == pytest.approx(10)
    assert [bus.qd for bus in one.buses] == pytest.approx(own[:, 1])
    assert np.array([(bus.pd, bus.qd) for bus in two.buses]) == pytest.approx(own / 2)
    for rows, cause in {
        (first, first): "hour 1 is repeated for area 2",
        (first, "3" + last[1:]): "hour 2 is missing",
        ("1 0 CT_TBRCH 1 BR_STATUS CT_REP 0",): "this is a change of CT_TBRCH BR_STATUS",
    }.items():
        with pytest.raises(InputError, match=cause):
            at(tmp_path, table(*rows), 1, KUNDUR_RAW, "hours.m")


@pytest.mark.skipif(not YEAR.exists(), reason="the ACTIVSg grids are not here")
def test_areas_that_are_zones():
    case = load_case(YEAR / "case_ACTIVSg200.m", profile=YEAR / "scenarios_ACTIVSg200.m", hour=8760)
    assert sum(bus.pd for bus in case.buses if bus.zone == 7) == pytest.approx(3.482)
    assert any("taken as its zones" in note for note in case.notes)


@pytest.mark.parametrize(
    ("scale", "cause"), [(0.2, "63 MW is below their least output, 85 MW"), (3, "above their most")]
)
def test_a_load_that_the_running_units_cannot_meet(scale, cause):
    result = solve(load_case("wscc9", load_scale=scale))
    assert result.status != "solved" and "Units are not committed" in result.message and cause in result.message


def test_a_dispatch_is_analysed_at_the_load_that_is_asked_for():
    result = solve(load_case("wscc9"))
    found = modal_analysis(load_case("wscc9", load_scale=1.01), start=result)
    assert found.point.pd.sum() == pytest.approx(3.15 * 1.01)
    assert found.point.vm[:3] == pytest.approx(result.states[0].point.vm[:3])
