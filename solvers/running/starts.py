"""Several searches from seeded starts, side by side, and the distinct optima that they end at."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.answers.result import Optimum, Result
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.grid.point import Point
from solvers.grid.power_flow import starting_point
from solvers.optimisation.expansion import unit_sizes
from solvers.optimisation.method import Iteration
from solvers.optimisation.nearest import REACH
from solvers.problems.transfer import Transfer
from solvers.running.job import Job
from solvers.running.pipeline import run_once
from solvers.running.transfer import run_transfer
from solvers.stability.criterion import TOLERANCE
from solvers.support.progress import Step

SAME_OBJECTIVE, SAME_OUTPUT = 1e-3, 0.1
"""Two answers are one optimum within these shares: of the objective, and of each unit's size."""


def run_job(
    job: Job,
    evaluator: Evaluator | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    if isinstance(job.problem, Transfer):
        return run_transfer(job, job.problem, evaluator or InProcess(), on_step or (lambda step: None))
    if job.starts == 1 or not job.intact_criterion:
        return run_once(job, evaluator, on_iteration, on_step)
    if on_step:
        on_step(Step(f"searching from {job.starts} starts"))
    result = _best_of_starts(job, evaluator or InProcess())
    if on_iteration:
        for iteration in result.history:
            on_iteration(iteration)
    return result


def _best_of_starts(job: Job, evaluator: Evaluator) -> Result:
    """The first search is the one that a single start makes. The others keep to the valley that they reach."""
    began, one = time.perf_counter(), replace(job, starts=1)
    others = [replace(one, start=_scattered(job, k), explores=False) for k in range(1, job.starts)]
    ranked = sorted(evaluator.map(_run, job.case, [one, *others]), key=lambda result: _standing(result, job))
    best, optima = ranked[0], _optima([result for result in ranked if result.status == "solved"])
    seconds, spent = time.perf_counter() - began, sum(result.seconds for result in ranked)
    steps = dict[str, float]()
    for name, part in (step for result in ranked for step in result.seconds_by_step.items()):
        steps[name] = steps.get(name, 0) + part * seconds / spent
    return replace(
        best,
        case=job.case,
        message=f"{best.message}. {_told(optima, job.starts, best.unit)}",
        iterations=sum(result.iterations for result in ranked),
        seconds=seconds,
        seconds_by_step=steps,
        optima=optima,
    )


def _run(case: Case, job: Job) -> Result:
    return run_once(replace(job, case=case))


def _scattered(job: Job, k: int) -> Point:
    """Outputs and voltages anywhere within their limits. It need not balance."""
    case, own, random = job.case, starting_point(job.case), np.random.default_rng([job.seed, k])
    limits, reach = np.array([(g.p_min, g.p_max) for g in case.generators]).T, REACH * unit_sizes(case)
    pg = random.uniform(*np.clip([own.pg - reach, own.pg + reach], *limits))
    vm = random.uniform(*np.clip(np.array([(bus.v_min, bus.v_max) for bus in case.buses]).T, 0.9, 1.1))
    return replace(own, pg=pg, vm=vm)


def _standing(result: Result, job: Job) -> tuple[float, ...]:
    """Less is better. Of those that fall short of the damping, the most damped is best."""
    cost, asked = -result.objective if job.problem.maximises else result.objective, job.intact_criterion
    if result.status == "solved":
        return False, cost
    flaws = sum(bool(s.faults or s.stability.flaw) for s in result.states) + sum(
        not c.mode and not c.secure for c in result.outages
    )
    figure, limit = (
        (result.abscissa, asked.abscissa) if asked.damping is None else (-(result.min_damping or 0), -asked.damping)
    )
    broken = sum(each.standing != "binds" for each in result.outage_limits)
    return True, flaws, broken, max(figure or 0, (limit or 0) + TOLERANCE) if broken else figure or 0, cost


def _optima(solved: list[Result]) -> list[Optimum]:
    groups: list[list[Result]] = []
    for result in solved:
        if same := next((group for group in groups if _are_one(group[0], result)), None):
            same.append(result)
        else:
            groups.append([result])
    return [
        Optimum(
            first.objective,
            first.min_damping,
            1 + len(more),
            float(_moves(first, solved[0]).max()) * first.case.base_mva,
        )
        for first, *more in groups
    ]


def _moves(one: Result, other: Result) -> np.ndarray:
    return np.asarray(abs(one.states[0].point.pg - other.states[0].point.pg))


def _are_one(one: Result, other: Result) -> bool:
    is_near = (_moves(one, other) <= SAME_OUTPUT * unit_sizes(one.case)).all()
    return bool(is_near and np.isclose(one.objective, other.objective, rtol=SAME_OBJECTIVE, atol=1e-4))


def _told(optima: list[Optimum], starts: int, unit: str) -> str:
    text = f"Of {starts} starts, {sum(each.starts for each in optima) or 'none'} ended solved"
    if len(optima) < 2:
        return text + ", all at this optimum" * len(optima)
    spread, distance = abs(optima[-1].objective - optima[0].objective), max(each.distance_mw for each in optima)
    apart = f"up to {spread:,.4g} {unit} and {distance:,.0f} MW of a unit from this one"
    return f"{text}, at {len(optima)} distinct optima, {apart}"
