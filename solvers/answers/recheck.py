"""Verification of a dispatch that result.json holds, perhaps from another release."""

from typing import Any

from solvers.answers.result import outage_of, point_from_dict
from solvers.answers.verify import check_state
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.security.checker import Checker
from solvers.security.flows import with_limits
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.start import at_own_state


def recheck(
    case: Case, states: list[dict[str, Any]], asked: Criterion, security: Security, eigensolver: str
) -> tuple[list[str], list[str]]:
    """Its faults against the stated limits, and what else verification holds against it."""
    intact, faults, objections = at_own_state(asked, case, eigensolver), list[str](), list[str]()
    points = [point_from_dict(case, state).vector for state in states]
    for state, x in zip(states, points):
        outage = outage_of(case, state)
        inquiry = Inquiry(intact.after_outage(None) if outage else intact, eigensolver)
        found = check_state(case, (outage, x, inquiry))
        faults += [fault + found.where for fault in found.faults]
        if not found.is_stable_enough and (worst := found.stability.worst()):
            misses = asked.violated(found.eigenvalues).any()
            flaw = found.stability.flaw or f"it has a mode at {worst[2]}{worst[1].condition}"
            (faults if misses else objections).append(flaw + found.where)
    checker = Checker.of(case, Inquiry(intact, eigensolver), security, InProcess())
    outages = security.outages(case)
    checks = with_limits(
        case,
        checker.as_asked(points[0], security) if asked else [],
        checker.flows(points[0], outages * security.enforces),
    )
    faults += [f"with {c.name} out, {c.reason}" for c in checks if not c.secure]
    return faults, objections
