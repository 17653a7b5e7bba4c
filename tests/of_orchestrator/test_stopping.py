"""A command stops when told to or when memory runs out, wherever it is, and says so in a line."""

import os
import signal

import psutil
import pytest
from support import BARE, WITH_A_DETOUR, mlflow_runs, python, result_files, sssopf, start_with_detour, wait_until

from orchestrator import load_study
from orchestrator.presenting import console

LONG_CALL = """
matrix = numpy.random.default_rng(0).random((6000, 6000))
pathlib.Path("inside").touch()
scipy.linalg.lapack.dgeev(matrix, overwrite_a=True)
"""
SWEEP = ["run", "-m", "case=wscc9", "seed=0,1", "executor=local", "report=false", "out=study"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_stops_a_run_inside_one_long_call(tmp_path, number):
    tracked, uri = number == signal.SIGTERM, f"sqlite:///{tmp_path}/study/mlflow.db"
    driver = start_with_detour(1, LONG_CALL, *SWEEP, f"tracking.enabled={tracked}", cwd=tmp_path)
    try:
        wait_until((tmp_path / "inside").exists)
        if tracked:
            wait_until(lambda: list(tmp_path.glob("study/mlartifacts/*/artifacts/result.json")))
        (os.kill if tracked else os.killpg)(driver.pid, number)
        assert driver.communicate(timeout=30)[1].count("Interrupted") == 1 and driver.returncode == 130
    finally:
        driver.kill()
    if tracked:
        wait_until(lambda: mlflow_runs(uri)[0][0].info.status == "KILLED", seconds=30)
    assert "1 of 2 runs are finished" in sssopf(*SWEEP, *BARE, cwd=tmp_path).stdout


LEAVES_A_FAMILY = """
import subprocess
quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
subprocess.Popen(["sh", "-c", "sleep 60 & echo $$ $! > family; wait"], process_group=0, **quiet)
while not (os.path.exists("family") and os.path.getsize("family")):
    time.sleep(0.01)
"""


@pytest.mark.parametrize(("ending", "status"), [("", 0), ("os.kill(os.getpid(), signal.SIGKILL)", 1)])
def test_nothing_that_a_command_started_outlives_it(tmp_path, ending, status):
    python(WITH_A_DETOUR, 1, LEAVES_A_FAMILY + ending, *SWEEP, *BARE, expect=status, cwd=tmp_path)
    child, grandchild = map(int, (tmp_path / "family").read_text().split())
    assert not psutil.pid_exists(child) and not psutil.pid_exists(grandchild)


def test_a_process_from_before_an_exec_is_left_alone(tmp_path):
    sssopf("cases", prefix=["sh", "-c", 'sleep 60 >&- 2>&- & echo $! > pid; exec "$@"', "sh"], cwd=tmp_path)
    theirs = psutil.Process(int((tmp_path / "pid").read_text()))
    assert theirs.status() != psutil.STATUS_ZOMBIE
    theirs.kill()


def test_a_run_that_is_out_of_memory_fails_alone_and_without_a_traceback(tmp_path):
    done = python(WITH_A_DETOUR, 1, "numpy.empty(2**55)", *SWEEP, *BARE, expect=1, cwd=tmp_path)
    solved, failed = load_study(tmp_path / "study")
    assert (solved["status"], failed["status"], failed["traceback"]) == ("solved", "failed", "")
    assert "seed=1: failed: ran out of memory" in done.stdout and "Traceback" not in done.stderr


def test_being_killed_for_memory_is_one_line(tmp_path):
    done = python(WITH_A_DETOUR, 1, "os.kill(os.getpid(), signal.SIGKILL)", *SWEEP, *BARE, expect=1, cwd=tmp_path)
    assert "ran out of memory" in done.stderr.splitlines()[-1] and len(result_files(tmp_path / "study")) == 1


GREEDY_READER = """
import sys
from orchestrator import cli
from orchestrator.configuring import schema
schema.CaseConfig.load = lambda self: bytearray(2**60)
sys.exit(cli.main())
"""


def test_running_out_of_memory_outside_a_run_is_one_line(tmp_path):
    (line,) = python(GREEDY_READER, "modes", "case=wscc9", expect=1, cwd=tmp_path).stderr.splitlines()
    assert line.startswith("error: ran out of memory")


def test_a_log_gets_a_plain_line_now_and_then(monkeypatch, capsys):
    now = 0
    with monkeypatch.context() as patch:
        patch.setattr(console.time, "monotonic", lambda: now)
        with console.ProgressLine("grid", 3, done=1) as line:
            for now in range(30):
                line.show(f"step {now}")
    assert capsys.readouterr().err.splitlines() == [f"grid: 1 of 3 done after {k} s; step {k}" for k in (11, 22)]
