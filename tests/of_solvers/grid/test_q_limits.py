"""Units reach their Q limits, and come off them."""

import numpy as np
import pytest

from solvers import load_case
from solvers.grid.network import Network
from solvers.grid.newton import balancing_unit
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.grid.reactive import solve_within_q_limits


def test_units_that_are_wrongly_stopped_do_not_lead_the_others_into_a_collapse():
    case = load_case("ne39")
    before, network = power_flow(case), Network(case, *select_outages(case, ["15-16"]))
    lowest = before.qg - 0.1 * np.array([0, 1, 0, 0, 1, 1, 1, 1, 0, 1])
    highest = before.qg + np.array([0.2, 0, 0.2, 1, 0, 0.2, 3, 1, 3, 0.2])
    _, after = solve_within_q_limits(network, before, np.ones(10, bool), (lowest, highest), balancing_unit(network))
    rise = (after.vm - before.vm)[network.generator_bus]
    assert abs(network.mismatch(after)).max() < 1e-8 and after.vm.min() > 0.9
    assert after.qg == pytest.approx(np.clip(after.qg - 1000 * rise, lowest, highest), abs=1e-6)
