"""From `infeasible` to a verified DYR, by the commands that sssopf itself gives."""

import json
import shlex
import shutil

import pytest
import scipy.io
from support import BARE, GENROU, KUNDUR_RAW, PGLIB, mlflow_runs, sssopf, write_dyr

from orchestrator import load_study, run_study, tune
from orchestrator.cli import main
from solvers import InputError, load_case, modal_analysis


def follow(command, *more):
    return main([*shlex.split(command)[1:], *more])


def test_the_advice_of_an_infeasible_run_works_when_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_dyr(tmp_path / "my grid.dyr", GENROU, "EXST1 .01 9 -9 0 0 100 0 9 -9 0 0 1")
    (tmp_path / "list.con").write_text("CONTINGENCY 'THE TIE'\n OPEN LINE FROM BUS 7 TO BUS 8 CIRCUIT 1\nEND\nEND\n")
    grid = ["case=file", f"case.network={KUNDUR_RAW}", "case.dynamics=my grid.dyr", "case.loads={z:1}"]
    asked = ["stability.damping=0.08", "stability.band=[0.1,3]", "stability.outages=list.con", "case.move_limit=0.01"]
    job = [*grid, *asked, "+case.parameters.EXST1.all.KA=200", "case.limits=no_worse", "problem=min_shift", *BARE]
    (result,) = run_study([*job, "out=run"])
    best = result["limiting_mode"]["residues"][0]["generator"]
    assert result["status"] == "infeasible" and f"site for a stabiliser is generator {best}" in result["message"]

    sssopf(
        *shlex.split(result["message"].partition("Try: ")[2])[1:],
        "out=t",
        "executor=ray",
        "executor.workers=2",
        cwd=tmp_path,
    )
    tuning = json.loads((tmp_path / "t/tuning.json").read_text())
    assert tuning["status"] == "solved" and tuning["before"] < 0.08 <= tuning["after"] and not tuning["changed"]
    assert "parameters" not in tuning["check"] and follow(tuning["check"], "out=m") == 0
    assert json.loads((tmp_path / "m/modes.json").read_text())["min_damping"] == pytest.approx(tuning["after"])
    assert run_study([*job, "case.dynamics=t/tuned.dyr", "out=again"])[0]["status"] == "solved"
    assert {"phases.svg", "tuned_modes.svg"} <= {path.name for path in (tmp_path / "t/figures").iterdir()}
    (parent,), _ = mlflow_runs(f"sqlite:///{tmp_path}/t/mlflow.db")
    assert parent.data.metrics["added"] == len(tuning["added"]) and parent.info.status == "FINISHED"
    with pytest.raises(InputError, match="both the input and the output"):
        tune([*job, "case.dynamics=t/tuned.dyr", "out=t"])


def test_a_bundled_case_becomes_a_folder_that_holds_at_every_dispatch_of_a_study(tmp_path):
    run_study(["case=wscc9", "stability.abscissa=null,-0.3,-0.4", f"out={tmp_path}/s", *BARE])
    tuning = tune(
        [
            "case=wscc9",
            "stability.damping=0.095",
            "tune.add=3",
            f"start={tmp_path}/s",
            f"out={tmp_path}",
            "tracking=none",
        ]
    )
    assert tuning["status"] == "solved" and tuning["saving"] > 1 and len(tuning["dispatches"]) == 3
    assert f"{tuning['saving']:,.2f} $/h" in (tmp_path / "report.html").read_text()
    for run, row in zip(load_study(tmp_path / "s"), tuning["dispatches"]):
        assert follow(tuning["check"], f"start={tmp_path}/s/runs/{run['key']}", f"out={tmp_path}/m") == 0
        assert json.loads((tmp_path / "m/modes.json").read_text())["min_damping"] == pytest.approx(row["after"])
    assert tune(["case=wscc9", "stability.damping=0.01", f"out={tmp_path}", *BARE])["added"] == []
    assert not (tmp_path / "tuned/dynamics/IEEEST.csv").exists()
    (tmp_path / "tuned/dynamics/DC1.csv").write_text("mine")
    with pytest.raises(InputError, match="left alone"):
        tune(["case=wscc9", "stability.damping=0.01", f"out={tmp_path}", *BARE])


def test_typical_dynamics_become_a_folder_that_stands_alone(tmp_path):
    network = shutil.copy(PGLIB / "pglib_opf_case14_ieee.m", tmp_path)
    before = modal_analysis(load_case(network, dynamics="typical", loads="impedance")).min_damping
    grid = ["case=file", f"case.network={network}", "case.dynamics=typical", "case.loads=impedance"]
    tuning = tune([*grid, f"stability.damping={before + 0.005}", "tune.add=2", f"out={tmp_path}", *BARE])
    (tmp_path / "pglib_opf_case14_ieee.m").unlink()
    case = load_case(tmp_path / "tuned", loads="impedance")
    assert tuning["added"] and modal_analysis(case).min_damping == pytest.approx(tuning["after"])
    assert any("typical" in note for note in case.notes)


@pytest.mark.parametrize("verb", ["modes", "run"])
def test_a_sweep_of_one_parameter_draws_the_root_locus(tmp_path, verb):
    assert (
        main([verb, "-m", "case=wscc9", "+case.parameters.DC1.2_1.KA=10,50", f"out={tmp_path}", "tracking=none"]) == 0
    )
    assert (
        "Root locus of DC1.2_1.KA" in (tmp_path / "report.html").read_text()
        and (tmp_path / "figures/locus.svg").exists()
    )
    if verb == "modes":
        last = json.loads((tmp_path / "locus.json").read_text())["points"][-1]
        assert (
            last["min_damping"] == modal_analysis(load_case("wscc9", parameters={"DC1": {2: {"KA": 50}}})).min_damping
        )


def test_modes_ranks_sites_and_linearise_writes_a_model(tmp_path, capsys):
    assert main(["modes", "case=wscc9", "case.parameters.DC1.2_G1.KA=1"]) == 2 and "at 2_G1" in capsys.readouterr().err
    assert main(["modes", "case=wscc9", f"out={tmp_path}"]) == 0 and "Sites for a stabiliser" in capsys.readouterr().out
    assert main(["report", str(tmp_path)]) == 0 and "ideal lead" in (tmp_path / "report.html").read_text()
    assert main(["linearise", "case=wscc9", "stability.outages=4-5", f"out={tmp_path}"]) == 0
    saved = scipy.io.loadmat(tmp_path / "linear.mat", simplify_cells=True)
    assert saved["B"].shape == (21, 6) and list(saved["inputs"][:2]) == ["Vref_1", "Vref_2"]
