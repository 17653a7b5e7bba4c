"""Sequential quadratic programming with gradient sampling (Curtis and Overton; Algorithm 1 of Li et al.).

It knows nothing of power systems. It minimises a smooth objective under smooth constraints, bounds, and
constraints that are differentiable only almost everywhere. A nonsmooth objective goes in as an epigraph.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from solvers.methods.sqp_gs.quasi_newton import FactoredBfgs
from solvers.methods.sqp_gs.sampling_qp import Direction, Linearisation, find_direction
from solvers.methods.sqp_gs.settings import SamplingSettings
from solvers.support.arrays import Floats, Sparse
from solvers.support.stopwatch import Stopwatch

SMALLEST_PENALTY = 1e-7
SMALLEST_STEP = 1e-5
MOST_FAILURES = 10
"""Of the line search, with no step between."""


class Rough(Protocol):
    """The nonsmooth constraints at one point."""

    values: Floats
    gradients: Floats

    def sampled_gradients(self, points: Sequence[Floats]) -> list[Floats]:
        """The gradients at nearby points. Points where they are undefined may be left out."""
        ...


class NonsmoothProgram(Protocol):
    lower: Floats
    upper: Floats
    constraint_lower: Floats
    constraint_upper: Floats

    def evaluate(self, x: Floats) -> tuple[float, Floats]: ...

    def differentiate(self, x: Floats) -> tuple[Floats, Sparse]: ...

    def rough(self, x: Floats, nearby: Rough | None, most: float) -> Rough | None:
        """None where the constraints are undefined. May be None where their violation is above `most`."""
        ...


@dataclass(frozen=True)
class Iterate:
    x: Floats
    objective: float
    constraints: Floats
    rough: Rough
    violations: Floats
    """σ of equation (39)."""

    @property
    def infeasibility(self) -> float:
        return float(self.violations.max())


@dataclass(frozen=True)
class Result:
    iterate: Iterate
    iterations: int
    converged: bool
    stalled: bool = False
    """Whether it stopped at a point whose violation no step reduces."""
    multipliers: Floats | None = None
    rough_multipliers: Floats | None = None


class GradientSampling:
    def __init__(
        self,
        program: NonsmoothProgram,
        settings: SamplingSettings,
        seed: int,
        stopwatch: Stopwatch,
        reach: Floats | float = np.inf,
    ) -> None:
        """No step moves a variable by more than its `reach`."""
        self.program, self.settings, self.stopwatch, self.reach = program, settings, stopwatch, reach
        self.random = np.random.default_rng(seed)
        self.radius, self.penalty, self.allowance = (settings.radius, settings.penalty, settings.violation_allowance)
        self.hessian = FactoredBfgs(len(program.lower), settings.memory, settings.hessian_scale)

    def minimise(self, start: Floats, report: Callable[[Iterate, float, float], None]) -> Result | None:
        """`report` is told each iterate, model reduction and radius. None if the start cannot be evaluated."""
        settings = self.settings
        current = self._visit(np.clip(start, self.program.lower, self.program.upper), None, np.inf)
        if current is None:
            return None
        failures = 0
        for iteration in range(1, settings.max_iterations + 1):
            model = self._linearise(current)
            direction = self._direction(model)
            reduction = self._model_reduction(model, direction.step) if direction else np.inf
            report(current, reduction, self.radius)
            feasible = current.infeasibility < settings.feasibility_tolerance
            stationary = reduction < settings.stationarity_tolerance
            if direction and stationary and self.radius <= settings.radius_tolerance:
                if feasible:
                    prices = direction.multipliers, direction.rough_multipliers.sum(axis=0)
                    return Result(current, iteration, True, False, prices[0] / self.penalty, prices[1] / self.penalty)
                if self.penalty <= SMALLEST_PENALTY and reduction < current.infeasibility / 100:
                    return Result(current, iteration, converged=False, stalled=True)
            if reduction <= settings.reduction_threshold * self.radius**2 or (stationary and feasible):
                self._tighten(current)
            elif direction and (following := self._line_search(current, model, direction, reduction)):
                self._learn(model, direction, current, following)
                current, failures = following, 0
            elif (failures := failures + 1) < MOST_FAILURES:
                # The samples have missed a piece of the function that lies close by: look wider.
                self.hessian.forget()
                self.radius = min(self.radius / settings.radius_factor, settings.radius)
            else:
                return Result(current, iteration, converged=False)
        return Result(current, settings.max_iterations, converged=False)

    def _visit(self, x: Floats, nearby: Iterate | None, merit_limit: float) -> Iterate | None:
        """The iterate at `x`, if its merit is within the limit. The cheap smooth part is tried first."""
        program = self.program
        objective, constraints = program.evaluate(x)
        misses = np.maximum(
            np.maximum(program.constraint_lower - constraints, constraints - program.constraint_upper), 0
        )
        room = merit_limit - self.penalty * objective - misses.sum()
        if not room >= 0 or (rough := program.rough(x, nearby.rough if nearby else None, room)) is None:
            return None
        visited = Iterate(x, objective, constraints, rough, np.r_[misses, np.maximum(rough.values, 0)])
        return visited if self._merit(visited) <= merit_limit else None

    def _merit(self, iterate: Iterate) -> float:
        return self.penalty * iterate.objective + float(iterate.violations.sum())

    def _linearise(self, at: Iterate) -> Linearisation:
        """Step 6: gradients at the iterate, and at points drawn uniformly from the ball about it."""
        program, count, size = self.program, self.settings.samples, len(at.x)
        offsets = self.random.normal(size=(count, size))
        lengths = self.radius * self.random.random(count) ** (1 / size)
        points = at.x + offsets * (lengths / np.linalg.norm(offsets, axis=1))[:, None]
        bundles = np.array([at.rough.gradients, *at.rough.sampled_gradients(list(points))])
        room = program.constraint_lower - at.constraints, program.constraint_upper - at.constraints
        steps = np.maximum(program.lower - at.x, -self.reach), np.minimum(program.upper - at.x, self.reach)
        return Linearisation(*program.differentiate(at.x), *room, at.rough.values, bundles, *steps)

    def _direction(self, model: Linearisation) -> Direction | None:
        """Step 7. With safeguards, the penalty falls if the step would add to the violation, or stall on it."""
        with self.stopwatch.step("subproblem"):
            direction = find_direction(model, self.hessian, self.penalty)
            if direction and self.settings.safeguards and self.penalty > SMALLEST_PENALTY:
                before, after = (model.violation(np.zeros(len(direction.step))), model.violation(direction.step))
                stuck = self._model_reduction(model, direction.step) < self.settings.stationarity_tolerance
                if after > max(0.9 * before if stuck else 2 * before, self.settings.feasibility_tolerance / 10):
                    self.penalty *= self.settings.penalty_factor
                    return find_direction(model, self.hessian, self.penalty)
            return direction

    def _model_reduction(self, model: Linearisation, step: Floats) -> float:
        """Δq of equation (40)."""
        curvature = float(np.sum(self.hessian.factor_times(step) ** 2))
        relief = model.violation(np.zeros(len(step))) - model.violation(step)
        return relief - self.penalty * float(model.gradient @ step) - curvature / 2

    def _tighten(self, current: Iterate) -> None:
        """Steps 12 to 17: the iterate is stationary at this radius."""
        if current.infeasibility <= self.allowance:
            self.allowance *= self.settings.allowance_factor
        else:
            self.penalty *= self.settings.penalty_factor
        self.radius *= self.settings.radius_factor

    def _line_search(
        self, current: Iterate, model: Linearisation, direction: Direction, reduction: float
    ) -> Iterate | None:
        """Step 20. With safeguards, each trial is first pulled back onto the curved equality constraints."""
        program, length = self.program, 1.0
        correct = self._corrector(current, model, direction.step) if self.settings.safeguards else None
        while length > SMALLEST_STEP:
            limit = self._merit(current) - self.settings.armijo * length * reduction
            x = current.x + length * direction.step
            trial = np.clip(correct(x) if correct else x, program.lower, program.upper)
            if accepted := self._visit(trial, current, limit):
                return accepted
            length *= self.settings.backtrack
        return None

    def _corrector(self, current: Iterate, model: Linearisation, step: Floats) -> Callable[[Floats], Floats] | None:
        """A second-order correction: the shortest move that undoes the linearisation's error."""
        program, end = self.program, current.x + step
        moved = model.jacobian @ step
        active = (moved < model.lower + 1e-7) | (moved > model.upper - 1e-7)
        free = (end > program.lower + 1e-7) & (end < program.upper - 1e-7)
        if not active.any():
            return None
        rows = sparse.csr_array(model.jacobian)[active]
        rows.data *= free[rows.indices]
        columns = rows.T
        normal = splu(sparse.csc_array(rows @ columns + 1e-8 * sparse.eye_array(rows.shape[0], format="csr")))

        def correct(x: Floats) -> Floats:
            wanted = (current.constraints + model.jacobian @ (x - current.x))[active]
            best, least = x, np.inf
            for _ in range(4):
                error = program.evaluate(x)[1][active] - wanted
                if not abs(error).sum() < least:
                    break
                best, least = x, abs(error).sum()
                x = np.clip(x - columns @ normal.solve(error), program.lower, program.upper)
            return best

        return correct

    def _learn(self, model: Linearisation, direction: Direction, current: Iterate, following: Iterate) -> None:
        """Step 8: the change of the Lagrangian's gradient along the step."""
        gradient, jacobian = self.program.differentiate(following.x)
        change = self.penalty * (gradient - model.gradient) + (jacobian - model.jacobian).T @ direction.multipliers
        change += direction.rough_multipliers.sum(axis=0) @ (following.rough.gradients - current.rough.gradients)
        self.hessian.update(following.x - current.x, change)
