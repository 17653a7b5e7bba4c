"""Units of one bus move their Q together."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import PGLIB, public_pair

from solvers import InputError, SqpGs, load_case, modal_analysis, solve
from solvers.grid.power_flow import power_flow
from solvers.grid.sharing import sharing


def split(case, limits=((-1.5, 1.5), (-1.5, 1.5)), **more):
    """Unit 2 as two halves, of which one is the slower machine."""
    first, whole, *others = case.generators
    machine = whole.unit.machine
    units = [replace(whole.unit, machine=replace(machine, H=machine.H * scale)) for scale in (0.7, 1.3)]
    halves = [
        replace(whole, id=str(k + 1), pg=whole.pg / 2, p_min=0.1, mva_base=50.0, q_min=low, q_max=high, unit=unit)
        for k, (unit, (low, high)) in enumerate(zip(units, limits))
    ]
    return replace(case, generators=(first, *halves, *others), **more)


def circulation(case, point):
    """The most by which two units of a bus have moved apart."""
    moves, buses = point.qg - power_flow(case).qg, np.array([g.bus for g in case.generators])
    return max(min(moves[buses == bus].max(), -moves[buses == bus].min()) for bus in set(buses))


@pytest.mark.parametrize("method", ["trust_region", "perturbation", SqpGs(samples=5, start="opf")])
def test_damping_is_not_bought_by_running_units_against_each_other(method):
    shared, free = (split(load_case("wscc9"), reactive_sharing=how) for how in ("shared", "free"))
    wanted = modal_analysis(shared).min_damping + 0.002
    honest, cheap = solve(shared, "min_shift", method, damping=wanted), solve(free, "min_shift", damping=wanted)
    assert honest.status == cheap.status == "solved" and honest.objective > 2 * cheap.objective
    assert circulation(free, cheap.states[0].point) > 0.05 and circulation(shared, honest.states[0].point) < 1e-6


@pytest.mark.parametrize("problem", ["cost", "welfare", "expected_security", "redispatch"])
def test_every_state_of_every_problem_shares(problem):
    case = split(load_case("wscc9_market"), ((-0.2, 1.5), (-1.5, 0.3)))
    result, free = solve(case, problem), solve(replace(case, reactive_sharing="free"), problem)
    assert result.status == "solved" and result.objective == pytest.approx(free.objective, rel=1e-6, abs=1e-4)
    assert max(circulation(case, state.point) for state in result.states) < 1e-6


LIMITS = st.tuples(st.sampled_from([-math.inf, -99, -1, 0, 0.03]), st.sampled_from([0.031, 0.04, 2, math.inf]))


@given(LIMITS, LIMITS)
def test_units_rise_together_through_their_own_state_to_their_limits(first, second):
    case = split(load_case("wscc9"), (first, second))
    curve, (lower, upper) = sharing(case, np.ones(4, dtype=bool)), np.transpose([first, second])
    d = np.linspace(curve.lowest, curve.highest, 201)
    q = curve.own + curve.slope * d + curve.above * np.maximum(d, 0) ** 2 - curve.below * np.minimum(d, 0) ** 2
    assert curve.own == pytest.approx(np.clip(power_flow(case).qg[1:3], lower, upper))
    assert (np.diff(q, axis=0) > -1e-12).all()
    assert np.clip(q[[0, -1]], -40, 40) == pytest.approx(np.clip([lower, upper], -40, 40))


@pytest.mark.parametrize("name", ["case5_pjm", "case24_ieee_rts", "case73_ieee_rts", "case240_pserc", "case500_goc"])
def test_no_plain_optimum_of_pglib_changes(name):
    shared, free = (load_case(PGLIB / f"pglib_opf_{name}.m", reactive_sharing=how) for how in ("shared", "free"))
    assert sharing(shared, np.ones(len(shared.generators), dtype=bool))
    result = solve(shared)
    assert result.status == "solved" and result.objective == pytest.approx(solve(free).objective, rel=1e-6)


def test_nordic44_circulates_nothing():
    case = public_pair("nordic44")
    result = solve(case, "min_shift", damping=0.023, band=(0.1, 3))
    assert result.status == "solved" and circulation(case, result.states[0].point) < 1e-6


def test_an_unknown_rule_is_refused():
    with pytest.raises(InputError, match="shared or free"):
        load_case("wscc9", reactive_sharing="equal")
