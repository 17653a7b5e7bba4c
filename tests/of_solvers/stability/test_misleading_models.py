"""States whose plain linear model looks better than the grid is, and criteria that suit real data."""

from dataclasses import replace

import numpy as np
import pytest
from support import kundur, with_devices

from solvers import InputError, TrustRegion, load_case, modal_analysis, solve
from solvers.dynamics.device import Unit
from solvers.dynamics.devices import MODELS
from solvers.grid.case import Branch, Bus, Case, Curve, Generator, LoadModel


def behind_weak_lines(loads):
    """Two machines feed one load, each over half a per unit."""
    unit = Unit(MODELS["GENCLS"](H=4, D=4, xd1=0.45))
    generators = tuple(Generator(bus, pg=1.15, v_set=1.05, p_max=1.3, mva_base=130, unit=unit) for bus in (1, 2))
    buses = (Bus(1), Bus(2), Bus(3, pd=2.3, bs=0.6))
    return Case("weak", 100, 60, 1, buses, (Branch(1, 3, 0, 0.5), Branch(2, 3, 0, 0.5)), generators, loads)


def test_a_state_beyond_the_singularity_of_the_network_is_not_stable():
    result = solve(behind_weak_lines(LoadModel()), "min_shift", abscissa=-0.1)
    assert result.abscissa < -0.1 and result.status == "infeasible" and "singularity" in result.message
    assert "singularity" in modal_analysis(result.case).warnings[0]
    assert solve(behind_weak_lines(LoadModel(1, 0, 0)), "min_shift", abscissa=-0.1).status == "solved"


@pytest.fixture(scope="module")
def cheap_units_at_their_ceiling():
    case = kundur()
    governor = MODELS["TGOV1"](R=0.05, T1=0.05, VMAX=1, VMIN=0, T2=2.1, T3=7, Dt=0)
    costs = [Curve.polynomial([0, price, 0.002], 100) for price in (12, 13, 18, 19)]
    generators = [
        replace(g, cost=cost, unit=replace(g.unit, governor=governor)) for g, cost in zip(case.generators, costs)
    ]
    return replace(case, generators=tuple(generators))


def test_damping_may_not_count_on_a_governor_at_its_ceiling(cheap_units_at_their_ceiling):
    plain = solve(cheap_units_at_their_ceiling)
    free, held = modal_analysis(plain.states[0].point.applied_to(plain.case)).stability.views
    assert [min(mode.damping for mode in view.modes) for view in (free, held)] == pytest.approx(
        [0.1093, 0.083], abs=1e-3
    )
    result = solve(cheap_units_at_their_ceiling, method=TrustRegion(restarts=0), damping=0.105)
    assert result.status == "infeasible" and "TGOV1 of generator 1" in result.message and "held" in result.message


@pytest.mark.parametrize("damping", [0.088, 0.105])
def test_the_criterion_is_met_with_such_governors_taken_out(cheap_units_at_their_ceiling, damping):
    result = solve(cheap_units_at_their_ceiling, damping=damping)
    case = result.states[0].point.applied_to(result.case)
    assert result.status == "solved" and result.objective > result.plain_objective + 1
    for generator in (g for g in case.generators if g.pg > 8.99):
        case = with_devices(case, generator.bus, governor=None)
    assert modal_analysis(case).min_damping >= damping - 1e-4


@pytest.fixture(scope="module")
def with_a_growing_exciter():
    slow = MODELS["IEEET1"](0, 0.001, 20, 9, -9, -0.05, 0.7, 0, 0, 0, 0, 0, 0, 0, source="grid.dyr, line 12")
    return with_devices(load_case("wscc9"), 3, exciter=slow)


def test_a_mode_that_grew_at_the_start_is_named_with_its_record(with_a_growing_exciter):
    result = solve(with_a_growing_exciter, "min_shift", damping=0.025)
    assert result.status == "infeasible"
    for words in ("was growing in the case's own state", "IEEET1 in grid.dyr, line 12", "stability.band=[0.1,3]"):
        assert words in result.message
    assert result.abscissa <= modal_analysis(with_a_growing_exciter).abscissa + 1e-4


def test_outside_the_band_such_a_mode_may_grow_no_faster(with_a_growing_exciter):
    own = modal_analysis(with_a_growing_exciter, band=[0.1, 3])
    result = solve(with_a_growing_exciter, "min_shift", damping=own.min_damping + 0.003, band=[0.1, 3])
    assert result.status == "solved" and result.objective > 1 and "only kept from growing faster" in result.warnings[0]
    assert result.abscissa < 0 < result.states[0].eigenvalues.real.max() <= own.eigenvalues.real.max() + 1e-4


@pytest.mark.parametrize("band", [[3, 0.1], [-1, 2], [1], "wide", [0, np.nan]])
def test_a_band_that_is_none_is_refused(band):
    with pytest.raises(InputError, match=r"stability\.band"):
        solve(load_case("wscc9"), damping=0.03, band=band)
