"""A dispatch written into the user's own RAW file."""

import codecs

import pytest
from exports import another_dispatch, compare
from five_buses import five_text
from small_raw import raw
from support import ANDES, KUNDUR_DYR, KUNDUR_RAW

from solvers import load_case
from solvers.files.raw.dispatch import with_dispatch
from solvers.files.raw.fields import with_fields
from solvers.grid.power_flow import power_flow


def round_trip(folder, data):
    (source := folder / "source.raw").write_bytes(data)
    case = load_case(source)
    point = another_dispatch(case)
    (folder / "dispatch.raw").write_bytes(written := with_dispatch(data, source, case, point))
    again = load_case(folder / "dispatch.raw")
    assert power_flow(again).vector == pytest.approx(point.vector, abs=1e-7) and again.branches == case.branches
    assert not any("balance" in note for note in again.notes)
    return written


@pytest.mark.parametrize("revision", [23, 29, 30, 31, 32, 33, 34, 35])
def test_every_revision_keeps_all_but_its_dispatch(tmp_path, revision):
    before = raw(revision).split("\n")
    after = round_trip(tmp_path, raw(revision).encode()).decode().split("\n")
    assert sum(old != new for old, new in zip(before, after, strict=True)) == 3 + 2 + (revision > 23)


@pytest.mark.parametrize(
    ("encoding", "mark", "ending"),
    [("cp1252", b"", "\r\n"), ("utf-16-be", codecs.BOM_UTF16_BE, "\n"), ("utf-8-sig", b"", "\r")],
)
def test_encoding_line_endings_and_comments_stay(tmp_path, encoding, mark, ending):
    def saved(text):
        return mark + text.replace("'TOWN'", "\u2018MÜHLE, 1/2\u2019").replace("\n", ending).encode(encoding)

    text = five_text(("1.1,0.9\n0", "1.1,0.9 / café\n0"))
    assert round_trip(tmp_path, saved(text)) == saved(round_trip(tmp_path, text.encode()).decode())


def test_stars_remote_buses_and_loads_of_every_kind_reopen_at_the_same_state(tmp_path):
    text = five_text(
        ("5,'B',1,1,1,40,0,0,0,0,0", "5,'B',1,1,1,10,0,20,5,10,-2"),
        ("1.02,0,250", "1.0,4,250"),
        bus=["8,'THIRD',13.8"],
        load=["5,'C',0,1,1,77,7"],
        transformer=["4,5,8,'1',1,1,1,0,0,2,'T',1", "0.001,0.3,100,0.001,0.3,100,0.001,0.3,100", *["1.0,0,0"] * 3],
    )
    written = round_trip(tmp_path, text.encode()).decode()
    east, unit = (
        next(line for line in written.split("\n") if line.startswith(start)) for start in ("4,'EAST'", "2,'1',")
    )
    assert unit.split(",")[6] == east.split(",")[7] and "5,'C',0,1,1,77,7\n" in written


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("1  'A B'  2.5   3 / 4", "1  'A B'  x   3,,y  / 4"),
        ("1,'A',,3,", "1,'A',x,3,,y"),
        ("1, 'A'", "1, 'A',x,,,y"),
    ],
)
def test_a_field_is_replaced_in_its_place_or_added(line, written):
    assert with_fields(line, {2: "x", 5: "y"}) == written


@pytest.mark.parametrize("pair", [(KUNDUR_RAW, KUNDUR_DYR), (ANDES / "ieee14/ieee14.raw", ANDES / "ieee14/ieee14.dyr")])
def test_a_pair_reopens_with_the_same_modes(pair):
    _, other_lines, moved, reopened, _, distance = compare(*pair)
    assert other_lines == 0 and float(moved) > 1e-3 and float(reopened) < 1e-8 and float(distance) < 1e-5
