"""A file that sssopf did not write is never replaced or deleted."""

import shutil

import pytest
from support import BARE, ROOT, result_files, sssopf

from orchestrator import run_study
from orchestrator.report import write_report
from orchestrator.storing.own_files import LEDGER
from orchestrator.storing.store import write_csv
from solvers import InputError

RUN = ["case=wscc9", "stability.abscissa=-0.3"]


@pytest.mark.parametrize("name", ["report.html", "summary.csv", "statistics.csv", "study.json", "folder.json"])
def test_a_users_file_stops_the_study_before_it_starts(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"{name} is not as sssopf wrote it"):
        run_study([*RUN, f"out={tmp_path}"])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: '{"mine": 1}', ".lock": ""}


@pytest.mark.parametrize(("verb", "name"), [("modes", "modes.json"), ("screen", "screening.csv")])
def test_other_verbs_leave_a_users_file_alone(tmp_path, verb, name):
    (tmp_path / name).write_text("mine")
    assert name in sssopf(verb, "case=wscc9", f"out={tmp_path}", *BARE, expect=2).stderr
    assert (tmp_path / name).read_text() == "mine"


def test_our_file_becomes_the_users_once_they_edit_it(tmp_path):
    path = tmp_path / "summary.csv"
    for cost in (1, 2):
        write_csv(path, [{"cost": cost}])
    path.write_text(edited := path.read_text() + "ask operations about this\n")
    with pytest.raises(InputError, match="left alone"):
        write_csv(path, [{"cost": 3}])
    assert path.read_text() == edited


def test_files_from_before_ledgers_are_ours_and_a_users_figures_are_kept(tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests/stored/study_format_1", tmp_path / "study")
    write_report(folder)
    for ledger in folder.rglob(LEDGER):
        ledger.unlink()
    mine = [folder / "figures/time_by_step.svg", folder / "figures/map.svg"]
    for path in mine:
        path.write_text("<svg/>")
    (stale,) = folder.glob("figures/*_eigenvalues.svg")
    (result,) = run_study(["case=wscc9", f"out={folder}", "tracking=none"])
    assert all(result["key"] in (folder / name).read_text() for name in ("summary.csv", "report.html"))
    assert [path.read_text() for path in mine] == ["<svg/>"] * 2 and "time_by_step.svg" in capsys.readouterr().err
    assert not stale.exists() and len(result_files(folder)) == 2
