"""A case starts from the state that its file means, and its limits may give way to that state."""

from dataclasses import replace

import numpy as np
import pytest
from five_buses import five, five_text
from support import KUNDUR_DYR, kundur

from solvers import InputError, load_case, solve
from solvers.files.write import network_text
from solvers.grid.limits import with_room_in_assumed_band
from solvers.grid.power_flow import power_flow


@pytest.fixture
def reopen(tmp_path):
    def reopen(case, **options):
        path = tmp_path / "grid.raw"
        path.write_text(network_text(case, path))
        return load_case(path, dynamics=KUNDUR_DYR, loads="impedance", **options)

    return reopen


@pytest.fixture(scope="module")
def solved():
    case = kundur()
    return power_flow(case).applied_to(case)


def with_generator(case, k, **changes):
    return replace(
        case, generators=tuple(replace(g, **changes) if j == k else g for j, g in enumerate(case.generators))
    )


def test_stored_voltages_that_balance_win_over_set_points(reopen, solved):
    case = reopen(with_generator(solved, 1, v_set=1.04))
    assert power_flow(case).vm == pytest.approx([bus.vm for bus in solved.buses], abs=1e-9)
    assert not any("balance" in note for note in case.notes)


def test_a_state_that_does_not_balance_is_solved_within_q_limits_with_a_note(reopen, solved):
    flat = replace(solved, buses=tuple(replace(bus, vm=1, va=0) for bus in solved.buses))
    ceiling = solved.generators[1].qg - 0.2
    case = reopen(with_generator(flat, 1, q_max=ceiling))
    point = power_flow(case)
    assert point.qg[1] == pytest.approx(ceiling) and point.vm[1] < solved.generators[1].v_set - 1e-3
    assert any(f"moved by up to {abs(point.vm - 1).max():.4f} pu" in note for note in case.notes)


def test_limits_that_the_own_state_exceeds_are_named_or_moved_out_to_it(reopen, solved):
    loaded = with_generator(solved, 2, p_max=solved.generators[2].pg - 3)
    loaded = replace(loaded, branches=(replace(loaded.branches[0], rating=0.5), *loaded.branches[1:]))
    strict = solve(reopen(loaded), "min_shift", damping=0.045)
    assert strict.status != "solved" and "case.limits=no_worse" in strict.message and "generator 3" in strict.message
    case = reopen(loaded, limits="no_worse")
    assert case.generators[2].p_max == pytest.approx(solved.generators[2].pg, abs=1e-5)
    eased = solve(case, "min_shift", damping=0.04)
    assert eased.status == "solved" and eased.objective == pytest.approx(0, abs=1e-3)
    assert "generator 3" in " ".join(eased.warnings) and "branch 5-6" in " ".join(eased.warnings)
    with pytest.raises(InputError, match="strict or no_worse"):
        reopen(loaded, limits="loose")


def test_a_band_that_the_file_does_not_state_blocks_nothing():
    high = with_generator(kundur(), 0, v_set=1.12)
    assert not high.buses[0].band_is_stated
    high = power_flow(replace(high, has_stored_state=False)).applied_to(high)
    case = with_room_in_assumed_band(high, power_flow(high))
    assert solve(case, "min_shift").status == "solved" and np.isclose(power_flow(case).vm[0], 1.12)


def test_of_two_set_points_on_a_bus_the_last_counts(tmp_path):
    second = "2,'2',20,0,60,-40,1.04,0,100,0,0.25,0,0,1,1,100,90,0"
    case = five(tmp_path, five_text(generator=[second]), costs="bus,c1\n1,10\n")
    (tmp_path / "two.m").write_text(network_text(case, tmp_path / "two.m").replace("\t1.04\t250", "\t1.01\t250"))
    for each in case, load_case(tmp_path / "two.m"):
        assert power_flow(each).vm[1] == 1.04
        assert any("the last counts" in note and "1.04 pu at 2" in note for note in each.notes)


def test_a_reference_bus_with_no_unit_names_the_bus_that_balances(tmp_path):
    case = five(tmp_path, five_text(("1.03,0,250,0,0.25,0,0,1,1", "1.03,0,250,0,0.25,0,0,1,0")))
    (tmp_path / "off.m").write_text(network_text(case, tmp_path / "off.m"))
    for each in case, load_case(tmp_path / "off.m"):
        assert each.notes[-1] == (
            "the reference bus 1 has no generator in service, so that of bus 2 balances the grid: "
            "it gives 213 MW, and the file says 100"
        )
