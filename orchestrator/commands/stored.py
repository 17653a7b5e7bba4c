"""The verbs that act on one stored run: `repeat` and `export`."""

import math
from pathlib import Path

from orchestrator.executors.tasks import attempt
from orchestrator.presenting import console
from orchestrator.running.interrupts import raise_if_interrupted
from orchestrator.running.runs import Run, solve_config
from orchestrator.storing import provenance
from orchestrator.storing.own_files import write_whole
from orchestrator.storing.store import Entry, read_run, write_json
from solvers.answers.result import point_from_dict
from solvers.errors import InputError
from solvers.evaluator import InProcess
from solvers.files.write import network_text

SAME, SAME_AS_SEEDS = 1e-6, 1e-4
"""Shares of the objective. Gradient sampling magnifies another version's rounding until it acts like another seed."""


def repeat_run(path: Path) -> bool:
    """Solve again from the folder's own copy of the case, and say whether the answer is the same."""
    folder, stored, case = read_run(path)
    run = Run(Entry(stored["key"], {}), stored["config"], case, stored["provenance"]["data"])
    again = run.record(attempt(solve_config, case, run.config, InProcess(), None))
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

    def agrees(within: float) -> bool:
        objectives = stored["objective"] or 0, again["objective"] or 0
        return stored["status"] == again["status"] and math.isclose(*objectives, rel_tol=within, abs_tol=1e-9)

    same = agrees(SAME_AS_SEEDS if changed and run.config["method"]["name"] == "sqp_gs" else SAME)
    caveat = f", to the {SAME_AS_SEEDS:.2%} by which seeds differ" if same and not agrees(SAME) else ""
    console.say(f"{'The same answer' if same else 'A different answer'}{caveat}: {folder / 'repeat.json'}")
    return same and again["status"] == "solved"


def export_run(path: Path, target: Path) -> None:
    folder, result, case = read_run(path)
    if result["status"] != "solved":
        raise InputError(f"{folder} is {result['status']}, and only a solved run is exported")
    if target.exists():
        raise InputError(f"{target} exists already; remove it, or choose another name")
    dispatched = point_from_dict(case, result["states"][0]).applied_to(case)
    write_whole(target, network_text(dispatched, target).encode())
    console.caveats(result["notes"])
    console.say(f"The verified dispatch: {target}")
