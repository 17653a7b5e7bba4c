"""Welfare, expected welfare and prices against Condren (2003)."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import ExpectedSecurity, InputError, Redispatch, load_case, modal_analysis, solve


@pytest.fixture(scope="module")
def market():
    return load_case("wscc9_market")


@pytest.mark.parametrize(
    ("problem", "abscissa", "reference"),
    [
        *(("welfare", a, w) for a, w in {0: 2319.85, -0.2: 2319.84, -0.3: 2313.20, -0.4: 2304.87}.items()),
        *(("expected_security", a, w) for a, w in {0: 2286.47, -0.15: 2286.46, -0.2: 2284.58, -0.25: 2280.96}.items()),
    ],
)
def test_references(market, problem, abscissa, reference):
    own, paper = (solve(market, problem, method, abscissa=abscissa) for method in ("trust_region", "interior_point"))
    assert own.status == paper.status == "solved"
    assert [own.objective, paper.objective] == pytest.approx([reference] * 2, abs=0.1)
    assert own.objective >= paper.objective * (1 - 1e-4)


def test_table_f1(market):
    result = solve(market, "welfare", "interior_point", abscissa=0)
    ((active, reactive),) = result.prices
    assert active == pytest.approx([12.83, 12.29, 12.40, 12.83, 12.94, 12.94, 12.29, 12.46, 12.40], abs=0.02)
    assert reactive == pytest.approx([0, 0, 0, 0.01, 0.09, 0.03, 0.04, 0.06, 0.02], abs=0.02)
    assert result.states[0].point.pg * 100 == pytest.approx([69.64, 164.70, 82.98], abs=0.1)


def test_table_10_2(market):
    states = {state.outage and state.outage.name: state.point for state in solve(market, "expected_security").states}
    assert len(states) == 7
    assert states[None].pg * 100 == pytest.approx([66.47, 161.27, 82.81], abs=0.1)
    assert states["4-5"].pg * 100 == pytest.approx([30.52, 148.32, 104.24], abs=0.1)
    assert states["4-5"].pd[4] * 100 == pytest.approx(89.72, abs=0.1)


@pytest.mark.parametrize(
    ("problem", "method", "limit", "value", "step"),
    [
        ("welfare", "trust_region", "abscissa", -0.3, -2e-3),
        ("welfare", "interior_point", "abscissa", -0.3, -2e-3),
        ("welfare", "sqp_gs", "abscissa", -0.4, -5e-3),
        ("expected_security", "trust_region", "abscissa", -0.25, -2e-3),
        ("welfare", "trust_region", "damping", 0.04, 5e-4),
    ],
)
def test_the_price_of_stability_is_a_finite_difference(market, problem, method, limit, value, step):
    looser, at, tighter = (solve(market, problem, method, **{limit: value + k * step}) for k in (-1, 0, 1))
    assert at.stability_prices[limit] == pytest.approx((looser.objective - tighter.objective) / abs(2 * step), rel=0.02)


def test_a_nodal_price_is_a_finite_difference_under_a_binding_margin():
    case = load_case("wscc9")

    def with_more_load(mw):
        return replace(case, buses=tuple(replace(b, pd=b.pd + mw / 100 * (b.number == 5)) for b in case.buses))

    less, at, more = (solve(with_more_load(mw), abscissa=-0.3) for mw in (-0.5, 0, 0.5))
    assert at.prices[0][0][4] == pytest.approx(more.objective - less.objective, rel=1e-3)


def test_emergency_ratings_apply_only_after_an_outage(market):
    rated = replace(market, branches=tuple(replace(b, rating=1.2, emergency_rating=1.4) for b in market.branches))
    base, after = solve(rated, ExpectedSecurity(contingencies=["gen:1"])).states
    assert (base.point.pg[1], after.point.pg[1]) == pytest.approx((1.2, 1.4), abs=0.01)
    assert after.point.pg[0] == 0


def test_ramp_costs_are_paid_in_expectation(market):
    priced = replace(market, generators=tuple(replace(g, ramp_cost=500.0) for g in market.generators))
    result = solve(priced, ExpectedSecurity(contingencies=["4-5"], outage_probability=0.1))
    base, after = (state.point for state in result.states)

    def surplus(point):
        benefits = [
            np.polyval(bus.benefit.coefficients[::-1], pd) for bus, pd in zip(market.buses, point.pd) if bus.benefit
        ]
        return sum(benefits) - sum(
            np.polyval(g.cost.coefficients[::-1], pg) for g, pg in zip(market.generators, point.pg)
        )

    penalties = 500 * abs(after.pg - base.pg).sum() + 1e4 * (base.pd - after.pd).sum()
    assert result.objective == pytest.approx(0.9 * surplus(base) + 0.1 * (surplus(after) - penalties), abs=1e-3)


def test_table_f3(market):
    """The thesis's printed point, and its printed modes."""
    loads = {5: 1.2308 + 0.4922j, 6: 0.8574 + 0.2858j, 8: 1.0589 + 0.3705j}
    buses = [replace(b, pd=loads.get(b.number, 0j).real, qd=loads.get(b.number, 0j).imag) for b in market.buses]
    units = [
        replace(g, pg=p, v_set=v) for g, p, v in zip(market.generators, (1.2091, 1.2765, 0.6905), (1.03, 1.045, 1.045))
    ]
    modes = modal_analysis(replace(market, buses=tuple(buses), generators=tuple(units))).eigenvalues
    for printed in -0.3 + 8.3586j, -0.9785 + 12.7279j, -0.4581 + 0.5168j, -0.4668 + 1.164j, -4.6266:
        assert abs(modes - printed).min() < 0.005


def test_the_prices_of_ramp_limits(market):
    prices = solve(market, "expected_security").limit_prices
    printed = {("5-7", 1): 0.36, ("5-7", 2): -0.16, ("6-9", 3): -0.11, ("7-8", 2): -0.40, ("7-8", 3): 0.58}
    ramps = {(each.outage, int(each.element.split()[1])): each.price for each in prices if each.kind == "ramp"}
    assert ramps == pytest.approx(printed, abs=0.01)


def test_the_price_of_a_rating_is_a_finite_difference(market):
    def rated(mva):
        return replace(
            market,
            branches=tuple(
                replace(b, rating=mva / 100) if b.to_bus == 7 and b.from_bus == 2 else b for b in market.branches
            ),
        )

    less, at, more = (solve(rated(mva), "welfare") for mva in (119.5, 120, 120.5))
    (price,) = at.limit_prices
    assert (price.kind, price.element, price.outage) == ("rating", "branch 2-7", None)
    assert price.price == pytest.approx(more.objective - less.objective, rel=1e-3)


def test_the_price_of_interruption_is_its_cost_beyond_what_the_load_is_worth(market):
    result = solve(market, ExpectedSecurity(contingencies=["4-6"]))
    price = next(each.price for each in result.limit_prices if each.element == "bus 8")
    bus, (active, reactive) = market.buses[7], result.prices[1]
    worth = bus.benefit.marginal(result.states[1].point.pd[7]) / 100
    assert price == pytest.approx(100 + worth - active[7] - reactive[7] * bus.qd / bus.pd, abs=1e-3)


def test_each_outage_has_its_own_probability(market):
    def welfare(**keys):
        return solve(market, ExpectedSecurity(contingencies=["4-5", "7-8"], **keys)).objective

    likely = welfare(outage_probability=0.1)
    assert welfare(outage_probabilities={"4-5": 0.1, "8-7": 0.1}) == pytest.approx(likely)
    assert (
        likely < welfare(outage_probabilities=["7-8=0.1"]) - 1
        and welfare(outage_probabilities=["4-5=0.1"]) < welfare() - 1
    )
    for given, cause in ({"6-9": 0.1}, "none of problem.contingencies"), ({"4-5": 1.5}, "between 0 and 1"):
        with pytest.raises(InputError, match=cause):
            welfare(outage_probabilities=given)


def test_ramps_up_and_down(tmp_path):
    (tmp_path / "c.csv").write_text("bus,ramp_up_mw,ramp_down_mw\n1,40,\n2,,10\n3,5,60\n")
    case = load_case("wscc9_market", costs=tmp_path / "c.csv")
    assert [g.ramps for g in case.generators] == [(0.5, 0.4), (0.1, 0.35), (0.6, 0.05)]
    base, after = (state.point.pg for state in solve(case, ExpectedSecurity(contingencies=["7-8"])).states)
    assert (after - base)[1:] == pytest.approx([-0.1, 0.05], abs=1e-5)


def test_offers_up_and_down(tmp_path):
    (tmp_path / "c.csv").write_text("bus,offer_up,offer_down\n1,3,50\n2,40,2\n3,7,1\n")
    case = load_case("wscc9", costs=tmp_path / "c.csv")
    capped = replace(case, generators=tuple(replace(g, p_max=1.5) for g in case.generators))
    result = solve(capped, Redispatch(contingencies="none", voltage_penalty=1e4, curtailment_cost=100))
    moves = 100 * (result.states[0].point.pg - modal_analysis(case).point.pg)
    assert moves[1:] == pytest.approx([-13, 0], abs=1e-3)
    assert result.objective == pytest.approx(3 * moves[0] + 2 * 13, abs=0.01)


def test_the_price_of_a_ramp_limit_leaves_out_what_ramping_costs(market):
    def solved(ramp):
        units = [replace(g, ramp_cost=5.0, ramp=ramp if g.bus == 3 else g.ramp) for g in market.generators]
        return solve(
            replace(market, generators=tuple(units)), ExpectedSecurity(contingencies=["7-8"], outage_probability=0.2)
        )

    less, at, more = map(solved, (0.195, 0.2, 0.205))
    price = next(each for each in at.limit_prices if each.element == "generator 3")
    assert price.expected_price == pytest.approx(more.objective - less.objective, rel=1e-2)
