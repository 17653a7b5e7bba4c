"""What would move the mode that stands in the way, where dispatch does not."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.answers.diagnosis import Limiting
from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Held, Parameter
from solvers.dynamics.device import Machine
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.requirements.damped import Damped
from solvers.security.checks import OutageCheck
from solvers.stability.criterion import SLOW, ZERO
from solvers.stability.levers import Levers
from solvers.stability.modes import Mode, Sensitivity
from solvers.stability.sensitivity import gradients
from solvers.stability.spectrum import pairs_near
from solvers.support.arrays import Floats

MOST_KEPT = 20
BEST_SITE = "The best site for a stabiliser is"


def with_levers(mode: Mode, case: Case, condition: Condition, x: Floats, held: Held) -> Mode:
    """The mode, which the condition has at the operating state `x`, with its largest residues and sensitivities."""
    with suppress(NumericalError):
        site, response = condition.reach(case, x)
        site = replace(site, held=held)
        pencil, pair = site.pencil(case), pairs_near(case, site, np.array([mode.value]), InProcess())
        levers, through_state = Levers(pencil, pair), response.by_parameters(gradients(pencil, pair)[0])
        residues = [(case.generators[k], complex(each[0])) for k, each in levers.residues().items() if each[0]]
        sensitivities = [
            _sensitivity(case, parameter, mode.value, slope + through_state.get(parameter, 0))
            for parameter, slope in levers.slopes(0).items()
            if parameter[1] != Machine.role
        ]
        sensitivities.sort(key=lambda each: -abs(each.damping if mode.value.imag else each.slope * each.value))
        return replace(
            mode,
            residues=tuple(sorted(residues, key=lambda each: -abs(each[1]))[:MOST_KEPT]),
            sensitivities=tuple(each for each in sensitivities[:MOST_KEPT] if abs(each.slope * each.value) > ZERO),
        )
    return mode


def _sensitivity(case: Case, parameter: Parameter, mode: complex, slope: complex) -> Sensitivity:
    k, role, name = parameter
    device = getattr(case.generators[k].unit, role)
    by_value = mode.imag * (mode.real * slope.imag - mode.imag * slope.real) / max(abs(mode), ZERO) ** 3
    return Sensitivity(case.generators[k], device, name, slope, by_value * getattr(device, name))


def after_outage(check: OutageCheck, case: Case, x: Floats) -> OutageCheck:
    """With the levers of its mode. `x` is the state before it."""
    pair = check.findings[0].pair if check.findings else None
    if not (check.mode and pair and isinstance(pair.requirement, Damped)):
        return check
    return replace(check, mode=with_levers(check.mode, case, pair.condition, x, pair.requirement.held))


def of_limiting(limiting: Limiting, case: Case, base: Floats) -> Mode:
    """Its mode, with its levers."""
    if state := limiting.state:
        return with_levers(limiting.mode, case, Condition(state.outage), state.point.vector, limiting.held)
    return (limiting.check and after_outage(limiting.check, case, base).mode) or limiting.mode


def best_site(mode: Mode) -> str:
    if mode.value.imag <= SLOW or not mode.residues:
        return ""
    generator = mode.residues[0][0]
    own = getattr(generator.unit, "stabiliser", None)
    return f"{BEST_SITE} {generator}" + (f", whose {type(own).__name__} can be retuned" if own else "")
