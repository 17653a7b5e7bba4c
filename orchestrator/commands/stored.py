"""The verbs that act on one stored run: `repeat` and `export`."""

import math
from pathlib import Path

from orchestrator.configuring.schema import job_of
from orchestrator.executors.tasks import attempt
from orchestrator.presenting import console
from orchestrator.presenting.findings import worse_by
from orchestrator.running.interrupts import raise_if_interrupted
from orchestrator.running.runs import Run, solve_config
from orchestrator.storing import provenance
from orchestrator.storing.own_files import write_whole
from orchestrator.storing.store import SOURCE, Entry, Record, config_of, read_run, read_source, write_json
from solvers.answers.recheck import recheck
from solvers.answers.result import point_from_dict
from solvers.errors import InputError, some
from solvers.evaluator import InProcess
from solvers.files.raw.dispatch import with_dispatch
from solvers.files.write import network_text
from solvers.running.job import Job

SAME, AS_GOOD = 1e-6, 1e-4
"""Shares of the objective: for the version that computed a run, and for another, whose search takes other steps."""


def repeat_run(path: Path) -> bool:
    """Solve again from the folder's own copy of the case, and say how the answer compares."""
    folder, stored, case = read_run(path)
    run = Run(Entry(stored["key"], {}), config_of(stored), case, stored["provenance"]["data"], stored.get("start"))
    again = run.record(attempt(solve_config, case, run.task.item, InProcess(), None))
    raise_if_interrupted()
    write_json(folder / "repeat.json", again)
    then = stored["provenance"]["versions"]
    changed = {name: version for name, version in provenance.numerical_versions().items() if then.get(name) != version}
    for name, version in changed.items():
        console.warn(f"{name} is {version}, and was {then.get(name)}")
    rows = [
        [name, each["status"], console.number(each["objective"], ",.6f"), str(each["iterations"])]
        for name, each in (("stored", stored), ("repeated", again))
    ]
    console.table("", ["run", "status", ">objective", ">iterations"], rows)
    if changed:
        passes, verdict = _against_another_version(stored, again, job_of(run.config, case))
    else:
        passes = _agree(stored, again, SAME)
        verdict = "The same answer" if passes else "A different answer"
    console.say(f"{verdict}: {folder / 'repeat.json'}")
    return passes and again["status"] == "solved"


def _agree(stored: Record, again: Record, within: float) -> bool:
    objectives = stored["objective"] or 0, again["objective"] or 0
    return stored["status"] == again["status"] and math.isclose(*objectives, rel_tol=within, abs_tol=1e-9)


def _against_another_version(stored: Record, again: Record, job: Job) -> tuple[bool, str]:
    """The stored dispatch must verify, and today's must be as good."""
    if stored["status"] == "solved":
        faults, objections = recheck(job.case, stored["states"], job.intact_criterion, job.security, job.eigensolver)
        if faults:
            return False, f"The stored dispatch does not verify, as {some(faults, 3)}"
        if objections:
            console.warn(f"the stored dispatch meets its limits, but today it is not solved: {some(objections, 3)}")
            return True, "A corrected answer"
        console.say("The stored dispatch verifies.")
    if _agree(stored, again, AS_GOOD):
        return True, "The same answer" + ("" if _agree(stored, again, SAME) else f", within {AS_GOOD:.2%}")
    if again["status"] == "solved" and (stored["status"] != "solved" or worse_by(again, stored["objective"]) < 0):
        return True, "A better answer"
    return False, "A different answer"


def export_run(path: Path, target: Path, rewrite: bool = False) -> None:
    folder, result, case = read_run(path)
    if result["status"] != "solved":
        raise InputError(f"{folder} is {result['status']}, and only a solved run is exported")
    if target.exists():
        raise InputError(f"{target} exists already; remove it, or choose another name")
    point = point_from_dict(case, result["states"][0])
    in_own_file = case.has_stored_state and target.suffix.lower() == ".raw" and not (rewrite or case.is_reloaded)
    if source := in_own_file and read_source(folder):
        write_whole(target, with_dispatch(source, folder / SOURCE, case, point))
    else:
        write_whole(target, network_text(point.applied_to(case), target).encode())
    lacking = "the run holds no copy of its RAW file, so the grid was rewritten: run the study again to add one"
    console.caveats(result["notes"], [lacking] * (in_own_file and not source))
    console.say(f"The verified dispatch{', in your own file' * bool(source)}: {target}")
