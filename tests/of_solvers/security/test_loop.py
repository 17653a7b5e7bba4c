"""The loop with a requirement and events of which it knows nothing: ceilings on the outputs of `wscc9`."""

from dataclasses import dataclass

import numpy as np
import pytest

from solvers import TrustRegion, load_case
from solvers.conditions.condition import Condition
from solvers.evaluator import InProcess
from solvers.optimisation.demands import Fence, Finding, Pair
from solvers.optimisation.method import Context
from solvers.optimisation.monitor import Monitor
from solvers.problems.cost import cost
from solvers.running.rounds import Rounds
from solvers.stability.criterion import Criterion
from solvers.support.stopwatch import Stopwatch


@dataclass(frozen=True)
class Storm(Condition):
    called: str = ""

    @property
    def event(self):
        return self.called


@dataclass(frozen=True)
class Ceiling:
    """On the square of a unit's output, so that one cut is not enough."""

    unit: int
    most: float

    def demand(self, case, condition, x):
        gradient = 2 * x[self.unit] * (np.arange(len(x)) == self.unit)
        return Fence(Pair(condition, self), gradient, self.most**2 + x[self.unit] ** 2)


def met(**ceilings):
    """The outputs at which the loop ends, and what it gave up."""
    problem, stopwatch, seen = cost(load_case("wscc9")).under(Criterion(abscissa=0)), Stopwatch(), []
    context = Context(Monitor(problem, InProcess(), "auto", stopwatch), stopwatch, 0, lambda iteration: None)
    loop = Rounds(problem, TrustRegion(), context, lambda step: None).loop

    def examine(problem, solution, excused):
        seen.append(pg := problem.states[0].point(solution.z)[:3])
        excess = {name: pg[each.unit] - each.most for name, each in ceilings.items() if name not in excused}
        return [Finding(Pair(Storm(called=name), ceilings[name]), by, by > 1e-5) for name, by in excess.items()]

    loop.meet(examine)
    return seen[-1], list(loop.given_up)


def test_it_meets_requirements_that_fail_only_in_turn():
    pg, given_up = met(north=Ceiling(2, 2.0), south=Ceiling(1, 0.6))
    assert pg[1:] == pytest.approx([0.6, 2.0], abs=1e-4) and given_up == []


def test_it_gives_up_what_cannot_be_met_and_spends_nothing_on_it():
    pg, given_up = met(north=Ceiling(2, 2.0), hopeless=Ceiling(1, 0.1))
    assert given_up == ["hopeless"] and pg == pytest.approx(met(north=Ceiling(2, 2.0))[0], abs=1e-4)
