"""Words for a solve that falls short: how far it got, and which limit, mode or outage stands in the way."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.answers.verify import CheckedState, worst_figures
from solvers.dynamics.dae import Held
from solvers.errors import each_kind_first, some
from solvers.grid.case import Case
from solvers.grid.devices import Device
from solvers.grid.limits import worst_first
from solvers.grid.loading import own_loads
from solvers.grid.network import Network
from solvers.grid.pickup import megawatts
from solvers.grid.power_flow import power_flow
from solvers.security.checks import OutageCheck
from solvers.stability.criterion import SLOW, Criterion
from solvers.stability.modes import Mode

OSCILLATIONS = (2 * math.pi * 0.1, 2 * math.pi * 3)
BELOW_LEAST, ABOVE_MOST = "below their least output", "above their most output"


@dataclass(frozen=True)
class Limiting:
    mode: Mode
    where: str
    outage: str | None
    excess: float
    state: CheckedState | None = None
    held: Held = frozenset()
    check: OutageCheck | None = None
    """It is a mode of that state, with those limiters held, or else of this outage."""


def limiting_mode(states: list[CheckedState], outages: list[OutageCheck]) -> Limiting | None:
    """The mode that stands worst against its limit."""
    every = [
        Limiting(mode, s.where + view.condition, s.outage.name if s.outage else None, excess, s, view.held)
        for s in states
        for excess, view, mode in filter(None, [s.stability.worst()])
    ]
    every += [Limiting(c.mode, c.where, c.name, c.excess, check=c) for c in outages if c.mode]
    return max(every, key=lambda each: each.excess, default=None)


def mode_near(state: CheckedState, value: complex) -> Limiting | None:
    """None unless that mode misses the criterion in verification too."""
    views = state.stability.views
    every = [
        each
        for v in views
        for each in zip(v.modes, [v] * len(v.modes), state.stability.criterion.violated(v.eigenvalues))
    ]
    mode, view, misses = min(every, key=lambda each: abs(each[0].value - value))
    name = state.outage.name if state.outage else None
    return Limiting(mode, state.where + view.condition, name, math.inf) if mode.participants and misses else None


def own_limits(case: Case) -> list[str]:
    """The limits that the case's own flow exceeds, and what to do about them."""
    found = each_kind_first(worst_first(Network(case), power_flow(case)), lambda each: each.unit)
    advice = "widen those limits, or set case.limits=no_worse to hold them where they are"
    return [f"Already in the case's own power flow, {some([each.text for each in found])}: {advice}"] if found else []


def no_dispatch(case: Case, faults: list[str], own: list[str]) -> list[str]:
    """For a problem that has no answer even without the criterion, so that relaxing it would not help."""
    findings = ["no dispatch was found within the power flow's own limits, stability apart"]
    return [*findings, *(_commitment(case) or [*own, f"Where the search stopped, {some(faults, 3)}"])]


def _commitment(case: Case) -> list[str]:
    """If the units that run cannot meet the load, whatever the network does."""
    least, most = np.sum([(g.p_min, g.p_max) for g in case.generators if g.in_service], axis=0)
    load = own_loads(case)[0].sum()
    if least <= load <= most or any(bus.benefit for bus in case.buses):
        return []
    side, limit, fix = (BELOW_LEAST, least, "Take some out of") if load < least else (ABOVE_MOST, most, "Put more in")
    short = f"the load of {megawatts(case, load)} is {side}, {megawatts(case, limit)}"
    return [f"Units are not committed by hour or by load, and {short}. {fix} service in the network file"]


def flaws(states: list[CheckedState]) -> Iterator[str]:
    for state in states:
        if state.stability.impasse:
            yield f"{state.stability.flaw}{state.where}. Check case.loads: real loads are partly impedance"
        elif state.stability.doubt:
            yield f"{state.stability.flaw}{state.where}. Try eigensolver=dense"


def reached(criterion: Criterion, figures: tuple[float | None, float | None]) -> str:
    values = dict(zip(("abscissa", "damping"), figures))
    shown = [name for name in criterion.stated if values[name] is not None]
    return " and ".join(f"{name} {values[name]:.4f} (limit {getattr(criterion, name):g})" for name in shown)


def owners(mode: Mode) -> str:
    shown = [each for each in mode.participants[:3] if each.share >= 0.05] or list(mode.participants[:1])
    return ", ".join(f"{each.share:.0%} {each}" for each in shown) or "of unknown make-up"


def shortfall(states: list[CheckedState], criterion: Criterion, limiting: Limiting, pinned: bool, grew: bool) -> str:
    """`grew` is whether such a mode was growing in the case's own state."""
    mode, best = limiting.mode, reached(criterion, worst_figures(states, []))
    text = "not stable enough" + (f": it reached {best}" if best else "") + f". The mode at {mode}{limiting.where}"
    text += " was growing in the case's own state too, and" * grew + f" is {owners(mode)}"
    ways = [f"relax {' or '.join(f'stability.{name}' for name in criterion.stated)}"]
    if not criterion.in_band(np.asarray(mode.value)):
        text, ways = f"{text}; outside stability.band it must decay, or grow no faster than it did", []
    elif not OSCILLATIONS[0] <= mode.value.imag <= OSCILLATIONS[1] and not criterion.band:
        if criterion.abscissa is None and mode.value.imag <= SLOW:
            text, ways = f"{text}; so slow a mode must decay at {-(criterion.decay or 0):.2g} 1/s", []
        ways.append("set stability.band=[0.1,3] to work on the oscillations alone")
    if mode.participants and (pinned or mode.participants[0].device.role != "machine"):
        device = mode.participants[0].device
        place = f"{_suspects(device, mode) if pinned else type(device).__name__} in {device.source}"
        ways.insert(0, f"{'check' if pinned else 'retune'} {place}")
    advice = ", or ".join(ways)
    return text + ", and dispatch does not move it" * pinned + (f". {advice[0].upper()}{advice[1:]}" if ways else "")


def _suspects(device: Device, mode: Mode) -> str:
    """The device's main gain, and its time constant nearest to the mode's."""
    values = {declared.name: getattr(device, declared.name) for declared in device.parameters()}
    gains = [f"{name} = {values[name]:g}" for name in ("KA", "K", "KS", "KS1") if name in values]
    times = [d.name for d in device.parameters() if d.metadata["unit"] == "s" and values[d.name] > 0]
    nearest = sorted(times, key=lambda name: abs(math.log(values[name] * max(abs(mode.value), 1e-9))))[:1]
    named = [*gains, *(f"{name} = {values[name]:g} s" for name in nearest)]
    return f"{' and '.join(named) or 'the parameters'} of {type(device).__name__}"
