"""Samples that are followed together, against a dense decomposition of each."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import load_case
from solvers.conditions.condition import Condition
from solvers.conditions.flow import Flow
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.optimisation import samples
from solvers.optimisation.probe import Probe, critical_modes
from solvers.stability.criterion import Criterion


def sampled(name, criterion, outage, spread):
    case = load_case(name)
    x, (outage,) = power_flow(case).vector, select_outages(case, [outage]) if outage else (None,)
    probe = Probe(Flow(outage) if outage else Condition(), x, criterion, 12, eigensolver="dense")
    points = list(x + spread * np.random.default_rng(0).normal(size=(8, len(x))))
    guided = replace(probe, count=1, nearby=critical_modes(case, probe).pairs, keep_vectors=False)
    return case, samples.Samples(guided, points)


@pytest.mark.parametrize(
    ("name", "criterion", "outage"),
    [
        ("ne39", Criterion(abscissa=-0.2), None),
        ("ne39", Criterion(damping=0.05, decay=-0.01), "2-3"),
        ("ieee118", Criterion(abscissa=-0.1), None),
    ],
)
def test_they_have_the_worst_mode_and_its_gradient(name, criterion, outage, monkeypatch):
    case, batch = sampled(name, criterion, outage, 1e-3)
    monkeypatch.delattr(samples, "critical_modes")  # none may be looked at by itself
    for x, found in zip(batch.points, samples.worst_modes(case, batch), strict=True):
        dense = critical_modes(case, replace(batch.probe, x=x, nearby=None))
        assert found.values == pytest.approx(dense.values, abs=1e-7)
        assert abs(found.gradients - dense.gradients).max() < 1e-3 * abs(dense.gradients).max()


def test_a_point_with_no_linear_model_costs_only_itself():
    case, batch = sampled("ne39", Criterion(abscissa=-0.2), None, 1e-3)
    batch.points[3][:] = np.nan
    assert [found is None for found in samples.worst_modes(case, batch)] == [k == 3 for k in range(8)]
