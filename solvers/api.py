"""The functions that `solvers` offers to programs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import TypeVar

from solvers.answers.result import Result, start_for
from solvers.answers.verify import CheckedState
from solvers.errors import InputError
from solvers.evaluator import InProcess
from solvers.files.outage_list import read_outage_names
from solvers.grid.case import Case
from solvers.grid.point import Point
from solvers.methods.catalogue import METHODS
from solvers.optimisation.method import Iteration, Method
from solvers.problems.catalogue import PROBLEMS
from solvers.problems.cost import Cost
from solvers.problems.settings import ProblemSettings
from solvers.running.analysis import analyse, linearise_at
from solvers.running.job import Job
from solvers.running.starts import run_job
from solvers.security.screening import Screening, check_outage, plan_checks
from solvers.security.settings import Security
from solvers.stability.criterion import Criterion
from solvers.stability.linearisation import Linearisation
from solvers.support.settings import Settings
from solvers.tuning.brief import Allowance, Brief
from solvers.tuning.placement import place_stabilisers
from solvers.tuning.tuning import Tuning
from solvers.tuning.verdict import judge

Kind = TypeVar("Kind", bound=Settings)
Outages = str | PathLike[str] | Sequence[str]


def solve(
    case: Case,
    problem: str | ProblemSettings = "cost",
    method: str | Method = "trust_region",
    *,
    abscissa: float | None = None,
    damping: float | None = None,
    band: Sequence[float] | None = None,
    outages: Outages = "none",
    outage_damping: float | None = None,
    outage_check: str = "whole",
    outage_state: str = "both",
    outage_limits: str = "report",
    load_error: float = 0.0,
    seed: int = 0,
    eigensolver: str = "auto",
    start: Result | None = None,
    starts: int = 1,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """Solve a problem, and verify the answer. With neither `abscissa` nor `damping`, it is a plain AC OPF."""
    settings, chosen = _by_name(problem, PROBLEMS, "problem"), _by_name(method, METHODS, "method")
    security = Security(
        read_outage_names(outages, case), outage_damping, outage_check, outage_state, outage_limits, load_error
    )
    point = _dispatch_of(start, case)
    job = Job(
        case, settings, Criterion.asked(abscissa, damping, band), chosen, seed, eigensolver, security, point, starts
    )
    job.check()
    return run_job(job, on_iteration=on_iteration)


def modal_analysis(
    case: Case,
    *,
    abscissa: float | None = None,
    damping: float | None = None,
    band: Sequence[float] | None = None,
    outages: Outages = "none",
    outage_damping: float | None = None,
    outage_check: str = "whole",
    outage_state: str = "both",
    outage_limits: str = "report",
    load_error: float = 0.0,
    eigensolver: str = "auto",
    start: Result | None = None,
) -> CheckedState:
    """The modes at the case's own power flow, or a result's. Limits that this flow exceeds are among the warnings."""
    security = Security(
        read_outage_names(outages, case), outage_damping, outage_check, outage_state, outage_limits, load_error
    )
    criterion, point = Criterion.asked(abscissa, damping, band), _dispatch_of(start, case)
    return analyse(case, criterion, security, eigensolver, InProcess(), lambda _: None, point)


def linearise(
    case: Case, *, outages: Outages = "none", outage_state: str = "flow", start: Result | None = None
) -> Linearisation:
    """The state-space model at the case's own power flow, or a result's, intact or after one outage."""
    security = Security(read_outage_names(outages, case), state=outage_state)
    return linearise_at(case, _dispatch_of(start, case), security)


def tune(
    case: Case,
    *,
    add: int = 0,
    existing: bool = True,
    abscissa: float | None = None,
    damping: float | None = None,
    band: Sequence[float] | None = None,
    outages: Outages = "none",
    outage_damping: float | None = None,
    outage_check: str = "whole",
    outage_state: str = "both",
    load_error: float = 0.0,
    eigensolver: str = "auto",
    start: Result | Sequence[Result] | None = None,
) -> Tuning:
    """Add at most so many stabilisers, and retune those that exist, until the criterion holds at every dispatch."""
    security = Security(
        read_outage_names(outages, case), outage_damping, outage_check, outage_state, "report", load_error
    )
    results = start if isinstance(start, Sequence) else [start]
    starts = {f"start {k}": point for k, each in enumerate(results, 1) if (point := _dispatch_of(each, case))}
    criterion = Criterion.asked(abscissa, damping, band)
    brief = Brief(case, criterion, security, Allowance(add=add, existing=existing), starts, eigensolver)
    brief.check()
    return judge(brief, place_stabilisers(brief, InProcess(), lambda _: None), InProcess(), lambda _: None)


def screen(
    case: Case,
    contingencies: Outages = "branches",
    *,
    loading_margin: float = 0.05,
    abscissa: float | None = None,
    damping: float | None = None,
    band: Sequence[float] | None = None,
    eigensolver: str = "auto",
) -> Screening:
    """Each outage's loading margin, and its critical mode at maximum loading."""
    settings = Cost(contingencies=contingencies, loading_margin=loading_margin)
    criterion = Criterion.asked(abscissa, damping, band)
    checks, islanding = plan_checks(case, settings.outages(case), loading_margin, criterion, eigensolver)
    return Screening.ranked([check_outage(case, check) for check in checks], islanding)


def _dispatch_of(start: object, case: Case) -> Point | None:
    if not isinstance(start, Result | None):
        raise InputError(f"start must be a Result of solve, and is {type(start).__name__}")
    return start_for(case, start.to_dict(), "start") if start else None


def _by_name(given: str | Kind, kinds: dict[str, type[Kind]], group: str) -> Kind:
    if not isinstance(given, str):
        return replace(given)  # checks settings that were changed after they were made
    if given not in kinds:
        raise InputError(f"there is no {group} called {given}; choose from {', '.join(kinds)}")
    return kinds[given]()
