"""An error of the load forecast, against the same dispatch on a case whose loads were scaled."""

from dataclasses import replace

import numpy as np
import pytest
from support import KUNDUR_DYR, kundur

from solvers import InputError, NumericalError, load_case, modal_analysis, solve
from solvers.grid.outage_names import one_outage


def damping_at(result, scale, **keys):
    return modal_analysis(load_case(result.case.name, load_scale=scale), start=result, **keys).min_damping


def test_the_limit_holds_over_the_whole_range():
    case = load_case("wscc9")
    exact, robust = (solve(case, damping=0.085, load_error=error) for error in (0, 0.05))
    levels = np.linspace(0.95, 1.05, 21)
    assert robust.status == "solved" and "with load up to 5% off" in robust.message
    assert min(damping_at(robust, level) for level in levels) >= 0.085 - 1e-4
    assert min(damping_at(exact, level) for level in levels) < 0.08
    assert {"load:+5%", "load:-5%"} < {check.name for check in robust.outages} and len(robust.outages) == 3
    assert not any(check.lost_load_mw for check in robust.outages)


def test_with_outages_the_intact_grid_keeps_its_own_limit():
    keys = {"outages": ["6-9"], "outage_state": "flow"}
    result = solve(load_case("wscc9"), damping=0.085, outage_damping=0.04, load_error=0.02, **keys)
    checks = {check.name: check for check in result.outages}
    assert result.status == "solved" and checks["6-9+load:+2%"].min_damping >= 0.04 - 1e-4
    assert min(damping_at(result, scale) for scale in (0.98, 1.02)) == pytest.approx(0.085, abs=2e-4)


def test_loads_with_models_of_their_own_follow_the_error(tmp_path):
    """The governors take it in the settled state, so the frequency shows how much load was added."""
    dyr = tmp_path / "k.dyr"
    dyr.write_text(KUNDUR_DYR.read_text() + "\n7 'IEELBL' * 0 0 1 0 0 1 0 0 0 0 2 0 0 2 /\n")
    plain, modelled = (
        modal_analysis(case, outages="load:+2%", outage_state="settled").outages[0] for case in (kundur(), kundur(dyr))
    )
    assert plain.frequency_hz < 59.99 and modelled.frequency_hz == pytest.approx(plain.frequency_hz, abs=1e-6)


def test_a_labelled_outage_is_found_again_with_its_error():
    outage = one_outage(load_case("wscc9"), "WEST+load:-2%", ["WEST=4-5"])
    assert (outage.name, outage.elements, outage.load_error) == ("WEST+load:-2%", "4-5+load:-2%", -0.02)


@pytest.mark.parametrize("eigensolver", ["dense", "sparse"])
def test_fragility_is_the_fall_for_one_percent_of_load(eigensolver):
    result = solve(load_case("wscc9"), damping=0.1, eigensolver=eigensolver)
    fallen = min(damping_at(result, scale) for scale in (0.99, 1.01))
    assert result.fragility == pytest.approx(result.min_damping - fallen, abs=1e-6)
    assert f"fragile: with load 1% lower, its damping falls to {fallen:.2%}" in result.warnings[0]
    assert not solve(load_case("wscc9"), damping=0.03).warnings


def test_fragility_under_an_abscissa_names_the_mode():
    result = solve(load_case("wscc9"), abscissa=0, outages="6-9")
    assert "fragile: with 6-9 out and load 1% higher, it has a mode at 0.06" in result.warnings[0]


def test_modes_that_cannot_be_followed_give_no_figure(monkeypatch):
    def lost(*_):
        raise NumericalError("inverse iteration did not converge")

    monkeypatch.setattr("solvers.answers.fragility.pairs_near", lost)
    result = solve(load_case("wscc9"), damping=0.03, eigensolver="sparse")
    assert result.status == "solved" and result.fragility is None and "not known" in result.warnings[0]


def test_too_little_reserve_is_named():
    case = load_case("wscc9")
    tight = replace(case, generators=tuple(replace(g, p_max=1.1) for g in case.generators))
    result = solve(tight, damping=0.01, load_error=0.1, outage_state="flow")
    assert result.status == "infeasible"
    assert "load 10% higher" in result.message and "lower stability.load_error" in result.message


@pytest.mark.parametrize(
    ("keys", "cause"), [({"load_error": 2, "damping": 0.03}, "share below 1"), ({"load_error": 0.02}, "needs a limit")]
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        solve(load_case("wscc9"), **keys)
