"""Zárate-Miñano et al.: one linear cut on generator outputs for each unstable state, renewed until none is."""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.point import Layout, Point
from solvers.optimisation.ipopt import Answer, Rows, row_matrix, subproblem
from solvers.optimisation.method import Context, Iteration, Method, Solution, out_of_iterations
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.optimisation.probe import critical_modes
from solvers.optimisation.problem import Problem
from solvers.optimisation.start import start_from_plain
from solvers.support.arrays import Expr, Floats
from solvers.support.settings import choice, setting


@dataclass(frozen=True)
class _Cut:
    outputs: Floats
    """The state's generator outputs when it was unstable."""
    sensitivities: Floats
    """σ of equation (38)."""
    required: float
    """By how much σ·δP must fall: the excess over the scaling factor F of equation (41)."""


@dataclass(kw_only=True)
class LinearCuts(Method):
    """It stops at the first stable answer, which is not in general an optimum, so it gives no prices."""

    problems = ("cost", "redispatch")
    name: str = choice("linear_cuts")
    sensitivities: str = choice("closed_form", "numerical")
    step: float = setting(1.0, above=0)
    """δP̄ of equation (41), in per unit."""
    negligible: float = setting(0.05, least=0, below=1)
    """A sensitivity below this share of the largest that can be used counts as the zero of equation (42)."""
    difference: float = setting(1e-4, above=0)
    """ε of equation (40), in per unit."""
    max_iterations: int = setting(100, least=1)

    def solve(self, problem: Problem, context: Context) -> Solution:
        if isinstance(start := start_from_plain(problem, context, 1), Solution):
            return start
        answer, reading = start
        cuts: dict[int, _Cut] = {}
        best = (np.inf, answer.z)
        for iteration in range(1, self.max_iterations + 1):
            context.report(Iteration(answer.objective * problem.scale, reading.violation, reading.abscissa))
            if reading.violation <= FEASIBLE:
                return Solution(answer.z, "converged", iteration)
            best = min(best, (reading.violation, answer.z), key=lambda candidate: candidate[0])
            unstable = sorted((c for c in reading.worst if c.value > FEASIBLE), key=lambda c: c.value)
            with context.stopwatch.step("sensitivities"):
                cuts |= {c.state: self._cut(context, reading, c) for c in unstable}
            with context.stopwatch.step("subproblem"):
                answer = _solve_or_relax(problem, cuts, answer.z)
            if not answer.solved:
                advice = "no dispatch meets the cuts; try a smaller method.step, or method=trust_region"
                return Solution(best[1], "not_converged", iteration, advice)
            reading = context.monitor.read(answer.z, 1)
        advice = out_of_iterations(self.max_iterations) + " or method.step, or use method=trust_region"
        return Solution(best[1], "not_converged", self.max_iterations, advice)

    def _cut(self, context: Context, reading: Reading, worst: Constraint) -> _Cut:
        """The reference generator balances each change, and generator voltages are held."""
        case, state = reading.problem.case, reading.problem.states[worst.state]
        point, flow = Point.from_vector(case, state.point(reading.z)), PowerFlow(Network(case, state.outage))
        movable = np.intersect1d(flow.controls, Layout.of(case).pg)
        sensitivities = np.zeros(len(point.pg))
        if self.sensitivities == "closed_form":
            gradient = (worst.weight * reading.modes[worst.watch].gradients[worst.mode]).real
            sensitivities[movable] = gradient @ flow.linearised(point).tangent(movable)
        else:
            nudged = [point.pg + self.difference * (np.arange(len(point.pg)) == k) for k in movable]
            points = [flow.solve(replace(point, pg=pg)).vector for pg in nudged]
            probe = context.monitor.probe(reading.watch_of(worst), reading.z, 1)
            probes = [replace(probe, x=x, keep_vectors=False) for x in points]
            for k, found in zip(movable, context.monitor.evaluator.map(critical_modes, case, probes)):
                change = worst.weight * (found.values[0] - worst.eigenvalue) if found else 0j
                sensitivities[k] = change.real / self.difference
        lower, upper = reading.problem.lower[state.pg], reading.problem.upper[state.pg]
        room = np.where(sensitivities > 0, point.pg - lower, upper - point.pg)
        usable = abs(sensitivities) * (room > 1e-6)
        sensitivities[abs(sensitivities) < self.negligible * usable.max()] = 0
        smallest = usable[(sensitivities != 0) & (usable > 0)].min(initial=1.0)
        return _Cut(point.pg, sensitivities, self.step * smallest)


def _solve_or_relax(problem: Problem, cuts: dict[int, _Cut], start: Floats) -> Answer:
    """Near the generators' limits, the signs can forbid every move, and the step can be too long."""
    for share, signs in ((1, True), (1, False), (0.25, False), (0.05, False)):
        shortened = {k: replace(cut, required=share * cut.required) for k, cut in cuts.items()}
        if (answer := _solve_with(problem, shortened, start, signs)).solved:
            break
    return answer


def _solve_with(problem: Problem, cuts: dict[int, _Cut], start: Floats, signs: bool) -> Answer:
    """The OPF with each cut (36) and, with `signs`, its constraints (43) and (44)."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    columns = [problem.states[k].pg for k in cuts]
    for pg, cut in zip(columns, cuts.values() if signs else []):
        outputs = np.clip(cut.outputs, lower[pg], upper[pg])
        lower[pg] = np.where(cut.sensitivities < 0, outputs, lower[pg])
        upper[pg] = np.where(cut.sensitivities > 0, outputs, upper[pg])

    def rows(z: Expr) -> Rows:
        constants, slopes = ca.MX.sym("constants", len(columns)), ca.MX.sym("slopes", sum(map(len, columns)))
        jacobian = row_matrix(slopes, columns, z.numel())
        return Rows(ca.vertcat(constants, slopes), constants + jacobian @ z, jacobian)

    constants = [cut.required - cut.sensitivities @ cut.outputs for cut in cuts.values()]
    data = np.concatenate([constants, *(cut.sensitivities for cut in cuts.values())])
    program = subproblem(problem, ("linear cuts", *cuts), rows)
    return program.solve(problem, start, data=data, bounds=(lower, upper))
