"""The modes of identical units against each other are repeated, and have no gradients of their own."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import load_case, solve
from solvers.conditions.condition import Condition
from solvers.grid.network import Network
from solvers.grid.newton import PowerFlow
from solvers.grid.power_flow import power_flow
from solvers.optimisation.bending import Request, all_controls, bends
from solvers.optimisation.clusters import blends, clusters_of
from solvers.optimisation.probe import Probe, critical_modes
from solvers.stability.criterion import Criterion
from solvers.stability.eigen import StateMatrix
from solvers.stability.pencil import Pencil


@pytest.fixture(scope="module")
def split():
    """The last unit of `wscc9` as four."""
    case = load_case("wscc9")
    last = case.generators[2]
    fourth = {name: getattr(last, name) / 4 for name in ("pg", "p_min", "p_max", "q_min", "q_max", "mva_base")}
    c0, c1, c2 = last.cost.coefficients
    cost = replace(last.cost, coefficients=(c0 / 4, c1, 4 * c2))
    return replace(case, generators=(*case.generators[:2], *(replace(last, id=k, cost=cost, **fourth) for k in "1234")))


def test_the_clusters_matrix_predicts_how_a_repeated_mode_splits(split):
    point = power_flow(split)
    probe = Probe(Condition(), point.vector, Criterion(abscissa=0), 40)
    pairs = critical_modes(split, probe).pairs
    members = max((each for each in clusters_of(pairs.values) if len(each) == 3), key=lambda m: pairs.values[m[0]].imag)
    controls = all_controls(split, None, np.ones(len(point.vector)))
    own = bends(split, Request(probe, pairs.at(list(members)), controls, [3]))
    moved = replace(point, pg=point.pg + np.array([0, 0, 4, -3, 1, -2]) * 1e-3)
    move = (moved.vector - point.vector)[controls]
    alone = pairs.values[list(members)] + [bend.slopes @ move + move @ bend.curvature @ move / 2 for bend in own]
    true = StateMatrix(Pencil.at(split, None, PowerFlow(Network(split)).solve(moved).vector)).values()

    def miss(values):
        return abs(np.array(values)[:, None] - true).min(axis=1).max()

    assert miss([blend.reached for blend in blends(alone, own, move)]) < 0.05 * miss(alone)


@pytest.mark.parametrize("abscissa", [-0.3, -0.32])
def test_identical_units_cost_no_more_than_they_do_as_one(split, abscissa):
    """Their exciters' modes coalesce on the way, where the trust region's own steps stall.

    Only unequal outputs bring the modes among them so far, so each unit's Q is free.
    """
    result = solve(replace(split, reactive_sharing="free"), abscissa=abscissa)
    assert (
        result.status == "solved" and result.objective < solve(load_case("wscc9"), abscissa=abscissa).objective + 0.01
    )
