"""The linear model against a published spectrum, and its derivatives against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from support import GENROU, SEXS, kundur, spectrum, with_devices, write_dyr

from solvers import load_case, modal_analysis
from solvers.conditions.condition import Condition
from solvers.dynamics.devices import GENCLS
from solvers.grid.outage_names import select_outages
from solvers.grid.power_flow import power_flow
from solvers.optimisation.probe import Probe, critical_modes
from solvers.stability import pencil as models
from solvers.stability.criterion import Criterion
from solvers.stability.eigen import StateMatrix
from solvers.stability.pencil import Pencil
from solvers.stability.sensitivity import curvature, gradients

# Sauer and Pai, Power System Dynamics and Stability, Table 8.1, less its two zeros.
SAUER_PAI = [
    *(-0.1908 + 8.3672j, -0.426 + 0.496j, -0.4394 + 0.7392j, -0.4445 + 1.2104j, -0.7209 + 12.7486j, -3.2258),
    *(-3.3995, -5.1761, -5.2218 + 7.8161j, -5.3236 + 7.922j, -5.4875 + 7.9487j),
]


def pencil_of(case, outage=None):
    return Pencil.at(case, outage, power_flow(case).vector)


def unreduced_state_matrix(pencil):
    model, n = pencil.model, len(pencil.model.dae.states)
    whole = np.zeros((model.dae.size,) * 2)
    np.add.at(whole, (model.entry_rows, model.entry_columns), pencil.entries)
    return whole[:n, :n] - whole[:n, n:] @ np.linalg.solve(whole[n:, n:], whole[n:, :n])


def test_sauer_pai_spectrum():
    assert spectrum(load_case("wscc9")) == pytest.approx(SAUER_PAI, abs=0.004)


@pytest.mark.parametrize("name", ["wscc9", "ne39", "ieee118", "ieee145", "kundur"])
def test_derivatives_match_finite_differences(name):
    case = kundur() if name == "kundur" else load_case(name, loads=[0.3, 0.3, 0.4])
    pencil = pencil_of(case)
    _, pairs = StateMatrix(pencil).decompose(lambda values: np.arange(4))
    directions = np.random.default_rng(1).normal(size=(len(pencil.x), 2)) * 0.05

    def at(a, b):
        return StateMatrix(Pencil.at(case, None, pencil.x + directions @ [a, b])).values()[:4]

    h = 1e-4
    assert gradients(pencil, pairs) @ directions[:, 0] == pytest.approx(
        (at(h, 0) - at(-h, 0)) / (2 * h), rel=1e-4, abs=1e-6
    )
    h = 3e-4
    mixed = (at(h, h) - at(h, -h) - at(-h, h) + at(-h, -h)) / (4 * h * h)
    assert [curvature(pencil, pairs, k, directions)[0, 1] for k in range(4)] == pytest.approx(mixed, rel=5e-3, abs=1e-5)


UNDAMPED = GENROU.replace("6.5 .5", "6.5 0")


@pytest.mark.parametrize(
    ("records", "zeros"),
    [
        ([UNDAMPED, SEXS], 2),
        ([UNDAMPED, SEXS, "STAB1 20 10 2.5 .02 .5 5 .1"], 2),
        ([UNDAMPED, SEXS, "IEEEST 2 0 0 0 0 0 0 0 .2 .02 0 0 2 2 3 .1 -.1 0 0"], 2),
        ([UNDAMPED, SEXS, "STAB1 20 0 2.5 .02 .5 5 .1"], 1),
        ([UNDAMPED, SEXS, "TGOV1 .05 .5 2 0 2 7 0"], 1),
        ([GENROU, SEXS], 1),
    ],
)
def test_exactly_the_structural_zeros_are_removed(tmp_path, records, zeros):
    pencil = pencil_of(kundur(write_dyr(tmp_path / "k.dyr", *records)))
    everything = np.linalg.eigvals(unreduced_state_matrix(pencil))
    everything = everything[np.argsort(abs(everything))]
    assert abs(everything[:zeros]).max() < 1e-4
    kept = np.linalg.eigvals(StateMatrix(pencil).dense)
    assert len(kept) == len(everything) - zeros
    assert max(abs(kept - value).min() for value in everything[zeros:]) < 1e-5


def test_an_infinite_bus_leaves_no_zero():
    case = with_devices(load_case("wscc9"), 1, machine=GENCLS(H=0, D=0, xd1=0.01), exciter=None)
    pencil = pencil_of(case)
    assert pencil.model.n_states == 14
    assert abs(StateMatrix(pencil).values()).min() > 0.1


def test_a_real_mode_at_the_origin_is_not_taken_for_a_structural_zero():
    case = load_case("wscc9")
    slow = replace(case.generators[0].unit.machine, Tq01=1e7)
    assert spectrum(with_devices(case, 1, machine=slow))[0] == pytest.approx(-1e-7, rel=1e-3)


@pytest.mark.parametrize("name", ["wscc9", "ieee145"])
def test_participation_matches_the_unreduced_matrix(name):
    case = load_case(name)
    values, right = np.linalg.eig(unreduced_state_matrix(pencil_of(case)))
    mode = modal_analysis(case).modes[0]
    k = np.argmin(abs(values - mode.value))
    shares = abs(right[:, k] * np.linalg.inv(right)[k])
    assert [each.share for each in mode.participants] == pytest.approx(
        np.sort(shares / shares.sum())[::-1][:8], abs=1e-5
    )


def test_the_two_areas_swing_against_each_other():
    mode = modal_analysis(kundur()).modes[0]
    assert mode.frequency == pytest.approx(0.647, abs=1e-3)
    assert {generator.bus: swing.real > 0 for generator, swing in mode.shape} == {1: False, 2: False, 3: True, 4: True}


@pytest.mark.parametrize("count", [1, 8])
def test_followed_modes_are_those_of_the_dense_spectrum(count):
    case, criterion = load_case("ieee118"), Criterion(abscissa=-0.1)
    x = power_flow(case).vector
    guide = critical_modes(case, Probe(Condition(), x, criterion, 12)).pairs
    moved = x + np.random.default_rng(2).normal(size=len(x)) * 0.003
    followed = critical_modes(case, Probe(Condition(), moved, criterion, count, guide))
    dense = critical_modes(case, Probe(Condition(), moved, criterion, count, eigensolver="dense"))
    assert not followed.whole and dense.whole
    assert followed.values == pytest.approx(dense.values, abs=1e-8)
    assert followed.gradients == pytest.approx(dense.gradients, abs=1e-5)


@pytest.mark.parametrize("name", ["16-17", "gen:33"])
def test_an_outage_is_the_grid_without_that_equipment(name):
    case = load_case("ne39")
    (outage,) = select_outages(case, [name])
    smaller = replace(
        case,
        branches=tuple(b for k, b in enumerate(case.branches) if k != outage.branch),
        generators=tuple(replace(g, in_service=k not in outage.generators) for k, g in enumerate(case.generators)),
    )
    ours = StateMatrix(Pencil.at(case, outage, power_flow(smaller).vector)).values()
    assert ours == pytest.approx(spectrum(smaller), abs=1e-8)


PI = "ESST4B .02 3.9 3.9 9 -9 .02 1 {inner} 9 -9 0 6 0 20 .08 0 0"


def with_twin(case, **changed):
    """The case with the unit at bus 3 split into two unequal ones."""
    whole = case.generators[2]
    unit = replace(whole.unit, exciter=replace(whole.unit.exciter, **changed))
    first = replace(whole, pg=0.6 * whole.pg, qg=0.6 * whole.qg, mva_base=0.6 * whole.mva_base)
    second = replace(whole, id="2", pg=0.4 * whole.pg, qg=0.4 * whole.qg, mva_base=0.45 * whole.mva_base, unit=unit)
    return replace(case, generators=(*case.generators[:2], first, second, case.generators[3]))


@pytest.mark.parametrize(
    ("records", "changed", "zeros"),
    [
        ([GENROU, PI.format(inner=0)], {"KIR": 7.0, "TR": 0.05}, 2),
        ([GENROU, PI.format(inner=0)], {"KIR": 1e-5, "TA": 2e-7}, 2),
        ([GENROU, PI.format(inner=0)], {"KIR": 0.0}, 1),
        ([GENROU, PI.format(inner=0.5)], {"KIR": 7.0}, 3),
        ([GENROU, PI.format(inner=0.5)], {"KIR": 7.0, "KG": 0.2}, 2),
        ([UNDAMPED, PI.format(inner=0), "STAB1 20 10 2.5 .02 .5 5 .1"], {"KIR": 7.0}, 3),
        ([GENROU, SEXS, "HYGOV 0 .3 5 .05 .5 .2 1 0 1.1 1.2 .5 .08"], {}, 5),
    ],
    ids=["two PI", "badly scaled", "one PI", "two in series", "one in series", "with drift", "isochronous"],
)
def test_integrators_that_share_an_input_leave_no_zero(tmp_path, records, changed, zeros):
    case = with_twin(kundur(write_dyr(tmp_path / "k.dyr", *records)), **changed)
    pencil = pencil_of(case)
    everything, right = np.linalg.eig(unreduced_state_matrix(pencil))
    kept = np.linalg.eigvals(StateMatrix(pencil).dense)
    assert len(kept) == len(everything) - zeros
    others = everything[np.argsort(abs(everything))][zeros:]
    assert max(abs(kept - value).min() / max(abs(value), 1) for value in others) < 1e-5
    assert abs(kept).min() == pytest.approx(abs(others).min(), rel=1e-3)

    mode = min((mode for mode in modal_analysis(case).modes if mode.value.imag > 1), key=lambda mode: mode.damping)
    k = np.argmin(abs(everything - mode.value))
    values, left = np.linalg.eig(unreduced_state_matrix(pencil).T)
    shares = abs(right[:, k] * left[:, np.argmin(abs(values - mode.value))])
    assert [each.share for each in mode.participants] == pytest.approx(
        np.sort(shares / shares.sum())[::-1][:8], abs=1e-4
    )


def test_an_integrator_behind_a_held_limiter_leaves_no_zero(tmp_path):
    case = kundur(write_dyr(tmp_path / "k.dyr", GENROU, PI.format(inner=0)))
    held = Pencil.at(case, None, power_flow(case).vector, frozenset({(0, ("exciter", "VM", 1))}))
    assert held.model.n_states == pencil_of(case).model.n_states - 1
    assert abs(StateMatrix(held).values()).min() > 1e-2


@pytest.mark.parametrize("large", [False, True])
def test_few_large_models_stay_built_and_many_small_ones(monkeypatch, large):
    if large:
        monkeypatch.setattr(models, "MOST_KEPT", models.FEWEST_KEPT)
    case = replace(load_case("ne39"), name=f"not built yet, {large}")
    first, *others = select_outages(case, ["generators"])
    model = models.linear_model(case, first)
    for outage in others:
        models.linear_model(case, outage)
    assert (models.linear_model(case, first) is not model) == large
