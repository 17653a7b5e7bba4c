"""PSS/E's .con, .sub and .rop files, and MATPOWER's change tables."""

import re

import pytest
from five_buses import five, five_text
from hypothesis import given, settings
from support import ROOT
from test_properties import EDITS, mangled

from solvers import InputError, load_case, solve
from solvers.files.contingencies import listing
from solvers.files.outage_list import read_outage_names
from solvers.files.write import network_text
from solvers.grid.outage_names import passed_over, select_outages

SHARED = ROOT.parent / "shared/data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public files")
MORE = {
    "bus": ["7,'IDLE',230,4,1,1,1,1.0,0.0", "8,'THIRD',13.8,1,1,1,1,1.0,0.0"],
    "branch": ["3,5,'2',0.008,0.08,0.08,250,280,300,0,0,0,0,0", "5,7,'1',0.01,0.1,0,0,0,0,0,0,0,0,1"],
    "transformer": ["4,5,8,'1',1,1,1,0,0,2,'T',1", "0.001,0.3,100,0.001,0.3,100,0.001,0.3,100", *["1.0,0,0"] * 3],
    "switched": ["4,0,0,1,1.05,0.95,0,100,'',5"],
}
CON = """/PSS(R)E 35
COM made for a test
CATEGORY 'N-1'
END
CONTINGENCY 'O'HARE 1'  / a comment
  open line from bus 5 to bus 3 ckt '1 '
END
CONTINGENCY TWO CATEGORY 'N-2'
  DISCONNECT BRANCH FROM BUS 'WEST        230.00' TO BUS 'EAST 230'
  REMOVE MACHINE 1 FROM BUS 2
END
CONTINGENCY TWO
  TRIP BRANCH FROM BUS 4 TO BUS 5 TO BUS 8 CIRCUIT 1
  REMOVE LOAD B FROM BUS 5
  REMOVE SWSHUNT FROM BUS 4
END
END
CONTINGENCY WINDING
  DISCONNECT THREEWINDING AT BUS 5 TO BUS 4 TO BUS 8
END
CONTINGENCY IDLE
  OPEN BRANCH FROM BUS 3 TO BUS 5 CIRCUIT 2
  DISCONNECT BUS 7
END
SKIP
  3 TO 1
END
SINGLE BRANCH IN SUBSYSTEM 'west'
SINGLE UNIT IN SUBSYSTEM WEST
DOUBLE TIE FROM SUBSYSTEM 'TOWN'
END
"""
SUB = """SUBSYSTEM 'WEST'
  JOIN 'HIGH'
    AREA 1
    KVRANGE 100 999
  END
  BUS 1
END
SYSTEM TOWN BUSES 5 5 END
SUBSYSTEM THEIRS
  OWNER 2
  SCALE ALL FOR EXPORT
END
END
"""
TABLE = """function chgtab = changes
define_constants;
chgtab = [  % label, probability, table, row, column, change, value
  1 0.01 CT_TBRCH 2 BR_STATUS CT_REP 0;
  7 0    3        1 11        1      0;
  7 0    CT_TGEN  2 GEN_STATUS CT_REP 0;
];
"""
ROP = """0 / an OPF data file
0
0
0
0 / end of adjustable bus load tables, begin generator dispatch data
1, '1', 1.0, 1
2, 1, 1.0, 2
0
1, 240, 10, 2.0, 1, 1, 5
2, 240, 10, 1.0, 2, 1, 1
0
0
0
0
1, 'LINEAR 1', 3
0, 0
100, 2000
240, 5500
0
0
5, 'QUADRATIC', 30, 5, 0.005, 0, 0
0
Q
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lists")


@pytest.fixture(scope="module")
def case(folder):
    return five(folder, five_text(**MORE))


@pytest.fixture(scope="module")
def twin(folder, case):
    (folder / "twin.m").write_text(network_text(case, folder / "twin.m"))
    return load_case(folder / "twin.m")


def names(folder, case, text, file="list.con", sub=SUB, more=()):
    (folder / file).write_text(text, encoding="utf-8")
    (folder / "list.sub").write_text(sub, encoding="utf-8")
    return read_outage_names([folder / file, *more], case)


def test_a_con_file_keeps_its_labels_and_expands_its_rules(folder, case):
    listed = names(folder, case, CON)
    assert [(outage.name, outage.elements) for outage in select_outages(case, listed)] == [
        *[("O'HARE 1", "3-5"), ("TWO", "3-4+gen:2"), ("TWO (line 12)", "4-5-8+load:5:B+swshunt:4"), ("WINDING", "5-9")],
        *[(name, "") for name in ("3-5", "gen:1", "3-5+4-5", "3-5+4-5-8", "4-5+4-5-8")],
    ]
    assert passed_over(case, listed) == ["out of service already, so passed over: 3-5:2 in IDLE, bus:7 in IDLE"]


def test_a_sub_file_of_another_name_is_listed_beside_it(folder, case):
    (folder / "zones.sub").write_text("SUBSYSTEM A\nAREA 2\nEND\n")
    assert names(folder, case, "SINGLE LINE IN SUBSYSTEM A", more=[folder / "zones.sub"]) == ("4-2",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CONTINGENCY A\nCLOSE BRANCH FROM BUS 3 TO BUS 5 CKT 2\nEND", r"lacks CLOSE BRANCH \(line 2 in A\)"),
        ("CONTINGENCY A\nREMOVE UNIT 1 FROM BUS 2 DISPATCH\nBUS 1 100\nEND\nEND", "lacks REMOVE UNIT DISPATCH"),
        ("PARALLEL BRANCH IN SUBSYSTEM WEST", r"lacks PARALLEL BRANCH .*line 1"),
        ("CONTINGENCY A\n\nOPEN LINE FROM BUS 3 TO BUS 5 CKT 3\nEND", "line 3: in A, five has no '3-5:3'"),
        ("CONTINGENCY A\nREMOVE UNIT 2 FROM BUS 2\nEND", "line 2: in A, five has no 'gen:2:2'"),
        ("CONTINGENCY A\nDISCONNECT BUS 'TOWN 115'\nEND", "line 2: five has no buses called 'TOWN 115'"),
        ("CONTINGENCY A\nDISCONNECT BUS 5\nCONTINGENCY B\nEND", "line 1: 'CONTINGENCY A' has no END"),
        ("CONTINGENCY A\nEND", "line 1: A has 0 actions"),
        ("DISCONNECT BUS 5", "line 1: 'DISCONNECT BUS 5' stands outside any CONTINGENCY"),
        ("SINGLE BRANCH IN SUBSYSTEM EAST", "subsystem EAST is not known: put it in list.sub"),
        ("SINGLE BRANCH IN SUBSYSTEM THEIRS", "list.sub, line 10: .* not by OWNER"),
        ("COM nothing\nEND", "names no outage"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_its_line(folder, case, text, cause):
    with pytest.raises(InputError, match=cause):
        names(folder, case, text)


def test_a_refused_outage_can_be_left_out_or_skipped(folder, case, tmp_path):
    text = "CONTINGENCY A\nBLOCK TWOTERMDC 1\nEND\nCONTINGENCY B\nOPEN LINE FROM BUS 3 TO BUS 4\nEND"
    assert [outage.name for outage in select_outages(case, names(folder, case, text, more=["-A"]))] == ["B"]
    result = solve(five(tmp_path, skip_unknown=True), outages=folder / "list.con", outage_limits="enforce")
    assert [check.name for check in result.outages] == ["B"] and any("lacks (A)" in each for each in result.warnings)


def test_the_number_of_outages_is_limited(folder, case, monkeypatch):
    monkeypatch.setattr(listing, "MAX_OUTAGES", 2)
    with pytest.raises(InputError, match="stands for more than 2 outages"):
        names(folder, case, "DOUBLE TIE FROM SUBSYSTEM TOWN")


def test_a_change_table_counts_the_rows_of_its_matpower_file(folder, case, twin):
    assert names(folder, twin, TABLE, "changes.m") == ("1=3-5:1", "7=3-4:1+gen:2:1")
    for grid, text, cause in [
        (case, TABLE, "is not from one"),
        (twin, TABLE.replace("CT_TGEN  2 GEN_STATUS", "CT_TGEN 2 PMAX"), r"a change of CT_TGEN PMAX \(line 6 in 7\)"),
        (twin, TABLE.replace("CT_TBRCH 2", "CT_TBRCH 99"), "line 4: twin has no row 99"),
        (twin, TABLE + "chgtab(:, 4) = 1;", "line 8: sssopf reads one literal table"),
    ]:
        with pytest.raises(InputError, match=cause):
            names(folder, grid, text, "changes.m")


def costs(folder, text, **options):
    (folder / "plain.raw").write_text(five_text())
    (folder / "costs.rop").write_text(text, encoding="utf-8")
    return load_case(folder / "plain.raw", costs=folder / "costs.rop", **options)


def test_a_rop_file_gives_polynomials_and_points_times_the_fuel_cost(folder):
    west, east = (generator.cost for generator in costs(folder, ROP).generators)
    assert west.coefficients == pytest.approx((60, 1000, 100)) and east.points == ((0, 0), (1, 2000), (2.4, 5500))
    shared = costs(folder, ROP.replace("2, 1, 1.0, 2", "2, 1, 3.0, 1"))
    assert sum(g.cost.marginal(p) for g, p in zip(shared.generators, (0.25, 0.75))) / 2 == west.marginal(1)
    assert any("the network's P limits hold" in note for note in shared.notes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2, 1, 1.0, 2", "3, 1, 1.0, 2", "line 7: the network has no generator '1' at bus 3"),
        ("2, 1, 1.0, 2", "2, 1, 1.0, 9", "line 7: there is no active power dispatch table 9"),
        ("1.0, 2, 1, 1", "1.0, 2, 1, 4", "line 10: there is no cost table 4"),
        ("'LINEAR 1', 3", "'LINEAR 1', 4", "line 15: the table lacks some of its 4 points"),
        ("0.005, 0, 0", "0.005, 1, 0.1", "does not model: piecewise quadratic and exponential costs"),
        ("0\nQ", "0\n0\n3, 4, '1', 1, 50, -50\n0\nQ", "does not model: branch flow data"),
        ("0\nQ\n", "", "is it cut short"),
    ],
)
def test_a_rop_file_that_would_be_misread_is_refused(folder, old, new, cause):
    with pytest.raises(InputError, match=cause):
        costs(folder, ROP.replace(old, new))


@pytest.mark.parametrize("kind", ["con", "sub", "table", "rop"])
@settings(max_examples=200)
@given(edits=EDITS)
def test_a_mangled_file_is_refused_or_valid(folder, case, twin, kind, edits):
    reader = {
        "con": lambda: select_outages(case, names(folder, case, mangled(CON, edits))),
        "sub": lambda: select_outages(case, names(folder, case, CON, sub=mangled(SUB, edits))),
        "table": lambda: select_outages(twin, names(folder, twin, mangled(TABLE, edits), "changes.m")),
        "rop": lambda: costs(folder, mangled(ROP, edits)).generators,
    }[kind]
    try:
        assert all(str(each) for each in reader())
    except InputError as refusal:
        assert re.search(r"list\.(con|sub)|changes\.m|costs\.rop", str(refusal)) and "\n" not in str(refusal)


@needs_shared
def test_public_lists_and_costs_open_as_published():
    go500 = load_case(SHARED / "go500/case.raw", costs=SHARED / "go500/case.rop")
    assert solve(go500).objective == pytest.approx(27564.92, abs=0.01)
    assert len(select_outages(go500, read_outage_names(SHARED / "go500/case.con", go500))) == 377
    illinois = load_case(SHARED / "activsg200/case_ACTIVSg200.m")
    listed = select_outages(illinois, read_outage_names(SHARED / "activsg200/contab_ACTIVSg200.m", illinois))
    assert len(listed) == 245 and all(outage.branch == int(outage.name) - 1 for outage in listed)


@needs_shared
def test_every_record_of_the_public_sample_is_read_or_refused_by_name(case):
    from solvers.files.contingencies.con import read_con

    path = SHARED / "contingencies/sample.con"
    listed = list(read_con(path, path.read_text(), case, []))
    refused = [each.label for each in listed if each.lacking]
    assert (len(listed), len(refused)) == (26, 12) and all(each.elements or each.lacking for each in listed)
    with pytest.raises(InputError) as refusal:
        read_outage_names(path, case)
    assert all(f" in {label}" in str(refusal.value) for label in refused)
