"""What a DYR file may hold without a refusal, and what it may not."""

import re
from dataclasses import replace

import pytest
from five_buses import DYNAMICS, five_text
from support import GENROU, KUNDUR_RAW, SEXS

from solvers import InputError, load_case, modal_analysis
from solvers.files.snapshot import from_json
from solvers.files.write import network_text
from solvers.grid.records import to_json

REGCA1 = "REGCA1 1 .02 10 .9 .5 1.22 1.2 .8 .4 -1.3 .02 .7 0 0 .8"
REECB1 = "REECB1 0 0 1 0 0 .8 1.2 .02 0 0 1 1.1 -1.1 0 0 .44 -.44 1.1 .9 .3 .5 2 5 .02 9 -9 1 0 1.3 .02"
REPCA1 = "REPCA1 {} 0 1 1 .02 1 2 0 .5 .7 0 .02 .03 1 -1 0 0 1 -1 .5 .3 .1 0 0 1 -1 1 0 .1 20 20"
FORMING = ".02 .01 .01 2 1.3 0 .9 0 .44 -.44 .01 .05 .01 .1 3 20 0 5.86"


def records(bus, *models):
    return "".join(f"{bus} '{model.split()[0]}' 1 {model.split(' ', 1)[1]} /\n" for model in models)


THREE = "".join(records(bus, GENROU, SEXS) for bus in (1, 2, 3))
FOUR = THREE + records(4, GENROU, SEXS)


@pytest.fixture
def read(tmp_path):
    def read(text, raw=None, **options):
        (tmp_path / "grid.dyr").write_text(text)
        (tmp_path / "grid.raw").write_text(raw or KUNDUR_RAW.read_text())
        return load_case(tmp_path / "grid.raw", dynamics=tmp_path / "grid.dyr", **options)

    return read


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (THREE, r"left as negative loads \(4\).*generators with no model: 1, which give 24.6% of the output"),
        (FOUR + "9 'GENCLS' 1 3 0 /", r"GENCLS for generator '1' at bus 9, not in the network \(grid.dyr, line 9\)"),
        (FOUR + "".join(f"{bus} 'GENCLS' 1 3 0 /\n" for bus in range(20, 30)), "4 more records for generators"),
        (THREE + records(4, GENROU, "STAB1 20 10 2.5 .02 .5 5 .1"), r"nothing to act on, STAB1 \(grid.dyr, line 8\)"),
        (THREE + records(4, GENROU, "IEEEVC 0 .05"), "nothing to act on, IEEEVC"),
        (THREE + records(4, REGCA1, SEXS), "nothing to act on, SEXS"),
        (THREE + records(4, REGCA1, REPCA1.format("0 0 0 0")), "nothing to act on, REPCA1"),
        (THREE + records(4, REGCA1, REECB1, "WTARA1 .007 0"), r"no drive train .*\(4\)"),
    ],
)
def test_what_ordinary_files_hold_gets_a_note(read, text, note):
    assert re.search(note, " ".join(read(text).notes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (records(1, GENROU), r"grid.dyr: .* leave 7\d% of the output without .* another network"),
        (FOUR.replace("GENROU", "GENXYZ"), r"grid.dyr: .* leave 100% .* does not model GENXYZ \(grid.dyr, line 1"),
        (KUNDUR_RAW.read_text(), "grid.dyr looks like a RAW file"),
        ("@!IC, SBASE,REV\n0, 100.00, 34, 0, 1, 60.00 / a title\n", "looks like a RAW file"),
        (FOUR + records(4, REGCA1), r"line 9: .* has a machine already \(grid.dyr, line 7\)"),
        (THREE + records(4, REGCA1, REECB1.replace("0 0 1", "0 1 1", 1)), r"line 8: REECB1 PfFlag .* models only 0"),
        (THREE + records(4, REGCA1, REECB1.replace("0 0 1", "9 0 1", 1)), r"line 8: REECB1 BUSR .* models only 0"),
        (THREE + records(4, REGCA1, REECB1, REPCA1.format("77 0 0 0")), "line 9: generator 4 regulates bus 77"),
        (THREE + records(4, REGCA1, REECB1, REPCA1.format("0 4 5 '1 '")), "line 9: generator 4 monitors branch 4-5:1"),
        (THREE + records(4, REGCA1, REECB1, REPCA1.format("0 4 0 1")), "give both ends, or neither"),
        (THREE + records(4, REGCA1, REECB1, "WTDTA1 5 0 .8"), "WTDTA1 takes 5 values .* has 3: .* two masses"),
        (THREE + records(4, GENROU, "SEXS .1 10"), "SEXS takes 6 values .* has 2: K cannot be left out"),
        (THREE + "4 'GENCLS' 1 /", "H, D cannot be left out"),
        (FOUR + "4 'TGOV1' 1 .05 .5 2 0 2 7 0\n4 'MYPSS' 1 3 /", "TGOV1 takes 7 values .* is its / missing"),
        (FOUR + "4 'TGOV1' 1 .05 0,5 2 0 2 7 0 /", "is 0,5 meant as one number"),
        (FOUR + "4 'TGOV1' 1 .05 .5 2 0 2 7 0\n9 'VTGTPAT' 4 4 1 .9 1.1 1 0 /", "no / before the VTGTPAT"),
        (FOUR + "9 'VTGTPAT' 4 4 1 .9 /", "line 9: VTGTPAT takes two buses"),
        (FOUR + "0 'IEELAL' * .5 0 0 1 0 0 0 0 2 0 0 2 0 0 /", "shares of P that add up to 0.5"),
        (FOUR + "7 'IEELBL' 2 1 0 0 1 0 0 0 0 2 0 0 2 0 0 /\n" * 2, "line 10: these loads have an IEELBL already"),
    ],
    ids=lambda value: value[:24],
)
def test_what_skipping_cannot_mend_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, skip_unknown=True)


@pytest.mark.parametrize(
    ("comment", "warned"),
    [(records(1, "TGOV1 .05 .5 2 0 2 7 0"), True), ("2 units, 'GENROU' in 2019\n", False), ("bus 1 / north\n", False)],
)
def test_a_record_in_a_comment_gets_a_warning(read, comment, warned):
    case = read(FOUR.replace("/\n", f"/ {comment}", 1))
    assert any("line 1: the TGOV1 record after the /" in warning for warning in case.warnings) == warned
    assert len(case.warnings) == warned and case.generators[0].unit.governor is None


def test_a_plant_may_be_curtailed_and_never_raised_unless_it_stores_energy_or_is_the_reference(read):
    plants = records(1, REGCA1) + records(2, GENROU) + records(3, f"REGFMA1 1 1 {FORMING.replace('.9 0', '.9 -.9')}")
    case = read(plants + records(4, REGCA1))
    stated = load_case(KUNDUR_RAW).generators
    assert [g.p_max for g in case.generators] == [*(g.p_max for g in stated[:3]), stated[3].pg]
    assert stated[3].pg < stated[3].p_max


def test_both_records_of_a_forming_converter_and_its_reactance(read):
    older, newer = (read(THREE + records(4, f"REGFMA1 {flags} {FORMING}")).generators[3] for flags in ("0", "0 1"))
    assert older == newer and newer.unit.converter.XL == newer.source_x > 0


def test_a_plant_controller_keeps_its_bus_and_branch(read):
    unit = read(THREE + records(4, REGCA1, REECB1, REPCA1.format("10 10 4 '1 '"))).generators[3].unit
    assert (unit.remote_bus, unit.monitored_branch) == (10, (10, 4, "1"))
    assert (unit.is_converter, unit.holds_voltage, unit.forms_voltage, unit.current_limit) == (True, True, False, 1.3)


def test_a_curtailed_plant_reopens_from_an_export_with_its_room(read, tmp_path):
    case = read(THREE + records(4, REGCA1))
    curtailed = replace(case, generators=(*case.generators[:3], replace(case.generators[3], pg=6.5)))
    reopened = read(THREE + records(4, REGCA1), raw=network_text(curtailed, tmp_path / "grid.raw"))
    assert (reopened.generators[3].pg, reopened.generators[3].p_max) == (6.5, case.generators[3].pg)


@pytest.mark.parametrize(
    ("values", "note", "warning"),
    [
        ("7 0 0.0 0", "zeros after the end of TGOV1 records were passed over (grid.dyr: line 9)", None),
        ("7 0 0 3", None, "TGOV1 records have values after their last, Dt, which were passed over (grid.dyr: line 9)"),
        ("7", None, "TGOV1 records end early, so Dt was taken as 0 (grid.dyr: line 9)"),
    ],
)
def test_a_record_of_another_length_is_read_as_psse_reads_it(read, values, note, warning):
    whole, case = (read(FOUR + records(4, f"TGOV1 .05 .5 2 0 2 {end}")) for end in ("7 0", values))
    assert case.generators == whole.generators
    assert set(case.notes) - set(whole.notes) == {note} - {None} and set(case.warnings) == {warning} - {None}


RELAYS = """
101 'VTGTPAT' 4 4 '1' 0.75 1.2 1.0 0.08 /
102 'FRQDCAT' 4 4 '1' 57.5 61.8 2.0 0.08 /
0 'USRMDL' 0 'VTGDCA' 0 2 6 4 0 1 3 3 '1' 0 0 0 0.7 1.3 1.0 0.08 /
7 'LDSHBL' * 58.5 .1 .2 58.9 .1 .2 59.9 0 0 .05 /
8 'LVSHBL' * 0 .7 1 .1 0 0 0 0 0 0 .05 /
7 'DISTR1' 8 '1' 1 1 0 7 8 '1' 0 0 '0' 0 0 '0' 1 2 3 /
4 'USRMDL' 1 'OUR_LOSS_OF_FIELD' 405 2 0 1 0 1 0.5 /
103 'VTGTPAT' 77 77 '1' 1.5 1.6 1.0 0.08 /
"""


def test_relays_change_no_mode_and_are_noted(read):
    case, plain = read(FOUR + RELAYS), read(FOUR)
    found = modal_analysis(case)
    assert (found.eigenvalues == modal_analysis(plain).eigenvalues).all()
    assert not any("relay" in warning for warning in found.warnings)
    watched, unwatched = (note for note in case.notes if note.startswith("relays are passed over"))
    assert "2 VTGTPAT, 1 FRQDCAT, 1 VTGDCA, 1 LDSHBL, 1 LVSHBL" in watched and "1 DISTR1, 1 OUR_LOSS" in unwatched
    settings = [(4, 0.75), (4, 57.5), (3, 0.7), (7, 58.9), (8, 0.7)]
    assert [(relay.bus, relay.lowest) for relay in case.relays] == settings
    assert from_json(to_json(case)) == case


def test_a_state_beyond_a_relays_setting_gets_a_warning(tmp_path):
    (tmp_path / "five.raw").write_text(five_text())
    relays = "1 'VTGTPAT' 1 1 1 .9 1.02 1 0 /\n2 'FRQTPAT' 1 1 1 59.5 61 1 0 /\n3 'FRQTPAT' 2 2 1 59.9 61 1 0 /\n"
    (tmp_path / "five.dyr").write_text(DYNAMICS + relays + "5 'LVSHBL' B 0 .97 1 .5 0 0 0 0 0 0 0 /")
    case = load_case(tmp_path / "five.raw", dynamics=tmp_path / "five.dyr", loads="impedance")
    found = modal_analysis(case, outages=["gen:2", "3-5"])
    intact, after = (warning for warning in found.warnings if warning.startswith("relays would act"))
    assert intact.endswith("VTGTPAT at bus 1 (WEST G 20 kV) sees 1.030 pu, beyond its 1.02")
    assert "with 3-5 out (WEST to TOWN 230 kV), LVSHBL at bus 5 (TOWN 230 kV) sees 0.9" in after
    acting = [text for check in found.outages if check.name == "gen:2" for _, text in check.relays]
    assert any(text.startswith("FRQTPAT at bus 1 sees 58.") for text in acting)
    assert not any("at bus 2" in text for text in acting), "its unit is out already"
