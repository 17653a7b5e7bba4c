"""RAW files of each revision, and each kind of thing that they state."""

import cmath
import math
import re
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_raw import figures, opened, raw, records
from support import ROOT
from test_properties import EDITS, assert_refused_or_valid, mangled

from solvers import InputError, load_case, modal_analysis, solve
from solvers.files.raw.layout import REVISIONS
from solvers.files.write import network_text
from solvers.grid.power_flow import own_state, power_flow

PAIRS = ROOT.parent / "shared/data/pairs"
UNIT = "2, '1', 40, 5, 60, -50, 1.01, 0, 120, 0, 0.3, 0, 0, 1, 1, 100, 110, 10, 1, 1, 0, 1, 0, 1, 0, 1"
SLACK = records(33)["generator"][0]
TERTIARY = {
    "bus": ["7, 'TERTIARY', 13.8, 1, 1, 1, 1, 1, 0"],
    "transformer": [
        "1, 3, 7, 'T2', 1, 1, 1, 0.001, -0.004, 2, '', 1",
        "0.001, 0.2, 100, 0.002, 0.3, 100, 0.003, 0.4, 100, 1, 0",
        *("1.01, 0, 0, 90", "1, 0, 0, 80", "1, 0, 0, 30"),
    ],
}
DC_LINE = [
    "'LINK', 1, 5, 20, 200",
    "1, 1, 25, 5, 0, 4, 230, 0.7, 1, 1.5, 0.5, 0.00625",
    "3, 1, 25, 15, 0, 4, 115, 1.4, 1, 1.5, 0.5, 0.00625",
]
VSC = ["'VSC', 1, 0", "1, 1, 2, 150, 1, 0, 0, 0", "3, 2, 2, 15, 0.8, 0, 0, 0"]
STATCOM = ["'STATCOM', 3, 0, 1, 0, 0, 1.02, 50"]
MOTOR = ["3, '1', 1, 1, 2, 1, 1, 1, 1, 1, 20, 0, 2, 10, 1, 1, 1, 1, 1, 0, 0, 4, 0.02, 0.2"]
EVERYTHING = {**TERTIARY, "dc": DC_LINE, "vsc": VSC, "facts": STATCOM, "induction": MOTOR}


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: opened(tmp_path, text, **options)


def says(case, words):
    return any(words in note for note in case.notes)


def stand_ins(case):
    return [(g.stands_for, g.bus, 100 * complex(g.pg, g.qg)) for g in case.generators if g.stands_for]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("revision", REVISIONS)
def test_every_revision_gives_the_same_grid(read, revision, stated):
    case = read(raw(revision, stated=stated))
    town, unit, line, transformer = case.buses[2], case.generators[1], case.branches[1], case.branches[2]
    assert (town.name, town.base_kv, town.pd, town.qd, town.bs) == ("TOWN", 115, 0.9, 0.2, 0.12)
    assert (unit.pg, unit.v_set, unit.mva_base, unit.source_x, unit.p_min, unit.p_max) == (
        0.4,
        1.01,
        120,
        0.3,
        0.1,
        1.1,
    )
    assert (line.circuit, line.x, line.b_to, line.rating, line.emergency_rating) == ("2", 0.1, 0.02, 1.5, 1.7)
    assert (transformer.tap, transformer.x, transformer.rating) == (0.98, 0.08, 2)
    assert case.has_stored_state and figures(case) == figures(read(raw()))
    assert says(case, "states no revision") != stated


@pytest.mark.parametrize("revision", [22, 36])
def test_another_revision_is_refused_by_name(read, revision):
    with pytest.raises(InputError, match=f"RAW revision {revision}"):
        read(raw().replace("0, 100, 33", f"0, 100, {revision}"))


@pytest.mark.parametrize(
    "text",
    [
        raw().replace("\n0\n", "\n0 / END OF SOMETHING, BEGIN GENERATOR DATA\n"),
        raw().replace("\n0\n", "\n/ a remark\n0\n@! I, J\n"),
        raw().replace("1, 2, '1'", "1, -2, '1'"),
        raw().replace("a title\nanother\n", ""),
        raw().replace("a title\nanother\n", "\n\n"),
        raw().replace("0, 0, 0, 0, 1\n", ", , , ,\n"),
        raw(34).replace("another\n", 'another\nGENERAL, THRSHZ=0.0001\nRATING, 1, "A", "B"\n0 / END\n'),
        raw(35).replace("another\n", "another\nNEWTON, ITMXN=20\n0\n"),
        raw(
            transformer=[
                "2, 3, 0, '1', 1, 1, 1, 0, 0, 2, 'T', 1, 1, 1, 0, 1, 0, 1, 0, 1, 0.002, 0.08, 100, "
                "0.98, 0, 0, 200, 220, 240, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 1, 0"
            ]
        ),
    ],
    ids=[
        "comments",
        "remarks",
        "metered",
        "no titles",
        "blank titles",
        "blanks",
        "settings",
        "settings 35",
        "one line",
    ],
)
def test_other_spellings(read, text):
    assert figures(read(text)) == figures(read(raw()))


@pytest.mark.parametrize("name", ["O'HARE", "KINGS' LYNN", "A/B, C"])
def test_a_name_may_hold_punctuation(read, name):
    assert read(raw().replace("TOWN", name)).buses[2] == replace(read(raw()).buses[2], name=name)


@pytest.mark.parametrize("unit", ["2, '1', 40", "2,,40,,,,,,,,,,,,,,,"])
def test_omitted_fields_take_their_defaults(read, unit):
    case = read(raw(generator=[SLACK, unit]))
    g = case.generators[1]
    assert (g.id, g.p_min, g.p_max, g.q_min, g.q_max) == ("1", -99.99, 99.99, -99.99, 99.99)
    assert (g.v_set, g.mva_base, g.source_x, g.in_service) == (1, 100, 1, True)
    assert solve(case, "min_shift").objective == pytest.approx(0, abs=1e-6)


def test_a_band_is_stated_or_assumed(read):
    case = read(raw().replace("1, 1, 1, 1.0, 0", "1, 1, 1, 1.0, 0, 1.06, 0.94"))
    assert [(b.band_is_stated, b.v_min, b.v_max) for b in case.buses[1:]] == [(False, 0.9, 1.1), (True, 0.94, 1.06)]


@pytest.mark.parametrize(
    ("revision", "table", "factor"),
    [
        (33, "4, 0.9, 1.2, 1.1, 3.2", 2),
        (33, "4, 1.0, 1.5, 1.1, 3.0", 1.5),
        (33, "4, -30, 3, 30, 1", 2),
        (35, "4, 0.9, 1.2, 0.1, 1.1, 3.2, 0.1, 0, 0, 0", 2 + 0.1j),
    ],
    ids=["by ratio", "beyond its end", "by angle", "complex"],
)
def test_impedance_correction(read, revision, table, factor):
    branch = read(raw(revision, correction=[table]).replace("33, 0, 0, 0\n", "33, 4, 0, 0\n")).branches[2]
    assert complex(branch.r, branch.x) == pytest.approx((0.002 + 0.08j) * factor)


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("2, 1, 1", "0.002, 0.08, 100", "225.4, 0", "115, 0"),
        ("3, 1, 1", "0.002, 0.08, 100", "1, 225.4", "1, 115"),
        ("1, 2, 1", "0.004, 0.16, 200", "0.98, 0", "1, 0"),
        ("1, 3, 1", f"800000, {math.hypot(0.004, 0.16)}, 200", "0.98, 0", "1, 0"),
    ],
    ids=["kV", "nominal", "own base", "load loss"],
)
def test_a_transformer_in_other_units(read, codes, impedance, first, second):
    branch = read(raw(transformer=[f"2, 3, 0, '1', {codes}", impedance, first, second])).branches[2]
    assert (branch.tap, branch.r, branch.x) == pytest.approx((0.98, 0.002, 0.08))


@pytest.mark.parametrize("degrees", [30, 150, 180])
def test_a_shift_on_a_spur_moves_angles_only(read, degrees):
    plain, shifted = (power_flow(read(raw().replace("0.98, 0, 0,", f"0.98, 0, {each},"))) for each in (0, degrees))
    assert shifted.vm == pytest.approx(plain.vm) and shifted.pg == pytest.approx(plain.pg)
    assert cmath.rect(1, plain.va[2] - shifted.va[2]) == pytest.approx(cmath.rect(1, math.radians(degrees)))


@pytest.mark.parametrize(("status", "closed"), [(1, [1, 3, 7]), (2, [1, 7]), (4, [3, 7])])
def test_windings_name_their_transformer(read, status, closed):
    windings = read(raw(add=TERTIARY).replace("2, '', 1\n", f"2, '', {status}\n")).branches[3:]
    assert [(b.transformer, b.to_bus) for b in windings] == [("1-3-7:T2", 8)] * 3
    assert [b.x for b in windings] == pytest.approx([0.15, 0.05, 0.25])
    assert [b.from_bus for b in windings if b.in_service] == closed


def test_a_power_factor_sets_q_limits_or_q(read):
    limited, fixed = (read(raw(generator=[SLACK, f"{UNIT}, {mode}, 0.8"])).generators[1] for mode in (2, 3))
    assert (limited.q_min, limited.q_max, limited.v_set) == pytest.approx((-0.3, 0.3, 1.01))
    assert (fixed.qg, fixed.q_per_p, fixed.v_set) == pytest.approx((0.3, 0.75, None))


@pytest.mark.parametrize(("mode", "load"), [(0, 0.9 + 0.2j), (1, 0.83 + 0.18j)])
def test_distributed_generation_counts_when_it_is_on(read, mode, load):
    case = read(raw(34, load=[f"3, '1', 1, 1, 1, 90, 20, 0, 0, 0, 0, 1, 1, 0, 7, 2, {mode}"]))
    assert complex(case.buses[2].pd, case.buses[2].qd) == pytest.approx(load)
    assert says(case, "distributed generation") == bool(mode)


def test_a_generator_at_a_load_bus_is_off_with_a_note(read):
    case = read(raw(add={"generator": [UNIT.replace("2", "3", 1)]}))
    assert not case.generators[2].in_service and says(case, "generators at load buses")


def test_a_circuit_id_that_repeats_is_changed(read):
    case = read(raw().replace("1, 2, '2'", "2, 1, '1'"))
    assert [b.circuit for b in case.branches[:2]] == ["1", "2"] and says(case, "2-1:1 to 2")


def test_an_induction_machine_becomes_load(read):
    case = read(raw(induction=MOTOR))
    # Half its rating flows through 0.2 pu, so its Q is the smaller root of Q = 0.2 (0.25 + Q²), and 1/4 magnetises it.
    q = (1 - math.sqrt(1 - 4 * 0.2 * 0.05)) / 0.4 + 1 / 4
    assert (case.buses[2].pd, case.buses[2].qd) == pytest.approx((1.0, 0.2 + 0.2 * q), abs=1e-6)
    assert says(case, "induction machines became loads")


def test_a_dc_line_carries_its_order(read):
    case = read(raw(dc=DC_LINE))
    (_, sender, sent), (_, receiver, received) = stand_ins(case)
    current = (math.sqrt(200**2 + 4 * 5 * 20) - 200) / 10
    assert (sender, receiver, sent.real, received.real) == pytest.approx((1, 3, -20, 200 * current))
    assert -12 < sent.imag < -2 and -12 < received.imag < -2 and says(case, "DC lines became fixed injections")
    assert all(g.v_set is None and g.p_min == g.p_max and g.q_min == g.q_max for g in case.generators[2:])
    assert not stand_ins(read(raw(dc=DC_LINE).replace("'LINK', 1", "'LINK', 0")))


def test_a_vsc_line_and_a_statcom_follow_their_schedules(read):
    assert [power for *_, power in stand_ins(read(raw(vsc=VSC)))] == pytest.approx([-15, 15 + 11.25j])
    case = read(raw(facts=STATCOM))
    assert stand_ins(case)[0][:2] == ("FACTS device", 3) and power_flow(case).vm[2] == pytest.approx(1.02)


def test_in_a_solved_file_a_stand_in_is_at_the_stored_flow(read, tmp_path):
    case = read(raw(facts=STATCOM))
    solved = power_flow(case).applied_to(case)
    text = network_text(replace(solved, generators=solved.generators[:2]), tmp_path / "solved.raw")
    again = read(text.replace("BEGIN FACTS DEVICE DATA", "\n'STATCOM', 3, 0, 1, 0, 0, 1.05, 50"))
    assert stand_ins(again)[0][2] == pytest.approx(stand_ins(case)[0][2], abs=1e-6)
    assert says(again, "as in the stored flow") and not own_state(again).remark


def test_stand_ins_need_no_costs(read, tmp_path):
    (tmp_path / "costs.csv").write_text("bus,c1\n1,10\n2,20\n")
    result = solve(read(raw(dc=DC_LINE), costs=tmp_path / "costs.csv"))
    assert result.status == "solved" and result.states[0].point.pg[1:3] == pytest.approx([0.1, -0.2], abs=1e-5)


@pytest.mark.parametrize("suffix", [".raw", ".m"])
def test_an_exported_dispatch_has_the_same_state_and_modes(read, tmp_path, suffix):
    dyr = tmp_path / "grid.dyr"
    dyr.write_text("1 'GENCLS' 1 4 1 /\n2 'GENCLS' G7 3 1 /\n")
    text = raw(add=EVERYTHING).replace("2, '1', 40", "2, 'G7', 40").replace("1, 2, '2'", "1, 2, 'BL'")
    case = read(text.replace("0, 0, 60", "0, 0, 50"), dynamics=dyr)
    dispatched = power_flow(case).applied_to(case)
    again = opened(tmp_path, network_text(dispatched, tmp_path / f"out{suffix}"), f"out{suffix}", dynamics=dyr)
    assert power_flow(again).vector == pytest.approx(power_flow(case).vector, abs=1e-8)
    assert modal_analysis(again).eigenvalues == pytest.approx(modal_analysis(case).eigenvalues, abs=1e-7)
    assert [(g.label, g.stands_for) for g in again.generators] == [(g.label, g.stands_for) for g in case.generators]
    assert {(str(b), b.transformer) for b in again.branches} == {(str(b), b.transformer) for b in case.branches}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw().replace("0, 100, 33", "1, 100, 33"), "change case"),
        (raw(34).replace("0, 100, 34", "0, 100, 33"), r"line \d+, RATEA: .* is not a number"),
        (raw().replace("0, 100, 33", "0, 100, 34"), "is a field missing, or the revision wrong"),
        (raw(add={"generator": [UNIT]}), "generator '1' at bus 2 is given more than once"),
        (raw(dc=DC_LINE[:2]), "the record above lacks a line"),
        (raw(branch=["1, 2, '1', 0.01"]), "X is missing, and has no default"),
    ],
    ids=count(),
)
def test_damage_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@settings(max_examples=400)
@given(revision=st.sampled_from(REVISIONS), stated=st.booleans(), edits=EDITS)
def test_a_mangled_file_of_any_revision_is_refused_or_valid(tmp_path_factory, revision, stated, edits):
    text = mangled(raw(revision, stated=stated, add=EVERYTHING if revision > 23 else None), edits)
    assert_refused_or_valid(lambda: opened(tmp_path_factory.getbasetemp(), text))


@settings(max_examples=60)
@given(st.sampled_from(REVISIONS), st.randoms())
def test_separators_and_comments_change_nothing(tmp_path_factory, revision, random):
    folder, text = tmp_path_factory.getbasetemp(), raw(revision, add=EVERYTHING if revision > 23 else None)
    header, title, other, body = text.split("\n", 3)
    body = re.sub(", ", lambda _: random.choice([",", " ", " ,  ", "\t"]), body)
    body = re.sub("\n", lambda _: random.choice(["\n", " / it's 0, BEGIN BUS DATA\n", "\n@! 1, 2\n"]), body)
    assert figures(opened(folder, "\n".join([header, title, other, body]))) == figures(opened(folder, text))


@settings(max_examples=100)
@given(st.sampled_from(REVISIONS), st.floats(0, 1))
def test_a_file_that_is_cut_short_is_never_another_grid(tmp_path_factory, revision, share):
    folder, text = tmp_path_factory.getbasetemp(), raw(revision)
    whole = figures(opened(folder, text))
    with suppress(InputError):
        assert figures(opened(folder, text[: int(share * len(text))])) == whole


@pytest.mark.skipif(not PAIRS.is_dir(), reason="needs the public pairs")
@pytest.mark.parametrize("name", ["australia14", "hawaii40", "ieee14", "illinois200", "ipss_ieee39", "wecc240"])
def test_a_published_file_is_at_its_stored_state(name):
    case = load_case(PAIRS / name / "grid.raw")
    assert power_flow(case).vm == pytest.approx(np.array([bus.vm for bus in case.buses]), abs=1e-4)


def test_a_substation_locates_its_buses(read):
    substation = ["1, 'NORTH', 59.9, 10.75, 0.1", "1, 'A', 1, 1", "2, 'B', 2, 1", "0", "0", "0"]
    unplaced = ["2, 'SOUTH', 0.0, 0.0, 0.1", "1, 'C', 3, 1", "0", "0", "0"]
    case = read(raw(35).replace("\nQ\n", "\n".join(["", *substation, *unplaced, "0", "Q", ""])))
    assert [bus.location for bus in case.buses] == [(59.9, 10.75), (59.9, 10.75), None]


@pytest.mark.parametrize("shape", [26, 28])
def test_revision_27_opens_in_either_shape(read, shape):
    assert figures(read(raw(shape).replace(f"0, 100, {shape}", "0, 100, 27"))) == figures(read(raw(29)))
