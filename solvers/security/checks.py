"""Whether a dispatch stays damped after each outage, with its set-points held."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from solvers.conditions.condition import Condition, Edge, Struck
from solvers.conditions.flow import Flow
from solvers.conditions.settled import Settled
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.after_outage import AfterOutage
from solvers.grid.case import Case
from solvers.grid.compensated_flow import NearbyFlow
from solvers.grid.limits import Excess, worst_of_each_kind
from solvers.grid.outages import Outage
from solvers.grid.pickup import lost_power
from solvers.grid.point import Point
from solvers.grid.relays import Acting, acting_relays
from solvers.optimisation.demands import Finding, Pair
from solvers.requirements.damped import Damped
from solvers.requirements.has_modes import HasModes
from solvers.requirements.within import TOLERANCE, Within
from solvers.security.settings import STATES
from solvers.stability.assessment import Assessment, Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.impasse import SOFTER_LOADS
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats

UNCHECKED = "an estimate leaves it in doubt, and it had no whole check"
Reach = Callable[[Struck], tuple[Site, Any]]
"""As `Condition.reach`."""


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
    state: str = Flow.name
    """The worse of those that were asked for, which the reason and the mode belong to."""
    advice: str = ""
    """What would help, if it has no modes to go by."""
    frequency_hz: float | None = None
    """Of the settled grid, if it was asked for and has one."""
    lost_load_mw: float = 0.0
    lost_generation_mw: float = 0.0
    beyond: tuple[Excess, ...] = ()
    """The worst rating, voltage and output beyond its limit, gravest first. They give no `reason` of their own."""
    relays: tuple[Acting, ...] = ()
    """Those that would act in either state, worst first."""
    breaches: dict[Within, float] = field(default_factory=dict)
    """In a check of the limits alone, those that are enforced and broken: worst first, each with its value."""
    checked: str = "whole"
    doubt: float = 0.0
    """By how much an estimate's excess may be too low."""
    unrest: float = 0.0
    """In 1/s, and only a guess: how far it stirs the modes, followed or not. The survey starts with the largest."""
    binding: bool = False
    binding_reason: str = ""
    before: "OutageCheck | None" = None
    """The same at the best dispatch for the intact grid."""

    @property
    def secure(self) -> bool:
        return not self.reason

    @property
    def overloads(self) -> tuple[str, ...]:
        return tuple(each.text for each in self.beyond)

    @property
    def is_in_doubt(self) -> bool:
        """An estimate gives a reason of its own only if it surely fails."""
        return self.checked == "estimate" and self.reason in ("", UNCHECKED) and not self.excess + self.doubt < 0

    @property
    def name(self) -> str:
        return self.outage.name

    @property
    def where(self) -> str:
        return f" with {self.name} out" + ", once the grid has settled" * (self.state == Settled.name)

    @staticmethod
    def of(condition: Struck, found: Assessment) -> "OutageCheck":
        check = OutageCheck(condition.outage, found.flaw, *found.figures, findings=tuple(findings_of(condition, found)))
        if found.impasse or not (worst := found.worst()):
            excess, advice = math.inf if found.flaw else -math.inf, SOFTER_LOADS * bool(found.impasse)
            return replace(check, abscissa=None, min_damping=None, excess=excess, advice=advice)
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


@dataclass(frozen=True)
class Strike:
    outage: Outage
    x: Floats
    """The state before it."""
    inquiry: Inquiry
    state: str


def check_whole(case: Case, strike: Strike) -> OutageCheck:
    def judge(condition: Struck, site: Site) -> OutageCheck:
        return OutageCheck.of(condition, assess(case, site, strike.inquiry, InProcess()))

    return check_states(case, strike, judge)


def check_states(
    case: Case, strike: Strike, judge: Callable[[Struck, Site], OutageCheck], reach: Reach | None = None
) -> OutageCheck:
    """The worst of the states that are asked for. `judge` looks at the modes of one that exists."""
    checks, reached, reach = [], dict[str, Any](), reach or (lambda condition: condition.reach(case, strike.x))
    for condition in (kind(strike.outage) for kind in STATES[strike.state]):
        try:
            site, reached[condition.name] = reach(condition)
            check = judge(condition, site)
        except NumericalError as error:
            edge = None if condition.name in reached else condition.edge(case, strike.x)
            edge = edge or Edge.of(error, "no linear model")
            reason, findings = f"it has {edge.lack}: {edge.why}", (_without_modes(condition),)
            check = OutageCheck(strike.outage, reason, advice=edge.advice, findings=findings)
        checks.append(replace(check, state=condition.name))
    generation, load = lost_power(replace(strike.outage, load_error=0), Point.from_vector(case, strike.x))
    frequency = reached[Settled.name].frequency if Settled.name in reached else None
    states = reached.values() if case.relays else ()
    acting = {found for state in states for found in acting_relays(case, strike.outage, state.point.vm, frequency)}
    return replace(
        _worst(checks),
        relays=tuple(sorted(acting, reverse=True)),
        beyond=_beyond(strike, reached.get(Flow.name), reach),
        frequency_hz=frequency,
        lost_generation_mw=generation * case.base_mva,
        lost_load_mw=load * case.base_mva,
    )


def _worst(checks: list[OutageCheck]) -> OutageCheck:
    checks = sorted(checks, key=lambda check: (check.secure, -check.excess))
    worst, findings = checks[0], tuple(finding for check in checks for finding in check.findings)
    if worst.excess == math.inf:
        checks = [check for check in checks if not check.secure]  # a state that passes would lend it a good figure
    return replace(
        worst,
        abscissa=max((check.abscissa for check in checks if check.abscissa is not None), default=None),
        min_damping=min((check.min_damping for check in checks if check.min_damping is not None), default=None),
        doubt=max(check.excess + check.doubt for check in checks) - worst.excess if worst.mode else 0.0,
        unrest=max((check.unrest for check in checks), default=0.0),
        findings=findings,
    )


def _beyond(strike: Strike, after: AfterOutage | NearbyFlow | None, reach: Reach) -> tuple[Excess, ...]:
    """They are judged in the flow state, whichever the modes are."""
    try:
        if Flow not in STATES[strike.state]:
            after = reach(Flow(strike.outage))[1]
    except NumericalError:
        return (Excess("", 0, "", 0.0, math.inf, math.inf, "", "it has no power flow"),)
    if not after:
        return ()
    return tuple(each for each in worst_of_each_kind(after.network, after.point, TOLERANCE) if each.unit != "Mvar")


def worth_telling(worst_first: Sequence[OutageCheck], load_error: float) -> list[OutageCheck]:
    """Of the levels within a range of load, only the one that stands worst."""
    inner = [check.outage for check in worst_first if 0 < abs(check.outage.load_error) < load_error]
    return [check for check in worst_first if check.outage not in inner[1:]]


def ranked(checks: Sequence[OutageCheck], criterion: Criterion) -> list[OutageCheck]:
    """Worst first: by abscissa if that is the one limit, and else by damping."""

    def standing(check: OutageCheck) -> tuple[bool, bool, float, float]:
        growth = -math.inf if check.abscissa is None else check.abscissa
        damping = math.inf if check.min_damping is None else check.min_damping
        return check.secure, check.excess < math.inf, -growth if criterion.stated == ["abscissa"] else damping, -growth

    return sorted(checks, key=standing)
