"""Paths and names as typed, ranges, and Hydra's own keys."""

import shutil
import time
from decimal import Decimal
from pathlib import Path

import pytest
from support import BARE, KUNDUR_DYR, KUNDUR_RAW, result_files, sssopf

from orchestrator import load_study, run_study
from orchestrator.configuring.sweep import compose_sweep
from solvers import InputError

AWKWARD = ["réseau été", "a,b", "grid [2024]", "grid (1)", "peak=high", "o'neil", "'s-Hertogenbosch", "2024_01", "0.10"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values(key, *overrides, multirun=True):
    group, _, name = key.rpartition(".")
    configs = [variant.config for variant in compose_sweep(["case=file", *overrides], multirun).variants]
    return [(config[group] if group else config)[name] for config in configs]


@pytest.mark.parametrize("text", [*AWKWARD, "[draft]", "1e3", "true"])
def test_paths_and_names_are_taken_as_typed(text):
    Path(text).touch()
    keys = ["case.network", "case.dynamics", "case.costs", "out", "name"]
    for multirun in (False, True):
        (variant,) = compose_sweep([f"{key}={text}" for key in keys], multirun).variants
        config = variant.config
        assert {*(config["case"][key] for key in ("network", "dynamics", "costs")), config["out"], config["name"]} == {
            text
        }


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("a.raw,b.raw", ["a.raw", "b.raw"]),
        ("choice(a.raw,b.raw)", ["a.raw", "b.raw"]),
        ("été.raw,o'neil (1,2).raw,0.10", ["été.raw", "o'neil (1,2).raw", "0.10"]),
        ("'a,b.raw',\"c d.raw\",null", ["a,b.raw", "c d.raw", None]),
        (r"a\,b.raw", ["a,b.raw"]),
        ("${case.name}.raw,${oc.env:UNSET,x}é.raw", ["file.raw", "xé.raw"]),
    ],
)
def test_sweeps_quotes_and_interpolations_of_paths(typed, meant):
    assert values("case.network", f"case.network={typed}") == meant


def test_a_path_with_a_comma_that_is_not_there_is_not_taken_for_a_list():
    with pytest.raises(InputError, match="names no one file"):
        values("case.network", "case.network=a,b.raw", multirun=False)


def test_a_tracked_study_between_awkward_paths(tmp_path):
    (home := tmp_path / "l'été, [v=2]").mkdir()
    shutil.copy(KUNDUR_RAW, home / "réseau.raw")
    shutil.copy(KUNDUR_DYR, home / "dyn (1).dyr")
    grid = ["case=file", f"case.network=~/{home.name}/réseau.raw", f"case.dynamics={home.name}/dyn (1).dyr"]
    command = ["run", "--config-dir", home, *grid, "problem=min_shift", f"out=~/{home.name}/0.10", "report=false"]
    assert "MLflow" not in sssopf(*command, HOME=str(tmp_path)).stderr
    assert load_study(home / "0.10")[0]["case"] == "réseau"
    assert len(list(home.glob("0.10/mlartifacts/*/artifacts/result.json"))) == 1


@pytest.mark.parametrize(
    ("sweep", "meant"),
    [
        ("range(-0.3,0.05,0.1)", [-0.3, -0.2, -0.1, 0]),
        ("range(-0.9,0,0.3)", [-0.9, -0.6, -0.3]),
        ("range(0,-0.35,-0.1)", [0, -0.1, -0.2, -0.3]),
    ],
)
def test_a_range_does_not_drift(sweep, meant):
    assert values("stability.abscissa", f"stability.abscissa={sweep}") == meant


def test_runs_stored_under_a_drifted_value_are_kept():
    drifted = [float(Decimal.from_float(-0.3) + k * Decimal.from_float(0.1)) for k in range(3)]
    assert drifted != [-0.3, -0.2, -0.1]
    study = ["case=wscc9", "out=study", *BARE]
    before = run_study([*study, f"stability.abscissa={','.join(map(str, drifted))}"])
    after = run_study([*study, "stability.abscissa=range(-0.3,0.05,0.1)"])
    assert after[:3] == before and len(after) == len(result_files("study")) == 4


@pytest.mark.parametrize(
    ("overrides", "multirun", "folder"),
    [
        ("hydra.run.dir=2024_01", False, "2024_01"),
        ("hydra.run.dir=one hydra.sweep.dir=many", False, "one"),
        ("hydra.run.dir=one hydra.sweep.dir=many", True, "many"),
        ("hydra.run.dir=one hydra.sweep.dir=many study=margins", False, "many"),
        ("hydra.run.dir=one", True, "one"),
        ("hydra.run.dir=${hydra:job.name}/${case.name}-${now:%Y} hydra.job.name=a", False, "a/ne39-%Y"),
        ("hydra.run.dir=one out=mine", False, "mine"),
        ("hydra/launcher=basic hydra/sweeper=basic hydra.job.name=a", True, "outputs/ne39"),
    ],
)
def test_hydras_folders_are_honoured(overrides, multirun, folder):
    assert compose_sweep(["case=ne39", *overrides.split()], multirun).folder == Path(time.strftime(folder))


@pytest.mark.parametrize(
    "params",
    ["+hydra.sweeper.params.seed=1,2", "hydra.sweeper.params.seed='range(1,3)'", "+hydra.sweeper.params={seed:'1,2'}"],
)
def test_sweeper_params_on_the_command_line(params):
    assert values("seed", params) == [1, 2]
    assert values("seed", "study=quickstart", params) == [1, 2] * 3


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("hydra/launcher=slurm", "hydra/launcher must be basic"),
        ("hydra/sweeper=search", "hydra/sweeper must be basic"),
        ("hydra.sweeper=null", "hydra/sweeper must be basic"),
        ("hydra.sweep.subdir=x", "kept in runs/<key>"),
        ("+hydra.job.env_set.A=b", "set the variables before"),
        ("+hydra.callbacks.mail._target_=mail.Send", "are not called"),
        ("+hydra.sweeper.params=3", "hydra.sweeper.params"),
        ("+hydra.sweeper.params={}", "hydra.sweeper.params"),
        ("hydra.run.dir=${absent}", "absent"),
    ],
)
def test_hydra_keys_that_would_run_another_study_are_refused(tmp_path, override, cause):
    for choice in ("hydra/launcher/slurm.yaml", "hydra/sweeper/search.yaml"):
        Path(choice).parent.mkdir(parents=True)
        Path(choice).write_text("_target_: plugin.Plugin\n")
    with pytest.raises(InputError, match=cause):
        compose_sweep(["case=ne39", override], True, tmp_path)


def test_hydra_keys_that_change_no_result_are_passed_over_aloud(capsys):
    idle = ["hydra.job.chdir=true", "hydra/job_logging=disabled", "hydra.output_subdir=null"]
    assert compose_sweep(["case=ne39", *idle, "hydra.job.name=peak"], False).name == "peak"
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == [each.split("=")[0] for each in idle]


def test_glob_sweeps_a_groups_options_or_files():
    assert "file" not in (names := values("case.name", "case=glob(*)")) and "ne39" in names
    for name in "a.raw", "b (2).raw", "c.raw", "a.dyr":
        Path(name).touch()
    assert values("case.network", "case.network=glob(*.raw,exclude=c*)") == ["a.raw", "b (2).raw"]


def test_a_sweep_over_dicts_sets_each_ones_keys():
    sweep = ["case=wscc9", "case={loads:power},{loads:current}", "stability={damping:0.01},{abscissa:-0.1}"]
    variants = compose_sweep(sweep, True).variants
    assert [(v.config["case"]["name"], v.config["stability"]["damping"]) for v in variants] == [
        ("wscc9", 0.01),
        ("wscc9", None),
    ] * 2
    assert variants[3].varied == {"case.loads": "current", "stability.abscissa": -0.1}


@pytest.mark.parametrize(
    ("override", "advice"),
    [
        ("seed=glob(*)", "list the values, as in seed=a,b"),
        ("case.costs=glob(*.csv)", "matches no file; list them, as in case.costs=a,b"),
        ("method=glob(x*)", "choose from method=interior_point,"),
        ("study=glob(redispatch*)", "run once with each, as study=redispatch"),
    ],
)
def test_a_glob_that_cannot_work_says_what_to_type(override, advice):
    with pytest.raises(InputError, match=advice):
        compose_sweep(["case=wscc9", override], True)
