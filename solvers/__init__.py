"""Small-signal-stability-constrained optimal power flow. What is exported here is the public API."""

from solvers.answers.result import Result
from solvers.api import linearise, modal_analysis, screen, solve, tune
from solvers.errors import InputError, NumericalError
from solvers.files.load import load_case
from solvers.grid.case import Case
from solvers.methods.interior_point import InteriorPoint
from solvers.methods.linear_cuts import LinearCuts
from solvers.methods.perturbation import Perturbation
from solvers.methods.sqp_gs.method import SqpGs
from solvers.methods.trust_region.method import TrustRegion
from solvers.problems.redispatch import Redispatch
from solvers.problems.transfer import Transfer
from solvers.problems.welfare import ExpectedSecurity

__all__ = [
    "Case",
    "ExpectedSecurity",
    "InputError",
    "InteriorPoint",
    "LinearCuts",
    "NumericalError",
    "Perturbation",
    "Redispatch",
    "Result",
    "SqpGs",
    "Transfer",
    "TrustRegion",
    "linearise",
    "load_case",
    "modal_analysis",
    "screen",
    "solve",
    "tune",
]
