"""Which runs an earlier format answered otherwise, so that they need a key of their own and the old run stays."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from orchestrator.storing.store import Record
from solvers.answers.result import outage_of, point_from_dict
from solvers.errors import NumericalError
from solvers.evaluator import InProcess
from solvers.files.old_formats import as_computed
from solvers.grid.case import Case
from solvers.grid.power_flow import at_set_points, ignores_shifts, power_flow
from solvers.grid.sharing import sharing_units
from solvers.optimisation.formulation import held_buses
from solvers.problems.settings import CorrectiveSettings, ProblemSettings
from solvers.running.job import Job
from solvers.stability.assessment import Inquiry, assess
from solvers.stability.criterion import SLOW, TOLERANCE, Criterion, damping_ratios
from solvers.stability.impasse import impasse
from solvers.stability.pencil import Site
from solvers.stability.start import at_own_state

SAME_STATE = 1e-6


def corrections(case: Case, problem: ProblemSettings) -> list[str]:
    """Those that show in the inputs alone."""
    found = list(_of_case(case))
    if problem.from_own_flow:
        found += _of_own_state(case)
    if isinstance(problem, CorrectiveSettings) and any(branch.transformer for branch in case.branches):
        found.append("three windings")
    return found


def after_outages(job: Job) -> list[str]:
    """What a run's outages read of its case, beyond what every key holds."""
    case, outages = job.case, job.security.outages(job.case)
    if isinstance(job.problem, CorrectiveSettings):
        outages += job.problem.outages(case)
    if not outages:
        return []
    read = {
        "emergency bands": [(bus.number, bus.emergency_band) for bus in case.buses if bus.emergency_band],
        "sections": [(k, branch.line) for k, branch in enumerate(case.branches) if branch.line],
        "parts": [
            (each.name, np.round([*chain(*each.loads, *each.shunts)], 10).tolist())
            for each in outages
            if each.loads or each.shunts
        ],
        "no worse": job.security.enforces and case.limits == "no_worse",
    }
    return [f"{name} {value}" for name, value in read.items() if value]


@lru_cache(maxsize=16)
def _of_case(case: Case) -> tuple[str, ...]:
    met = {
        "device rules": as_computed(case, 1).generators != case.generators,
        "shifts": ignores_shifts(case),
        "shared Q": bool(sharing_units(case, np.ones(len(case.generators), dtype=bool))),
    }
    return tuple(name for name, applies in met.items() if applies)


@lru_cache(maxsize=16)
def _of_own_state(case: Case) -> tuple[str, ...]:
    try:
        moved = case.has_stored_state and abs(power_flow(case).vm - at_set_points(case).vm).max() > SAME_STATE
    except NumericalError:
        moved = True
    freed = len(held_buses(case)) < len({g.bus for g in case.generators if g.in_service})
    return ("own state",) * bool(moved) + ("held buses",) * freed


def is_overturned(stored: Record, job: Job) -> bool:
    """Whether a stored answer of format 1 is one that today's checks reject, or that ended worse than it began."""
    if stored["format"] != 1 or not stored["states"] or not stored["states"][0]["modes"]:
        return False
    if any((abs(values) < 1e-7).any() for values in map(_eigenvalues, stored["states"])):
        return True
    if not job.criterion:
        return False
    if stored["status"] != "solved":
        return _fell_short_needlessly(stored, job.criterion)
    try:
        return any(_rejections(stored, job))
    except NumericalError:
        return True


def _eigenvalues(state: Record) -> np.ndarray:
    return np.array([complex(mode["real"], mode["imag"]) for mode in state["modes"]], dtype=complex)


def _rejections(stored: Record, job: Job) -> Iterator[bool]:
    case, intact = job.case, at_own_state(job.criterion, job.case, job.eigensolver)
    for state in stored["states"]:
        outage = outage_of(case, state)
        criterion, site = (
            intact.after_outage(None) if outage else intact,
            Site(outage, point_from_dict(case, state).vector),
        )
        yield bool(criterion.violated(_eigenvalues(state)).any() or impasse(case, site))
        if site.pencil(case).model.dae.resting_at_limits(site.x):
            yield bool(assess(case, site, Inquiry(criterion, job.eigensolver, detailed=0), InProcess()).failing)


def _fell_short_needlessly(stored: Record, criterion: Criterion) -> bool:
    if "coalesce" in stored["message"]:
        return True
    if not (plain := stored.get("plain")) or not plain["states"][0]["modes"]:
        return False
    if stored["message"].find("not stable enough") > 0:
        return True  # faults stand before it, which the start did not have
    end, start = (np.concatenate([*map(_eigenvalues, each["states"])]) for each in (stored, plain))
    if end.real.max() > max(start.real.max(), criterion.abscissa or 0) + TOLERANCE:
        return True
    reached, had = (damping_ratios(each[each.imag > SLOW]).min(initial=1) for each in (end, start))
    return criterion.damping is not None and bool(reached < min(had, criterion.damping) - TOLERANCE)
