"""The nonlinear model in time."""

from dataclasses import replace

import numpy as np
import pytest
from support import ANDES, GENROU, SEXS, kundur, write_dyr

from solvers import NumericalError, load_case, modal_analysis, solve
from solvers.dynamics.dae import Dae
from solvers.dynamics.simulation import Disturbance, ringdown, simulate, trajectory
from solvers.grid.network import Network
from solvers.grid.outage_names import select_outages
from solvers.grid.point import Point
from solvers.grid.power_flow import power_flow


@pytest.mark.parametrize(("name", "bus"), [("wscc9", 5), ("ne39", 32), ("ne39", 39), ("kundur", 8)])
def test_the_response_shows_the_critical_mode(name, bus):
    case = kundur() if name == "kundur" else load_case(name)
    state = solve(case, abscissa=-0.2).states[0] if name == "ne39" else modal_analysis(case)
    critical = min(state.modes, key=lambda mode: mode.damping).value
    found = ringdown(simulate(case, None, state.point, Disturbance(((bus, 0.005),)), 20))
    measured = found[np.argmin(abs(found - critical))]
    assert (measured.real, measured.imag) == pytest.approx((critical.real, critical.imag), rel=0.05)


def test_nothing_moves_without_a_disturbance():
    case = load_case("ieee145")
    assert abs(simulate(case, None, power_flow(case), Disturbance(), 2).frequencies - 60).max() < 1e-7


def test_droop_sets_the_final_frequency_until_the_valves_are_at_their_limit(tmp_path):
    def fall(ceiling):
        case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, SEXS, f"TGOV1 .05 .5 {ceiling} 0 2 7 0"), loads="power")
        point = power_flow(case)
        return 60 - simulate(case, None, point, Disturbance(((7, 0.01),)), 40).frequencies[-1].mean()

    assert fall(ceiling=2) == pytest.approx(60 * 0.01 / (36 * 20.5), rel=0.15)
    assert fall(ceiling=0.7) > 10 * fall(ceiling=2)


def test_a_collapse_is_an_error_not_a_curve():
    case = load_case("wscc9")
    with pytest.raises(NumericalError, match="voltage collapses"):
        simulate(case, None, power_flow(case), Disturbance(((5, 20.0),)), 5)


@pytest.mark.parametrize(("name", "left"), [("gen:3", ["1", "2"]), ("3-9", ["1", "2"]), ("5-7", ["1", "2", "3"])])
def test_a_trip_takes_away_what_it_cuts_off(name, left):
    """With no governors, the centre of inertia slows at the lost power over the inertia that is left."""
    case = load_case("wscc9")
    case = replace(case, generators=(*case.generators[:2], replace(case.generators[2], pg=0.2)))
    (outage,), point = select_outages(case, [name]), power_flow(case)
    response = simulate(case, None, point, Disturbance(tripped=outage), 0.04)
    assert response.generators == left
    inertia = np.array([2 * g.unit.machine.H * g.mva_base / 100 for g in case.generators[: len(left)]])
    lost = -(response.frequencies[-1] / 60 - 1) @ inertia / 0.04
    assert lost == pytest.approx(point.pg[list(outage.generators)].sum(), abs=0.03 if outage.generators else 0.15)


def test_a_three_winding_transformer_trips_as_if_it_had_never_been_there():
    case = load_case(ANDES / "wscc9/wscc9_3wxfr.raw", dynamics="typical", loads="impedance")
    outage = next(outage for outage in select_outages(case, ["branches"]) if len(outage.ends) == 3)
    dae, x = Dae(case, outage.generators, limited=True), power_flow(case).vector
    (end,) = trajectory(dae, None, x, Disturbance(tripped=outage), dae.rest(x), np.array([0.5]))
    start = Point.from_vector(case, x)
    level = (end[dae.v] / start.vm) ** 2
    after = replace(start, vm=end[dae.v], va=end[dae.theta], pd=start.pd * level, qd=start.qd * level)
    loads = np.setdiff1d(np.arange(len(case.buses)), Network(case).generator_buses)
    assert abs(Network(case, outage).mismatch(after)[loads]).max() < 1e-8
    assert abs(Network(case).mismatch(after)[loads]).max() > 0.01
