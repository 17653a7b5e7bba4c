"""From a case and settings to a verified result: formulate, run the method, verify, explain."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import lru_cache
from typing import Any

from threadpoolctl import threadpool_limits

from solvers.answers.attempt import Attempt
from solvers.answers.conclusion import caveats, findings, is_worse, verdict
from solvers.answers.diagnosis import limiting_mode, own_limits
from solvers.answers.fragility import Fragility, fragility
from solvers.answers.limits import outage_limits, with_binding_limits
from solvers.answers.prices import limit_prices, nodal_prices, stability_prices
from solvers.answers.remedies import best_site, of_limiting
from solvers.answers.result import Result
from solvers.answers.unsecured import unsecured
from solvers.answers.verify import verify
from solvers.errors import InputError, NumericalError, some
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.grid.names import Names
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.optimisation.ipopt import load_ipopt, solve_plain
from solvers.optimisation.method import Context, Iteration, Solution, plain_solution
from solvers.optimisation.monitor import FEASIBLE, Monitor
from solvers.optimisation.nearest import nearest_to_point
from solvers.optimisation.pinned import pinned_mode
from solvers.optimisation.problem import Problem
from solvers.problems.settings import ProblemSettings
from solvers.running.examiner import Examiner, with_binding
from solvers.running.further import Further
from solvers.running.job import Job
from solvers.running.limits import Limits
from solvers.running.rounds import Rounds
from solvers.security.checker import Checker
from solvers.security.checks import OutageCheck, worth_telling
from solvers.security.flows import with_limits
from solvers.security.screening import Check, Contingency, check_outage
from solvers.stability.assessment import Inquiry
from solvers.stability.modes import MOST_VIOLATED
from solvers.stability.start import at_own_state
from solvers.support.progress import Step
from solvers.support.stopwatch import Stopwatch


def run_once(
    job: Job,
    evaluator: Evaluator | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
    on_step: Callable[[Step], None] | None = None,
) -> Result:
    if job.intact_criterion:
        job.method.load()
    load_ipopt()
    # More threads gain little at these sizes, and would make results depend on the machine.
    with threadpool_limits(1):
        return _Run(job, evaluator or InProcess(), on_iteration, on_step or (lambda step: None)).result()


@dataclass
class _Run:
    job: Job
    evaluator: Evaluator
    on_iteration: Callable[[Iteration], None] | None
    on_step: Callable[[Step], None]
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    history: list[Iteration] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    iterations: int = 0
    plain: Attempt | None = None
    """The last formulation's optimum without the criterion, if it has one."""

    def result(self) -> Result:
        job = self.job
        self.on_step(Step("building the model"))
        with self.stopwatch.step("building"):
            self.criterion = at_own_state(job.intact_criterion, job.case, job.eigensolver)
        inquiry = Inquiry(self.criterion, job.eigensolver)
        self.checker = Checker.of(job.case, inquiry, job.security, self.evaluator, self.on_step)
        return self.conclude(job.problem.run(job.case, self))

    def screen(self, case: Case, outages: Sequence[Outage]) -> list[Contingency]:
        criterion = self.criterion.after_outage(None)
        checks = [Check(outage, self.job.problem.loading_margin, criterion, self.job.eigensolver) for outage in outages]
        with self.stopwatch.step("screening"):
            return self.evaluator.map(check_outage, case, checks)

    def before_moves(self, attempt: Attempt, outages: Sequence[Outage]) -> list[OutageCheck]:
        secured = {check.outage for check in attempt.outages}
        with self.stopwatch.step("outages"):
            wanted = [outage for outage in outages if outage not in secured and self.criterion and attempt.is_sound]
            return self.checker.whole(attempt.states[0].point.vector, wanted)

    def solve(self, outages: Sequence[Outage]) -> Attempt:
        job = self.job
        with self.stopwatch.step("building"):
            problem = formulate(job.case, _Key(job.problem), tuple(outages)).under(self.criterion)
        limits = Limits(self.checker, self.stopwatch, job.security.outages(job.case)) if job.security.enforces else None
        attempt = self.damped(problem, limits) if self.criterion else self.without_criterion(problem, limits)
        self.iterations += limits.iterations if limits else 0
        return attempt

    def without_criterion(self, problem: Problem, limits: Limits | None) -> Attempt:
        with self.stopwatch.step("subproblem"):
            plain = solve_plain(problem)
        self.iterations += plain.iterations
        attempt = self.verified(problem, plain_solution(plain))
        if not (limits and plain.solved) or attempt.faults:
            return attempt
        loop, solution, _ = limits.keep(problem, plain)
        self.plain, attempt = attempt, limits.judged(self.verified(loop.problem, solution))
        checks = [with_binding(flow, attempt) for flow in attempt.flows]
        given_up = {flow.outage: flow for flow in checks if flow.outage in limits.given_up}
        return replace(attempt, flows=checks, given_up=given_up, intact_objective=problem.objective(plain.z))

    def verified(self, problem: Problem, solution: Solution) -> Attempt:
        with self.stopwatch.step("verification"):
            return Attempt(problem, solution, *verify(problem, solution.z, self.evaluator, self.job.eigensolver))

    def damped(self, problem: Problem, limits: Limits | None) -> Attempt:
        job = self.job
        with self.stopwatch.step("building"):
            monitor = Monitor(problem, self.evaluator, job.eigensolver, self.stopwatch)
        context = Context(monitor, self.stopwatch, job.seed, self.record)
        if job.start:
            self.offer(job.start, problem, context)
        rounds = Rounds(problem, job.method, context, self.on_step)
        examiner = Examiner(self.criterion, self.checker, self.stopwatch, mends_impasses=job.method.secures_outages)
        attempt = rounds.intact(examiner)
        with self.stopwatch.step("comparison"):
            attempt = self.against_plain(attempt, context)
        # A search that the user's own limit on iterations has cut short goes no further.
        goes_on = job.method.searches_widely and attempt.solution.outcome != "not_converged"
        further = Further(rounds, examiner, effort=float(job.explores))
        if goes_on:
            attempt = further.more_damped(attempt)
        if job.security and not attempt.faults:
            examiner.outages, examiner.limits = job.security.outages(job.case), limits
            attempt = rounds.secure(attempt, examiner)
            if goes_on:
                attempt = further.more_damped(attempt)
        if goes_on and attempt.is_secure:
            attempt = further.most_damped(attempt) if job.problem.raises_damping else further.cheaper(attempt)
        self.iterations += rounds.iterations
        return attempt

    def offer(self, start: Point, problem: Problem, context: Context) -> None:
        with self.stopwatch.step("subproblem"):
            given = nearest_to_point(problem, start)
        if given.solved:
            context.answers["given"], context.keeps_valley = given, True
        else:
            self.warnings.append("the start was not used, since no dispatch near it was found within the limits")

    def against_plain(self, attempt: Attempt, context: Context) -> Attempt:
        """A run that fails never ends worse than where it started, and says whether dispatch moves its mode."""
        problem, answer = attempt.problem, context.answers.get("plain") or solve_plain(attempt.problem)
        self.plain = None
        if answer.solved:
            solution, same = replace(attempt.solution, z=answer.z), (answer.z == attempt.solution.z).all()
            checked = (
                (attempt.states, attempt.faults)
                if same
                else verify(problem, answer.z, self.evaluator, self.job.eigensolver, counted=False)
            )
            self.plain = Attempt(problem, solution, *checked)
            both_fail = not attempt.is_sound and not self.plain.is_sound
            if both_fail and is_worse(attempt, self.plain):
                why = some(attempt.faults, 1) if attempt.faults else "it was less stable"
                self.warnings.append(f"this is the plain optimum, since the method's own end was worse: {why}")
                attempt = self.plain
        if not attempt.is_sound and not attempt.faults and problem.watches:
            with suppress(NumericalError):
                reading = context.monitor.read(attempt.solution.z, MOST_VIOLATED)
                attempt = replace(attempt, pinned=pinned_mode(reading) if reading.violation > FEASIBLE else None)
        return attempt

    def record(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        if self.on_iteration:
            self.on_iteration(iteration)

    def conclude(self, attempt: Attempt) -> Result:
        job, problem, solution, plain = self.job, attempt.problem, attempt.solution, self.plain
        attempt = replace(attempt, outages=worth_telling(attempt.outages, job.security.load_error))
        self.stopwatch.total()
        # The plain optimum is there for comparison only, so it is not timed as part of the solve.
        steps = {name: seconds for name, seconds in self.stopwatch.seconds.items() if name != "comparison"}
        own = own_limits(job.case) if job.problem.from_own_flow else []
        found = findings(attempt, plain is not None, own, job.eigensolver)
        limiting, limits = limiting_mode(attempt.states, attempt.outages), outage_limits(attempt)
        found += unsecured(attempt, self.checker.inquiry.criterion, job.security, limits)
        checks = with_binding_limits(with_limits(job.case, attempt.outages, attempt.flows), limits)
        attempt = replace(attempt, outages=checks)
        status, message = verdict(
            attempt, found, job.method.name if self.criterion else "plain OPF", job.security.state
        )
        mode = limiting.mode if limiting else None
        if limiting and self.criterion:
            mode = of_limiting(limiting, job.case, attempt.states[0].point.vector)
            if status == "infeasible" and not attempt.faults and limiting.excess > 0 and (site := best_site(mode)):
                message += f". {site}"
        objective = problem.objective(solution.z)
        priced = status == "solved" and solution.multipliers is not None
        intact, apart = attempt.intact_objective, bool(job.security) and job.security.damping is not None
        if intact is not None and status == "solved":
            intact = (max if job.problem.maximises else min)(intact, objective)  # it is an answer to that too
        names = Names.of(job.case, [*(c.outage for c in attempt.outages), *(s.outage for s in attempt.states)])
        fragile = (
            fragility(job.case, attempt.states, attempt.outages, self.checker) if status == "solved" else Fragility()
        )
        warnings = [*self.warnings, *own * (status == "solved"), *filter(None, [fragile.warning])]
        warnings += caveats(attempt, job.security)
        result = Result(
            case=problem.case,
            status=status,
            message=names.added(message),
            objective=objective,
            unit=problem.unit,
            states=attempt.states,
            iterations=self.iterations,
            history=self.history,
            seconds=sum(steps.values()),
            seconds_by_step=steps,
            warnings=[*map(names.added, warnings)],
            prices=nodal_prices(problem, solution) if priced and problem.unit == "$/h" else None,
            limit_prices=limit_prices(problem, solution) if priced and problem.unit == "$/h" else [],
            stability_prices=stability_prices(problem, solution, apart) if priced else None,
            limiting_mode=mode,
            plain_objective=problem.objective(plain.solution.z) if plain else None,
            plain_states=plain.states if plain else [],
            screening=attempt.screening,
            outages=attempt.outages,
            outage_limits=limits,
            outages_left_out=[outage.name for outage in job.security.left_out(job.case)],
            limiting_outage=limiting.outage if limiting else None,
            intact_objective=intact,
            fragility=fragile.fall,
            security_cost=None if intact is None else (objective - intact) * (1 if problem.scale > 0 else -1),
        )
        return _of_damping(result) if job.problem.raises_damping else result


def _of_damping(result: Result) -> Result:
    """The program's own objective only broke ties, so nothing is priced in it."""
    unpriced: dict[str, Any] = dict.fromkeys(
        ["stability_prices", "plain_objective", "intact_objective", "security_cost"]
    )
    if result.status == "solved" and result.min_damping is None:
        raise InputError(f"{result.case.name} has no mode within stability.band, so it has no damping to raise")
    return replace(result, objective=math.nan if result.min_damping is None else result.min_damping, **unpriced)


class _Key:
    """Settings as a key of the cache of built problems."""

    def __init__(self, settings: ProblemSettings) -> None:
        self.settings, self._text = settings, repr(astuple(settings))

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self._text == other._text


@lru_cache(maxsize=4)
def formulate(case: Case, key: _Key, outages: tuple[Outage, ...]) -> Problem:
    return key.settings.formulate(case, outages)
