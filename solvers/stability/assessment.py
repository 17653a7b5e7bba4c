"""Whether one steady state is stable enough, with every way in which its linear model could mislead ruled out."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.dynamics.dae import Held, controllers_of
from solvers.errors import NumericalError, some
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.stability.criterion import BINDING, SLOW, Criterion
from solvers.stability.eigen import STATES_PER_VECTOR, StateMatrix
from solvers.stability.impasse import BEYOND, Impasse, impasse
from solvers.stability.modes import Mode, described, noteworthy
from solvers.stability.pencil import Site
from solvers.stability.spectrum import is_sparse, pairs_near, search_modes
from solvers.support.arrays import Complexes, Ints

MOST_DESCRIBED = 40
"""Of each ranking, by the sparse search, where each costs a factorisation."""
NEAR_LIMIT = 0.05
"""As a share of the limiter's range. A method must not escape a limit by stepping just off it."""


@dataclass(frozen=True)
class Inquiry:
    criterion: Criterion
    eigensolver: str = "auto"
    detailed: int | None = 3
    """How many of the rightmost and of the least damped modes are described in full. None is all."""
    held_too: bool = True
    """Whether controllers that rest at a limit are also tried held."""
    counted: bool = True
    """Whether a sparse search checks its count."""
    suspects: Held = frozenset()
    """Limiters that are also held if they are merely near their limit."""


@dataclass(frozen=True)
class LinearView:
    """The modes of one linear model: with every controller free, or with those that rest at a limit held there."""

    modes: list[Mode]
    """Rightmost first."""
    held: Held = frozenset()
    controllers: tuple[str, ...] = ()
    """Those that are held."""

    @property
    def eigenvalues(self) -> Complexes:
        return np.array([mode.value for mode in self.modes], dtype=complex)

    @property
    def condition(self) -> str:
        return f" with {some(self.controllers, 2)} held at a limit" if self.held else ""


@dataclass(frozen=True)
class Assessment:
    criterion: Criterion = field(default_factory=Criterion)
    views: tuple[LinearView, ...] = ()
    eigensolver: str | None = None
    doubt: str = ""
    """Why the modes may not be all that miss the criterion."""
    impasse: Impasse | None = None

    @property
    def flaw(self) -> str:
        """Why it is not shown to be stable, whatever its modes are."""
        return f"not stable: {BEYOND}" if self.impasse else self.doubt and f"not shown to be stable: {self.doubt}"

    @property
    def failing(self) -> list[LinearView]:
        return [view for view in self.views if self.criterion.violated(view.eigenvalues).any()]

    @property
    def figures(self) -> tuple[float | None, float | None]:
        """The abscissa and the least damping of all that the criterion binds."""
        return self.criterion.figures(
            np.concatenate([np.zeros(0, dtype=complex), *(v.eigenvalues for v in self.views)])
        )

    def worst(self) -> tuple[float, LinearView, Mode] | None:
        """The mode that stands worst against the limits, with its excess. Without limits, the rightmost."""
        found = []
        for view in (view for view in self.views if view.modes):
            values = view.eigenvalues
            excess = self.criterion.excess(values) if self.criterion else values.real
            # A slow mode within its margin is no news, and one outside the band is none unless it misses.
            telling = self.criterion.violated(values) | (excess > BINDING) & (values.real < 0)
            bound = self.criterion.in_band(values)
            swinging = bound & (values.imag > SLOW) if self.criterion.stated == ["damping"] else bound
            telling = next((each for each in (telling, swinging, bound) if each.any()), telling)
            k = int(np.argmax(np.where(telling | ~telling.any(), excess, -np.inf)))
            found.append((float(excess[k]), view, view.modes[k]))
        return max(found, key=lambda each: round(each[0], 8), default=None)


def assess(case: Case, site: Site, inquiry: Inquiry, evaluator: Evaluator) -> Assessment:
    """A controller that rests at a limit answers one way only, so the criterion must hold without it too.

    Those that the site holds are pressed against theirs, and do not answer at all.
    """
    model = site.pencil(case).model
    sparse, crossing = is_sparse(inquiry.eigensolver, model.n_states), impasse(case, site)
    held = site.held | (model.dae.resting_at_limits(site.x) if inquiry.held_too else frozenset())
    if inquiry.suspects:
        held |= inquiry.suspects & model.dae.resting_at_limits(site.x, NEAR_LIMIT)
    views, doubts = list[LinearView](), []
    for stops in dict.fromkeys([site.held, held]):
        own = replace(inquiry, detailed=3) if views and inquiry.detailed is None else inquiry
        modes, doubt = (_searched if sparse else _dense)(case, replace(site, held=stops), own, evaluator)
        views.append(LinearView(modes, stops, controllers_of(case, stops)))
        doubts.append(doubt)
    return Assessment(inquiry.criterion, tuple(views), "sparse" if sparse else "dense", max(doubts), crossing)


def _dense(case: Case, site: Site, inquiry: Inquiry, evaluator: Evaluator) -> tuple[list[Mode], str]:
    pencil, detailed = site.pencil(case), inquiry.detailed
    few = detailed is not None and 2 * detailed * STATES_PER_VECTOR < pencil.model.n_states
    found = StateMatrix(pencil).decompose(lambda values: _chosen(values, inquiry), few)
    return described(pencil, *found), ""


def _searched(case: Case, site: Site, inquiry: Inquiry, evaluator: Evaluator) -> tuple[list[Mode], str]:
    extremes = inquiry.detailed != 0 or not inquiry.criterion
    found = search_modes(case, site, inquiry.criterion, evaluator, counted=inquiry.counted, extremes=extremes)
    detailed = MOST_DESCRIBED if inquiry.detailed is None else inquiry.detailed
    with suppress(NumericalError):
        pairs = pairs_near(
            case, site, found.values[_chosen(found.values, replace(inquiry, detailed=detailed))], evaluator
        )
        return described(site.pencil(case), found.values, pairs), found.doubt
    return [Mode(complex(value)) for value in found.values], found.doubt


def _chosen(values: Complexes, inquiry: Inquiry) -> Ints:
    """With no detail asked for, only the worst mode is described."""
    if inquiry.detailed == 0:
        plain = Assessment(inquiry.criterion, (LinearView([Mode(complex(value)) for value in values]),)).worst()
        return np.flatnonzero(values == plain[2].value)[:1] if plain else np.zeros(0, dtype=int)
    return noteworthy(values, inquiry.detailed, inquiry.criterion)
