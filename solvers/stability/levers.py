"""What moves a mode, other than dispatch: a signal at a unit's Vref, and the controllers' parameters."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.conditions.condition import Condition
from solvers.dynamics.dae import Held, Parameter
from solvers.dynamics.device import Machine, Unit
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.stability.criterion import ZERO
from solvers.stability.eigen import Eigenpairs
from solvers.stability.modes import Mode, Sensitivity, in_own_states
from solvers.stability.pencil import Pencil
from solvers.stability.ports import references, speeds
from solvers.stability.sensitivity import gradients
from solvers.stability.spectrum import pairs_near
from solvers.stability.state_space import StateSpace
from solvers.support.arrays import Complexes, Floats

MOST_KEPT = 20


class Levers:
    """Of some modes of a pencil, at an operating point that stays."""

    def __init__(self, pencil: Pencil, pairs: Eigenpairs) -> None:
        self.pencil = pencil
        self.right, self.left = StateSpace(pencil).whole(*in_own_states(pencil, pairs))

    def residues(self) -> dict[int, Complexes]:
        """From Vref to speed, for each mode, by the place of each machine that has an exciter.

        A stabiliser G(s) there moves the mode λ by its residue times G(λ).
        """
        driven, generators = references(self.pencil)[0].T @ self.left, self.pencil.model.dae.case.generators
        return {
            k: self.right[place] * driven[k]
            for k, place in speeds(self.pencil).items()
            if isinstance(unit := generators[k].unit, Unit) and unit.exciter
        }

    def slopes(self, mode: int, units: set[int] | None = None) -> dict[Parameter, complex]:
        """The mode's derivative by each parameter that is not zero, of these units or of all."""
        pencil, found = self.pencil, dict[Parameter, complex]()
        for group in (each if units is None else each.only(units) for each in pencil.groups):
            if group.generators:
                rows, columns = np.moveaxis(group.variables[:, group.element.pattern], 1, 0)
                weights = self.left[rows, mode] * self.right[columns, mode]
                found |= group.by_name(group.by_constants(group.element.entries_by_constants, pencil.x, weights))
        return found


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
