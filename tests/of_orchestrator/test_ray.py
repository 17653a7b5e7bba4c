"""Real Ray: embedded, and as several nodes on loopback that are killed in mid-sweep."""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import jsonschema
import psutil
import pytest
import ray
import yaml
from ray.cluster_utils import Cluster
from support import BARE, ROOT, answers, mlflow_runs, python, result_files, sssopf, start, wait_until

from orchestrator import load_study

SWEEP = ["run", "-m", "case=wscc9", "method=sqp_gs", "stability.abscissa=-0.45", "seed=range(0,16)", "report=false"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    sssopf(*SWEEP, "executor=local", "tracking=none", f"out={folder}")
    return answers(folder)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """A head with no cores of its own. Tests add the nodes that work."""
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    monkeypatch.setenv("HOME", str(tmp_path))
    quick_to_notice = {
        "health_check_period_ms": 500,
        "health_check_failure_threshold": 6,
        "health_check_timeout_ms": 5000,
    }
    nodes = Cluster(
        initialize_head=True,
        head_node_args={"num_cpus": 0, "include_dashboard": False, "_system_config": quick_to_notice},
    )
    yield nodes
    nodes.shutdown()


def add_node(cluster):
    return cluster.add_node(num_cpus=1, object_store_memory=100_000_000)


def actors_of(node):
    raylet = psutil.Process(node.all_processes["raylet"][0].process.pid)
    found = []
    for child in raylet.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [child] if " ".join(child.cmdline()).startswith("ray::Worker.run") else []
    return found


def assert_whole(folder, undisturbed):
    assert answers(folder) == undisturbed
    (parent,), children = mlflow_runs(f"sqlite:///{folder}/mlflow.db")
    assert sorted(child.data.tags["sssopf.key"] for child in children) == sorted(undisturbed)
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}


def finish(driver):
    output = driver.communicate(timeout=400)
    assert driver.returncode == 0, output


def test_a_sweep_on_actors_equals_the_local_one_beside_a_users_modules_and_under_a_long_tmpdir(tmp_path, undisturbed):
    for name in "solvers", "orchestrator", "numpy":
        (tmp_path / f"{name}.py").write_text("raise ImportError('the user has this name too')")
    (scratch := tmp_path / ("a-batch-job-" * 12)).mkdir()
    sweep = [*SWEEP, "seed=0,1,2", "executor=ray", "executor.workers=2", "tracking=none", "out=."]
    sssopf(*sweep, cwd=tmp_path, TMPDIR=str(scratch), PYTHONSAFEPATH="1")
    assert list(scratch.glob("ray/session_*/logs"))
    assert len(answers(tmp_path)) == 3 and answers(tmp_path).items() <= undisturbed.items()


SAMPLES = ["case=ne39", "method=sqp_gs", "method.samples=90", "stability.abscissa=-0.2", "seed=3"]
STATES = ["case=ne39_stressed", "problem.loading_margin=0.07", "stability.abscissa=0"]


@pytest.mark.parametrize(
    ("run", "killed"), [(STATES, False), (SAMPLES, True)], ids=["states", "samples, helper killed"]
)
def test_one_run_shared_by_two_actors_equals_the_local_one(tmp_path, run, killed):
    sssopf("run", *run, *BARE, "executor=local", f"out={tmp_path / 'local'}")
    driver = start("run", *run, *BARE, "executor=ray", "executor.workers=2", f"out={tmp_path / 'ray'}")

    def working_helpers():
        assert driver.poll() is None, "no helper was seen"
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(driver.pid).children(recursive=True)
            return [child for child in children if " ".join(child.cmdline()).startswith("ray::Worker.map")]

    (helper,) = wait_until(working_helpers)
    if killed:
        time.sleep(0.5)  # so that it has answered some
        helper.kill()
    finish(driver)
    assert answers(tmp_path / "ray") == answers(tmp_path / "local")


def test_screening_on_actors_is_tracked(tmp_path):
    sssopf("screen", "case=ne39_stressed", "executor=ray", "executor.workers=2", f"out={tmp_path}")
    contingencies = json.loads((tmp_path / "screening.json").read_text())["contingencies"]
    assert [each["selected"] for each in contingencies] == [True] * 7 + [False] * 28
    assert contingencies[0]["outage"] == [21, 22]
    (run,), _ = mlflow_runs(f"sqlite:///{tmp_path}/mlflow.db")
    assert (run.data.metrics["selected"], run.data.metrics["loading_margin/21-22"]) == (
        7,
        contingencies[0]["loading_margin"],
    )


def test_kills_in_mid_sweep_lose_and_double_nothing(tmp_path, cluster, undisturbed):
    """The driver dies first, since resuming would mend whatever the other two deaths had spoilt."""
    nodes, folder = [add_node(cluster), add_node(cluster)], tmp_path / "study"
    command = [*SWEEP, f"executor.address={cluster.address}", f"out={folder}"]
    driver = start(*command)
    wait_until(lambda: result_files(folder))
    driver.kill()
    driver.communicate()
    done, driver = len(result_files(folder)), start(*command)
    wait_until(lambda: len(result_files(folder)) > done)
    wait_until(lambda: actors_of(nodes[1]))[0].kill()
    wait_until(lambda: actors_of(nodes[0]))
    cluster.remove_node(nodes[0], allow_graceful=False)
    assert len(result_files(folder)) < len(undisturbed)
    finish(driver)
    assert_whole(folder, undisturbed)


EMBED_JOIN_EMBED = """
import sys
from orchestrator import run_study
for seed, executor in enumerate(["executor.workers=1", f"executor.address={sys.argv[1]}", "executor.workers=1"]):
    (result,) = run_study(["case=wscc9", f"seed={seed}", "executor=ray", executor, "tracking=none", "report=false"])
    assert result["status"] == "solved"
"""


def test_one_program_can_use_an_embedded_ray_and_a_cluster_in_turn(tmp_path, cluster):
    add_node(cluster)
    python(EMBED_JOIN_EMBED, cluster.address, cwd=tmp_path)
    assert len(result_files(tmp_path / "outputs/wscc9")) == 3


def test_the_pool_takes_up_a_node_that_joins(tmp_path, cluster):
    add_node(cluster)
    driver = start(
        *SWEEP, "seed=range(0,1000)", "tracking=none", f"executor.address={cluster.address}", f"out={tmp_path}"
    )
    try:
        wait_until(lambda: result_files(tmp_path))
        late = add_node(cluster)
        assert wait_until(lambda: actors_of(late))
    finally:
        driver.terminate()
        driver.communicate(timeout=60)
    assert driver.returncode == 130


def test_unfit_workers_are_named_and_left_out(tmp_path, cluster, monkeypatch, undisturbed):
    older, broken = tmp_path / "older/casadi-0.1.dist-info/METADATA", tmp_path / "broken/casadi/__init__.py"
    for path, text in (older, "Metadata-Version: 2.1\nName: casadi\nVersion: 0.1\n"), (broken, "import absent"):
        path.parent.mkdir(parents=True)
        path.write_text(text)
        with monkeypatch.context() as on_that_node:
            on_that_node.setenv("PYTHONPATH", str(path.parent.parent))
            add_node(cluster)
    command = [
        *SWEEP,
        "seed=0,1,2",
        "tracking=none",
        f"executor.address={cluster.address}",
        f"out={tmp_path / 'study'}",
    ]
    message = sssopf(*command, expect=2).stderr.splitlines()[-1]
    assert f"no worker can be used: {socket.gethostname()} (127.0.0.1)" in message
    assert "has casadi 0.1 (here" in message and "No module named 'absent'" in message
    add_node(cluster)
    assert 1 <= sssopf(*command).stderr.count("is left out") <= 2
    assert len(found := answers(tmp_path / "study")) == 3 and found.items() <= undisturbed.items()


def test_a_cluster_with_no_workers_is_not_waited_on_for_ever(tmp_path, cluster):
    done = sssopf(
        *SWEEP,
        "tracking=none",
        f"executor.address={cluster.address}",
        "executor.worker_wait=2",
        f"out={tmp_path}",
        expect=1,
    )
    assert "no worker for 2 s" in done.stderr


CRASHES = """
import json, os, sys, time
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Failure, Task
from orchestrator.configuring.schema import ExecutorConfig
from solvers import load_case

tally = sys.argv[1]

def work(case, item, evaluator, progress):
    if item == "crash":
        open(tally, "a").write("x")
        os._exit(1)
    return time.sleep(600) if item == "hang" else len(case.buses) / item

tasks = [Task(work, load_case("wscc9"), item, 1) for item in ("crash", "hang", 0, 3)]
with choose_executor(ExecutorConfig(name="ray", workers=2, retries=2, time_limit=8), tasks) as executor:
    found = dict(executor.results())
print(json.dumps([found[k].message if isinstance(found[k], Failure) else found[k] for k in range(4)]))
"""


def test_a_task_that_crashes_hangs_or_raises_fails_alone(tmp_path):
    done = python(CRASHES, tmp_path / "tries")
    crashed, hung, raised, fine = json.loads(done.stdout.splitlines()[-1])
    assert "lost its worker 3 times" in crashed and (tmp_path / "tries").read_text() == "xxx"
    assert "time limit of 8 s" in hung and "ZeroDivisionError" in raised and fine == 3


PROGRESS_AND_SHARES = """
import json, os, sys, time
from orchestrator.executors import choose_executor
from orchestrator.executors.tasks import Task
from orchestrator.configuring.schema import ExecutorConfig
from solvers import load_case

seen = sys.argv[1]

def work(case, item, evaluator, progress):
    progress("12 of 40 outages")
    while not os.path.exists(seen):
        time.sleep(0.05)
    own = os.getpid()

    def job(case, k):
        # The helper answers the first two, and stalls on others for longer than the task may take.
        if os.getpid() != own and k > 1:
            time.sleep(1000)
        return k, os.getpid() == own

    while all(is_own for _, is_own in evaluator.map(job, case, range(2))):
        pass  # it was too slow even for that, as a busy machine may be
    return [evaluator.map(job, case, range(2, size)) for size in (12, 5)]

tasks = [Task(work, load_case("wscc9"), None, 1, divisible=True)]
with choose_executor(ExecutorConfig(name="ray", workers=2, time_limit=120), tasks) as executor:
    while executor.starting:  # on a busy machine the task would start without its helper
        executor._collect()
    ((_, answers),) = executor.results(lambda event: open(seen, "w").write(str(event)))
print(json.dumps(answers))
"""


def test_an_actor_reports_while_it_works_and_is_not_held_up_by_a_slow_helper(tmp_path):
    batches = json.loads(python(PROGRESS_AND_SHARES, tmp_path / "seen").stdout.splitlines()[-1])
    assert (tmp_path / "seen").read_text() == "12 of 40 outages"
    assert batches == [[[k, True] for k in range(2, size)] for size in (12, 5)]


@pytest.mark.parametrize("executor", ["ray", "local"])
def test_ctrl_c_leaves_no_process_and_no_running_run(tmp_path, executor):
    driver = start(
        "run",
        "-m",
        "case=ne39",
        "stability.abscissa=-0.2",
        "seed=range(0,2000)",
        f"executor={executor}",
        f"out={tmp_path}",
    )
    wait_until(lambda: list(tmp_path.glob("mlartifacts/*/artifacts/result.json")))
    family = psutil.Process(driver.pid).children(recursive=True)
    assert any(process.name() == "raylet" for process in family) == (executor == "ray")
    os.killpg(driver.pid, signal.SIGINT)
    assert "run the same command to resume" in driver.communicate(timeout=60)[1] and driver.returncode == 130

    def gone(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(gone, family)), seconds=30)
    (parent,), children = mlflow_runs(f"sqlite:///{tmp_path}/mlflow.db")
    assert parent.info.status == "KILLED" and "RUNNING" not in {child.info.status for child in children}
    assert {result["status"] for result in load_study(tmp_path)} == {"solved"}


def test_cluster_yaml_meets_rays_schema():
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    jsonschema.validate(config, json.loads((Path(ray.__file__).parent / "autoscaler/ray-schema.json").read_text()))
    # The schema does not ask for these.
    assert config["provider"]["head_ip"] and config["provider"]["worker_ips"] and config["auth"]["ssh_private_key"]
    for command in (line for key, lines in config.items() if key.endswith("_commands") for line in lines):
        subprocess.run(["bash", "-n", "-c", command], check=True)
    assert "RAY_enable_autoscaler_v2=0 ray start" in config["head_start_ray_commands"][-1]


def test_a_driver_outside_the_cluster_is_told_how_to_join(tmp_path):
    apart = ["unshare", "--map-root-user", "--pid", "--fork", "--mount-proc"]  # from other tests' nodes
    if not shutil.which("unshare") or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("needs a process namespace")
    with socket.create_server(("127.0.0.1", 0)) as head:
        address = f"127.0.0.1:{head.getsockname()[1]}"
        command = ["run", "case=wscc9", *BARE, f"executor.address={address}", f"out={tmp_path}"]
        assert f"`ray start --address={address} --num-cpus=0`" in sssopf(*command, prefix=apart, expect=2).stderr
