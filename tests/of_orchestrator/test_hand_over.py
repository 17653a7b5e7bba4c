"""An answer that a planner can apply: the whole dispatch, names, a picture, and tables that fit."""

import csv
import html
import re
from dataclasses import replace

import pytest
from five_buses import DYNAMICS, five, five_text
from support import PGLIB

from orchestrator import run_study
from orchestrator.presenting import console, dispatch
from orchestrator.report import grid_layout
from orchestrator.report.grid_picture import grid_picture
from orchestrator.scribe.entries import child_of
from solvers import load_case, modal_analysis, solve
from solvers.grid.names import Names
from solvers.grid.outage_names import select_outages

SECOND_CIRCUIT = "3,5,'B2',0.008,0.08,0.08,60,70,80,0,0,0,0,1"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    five(folder, five_text(("'TOWN'", "'<T`WN*>'"), ("0.1,0.1,250,280", "0.1,0.1,150,150")), dynamics=True)
    files = {"network": "raw", "dynamics": "dyr", "costs": "csv"}
    job = [
        "case=file",
        *(f"case.{key}={folder}/five.{ending}" for key, ending in files.items()),
        "case.loads=impedance",
    ]
    job += ["stability.damping=0.05", "stability.outages=branches", "stability.outage_limits=enforce"]
    (result,) = run_study([*job, "tracking=none", "executor=local", f"out={folder}"])
    return folder, result


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_every_unit_can_be_set_from_the_spreadsheet_and_from_the_report(secured):
    folder, result = secured
    rows = sorted(rows_of(folder / "redispatch.csv"), key=lambda row: row["bus"])
    page = (folder / "report.html").read_text()
    assert [(row["name"], row["base_kv"], row["holds"]) for row in rows] == [
        ("WEST G", "20.0", "voltage"),
        ("EAST G", "18.0", "voltage"),
    ]
    for prefix, state in ("", result["states"][0]), ("plain_", result["plain"]["states"][0]), ("own_", result["own"]):
        for column, field, form in ("mw", "pg_mw", ".2f"), ("mvar", "qg_mvar", ".2f"), ("voltage_pu", "vm_pu", ".4f"):
            assert [float(row[prefix + column]) for row in rows] == state[field][:2]
            assert prefix == "own_" or all(f">{value:{form}}<" in page for value in state[field][:2])
    assert result["own"]["vm_pu"][:2] == [1.03, 1.02] and "WEST G 20 kV" in page


def test_a_unit_whose_voltage_alone_changes_counts_as_moving(secured):
    result = secured[1]
    state = result["plain"]["states"][0]
    moved = result | {"states": [state | {"vm_pu": [state["vm_pu"][0] - 0.05, *state["vm_pu"][1:]]}]}
    assert dispatch.in_words(moved) == (
        "1 of 2, from the plain optimum. Voltage set-point of 1. Most: generator 1 (WEST G 20 kV) by -0.0500 pu."
    )
    assert dispatch.in_words(moved | {"generator_holds": ["mvar", "voltage"]}).startswith("None")


def test_names_are_in_every_output_and_stay_text(secured):
    folder, result = secured
    assert (result["bus_names"][4], result["bus_kv"][4]) == ("<T`WN*>", 230)
    described = {row["outage"]: row["description"] for row in rows_of(folder / "outages.csv")}
    assert described["3-5"] == "WEST to <T`WN*> 230 kV"
    (limit,) = rows_of(folder / "limits.csv")
    assert (limit["description"], limit["outage_description"]) == ("WEST to EAST 230 kV", described["3-5"])
    assert "branch 3-4 (WEST to EAST 230 kV) at 150 MVA after 3-5 (WEST to <T`WN*> 230 kV)" in html.unescape(
        (folder / "report.html").read_text()
    )
    description = child_of(result | {"notes": ["<b> and `c`"]}, "name", folder, {}).tags["mlflow.note.content"]
    assert not set("<`*") & set(description) and "<b> and `c`" in html.unescape(description)


def test_a_circuit_keeps_its_id(tmp_path):
    case = five(tmp_path, five_text(("4,5,'1'", "4,5,'BL'"), branch=[SECOND_CIRCUIT]))
    assert [*map(case.name_of, case.branches[:4])] == ["branch 3-4", "branch 3-5:1", "branch 4-5:BL", "branch 3-5:B2"]
    names = Names.of(case, select_outages(case, ["4-5", "3-1", "PAIR=3-4+gen:2"]))
    assert names.added("With 4-5 out, bus 5 sags, and bus 5 again; generator 1, 2; generator 2, 5% of it") == (
        "With 4-5 out (EAST to TOWN 230 kV, circuit BL), bus 5 (TOWN 230 kV) sags, and bus 5 again; generator 1, 2; "
        "generator 2 (EAST G 18 kV), 5% of it"
    )
    assert names.outage("3-1") == "3-1 (WEST 230 kV to WEST G 20 kV)"
    assert names.outage("PAIR") == "PAIR (WEST to EAST 230 kV and EAST G 18 kV)"


def test_a_warning_that_is_cut_short_shows_the_worst(tmp_path):
    case = five(tmp_path, five_text(branch=[SECOND_CIRCUIT]), dynamics=True, emergency_voltage=[1.015, 1.1])
    found = modal_analysis(case, outages="all", outage_state="flow")
    beyond = [each for check in found.outages for each in check.beyond]
    (warning,) = (text for text in found.warnings if "At worst" in text)
    assert len(beyond) > 6 and f"at {min(each.value for each in beyond if each.unit == 'pu'):.6g} pu" in warning
    assert f"at {100 * max(each.value for each in beyond if each.unit == 'MVA'):.6g} MVA" in warning


def texts_of(figure):
    return [text.get_text() for text in (*figure.axes[0].texts, *figure.legends[0].get_texts())]


def test_the_picture_shows_what_moves_binds_and_swings(secured):
    folder, result = secured
    caption, figure = grid_picture(load_case(folder / "five.raw"), result)
    texts = texts_of(figure)
    assert {"outage binds", "limit binds or breaks", "swing together", "swing against them", "3-5 out"} <= set(texts)
    assert any(text.startswith("1 WEST G\n") for text in texts) and "not to scale" in caption
    assert len(list(folder.glob("figures/*_grid.svg"))) == 1


def test_a_large_grid_is_drawn_about_what_matters_and_where_its_file_says():
    case = load_case(PGLIB / "pglib_opf_case300_ieee.m")
    whole, focus = grid_layout.graph_of(case), [case.buses[0].number, case.buses[-1].number]
    near = grid_layout.neighbourhood(whole, focus)
    assert len(near) == grid_layout.MOST_BUSES and set(focus) <= set(near) and not grid_layout.on_the_map(case, whole)
    located = (replace(bus, location=(60.0, k / 100) if k else None) for k, bus in enumerate(case.buses))
    places = grid_layout.on_the_map(replace(case, buses=tuple(located)), whole)
    assert places[focus[1]] == pytest.approx([2.99 / 2, 60]) and len(places) == 300


def test_a_plain_optimum_is_set_against_the_cases_own_dispatch(tmp_path):
    (tmp_path / "five.dyr").write_text(DYNAMICS)
    result = solve(five(tmp_path)).to_dict()
    assert dispatch.in_words(result).startswith("2 of 2, from the case's own dispatch. Output of 2")


@pytest.mark.parametrize("width", [40, 60, 80, 160])
def test_a_table_fits_by_dropping_columns_and_splits_no_number_or_status(monkeypatch, capsys, width):
    monkeypatch.setenv("COLUMNS", str(width))
    columns = [
        "~run",
        "status",
        ">objective ($/h)",
        ">abscissa (1/s)",
        ">damping",
        ">iterations",
        ">seconds",
        "~binding",
    ]
    row = [
        "damping=0.035 outages=branches",
        "not_converged",
        "1,229,044.1234",
        "-0.1234",
        "3.50%",
        "150",
        "12.34",
        "4-5, 6-9",
    ]
    console.table("Runs", columns, [row], ["iterations", "seconds", "binding", "abscissa (1/s)"])
    lines = capsys.readouterr().out.splitlines()
    words = set(" ".join(lines).split())
    assert max(map(len, lines)) <= width and {"damping=0.035", "not_converged"} <= words
    assert {word for word in words if re.fullmatch(r"[-\d.,%]+", word)} <= set(" ".join(row).split())
    assert ("3.50%" in words, "150" in words) == (width >= 60, width > 80)
