"""What moves a mode, other than dispatch: a signal at a unit's Vref, and the controllers' parameters."""

import numpy as np

from solvers.dynamics.dae import Parameter
from solvers.dynamics.device import Unit
from solvers.stability.eigen import Eigenpairs
from solvers.stability.modes import in_own_states
from solvers.stability.pencil import Pencil
from solvers.stability.ports import references, speeds
from solvers.stability.state_space import StateSpace
from solvers.support.arrays import Complexes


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
