"""Composing configs and sweeps, and refusing bad ones before anything starts."""

import re

import pytest
import yaml
from support import KUNDUR_RAW, ROOT, sssopf

from orchestrator.configuring.dotted import flatten
from orchestrator.configuring.schema import CHOICES
from orchestrator.configuring.sweep import compose_sweep
from orchestrator.running.runs import plan
from solvers import InputError
from solvers.methods.catalogue import METHODS
from solvers.problems.catalogue import PROBLEMS

CONFIGS = [f"{path.parent.name}={path.stem}" for path in sorted(ROOT.glob("conf/*/*.yaml")) if path.stem != "file"]


def runs(*overrides, **options):
    return plan(compose_sweep(overrides, multirun=True, **options))


@pytest.mark.parametrize("choice", CONFIGS)
def test_every_config_composes_and_passes_its_checks(choice):
    base = [] if choice.startswith(("case", "study")) else ["case=wscc9"]
    needs = {
        "method=perturbation": ["problem=min_shift"],
        "problem=transfer": ["problem.source=[gen:2]", "problem.sink=[gen:1]"],
    }
    assert runs(*base, choice, *needs.get(choice, []))


def test_a_sweep_is_the_product_of_groups_and_values():
    planned = runs(
        "case=wscc9,ne39", "method=sqp_gs", "method.samples=0,30", "seed=range(0,3)", "stability.abscissa=-0.2"
    )
    assert len({run.entry.key for run in planned}) == 12
    assert planned[-1].entry.varied == {"case": "ne39", "method.samples": 30, "seed": 2}
    assert [(len(r.case.buses), r.config["method"]["samples"], r.config["seed"]) for r in planned[5:7]] == [
        (9, 30, 2),
        (39, 0, 0),
    ]


def test_a_swept_run_has_the_key_of_the_same_run_alone_wherever_it_runs():
    swept = runs("case=wscc9", "stability.abscissa=null,0,-0.3", "problem.contingencies=[4-5],[4-6,5-7]")[3]
    (alone,) = runs("case=wscc9", "stability.abscissa=0.0", "problem.contingencies=[4-6,5-7]", "executor=ray", "out=x")
    assert swept.entry.key == alone.entry.key


def test_the_command_line_wins_over_a_studys_sweep():
    assert [run.config["seed"] for run in runs("study=quickstart", "seed=7")] == [7, 7, 7]


def test_each_case_names_its_problem_unless_told_otherwise():
    assert runs("case=ne39_stressed")[0].config["problem"]["name"] == "redispatch"
    assert runs("case=ne39_stressed", "problem=cost")[0].config["problem"]["name"] == "cost"


def test_a_users_own_study(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/mine.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /case: ne39\nhydra:\n  sweeper:\n    params:\n      seed: 1,2\n"
    )
    assert [(run.case.name, run.config["seed"]) for run in runs("study=mine", config_dir=tmp_path)] == [
        ("ne39", 1),
        ("ne39", 2),
    ]


def test_cfg_job_prints_the_resolved_config():
    config = yaml.safe_load(sssopf("run", "--cfg", "job", "case=ne39", "method=sqp_gs_paper").stdout)
    assert config["stability"].items() >= {"abscissa": None, "damping": None, "outages": "none"}.items()
    assert (config["method"]["backtrack"], config["problem"]["loading_margin"], config["executor"]["name"]) == (
        0.8,
        0.05,
        "auto",
    )


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("case=ne39 method.samples=3", "belongs to method=sqp_gs"),
        ("case=ne39 +method.extra=1", "no key method.extra"),
        ("case=ne39 ~stability", "set it to null"),
        ("case=ne39 stability.damping=5", "such as 0.05 for 5%"),
        ("case=ne39 stability.abscissa=-0.1,0.1", "must be zero or negative"),
        ("case=ne39 method=sqp_gs method.samples=-1", "method.samples is -1"),
        ("case=ne39 seed=0,-1", "seed is -1"),
        ("case=ne39 seed=one", "seed: Value 'one'"),
        ("case=ne39 eigensolver=fast", "auto or dense"),
        ("case=ne39 case.loads=[0.5,0.2,0.1]", "must add up to 1"),
        ("case=ne39 report=true,false", "cannot be swept"),
        ("case=ne39 problem=redispatch problem.contingencies=[2-30]", "splits the grid"),
        ("case=ieee118 problem=expected_security", "leave none for the intact grid"),
        ("case=ne39 seed=range(0,1000000)", "more than 100,000 runs"),
        ("case=ne39 seed=range(0,4,0)", "step of a range cannot be zero"),
        ("case=ne39 stability.abscissa=range(-1,0,0.0)", "step of a range cannot be zero"),
        ("case=file", "needs case.network"),
        ("case=file case.network=absent.raw", "absent.raw: no such file"),
        (f"case=file case.network={KUNDUR_RAW} problem=min_shift stability.damping=0.05", "no dynamic models"),
        ("seed=1", "name a case"),
    ],
)
def test_refusals(overrides, cause):
    with pytest.raises(InputError, match=cause):
        runs(*overrides.split())


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("stability.abscisa=-0.2", "did you mean stability.abscissa?"),
        ("case=ne40", "no case called ne40; choose from"),
        ("stability.abscissa=0.2", "must be zero or negative"),
        ("method=perturbation", "method=perturbation does not solve problem=cost"),
        ("seed=1,2", "add -m"),
    ],
)
def test_bad_input_is_one_line_and_exit_2_before_ray_starts(tmp_path, override, cause):
    done = sssopf("run", "case=ne39", "executor=ray", override, expect=2, cwd=tmp_path, PYTHONPROFILEIMPORTTIME="1")
    imports, (message,) = (
        [line for line in done.stderr.splitlines() if line.startswith("import time") == kind] for kind in (True, False)
    )
    assert cause in message
    assert not any(re.search(r"\| +(ray|mlflow|numba|matplotlib)$", line) for line in imports)
    assert not list(tmp_path.iterdir())


def test_the_docs_table_of_methods_is_true():
    text = (ROOT / "docs/methods.md").read_text()
    header = re.search(r"^\| method \|.*", text, re.MULTILINE)[0]
    problems = re.findall(r"`(\w+)`", header)
    assert set(problems) == PROBLEMS.keys()
    for name, method in METHODS.items():
        cells = re.search(rf"^\| `{name}` \|(.*)\|", text, re.MULTILINE)[1].split("|")
        assert {problem for problem, cell in zip(problems, cells) if "yes" in cell} == set(method.problems)


def test_every_key_is_documented():
    text = " ".join(path.read_text() for path in ROOT.glob("docs/*.md"))
    keys = set(flatten(compose_sweep(["case=ne39"], multirun=False).shared))
    keys |= {f"{group}.{name}" for group, kinds in CHOICES.items() for kind in kinds.values() for name in vars(kind())}
    undocumented = [key for key in keys if f"`{key}`" not in text and f"`{key.split('.')[-1]}`" not in text]
    assert undocumented == []
