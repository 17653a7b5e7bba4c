"""A sweep over hours through the commands, and the other two jobs of a planner."""

import csv
import json
import shutil

import pytest
from support import BARE, mlflow_runs, result_files, sssopf

from orchestrator import load_study, run_study
from orchestrator.commands.stored import export_run, repeat_run
from orchestrator.configuring.sweep import compose_sweep
from orchestrator.running.runs import plan
from solvers import InputError, load_case, modal_analysis, solve

LOADS = [40, 189, 315, 400, 400]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hours")
    rows = (f"2017-06-01 {k // 2:02}:{k % 2 * 30:02},{mw}\n" for k, mw in enumerate(LOADS))
    (folder / "loads.csv").write_text("time,total\n" + "".join(rows))
    keys = ["case=wscc9", f"case.profile={folder / 'loads.csv'}", "stability.damping=0.06", f"out={folder / 'out'}"]
    return folder / "out", keys, sssopf("run", "-m", *keys, "case.hour=range(1,6)", expect=1).stdout


def test_each_hour_has_its_standing_and_the_costs_add_up(study):
    out, _, said = study
    rows = list(csv.DictReader((out / "hours.csv").read_text().splitlines()))
    assert [row["standing"] for row in rows] == ["infeasible", "binds", "free", "binds", "binds"]
    assert [float(row["load_mw"]) for row in rows] == pytest.approx(LOADS)
    assert "not committed" in rows[0]["cause"] and "Hz mode of generator" in rows[3]["cause"]
    plain, damped = (solve(load_case("wscc9", load_scale=400 / 315), damping=limit) for limit in (None, 0.06))
    assert float(rows[3]["plain_damping"]) == pytest.approx(plain.min_damping, abs=1e-6)
    assert float(rows[3]["objective"]) == pytest.approx(damped.objective, rel=1e-4)
    total = sum(float(row["objective"]) for row in rows[1:]) / 2
    page = (out / "report.html").read_text()
    assert all(f"{total:,.0f} $ over the 4 solved hours" in text and "3 of 5" in text for text in (said, page))
    assert {"hours.svg", "duration.svg"} <= {path.name for path in (out / "figures").iterdir()}


def test_mlflow_has_the_series_once_after_resuming(study):
    from mlflow import MlflowClient

    out, keys, _ = study
    stamps = [path.stat().st_mtime_ns for path in result_files(out)]
    results = run_study([*keys, "case.hour=range(1,6)", "report=false"])
    assert [path.stat().st_mtime_ns for path in result_files(out)] == stamps
    (parent,), children = mlflow_runs(uri := f"sqlite:///{out / 'mlflow.db'}")
    history = MlflowClient(uri).get_metric_history(parent.info.run_id, "by_hour/stability_cost")
    expected = [(k, max(r["objective"] - r["plain"]["objective"], 0)) for k, r in enumerate(results[1:], 2)]
    assert sorted((point.step, point.value) for point in history) == expected
    assert parent.data.metrics["hours_binding"] == 3
    assert sorted(child.data.params["case.hour"] for child in children) == list("12345")


def test_the_case_is_stored_once_and_an_hour_opens_at_its_own_load(study, tmp_path):
    moved = shutil.copytree(study[0], tmp_path / "moved")
    assert len(list(moved.rglob("*case.json.gz"))) == 1
    hour = load_study(moved)[3]
    run = moved / "runs" / hour["key"]
    assert repeat_run(run)
    export_run(run, tmp_path / "hour.m")
    assert sum(bus.pd for bus in load_case(tmp_path / "hour.m").buses) == pytest.approx(4)
    assert modal_analysis(load_case("wscc9", load_scale=400 / 315)).point.pd * 100 == pytest.approx(
        hour["states"][0]["pd_mw"]
    )


def test_other_runs_share_one_file_and_can_still_be_copied_alone(tmp_path):
    run_study(["case=wscc9", "case.load_scale=1,1.1", *BARE, f"out={tmp_path / 'out'}"])
    assert len({path.stat().st_ino for path in tmp_path.rglob("*case.json.gz")}) == 1
    for k, path in enumerate(result_files(tmp_path / "out")):
        assert repeat_run(shutil.copytree(path.parent, tmp_path / str(k)))


def test_a_plan_holds_one_case_and_an_edited_hour_gets_a_new_key(tmp_path):
    def runs(*loads):
        (tmp_path / "p.csv").write_text("total\n" + "\n".join(map(str, loads)))
        return plan(compose_sweep(["case=wscc9", f"case.profile={tmp_path / 'p.csv'}", "case.hour=1,2,3"], True))

    before, after = runs(300, 300, 300), runs(300, 310, 300)
    assert len({id(run.case) for run in before}) == 1
    assert [a.entry.key == b.entry.key for a, b in zip(before, after)] == [True, False, True]
    with pytest.raises(InputError, match=r"case\.hour is 3"):
        runs(300, 300)


def test_the_bundled_transfer_study_plots_its_curve(tmp_path):
    results = run_study(["study=transfer", "tracking=none", f"out={tmp_path}"])
    assert [r["unit"] for r in results] == ["MW"] * 3 and results[0]["objective"] > 2 * results[1]["objective"]
    assert "generator 1" in results[0]["transfer"]["stopped_by"] and "mode" in results[1]["transfer"]["stopped_by"]
    assert (tmp_path / "figures" / f"{results[1]['key']}_transfer.svg").exists()
    assert repeat_run(tmp_path / "runs" / results[1]["key"])


def test_a_load_error_is_a_key_of_the_run(tmp_path):
    results = run_study(["study=load_error", "stability.load_error=0,0.05", *BARE, f"out={tmp_path}"])
    assert results[1]["objective"] > results[0]["objective"] + 1 and results[0]["fragility"] > 0
    assert json.dumps(results[1]["outages"]).count('"binding": true') == 1
