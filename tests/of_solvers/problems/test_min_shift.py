"""The least shift of generation, and the matrix perturbation of Yang et al. (2018)."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import InputError, Perturbation, load_case, solve
from solvers.evaluator import InProcess
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.power_flow import power_flow
from solvers.optimisation.local_model import LocalModel
from solvers.optimisation.method import Context
from solvers.optimisation.monitor import Monitor
from solvers.problems.min_shift import min_shift
from solvers.stability.criterion import Criterion
from solvers.support.stopwatch import Stopwatch


@pytest.mark.parametrize("method", ["trust_region", Perturbation(order=1), Perturbation(order=2)], ids=str)
def test_reference(method):
    result = solve(load_case("wscc9"), "min_shift", method, damping=0.03)
    assert result.status == "solved"
    assert result.objective == pytest.approx(1672.7, abs=0.1)
    assert result.states[0].point.pg * 100 == pytest.approx([93.8, 130.1, 94.9], abs=0.1)
    assert result.states[0].point.vm[:3] == pytest.approx([1.04, 1.025, 1.025])


@pytest.mark.parametrize("order", [1, 2])
def test_the_predictions_error_falls_one_power_faster_than_its_order(order):
    case = load_case("wscc9")
    problem, origin = min_shift(case).under(Criterion(damping=0.03)), power_flow(case)
    monitor = Monitor(problem, InProcess(), "auto", Stopwatch())
    reading = monitor.read(problem.start, 3)
    model, worst = LocalModel(Context(monitor, Stopwatch(), 0, print), reading, order), reading.constraints[0]
    model.expansion.expand([worst])

    def error(step):
        moved = PowerFlow(Network(case)).solve(replace(origin, pg=origin.pg + step * np.array([0, -1, 0.3])))
        z = np.concatenate([moved.pg, moved.qg, moved.vm, moved.va])
        return abs(model.expansion.predicted(worst, z) - reading.counterpart(worst, monitor.read(z, 3)).value)

    errors = np.array([error(step) for step in (0.08, 0.04, 0.02, 0.01)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([order + 1] * 3, abs=0.15)


def test_a_voltage_held_outside_its_limits_is_refused():
    with pytest.raises(InputError, match=r"bus 60 at 1\.137"):
        solve(load_case("ieee145"), "min_shift", damping=0.03)
