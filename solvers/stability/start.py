"""What a criterion takes from the case's own state: how slowly its modes decay, and which of them grow."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.grid.case import Case
from solvers.grid.power_flow import power_flow
from solvers.stability.criterion import MARGIN, Criterion
from solvers.stability.eigen import StateMatrix
from solvers.stability.pencil import Site
from solvers.stability.spectrum import is_sparse, search_modes


def at_own_state(criterion: Criterion, case: Case, eigensolver: str) -> Criterion:
    """Without an own state, nothing may grow, and slow modes keep the whole margin."""
    if not criterion or (criterion.abscissa is not None and not criterion.band):
        return criterion
    return criterion.from_start(_own_spectra(case, criterion.band, eigensolver))


@lru_cache(maxsize=8)
def _own_spectra(case: Case, band: tuple[float, float] | None, eigensolver: str) -> list[np.ndarray]:
    try:
        site, spectra = Site(None, power_flow(case).vector), []
        model = site.pencil(case).model
        for held in dict.fromkeys([frozenset(), model.dae.resting_at_limits(site.x)]):
            view = replace(site, held=held)
            if is_sparse(eigensolver, model.n_states):
                unstable = Criterion(damping=0, band=band, decay=-MARGIN)
                spectra.append(search_modes(case, view, unstable, InProcess(), counted=False, extremes=False).values)
            else:
                spectra.append(StateMatrix(view.pencil(case)).values())
    except NumericalError:
        return []
    return spectra


def grew_at_own_state(case: Case, mode: complex, criterion: Criterion, eigensolver: str) -> bool:
    """Whether this growing mode has one of about its frequency that grew there."""
    spectra = _own_spectra(case, criterion.band, eigensolver) if mode.real > 0 else []
    return any(((own.real > 0) & (abs(own.imag - mode.imag) <= 0.1 * mode.imag)).any() for own in spectra)
