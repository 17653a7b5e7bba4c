"""What holds for every model: it starts at rest, and a bad record is reported."""

import numpy as np
import pytest
from small_devices import (
    RECORDS,
    device,
)
from support import GENROU, ROOT, SEXS, kundur, spectrum, write_dyr

from solvers import InputError, load_case, modal_analysis
from solvers.dynamics.dae import Dae
from solvers.dynamics.devices import MODELS
from solvers.grid.power_flow import power_flow

PAIRS = ROOT.parent / "shared/data/pairs"


def largest_residual(case, limited):
    dae, x = Dae(case, limited=limited), power_flow(case).vector
    rest, residual = dae.rest(x), np.zeros(dae.size)
    for group in dae.groups():
        np.add.at(residual, group.variables.ravel(), group.evaluate(group.element.residual, x, rest[group.variables]))
    return abs(residual).max()


def test_every_model_has_a_record_here():
    of_machines = ("machine", "exciter", "governor", "stabiliser")
    assert RECORDS.keys() == {name for name, model in MODELS.items() if model.role in of_machines}


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("name", RECORDS)
def test_every_model_starts_at_rest(tmp_path, name, limited):
    others = {"machine": [], "exciter": [GENROU], "governor": [GENROU], "stabiliser": [GENROU, SEXS]}[MODELS[name].role]
    case = kundur(write_dyr(tmp_path / "k.dyr", *others, f"{name} {RECORDS[name]}"))
    assert largest_residual(case, limited) < 1e-8


@pytest.mark.skipif(not PAIRS.is_dir(), reason="needs the public pairs")
@pytest.mark.parametrize("pair", ["australia14", "gridpack_ieee39", "hawaii40", "ipss_ieee39", "savnw", "threemib"])
def test_published_records_start_at_rest_and_add_no_zero_mode(pair):
    case = load_case(PAIRS / pair / "grid.raw", dynamics=PAIRS / pair / "grid.dyr", loads="impedance")
    assert max(largest_residual(case, limited) for limited in (False, True)) < 1e-8
    assert abs(spectrum(case)).min() > 1e-4


def test_saturation_points_in_the_wrong_order_are_reported_and_left_out(tmp_path):
    swapped = RECORDS["EXAC2"].replace("1.5 .03 4 .2", "4 .03 3 .2")
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, f"EXAC2 {swapped}"))
    assert "k.dyr, line 2: EXAC2 has SE(4) = 0.03 and SE(3) = 0.2, which falls" in modal_analysis(case).warnings[0]
    assert case.generators[0].unit.exciter.curve == (4, 0, 3, 0)


def test_a_controller_beyond_its_limit_is_reported(tmp_path):
    warnings = modal_analysis(kundur(write_dyr(tmp_path / "k.dyr", GENROU, "TGOV1 .05 .5 .8 0 2 7 0"))).warnings
    assert warnings == [
        "TGOV1 of generator 1 (1 20 kV) would start with valve = 0.808, outside 0.000 to 0.800 (k.dyr, line 2)"
    ]


@pytest.mark.parametrize(
    ("name", "record", "cause"),
    [
        ("SEXS", ".1 -10 100 .05 -9 9", "TB .* is -10"),
        ("TGOV1", "0 .5 2 0 2 7 0", "R .* must be above 0"),
        ("GENROU", "8 .03 .4 .05 6.5 .5 1.8 1.7 .3 .55 .25 .06 .4 .1", "saturation must grow"),
        ("IEEEG1", "7 1 20 .25 .1 .2 2 -2 1.2 0 .4 .3 0 8 .4 0 .5 .2 0 0 0 0", "cross-compound"),
        ("DC4B", RECORDS["DC4B"].replace("15 .03", "15 0"), "needs a time constant TD"),
        ("ESAC6A", RECORDS["ESAC6A"].replace(".03 4 .2", ".3 4 .02"), "saturation must grow"),
        ("GENTPJ", RECORDS["GENTPJ"].replace(".28", ".55"), "subtransient reactance to be below"),
        ("WSIEG1", RECORDS["WSIEG1"].replace(".7 .9", ".7 .5"), "valve curve"),
        ("IEEEST", "1 7 0 0 0 0 0 0 10 .02 0 0 1.65 1.65 3 .1 -.1 0 0", "remote bus"),
    ],
)
def test_impossible_parameters_are_refused(name, record, cause):
    with pytest.raises(InputError, match=cause):
        device(name, record)
