"""Whether a dispatch stays damped after each outage, with its set-points held."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from solvers.conditions.condition import Condition
from solvers.conditions.flow import Flow
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case
from solvers.grid.limits import limit_faults
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.optimisation.demands import Finding, Pair
from solvers.requirements.damped import Damped
from solvers.requirements.has_modes import HasModes
from solvers.stability.assessment import Assessment, Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats


@dataclass(frozen=True)
class OutageCheck:
    outage: Outage
    reason: str = ""
    """Why the dispatch is not secure against it, or nothing if it is."""
    abscissa: float | None = None
    min_damping: float | None = None
    mode: Mode | None = None
    """The one that stands worst against the criterion. None if there are no modes to go by."""
    excess: float = math.inf
    findings: tuple[Finding, ...] = ()
    """Worst first."""
    overloads: tuple[str, ...] = ()
    """Ratings, voltages and outputs that are beyond their limits. They do not decide whether it is secure."""
    checked: str = "whole"
    doubt: float = 0.0
    """By how much an estimate's excess may be too low."""
    binding: bool = False
    before: "OutageCheck | None" = None
    """The same at the best dispatch for the intact grid."""

    @property
    def secure(self) -> bool:
        return not self.reason

    @property
    def is_in_doubt(self) -> bool:
        return self.checked == "estimate" and not self.excess + self.doubt < 0

    @property
    def name(self) -> str:
        return self.outage.name

    @staticmethod
    def without_flow(outage: Outage, error: NumericalError) -> "OutageCheck":
        return OutageCheck(outage, f"it has no power flow: {error}", findings=(_without_modes(Flow(outage)),))

    @staticmethod
    def of(after: AfterOutage, found: Assessment) -> "OutageCheck":
        assert after.network.outage
        check = OutageCheck(after.network.outage, found.flaw, *found.figures, overloads=overloads(after))
        check = replace(check, findings=tuple(findings_of(Flow(check.outage), found)))
        if found.impasse or not (worst := found.worst()):
            return replace(check, abscissa=None, min_damping=None, excess=math.inf if found.flaw else -math.inf)
        excess, view, mode = worst
        reason = found.flaw or (f"it leaves a mode at {mode}{view.condition}" if found.failing else "")
        return replace(check, reason=reason, mode=mode, excess=excess)


def findings_of(condition: Condition, found: Assessment) -> list[Finding]:
    """One for each linear model that fails, worst first, or else for the worst that passes."""
    if found.impasse:
        return [_without_modes(condition)]
    findings = []
    for views in [(view,) for view in found.failing] if found.failing else [found.views]:
        if worst := replace(found, views=views).worst():
            pair = Pair(condition, Damped(found.criterion, worst[1].held))
            findings.append(Finding(pair, worst[0], bool(found.failing or found.flaw)))
    return sorted(findings, key=lambda finding: -finding.excess)


def _without_modes(condition: Condition) -> Finding:
    return Finding(Pair(condition, HasModes()), math.inf, True)


def overloads(after: AfterOutage) -> tuple[str, ...]:
    return tuple(fault for fault in limit_faults(after.network, after.point) if " Mvar, " not in fault)


@dataclass(frozen=True)
class Strike:
    outage: Outage
    x: Floats
    """The state before it."""
    inquiry: Inquiry


def check_whole(case: Case, strike: Strike) -> OutageCheck:
    try:
        after = AfterOutage(case, strike.outage, Point.from_vector(case, strike.x))
    except NumericalError as error:
        return OutageCheck.without_flow(strike.outage, error)
    try:
        return OutageCheck.of(after, assess(case, Site(strike.outage, after.point.vector), strike.inquiry, InProcess()))
    except NumericalError as error:
        return OutageCheck(
            strike.outage, f"it has no linear model: {error}", findings=(_without_modes(Flow(strike.outage)),)
        )


def ranked(checks: Sequence[OutageCheck], criterion: Criterion) -> list[OutageCheck]:
    """Worst first: by abscissa if that is the one limit, and else by damping."""

    def standing(check: OutageCheck) -> tuple[bool, bool, float, float]:
        growth = -math.inf if check.abscissa is None else check.abscissa
        damping = math.inf if check.min_damping is None else check.min_damping
        return check.secure, check.excess < math.inf, -growth if criterion.stated == ["abscissa"] else damping, -growth

    return sorted(checks, key=standing)
