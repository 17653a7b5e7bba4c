"""The limits after outages that hold a dispatch back or that it breaks: their figures, and words for them."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from solvers.answers.attempt import Attempt
from solvers.conditions.flow import Flow
from solvers.errors import each_kind_first, some
from solvers.grid.case import Case
from solvers.optimisation.demands import Gauge
from solvers.optimisation.gauging import value_of
from solvers.requirements.within import Within, at_own_dispatch
from solvers.security.checks import OutageCheck
from solvers.stability.criterion import BINDING

MOST_EXPLAINED = 3


@dataclass(frozen=True)
class OutageLimit:
    """Figures are in `unit`."""

    outage: str
    element: str
    kind: str
    unit: str
    limit: float
    value: float
    standing: str
    """`binds`; `given up`, if no dispatch was found to keep it; or `broken`, if the search stopped short of it."""
    price: float | None = None
    """What the objective gains for each unit by which it is eased."""
    best: float | None = None
    """The nearest that one which was given up came to its limit."""

    def __str__(self) -> str:
        side = "below" if self.kind.endswith("min") else "above"
        text = f"with {self.outage} out, {self.element} is at {self.value:.5g} {self.unit}, {side} its {self.limit:.5g}"
        is_better = self.best is not None and abs(self.best - self.value) > abs(self.limit - self.value) / 20
        return text + (f", and the best dispatch for it reached {self.best:.5g}" if is_better else "")


def outage_limits(attempt: Attempt) -> list[OutageLimit]:
    """Those that are broken, worst first, and then those that bind, dearest first."""
    problem, solution, x = attempt.problem, attempt.solution, attempt.states[0].point.vector
    broken = {Gauge(Flow(f.outage), limit): (limit, at) for f in attempt.flows for limit, at in f.breaches.items()}
    rows = []
    for gauge, (limit, value) in sorted(broken.items(), key=lambda item: -item[1][0].excess(item[1][1])):
        row = _row(problem.case, gauge, limit, value, "given up" if gauge in attempt.waived else "broken")
        if (z := attempt.waived.get(gauge)) is not None:
            best = min(value_of(problem.case, gauge, problem.states[0].point(z)), limit.excess(value))
            row = replace(row, best=limit.value(best) * limit.scale(problem.case))
        rows.append(row)
    multipliers, binding = defaultdict[object, float](float), []
    for cut, weight in solution.binding.items():
        multipliers[cut.pair] += weight
    is_priced = solution.multipliers is not None and problem.unit != "ratio"
    for gauge in (each for each in problem.gauges if attempt.flows and each not in broken):
        if isinstance(within := gauge.requirement, Within) and (gauge in multipliers or not is_priced):
            excess = value_of(problem.case, gauge, x)
            price = multipliers.get(gauge, 0) * abs(within.slope * problem.scale)
            if math.isfinite(excess) and (is_priced or excess > BINDING):
                row = _row(problem.case, gauge, within, within.value(excess), "binds")
                binding.append((-price, replace(row, price=price / within.scale(problem.case) if is_priced else None)))
    return rows + [row for _, row in sorted(binding, key=lambda each: each[0])]


def _row(case: Case, gauge: Gauge, limit: Within, value: float, standing: str) -> OutageLimit:
    name, scale = gauge.condition.outage.name if gauge.condition.outage else "", limit.scale(case)
    return OutageLimit(name, limit.element(case), limit.kind, limit.unit, limit.bound * scale, value * scale, standing)


def with_binding_limits(checks: list[OutageCheck], limits: list[OutageLimit]) -> list[OutageCheck]:
    binding = {each.outage: each for each in reversed(limits) if each.standing == "binds"}
    return [
        replace(c, binding=True, binding_reason=f"{binding[c.name].element} is at its limit", state=Flow.name)
        if c.name in binding and c.secure and not c.binding
        else c
        for c in checks
    ]


def broken_limits(attempt: Attempt, limits: list[OutageLimit]) -> list[str]:
    if not (broken := [each for each in limits if each.standing != "binds"]):
        return []
    shown = each_kind_first(broken, lambda each: each.kind)[: max(MOST_EXPLAINED, len({each.kind for each in broken}))]
    count = f"{len(broken):,} limit{'s' * (len(broken) > 1)}"
    lead = f"It gives up {count} that none was found to keep, and spends nothing there"
    if any(each.standing == "broken" for each in broken):
        lead = f"It breaks {count}"
    more = [f"outage_limits in the result has the other {len(broken) - len(shown):,}"] * (len(broken) > len(shown))
    ways = ", or ".join(_ways(attempt, broken))
    return [f"{lead}: {'; '.join([*map(str, shown), *more])}", ways[0].upper() + ways[1:]]


def _ways(attempt: Attempt, broken: list[OutageLimit]) -> list[str]:
    problem, case, ways = attempt.problem, attempt.problem.case, []
    if voltages := [each.value for each in broken if each.unit == "pu"]:
        voltages += [
            v for bus in case.buses if bus.number not in case.stars for v in (bus.emergency_v_min, bus.emergency_v_max)
        ]
        low, high = math.floor(100 * min(voltages) + 1e-6) / 100, math.ceil(100 * max(voltages) - 1e-6) / 100
        ways.append(f"accept those voltages by case.emergency_voltage=[{low:g},{high:g}]")
        if (problem.lower == problem.upper)[problem.states[0].vm].any():
            ways.append("take a problem that moves voltage set-points, as cost and redispatch do")
    if others := list(dict.fromkeys(each.element for each in broken if each.unit != "pu")):
        ways.append(f"check the limit of {some(others, 3)}")
    is_own = (limit.key in at_own_dispatch(case, flow.outage) for flow in attempt.flows for limit in flow.breaches)
    if case.limits == "strict" and all(is_own):
        ways.append("set case.limits=no_worse to hold each where the case's own dispatch leaves it")
    return ways
