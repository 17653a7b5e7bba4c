"""SQP-GS on nonsmooth problems with known optima, and nothing of power systems."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from solvers import SqpGs, load_case, solve
from solvers.methods.sqp_gs import sampling_qp
from solvers.methods.sqp_gs.gradient_sampling import GradientSampling
from solvers.methods.sqp_gs.quasi_newton import FactoredBfgs
from solvers.support.stopwatch import Stopwatch


def slope(function, x):
    """By a complex step, within whichever smooth piece holds x."""
    return np.array([np.imag(function(x + 1e-20j * unit)) * 1e20 for unit in np.eye(len(x))]).T


def largest(*pieces):
    return max(pieces, key=np.real)


@dataclass
class Rough:
    function: object
    x: np.ndarray

    def __post_init__(self):
        self.values, self.gradients = np.real(self.function(self.x)), slope(self.function, self.x)

    def sampled_gradients(self, points):
        return [slope(self.function, x) for x in points]


class Epigraph:
    """Minimise `objective` with each of `limits` at most zero and each of `equalities` zero."""

    def __init__(self, size, objective, limits=(), equalities=()):
        self.functions = lambda y: np.array([objective(y[:-1]) - y[-1], *(limit(y[:-1]) for limit in limits)])
        self.equalities = lambda y: np.array([equality(y[:-1]) for equality in equalities], dtype=y.dtype)
        self.lower, self.upper = np.full(size + 1, -50.0), np.full(size + 1, 50.0)
        self.constraint_lower = self.constraint_upper = np.zeros(len(equalities))

    def evaluate(self, y):
        return y[-1], self.equalities(y)

    def differentiate(self, y):
        return np.eye(len(y))[-1], sparse.csc_array(slope(self.equalities, y))

    def rough(self, y, nearby, most):
        return Rough(self.functions, y)


PROBLEMS = {
    # Curtis and Overton (2012), the constrained nonsmooth Rosenbrock function.
    "rosenbrock": (
        Epigraph(
            2,
            lambda x: 8 * largest(x[0] ** 2 - x[1], x[1] - x[0] ** 2) + (1 - x[0]) ** 2,
            [lambda x: largest(2**0.5 * x[0], 2 * x[1]) - 1],
        ),
        [2**-0.5, 0.5],
    ),
    # Charalambous and Bandler's CB3, where three pieces meet.
    "cb3": (
        Epigraph(
            2, lambda x: largest(x[0] ** 4 + x[1] ** 2, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))
        ),
        [1, 1],
    ),
    "largest coordinate on a sphere": (
        Epigraph(3, lambda x: largest(*x), equalities=[lambda x: x @ x - 3]),
        [-1, -1, -1],
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", PROBLEMS)
def test_known_optimum(name, seed):
    program, optimum = PROBLEMS[name]
    start = np.array([-0.7, -0.2, -0.4, 0.3])[: len(program.lower)]
    settings = SqpGs(samples=8, hessian_scale=1, radius_tolerance=1e-5, stationarity_tolerance=1e-7)
    found = GradientSampling(program, settings, seed, Stopwatch()).minimise(start, lambda *_: None)
    assert found.converged
    assert found.iterate.x[:-1] == pytest.approx(optimum, abs=1e-3)


def test_the_factored_model_is_bfgs_with_limited_memory():
    random = np.random.default_rng(0)
    truth = np.diag([1.0, 2, 3, 4, 5])
    model, steps = FactoredBfgs(5, memory=3, scale=1), random.normal(size=(6, 5))
    for step in steps:
        model.update(step, truth @ step)
    expected = np.eye(5)
    for step in steps[-3:]:
        pushed, change = expected @ step, truth @ step
        expected += np.outer(change, change) / (change @ step) - np.outer(pushed, pushed) / (pushed @ step)
    factor = model.factor_times(np.eye(5))
    assert factor.T @ factor == pytest.approx(expected)


def test_the_second_solver_of_the_qp_gives_the_answer_and_multipliers_of_the_first(monkeypatch):
    programs, first = [], sampling_qp._by_piqp
    monkeypatch.setattr(sampling_qp, "_by_piqp", lambda program: programs.append(program) or first(program))
    solve(load_case("wscc9"), method=SqpGs(max_iterations=3, samples=2), abscissa=-0.45)
    assert programs
    for program in programs[:3]:
        (x, *multipliers), (other, *others) = first(program), sampling_qp._by_clarabel(program)
        assert other == pytest.approx(x, abs=1e-3)
        pulls = [program.equations.T @ y + program.inequalities.T @ z for y, z in (multipliers, others)]
        assert pulls[1] == pytest.approx(pulls[0], abs=1e-3)
