"""The terminal, the report and MLflow answer a planner's questions, at any size."""

import csv
import html
import json
import re
from dataclasses import asdict

import pytest
from support import start

from orchestrator import load_study, run_study
from orchestrator.presenting.answers import answers
from orchestrator.presenting.findings import stability_cost
from orchestrator.report import write_report
from orchestrator.scribe.entries import child_of
from orchestrator.storing.store import Entry

SECURED = ["case=wscc9", "stability.damping=0.03", "stability.outages=branches", "executor=local", "tracking=none"]


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secured")
    driver = start("run", *SECURED, f"out={folder}")
    output = driver.communicate(timeout=300)[0]
    assert driver.returncode == 0
    return folder, load_study(folder)[0], output


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_answers_come_first_in_the_report_and_are_in_the_terminal(secured):
    folder, result, output = secured
    page, said = html.unescape((folder / "report.html").read_text()), answers(result)
    assert said["What does stability cost?"].startswith(f"{result['objective'] - 2898.0445:.2f} $/h (5.4")
    assert f"{result['security_cost']:.2f} $/h is for the outages" in said["What does stability cost?"]
    assert said["Which outages bind?"].startswith("6-9 (settled). Secure against 6 of 6. Left out")
    assert "with 6-9 out, once the grid has settled" in said["Which mode is worst?"]
    assert f"{result['stability_prices']['damping'] / 100:.2f} $/h for a point" in said["What would more cost?"]
    places = [page.index(text) for text in ["Was it solved?", *said.values(), "damping before", "Convergence"]]
    assert places == sorted(places) and all(text in output for text in said.values())
    assert re.search(r"6-9 .* 3.00% .* settled +binds", output)
    lead = "Damped, but beyond a rating or a voltage limit after"
    assert output.startswith(lead) and page.index(lead) < places[0]


def test_moves_and_outages_are_in_spreadsheets_and_in_mlflow(secured):
    folder, result, _ = secured
    moves = {row["generator"]: float(row["change_mw"]) for row in rows_of(folder / "redispatch.csv")}
    now, plain = result["states"][0]["pg_mw"], result["plain"]["states"][0]["pg_mw"]
    assert list(moves) == ["3", "2", "1"] and moves["3"] == now[2] - plain[2]
    worst, *others = rows_of(folder / "outages.csv")
    assert (worst["outage"], worst["binding"], len(others)) == ("6-9", "True", 5)
    before = {row["outage"]: row["abscissa_before"] for row in others}
    assert worst["state"] == "settled" and float(before["9-8"]) == pytest.approx(3.6, abs=0.05)
    assert rows_of(folder / "summary.csv")[0]["binding_outages"] == "6-9"
    child = child_of(result, "name", folder, {})
    assert child.tags["binding_outages"] == "6-9" and "| 9-8 | -100.00% | 5.66% |" in child.tags["mlflow.note.content"]
    assert {("security_cost", result["security_cost"], 0), ("damping_by_outage/before", -1, 6)} <= set(child.points)


def test_lost_welfare_is_a_cost(tmp_path):
    overrides = ["case=wscc9_market", "problem=welfare", "stability.abscissa=-0.3", "tracking=none", "report=false"]
    (result,) = run_study([*overrides, f"out={tmp_path}"])
    assert stability_cost(result) == result["plain"]["objective"] - result["objective"] > 0


def test_a_reader_that_leaves_early_does_not_cut_the_study_short(tmp_path):
    driver = start("run", "case=wscc9", "tracking=none", f"out={tmp_path}")
    driver.stdout.close()
    assert driver.stderr.read() == "" and driver.wait() == 0 and (tmp_path / "report.html").exists()


def enlarged(folder, result, runs, copies):
    """A study of `runs` such results, with each generator and outage there `copies` times."""
    result = json.loads(json.dumps(result))
    result["generators"] = [f"{name}:{k}" for k in range(copies) for name in result["generators"]]
    result["outages"] *= copies
    result["generator_holds"] *= copies
    result["own"] = None
    for state in result["states"] + result["plain"]["states"]:
        state |= {name: state[name] * copies for name in ("pg_mw", "qg_mvar", "modes")}
        state["curtailed_mw"] = [0, 0, 2] * copies
    result["curtailed_mw"] = 2 * copies
    entries = [Entry(f"{k:016x}", {"stability.damping": k // 2 / 1e4, "seed": k % 2}) for k in range(runs)]
    for entry in entries:
        (path := folder / "runs" / entry.key).mkdir(parents=True)
        (path / "result.json").write_text(json.dumps(result | {"key": entry.key}))
    (folder / "study.json").write_text(json.dumps({"format": 2, "name": "large", "runs": list(map(asdict, entries))}))
    return write_report(folder)[0].read_text()


def test_a_thousand_generators_leave_the_page_short(secured, tmp_path):
    page = enlarged(tmp_path, secured[1], runs=2, copies=334)
    assert page.count("<tr") < 1002 + 50 and len(page) < 1.5e6
    assert "15 of 2,004 outages" in page and "668.0 MW of converter plants" in page
    assert len(rows_of(tmp_path / "redispatch.csv")) == 2 * 1002


def test_a_thousand_runs_leave_the_page_short(secured, tmp_path):
    page = enlarged(tmp_path, secured[1], runs=1002, copies=1)
    assert page.count("Was it solved?") == 3 and page.count("<img") < 20 and len(page) < 3e6
    assert "1,000 of 1,002 runs" in page


def test_a_limiting_mode_outside_the_band_is_marked_as_such(tmp_path):
    job = ["case=wscc9", "stability.abscissa=0", "stability.band=[1,3]", "stability.outages=9-8"]
    (result,) = run_study([*job, "tracking=none", "report=false", f"out={tmp_path}"])
    said = answers(result)["Which mode is worst?"]
    assert said.startswith(f"In the band, one with {result['min_damping']:.2%}. Outside the band")
