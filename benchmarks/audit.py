"""Estimates of outages against whole checks. These take hours, so they are kept in a file and the command resumes."""

import argparse
import json
import math
import multiprocessing
import random
import time
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from common import activsg, table

from orchestrator.configuring.schema import criterion_of, security_of
from orchestrator.storing.store import read_run
from solvers import load_case
from solvers.answers.result import point_from_dict
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.grid.outage_names import select_outages
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck
from solvers.security.nearby import lone_branch
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.start import at_own_state
from solvers.support.arrays import Floats

NEAREST, RANDOM = 100, 200
Subject = tuple[Checker, Floats, list[Outage]]
Truths = dict[str, dict]


def checker_of(case: Case, criterion: Criterion, security: Security) -> Checker:
    return Checker.of(case, Inquiry(at_own_state(criterion, case, "auto")), security, InProcess())


def own_2000(data: Path) -> Subject:
    """Every branch of ACTIVSg2000 at its file's dispatch, against a limit just under the 5.7% that it has intact."""
    raw, dyr, _ = activsg(data, 2000)
    case = load_case(raw, dynamics=dyr, loads="impedance")
    security = Security(("branches",))
    return checker_of(case, Criterion(damping=0.055), security), power_flow(case).vector, security.outages(case)


def sample(run: Path) -> Subject:
    """Of the outages that a run passed by an estimate, those that it ranks worst and some others."""
    _, result, case = read_run(run)
    asked = criterion_of(result["config"]), security_of(result["config"], case)
    names = [each["name"] for each in result["outages"] if each["checked"] == "estimate" and each["secure"]]
    names = names[:NEAREST] + random.Random(0).sample(names[NEAREST:], RANDOM)
    x = point_from_dict(case, result["states"][0]).vector
    return checker_of(case, *asked), x, [*select_outages(case, names)]


def grid_left(outage: Outage) -> Hashable:
    """Equal circuits in parallel leave the same grid, and so share a whole check."""
    k = lone_branch(checker.case, outage)
    return outage if k is None else replace(checker.case.branches[k], circuit="")


def estimate(outage: Outage) -> OutageCheck:
    return checker.glanced(x, [outage])[0]


def keep_whole(twins: list[Outage]) -> None:
    if time.monotonic() < deadline:
        (check,) = checker.whole(x, twins[:1])
        truth = {"reason": check.reason, "excess": check.excess, "damping": check.min_damping}
        with given.kept.open("a") as file:
            print(json.dumps({twin.name: truth for twin in twins}), file=file)


def kept() -> Truths:
    return {name: truth for line in given.kept.read_text().splitlines() for name, truth in json.loads(line).items()}


def compare(estimates: list[OutageCheck], truths: Truths) -> None:
    estimates = [check for check in estimates if check.name in truths]
    passed = [check for check in estimates if check.secure]
    failed = [check for check in estimates if not check.secure and not check.is_in_doubt]
    errors = [(truths[check.name]["excess"] - check.excess, check) for check in passed]

    def told(error: float, check: OutageCheck) -> str:
        return f"{error:.2g} against a doubt of {check.doubt:.2g}, {-check.excess:.2g} inside, after {check.name}"

    rows = {
        "outages with a whole check": f"{len(estimates)} of {len(outages)}",
        "violations": sum(bool(truths[check.name]["reason"]) for check in estimates),
        "passed by an estimate": len(passed),
        "of those, violations": [check.name for check in passed if truths[check.name]["reason"]],
        "failed by an estimate": len(failed),
        "of those, secure": [check.name for check in failed if not truths[check.name]["reason"]],
        "errors beyond their doubt": sum(error > check.doubt for error, check in errors),
        "worst error for its doubt (1/s)": told(*max(errors, key=lambda each: each[0] / each[1].doubt)),
        "largest error (1/s)": told(*max(errors, key=lambda each: each[0])),
        "largest error in damping": f"{max(abs(truths[c.name]['damping'] - c.min_damping) for c in passed):.2g}",
    }
    table(checker.case.name, ["what", "found"], rows.items())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["own_2000", "sample"])
    parser.add_argument("folder", type=Path, help="that of the ACTIVSg grids or, for a sample, of a run")
    parser.add_argument("kept", type=Path, help="the file of whole checks")
    parser.add_argument("--minutes", type=float, default=math.inf, help="after which it compares those that it has")
    given = parser.parse_args()
    deadline, (checker, x, outages) = time.monotonic() + 60 * given.minutes, globals()[given.what](given.folder)
    given.kept.touch()
    estimate(outages[0])  # so that the processes inherit what all estimates share
    with multiprocessing.get_context("fork").Pool() as pool:
        estimates, done, waiting = pool.map(estimate, outages), kept(), dict[Hashable, list[Outage]]()
        for check in sorted(estimates, key=lambda check: -check.excess - check.doubt):
            if check.name not in done:
                waiting.setdefault(grid_left(check.outage), []).append(check.outage)
        pool.map(keep_whole, waiting.values(), 1)
    compare(estimates, kept())
