"""The modes and the linear model at one dispatch, intact and after outages."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.answers.alarms import alarms
from solvers.answers.conclusion import growth_warning
from solvers.answers.remedies import after_outage, with_levers
from solvers.answers.verify import CheckedState
from solvers.conditions.condition import Condition
from solvers.errors import InputError, NumericalError, some
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.limits import limit_faults
from solvers.grid.loading import at_its_loads
from solvers.grid.names import Names
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow
from solvers.grid.preconditions import require_dynamics, require_power_flow
from solvers.grid.relays import acting_relays, relay_warning
from solvers.security.checker import Checker
from solvers.security.checks import ranked
from solvers.security.flows import with_limits
from solvers.security.settings import STATES, Security
from solvers.stability.assessment import Assessment, Inquiry, LinearView, assess
from solvers.stability.criterion import Criterion
from solvers.stability.linearisation import Linearisation, linearised
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site, count_states
from solvers.stability.spectrum import require_eigensolver, require_room
from solvers.stability.start import at_own_state
from solvers.support.progress import Step

CRITICAL_MODES = 3
EVERY_MODE_UP_TO = 4000
"""States. With no criterion to search by, `auto` lists every mode for as long as that takes under a few minutes."""


def require_analysable(case: Case, criterion: Criterion, security: Security, eigensolver: str) -> str:
    """Returns the eigensolver for the intact grid."""
    require_eigensolver(eigensolver)
    require_dynamics(case)
    if eigensolver == "auto" and not criterion and count_states(case) <= EVERY_MODE_UP_TO:
        eigensolver = "dense"
    require_room(case, eigensolver)
    require_power_flow(case)
    security.outages(case)
    return eigensolver


def analyse(
    case: Case,
    criterion: Criterion,
    security: Security,
    eigensolver: str,
    evaluator: Evaluator,
    report: Callable[[Step], None],
    start: Point | None = None,
) -> CheckedState:
    chosen, point = require_analysable(case, criterion, security, eigensolver), state_at(case, start)
    site = Site(None, point.vector)
    with threadpool_limits(1):
        report(Step("finding the modes"))
        criterion = at_own_state(criterion, case, eigensolver)
        stability = assess(case, site, Inquiry(criterion, chosen, detailed=None), evaluator)
        if stability.doubt and security and security.check == "estimate":
            raise NumericalError(
                f"the outages cannot be estimated, since the intact grid is {stability.flaw}. If its units are far "
                "beyond their limits, set case.enforce_q_limits=true, or give a solved run as start"
            )
        # With no limit, an outage is secure if nothing grows after it.
        asked = criterion
        if security and not criterion:
            asked = at_own_state(replace(criterion, damping=security.damping or 0), case, eigensolver)
        checker = Checker.of(case, Inquiry(asked, eigensolver), security, evaluator, report)
        outages = security.outages(case)
        checks = ranked(checker.as_asked(site.x, security), checker.inquiry.criterion)
        checks = with_limits(case, checks, checker.flows(site.x, outages * security.enforces))
        stability = _with_levers(case, site, stability)
        checks[:1] = [after_outage(check, case, site.x) for check in checks[:1]]
    warnings = [stability.flaw] if stability.flaw else []
    warnings += relay_warning(acting_relays(case, None, point.vm))
    warnings += alarms(case, security, checks)
    warnings += [growth_warning([Mode(value) for value in criterion.growing])] if criterion.growing else []
    warnings += [*limit_faults(Network(case), point), *site.pencil(case).model.dae.exceeded_limits(site.x)]
    named = map(Names.of(case, outages).added, [*warnings, *case.warnings])
    return CheckedState(None, point, stability, [], [*named], checks)


def state_at(case: Case, start: Point | None) -> Point:
    """A fresh power flow at a dispatch, or else the case's own."""
    if start and case.is_reloaded:
        return at_its_loads(case, start)
    return PowerFlow(Network(case)).solve(start) if start else power_flow(case)


def linearise_at(case: Case, start: Point | None, security: Security) -> Linearisation:
    """After an outage, in its power flow unless only the settled state is asked for."""
    require_dynamics(case)
    require_power_flow(case)
    if len(outages := security.outages(case)) > 1:
        raise InputError(f"linearise takes one outage, and stability.outages has {some([o.name for o in outages])}")
    if security and not outages:
        raise InputError(f"stability.outages={some(security.names)} stands for no outage of this grid")
    condition = STATES[security.state][0](outages[0]) if outages else Condition()
    try:
        return linearised(case, condition.reach(case, state_at(case, start).vector)[0])
    except NumericalError as error:
        raise NumericalError(
            f"there is no linear model{f' with {outages[0].name} out' if outages else ''}: {error}"
        ) from error


def _with_levers(case: Case, site: Site, stability: Assessment) -> Assessment:
    """Those of the worst mode, and of the least damped oscillations."""
    worst, views = stability.worst(), list[LinearView]()
    for view in stability.views:
        swinging = [
            mode for mode in view.modes if mode.value.imag and stability.criterion.in_band(np.asarray(mode.value))
        ]
        critical = sorted(swinging, key=lambda mode: mode.damping)[: 0 if views else CRITICAL_MODES]
        critical += [worst[2]] if worst and stability.criterion else []
        modes = [
            with_levers(mode, case, Condition(), site.x, view.held) if any(mode is each for each in critical) else mode
            for mode in view.modes
        ]
        views.append(replace(view, modes=modes))
    return replace(stability, views=tuple(views))
