"""What the search does when its subproblem cannot be solved, or its steps stay tiny."""

import pytest

from solvers import TrustRegion, load_case, solve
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
