"""Zárate-Miñano et al., Appendix B: which outages threaten the loading margin or stability."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.grid.limits import TOLERANCE
from solvers.grid.names import Names
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.grid.preconditions import require_dynamics, require_power_flow
from solvers.optimisation.ipopt import solve_plain
from solvers.security.checks import Strike, check_whole
from solvers.security.max_loading import max_loading
from solvers.stability.assessment import Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.stability.spectrum import require_eigensolver, require_room
from solvers.stability.start import at_own_state


@dataclass(frozen=True)
class Check:
    outage: Outage
    loading_margin: float
    criterion: Criterion
    eigensolver: str = "auto"
    before_moves: bool = False
    """Whether the state with set-points held is checked too."""


@dataclass(frozen=True)
class Contingency:
    outage: Outage
    loading_margin: float | None
    """None if it could not be found."""
    mode: Mode | None
    """The critical mode at maximum loading. None if it could not be found, or the case has no dynamics."""
    reasons: tuple[str, ...]
    """Why it is selected."""
    failed: bool = False
    before_moves: str = ""
    """What is wrong before any corrective move, with set-points held."""

    @property
    def selected(self) -> bool:
        return bool(self.reasons)

    @staticmethod
    def failure(outage: Outage, cause: str) -> "Contingency":
        return Contingency(outage, None, None, (f"not shown to be safe: {cause}",), failed=True)

    def to_dict(self) -> dict[str, Any]:
        return {
            "outage": list(self.outage.ends),
            "name": self.outage.name,
            "loading_margin": self.loading_margin,
            "real": self.mode.value.real if self.mode else None,
            "imag": self.mode.value.imag if self.mode else None,
            "damping": self.mode.damping if self.mode else None,
            "selected": self.selected,
            "failed": self.failed,
            "before_moves": self.before_moves or None,
            "reason": "; ".join(self.reasons),
        }


@dataclass(frozen=True)
class Screening:
    contingencies: list[Contingency]
    """Failures first, then the other selected ones, each kind from the worst."""
    islanding: dict[Outage, list[int]]
    """The outages that split the grid and so were not screened, with the buses that each cuts off."""

    @staticmethod
    def ranked(contingencies: Sequence[Contingency], islanding: dict[Outage, list[int]]) -> "Screening":
        def severity(each: Contingency) -> tuple[bool, bool, float, float]:
            growth = max(each.mode.value.real, 0) if each.mode else 0
            return not each.failed, not each.selected, -growth, round(each.loading_margin or 0, 7)

        return Screening(sorted(contingencies, key=severity), islanding)

    def to_dict(self, case: Case | None = None) -> dict[str, Any]:
        """With the case, each outage gets its description."""
        names = Names.of(case, [each.outage for each in self.contingencies]).outages if case else {}
        return {
            "contingencies": [
                each.to_dict() | {"description": names.get(each.outage.name, "")} for each in self.contingencies
            ],
            "islanding": [
                {"outage": list(outage.ends), "name": outage.name, "cut_off_buses": buses}
                for outage, buses in self.islanding.items()
            ],
        }


def split_islanding(case: Case, outages: Sequence[Outage]) -> tuple[list[Outage], dict[Outage, list[int]]]:
    islanding = {o: [case.buses[k].number for k in o.dead_buses] for o in outages if o.splits}
    return [outage for outage in outages if outage not in islanding], islanding


def plan_checks(
    case: Case, outages: Sequence[Outage], loading_margin: float, criterion: Criterion, eigensolver: str = "auto"
) -> tuple[list[Check], dict[Outage, list[int]]]:
    """A check for each outage that leaves the grid whole, and the outages that do not."""
    require_power_flow(case)
    if criterion:
        require_dynamics(case)
    require_eigensolver(eigensolver)
    require_room(case, eigensolver)
    criterion = at_own_state(criterion, case, eigensolver).after_outage(None)
    whole, islanding = split_islanding(case, outages)
    return [Check(outage, loading_margin, criterion, eigensolver, before_moves=True) for outage in whole], islanding


def check_outage(case: Case, check: Check) -> Contingency:
    """Without a criterion, a mode must merely decay."""
    inquiry = Inquiry(check.criterion or replace(check.criterion, abscissa=0, band=None), check.eigensolver, detailed=0)
    found = _at_most_load(case, check, inquiry)
    if not (check.before_moves and case.has_dynamics):
        return found
    held = check_whole(case, Strike(check.outage, power_flow(case).vector, inquiry, "flow"))
    if held.secure:
        return found
    reason = f"with set-points held, {held.reason}"
    return replace(found, reasons=(*found.reasons, reason), before_moves=reason)


def _at_most_load(case: Case, check: Check, inquiry: Inquiry) -> Contingency:
    problem = max_loading(case, check.outage)
    answer = solve_plain(problem)
    if not answer.solved or problem.infeasibility(answer.z) > TOLERANCE:
        return Contingency.failure(check.outage, f"its maximum loading was not found ({answer.status})")
    margin = problem.objective(answer.z)
    reasons = ["loading margin"] if margin <= check.loading_margin else []
    if not case.has_dynamics:
        return Contingency(check.outage, margin, None, tuple(reasons))
    try:
        found = assess(case, Site(check.outage, problem.states[0].point(answer.z)), inquiry, InProcess())
    except NumericalError as error:
        return Contingency(check.outage, margin, None, (*reasons, f"not shown to be safe: {error}"), failed=True)
    excess, _, mode = found.worst() or (-1.0, None, None)
    if mode and excess >= 0:
        reasons.append("unstable" if mode.value.real >= 0 else "stability margin")
    elif found.flaw:
        reasons.append(found.flaw)
    return Contingency(check.outage, margin, mode, tuple(reasons))
