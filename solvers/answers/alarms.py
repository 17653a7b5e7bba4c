"""What is alarming about the outages of a dispatch, though it does not decide whether that is secure."""

from collections.abc import Iterator, Sequence

from solvers.dynamics.settling import has_governors
from solvers.errors import each_kind_first, some
from solvers.grid.case import Case
from solvers.grid.outage_names import passed_over, select_outages
from solvers.grid.pickup import megawatts
from solvers.grid.relays import relay_warning
from solvers.security.checks import OutageCheck
from solvers.security.settings import Security

BEYOND_LIMITS = "beyond a rating or a voltage limit"
USUAL_FREQUENCY = 0.01
"""As a share of the nominal. The first relays act about there."""


def alarms(case: Case, security: Security, checks: Sequence[OutageCheck]) -> Iterator[str]:
    beyond = sorted(((each, c.name) for c in checks for each in c.beyond), key=lambda pair: -pair[0].gravity)
    beyond = each_kind_first(beyond, lambda pair: (pair[0].unit, pair[0].value < pair[0].bound))
    if count := len({name for _, name in beyond}):
        worst = "; ".join(f"with {name} out, {each.text}" for each, name in beyond[:3])
        yield f"until it is redispatched, the grid is {BEYOND_LIMITS} after {count:,} of the outages. At worst, {worst}"
    yield from relay_warning((by, f"with {c.name} out, {text}") for c in checks for by, text in c.relays[:1])
    for kind in "load", "generation":
        losses = sorted(((getattr(check, f"lost_{kind}_mw"), check.name) for check in checks), reverse=True)
        if lost := [f"{name} ({megawatts(case, mw / case.base_mva)})" for mw, name in losses if mw > 1e-3]:
            yield f"{kind} is cut off by {some(lost)}"
    settled = [(check.frequency_hz, check.name) for check in checks if check.frequency_hz]
    settled.sort(key=lambda each: -abs(each[0] - case.frequency))
    if far := [f"{hz:.2f} Hz after {name}" for hz, name in settled if abs(hz / case.frequency - 1) > USUAL_FREQUENCY]:
        yield f"the grid settles where relays would shed load or trip units: at {some(far, 3)}"
    unbalanced = any(check.lost_load_mw != check.lost_generation_mw for check in checks)
    if unbalanced and security.state != "flow" and any(c.mode for c in checks) and not has_governors(case):
        yield "no unit has a governor, so lost generation or load is shared by room in the settled state too"
    yield from passed_over(case, security.names)
    if left_out := security.left_out(case):
        yield (
            f"stability.outages=branches leaves out {len(left_out):,} of {len(select_outages(case, ['branches'])):,} "
            f"branch outages, as they cut off part of the grid: {some([outage.name for outage in left_out])}. "
            "Set stability.outages=[branches,spurs] to take them too"
        )
