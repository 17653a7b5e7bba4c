"""Whether a dispatch keeps its ratings, voltage limits and P limits in the power flow after each outage."""

import math
from collections.abc import Sequence
from dataclasses import replace

from solvers.conditions.condition import Struck
from solvers.conditions.flow import Flow
from solvers.grid.case import Case
from solvers.grid.outages import Outage
from solvers.requirements.within import breaches
from solvers.security.checks import OutageCheck, Strike, check_states
from solvers.security.nearby import nearby
from solvers.stability.assessment import Inquiry
from solvers.stability.criterion import Criterion
from solvers.stability.pencil import Site
from solvers.support.arrays import Floats


def check_flow(case: Case, asked: tuple[Outage, Floats]) -> OutageCheck:
    """It has a `reason` only if it has no power flow."""

    def judge(condition: Struck, site: Site) -> OutageCheck:
        return OutageCheck(condition.outage, excess=-math.inf, breaches=breaches(case, site))

    return check_states(case, Strike(*asked, Inquiry(Criterion()), Flow.name), judge)


def estimate_flow(case: Case, asked: tuple[Outage, Floats]) -> OutageCheck:
    """From the factors of the flow before it, unless that leaves any limit in doubt."""
    outage, x = asked
    if (flow := nearby(case, x).flow(outage)) and flow.surely_keeps_limits:
        return OutageCheck(outage, excess=-math.inf, checked="estimate")
    return check_flow(case, asked)


def with_limits(case: Case, checks: Sequence[OutageCheck], flows: Sequence[OutageCheck]) -> list[OutageCheck]:
    """The checks of the modes, where an outage that breaks a limit is not secure either. Those that fail are first."""
    of_modes = {check.outage: check for check in checks}
    joint = {flow.outage: _joined(case, of_modes.get(flow.outage, flow), flow) for flow in flows}
    order = dict.fromkeys([*of_modes, *(flow.outage for flow in sorted(flows, key=_gravity))])
    return sorted((joint.get(outage) or of_modes[outage] for outage in order), key=lambda check: check.secure)


def _gravity(flow: OutageCheck) -> float:
    return -math.inf if flow.reason else -max((k.excess(value) for k, value in flow.breaches.items()), default=0)


def _joined(case: Case, check: OutageCheck, flow: OutageCheck) -> OutageCheck:
    if flow.reason or not flow.breaches:
        if check.secure and flow.checked == "estimate":
            return replace(check, checked=flow.checked)
        return check if check.reason or not flow.reason else replace(flow, before=check.before)
    (limit, value), *others = flow.breaches.items()
    reason = f"it leaves {limit.told(case, value)}" + f" (and {len(others):,} more beyond theirs)" * bool(others)
    if check.reason:
        return replace(check, reason=f"{check.reason}, and {reason}")
    return replace(check, reason=reason, state=Flow.name, binding=False, binding_reason="")
