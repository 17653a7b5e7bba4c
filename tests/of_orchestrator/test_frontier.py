"""`sssopf frontier`, `start` and `starts` through the commands."""

import json
import shutil
from itertools import pairwise

import pytest
from support import BARE, answers, mlflow_runs, result_files, sssopf

from orchestrator import frontier, load_study, run_study
from orchestrator.configuring.sweep import compose_sweep
from orchestrator.running.frontier import Tracer
from solvers import InputError

LOCAL = ["case=wscc9", "executor=local"]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frontier")
    shown = sssopf("frontier", *LOCAL, f"out={folder}").stdout
    return folder, json.loads((folder / "frontier.json").read_text()), shown


def test_it_rises_from_the_plain_optimum_to_the_most_damping(drawn):
    _, curve, shown = drawn
    first, *_, last = points = curve["points"]
    assert first["objective"] == pytest.approx(2898.04, abs=0.01) and first["binding"] == []
    assert last["damping"] == curve["max_damping"] > 0.126 and "12.69%" in shown
    assert all(a["damping"] < b["damping"] and a["objective"] <= b["objective"] for a, b in pairwise(points))
    low, high = max(pairwise(points), key=lambda step: step[1]["objective"] - step[0]["objective"])
    assert low["damping"] < 0.1043 < high["damping"] < low["damping"] + 0.001
    assert points[1]["binding_changes"] and [each["generator"] for each in high["binding"]] == ["2", "3"]


def test_each_point_is_a_verified_and_tracked_run(drawn):
    folder, curve, _ = drawn
    results, (parents, children) = load_study(folder), mlflow_runs(f"sqlite:///{folder}/mlflow.db")
    for point, result in zip(curve["points"], results, strict=True):
        assert (result["key"], result["status"], result["objective"]) == (point["run"], "solved", point["objective"])
        assert result["min_damping"] > point["damping"] - 1e-4
    assert len(parents) == 1 and {run.data.tags["sssopf.key"] for run in children} == {r["key"] for r in results}


def test_the_report_opens_with_the_curve_until_another_study_takes_the_folder(drawn, tmp_path):
    page = (drawn[0] / "report.html").read_text()
    assert page.index("<h2>") == page.index("<h2>What damping costs") < page.index("<img") < page.index("<table")
    assert "binds from here" in (drawn[0] / "figures/frontier.svg").read_text()
    shutil.copytree(drawn[0], moved := tmp_path / "moved")
    run_study([*LOCAL, "tracking=none", f"out={moved}"])
    assert "What damping costs" not in (moved / "report.html").read_text()


def test_it_resumes_in_a_folder_that_has_moved(drawn, tmp_path):
    shutil.copytree(drawn[0], moved := tmp_path / "moved")
    kept = {path: path.read_bytes() for path in result_files(moved)}
    del kept[lost := moved / "runs" / drawn[1]["points"][2]["run"] / "result.json"]
    lost.unlink()
    assert frontier([*LOCAL, *BARE, f"out={moved}"]) == drawn[1]
    assert {path: path.read_bytes() for path in result_files(moved) if path != lost} == kept


def test_neighbours_mend_what_single_searches_miss(drawn, tmp_path):
    """With no restarts, only the one point that is given a start finds the far valley."""
    keys, top = [*LOCAL, "method.restarts=0", f"out={tmp_path}"], drawn[0] / "runs" / drawn[1]["points"][-1]["run"]
    tracer = Tracer(compose_sweep(keys, False))
    tracer.best |= {p.limit: p for p in Tracer(compose_sweep([*keys, f"start={top}"], False)).solve([(0.125, None)])}
    assert [point.is_solved for point in tracer.solve([(0.1, None), (0.11, None), (0.12, None)])] == [
        True,
        False,
        False,
    ]
    tracer.improve()
    assert [round(point.cost, -2) for point in tracer.curve] == [2900, 4200, 4300, 4400]


def test_a_frontier_of_welfare_never_rises(tmp_path):
    keys = ["case=wscc9_market", "problem=welfare", "method.restarts=0", "executor=local"]
    points = frontier([*keys, *BARE, f"out={tmp_path}"])["points"]
    assert len(points) > 5 and all(a["objective"] >= b["objective"] for a, b in pairwise(points))


def test_a_frontier_that_cannot_begin_says_why(tmp_path):
    done = sssopf(
        "frontier",
        *LOCAL,
        *BARE,
        "stability.outages=gen:1",
        "method.restarts=0",
        "stability.outage_state=flow",
        f"out={tmp_path}",
        expect=1,
    )
    assert "not secure" in done.stdout and json.loads((tmp_path / "frontier.json").read_text())["points"] == []


@pytest.mark.parametrize(
    ("key", "told"),
    [("stability.damping=0.03", "chooses the limits"), ("problem=max_damping", "another problem"), ("seed=1,2", "one")],
)
def test_what_a_frontier_cannot_take_is_refused(key, told, tmp_path):
    with pytest.raises(InputError, match=told):
        frontier([*LOCAL, key, f"out={tmp_path / 'out'}"])
    assert not (tmp_path / "out").exists()


def test_a_run_holds_its_start_and_repeats_without_it(tmp_path):
    (top,) = run_study([*LOCAL, *BARE, "problem=max_damping", f"out={tmp_path / 'top'}"])
    job = [*LOCAL, *BARE, "stability.damping=0.12", "method.restarts=0", f"out={tmp_path / 'next'}"]
    (without,), (result,) = run_study(job), run_study([*job, f"start={tmp_path / 'top'}"])
    assert (without["status"], result["status"], result["start"]["key"]) == ("infeasible", "solved", top["key"])
    shutil.rmtree(tmp_path / "top")
    assert "The same answer" in sssopf("repeat", tmp_path / "next").stdout
    with pytest.raises(InputError, match=r"start: .* is not a run's folder"):
        run_study([*job, f"start={tmp_path / 'top'}"])


def test_starts_give_the_same_answer_on_actors(tmp_path):
    job = ["run", "case=wscc9", "stability.damping=0.1", "starts=12", *BARE]
    shown = sssopf(*job, "executor=local", f"out={tmp_path / 'local'}").stdout
    sssopf(*job, "executor=ray", "executor.workers=2", f"out={tmp_path / 'ray'}")
    (local,), (shared,) = load_study(tmp_path / "local"), load_study(tmp_path / "ray")
    assert answers(tmp_path / "local") == answers(tmp_path / "ray") and local["optima"] == shared["optima"]
    assert len(local["optima"]) > 1 and "MW away" in shown
