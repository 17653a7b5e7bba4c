"""Zárate-Miñano et al., Appendix A: how far all loads can grow together after an outage."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.grid.power_flow import power_flow
from solvers.optimisation.formulation import Formulation, generator_limits, switches_of
from solvers.optimisation.problem import Problem

# Keeps the problem bounded where no limit of the case does.
LARGEST_MARGIN = 10.0


def max_loading(case: Case, outage: Outage) -> Problem:
    """Generators may ramp from the case's own power flow. All outages share one program."""
    intact = _any_outage(case)
    state = replace(intact.states[0], outage=outage)
    lower, upper = intact.lower.copy(), intact.upper.copy()
    generators, dead = list(outage.generators), np.array(outage.dead_buses, dtype=int)
    lost = np.r_[state.pg[generators], state.qg[generators], state.va[dead]]
    lower[lost] = upper[lost] = 0
    lower[state.vm[dead]] = upper[state.vm[dead]] = 1
    unbound = np.zeros(len(intact.constraint_lower))
    unbound[state.balance.reshape(2, -1)[:, dead]] = np.inf
    switches = switches_of(Network(case, outage))
    intact = replace(
        intact, constraint_lower=intact.constraint_lower - unbound, constraint_upper=intact.constraint_upper + unbound
    )
    return replace(intact, states=(state,), parameters=switches, lower=lower, upper=upper)


@lru_cache(maxsize=2)
def _any_outage(case: Case) -> Problem:
    origin = power_flow(case)
    model = Formulation(case, origin)
    margin = model.variables("loading margin", -1, LARGEST_MARGIN, 0.0)
    down, up = np.array([generator.ramps for generator in case.generators]).T
    p_min, p_max = generator_limits(case, "p")
    reach = np.clip(origin.pg - down, p_min, p_max), np.clip(origin.pg + up, p_min, p_max)
    model.operating_state(load=((1 + margin) * origin.pd, (1 + margin) * origin.qd), p_limits=reach, any_outage=True)
    return model.maximise(margin, 1 / max(origin.pd.sum(), 1.0), unit="")
