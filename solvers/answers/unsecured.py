"""Words for the outages that no dispatch was found to secure: the cause of each, and what would change it."""

import math
import re
from dataclasses import replace

import numpy as np

from solvers.answers.attempt import Attempt
from solvers.answers.diagnosis import owners, reached
from solvers.answers.limits import OutageLimit, broken_limits
from solvers.answers.verify import worst_figures
from solvers.errors import some
from solvers.grid.load_error import split_name
from solvers.grid.outage_names import GROUPS, label_of
from solvers.security.checks import OutageCheck
from solvers.security.settings import Security
from solvers.stability.criterion import Criterion

MOST_EXPLAINED, MOST_LISTED = 3, 12


def unsecured(attempt: Attempt, criterion: Criterion, security: Security, limits: list[OutageLimit]) -> list[str]:
    failing, beyond = attempt.lacking, [flow.name for flow in attempt.flows if flow.breaches]
    if not (every := list(dict.fromkeys([*(check.name for check in failing), *beyond]))):
        return []
    names, others = some(every, MOST_LISTED), len(attempt.outages or attempt.flows) - len(every)
    best, broken = reached(criterion, worst_figures([], attempt.outages)), broken_limits(attempt, limits)
    if not attempt.is_sound:
        return [f"Nor is it secure against {names}" + f": after the outages it has {best}" * bool(best), *broken]
    lead = f"not secure: no dispatch was found that secures {names}"
    if attempt.is_most_damped and failing:
        short, within = some([check.name for check in failing], MOST_LISTED), " within their limits" * security.enforces
        lead = f"not secure: the most that was found after the outages{within} is {best}"
        lead += f", which falls short with {short} out"
    elif others:
        lead += f", so this is the best for the other {others} outages" if others > 1 else ", but one secures the rest"
    # The search for the most damping spreads the shortfall, and the outages that were given up are its cause.
    culprits = [check.name for check in attempt.outages if check.outage in attempt.given_up and attempt.is_most_damped]
    failing.sort(key=lambda check: check.name not in culprits)
    bests = {c.name: _better(attempt.given_up.get(c.outage, c), c) for c in failing}
    relaxed = {check.name: _relaxed(criterion, check) or _relaxed(criterion, bests[check.name]) for check in failing}
    # One of each cause comes before a second of any.
    first = {(check.advice.partition(" ")[0], bool(relaxed[check.name])): check.name for check in failing[::-1]}
    explained = sorted(failing, key=lambda check: check.name not in first.values())[: max(MOST_EXPLAINED, len(first))]
    causes = [_cause(check, bests[check.name], criterion, bool(relaxed[check.name])) for check in explained]
    helped = {name: lower for name, lower in relaxed.items() if lower}
    return [
        lead,
        *causes,
        *_lower_limits(criterion, helped),
        *broken,
        _leave_out(security, list(dict.fromkeys([*culprits, *beyond])) if culprits else every),
    ]


def _better(seen: OutageCheck, check: OutageCheck) -> OutageCheck:
    """Under a limit that is far off, a smaller excess can hide a mode that grows."""
    is_less_damped = (seen.min_damping or 0) < (-1 if check.min_damping is None else check.min_damping)
    return seen if seen.secure or (seen.excess <= check.excess and not is_less_damped) else check


def _cause(check: OutageCheck, best: OutageCheck, criterion: Criterion, limit_helps: bool) -> str:
    text, advice = f"W{check.where[2:]}, {check.reason}", check.advice
    if check.mode and check.mode.participants:
        device = check.mode.participants[0].device
        place = f"{type(device).__name__} in {device.source}"
        text, advice = f"{text}, which is {owners(check.mode)} ({place})", f"Retune {place}"
    if best.secure:
        return f"{text}; a dispatch that secures it was found, but not one that meets the other demands too"
    if best.mode and best is not check and (figures := reached(criterion, (best.abscissa, best.min_damping))):
        text += f"; the best dispatch for it reached {figures}"
    return (
        text
        if limit_helps
        else ". ".join(filter(None, [text, "No damping limit changes that" * bool(criterion), advice]))
    )


def _relaxed(criterion: Criterion, check: OutageCheck) -> Criterion | None:
    """Limits in round figures that it meets. None if only ones that allow growth would do."""
    if not check.mode or check.abscissa is None:
        return None
    lower = criterion
    if criterion.abscissa is not None:
        lower = replace(lower, abscissa=max(criterion.abscissa, min(math.ceil(check.abscissa * 1e3) / 1e3, 0)))
    if criterion.damping is not None:
        met = min(check.mode.damping, 1 if check.min_damping is None else check.min_damping)
        lower = replace(lower, damping=min(criterion.damping, max(math.floor(met * 1e3) / 1e3, 0)))
    lowers = [lower] if criterion.damping is None else [lower, replace(lower, damping=0)]
    return next((each for each in lowers if not each.violated(np.array([check.mode.value])).any()), None)


def _lower_limits(criterion: Criterion, helped: dict[str, Criterion]) -> list[str]:
    ways = []
    damping = "outage_damping" if all(split_name(name)[0] for name in helped) else "damping"
    for name, key, loosest in ("abscissa", "abscissa", max), ("damping", damping, min):
        if values := {getattr(lower, name) for lower in helped.values()} - {getattr(criterion, name)}:
            ways.append(f"stability.{key}={loosest(values):zg}")
    return [f"For {some(list(helped), 3)}, ask for less: {' '.join(ways)}"] if ways else []


def _leave_out(security: Security, failing: list[str]) -> str:
    if security.load_error and (erring := [name for name in failing if split_name(name)[1]]):
        outages = [*dict.fromkeys(filter(None, (split_name(name)[0] for name in failing)))]
        rest = f". {_leave_out(replace(security, load_error=0), outages)}" if outages else ""
        return f"For {some(erring, 3)}, lower stability.load_error{rest}"
    text = f"Or leave {'them' if len(failing) > 1 else 'it'} out"
    if any(map(label_of, security.names)):
        return f"{text}, by a minus before each label, as in stability.outages=[YOUR_FILE,{_quoted('-' + failing[0])}]"
    names = [name for name in security.names if name not in failing]
    has_group = any(name in GROUPS for name in names)
    names += [f"-{name}" for name in failing if has_group or name not in security.names]
    if len(names) > MOST_LISTED:
        return f"{text}, by a minus before each name in the list stability.outages"
    return f"{text}: stability.outages=" + (f"[{','.join(map(_quoted, names))}]" if names else "none")


def _quoted(name: str) -> str:
    """As Hydra needs it."""
    return name if re.fullmatch(r"[\w:+.@*-]+", name, re.ASCII) else f'"{name}"'
