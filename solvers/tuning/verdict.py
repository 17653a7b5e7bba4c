"""Judges a tuned grid. It trusts nothing of the search but the grid itself."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from threadpoolctl import threadpool_limits

from solvers.answers import diagnosis
from solvers.answers.alarms import alarms
from solvers.answers.conclusion import growth_warning
from solvers.answers.diagnosis import Limiting
from solvers.answers.remedies import of_limiting
from solvers.answers.result import Result
from solvers.answers.verify import CheckedState
from solvers.dynamics.device import Unit
from solvers.errors import InputError, some
from solvers.evaluator import Evaluator
from solvers.grid.case import Case
from solvers.grid.load_error import counted
from solvers.grid.names import Names
from solvers.methods.trust_region.method import TrustRegion
from solvers.problems.cost import Cost
from solvers.running.job import Job
from solvers.running.starts import run_job
from solvers.security.settings import in_words
from solvers.stability.criterion import SLOW
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.support.progress import Step
from solvers.tuning.brief import Brief, is_beyond_tuning, misses
from solvers.tuning.design import stabiliser_of, with_stabilisers
from solvers.tuning.phases import phases_of
from solvers.tuning.placement import Placed
from solvers.tuning.tuning import Change, Tuning, figures

FACTORS = (2.0, 1.5, 1.25, 1.1)
"""By which the gains are multiplied and divided, until the criterion holds."""


def judge(brief: Brief, placed: Placed, evaluator: Evaluator, report: Callable[[Step], None]) -> Tuning:
    case, site = placed.case, Site(None, next(iter(brief.points.values())).vector)
    pairs = [(stabiliser_of(old), stabiliser_of(new)) for old, new in zip(brief.case.generators, case.generators)]
    tuned = {k: new for k, (old, new) in enumerate(pairs) if new and (old and replace(old, source=new.source)) != new}

    def survey(grid: Case) -> dict[str, CheckedState]:
        return dict(zip(brief.points, brief.survey(grid, evaluator, report, detailed=int(grid == case))))

    def holds_at(factor: float) -> bool:
        scaled = {k: replace(d, **{name: factor * getattr(d, name) for name in d.gains}) for k, d in tuned.items()}
        grid = with_stabilisers(case, scaled)
        # A sparse search finds a miss sooner than it can count its modes.
        ways = [False, True] if next(iter(after.values())).stability.eigensolver == "sparse" else [True]
        return not any(misses(state) for way in ways for state in brief.survey(grid, evaluator, report, counted=way))

    with threadpool_limits(1):
        before = survey(brief.case)
        after = before if case == brief.case else survey(case)
        worst_before = _worst(brief.case, before)
        worst = worst_before if after is before else _worst(case, after)
        gain_range = None
        if tuned and not any(map(misses, after.values())):
            low, high = (next(filter(holds_at, (factor**way for factor in FACTORS)), 1.0) for way in (-1, 1))
            gain_range = low, high
        phases = phases_of(case, site, list(tuned))
    faults = [*_shortfall(brief, placed, after, worst), *_beyond_tuning(after)]
    checks = [check for state in after.values() for check in state.outages]
    names = Names.of(case, [check.outage for check in checks])
    warnings = [*_fragility(gain_range), *alarms(case, brief.security, next(iter(after.values())).outages)]
    warnings += [growth_warning([*map(Mode, brief.criterion.growing)])] if brief.criterion.growing else []
    warnings += [*site.pencil(case).model.dae.exceeded_limits(site.x), *case.warnings]
    if brief.security.enforces:
        warnings.append("stability.outage_limits counts only in the costs: no stabiliser moves a rating or a voltage")
    return Tuning(
        case,
        "solved" if not faults else "not_converged" if placed.ran_out else "infeasible",
        names.added(". ".join(faults) or _verified(brief, after)),
        [Change(case.generators[k], pairs[k][0], device, phases[k]) for k, device in tuned.items()],
        before,
        after,
        worst_before.mode if worst_before else None,
        worst.mode if worst else None,
        gain_range,
        _cheapest(brief, case, evaluator, report) if tuned and not faults else None,
        [*map(names.added, warnings)],
    )


def _worst(case: Case, states: dict[str, CheckedState]) -> Limiting | None:
    tunable = {name: [check for check in s.outages if not is_beyond_tuning(check)] for name, s in states.items()}
    found = [(each, name) for name, s in states.items() if (each := diagnosis.limiting_mode([s], tunable[name]))]
    if not found:
        return None
    worst, name = max(found, key=lambda each: each[0].excess)
    where = worst.where + f" at the dispatch of {name}" * (len(states) > 1)
    return replace(worst, mode=of_limiting(worst, case, states[name].point.vector), where=where)


def _verified(brief: Brief, states: dict[str, CheckedState]) -> str:
    text = f"verified at each of {len(states):,} dispatches" if len(states) > 1 else "verified"
    if not (checks := next(iter(states.values())).outages):
        return f"{text} on the intact grid"
    estimated = sum(check.checked == "estimate" for check in checks)
    text += f", intact and in {in_words(brief.security.state)} {counted([check.outage for check in checks])}"
    return text + f", of which {estimated:,} were only estimated" * bool(estimated)


def _shortfall(brief: Brief, placed: Placed, states: dict[str, CheckedState], worst: Limiting | None) -> Iterator[str]:
    if not worst or not any(map(misses, states.values())):
        return
    mode, allowance = worst.mode, brief.allowance
    yield f"not stable enough: it reached {diagnosis.reached(brief.criterion, figures(states))}"
    yield f"The mode at {mode}{worst.where} is {diagnosis.owners(mode)}"
    leader = mode.participants[0] if mode.participants else None
    if mode.value.imag <= SLOW:
        yield "A stabiliser does little for so slow a mode" + ": try stability.band=[0.1,3]" * (
            not brief.criterion.band
        )
    elif leader and not (isinstance(unit := leader.generator.unit, Unit) and unit.exciter):
        kind = type(unit.machine if isinstance(unit, Unit) else leader.device).__name__
        yield f"A stabiliser acts through an exciter, and {leader.generator} ({kind}) has none: give it a fuller model"
    elif placed.ran_out:
        yield "The search used all its steps: tune again, from the tuned file"
    elif placed.next_site is None and allowance.existing:
        yield "No stabiliser was found that moves it further within the practical ranges"
    if placed.next_site is not None:
        yield f"Raise tune.add from {allowance.add}: the next site is {placed.case.generators[placed.next_site]}"
    elif not allowance.existing:
        yield "Set tune.existing=true"
    yield "Redispatch may do the rest: try sssopf run on the tuned grid"


def _beyond_tuning(states: dict[str, CheckedState]) -> Iterator[str]:
    yield from dict.fromkeys(diagnosis.flaws(list(states.values())))
    checks = (check for state in states.values() for check in state.outages)
    if lost := {check.name: check for check in checks if is_beyond_tuning(check)}:
        first = next(iter(lost.values()))
        yield (
            f"No stabiliser secures {some(list(lost))}: with {first.name} out, {first.reason}. "
            "Find a dispatch that survives there with sssopf run and give it as start, or leave "
            f"{'those' if len(lost) > 1 else 'it'} out of stability.outages"
        )


def _fragility(gain_range: tuple[float, float] | None) -> Iterator[str]:
    if gain_range and gain_range != (1 / FACTORS[0], FACTORS[0]):
        yield (
            "the criterion does not hold with the tuned gains both halved and doubled: it does at "
            "{:.2g} and at {:.3g} times them".format(*gain_range)
        )


def _cheapest(
    brief: Brief, tuned: Case, evaluator: Evaluator, report: Callable[[Step], None]
) -> tuple[Result, Result] | None:
    job = Job(brief.case, Cost(), brief.asked, TrustRegion(), eigensolver=brief.eigensolver, security=brief.security)
    try:
        job.check()
    except InputError:
        return None  # it has no costs
    report(Step("pricing it against redispatch"))
    return run_job(job, evaluator, None, report), run_job(replace(job, case=tuned), evaluator, None, report)
