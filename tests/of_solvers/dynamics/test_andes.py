"""Modes against ANDES. docs/models.md explains each place where it departs from the block diagrams."""

from dataclasses import replace

import numpy as np
import pytest
from support import (
    ANDES,
    GENROU,
    KUNDUR_DYR,
    KUNDUR_RAW,
    SEXS,
    andes_spectrum,
    disagreement,
    in_band,
    kundur,
    spectrum,
    write_dyr,
)

from solvers import load_case, solve
from solvers.dynamics.devices import ESST3A, ESST4B, MODELS
from solvers.files.write import network_text
from solvers.grid.power_flow import at_set_points

pytestmark = [pytest.mark.usefixtures("andes_ready"), pytest.mark.filterwarnings("ignore")]
DC = ".02 50 .06 .5 .2 9 -9 1 .5 .08 1 0 1.5 .08 3 .73"
AC1 = ".5 .2 400 .05 9 -9 .8 .03 1 .2 .4 1 1.5 .03 4 .2"
# ANDES starts EXAC2 at rest only if KL equals KH.
AC2 = ".5 .2 400 .05 9 -9 20 90 -90 .6 .8 .8 .03 1 .8 .4 1 14 1.5 .03 4 .2"
FILTER = ".02 .001 .03 .001 .01 .0005 .2 .02 .3 .1 1.65 1.65"


@pytest.mark.parametrize(
    ("raw", "dyr"),
    [
        ("kundur/kundur.raw", "kundur/kundur_full.dyr"),
        ("npcc/npcc.raw", "npcc/npcc_full.dyr"),
        ("wecc/wecc.raw", "wecc/wecc_gencls.dyr"),
    ],
)
def test_whole_grids(raw, dyr):
    ours = spectrum(load_case(ANDES / raw, dynamics=ANDES / dyr, loads="impedance", speed_in_torque=False))
    assert disagreement(ours, andes_spectrum(ANDES / raw, ANDES / dyr)) < 1e-4


@pytest.mark.parametrize(
    "records",
    [
        [],
        [SEXS],
        ["IEEET1 .02 25 .2 9 -9 -.05 .65 .1 1 0 1.5 .08 3.9 .37"],
        [f"IEEEX1 {DC}"],
        [f"EXDC2 {DC}"],
        [f"ESDC2A 0 {DC[4:]}"],
        ["EXST1 .02 9 -9 1 5 100 .02 9 -9 .05 .01 1"],
        [SEXS, "TGOV1 .05 .5 2 0 2 7 .3"],
        [SEXS, "IEEEG1 0 0 20 .25 .1 .2 2 -2 1.2 0 .4 .3 0 8 .4 0 .5 .3 0 .1 0 0"],
        [SEXS, "GAST .05 .4 .1 3 1 2 1 0 .2"],
        [SEXS, f"IEEEST 1 0 {FILTER} 3 99 -99 0 0"],
        [SEXS, f"IEEEST 3 0 {FILTER} .3 99 -99 0 0"],
        [SEXS, f"IEEEST 5 0 {FILTER} .3 99 -99 0 0"],
        [SEXS, "ST2CUT 1 0 0 0 5.5 0 .03 0 10 10 .4 .04 .2 .1 .1 .2 .05 -.05 0 0"],
    ],
    ids=lambda records: records[-1][:8] if records else "GENROU",
)
def test_each_model(tmp_path, records):
    dyr = write_dyr(tmp_path / "k.dyr", GENROU, *records)
    assert disagreement(spectrum(kundur(dyr)), andes_spectrum(KUNDUR_RAW, dyr)) < 1e-4


@pytest.mark.parametrize(
    ("given_to_andes", "what_it_models"),
    [
        # With k = 9, the machine's base over the system's: TW and Dturb times k, and Tr = k / r.
        (
            [SEXS, "HYGOV .05 .25 4 .05 .5 .07 1 0 .66 1.2 1 .08"],
            [SEXS, "HYGOV .05 .25 36 .05 .5 .07 1 0 5.94 1.2 9 .08"],
        ),
        # Without A3 and A4, it drops A5 and A6.
        (
            [SEXS, "IEEEST 1 0 1.013 .013 0 0 1.013 .113 10 .02 0 0 1.65 1.65 3 .1 -.1 0 0"],
            [SEXS, "IEEEST 1 0 1.013 .013 0 0 0 0 10 .02 0 0 1.65 1.65 3 .1 -.1 0 0"],
        ),
        # It passes over TR.
        ([f"ESDC2A {DC}"], [f"ESDC2A 0 {DC[4:]}"]),
        # It reads the record in another order.
        (
            ["ESST1A 1 1 .02 9 -9 5 1 .2 .1 9 -9 100 .02 5 0 9 -9 .01 1 .05"],
            ["ESST1A 1 1 .02 9 -9 1 5 .1 .2 100 .02 9 -9 9 -9 .05 .01 1 0 5"],
        ),
        # It passes over TR.
        ([f"EXAC1 .02 {AC1}"], [f"EXAC1 0 {AC1}"]),
        ([f"EXAC2 .02 {AC2}"], [f"EXAC2 0 {AC2}"]),
        # It reads the record in another order, and leaves the rate feedback open.
        (
            ["ESAC1A .02 .5 .2 15 -15 40 .05 9 -9 .8 1.5 .03 4 .2 .2 .4 1 .03 1"],
            ["ESAC1A .02 .5 .2 40 .05 15 -15 .8 0 1 .2 .4 1 1.5 .03 4 .2 9 -9"],
        ),
        # It takes K1 on the system's base, and so divides it by k.
        ([SEXS, "IEESGO .1 .3 .15 .3 8 .4 180 .7 .43 9 0"], [SEXS, "IEESGO .1 .3 .15 .3 8 .4 20 .7 .43 9 0"]),
    ],
    ids=["HYGOV", "IEEEST", "ESDC2A", "ESST1A", "EXAC1", "EXAC2", "ESAC1A", "IEESGO"],
)
def test_differences_of_model_are_traced(tmp_path, given_to_andes, what_it_models):
    theirs = andes_spectrum(KUNDUR_RAW, write_dyr(tmp_path / "a.dyr", GENROU, *given_to_andes))
    assert disagreement(spectrum(kundur(write_dyr(tmp_path / "b.dyr", GENROU, *what_it_models))), theirs) < 1e-4


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (ESST3A, ".02 .3 -.2 8 1 5 20 .01 99 -99 1 3.67 0 9 .1 0 9 0 .4 99 0"),
        (ESST4B, ".02 3.9 3.9 9 -9 .02 1 .5 9 -9 .1 6 0 20 .08 0 0"),
    ],
)
def test_andes_holds_a_compound_source_constant(tmp_path, monkeypatch, model, values):
    class Held(model):
        def field_voltage(self, blocks, machine, stabiliser):
            held = {name: blocks.at_rest(getattr(machine, name)) for name in ("vd", "vq", "id", "iq")}
            return super().field_voltage(blocks, replace(machine, **held), stabiliser)

    monkeypatch.setitem(MODELS, model.__name__, Held)
    dyr = write_dyr(tmp_path / "k.dyr", GENROU, f"{model.__name__} {values}")
    assert disagreement(spectrum(kundur(dyr)), andes_spectrum(KUNDUR_RAW, dyr)) < 1e-4


def test_iee2st_is_st2cut_within_its_voltage_band(tmp_path):
    shared = "1 0 0 0 5.5 0 .03 0 10 10 .4 .04 .2 .1 .1 .2 .05 -.05"
    theirs = andes_spectrum(KUNDUR_RAW, write_dyr(tmp_path / "a.dyr", GENROU, SEXS, f"ST2CUT {shared} 0 0"))
    within, cut_off, without = (
        spectrum(kundur(write_dyr(tmp_path / "b.dyr", GENROU, SEXS, *more)))
        for more in ([f"IEE2ST {shared} 1.2 .8"], [f"IEE2ST {shared} 1.2 1.1"], [])
    )
    assert disagreement(within, theirs) < 1e-4 and disagreement(cut_off, without) < 1e-8


@pytest.mark.parametrize("raw", ["ieee14/ieee14.raw", "ieee39/ieee39.raw", "wecc/wecc.raw", "matpower/case300.m"])
def test_power_flows(raw):
    import andes

    system = andes.load(str(ANDES / raw), no_output=True, default_config=True)
    assert system.PFlow.run()
    assert at_set_points(load_case(ANDES / raw)).vm == pytest.approx(system.Bus.v.v, abs=2e-5)


def test_the_written_dispatch_has_its_damping_in_andes(tmp_path):
    case = kundur()
    wanted = solve(case, "min_shift").min_damping + 0.01
    result = solve(case, "min_shift", damping=wanted)
    assert result.status == "solved"
    raw = tmp_path / "stabilised.raw"
    raw.write_text(network_text(result.states[0].point.applied_to(case), raw))
    modes = in_band(andes_spectrum(raw, KUNDUR_DYR))
    assert np.min(-modes.real / abs(modes)) == pytest.approx(wanted, abs=1e-5)
