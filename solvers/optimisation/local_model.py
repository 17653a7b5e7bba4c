"""The problem with each near-critical mode replaced by its Taylor model, and the AC equations kept exact."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, groupby

import numpy as np

from solvers.optimisation.expansion import Expansion
from solvers.optimisation.ipopt import Answer
from solvers.optimisation.method import Context, Solution
from solvers.optimisation.monitor import FEASIBLE, Constraint, Reading
from solvers.optimisation.quadratic_rows import felt, quadratic_rows
from solvers.optimisation.warm import solve_warm
from solvers.support.arrays import Floats

LEAST_CAUTION, MOST_CAUTION = 0.05, 30.0
MOST_BLENDINGS, BLEND_MISS = 5, 0.05
"""A step is solved again this often while a cluster's matrix misses by this share of the step's effect."""

AIM_INSIDE = 1e-4
"""In 1/s. Where the curvature is partial, steps that aimed at the limits would creep along just outside them."""
NEAR = 0.05
"""In 1/s. A mode this near its limit is in a first model of many modes."""

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Step:
    answer: Answer
    cuts: list[Constraint]

    @property
    def binding(self) -> dict[Constraint, float]:
        multipliers = self.answer.row_multipliers
        least = 1e-4 * max(multipliers.max(initial=0), 1e-3)
        return {cut: float(multiplier) for cut, multiplier in zip(self.cuts, multipliers) if multiplier > least}

    def solution(self, z: Floats, iterations: int) -> Solution:
        """`z` as the optimum, with this step's multipliers as its prices."""
        return Solution(z, "converged", iterations, multipliers=self.answer.multipliers, binding=self.binding)


class LocalModel:
    """The subproblem about one reading, of first or second `order`."""

    def __init__(self, context: Context, reading: Reading, order: int, caution: float = 1.0) -> None:
        self.context, self.reading = context, reading
        self.expansion = Expansion(context, reading, order, caution)

    def solve(self, start: Answer, binding: dict[Constraint, float], penalty: float, box: Bounds) -> Step | None:
        """Solve with the modes that bind or are violated, and again with any other that the answer violates."""
        constraints, level = self.reading.with_earlier(self.context.monitor.bundle), min(self.reading.excess, 0) - 1e-3
        cuts, wanted = list(binding), [c for c in constraints if c.value > level and c not in binding]
        for blendings_left in count(MOST_BLENDINGS, -1):
            cuts = sorted(cuts + wanted, key=_block)
            step = self._solve(cuts, [cut.value for cut in cuts], start, binding, penalty, box)
            if step is None:
                return None
            z, allowed = step.answer.z, step.answer.slack + FEASIBLE
            wanted = [c for c in constraints if c not in cuts and self.expansion.predicted(c, z) > allowed]
            if blendings_left > 0:
                change = max((abs(self.expansion.predicted(cut, z) - cut.value) for cut in step.binding), default=0)
                wanted += [
                    c
                    for c in self.expansion.blends(cuts, z)
                    if self.expansion.predicted(c, z) > allowed + BLEND_MISS * change
                ]
            if not wanted:
                break
            start, binding = step.answer, step.binding
        return step

    def spread(self, start: Answer, lift: float, penalty: float, box: Bounds) -> Step | None:
        """Solve with a price on the square of each mode's own miss, the stated limits being tighter by `lift`."""
        lifted = {c: c.lifted(lift) for c in self.reading.constraints}
        cuts, wanted = list[Constraint](), [c for c in lifted if lifted[c] > -NEAR]
        step = None
        while wanted or not step:
            cuts = sorted(cuts + wanted, key=_block)
            if not (step := self._solve(cuts, [lifted[c] for c in cuts], start, {}, penalty, box, squared=True)):
                break
            z = step.answer.z
            wanted = [c for c in lifted if c not in cuts and self.expansion.predicted(c, z) + lifted[c] - c.value > 0]
        return step

    def correct(self, step: Step, trial: Reading, penalty: float, box: Bounds) -> Step | None:
        """Solve again with each cluster's model moved by the error that it made at the step's end."""
        found: dict[object, list[tuple[float, float]]] = defaultdict(list)
        keys = [(cut.watch, cut.limit, cut.is_fence or self.expansion.members(cut)) for cut in step.cuts]
        for key, cut in zip(keys, step.cuts):
            found[key].append((self.reading.counterpart(cut, trial).value, self.expansion.predicted(cut, trial.z)))
        errors = {key: np.subtract(*np.max(pairs, axis=0)) for key, pairs in found.items()}
        values = [cut.value + errors[key] for key, cut in zip(keys, step.cuts)]
        return self._solve(step.cuts, values, step.answer, step.binding, penalty, box)

    def fitted_caution(self, step: Step, trial: Reading) -> float:
        """That with which the binding modes would have been predicted best."""
        weighted = [
            (
                weight * (self.reading.counterpart(cut, trial).value - self.expansion.predicted(cut, trial.z)),
                weight * self.expansion.guessed_bend(cut, trial.z),
            )
            for cut, weight in step.binding.items()
        ]
        error, guess = np.sum([(0, 1e-12), *weighted], axis=0)
        lowest, highest = max(self.expansion.caution / 2, LEAST_CAUTION), min(4 * self.expansion.caution, MOST_CAUTION)
        return float(np.clip(self.expansion.caution + error / guess, lowest, highest))

    def _solve(
        self,
        cuts: list[Constraint],
        values: list[float],
        start: Answer,
        binding: dict[Constraint, float],
        penalty: float,
        box: Bounds,
        squared: bool = False,
    ) -> Step | None:
        self.expansion.expand(cuts)
        reading, problem = self.reading, self.reading.problem
        inside = AIM_INSIDE * (self.expansion.is_partial and not squared)
        value_of, blocks, data = dict(zip(cuts, np.add(values, inside))), [], [np.zeros(0)]
        for (k, is_fence), members in groupby(cuts, key=_block):
            group, columns = list(members), problem.states[k].columns
            slopes, dense, diagonal = np.array([cut.gradient for cut in group]), *[columns[:0]] * 2
            if is_fence:  # it is linear, and in the set-points alone
                columns, slopes = felt(columns, slopes)
            else:
                dense, diagonal = self.expansion.variables(k), self.expansion.guessed(k)
            constants = np.array([value_of[cut] - row @ reading.z[columns] for cut, row in zip(group, slopes)])
            data += [constants, slopes.ravel(), reading.z[dense]]
            data += [self.expansion.hessian(cut).ravel() for cut in group if not is_fence] + [reading.z[diagonal]]
            data += [self.expansion.caution * self.expansion.diagonal(cut) for cut in group if not is_fence]
            blocks.append((len(group), tuple(columns.tolist()), tuple(dense.tolist()), tuple(diagonal.tolist())))
        shape = tuple(blocks)
        with self.context.stopwatch.step("subproblem"):
            rows = partial(quadratic_rows, shape, squared=squared)
            given = {"data": np.concatenate(data), "row_multipliers": np.array([binding.get(cut, 0.0) for cut in cuts])}
            answer = solve_warm(problem, shape, rows, start, rough=squared, penalty=penalty, bounds=box, **given)
        return Step(replace(answer, slack=max(answer.slack - inside, 0)), cuts) if answer.solved else None


def _block(cut: Constraint) -> tuple[int, bool]:
    return cut.state, cut.is_fence
