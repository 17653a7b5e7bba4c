"""What only large grids use, on small inputs, against LAPACK and CasADi."""

import casadi as ca
import numpy as np
import pytest
from scipy import sparse
from support import disagreement

from solvers import load_case, modal_analysis
from solvers.dynamics import elements
from solvers.errors import NumericalError
from solvers.support.columnwise import Columnwise
from solvers.support.compensation import Change, Compensated
from solvers.support.factors import Elimination

SIZE = 40


def random_matrix(kind, seed=0):
    """Its pattern is not symmetric."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(SIZE, SIZE)) + (1j * random.normal(size=(SIZE, SIZE)) if kind is complex else 0)
    return values * (random.random((SIZE, SIZE)) < 0.08) + np.diag(random.choice([-4, 4], SIZE))


def elimination_of(matrix):
    entries = sparse.coo_array(matrix)
    return Elimination(entries.row, entries.col, len(matrix)), entries


@pytest.mark.parametrize("kind", [float, complex])
def test_the_compiled_factors_give_solutions_the_determinant_and_the_inverse(kind):
    matrix = random_matrix(kind)
    (elimination, entries), inverse = elimination_of(matrix), np.linalg.inv(matrix)
    factors, right = elimination.unpivoted(entries.data), random_matrix(kind, 1)[:, :3]
    for transposed, expected in ("N", inverse), ("T", inverse.T):
        assert factors.solve(right, transposed) == pytest.approx(expected @ right)
        assert factors.solve(right[:, 0], transposed) == pytest.approx(expected @ right[:, 0])
    assert np.exp(factors.log_determinant()) == pytest.approx(np.linalg.det(matrix))
    assert factors.inverse_slopes() == pytest.approx(inverse[entries.col, entries.row])


@pytest.mark.parametrize("pivot", [1e-300, 1e-14])
def test_a_matrix_that_needs_its_rows_exchanged_gets_that(pivot, monkeypatch):
    monkeypatch.setattr("solvers.support.factors.COMPILED_FROM", 0)
    matrix, right = np.array([[pivot, 1.3], [0.7, pivot]]), np.array([1.0, 2.0])
    elimination, entries = elimination_of(matrix)
    with pytest.raises(NumericalError):
        elimination.unpivoted(entries.data)
    assert elimination.factors(entries.data).solve(right) == pytest.approx(np.linalg.solve(matrix, right))


def test_the_sparse_search_finds_the_dense_modes_with_the_compiled_factors(monkeypatch):
    monkeypatch.setattr("solvers.support.factors.COMPILED_FROM", 0)
    dense, found = (modal_analysis(load_case("ne39"), damping=0.1, eigensolver=each) for each in ("dense", "sparse"))
    weak = [state.eigenvalues[-state.eigenvalues.real < 0.1 * abs(state.eigenvalues)] for state in (dense, found)]
    assert not found.stability.doubt and len(weak[0]) == len(weak[1]) and disagreement(*weak) < 1e-7


def test_compensation_solves_the_changed_matrix_and_refuses_to_pass_a_singular_one():
    matrix, places = random_matrix(float), np.array([3, 17])
    (elimination, entries), slopes, changed = elimination_of(matrix), np.array([[1.0, -1], [0.5, 2]]), matrix.copy()
    changed[np.ix_(places, places)] += slopes
    factors, right = elimination.factors(entries.data), np.arange(SIZE, dtype=float)
    found = Compensated(factors, SIZE, Change(places, np.zeros(2), slopes)).solve(right)
    assert found == pytest.approx(np.linalg.solve(changed, right))
    with pytest.raises(NumericalError):
        Compensated(factors, SIZE, Change(places[:1], np.zeros(1), -2 / np.linalg.inv(matrix)[3:4, 3:4]))


def test_columnwise_does_each_operation_as_casadi_does():
    a, b = ca.SX.sym("a", 2), ca.SX.sym("b")
    x, y = a[0], a[1]
    terms = [
        x + y,
        x - b,
        x * y,
        x / b,
        -x,
        x**2,
        ca.sqrt(b),
        1 / b,
        ca.hypot(x, y),
        ca.exp(x),
        ca.log(b),
        b**x,
        b**1.7,
    ]
    terms += [ca.sin(x), ca.cos(y), ca.atan2(x, y), ca.fabs(x), ca.sign(y), ca.fmin(x, y), ca.fmax(x, 0.1), 2 * x, 3]
    terms += [x < y, x <= 0, ca.if_else(x > 0, ca.sqrt(x), y)]
    function, random = ca.Function("f", [a, b], [ca.vertcat(*terms)]), np.random.default_rng(0)
    pairs, positive = random.normal(size=(30, 2)), random.uniform(0.5, 2, 30)
    expected = np.array(function.map(30)(pairs.T, positive[None])).T.ravel()
    assert Columnwise(function, 30)(pairs, positive)[0] == pytest.approx(expected)


def test_an_operation_that_columnwise_lacks_is_left_to_casadi():
    x, count = ca.SX.sym("x"), elements.COLUMNWISE_FROM
    (found,) = elements.repeated(ca.Function("f", [x], [ca.erf(x)]), count)(np.full(count, 10.0))
    assert found == pytest.approx(1)
