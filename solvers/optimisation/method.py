"""What every method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from solvers.optimisation.demands import Gauge, Watch
from solvers.optimisation.ipopt import Answer, solve_plain
from solvers.optimisation.monitor import Constraint, Monitor, Reading
from solvers.optimisation.problem import RATIO, Problem
from solvers.support.arrays import Floats
from solvers.support.settings import Settings
from solvers.support.stopwatch import Stopwatch

Outcome = Literal["converged", "infeasible", "not_converged"]
NO_BETTER_NEARBY = "no nearby dispatch does better"
DEAR = 0.005


@dataclass(frozen=True)
class Iteration:
    objective: float
    infeasibility: float
    abscissa: float
    model_reduction: float | None = None
    radius: float | None = None
    """Of the samples, or of the trust region."""

    def __str__(self) -> str:
        return f"objective {self.objective:,.2f}, abscissa {self.abscissa:.4f}"


@dataclass
class Context:
    monitor: Monitor
    stopwatch: Stopwatch
    seed: int
    report: Callable[[Iteration], None]
    start: Floats | None = None
    """Where an earlier round ended, if this one is to go on from there."""
    keeps_valley: bool = False
    """Whether the start is worth staying near, as one that only passed an easier test is not."""
    effort: float = 0.0
    """What is left for a search of other valleys, as a share of the method's own allowance."""
    seeks: Literal["answer", "damping", "savings"] = "answer"
    """For `damping`, any dispatch that meets the demands will do. For `savings`, other valleys are tried even then."""
    answers: dict[str, Answer] = field(default_factory=dict)
    """Ipopt's, which later rounds share: the `plain` optimum, the `latest` to start warm from, and a `given` start."""
    fenceable: set[Watch | Gauge] = field(default_factory=set)
    """The watches for which a later round can put up a fence, if the steps keep ending where they have no state."""

    def report_at(self, reading: Reading, promised: float | None = None, radius: float | None = None) -> None:
        problem = reading.problem
        objective = reading.damping if problem.unit == RATIO else problem.objective(reading.z)
        reduction = None if promised is None else promised * abs(problem.scale)
        self.report(Iteration(objective, reading.violation, reading.abscissa, reduction, radius))

    def is_dear(self, z: Floats) -> bool:
        """Whether another valley could be better by a share that matters. None is better than the plain optimum."""
        least = self.plain().objective
        return self.monitor.problem.evaluate(z)[0] - least > DEAR * abs(least)

    def plain(self) -> Answer:
        if "plain" not in self.answers:
            with self.stopwatch.step("subproblem"):
                self.answers["plain"] = solve_plain(self.monitor.problem)
        return self.answers["plain"]


@dataclass(frozen=True)
class Solution:
    """A method's answer, which is only a claim until it is verified."""

    z: Floats
    outcome: Outcome
    iterations: int
    advice: str = ""
    """Why it stopped short, and what to try."""
    multipliers: Floats | None = None
    """Of the program's constraints, if they are prices."""
    binding: dict[Constraint, float] = field(default_factory=dict)
    """The constraints that bind or stand in the way, with their multipliers."""
    wants_fence: bool = False
    """Whether it broke off, since its steps kept ending where a watch has nothing to read."""


@dataclass(kw_only=True)
class Method(Settings):
    """A method with its settings, which are also the keys under `method` in a config."""

    group = "method"
    problems: ClassVar[tuple[str, ...]]
    """The problems that it is offered for."""
    secures_outages: ClassVar[bool] = False
    """Whether it can watch the states after outages, and go on from an earlier round."""
    searches_widely: ClassVar[bool] = False
    """Whether it can keep to a start's valley, and look in others, as its context says."""
    name: str

    def solve(self, problem: Problem, context: Context) -> Solution:
        raise NotImplementedError

    def affords_valleys(self, problem: Problem) -> bool:
        """Whether its allowance for other valleys pays for a look at one."""
        return False

    def load(self) -> None:
        """Import what it needs, so that start-up is not timed as solving."""


def out_of_iterations(count: int) -> str:
    return f"stopped at the limit of {count} iterations; raise method.max_iterations"


def plain_solution(answer: Answer) -> Solution:
    if answer.solved:
        return Solution(answer.z, "converged", answer.iterations, multipliers=answer.multipliers)
    if answer.status in ("Infeasible_Problem_Detected", "Not_Enough_Degrees_Of_Freedom"):
        advice = "Ipopt finds the limits in conflict; check loads, ratings and generator limits"
        return Solution(answer.z, "infeasible", answer.iterations, advice)
    advice = f"Ipopt ended the plain OPF with {answer.status}; check the case's limits and impedances"
    return Solution(answer.z, "not_converged", answer.iterations, advice)
