"""What would move the mode that stands in the way, where dispatch does not."""

from dataclasses import replace

from solvers.answers.diagnosis import Limiting
from solvers.conditions.condition import Condition
from solvers.grid.case import Case
from solvers.requirements.damped import Damped
from solvers.security.checks import OutageCheck
from solvers.stability.criterion import SLOW
from solvers.stability.levers import with_levers
from solvers.stability.modes import Mode
from solvers.support.arrays import Floats

BEST_SITE = "The best site for a stabiliser is"


def after_outage(check: OutageCheck, case: Case, x: Floats) -> OutageCheck:
    """With the levers of its mode. `x` is the state before it."""
    pair = check.findings[0].pair if check.findings else None
    if not (check.mode and pair and isinstance(pair.requirement, Damped)):
        return check
    return replace(check, mode=with_levers(check.mode, case, pair.condition, x, pair.requirement.held))


def of_limiting(limiting: Limiting, case: Case, base: Floats) -> Mode:
    """Its mode, with its levers."""
    if state := limiting.state:
        return with_levers(limiting.mode, case, Condition(state.outage), state.point.vector, limiting.held)
    return (limiting.check and after_outage(limiting.check, case, base).mode) or limiting.mode


def best_site(mode: Mode) -> str:
    if mode.value.imag <= SLOW or not mode.residues:
        return ""
    generator = mode.residues[0][0]
    own = getattr(generator.unit, "stabiliser", None)
    return f"{BEST_SITE} {generator}" + (f", whose {type(own).__name__} can be retuned" if own else "")
