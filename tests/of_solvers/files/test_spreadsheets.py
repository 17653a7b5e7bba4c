"""Costs and lists of outages as data frames and spreadsheets save them."""

from contextlib import suppress

import pytest
from five_buses import five
from hypothesis import given, settings
from test_properties import EDITS, mangled

from solvers import InputError
from solvers.files.outage_list import read_outage_names
from solvers.grid.outage_names import select_outages

ROWS = "1,0.01,10\n2,0.01,20\n"


@pytest.mark.parametrize(
    "text",
    [
        ",bus,c2,c1\n0,1,0.01,10\n1,2,0.01,20\n",
        '"","bus","c2","c1"\n"1",1,0.01,10\n"2",2,0.01,20\n',
        "bus,,c2,c1\n1,0.0,0.01,10\n# N/A\n2,1.0,0.01,20\n",
        "Unnamed: 0,bus,c2,c1\n0,1,0.01,10\n1,2,0.01,20\n",
        "bus,c2,c1\n,$/MW2h,$/MWh\n" + ROWS,
        "bus,c2,c1\n#,[€/MW²h],(EUR per MWh)\n" + ROWS,
        "bus;c2;c1\nno.;-;$/MWh\n1;0,01;10\n2;0,01;20\n",
        ",bus,c2,c1\n,-,$/MW^2/h,$/MWh\n0,1,0.01,10\n1,2,0.01,20\n",
    ],
)
def test_row_numbers_and_a_row_of_units_are_passed_over(tmp_path, text):
    assert five(tmp_path, costs=text).generators == five(tmp_path).generators


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,c2,c1\n#,$/MW2h,$/kWh\n" + ROWS, "line 2: column c1 is said to be in .*kwh; convert it"),
        ("bus,c2,c1\n" + ROWS + ",$/MW2h,$/MWh\n", "line 4"),
        ("bus,c2,c1\n" + ROWS + "#DIV/0!,0.01,30\n", "line 4, column bus: '#DIV/0!' is not a number"),
        ("bus,c2,c1,\n1,0,01,10\n2,0,01,11\n", "line 2: has 4 cells"),
        (",bus,c2,c1\n0.5,1,0.01,10\n", "line 2: has 4 cells"),
    ],
)
def test_other_units_and_stray_cells_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        five(tmp_path, costs=text)


def outages(folder, text):
    (folder / "list.csv").write_text(text)
    case = five(folder)
    return [outage.name for outage in select_outages(case, read_outage_names(str(folder / "list.csv"), case))]


@pytest.mark.parametrize(
    "text",
    [
        "from,to,ckt\n3,4,1\n5,4,1\n",
        "3,4,'1 '\n4,5\n",
        "Our list\n\nFrom Bus Number;From Bus Name;To Bus Number;To Bus Name;Id\n3;WEST;4;EAST;1\n4;EAST;5;TOWN;\n",
        ",id,to_bus,from_bus,circuit\n0,17,4,3,1.0\n# 3,5\n1,18,5,4,1.0\n,,,,\n",
        "sep=;\n3.0;4.0;1.0\n4e0;5;1\n",
        "from,to,ckt\nbus,bus,-\n3,4,1\n4,5,1\n",
        "from\tto\n3\t4\n4\t-5",
    ],
)
def test_a_table_of_branches_is_a_list_of_outages(tmp_path, text):
    assert outages(tmp_path, text) == ["3-4", "4-5"]


def test_rows_with_one_label_are_one_outage(tmp_path):
    assert outages(tmp_path, "label,from,to,ckt\nTOWER,3,4,1\nLINE,3,5,1\nTOWER,4,5,1\n") == ["TOWER", "LINE"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,ckt\n3,4,2\n", "nothing in service called '3-4:2'"),
        ("from,to,ckt\n3,EAST,1\n", "line 2, column to: 'EAST' is not a number"),
        ("from,to,ckt\n3,4,1\n3,5", "line 3: has 2 cells"),
        ("from,to,ckt\n3,4,1\n#REF!,5,1\n", "line 3, column from: '#REF!' is not a number"),
        ("3-4\n#N/A\n", "line 2: '#N/A' is no name"),
        ("from,to,ckt\n", "names no outage"),
        ("from,to,to_bus\n3,4,5\n", "two columns give the to"),
    ],
)
def test_a_bad_table_of_branches_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        outages(tmp_path, text)


@settings(max_examples=60)
@given(EDITS)
def test_a_mangled_table_of_branches_is_read_or_refused(tmp_path_factory, edits):
    folder = tmp_path_factory.getbasetemp()
    (folder / "list.csv").write_text(mangled("label,from,to,ckt\nA,3,4,1\nB,3,5,'1'\n", edits))
    with suppress(InputError):
        assert read_outage_names(str(folder / "list.csv"), five(folder))
