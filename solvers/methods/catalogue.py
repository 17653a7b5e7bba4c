"""The methods, by name."""

from solvers.errors import InputError
from solvers.methods.interior_point import InteriorPoint
from solvers.methods.linear_cuts import LinearCuts
from solvers.methods.perturbation import Perturbation
from solvers.methods.sqp_gs.method import SqpGs
from solvers.methods.trust_region.method import TrustRegion
from solvers.optimisation.method import Method

METHODS: dict[str, type[Method]] = {
    kind.name: kind for kind in (TrustRegion, SqpGs, LinearCuts, InteriorPoint, Perturbation)
}


def require_support(method: Method, problem: str, outages: bool = False) -> None:
    if outages and not method.secures_outages:
        offered = " or ".join(name for name, kind in METHODS.items() if kind.secures_outages)
        raise InputError(f"method={method.name} does not take stability.outages or load_error; use {offered}")
    if problem not in method.problems:
        offered = " or ".join(name for name, kind in METHODS.items() if problem in kind.problems)
        raise InputError(f"method={method.name} does not solve problem={problem}; use {offered}")
