"""Users' files: as people save them, as they get damaged, and with what sssopf does not model."""

import re
import shutil
from dataclasses import replace
from itertools import count

import pytest
from support import ANDES, GENROU, KUNDUR_DYR, KUNDUR_RAW, PGLIB, kundur, spectrum, write_dyr

from solvers import InputError, load_case, modal_analysis, solve
from solvers.files import snapshot, text
from solvers.files.load import bundled_cases
from solvers.files.write import network_text
from solvers.grid.power_flow import at_set_points, power_flow
from solvers.grid.records import to_json

RAW, DYR = KUNDUR_RAW.read_text(), re.sub(r".*Toggle.*\n?", "", KUNDUR_DYR.read_text())
MATPOWER = (PGLIB / "pglib_opf_case14_ieee.m").read_text()
COSTS = (
    "bus,id,c2,c1,c0,ramp_mw\n1,1,0.0025,12.5,1500.5,50\n2,1,0.003,14.25,120,60\n3,1,0,11,90,70.5\n4,1,0.002,13,0,80\n"
)
CLEAN = {"grid.raw": RAW, "grid.dyr": DYR, "grid.m": MATPOWER, "costs.csv": COSTS}


@pytest.fixture
def read(tmp_path):
    def reader(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        role = {".dyr": "dynamics", ".csv": "costs"}.get(path.suffix.lower())
        return load_case(KUNDUR_RAW, **{role: path}, **options) if role else load_case(path, **options)

    return reader


def figures(case):
    """The case without names and line numbers."""
    return re.sub(r'"(source|name)":"[^"]*"', "", to_json(replace(case, notes=())))


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t.replace("\n", "\r"),
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
        lambda t: t.encode("utf-16-be"),
        lambda t: t.replace("'101 ", "'Süd ").replace("%%", "%% é").encode("cp1252"),
        lambda t: t.rstrip() + "\n\x1a",
        lambda t: re.sub(r"(?<=\d)E(?=[+-]\d)", "D", t),
    ],
    ids=["crlf", "cr", "bom", "utf-16", "utf-16 unmarked", "code page", "ctrl-z", "fortran"],
)
def test_encodings(read, name, save):
    assert figures(read(name.upper(), save(CLEAN[name]))) == figures(read(name, CLEAN[name]))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("grid.raw", RAW.replace(",", " ")),
        ("grid.raw", re.sub(r" 0 /End.*", "0", RAW)),
        ("grid.raw", RAW.replace("\nQ", "\n")),
        ("grid.dyr", re.sub(r"(?<=[\d'])  *(?=[-\d'])", ", ", DYR.replace("2 '\x20", "2' "))),
        ("grid.dyr", DYR.lower()),
        ("grid.dyr", DYR.replace("'", "")),
        ("grid.dyr", DYR.replace("'", '"').replace('" 1 ', "\" '1 ' ")),
        ("grid.dyr", "// a title\n@! it's a comment\n" + DYR.replace("/\n", "/ it's the unit's 'GENSAL'\n\n")),
        ("grid.m", MATPOWER.replace("mpc.gen = [", "%{\nmpc.gen = [1 2];\n%}\nmpc.gen = [")),
        ("grid.m", re.sub(r"(?<=\d)\t +(?=[-\d])", ", ", MATPOWER)),
        ("costs.csv", COSTS.replace(",", ";").replace(".", ",")),
        ("costs.csv", "Costs, as of March\n\n" + COSTS.upper() + ",,,,,\n"),
        ("costs.csv", COSTS.replace(",", "\t")),
        ("costs.csv", COSTS.replace("\n", ',"two,\nlines"\n').replace('mw,"two,\nlines"', "mw,remarks")),
        ("costs.csv", re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', COSTS)),
        ("costs.csv", COSTS.replace("\n", ",x\n").replace("mw,x", "mw,remarks").replace(",1,", ",1.0,")),
    ],
    ids=count(),
)
def test_other_spellings(read, name, content):
    assert content != CLEAN[name]
    assert figures(read(name, content)) == figures(read(name, CLEAN[name]))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("grid.raw", RAW[: RAW.index("     3,'1 ',   700")], r"line 20: the file ends inside the generator data"),
        ("grid.raw", RAW[: RAW.index(" 0 /End of Area")], r"ends inside the area data"),
        ("grid.raw", RAW.replace("1159.000", "many"), r"line 15, PL: 'many' is not a number"),
        ("grid.raw", RAW.replace("     8,'1 ',1,", "    88,'1 ',1,"), r"line 16: bus 88 is not in the bus data"),
        ("grid.raw", RAW.replace("  32, 0", "  36, 0"), r"line 1: this is RAW revision 36"),
        ("grid.raw", RAW.replace("20.0000,3,", "20.0000,2,"), r"no bus is the reference"),
        (
            "grid.raw",
            RAW.replace("   900.000,     0.000,   1", "   900.000,   950.000,   1"),
            r"generator 1 has P limits from 950 to 900",
        ),
        ("grid.raw", RAW.replace("'            ',1,", "'            ',0,", 1), r"bus 1 has no path"),
        ("grid.raw", RAW.replace("5.00000E-3, 5.00000E-2", "0, 0"), r"branch 5-6:1 has no impedance"),
        ("grid.dyr", DYR[:-40], r"line 35: the file ends inside this record"),
        ("grid.dyr", DYR.replace("/", "", 1), r"line 1: the record has no / before the EXDC2 of line 4"),
        ("grid.dyr", DYR.replace("8.0000", "", 1), r"line 1: GENROU takes 14 values .* has 13"),
        (
            "grid.dyr",
            DYR.replace("6.5000", "6,5000", 1),
            r"line 1: the record is too long; is 6,5000 meant as one number",
        ),
        ("grid.dyr", DYR.replace("6.5000", "6.5o00", 1), r"line 1, H: '6.5o00' is not a number"),
        (
            "grid.dyr",
            DYR + f"1 {GENROU.replace(' ', ' 1 ', 1)} /",
            r"line 37: .* has a machine already \(grid.dyr, line 1\)",
        ),
        ("grid.m", MATPOWER[: MATPOWER.index("mpc.branch") + 300], r"line \d+: mpc.branch is not closed"),
        ("grid.m", MATPOWER.replace("21.7", "", 1), r"line 32: mpc.bus has 12 values here, 13 above"),
        ("grid.m", MATPOWER + "mpc.baseMVA = 10;", r"mpc.baseMVA is given a second time"),
        ("costs.csv", COSTS.replace("12.5", "12,5"), r"line 2: has 7 cells"),
        ("costs.csv", 'bus,c1,remarks\n1,12,"old\n2,13,new\n', r"line 2: a quote is opened and not closed"),
        ("costs.csv", 'bus,c1\n1,"12\n\x1b3"\n', r"line 2, column c1: .*12\\n\\x1b3"),
        ("costs.csv", COSTS.replace("12.5", ""), r"line 2: c1 is missing"),
        ("costs.csv", COSTS.replace("ramp_mw", "ramp_mv"), r"did you mean ramp_mw"),
        ("costs.csv", "bus;c1\n1;1.234\n", r"line 2, column c1: '1.234' is ambiguous"),
        ("costs.csv", COSTS + "9,1,0,1,0,5\n", r"line 6: the network has no generator 1 at bus 9"),
        ("costs.csv", COSTS + "4,1,0,1,0,5\n", r"line 6: generator 4 has a row already"),
        ("grid.raw", b"\x00\x01\x02" * 9 + b"x" * 99, r"is not a text file"),
        ("grid.txt", "hello", r"is not a MATPOWER"),
    ],
    ids=count(),
)
def test_damage_is_named_with_its_place(read, name, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(name, content)
    assert name in str(refusal.value) and "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "content", "listed"),
    [
        (
            "grid.dyr",
            DYR.replace("TGOV1", "WEHGOV").replace("EXDC2 ", "ESAC8B", 1),
            ["WEHGOV (grid.dyr, line 8, 17, 26 and 1 more)", "ESAC8B (grid.dyr, line 4)"],
        ),
        ("grid.m", MATPOWER + "mpc = scale_load(2, mpc);\n", ["statements that may alter the tables (grid.m, line"]),
        (
            "grid.raw",
            RAW.replace(" 0 /End of GNE", "'G','MODEL',1,7,1,0,0\n1,1,7\n0.5\n 0 /End of GNE"),
            ["GNE devices"],
        ),
    ],
    ids=count(),
)
def test_what_is_not_modelled_is_refused_or_on_request_noted(read, name, content, listed):
    with pytest.raises(InputError, match=r"case\.skip_unknown=true") as refusal:
        read(name, content)
    notes = " ".join(read(name, content, skip_unknown=True).notes)
    for item in listed:
        assert item in str(refusal.value) and item in notes


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    path = tmp_path / "huge.raw"
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="200 MB at most"):
        load_case(path)


def test_unit_ids_source_impedances_and_frequency(read):
    first = re.search(r"     2,'1 ',   700.*\n", RAW)[0]
    units = (
        first.replace("'1 '", "'2 '")
        + first.replace("2.50000E-1", "0.3")
        + first.replace("'1 '", "'g3'").replace(",1,  100.0", ",0,  100.0")
    )
    case = read("grid.raw", RAW.replace(first, units).replace("60.00", "50.00", 1))
    assert [(g.id, g.source_x, g.in_service) for g in case.generators if g.bus == 2] == [
        ("2", 0.25, True),
        ("1", 0.3, True),
        ("G3", 0.25, False),
    ]
    assert case.frequency == 50


def test_a_swing_is_slower_at_50_hz(tmp_path):
    dyr = write_dyr(tmp_path / "k.dyr", "GENCLS 6.5 0")
    at_50, at_60 = (sorted(spectrum(kundur(dyr, frequency=f)).imag) for f in (50, 60))
    assert at_50 == pytest.approx([value * (5 / 6) ** 0.5 for value in at_60])


def test_two_half_units_swing_as_the_whole_does():
    case = kundur()
    whole = case.generators[2]
    half = replace(whole, pg=whole.pg / 2, qg=whole.qg / 2, mva_base=whole.mva_base / 2)
    split = spectrum(replace(case, generators=(*case.generators[:2], half, replace(half, id="2"), case.generators[3])))
    assert max(abs(split - value).min() for value in spectrum(case)) < 1e-6


@pytest.mark.parametrize("revision", ["psse", "psse34", "psse35"])
def test_later_raw_revisions(read, revision):
    import powerio

    emitted = powerio.emit(powerio.parse(KUNDUR_RAW), revision).text
    assert power_flow(read("grid.raw", emitted)).vector == pytest.approx(power_flow(load_case(KUNDUR_RAW)).vector)
    with pytest.raises(InputError, match="ends inside the generator data"):
        read("grid.raw", emitted[: emitted.index("0 / END OF GENERATOR")])


def test_a_three_winding_transformer_has_its_pairwise_impedances():
    case = load_case(ANDES / "wscc9/wscc9_3wxfr.raw")
    arm = {b.from_bus: complex(b.r, b.x) for b in case.branches if b.to_bus == case.buses[-1].number}
    assert [arm[4] + arm[5], arm[5] + arm[6], arm[6] + arm[4]] == pytest.approx([0.01 + 0.1j, 0.02 + 0.2j, 0.03 + 0.3j])


def test_an_isolated_bus_is_left_out_with_a_note(read):
    case = read(
        "grid.raw", RAW.replace("20.0000,2,   2,   1,   1,1.00000,  21.6398", "20.0000,4,   2,   1,   1,1.0, 0")
    )
    assert (len(case.buses), len(case.generators), len(case.branches)) == (9, 3, 14)
    assert "isolated buses" in case.notes[0]


CDF = """ 08/19/93 TWO BUSES             100.0 1962 W Test
BUS DATA FOLLOWS
   1 Bus 1     HV  1  1  3 1.000    0.0      0.0      0.0      0.0     0.0     0.0  1.000    99.0   -99.0   0.0    0.0
   2 Bus 2     HV  1  1  2 1.000    0.0     50.0      0.0      0.0     0.0     0.0  1.000    99.0   -99.0   0.0    0.0
-999
BRANCH DATA FOLLOWS
   1    2  1  1 1 0  0.00000   0.10000     0.0000     0     0     0    0 0  0.0       0.0 0.0    0.0     0.0    0.0
-999
END OF DATA
"""


def test_cdf(read):
    assert power_flow(read("grid.txt", CDF)).va[1] == pytest.approx(-0.050021, abs=1e-6)
    with pytest.raises(InputError, match="ends before its branch data"):
        read("grid.txt", CDF[: CDF.rindex("-999")])
    with pytest.raises(InputError, match="more lines than a grid of 200,000 buses"):
        read("grid.txt", CDF.replace("FOLLOWS\n", "FOLLOWS\n" + "1\n" * 500_000))


def test_costs_from_a_twin_are_those_of_the_twin(tmp_path):
    original = load_case(PGLIB / "pglib_opf_case24_ieee_rts.m")
    raw = tmp_path / "rts.raw"
    raw.write_text(network_text(original, raw))
    with pytest.raises(InputError, match=r"no cost for generator 1, 1:2.*case\.costs"):
        solve(load_case(raw))
    assert solve(load_case(raw, costs=PGLIB / "pglib_opf_case24_ieee_rts.m")).objective == pytest.approx(
        6.3352e4, rel=1e-4
    )


def test_piecewise_costs_from_a_table(read):
    case = read("costs.csv", "bus,mw1,cost1,mw2,cost2,mw3,cost3\n1,0,0,500,5000,900,11000\n")
    assert case.generators[0].cost.segments == [(1000, 0), (1500, -2500)]


@pytest.mark.parametrize("suffix", [".m", ".raw"])
@pytest.mark.parametrize(
    "source",
    [ANDES / "wscc9/wscc9_3wxfr.raw", ANDES / "npcc/npcc.raw", ANDES / "matpower/case300.m", "ieee145"],
    ids=count(),
)
def test_a_written_case_reads_back_to_the_same_power_flow(tmp_path, source, suffix):
    case = load_case(source)
    case = replace(case, branches=(replace(case.branches[0], shift=0.01), *case.branches[1:]))
    path = tmp_path / f"written{suffix}"
    path.write_text(network_text(case, path))
    assert at_set_points(load_case(path)).vector == pytest.approx(at_set_points(case).vector, abs=1e-6)


def test_typical_dynamics_say_so():
    result = solve(load_case(PGLIB / "pglib_opf_case39_epri.m", dynamics="typical"), abscissa=-0.1)
    assert result.status == "solved"
    assert "typical" in result.to_dict()["notes"][0]


def test_reactive_limits_give_way_on_request():
    path = ANDES / "matpower/case118.m"
    assert any("Mvar" in text for text in modal_analysis(load_case(path, dynamics="typical")).warnings)
    assert not any(
        "Mvar" in text for text in modal_analysis(load_case(path, dynamics="typical", enforce_q_limits=True)).warnings
    )


@pytest.mark.parametrize("name", bundled_cases())
def test_a_bundled_case_survives_a_snapshot_and_a_copy(tmp_path, name):
    case = load_case(name)
    assert vars(snapshot.from_json(to_json(case)))["generators"] == case.generators
    assert load_case(shutil.copytree(bundled_cases()[name], tmp_path / name)) == case
    assert (tmp_path / name / "README.md").exists()
