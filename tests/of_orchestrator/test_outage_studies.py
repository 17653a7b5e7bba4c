"""`stability.outages` through the commands."""

import json

import pytest
from support import BARE, KUNDUR_DYR, KUNDUR_RAW, result_files, sssopf

from orchestrator import executors, load_study, run_study
from orchestrator.configuring.schema import ExecutorConfig
from orchestrator.executors.local import LocalExecutor
from orchestrator.executors.tasks import Task


def test_the_bundled_study_prices_security(tmp_path):
    results = run_study(["study=outages", "executor=local", *BARE, f"out={tmp_path}"])
    cost = {(r["config"]["stability"]["outages"], r["config"]["stability"]["damping"]): r for r in results}
    assert len(cost) == 6 and all(result["status"] == "solved" for result in results)
    secured, intact = cost["branches", 0.03], cost["none", 0.03]
    assert secured["objective"] == pytest.approx(3057.01, abs=0.05)
    assert secured["security_cost"] == pytest.approx(secured["objective"] - intact["objective"])


def test_one_and_two_actors_give_the_same_answer(tmp_path):
    """With outages, estimates, discs and the count all shared out."""
    job = ["case=ne39", "stability.abscissa=-0.1", "stability.outages=[1-2,1-39,2-3,8-9,21-22]", "eigensolver=sparse"]
    job += ["stability.outage_check=estimate", "executor=ray", *BARE]
    for workers in (1, 2):
        sssopf("run", *job, f"executor.workers={workers}", f"out={tmp_path / str(workers)}")
    (one,), (two,) = load_study(tmp_path / "1"), load_study(tmp_path / "2")
    assert one["objective"] == pytest.approx(213.935, rel=3e-4)
    for field in ("objective", "iterations", "states", "outages"):
        assert one[field] == two[field]


def test_a_file_of_names_is_stored_as_its_names(tmp_path):
    (tmp_path / "list.txt").write_text("9-8\n7-8\n")
    job = ["run", "case=wscc9", "stability.abscissa=0", "stability.outages=list.txt", "out=study", *BARE]
    sssopf(*job, cwd=tmp_path)
    (tmp_path / "list.txt").write_text("4-5\n")
    sssopf(*job, cwd=tmp_path)
    first = next(path for path in result_files(tmp_path / "study") if "9-8" in path.read_text())
    assert len(result_files(tmp_path / "study")) == 2 and "The same answer" in sssopf("repeat", first).stdout


def test_modes_ranks_the_outages_and_honours_the_eigensolver(tmp_path):
    shown = sssopf("modes", "case=wscc9", "stability.outages=all", "eigensolver=sparse", f"out={tmp_path}").stdout
    record = json.loads((tmp_path / "modes.json").read_text())
    dampings = [each["min_damping"] for each in record["outages"] if each["secure"]]
    assert len(record["outages"]) == 12 and dampings == sorted(dampings) and record["eigensolver"] == "sparse"
    assert "Outages, worst first" in shown and "sparse search" in shown


def test_simulate_trips_the_outage_that_binds(tmp_path):
    grid = ["case=file", f"case.network={KUNDUR_RAW}", f"case.dynamics={KUNDUR_DYR}", "case.loads=impedance"]
    job = [
        "problem=min_shift",
        "stability.damping=0.03",
        "stability.outage_damping=0.05",
        "stability.outages=[7-8:1,8-9:1]",
    ]
    sssopf("run", *grid, *job, f"out={tmp_path}", *BARE)
    (result,) = load_study(tmp_path)
    assert f"{result['limiting_outage']} tripped" in sssopf("simulate", tmp_path, f"out={tmp_path}").stdout
    own = json.loads((tmp_path / "simulation.json").read_text())["dispatches"]["stabilised"]
    assert own["critical_mode"]["damping"] == pytest.approx(0.05, abs=1e-4)
    assert own["measured_mode"]["damping"] == pytest.approx(0.05, rel=0.05)


def test_auto_starts_no_ray_under_a_limit_on_addresses(monkeypatch):
    """Ray would abort."""
    monkeypatch.setattr(executors, "address_limit", lambda: 4e9)
    tasks = [Task(print, None, None, seconds=1000, divisible=True)]
    assert isinstance(executors.choose_executor(ExecutorConfig(name="auto", workers=2), tasks), LocalExecutor)


def test_modes_says_stable_where_nothing_more_was_asked_and_warns_of_lost_load(tmp_path):
    done = sssopf("modes", "case=ne39", "stability.outages=[19-20,2-3]", f"out={tmp_path}")
    assert "Stable after" in done.stdout and "secure" not in done.stdout.lower()
    assert "warning: load is cut off by 19-20 (628 MW)" in done.stderr


def test_simulate_takes_an_outage_by_degrees_where_the_grid_would_not_survive_it_and_says_so(tmp_path):
    job = ["case=wscc9", "stability.damping=0.03", "stability.outages=[branches,-4-5]", *BARE]
    sssopf("run", *job, f"out={tmp_path}")
    assert "does NOT survive a sudden trip of 6-9" in sssopf("simulate", tmp_path).stderr
    (simulation,) = tmp_path.glob("runs/*/simulation.json")
    plain, secured = json.loads(simulation.read_text())["dispatches"].values()
    assert "no steady state after 6-9" in plain["error"] and secured["trip_seconds"] > 0
    assert secured["measured_mode"]["damping"] == pytest.approx(0.03, abs=1e-3)
    sssopf("simulate", tmp_path, "trip_seconds=0", expect=1)
