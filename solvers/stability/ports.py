"""Where the linear model is driven and observed. Columns and rows are the DAE's, and powers on the system's base."""

import numpy as np
from scipy import sparse

from solvers.stability.pencil import Pencil
from solvers.support.arrays import Sparse


def speeds(pencil: Pencil) -> dict[int, int]:
    """The place of each speed, by that of its generator."""
    return {state.generator: k for k, state in enumerate(pencil.model.dae.states) if state.kind == "speed"}


def references(pencil: Pencil) -> tuple[Sparse, Sparse]:
    """The equations' derivatives by Vref and by Pref, a column for each generator."""
    dae, groups = pencil.model.dae, pencil.groups[: len(pencil.model.dae.units)]
    rows = np.concatenate([group.variables.ravel() for group in groups])
    columns = np.concatenate([np.repeat(group.generators, group.variables.shape[1]) for group in groups])
    slopes = [g.evaluate(g.element.imbalance_by_steps, pencil.x).reshape(len(g.generators), 2, -1) for g in groups]
    vref, pref = (
        sparse.csr_array(
            (np.concatenate([each[:, k].ravel() for each in slopes]), (rows, columns)),
            shape=(dae.size, len(dae.case.generators)),
        )
        for k in (0, 1)
    )
    return vref, pref


def powers(pencil: Pencil) -> tuple[Sparse, Sparse]:
    """The derivatives of P and of Q by the variables, a row for each generator."""
    model, groups = pencil.model, pencil.groups[: len(pencil.model.dae.units)]
    equations = np.concatenate([np.tile(group.element.pattern[0], len(group.generators)) for group in groups])
    rows = np.concatenate([np.repeat(group.generators, group.element.pattern.shape[1]) for group in groups])
    p, q = (
        sparse.csr_array(
            (pencil.entries[own], (rows[own], model.entry_columns[own])),
            shape=(len(model.dae.case.generators), model.dae.size),
        )
        for own in (np.flatnonzero(equations == k) for k in (0, 1))
    )
    return p, q
