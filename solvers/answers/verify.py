"""The check that every method's answer goes through. It trusts the answer's set-points and nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.evaluator import Evaluator, InProcess
from solvers.grid.case import Case
from solvers.grid.limits import TOLERANCE, limit_faults
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.outages import Outage
from solvers.grid.point import Point
from solvers.grid.relays import acting_relays, relay_warning
from solvers.optimisation.problem import Problem
from solvers.security.checks import OutageCheck
from solvers.stability.assessment import Assessment, Inquiry, assess
from solvers.stability.modes import Mode
from solvers.stability.pencil import Site
from solvers.support.arrays import Complexes, Floats


@dataclass(frozen=True)
class CheckedState:
    outage: Outage | None
    point: Point
    """The fresh power flow, or the claimed point if there is none."""
    stability: Assessment
    faults: list[str]
    """What is wrong with it, stability apart."""
    warnings: list[str]
    outages: list[OutageCheck] = field(default_factory=list)
    """For a modal analysis, the outages that were asked for, worst first."""

    @property
    def modes(self) -> list[Mode]:
        """With every controller free, rightmost first."""
        return self.stability.views[0].modes if self.stability.views else []

    @property
    def eigenvalues(self) -> Complexes:
        return np.array([mode.value for mode in self.modes], dtype=complex)

    @property
    def abscissa(self) -> float | None:
        return worst_figures([self], self.outages)[0]

    @property
    def min_damping(self) -> float | None:
        return worst_figures([self], self.outages)[1]

    @property
    def is_stable_enough(self) -> bool:
        return not (self.stability.criterion and (self.stability.flaw or self.stability.failing))

    @property
    def where(self) -> str:
        return f" with {self.outage.name} out" if self.outage else ""


def worst_figures(states: Sequence[CheckedState], outages: Sequence[OutageCheck]) -> tuple[float | None, float | None]:
    """The abscissa and the least damping over everything that the criterion binds."""
    figures = [*(state.stability.figures for state in states), *((c.abscissa, c.min_damping) for c in outages)]
    abscissas, dampings = ([each[k] for each in figures if each[k] is not None] for k in (0, 1))
    return max(abscissas, default=None), min(dampings, default=None)  # type: ignore[type-var]


def verify(
    problem: Problem, z: Floats, evaluator: Evaluator, eigensolver: str = "auto", counted: bool = True
) -> tuple[list[CheckedState], list[str]]:
    """Each state as it really is, and every fault of the answer other than its stability."""
    inquiry = Inquiry(problem.criterion, eigensolver, held_too=bool(problem.criterion), counted=counted)
    claims = [
        (state.outage, state.point(z), replace(inquiry, criterion=problem.criterion_of(k), suspects=problem.held_in(k)))
        for k, state in enumerate(problem.states)
    ]
    if len(claims) == 1:
        states = [check_state(problem.case, claims[0], evaluator)]
    else:
        states = evaluator.map(check_state, problem.case, claims)
    faults = [fault + state.where for state in states for fault in state.faults]
    if not faults and not (miss := problem.infeasibility(z)) <= TOLERANCE:
        faults.append(f"{problem.most_missed(z)} is missed by {miss:.2g} pu")
    return states, faults


def check_state(
    case: Case, claim: tuple[Outage | None, Floats, Inquiry], evaluator: Evaluator | None = None
) -> CheckedState:
    outage, x, inquiry = claim
    network, point = Network(case, outage), Point.from_vector(case, x)
    mismatch = abs(network.mismatch(point))
    faults, nothing = [], Assessment(inquiry.criterion)
    if not mismatch.max() <= TOLERANCE:
        faults.append(
            f"power is out of balance by {mismatch.max():.2g} pu at bus {case.buses[mismatch.argmax()].number}"
        )
    try:
        point = PowerFlow(network).solve(point)
        faults += limit_faults(network, point)
        if not case.has_dynamics:
            return CheckedState(outage, point, nothing, faults, [])
        site = Site(outage, point.vector)
        stability = assess(case, site, inquiry, evaluator or InProcess())
    except NumericalError as error:
        return CheckedState(outage, point, nothing, [*faults, str(error)], [])
    warnings = relay_warning(acting_relays(case, outage, point.vm)) + site.pencil(case).model.dae.exceeded_limits(
        site.x
    )
    return CheckedState(outage, point, stability, faults, warnings)
