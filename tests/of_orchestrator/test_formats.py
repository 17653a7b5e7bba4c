"""What users have stored must open in every later release. The folders in tests/stored are never rewritten."""

import gzip
import json
import math
import shutil
from dataclasses import replace

import pytest
from support import ANDES, BARE, GENROU, KUNDUR_RAW, ROOT, SEXS, kundur, result_files, sssopf, write_dyr

from orchestrator import load_study, run_study
from orchestrator.storing.corrections import corrections
from orchestrator.storing.provenance import run_key
from orchestrator.storing.store import read_run
from solvers import load_case, solve
from solvers.problems.cost import Cost
from solvers.problems.min_shift import MinShift

STORED = ROOT / "tests/stored"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(STORED / "study_format_1", tmp_path / "study")


def test_a_format_1_study_opens_with_every_verb(study, tmp_path):
    (result,) = load_study(study)
    assert result["objective"] == pytest.approx(2956.16, abs=0.01)
    sssopf("report", study)
    assert "2,956.1" in (study / "report.html").read_text()
    assert "The same answer" in sssopf("repeat", study).stdout
    sssopf("simulate", study, "seconds=2")
    sssopf("export", study, tmp_path / "grid.m")
    assert solve(load_case(tmp_path / "grid.m")).objective == pytest.approx(2898.04, abs=0.01)


def test_a_format_1_study_resumes(study):
    again = sssopf("run", "case=wscc9", "stability.abscissa=-0.3", f"out={study}", *BARE)
    assert "1 of 1 runs are finished" in again.stdout


def test_a_key_follows_the_data_but_not_its_last_bit(study):
    config, case = load_study(study)[0]["config"], load_case("wscc9")

    def key_with(x):
        return run_key(config, replace(case, branches=(replace(case.branches[0], x=x), *case.branches[1:])))

    x = case.branches[0].x
    assert key_with(math.nextafter(x, 1)) == key_with(math.nextafter(x, 0)) == run_key(config, case)
    assert key_with(x * (1 + 1e-10)) != run_key(config, case)


def test_a_format_2_study_opens_with_every_verb(tmp_path):
    study = shutil.copytree(STORED / "study_format_2", tmp_path / "study")
    (result,) = load_study(study)
    assert (result["format"], result["limiting_outage"]) == (2, "9-8")
    sssopf("report", study)
    page = (study / "report.html").read_text()
    assert "2,972.9" in page and "Only the flow state was checked" in page and "Damped, but beyond a rating" in page
    assert "The same answer" in sssopf("repeat", study).stdout
    job = ["case=wscc9", "stability.damping=0.03", "stability.outages=branches", f"out={study}", *BARE]
    assert "1 of 1 runs are finished" in sssopf("run", *job, "stability.outage_state=flow").stdout
    (today,) = run_study(job)
    assert today["key"] != result["key"] and len(result_files(study)) == 2


def test_a_format_3_study_opens_with_every_verb(tmp_path):
    study = shutil.copytree(STORED / "study_format_3", tmp_path / "study")
    (result,) = load_study(study)
    assert (result["format"], result["outages"][0]["state"]) == (3, "settled")
    sssopf("report", study)
    assert "3,057.0" in (study / "report.html").read_text()
    assert "The same answer" in sssopf("repeat", study).stdout
    again = sssopf("run", "case=wscc9", "stability.damping=0.03", "stability.outages=branches", f"out={study}", *BARE)
    assert "1 of 1 runs are finished" in again.stdout


def test_a_new_default_gives_a_new_key_only_where_it_can_change_the_answer(study):
    config, case = load_study(study)[0]["config"], load_case("wscc9")

    def keys(outages):
        asked = [config["stability"] | {"outages": outages, "outage_state": s} for s in ("flow", "settled", "both")]
        return {run_key(config | {"stability": stability}, case) for stability in asked}

    assert keys("none") == {run_key(config, case)} and len(keys("branches")) == 3
    twins = replace(case, generators=(*case.generators, replace(case.generators[2], id="2")))
    assert corrections(twins, Cost()) == ["shared Q"] and corrections(case, Cost()) == []
    assert corrections(replace(twins, reactive_sharing="free"), Cost()) == []
    assert read_run(study)[2].reactive_sharing == "free"


def as_format_1(folder, answer):
    """The folder's one run, as format 1 would have stored it with that answer."""
    (path,), (result,) = result_files(folder), load_study(folder)
    result["provenance"]["versions"]["source"] = "another"
    path.write_text(json.dumps({**result, **answer.to_dict(), "format": 1}))
    record = json.loads(gzip.decompress((path.parent / "case.json.gz").read_bytes()))
    (path.parent / "case.json.gz").write_bytes(gzip.compress(json.dumps({**record, "format": 1}).encode()))
    return path


def test_a_stored_answer_that_is_now_rejected_gets_a_new_key_and_repeats_as_corrected(tmp_path):
    """Format 1 counted on governors that rest at their ceiling, as if they had none."""
    dyr, unlimited = (
        write_dyr(tmp_path / f"{ceiling}.dyr", GENROU, SEXS, f"TGOV1 .05 .05 {ceiling} 0 2.1 7 0") for ceiling in (1, 9)
    )
    (costs := tmp_path / "costs.csv").write_text("bus,c1\n1,12\n2,13\n3,18\n4,19\n")
    limit = round(solve(kundur(dyr, costs=costs)).min_damping - 0.001, 3)
    job = ["case=file", f"case.network={KUNDUR_RAW}", f"case.dynamics={dyr}", f"case.costs={costs}", *BARE]
    job += ["case.loads=impedance", "case.speed_in_torque=false", f"stability.damping={limit}", f"out={tmp_path}"]
    (right,) = run_study(job)
    old = as_format_1(tmp_path, solve(kundur(unlimited, costs=costs), damping=limit))
    stored = old.read_bytes()
    assert json.loads(stored)["objective"] < right["objective"] - 1
    for _ in range(2):
        (new,) = run_study(job)
        assert new["key"] != right["key"] and new["objective"] == pytest.approx(right["objective"])
    assert old.read_bytes() == stored and len(result_files(tmp_path)) == 2
    repeated = sssopf("repeat", old, expect=1)
    assert "A corrected answer" in repeated.stdout and "TGOV1 of generator 1" in repeated.stderr


@pytest.mark.parametrize(
    ("abscissa", "verdict", "status"), [(-0.45, "A better answer", 0), (-0.2, "does not verify, as it has a mode", 1)]
)
def test_another_versions_dispatch_must_verify_and_may_be_bettered(tmp_path, abscissa, verdict, status):
    run_study(["case=wscc9", "stability.abscissa=-0.3", f"out={tmp_path}", *BARE])
    old = as_format_1(tmp_path, solve(load_case("wscc9"), abscissa=abscissa))
    assert verdict in sssopf("repeat", old, expect=status).stdout


def test_a_stored_run_that_ended_out_of_balance_gets_a_new_key(tmp_path):
    study = shutil.copytree(STORED / "unsolved_format_1", tmp_path / "study")
    job = ["case=wscc9", "stability.abscissa=-0.45", "method=interior_point", "method.max_iterations=3", *BARE]
    (old,), (new,) = load_study(study), run_study([*job, f"out={study}"])
    assert "out of balance" in old["message"] and "out of balance" not in new["message"]
    assert new["key"] != old["key"] and len(result_files(study)) == 2


def test_only_a_correction_that_changes_the_answer_changes_the_key():
    case = load_case(ANDES / "ieee14/ieee14.raw")
    assert corrections(case, MinShift()) == ["own state"] and corrections(case, Cost()) == []
    assert corrections(load_case("wscc9"), MinShift()) == corrections(kundur(), MinShift()) == []
