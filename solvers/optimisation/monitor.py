"""The stability criterion as methods see it: a smooth constraint for each near-critical mode and limit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import Evaluator
from solvers.grid.limits import TOLERANCE
from solvers.optimisation.bundle import Bundle
from solvers.optimisation.demands import Fence, Gauge, Pair, Watch
from solvers.optimisation.gauging import linearise
from solvers.optimisation.probe import CriticalModes, Probe, critical_modes
from solvers.optimisation.problem import Problem
from solvers.optimisation.samples import Samples, worst_modes
from solvers.stability.criterion import SLOW, Limit
from solvers.stability.eigen import stack_size
from solvers.stability.pencil import linear_model
from solvers.stability.spectrum import is_sparse
from solvers.support.arrays import Complexes, Floats, Ints
from solvers.support.stopwatch import Stopwatch

# Below the first size, a dense decomposition is no slower than following one mode. Above the
# second, it is too slow even for iterates.
FOLLOW_SAMPLES_FROM = 50
FOLLOW_ITERATES_FROM = 300
FEASIBLE = 1e-6
"""A mode may lie this far (1/s) beyond its limit."""
_FENCE = Limit("fence", 0, 0)


@dataclass(frozen=True, eq=False)
class Constraint:
    """value ≤ 0 for one mode of one watch, or for a fence, linearised in its state's `columns`."""

    state: int
    watch: int
    """A place among the problem's demands."""
    mode: int
    limit: Limit
    eigenvalue: complex
    value: float
    gradient: Floats
    weight: complex = 0
    """The value changes as Re(weight·λ) does."""
    emphasis: tuple[float, float] = (1, 0)
    """As the criterion gives it."""
    slopes: Complexes = field(default_factory=lambda: np.zeros(0, dtype=complex))
    """Of the eigenvalue."""
    pair: Pair | None = None
    """That of a fence."""

    @property
    def is_fence(self) -> bool:
        return self.limit is _FENCE

    @property
    def is_stated(self) -> bool:
        """Whether it is a limit that the user chose, as against one that any dispatch must meet."""
        return self.limit.name == "abscissa" or (self.limit.name == "damping" and self.eigenvalue.imag > SLOW)

    def lifted(self, lift: float) -> float:
        """Its value if the stated limits were tighter by so much."""
        return self.value + lift * self.is_stated


@dataclass(frozen=True)
class Reading:
    """Every watch's near-critical modes at the variables `z`."""

    problem: Problem
    z: Floats
    modes: list[CriticalModes]
    gauged: Sequence[Fence] = ()
    """Each gauge, linearised here."""
    _earlier: dict[Fence, Constraint] = field(default_factory=dict)

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Most violated first."""
        found: list[Constraint] = []
        for k, modes in enumerate(self.modes):
            found += self.constraints_of(k, modes.values, self.slopes[k])
        for k, fence in enumerate([*self.problem.fences, *self.gauged], len(self.modes)):
            found.append(self._of_fence(k, fence, fence.excess(self._points[fence.state])))
        return sorted(found, key=lambda constraint: -constraint.value)

    def with_earlier(self, bundle: Bundle) -> list[Constraint]:
        """Its constraints, and the cuts that its gauges have had at other points."""
        known = self._earlier
        for k, own in enumerate(self.gauged, len(self.modes) + len(self.problem.fences)):
            cuts = bundle.beside(own, self._points[own.state])
            known |= {cut: self._of_fence(k, cut, value) for cut, value in cuts if cut not in known}
        return [*self.constraints, *known.values()]

    def _of_fence(self, k: int, fence: Fence, value: float) -> Constraint:
        gradient = self.problem.states[fence.state].from_point @ fence.gradient
        return Constraint(fence.state, k, 0, _FENCE, 0j, value, gradient, pair=fence.pair)

    @cached_property
    def _points(self) -> list[Floats]:
        return [state.point(self.z) for state in self.problem.states]

    def constraints_of(self, k: int, values: Complexes, slopes: Complexes) -> Iterator[Constraint]:
        """Those that the k-th watch puts on modes with these gradients."""
        watch = self.problem.watches[k]
        for limit in watch.criterion.limits:
            distances = (limit.weight * values).real - watch.criterion.bounds(limit, values)
            scales, bends = watch.criterion.emphasis(limit, values)
            for j in np.flatnonzero(np.isfinite(distances)).tolist():
                weight = complex(scales[j] * limit.weight - 1j * bends[j] * distances[j])
                linear = float(scales[j] * distances[j]), (weight * slopes[j]).real, weight
                yield Constraint(watch.state, k, j, limit, values[j], *linear, (scales[j], bends[j]), slopes[j])

    @cached_property
    def worst(self) -> list[Constraint]:
        """The most violated constraint of each watch, and each fence."""
        first = {constraint.watch: constraint for constraint in reversed(self.constraints)}
        return [first[k] for k in sorted(first)]

    @cached_property
    def slopes(self) -> list[Complexes]:
        states = [self.problem.states[watch.state] for watch in self.problem.watches]
        return [(state.from_point @ modes.gradients.T).T for state, modes in zip(states, self.modes)]

    @property
    def excess(self) -> float:
        return self.constraints[0].value

    @property
    def violation(self) -> float:
        return max(self.excess, 0.0)

    @property
    def abscissa(self) -> float:
        """Of the modes held, which under a damping limit alone need not include the rightmost."""
        return max((float(modes.values.real.max()) for modes in self.modes), default=0.0)

    @property
    def damping(self) -> float:
        """The least of the modes held."""
        figures = [watch.criterion.figures(modes.values)[1] for watch, modes in zip(self.problem.watches, self.modes)]
        return min((each for each in figures if each is not None), default=1.0)

    @property
    def whole(self) -> bool:
        return all(modes.whole for modes in self.modes)

    def columns(self, constraint: Constraint) -> Ints:
        return self.problem.states[constraint.state].columns

    def watch_of(self, constraint: Constraint) -> Watch:
        return self.problem.watches[constraint.watch]

    def predicted(self, constraint: Constraint, z: Floats) -> float:
        """To first order."""
        return constraint.value + float(constraint.gradient @ (z - self.z)[self.columns(constraint)])

    def counterpart(self, constraint: Constraint, other: "Reading") -> Constraint:
        """The constraint of `other` whose mode lies nearest to where this one's was predicted to go."""
        own = [c for c in other.constraints if c.watch == constraint.watch]
        if constraint.is_fence:
            return own[0]
        step = (other.z - self.z)[self.columns(constraint)]
        expected = constraint.eigenvalue + constraint.slopes @ step
        alike = [c for c in own if c.limit == constraint.limit] or own
        return min(alike, key=lambda candidate: abs(candidate.eigenvalue - expected))


Candidate = tuple[float, float, Floats]
"""A point's violation, objective and variables."""


def _better(kept: Candidate | None, new: Candidate) -> Candidate:
    return new if kept is None or new[:2] < kept[:2] else kept


class Monitor:
    """Reads the modes of a problem's watches through an evaluator."""

    def __init__(
        self, problem: Problem, evaluator: Evaluator, eigensolver: str, stopwatch: Stopwatch, leaps: bool = False
    ) -> None:
        """A search that `leaps` meets modes that it was not following, so it sees all of them if it can."""
        self.problem, self.evaluator, self.eigensolver, self.stopwatch = problem, evaluator, eigensolver, stopwatch
        states, may_follow = linear_model(problem.case).n_states if problem.watches else 0, eigensolver != "dense"
        sparse = is_sparse(eigensolver, states)
        self.follows_samples = may_follow and (sparse or states >= FOLLOW_SAMPLES_FROM)
        self._follows_iterates = may_follow and (sparse or (states >= FOLLOW_ITERATES_FROM and not leaps))
        self._lets_go, self.bundle = False, Bundle()
        self.best: Candidate | None = None
        """The best point read that is within the problem's other limits."""
        self._best_whole: Candidate | None = None
        self._followed: dict[bytes, float] = {}
        self.lost: dict[Watch | Gauge, Floats] = {}
        """The last point at which each had nothing to read."""

    def let_go(self) -> None:
        """From now on, hold a watch's controllers only near their limits. Followed modes need one model throughout."""
        self._lets_go = not self._follows_iterates

    def read(self, z: Floats, count: int, nearby: Reading | None = None) -> Reading:
        """`count` modes of each watch. On a large grid, those of `nearby` are followed as a working set."""
        follow = nearby if self._follows_iterates else None
        found = self._run(self._probes(z, count, follow, keep_vectors=True), "eigenvalues") if count else []
        modes = [each for each in found if each is not None]
        if len(modes) < len(found):
            self.lost |= {watch: z for watch, each in zip(self.problem.watches, found) if each is None}
            raise NumericalError("a state has no linear model at this point")
        reading = Reading(self.problem, z, modes, self._gauged(z))
        standing = max(reading.violation, FEASIBLE), self.problem.evaluate(z)[0]
        if not reading.whole:
            self._followed[z.tobytes()] = standing[0]
        elif standing[0] > self._followed.get(z.tobytes(), np.inf) + FEASIBLE:
            self.best = self._best_whole  # the followed modes had missed one
        if self.problem.infeasibility(z) <= TOLERANCE:
            self.best = _better(self.best, (*standing, z))
            if reading.whole:
                self._best_whole = _better(self._best_whole, (*standing, z))
        return reading

    def _gauged(self, z: Floats) -> list[Fence]:
        together = defaultdict(list)
        for gauge in self.problem.gauges:
            together[gauge.condition].append(gauge)
        asked = [(gauges, self.problem.states[condition.state].point(z)) for condition, gauges in together.items()]
        with self.stopwatch.step("outages") if asked else nullcontext():
            found = self.evaluator.map(linearise, self.problem.case, asked) if asked else []
        if lost := [gauge for (gauges, _), fences in zip(asked, found) if not fences for gauge in gauges]:
            self.lost.update((gauge, z) for gauge in lost)
            raise NumericalError("an outage has no power flow at this point")
        for (_, x), fences in zip(asked, found):
            self.bundle.add(fences or (), x)
        by_pair = {fence.pair: fence for fences in found for fence in fences or ()}
        return [by_pair[gauge] for gauge in self.problem.gauges]

    def followed_violation(self, z: Floats, nearby: Reading) -> float:
        """A quick lower bound: that of the worst mode that each watch of `nearby` leads to."""
        found = self._run(self._probes(z, 1, nearby, keep_vectors=False), "sampling")
        modes = [each for each in found if each is not None]
        return Reading(self.problem, z, modes).violation if len(modes) == len(found) else 0.0

    def sample(self, points: Sequence[Floats], nearby: Reading) -> Floats:
        """The gradients of `nearby.worst`'s kind, by point and constraint, where all watches have a linear model."""
        by_watch, problem = self._worst_modes(points, nearby), self.problem
        known = [j for j in range(len(points)) if all(modes[j] for modes in by_watch)]
        gradients = np.zeros((len(known), len(nearby.worst), len(nearby.z)))
        for row, own in enumerate(nearby.worst if known else ()):
            state, slopes = problem.states[own.state], own.gradient
            if not own.is_fence:
                modes = [each for j in known if (each := by_watch[own.watch][j])]
                values, by_point = np.concatenate([m.values for m in modes]), np.vstack([m.gradients for m in modes])
                cuts = nearby.constraints_of(own.watch, values, (state.from_point @ by_point.T).T)
                worst = {cut.mode: cut.gradient for cut in sorted(cuts, key=lambda cut: cut.value)}
                slopes = np.array([worst[j] for j in range(len(known))])
            gradients[:, row, state.columns] = slopes
        return gradients

    def _worst_modes(self, points: Sequence[Floats], nearby: Reading) -> list[list[CriticalModes | None]]:
        """By watch and point. The batches do not depend on the number of workers, so neither does the answer."""
        case, count, batches = self.problem.case, len(points), []
        parts = -(-count // stack_size(linear_model(case))) if self.follows_samples else count
        for watch, modes in zip(self.problem.watches, nearby.modes):
            guide, state = modes.pairs if self.follows_samples else None, self.problem.states[watch.state]
            probe = replace(self.probe(watch, nearby.z, 1), nearby=guide, keep_vectors=False)
            places = [state.point(z) for z in points]
            batches += [Samples(probe, places[count * k // parts : count * (k + 1) // parts]) for k in range(parts)]
        with self.stopwatch.step("sampling"):
            found = [each for batch in self.evaluator.map(worst_modes, case, batches) for each in batch]
        return [found[k * count : (k + 1) * count] for k in range(len(self.problem.watches))]

    def probe(self, watch: Watch, z: Floats, count: int) -> Probe:
        x = self.problem.states[watch.state].point(z)
        probe = Probe(watch.condition, x, watch.criterion, count, eigensolver=self.eigensolver)
        return replace(probe, held=watch.held, lets_go=self._lets_go)

    def _probes(self, z: Floats, count: int, nearby: Reading | None, keep_vectors: bool) -> list[Probe]:
        guides = [modes.pairs for modes in nearby.modes] if nearby else [None] * len(self.problem.watches)
        return [
            replace(
                self.probe(watch, z, -(-count // 2) if watch.condition.event else count),
                nearby=guide,
                keep_vectors=keep_vectors,
            )
            for watch, guide in zip(self.problem.watches, guides)
        ]

    def _run(self, probes: list[Probe], step: str) -> list[CriticalModes | None]:
        with self.stopwatch.step(step):
            if len(probes) == 1:
                return [critical_modes(self.problem.case, probes[0], self.evaluator)]
            return self.evaluator.map(critical_modes, self.problem.case, probes)
