"""Stabilisers that meet the criterion, by the word of fresh analyses, of simulation and of ANDES."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    GENROU,
    KUNDUR_DYR,
    KUNDUR_RAW,
    andes_spectrum,
    in_band,
    kundur,
    public_pair,
    with_devices,
    write_dyr,
)

from solvers import InputError, load_case, modal_analysis, solve, tune
from solvers.dynamics.simulation import Disturbance, ringdown, simulate
from solvers.files.write_dynamics import dyr_with
from solvers.grid.power_flow import power_flow
from solvers.stability.criterion import damping_ratios
from solvers.tuning import placement
from solvers.tuning.phases import FREQUENCIES

BAND = [0.1, 3]
FAST = "EXST1 .01 9 -9 0 0 200 0 9 -9 0 0 1"
STAB1 = "STAB1 .5 10 2.5 .02 .6 5 .1"


def scaled(tuning, factor):
    case = tuning.case
    for change in tuning.changes:
        gains = {name: factor * getattr(change.after, name) for name in change.after.gains}
        case = with_devices(case, change.generator.bus, stabiliser=replace(change.after, **gains))
    return case


@pytest.fixture(scope="module")
def tuned():
    return tune(kundur(), add=4, damping=0.07, band=BAND)


def test_it_holds_as_far_as_it_says(tuned):
    assert tuned.status == "solved" and tuned.before == pytest.approx(0.0343, abs=1e-4) and len(tuned.added) == 1
    for factor in 1, *tuned.gain_range:
        found = modal_analysis(scaled(tuned, factor), band=BAND)
        assert found.min_damping > 0.0699 and found.eigenvalues.real.max() < 0
    assert tuned.after == pytest.approx(modal_analysis(tuned.case, band=BAND).min_damping)
    assert (tuned.gain_range == (0.5, 2)) != any("halved and doubled" in warning for warning in tuned.warnings)
    new = tuned.added[0].after
    assert (
        1 <= new.KS / {1: 0.5, 3: -0.05}[new.ICS] <= 100 and 1 <= new.T1 / new.T2 <= 15 and 1 <= new.T3 / new.T4 <= 15
    )


def test_simulation_confirms_it(tuned):
    response = simulate(tuned.case, None, power_flow(tuned.case), Disturbance(load_steps=((1, 0.01),)), 20)
    mode = tuned.worst.value
    measured = min(ringdown(response), key=lambda value: abs(value - mode))
    assert -measured.real / abs(measured) == pytest.approx(tuned.after, abs=0.003)


def test_andes_confirms_it_from_the_file(tuned, tmp_path, andes_ready):
    (tmp_path / "tuned.dyr").write_bytes(dyr_with(KUNDUR_DYR, kundur(), tuned.case))
    theirs = in_band(andes_spectrum(KUNDUR_RAW, tmp_path / "tuned.dyr"))
    assert damping_ratios(theirs).min() == pytest.approx(tuned.after, abs=3e-4)


def test_phases_are_the_blocks_and_the_exciters(tuned):
    (change,), s = tuned.changes, 2j * np.pi * FREQUENCIES
    p = change.after
    blocks = (1 + s * p.T1) * (1 + s * p.T3) / (1 + s * p.T2) ** 2 * s / (1 + s * p.T6) / (1 + s * p.A1 + s**2 * p.A2)
    assert change.phases.own == pytest.approx(np.degrees(np.unwrap(np.angle(blocks * (s if p.ICS == 3 else 1)))))
    # The residue of the mode that the unit leads asks for about the same lead.
    mode = tuned.worst_before
    wanted = 180 - np.degrees(np.angle(dict(mode.residues)[kundur().generators[change.generator.bus - 1]]))
    assert (np.interp(mode.frequency, FREQUENCIES, change.phases.ideal) - wanted + 180) % 360 == pytest.approx(
        180, abs=25
    )


def test_existing_stabilisers_come_first_and_change_little(tmp_path):
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, FAST, STAB1))
    limit = modal_analysis(case, band=BAND).min_damping + 0.01
    found = tune(case, add=2, damping=limit, band=BAND)
    assert found.status == "solved" and found.changed and not found.added
    for change in found.changed:
        ratios = {name: getattr(change.after, name) / getattr(change.before, name) for name in change.after.record()}
        assert all(
            0.333 < ratio < 3.001 and (ratio == 1 or name in ("K_T", "T1_T3", "T2_T4"))
            for name, ratio in ratios.items()
        )
    kept = tune(case, add=2, existing=False, damping=limit, band=BAND)
    assert kept.status == "infeasible" and kept.case == case and "tune.existing=true" in kept.message
    assert tune(case, add=2, damping=limit - 0.011, band=BAND).case == case


@pytest.mark.parametrize("eigensolver", ["dense", "sparse"])
def test_it_holds_after_each_outage_in_both_states(tmp_path, eigensolver):
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, FAST))
    asked = {"damping": 0.06, "band": BAND, "outages": ["7-8:1", "8-9:1"]}
    found = tune(case, add=3, eigensolver=eigensolver, **asked)
    assert found.status == "solved" and found.before < 0.02
    assert modal_analysis(found.case, **asked).min_damping > 0.0599


def test_one_tuning_holds_over_three_dispatches_and_is_priced():
    case = load_case("wscc9")
    runs = [solve(case), solve(case, abscissa=-0.3), solve(case, "min_shift")]
    found = tune(case, add=3, damping=0.095, start=runs)
    assert found.status == "solved" and len(found.states) == 3
    assert found.before == pytest.approx(min(run.min_damping for run in runs))
    assert all(modal_analysis(found.case, start=run).min_damping >= 0.095 for run in runs)
    assert 1 < found.saving == pytest.approx(solve(case, damping=0.095).objective - runs[0].objective, abs=0.01)


def test_it_says_why_it_cannot(tmp_path):
    assert "Raise tune.add from 0: the next site is generator" in tune(kundur(), damping=0.07).message
    dyr = write_dyr(tmp_path / "k.dyr", "GENCLS 6.5 2")
    found = tune(kundur(dyr), add=4, damping=0.05, band=BAND)
    assert found.status == "infeasible" and not found.changes and "(GENCLS) has none" in found.message
    with pytest.raises(InputError, match="needs a limit"):
        tune(kundur(), add=1)
    with pytest.raises(InputError, match=r"tune\.add is -1"):
        tune(kundur(), add=-1, damping=0.05)


def test_an_outage_with_no_state_is_named_and_the_rest_are_tuned():
    found = tune(load_case("wscc9"), add=3, damping=0.04, outages=["6-9", "gen:1"], outage_state="settled")
    assert found.status == "infeasible" and "No stabiliser secures gen:1" in found.message
    assert modal_analysis(found.case, outages=["6-9"], outage_state="settled").min_damping >= 0.04


def test_a_search_that_is_cut_short_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(placement, "THOROUGH", placement.Effort(1, 1, 1))
    assert tune(kundur(), add=4, damping=0.2, band=BAND).status == "not_converged"


def test_no_stabiliser_is_added_beside_a_model_that_was_skipped(tuned, tmp_path):
    bus = tuned.added[0].generator.bus
    (tmp_path / "k.dyr").write_text(KUNDUR_DYR.read_text() + f"\n{bus} 'PSS4B' 1 1 2 3 /\n")
    found = tune(kundur(tmp_path / "k.dyr", skip_unknown=True), add=1, damping=0.05, band=BAND)
    assert len(found.added) == 1 and found.added[0].generator.bus != bus


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")])
def test_only_changed_records_are_rewritten(tuned, tmp_path, encoding, newline):
    first = "1 'STAB1' '1 ' .5 10 2.5\n@! a/b, Zürich\n .02 .6 5 .1/ as found\n"
    rest = write_dyr(tmp_path / "k.dyr", GENROU, FAST).read_text().rstrip()
    (path := tmp_path / "k.dyr").write_bytes(f"{first}{rest}\x1a".replace("\n", newline).encode(encoding))
    case = kundur(path)
    assert dyr_with(path, case, case) == path.read_bytes()
    changed = with_devices(kundur(path, parameters={"STAB1": {1: {"K_T": 1 / 3}}}), 2, stabiliser=tuned.added[0].after)
    (tmp_path / "tuned.dyr").write_bytes(data := dyr_with(path, case, changed))
    text = data.decode(encoding).replace(newline, "\n")
    assert f"/ as found\n{rest}\n" in text and text.startswith("@! a/b, Zürich\n") and text.endswith("tune\n\x1a")
    assert modal_analysis(kundur(tmp_path / "tuned.dyr")).eigenvalues == pytest.approx(
        modal_analysis(changed).eigenvalues
    )


@pytest.mark.parametrize(
    ("pair", "most"), [("kundur_tgr", 3), ("gridpack_kundur", 2), ("psid_tvc", 1), ("threemib", 2)]
)
def test_public_pairs_need_no_more_than_the_prototype(pair, most):
    found = tune(public_pair(pair), add=4, damping=0.05, band=BAND, outages="branches", outage_state="flow")
    assert found.status == "solved" and found.after >= 0.05 and len(found.added) <= most
