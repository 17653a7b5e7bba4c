"""From a planner's own files to a secure dispatch, and back into their file."""

import shutil

import pytest
from five_buses import five, five_text
from support import BARE, result_files

from orchestrator import load_study, run_study
from orchestrator.cli import main
from orchestrator.storing.store import SOURCE, read_run
from solvers import load_case
from solvers.grid.power_flow import power_flow

TEXT = five_text(("3,4,'1',0.01,0.1,0.1,250,280", "3,4,'1',0.01,0.1,0.1,120,150"))
CON = "CONTINGENCY 'WEST <LINE>'\nOPEN LINE FROM BUS 3 TO BUS 5\nEND\nCONTINGENCY MILL\nREMOVE LOAD B FROM BUS 5\nEND\n"


@pytest.fixture
def job(tmp_path):
    (files := tmp_path / "files").mkdir()
    five(files, TEXT)
    (files / "five.con").write_text(CON)
    kinds = {"case.network": "raw", "case.dynamics": "dyr", "case.costs": "csv", "stability.outages": "con"}
    given = [f"{key}={files / 'five'}.{kind}" for key, kind in kinds.items()]
    return ["case=file", *given, "case.loads=impedance", "stability.outage_limits=enforce", f"out={tmp_path / 'study'}"]


def test_every_verb_needs_only_the_studys_folder(tmp_path, job, capsys):
    study, case = tmp_path / "study", load_case(tmp_path / "files/five.raw")
    (result,) = run_study([*job, "stability.damping=0.02", "tracking=none"])
    shutil.rmtree(tmp_path / "files")
    assert result["status"] == "solved" and read_run(study)[2].inventory == case.inventory
    assert "3-4 (WEST to EAST 230 kV) at 150 MVA after WEST <LINE> (" in " ".join(capsys.readouterr().out.split())
    assert "WEST &lt;LINE&gt;" in (study / "report.html").read_text() and "binds" in (study / "limits.csv").read_text()
    for verb in ["repeat"], ["simulate", "trip=MILL", "seconds=2"], ["export", str(tmp_path / "own.raw")]:
        assert main([verb[0], str(study), *verb[1:]]) == 0
    assert main(["export", str(study), str(tmp_path / "anew.raw"), "--rewrite"]) == 0
    own, anew = ((tmp_path / name).read_text() for name in ("own.raw", "anew.raw"))
    assert own.partition("end of generator data")[2] == TEXT.partition("end of generator data")[2]
    assert "written by sssopf" in anew
    assert power_flow(load_case(tmp_path / "own.raw")).pg * 100 == pytest.approx(result["states"][0]["pg_mw"])


def test_a_run_that_resumes_exports_todays_file(tmp_path, job, capsys):
    run_study([*job, *BARE])
    (result_files(study := tmp_path / "study")[0].parent / SOURCE).unlink()
    assert main(["export", str(study), str(tmp_path / "anew.raw")]) == 0 and "was rewritten" in capsys.readouterr().err
    (tmp_path / "files/five.raw").write_text(TEXT.replace("five buses", "a new title"))
    run_study([*job, *BARE])
    assert len(result_files(study)) == 1 and main(["export", str(study), str(tmp_path / "own.raw")]) == 0
    assert "a new title" in (tmp_path / "own.raw").read_text()


def test_what_only_outages_read_changes_only_their_keys(tmp_path, job):
    def keys(*more, text=TEXT):
        (tmp_path / "files/five.raw").write_text(text)
        both = "stability.outages=none,load:5:B", "stability.outage_limits=enforce"
        run_study([*job, *both, *more, *BARE])
        return [result["key"] for result in load_study(tmp_path / "study")]

    moved = TEXT.replace("1,120,30", "1,110,30").replace("1,40,0", "1,50,0")
    every = [keys(), keys("case.emergency_voltage=[0.8,1.2]"), keys("case.limits=no_worse"), keys(text=moved)]
    assert [len(set(each)) for each in zip(*every)] == [1, 4] and keys("case.move_limit=0.5")[0] != every[0][0]
