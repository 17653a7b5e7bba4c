"""What the search does when its subproblem cannot be solved, or its steps stay tiny."""

import weakref
from dataclasses import replace

import numpy as np
import pytest

from solvers import TrustRegion, load_case, solve
from solvers.grid.network import Network
from solvers.methods.trust_region.search import Search
from solvers.optimisation.box import Box
from solvers.optimisation.local_model import LocalModel


@pytest.mark.parametrize(
    ("problem", "limit", "objective"),
    [("min_shift", {"damping": 0.03}, 1672.72), ("cost", {"abscissa": -0.45}, 2991.89)],
)
def test_a_box_that_is_too_wide_for_a_higher_penalty_is_narrowed(problem, limit, objective, monkeypatch):
    radii, failures, box, solve_model = [], [], Box.about, LocalModel.solve

    def fails_when_wide(model, start, binding, penalty, bounds):
        if radii[-1] > 0.1 and penalty > 1:
            return failures.append(penalty)
        return solve_model(model, start, binding, penalty, bounds)

    monkeypatch.setattr(Box, "about", lambda own, z: radii.append(own.radius) or box(own, z))
    monkeypatch.setattr(LocalModel, "solve", fails_when_wide)
    result = solve(load_case("wscc9"), problem, TrustRegion(restarts=0), **limit)
    assert failures and result.status == "solved"
    assert result.objective == pytest.approx(objective, abs=0.01)


@pytest.mark.parametrize("stalls", [False, True])
def test_a_stable_answer_says_whether_the_search_stalled(stalls, monkeypatch):
    monkeypatch.setattr(Search, "has_stalled", lambda search: stalls and search.best.violation < 1e-7)
    result = solve(load_case("wscc9"), method=TrustRegion(restarts=0), abscissa=-0.45)
    assert result.status == "solved"
    assert any("some way from an optimum" in warning for warning in result.warnings) == stalls


def test_a_search_does_not_keep_the_modes_of_every_step(monkeypatch):
    def counted(search, iterate):
        passed.append(weakref.ref(search.current.reading))
        alive.append(sum(reading() is not None for reading in passed))
        move_to(search, iterate)

    move_to, passed, alive = Search.move_to, [], []
    monkeypatch.setattr(Search, "move_to", counted)
    solve(load_case("wscc9"), method=TrustRegion(restarts=0, radius=0.01), abscissa=-0.45)
    assert len(passed) > 4 and max(alive) <= 3  # the first, the best and the present


def test_a_rating_that_was_left_out_as_far_is_kept_all_the_same(monkeypatch):
    case = load_case("wscc9")
    free = solve(case, method=TrustRegion(restarts=0), abscissa=-0.45)
    before, after = (Network(case).loading(each.states[0].point) for each in (solve(case), free))
    k = int(np.argmax(after - before))
    rated = replace(case.branches[k], rating=0.1 * before[k] + 0.9 * after[k])
    case = replace(case, branches=(*case.branches[:k], rated, *case.branches[k + 1 :]))
    with_all = solve(case, method=TrustRegion(restarts=0), abscissa=-0.45)
    monkeypatch.setattr("solvers.optimisation.warm.LARGE_FROM", 0)
    monkeypatch.setattr("solvers.optimisation.warm.NEAR", 1.0)
    with_near = solve(case, method=TrustRegion(restarts=0), abscissa=-0.45)
    assert with_near.status == with_all.status == "solved" and with_all.objective > free.objective + 0.1
    assert with_near.objective == pytest.approx(with_all.objective, rel=1e-4)
