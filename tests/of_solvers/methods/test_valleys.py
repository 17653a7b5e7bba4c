"""The default search leaves its first valley when it must, and says truly how much damping there is."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import InputError, TrustRegion, load_case, modal_analysis, solve
from solvers.dynamics.typical import with_typical_dynamics
from solvers.grid.case import Branch, Bus, Case, Curve, Generator, LoadModel

ONE_LINE = {"outages": ["9-8"], "outage_state": "flow"}


@pytest.fixture(scope="module")
def case():
    return load_case("wscc9")


@pytest.fixture(scope="module")
def most_damped(case):
    return solve(case, "max_damping")


def own_damping(result, **keys):
    """By a modal analysis of the dispatch as a case of its own."""
    return modal_analysis(result.states[0].point.applied_to(result.case), **keys).min_damping


def test_a_limit_beyond_the_first_valley_is_solved(case):
    near, far = solve(case, method=TrustRegion(restarts=0), damping=0.12), solve(case, damping=0.12)
    assert near.status == "infeasible" and near.min_damping == pytest.approx(0.1042, abs=1e-4)
    assert far.status == "solved" and far.objective == pytest.approx(4326, abs=0.5)
    assert far.stability_prices["damping"] > 0


def test_an_easy_run_takes_no_more_steps_for_it(case):
    for limit in {"abscissa": -0.3}, {"abscissa": -0.45}, {"damping": 0.1}:
        assert solve(case, **limit).iterations == solve(case, method=TrustRegion(restarts=0), **limit).iterations < 10


def test_the_most_damping_is_found_and_is_the_objective(most_damped):
    assert most_damped.status == "solved" and most_damped.unit == "ratio"
    assert most_damped.objective == pytest.approx(0.1270, abs=1e-4)
    assert own_damping(most_damped) == pytest.approx(most_damped.objective, abs=1e-8)
    assert most_damped.history[-1].objective == pytest.approx(most_damped.objective, abs=1e-4)


@pytest.mark.parametrize("damping", [0.13, 0.6])
def test_infeasible_gives_the_most_damped_dispatch(case, most_damped, damping):
    result = solve(case, damping=damping)
    assert result.status == "infeasible" and "damping 0.1270" in result.message
    assert own_damping(result) == pytest.approx(most_damped.objective, abs=1e-4)


def test_so_it_does_after_outages(case):
    most, short = solve(case, "max_damping", **ONE_LINE), solve(case, damping=0.1, **ONE_LINE)
    assert most.status == "solved" and any(check.binding for check in most.outages)
    assert own_damping(most, **ONE_LINE) == pytest.approx(most.objective, abs=1e-8) and most.objective > 0.07
    assert short.status == "infeasible" and short.min_damping == pytest.approx(most.objective, abs=2e-4)


def test_a_mode_that_grows_whatever_is_done_costs_no_other_outage_its_security(case):
    result = solve(case, method=TrustRegion(restarts=0), damping=0.03, outages=["gen:1", "9-8"], outage_state="flow")
    assert result.status == "infeasible" and "No damping limit changes that" in result.message
    assert {check.name: check.secure for check in result.outages} == {"gen:1": False, "9-8": True}


def test_the_best_known_answer_after_any_branch(case):
    result = solve(case, damping=0.06, outages="branches", outage_state="flow")
    assert result.status == "solved" and result.objective == pytest.approx(4105, abs=0.5)


def test_max_damping_takes_a_floor_and_no_other_limit(case):
    assert solve(case, "max_damping", damping=0.2).status == "infeasible"
    with pytest.raises(InputError, match=r"drop stability\.abscissa"):
        solve(case, "max_damping", abscissa=-0.1)
    with pytest.raises(InputError, match="use trust_region"):
        solve(case, "max_damping", "sqp_gs")
    with pytest.raises(InputError, match="no mode within"):
        solve(case, "max_damping", band=[20, 30])


@pytest.mark.parametrize("method", [TrustRegion(restarts=0), "sqp_gs"])
def test_a_search_keeps_to_the_valley_of_its_start(case, most_damped, method):
    result = solve(case, method=method, damping=0.12, start=most_damped)
    assert result.status == "solved" and result.objective == pytest.approx(4326, abs=1)


def test_a_start_outlasts_the_rounds_of_outages_but_not_a_plain_optimum_that_will_do(case, most_damped):
    keys = {"method": TrustRegion(restarts=0), "start": most_damped}
    assert solve(case, damping=0.06, outages="branches", outage_state="flow", **keys).objective < 4106
    assert solve(case, damping=0.05, **keys).objective == pytest.approx(2898.04, abs=0.01)


def test_a_start_may_come_from_other_loads_and_another_order_but_not_another_grid(case, most_damped):
    lighter = tuple(replace(bus, pd=0.98 * bus.pd) for bus in case.buses)
    other = replace(case, buses=lighter[::-1], generators=case.generators[::-1])
    assert solve(other, method=TrustRegion(restarts=0), damping=0.12, start=most_damped).status == "solved"
    with pytest.raises(InputError, match="another grid"):
        solve(load_case("ne39"), damping=0.02, start=most_damped)


def test_several_starts_give_the_best_and_count_the_optima(case):
    alone = {"method": TrustRegion(restarts=0), "damping": 0.1}
    result = solve(case, starts=12, **alone)
    best, other, *_ = result.optima
    assert result.objective == best.objective == pytest.approx(solve(case, **alone).objective)
    assert best.distance_mw == 0 and other.distance_mw > 100 and other.objective > 1.2 * best.objective
    assert f"{len(result.optima)} distinct optima" in result.message
    assert solve(case, starts=12, **alone | {"damping": 0.12}).objective == pytest.approx(4326, abs=0.5)
    with pytest.raises(InputError, match="starts is 0"):
        solve(case, starts=0)


def random_grid(seed):
    """Three or four units and as many loads on a ring."""
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 5))
    loads, sizes = random.uniform(0.6, 1.4, count), random.uniform(1.6, 3.2, count)
    ring = range(count + 1, 2 * count + 1)
    buses = [Bus(k + 1, v_min=0.95, v_max=1.05) for k in range(count)]
    buses += [Bus(bus, pd=load, qd=0.25 * load) for bus, load in zip(ring, loads)]
    branches = [Branch(k + 1, bus, 0, 0.12 / size) for k, (bus, size) in enumerate(zip(ring, sizes))]
    branches += [
        Branch(a, b, x / 10, x) for a, b, x in zip(ring, [*ring[1:], ring[0]], random.uniform(0.1, 0.4, count))
    ]
    units = [
        Generator(k + 1, pg=loads[k], p_min=0.1 * size, p_max=size, q_min=-size / 2, q_max=size / 2, cost=cost)
        for k, size in enumerate(sizes)
        for cost in [Curve.polynomial([0, random.uniform(10, 40), random.uniform(0, 0.02)], 100)]
    ]
    grid = Case(f"ring {seed}", 100, 60, 1, tuple(buses), tuple(branches), tuple(units), LoadModel(1, 0, 0))
    return with_typical_dynamics(grid)


@pytest.mark.parametrize("seed", range(3))
def test_a_looser_limit_is_solved_too_and_costs_no_more(seed):
    grid = random_grid(seed)
    lowest, most = solve(grid, damping=0).min_damping, solve(grid, "max_damping").objective
    results = [solve(grid, damping=limit) for limit in np.linspace(lowest, most - 2e-4, 6)]
    assert most > lowest + 0.005 and [result.status for result in results] == ["solved"] * 6
    costs = [result.objective for result in results]
    assert all(cost <= 1.005 * min(costs[k:]) for k, cost in enumerate(costs))
