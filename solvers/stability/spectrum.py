"""The modes that a criterion could bind: all of them by a dense computation, or those near it by a sparse search."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import InputError, NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.stability.criterion import MARGIN, Criterion, damping_ratios
from solvers.stability.eigen import RESIDUAL, Eigenpairs, joined, paired, refine, same_mode, upper_rightmost
from solvers.stability.pencil import Site, count_states
from solvers.stability.search import STEPS, Search
from solvers.support.arrays import Complexes
from solvers.support.memory import memory_left

EIGENSOLVERS = ("auto", "dense", "sparse")
SPARSE_FROM = 1500
"""States."""
UNASKED_DAMPING = 0.03
"""Without a criterion, the search is for the modes below this."""
DENSE_MATRICES = 8
"""Real ones, of the states squared, that a decomposition with its vectors holds at once."""
ACCURATE = 1e-6
BEYOND_THE_EDGE = 7e-6
DISCS_FOR_EXTREMES = 24


def require_eigensolver(name: str) -> None:
    if name not in EIGENSOLVERS:
        raise InputError(f"eigensolver is {name}, and must be sparse, auto or dense")


def require_room(case: Case, eigensolver: str) -> None:
    """Refuse at once a model that is too large, or whose dense computation the memory cannot hold."""
    if not case.has_dynamics or is_sparse(eigensolver, states := count_states(case)):
        return
    if (needed := DENSE_MATRICES * 8 * states**2) > (room := memory_left()):
        raise InputError(
            f"a dense computation of {states:,} states needs {needed / 1e9:.1f} GB, and {room / 1e9:.1f} GB are left: "
            "use eigensolver=sparse"
        )


def is_sparse(eigensolver: str, states: int) -> bool:
    return eigensolver == "sparse" or (eigensolver == "auto" and states >= SPARSE_FROM)


def or_unasked(criterion: Criterion) -> Criterion:
    # Off the round figure, on which a controller's mode may lie exactly.
    return criterion or replace(criterion, damping=UNASKED_DAMPING, decay=-0.995 * MARGIN)


@dataclass(frozen=True)
class Searched:
    values: Complexes
    """Rightmost first: all that miss the criterion, and some near it."""
    doubt: str = ""


def candidates(case: Case, site: Site, criterion: Criterion, evaluator: Evaluator) -> Complexes:
    """The modes that miss the criterion, and rough values of others near it. Their count is not checked."""
    search = Search(case, site, criterion.limits, evaluator)
    search.cover()
    found = search.modes()[0]
    return found if len(found) else _extremes(search, criterion)


def modes_within(case: Case, site: Site, criterion: Criterion, depth: float, evaluator: Evaluator) -> Complexes:
    """The oscillations that lie less than about `depth` inside the limits, and some other modes near those."""
    deeper = [
        replace(limit, bound=limit.bound - depth, low=max(limit.low, 1.0))
        if limit.name == "abscissa"
        else replace(limit, weight=limit.weight - 1j * depth / (2 * np.pi))
        for limit in criterion.limits
        if limit.name != "decay"
    ]
    search = Search(case, site, [*criterion.limits, *deeper], evaluator)
    search.cover()
    found = search.modes()[0]
    return found if len(found) else _extremes(search, criterion)


def search_modes(
    case: Case, site: Site, criterion: Criterion, evaluator: Evaluator, *, counted: bool = True, extremes: bool = True
) -> Searched:
    """With `extremes`, it goes on beyond the criterion to the rightmost and the least damped mode."""
    criterion = or_unasked(criterion)
    # A mode on the very edge cannot be counted, so the second search takes in a little more.
    for steps, more in ((STEPS, 0), (2 * STEPS, BEYOND_THE_EDGE)):
        limits = [replace(limit, bound=limit.bound - more) for limit in criterion.limits]
        search = Search(case, site, limits, evaluator, steps)
        doubt = "" if search.cover() else "the search for modes did not cover their region"
        if counted and not doubt:
            doubt = search.doubt()
        if not doubt:
            break
    best = _extremes(search, criterion)
    abscissa, damping = criterion.figures(best)
    if extremes and abscissa is not None and damping is not None:
        # Just short of the best known, which may be one of a crowd that no disc could pass.
        wider = replace(criterion, abscissa=min(0.99 * abscissa, 0), damping=float(np.clip(0.99 * damping, 0, 0.7)))
        search.cover(wider.limits, DISCS_FOR_EXTREMES)
        best = _extremes(search, criterion)
    values, errors = search.modes()
    values = values[errors < ACCURATE]
    for value in best:
        if abs(values - value).min(initial=np.inf) > 30 * ACCURATE and search.region.depth(value) < 0:
            values = np.r_[values, value]
    return Searched(values[upper_rightmost(values)], doubt)


def _extremes(search: Search, criterion: Criterion) -> Complexes:
    """The rightmost and the least damped of the modes that the discs hold or hint at, exactly."""
    values, errors = search.modes()
    exact, hints = values[errors < ACCURATE], np.array([disc.beyond for disc in search.discs])
    rough = np.r_[values[errors >= ACCURATE], hints[search.region.depth(hints) < 0] if len(values) < 3 else []]
    rough = rough.real + 1j * abs(rough.imag)
    if len(rough := rough[criterion.in_band(rough)] if criterion.in_band(rough).any() or len(exact) else rough):
        chosen = np.unique([rough[np.argmax(rough.real)], rough[np.argmin(damping_ratios(rough))]])
        found = [_pair_near(search.case, (search.site, value, 0, RESIDUAL)) for value in chosen]
        exact = np.concatenate([exact, *(pair.values for pair in found if pair)])
    return exact


def pairs_near(
    case: Case, site: Site, values: Complexes, evaluator: Evaluator, residual: float = RESIDUAL
) -> Eigenpairs:
    """The eigenpair nearest to each value, in order, but for those that are found twice or not at all."""
    states = site.pencil(case).model.n_states
    found: list[Eigenpairs] = []
    for pair in evaluator.map(_pair_near, case, [(site, value, k, residual) for k, value in enumerate(values)]):
        if pair and not any(same_mode(pair, other, states) for other in found):
            found.append(pair)
    if not found:
        raise NumericalError("inverse iteration did not converge")
    return paired(joined(found), states)


def _pair_near(case: Case, wanted: tuple[Site, complex, int, float]) -> Eigenpairs | None:
    site, value, seed, residual = wanted
    pencil = site.pencil(case)
    # Different starts give independent vectors to a repeated eigenvalue.
    start = np.random.default_rng(seed).normal(size=pencil.model.size).astype(complex)
    try:
        return refine(pencil, value, start, start, residual)
    except NumericalError:
        return None
