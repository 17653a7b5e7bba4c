"""An attempt's status, and all that the user must be told of it."""

from collections.abc import Iterator

import numpy as np

from solvers.answers import diagnosis
from solvers.answers.alarms import BEYOND_LIMITS, alarms
from solvers.answers.attempt import Attempt
from solvers.answers.result import Status
from solvers.errors import some
from solvers.grid.limits import NO_P_LIMITS
from solvers.grid.load_error import counted
from solvers.grid.moves import held_by_move_limit
from solvers.security.settings import Security, in_words
from solvers.stability.criterion import SLOW, TOLERANCE, damping_ratios
from solvers.stability.modes import Mode
from solvers.stability.start import grew_at_own_state


def is_worse(attempt: Attempt, start: Attempt) -> bool:
    """Whether it misses a limit by more than the start did, in its oscillations' damping or in its growth."""
    if start.faults or any(state.stability.impasse for state in start.states):
        return bool(attempt.faults) and not start.faults
    if attempt.solution.outcome == "converged" and all(s.modes and s.is_stable_enough for s in attempt.states):
        return False  # the method's tolerances are looser than verification's, and the message says by how much
    if attempt.faults or any(state.stability.impasse for state in attempt.states):
        return True
    return bool((_misses(attempt) > _misses(start) + np.array([TOLERANCE, 1e-6])).any())


def _misses(attempt: Attempt) -> np.ndarray:
    criterion = attempt.problem.criterion
    modes = np.concatenate([view.eigenvalues for state in attempt.states for view in state.stability.views])
    bound = modes[criterion.in_band(modes)]
    damping = (
        -np.inf
        if criterion.damping is None
        else criterion.damping - damping_ratios(bound[bound.imag > SLOW]).min(initial=1)
    )
    growth = max(bound.real.max(initial=-np.inf) - (criterion.abscissa or 0), modes.real.max(initial=0) - TOLERANCE)
    return np.maximum([damping, growth], 0)


def findings(attempt: Attempt, has_plain: bool, own: list[str], eigensolver: str) -> list[str]:
    """All that keeps its own states from being solved. `own` tells of limits that the case's own flow exceeds."""
    problem, states, faults = attempt.problem, attempt.states, attempt.faults
    if not attempt.is_sound and NO_P_LIMITS in problem.case.warnings:
        return [NO_P_LIMITS]
    if faults and attempt.solution.outcome != "converged" and not has_plain:
        return diagnosis.no_dispatch(problem.case, faults, own)
    found = [*([some(faults, 3)] if faults else []), *(diagnosis.flaws(states) if problem.criterion else [])]
    failing = [state for state in states if state.stability.failing and not state.stability.impasse]
    if limiting := diagnosis.limiting_mode(failing, []):
        pinned = attempt.pinned and diagnosis.mode_near(states[attempt.pinned.state], attempt.pinned.eigenvalue)
        limiting = pinned or limiting
        grew = grew_at_own_state(problem.case, limiting.mode.value, problem.criterion, eigensolver)
        found += [diagnosis.shortfall(states, problem.criterion, limiting, bool(pinned), grew), *own]
    return found


def verdict(attempt: Attempt, found: list[str], method: str, outage_state: str) -> tuple[Status, str]:
    solution = attempt.solution
    # A method finds no way into its own tolerances at a point that may well be within those of verification.
    if solution.outcome != "not_converged" and not found:
        return "solved", f"verified by a fresh power flow: {_checked(attempt, outage_state)}"
    found = found or ["the dispatch passes verification, but may not be the best"]
    if solution.advice and NO_P_LIMITS not in found:
        found = [*found, f"{method}: {solution.advice}"]
    found += _move_limits(attempt)
    given_up = any(not check.secure and check.outage in attempt.given_up for check in attempt.outages)
    given_up |= attempt.keeps_limits and any(flow.reason or flow.breaches for flow in attempt.flows)
    return "infeasible" if solution.outcome == "infeasible" or given_up else "not_converged", ". ".join(found)


def _move_limits(attempt: Attempt) -> list[str]:
    case = attempt.problem.case
    if all(generator.move == np.inf for generator in case.generators):
        return []
    held = held_by_move_limit(case, attempt.solution.z[attempt.problem.states[0].pg])
    return ["A wider case.move_limit or move_mw may help" + f": it holds generator {some(held)}" * bool(held)]


def _checked(attempt: Attempt, outage_state: str) -> str:
    outages = counted([check.outage for check in attempt.outages])
    if not attempt.problem.criterion:
        return "limits" + f", and those {outages}. No damping was asked for" * bool(attempt.flows)
    dense = attempt.states[0].stability.eigensolver == "dense"
    text = (
        "limits and the whole spectrum"
        if dense
        else "limits, and a sparse search of the spectrum whose count was checked"
    )
    if attempt.outages:
        states = in_words(outage_state)
        text += f", and {'the limits and ' * bool(attempt.flows)}the modes in {states} {outages}"
    if estimated := sum(check.checked == "estimate" for check in attempt.outages):
        text += f", of which {estimated:,} were only estimated"
    if beyond := sum(bool(check.overloads) for check in attempt.outages if not attempt.flows):
        text += f". After {beyond:,} of the outages the grid is {BEYOND_LIMITS}, which is not enforced there"
    return text


def caveats(attempt: Attempt, security: Security) -> Iterator[str]:
    """What is worth knowing, and does not decide the status. What is particular to the run comes first."""
    criterion = attempt.problem.criterion
    yield from alarms(attempt.problem.case, security, attempt.outages)
    if attempt.solution.outcome != "not_converged" and attempt.is_secure and attempt.solution.advice:
        yield f"this dispatch may be some way from an optimum: {attempt.solution.advice}"
    for state in attempt.states:
        growing = [mode for mode in state.modes if mode.value.real > 1e-6]
        if not criterion and (growing or state.stability.impasse):
            why = f" ({state.stability.flaw})" if state.stability.impasse else ""
            yield f"this dispatch is unstable{state.where}{why}; set stability.abscissa or stability.damping"
    if criterion.growing:
        yield growth_warning([Mode(value) for value in criterion.growing])
    if security.damping is not None and not security:
        yield "stability.outage_damping has no effect, since stability.outages is none"
    if security.limits == "enforce" and not security:
        yield "stability.outage_limits has no effect, since stability.outages is none"
    if security and not security.outages(attempt.problem.case):
        yield f"stability.outages={some(security.names)} stands for no outage of this grid"
    yield from (warning + state.where for state in attempt.states for warning in state.warnings)
    yield from attempt.problem.case.warnings


def growth_warning(modes: list[Mode]) -> str:
    shown = some(modes, 3)
    return f"modes outside stability.band grow in the case's own state, and are only kept from growing faster: {shown}"
