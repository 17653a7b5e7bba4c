"""Each machine's reactances, saturation and torque."""

import pytest
from small_devices import (
    RECORDS,
    S,
    device,
    lag,
    response_of,
    saturated_slope,
)
from support import GENROU, disagreement, kundur, spectrum, write_dyr

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Terminal
from solvers.files.old_formats import as_computed


@pytest.mark.parametrize("name", ["GENROU", "GENSAL"])
def test_a_machine_with_no_saturation_at_one_pu_has_none(tmp_path, name):
    def case(points):
        return kundur(write_dyr(tmp_path / "k.dyr", f"{name} {RECORDS[name].removesuffix('.1 .4')} {points}"))

    plain, odd = case("0 0"), case("0 1")
    assert disagreement(spectrum(odd), spectrum(plain)) < 1e-9
    assert disagreement(spectrum(as_computed(odd, 1)), spectrum(plain)) > 1e-4
    assert [as_computed(each, 1).generators == each.generators for each in (plain, odd, case(".1 .4"))] == [
        True,
        False,
        True,
    ]


def test_gentpj_has_its_operational_reactances():
    blocks = Blocks(limited=False)
    v, theta = blocks.variable("v", 1.0), blocks.variable("theta", 0.0)
    machine = device("GENTPJ", "8 .03 .4 .05 1e12 0 1.8 1.7 .3 .55 .25 .28 .06 0 0 0")
    p, q = machine.injection(blocks, Terminal(v, theta, 1.0, 0.0, 0.0, 0.0, 377.0), lambda m: (m.efd0, m.pm0))

    def reactance(x, x1, x2, slow, fast):
        coupling = (x - x1) / (x1 - x2)
        transient = coupling / (1 + coupling + S * slow)
        return x2 + (x1 - x2) / (1 + S * fast - transient)

    assert -1 / response_of(blocks, q, v) == pytest.approx(reactance(1.8, 0.3, 0.25, 8, 0.03), rel=1e-6)
    assert -1 / response_of(blocks, p, theta) == pytest.approx(reactance(1.7, 0.55, 0.28, 0.4, 0.05), rel=1e-6)


def test_gentpj_saturates_with_air_gap_flux_and_stator_current():
    """With no P, Efd is the air-gap voltage scaled by saturation, and the armature's reaction."""
    blocks, seen = Blocks(limited=False), []
    terminal = Terminal(blocks.variable("v", 1.0), blocks.variable("theta", 0.0), 1.0, 0.0, 0.0, 0.5, 377.0)
    device("GENTPJ").injection(blocks, terminal, lambda m: (seen.append(m.efd0) or m.efd0, m.pm0))
    air_gap = 1 + 0.06 * 0.5
    factor = saturated_slope(air_gap + 0.05 * 0.5, 1, 0.1, 1.2, 0.4)[1]
    assert float(seen[0]) == pytest.approx((1 + factor) * air_gap + (1.8 - 0.06) * 0.5)


def test_gensal_has_its_operational_reactances():
    """At no load with the rotor held, a change of voltage along each axis meets that axis's reactance."""
    blocks = Blocks(limited=False)
    v, theta = blocks.variable("v", 1.0), blocks.variable("theta", 0.0)
    machine = device("GENSAL", "6 .05 .08 1e12 0 1.3 .8 .35 .25 .1 0 0")
    p, q = machine.injection(blocks, Terminal(v, theta, 1.0, 0.0, 0.0, 0.0, 377.0), lambda m: (m.efd0, m.pm0))
    assert -1 / response_of(blocks, p, theta) == pytest.approx(0.25 + (0.8 - 0.25) * lag(0.08), rel=1e-6)
    # The textbook form, exact as the two time constants move apart.
    expected = 0.25 + (0.35 - 0.25) * lag(0.05) + (1.3 - 0.35) * lag(6)
    assert -1 / response_of(blocks, q, v) == pytest.approx(expected, rel=0.03)


def test_speed_in_torque_damps_every_machine_but_the_classical_one(tmp_path):
    for record, gain in ((GENROU, True), ("GENCLS 6.5 2", False)):
        dyr = write_dyr(tmp_path / "k.dyr", record)
        assert (disagreement(spectrum(kundur(dyr, speed_in_torque=True)), spectrum(kundur(dyr))) > 1e-9) == gain
