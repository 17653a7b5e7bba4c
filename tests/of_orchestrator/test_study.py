"""Whole studies through the command line, with a real MLflow."""

import csv
import json
import os
import shlex
import shutil
import signal
import statistics
import subprocess
import sys

import pytest
from mlflow import MlflowClient
from support import (
    BARE,
    COMMAND,
    KUNDUR_DYR,
    KUNDUR_RAW,
    answers,
    free_port,
    is_listening,
    mlflow_runs,
    result_files,
    sssopf,
    start,
    start_held_at_seed,
    user_environment,
    wait_until,
)

from orchestrator import load_study
from orchestrator.presenting.statistics import Spread
from orchestrator.storing.store import Store
from solvers import load_case, modal_analysis

SWEEP = [
    "run",
    "-m",
    "case=wscc9",
    "method=sqp_gs",
    "method.samples=5",
    "stability.abscissa=-0.3,-2",
    "seed=0,1",
    "executor=local",
]
QUICK = ["run", "-m", "case=wscc9", "stability.abscissa=-0.3,-0.4,-0.45", "executor=local"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Half of its runs cannot be solved."""
    folder = tmp_path_factory.mktemp("study")
    sssopf(*SWEEP, f"out={folder}", expect=1)
    return folder


def test_results_keep_the_contract(study):
    results = load_study(study)
    assert [result["status"] for result in results] == ["solved", "solved", "infeasible", "infeasible"]
    result = results[1]
    assert (result["format"], result["config"]["seed"], result["config"]["method"]["samples"]) == (3, 1, 5)
    assert result["objective"] == pytest.approx(2956.16, rel=5e-4)
    (state,) = result["states"]
    assert state["outage"] is None and state["pg_mw"] == pytest.approx([25, 47.0, 252.5], abs=0.2)
    assert [len(state[name]) for name in ("qg_mvar", "vm_pu", "va_deg", "pd_mw", "qd_mvar")] == [3, 9, 9, 9, 9]
    reals = [mode["real"] for mode in state["modes"]]
    assert reals == sorted(reals, reverse=True) and reals[0] == result["abscissa"]
    assert min(mode["imag"] for mode in state["modes"]) == 0
    assert result["provenance"]["data"]["case"] == load_case("wscc9").digest
    assert {"sssopf", "casadi", "ray", "python"} <= result["provenance"]["versions"].keys()
    with (study / "summary.csv").open() as file:
        assert [(row["status"], row["key"]) for row in csv.DictReader(file)] == [
            (r["status"], r["key"]) for r in results
        ]


def test_mlflow_has_a_parent_with_statistics_and_a_child_for_each_run(study):
    uri, results = f"sqlite:///{study}/mlflow.db", load_study(study)
    (parent,), children = mlflow_runs(uri)
    assert sorted(child.info.status for child in children) == ["FAILED", "FAILED", "FINISHED", "FINISHED"]
    costs, metrics = [result["objective"] for result in results[:2]], parent.data.metrics
    assert metrics["abscissa_-0.3/cost_mean"] == pytest.approx(statistics.mean(costs))
    assert metrics["abscissa_-0.3/cost_cv"] == pytest.approx(statistics.stdev(costs) / statistics.mean(costs))
    assert {"abscissa_-0.3/pg_2_std", "abscissa_-0.3/iterations_cv"} <= metrics.keys()
    assert (metrics["abscissa_-2/success_rate"], metrics["abscissa_-2/unsolved"]) == (0, 2)
    assert "abscissa_-2/cost_mean" not in metrics
    client = MlflowClient(uri)
    (child,) = (child for child in children if child.info.run_name == "wscc9 abscissa=-0.3 seed=1")
    assert child.data.params["method.samples"] == "5" and "seconds_by_step/sampling" in child.data.metrics
    for curve in ("cost", "infeasibility", "model_reduction", "abscissa", "radius"):
        assert len(client.get_metric_history(child.info.run_id, curve)) == results[1]["iterations"]
    assert "result.json" in [artifact.path for artifact in client.list_artifacts(child.info.run_id)]
    assert "report.html" in [artifact.path for artifact in client.list_artifacts(parent.info.run_id)]


def test_variation_is_undefined_at_zero_output():
    assert Spread.of([1e-9, 3e-8]).cv is None
    assert Spread.of([5.0]) == Spread(5.0, None, None)


def test_a_run_repeats_from_its_folder_alone(study, tmp_path):
    copy = shutil.copytree(study / "runs" / load_study(study)[1]["key"], tmp_path / "run")
    assert "The same answer" in sssopf("repeat", copy).stdout
    assert json.loads((copy / "repeat.json").read_text())["states"] == load_study(study)[1]["states"]


@pytest.mark.parametrize(("version", "miss", "status"), [("0.1", -3e-5, 0), ("0.1", -3e-4, 1), (None, -3e-5, 1)])
def test_only_another_versions_sampling_may_repeat_as_another_seed_would(study, tmp_path, version, miss, status):
    stored = next(result for result in load_study(study) if result["config"]["method"]["name"] == "sqp_gs")
    copy = shutil.copytree(study / "runs" / stored["key"], tmp_path / "run")
    stored["objective"] *= 1 + miss
    stored["provenance"]["versions"] |= {"numpy": version} if version else {}
    (copy / "result.json").write_text(json.dumps(stored))
    assert ("The same answer, within 0.01%" in sssopf("repeat", copy, expect=status).stdout) == (status == 0)


def test_resuming_keeps_whole_results_and_redoes_a_half_written_one(tmp_path):
    command = [*QUICK, f"out={tmp_path}", "report=false"]
    sssopf(*command)
    expected, (torn, *kept) = answers(tmp_path), result_files(tmp_path)
    untouched = [path.read_bytes() for path in kept]
    torn.write_bytes(torn.read_bytes()[:900])
    assert "2 of 3 runs are finished" in sssopf(*command).stdout
    assert answers(tmp_path) == expected and [path.read_bytes() for path in kept] == untouched
    assert [len(runs) for runs in mlflow_runs(f"sqlite:///{tmp_path}/mlflow.db")] == [1, 3]


def test_changed_data_is_recomputed_and_the_old_result_kept(tmp_path):
    costs = tmp_path / "costs.csv"
    for price in (10, 20):
        costs.write_text("bus,c1\n" + "".join(f"{bus},{price}\n" for bus in range(1, 5)))
        sssopf("run", "case=file", f"case.network={KUNDUR_RAW}", f"case.costs={costs}", f"out={tmp_path}", *BARE)
    cheap, dear = sorted(answer["objective"] for answer in answers(tmp_path).values())
    assert dear == pytest.approx(2 * cheap) == load_study(tmp_path)[0]["objective"]


def test_a_newer_format_is_refused_and_not_overwritten(tmp_path):
    command = ["run", "case=wscc9", f"out={tmp_path}", *BARE]
    sssopf(*command)
    (path,) = result_files(tmp_path)
    path.write_text('{"format": 4}')
    assert "upgrade" in sssopf(*command, expect=2).stderr
    assert path.read_text() == '{"format": 4}'


@pytest.mark.parametrize("name", ["why?", "a%41"])
def test_a_folder_that_a_database_uri_would_misread_is_refused(tmp_path, name):
    assert "change out" in sssopf("run", "case=wscc9", f"out='{tmp_path / name}'", expect=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_two_drivers_on_one_folder_are_kept_apart(tmp_path):
    with Store(tmp_path).locked():
        assert "in use by another" in sssopf(*QUICK, f"out={tmp_path}", expect=2).stderr
    assert result_files(tmp_path) == []


def test_two_studies_share_one_new_database_at_once(tmp_path):
    uri = f"sqlite:///{tmp_path}/shared.db"
    drivers = [start(*QUICK, f"out={tmp_path / name}", f"tracking.uri={uri}", "report=false") for name in "ab"]
    assert ["MLflow" in driver.communicate(timeout=300)[1] for driver in drivers] == [False, False]
    assert [len(runs) for runs in mlflow_runs(uri)] == [2, 6]


def test_a_run_past_its_time_limit_fails_and_fail_fast_stops_the_rest(tmp_path):
    command = [
        "run",
        "-m",
        "case=ne39",
        "method=sqp_gs",
        "stability.abscissa=-0.2",
        "seed=0,1",
        "executor=local",
        *BARE,
    ]
    sssopf(*command, f"out={tmp_path}", "executor.time_limit=0.001", "executor.fail_fast=true", expect=1)
    with (tmp_path / "summary.csv").open() as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["failed", "not_run"]
    assert "time limit" in load_study(tmp_path)[0]["message"]


def test_a_server_that_stops_in_mid_study_loses_nothing(tmp_path):
    port, folder = free_port(), tmp_path / "study"
    uri = f"http://127.0.0.1:{port}"

    def serve():
        where = [
            "--backend-store-uri",
            f"sqlite:///{tmp_path}/server.db",
            "--artifacts-destination",
            str(tmp_path / "files"),
        ]
        command = [
            sys.executable,
            "-m",
            "mlflow",
            "server",
            *where,
            "--host",
            "127.0.0.1",
            "--port",
            str(port),
            "--workers",
            "1",
        ]
        quiet = {
            "MLFLOW_DISABLE_TELEMETRY": "true",
            "MLFLOW_MODEL_CATALOG_URI": "",
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        }
        server = subprocess.Popen(
            command,
            env=user_environment(**quiet),
            start_new_session=True,
            stderr=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        wait_until(lambda: is_listening(port))
        return server

    def stop(server):
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()

    command = [
        "run",
        "-m",
        "case=wscc9",
        "stability.abscissa=-0.3",
        "seed=range(0,6)",
        "executor=local",
        "report=false",
    ]
    command += [f"out={folder}", f"tracking.uri={uri}"]
    server = serve()
    try:
        driver = start_held_at_seed(2, tmp_path / "go", *command)
        wait_until(lambda: list(tmp_path.glob("files/**/result.json")) or driver.poll() is not None)
    finally:
        stop(server)
        (tmp_path / "go").touch()
    assert "run the same command again" in driver.communicate(timeout=300)[1]
    assert driver.returncode == 0 and len(result_files(folder)) == 6
    server = serve()
    try:
        assert "MLflow" not in sssopf(*command).stderr
        (parent,), children = mlflow_runs(uri)
        assert sorted(child.data.tags["sssopf.key"] for child in children) == sorted(answers(folder))
        assert {run.info.status for run in [parent, *children]} == {"FINISHED"}
        for child in children:
            assert (
                len(MlflowClient(uri).get_metric_history(child.info.run_id, "cost")) == child.data.metrics["iterations"]
            )
    finally:
        stop(server)


def test_a_full_disk_stops_the_study_and_it_resumes(tmp_path):
    private = ["unshare", "--mount", "--map-root-user"]
    (disk := tmp_path / "disk").mkdir()
    if not shutil.which("unshare") or subprocess.run([*private, "mount", "-t", "tmpfs", "tmpfs", disk]).returncode:
        pytest.skip("needs a mount namespace for a small file system")
    run = shlex.join([*COMMAND, *QUICK, *BARE, f"out={disk}"])
    script = f"mount -t tmpfs -o size=48k tmpfs {disk}; {run}; status=$?; cp -r {disk} {tmp_path}/saved; exit $status"
    done = subprocess.run([*private, "sh", "-c", script], capture_output=True, text=True)
    assert done.returncode == 1 and "No space left on device" in done.stderr and "Traceback" not in done.stderr
    saved = tmp_path / "saved"
    kept = answers(saved)
    assert 0 < len(kept) < 3 and not list(saved.rglob("*.partial"))
    sssopf(*QUICK, *BARE, f"out={saved}")
    assert len(answers(saved)) == 3 and kept.items() <= answers(saved).items()


def test_from_raw_and_dyr_to_a_verified_file(tmp_path):
    """The intact grid, with the swing equation of ANDES."""
    grid = ["case=file", f"case.network={KUNDUR_RAW}", f"case.dynamics={KUNDUR_DYR}", "case.loads=impedance"]
    grid.append("case.speed_in_torque=false")
    sssopf("modes", *grid, "out=before", cwd=tmp_path)
    first = json.loads((tmp_path / "before/modes.json").read_text())["modes"][0]
    assert (first["real"], first["imag"]) == pytest.approx((-0.1395, 4.0646), abs=1e-4)
    sssopf("run", *grid, "problem=min_shift", "stability.damping=0.045", "out=damped", *BARE, cwd=tmp_path)
    sssopf("simulate", "damped", "out=response", cwd=tmp_path)
    dispatches = json.loads((tmp_path / "response/simulation.json").read_text())["dispatches"]
    assert [dispatches[name]["measured_mode"]["damping"] for name in ("plain", "stabilised")] == pytest.approx(
        [0.0343, 0.045], rel=0.05
    )
    assert (tmp_path / "response/simulation.png").read_bytes().startswith(b"\x89PNG")
    assert "7-8:1 tripped" in sssopf("simulate", "damped", "trip=7-8:1", "seconds=5", cwd=tmp_path).stdout
    sssopf("export", "damped", "damped.raw", cwd=tmp_path)
    assert "exists already" in sssopf("export", "damped", "damped.raw", expect=2, cwd=tmp_path).stderr
    written = load_case(tmp_path / "damped.raw", dynamics=KUNDUR_DYR, loads="impedance", speed_in_torque=False)
    assert min(mode.damping for mode in modal_analysis(written).modes) == pytest.approx(0.045, abs=1e-5)
