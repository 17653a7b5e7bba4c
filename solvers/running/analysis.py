"""The modes at a case's own power flow, intact and after outages."""

from collections.abc import Callable
from dataclasses import replace

from threadpoolctl import threadpool_limits

from solvers.answers.alarms import alarms
from solvers.answers.conclusion import growth_warning
from solvers.answers.verify import CheckedState
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.limits import limit_faults
from solvers.grid.names import Names
from solvers.grid.network import Network
from solvers.grid.power_flow import power_flow
from solvers.grid.preconditions import require_dynamics, require_power_flow
from solvers.grid.relays import acting_relays, relay_warning
from solvers.security.checker import Checker
from solvers.security.checks import ranked
from solvers.security.flows import with_limits
from solvers.security.settings import Security
from solvers.stability.assessment import Inquiry, assess
from solvers.stability.criterion import Criterion
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site, count_states
from solvers.stability.spectrum import require_eigensolver, require_room
from solvers.stability.start import at_own_state
from solvers.support.progress import Step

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
) -> CheckedState:
    chosen, point = require_analysable(case, criterion, security, eigensolver), power_flow(case)
    site = Site(None, point.vector)
    with threadpool_limits(1):
        report(Step("finding the modes"))
        criterion = at_own_state(criterion, case, eigensolver)
        stability = assess(case, site, Inquiry(criterion, chosen, detailed=None), evaluator)
        # With no limit, an outage is secure if nothing grows after it.
        after = criterion.after_outage(security.damping)
        if security and not criterion:
            after = at_own_state(replace(after, damping=security.damping or 0), case, eigensolver).after_outage(None)
        checker = Checker(case, Inquiry(after, eigensolver), evaluator, report, security.state)
        outages = security.outages(case)
        checks = (checker.estimated if outages and security.check == "estimate" else checker.whole)(site.x, outages)
        checks = with_limits(case, ranked(checks, after), checker.flows(site.x, outages * security.enforces))
    warnings = [stability.flaw] if stability.flaw else []
    warnings += relay_warning(acting_relays(case, None, point.vm))
    warnings += alarms(case, security, checks)
    warnings += [growth_warning([Mode(value) for value in criterion.growing])] if criterion.growing else []
    warnings += [*limit_faults(Network(case), point), *site.pencil(case).model.dae.exceeded_limits(site.x)]
    named = map(Names.of(case, outages).added, [*warnings, *case.warnings])
    return CheckedState(None, point, stability, [], [*named], checks)
