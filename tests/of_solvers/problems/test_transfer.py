"""Transfer limits against a scan by brute force, in which each step is a case of its own."""

from dataclasses import replace

import pytest
from support import kundur

from solvers import InputError, Transfer, load_case, modal_analysis, solve
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.running.scan import Scan
from solvers.security.checks import OutageCheck


def passes(case, source, sink, mw, damping, **keys):
    units, pg = case.generators, power_flow(case).pg
    up = [(g.p_max - p) * (g.bus in source) for g, p in zip(units, pg)]
    down = [(p - g.p_min) * (g.bus in sink) for g, p in zip(units, pg)]
    moved = [replace(g, pg=p + mw / 100 * (u / sum(up) - d / sum(down))) for g, p, u, d in zip(units, pg, up, down)]
    return modal_analysis(replace(case, generators=tuple(moved)), damping=damping, **keys).min_damping >= damping


def transfer(case, source, sink, **keys):
    return solve(case, Transfer(source=source, sink=sink), **keys)


@pytest.mark.parametrize(
    ("grid", "source", "sink", "buses", "keys", "recovered"),
    [
        ("wscc9", "gen:2", "gen:1", ([2], [1]), {"damping": 0.021}, 45),
        ("wscc9", "gen:2", "gen:3", ([2], [3]), {"damping": 0.021565}, 28),
        ("wscc9", "gen:3", "gen:1", ([3], [1]), {"damping": 0.0225, "outages": "7-8"}, 45),
        ("kundur", "area:2", "area:1", ([3, 4], [1, 2]), {"damping": 0.0417}, 100),
    ],
)
def test_it_stops_at_the_first_dip(grid, source, sink, buses, keys, recovered):
    case = kundur(speed_in_torque=True) if grid == "kundur" else load_case(grid)
    result = transfer(case, [source], [sink], **keys)
    first = next(k / 2 for k in range(200) if not passes(case, *buses, k / 2, **keys))
    assert result.status == "solved" and first - 0.52 < result.objective < first
    assert passes(case, *buses, recovered, **keys) and recovered > first
    assert "the mode at" in result.transfer.stopped_by and result.transfer.plain_mw > recovered


def test_an_outage_stops_it():
    case, keys = kundur(speed_in_torque=True), {"damping": 0.03, "outages": "7-8:1"}
    result = transfer(case, ["area:1"], ["area:2"], **keys)
    assert [passes(case, [1, 2], [3, 4], result.objective + mw, **keys) for mw in (-0.1, 0.1)] == [True, False]
    assert result.transfer.outage == result.limiting_outage == "7-8:1" and result.outages[0].binding
    limited = transfer(case, ["area:1"], ["area:2"], outages="7-8:1", outage_limits="enforce")
    assert limited.objective < result.objective and "with 7-8:1 out" in limited.transfer.stopped_by
    assert not limited.outages[0].overloads


def test_a_rating_stops_it_and_the_rest_stays():
    case = load_case("wscc9")
    rated = replace(case, branches=tuple(replace(b, rating=1.8) for b in case.branches))
    result, own = transfer(rated, ["gen:2"], ["gen:1"]), power_flow(case)
    point = result.states[0].point
    assert "branch 2-7" in result.message and abs(complex(point.pg[1], point.qg[1])) == pytest.approx(1.8, abs=1e-3)
    assert [*point.vm[:3], *point.pg[1:]] == pytest.approx([*own.vm[:3], own.pg[1] + result.objective / 100, own.pg[2]])


def test_a_start_that_fails_already_is_infeasible():
    result = transfer(load_case("wscc9"), ["gen:3"], ["gen:2"], damping=0.03)
    assert (result.status, result.objective) == ("infeasible", 0) and "already with none" in result.message


def test_a_dip_between_two_steps_is_found():
    def check(mw, events):
        return [OutageCheck(events[0], "short" * ((excess := 0.3 - abs(mw - 515)) > 0), excess=excess)]

    assert Scan(check).limit(1000, [Outage("", ())])[0] == pytest.approx(514.7, abs=0.011)


@pytest.mark.parametrize(
    ("source", "cause"),
    [(None, "needs problem.source"), (["gen:5"], "no generator in service"), (["area:1"], "in both"), ([2], "gen:BUS")],
)
def test_refusals(source, cause):
    with pytest.raises(InputError, match=cause):
        transfer(load_case("wscc9"), source, ["gen:1"])
