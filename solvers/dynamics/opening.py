"""An outage that is taken by degrees, from a share of 0 to one of 1. Shares may be numbers or symbols."""

import numpy as np

from solvers.dynamics.dae import Dae
from solvers.grid.network import Network
from solvers.grid.outages import Outage
from solvers.support.arrays import Expr, Floats

DROOP = 0.2
"""Of a source, on what it stands for. At a fixed Q, it could start on the lower curve."""


def admittance_left(network: Network, share: Expr) -> Expr:
    """The part of a branch in a mesh that leaves it about the rest of its flow. `network` is without it.

    Sources stand for whatever else is lost, and none of it is left.
    """
    outage: Outage | None = network.outage
    if not (outage and outage.branches and not outage.dead_buses):
        return 0.0
    ends = [buses[outage.branches[0]] for buses in (network.from_bus, network.to_bus)]
    detour = (1 / abs(network.admittance.diagonal()[ends])).sum()
    return (1 - share) / (1 + share * detour * abs(Network(network.case).two_port[1, outage.branches[0]]))


class Sources:
    """They fade from what leaves the DAE unbalanced at the start, and support their buses' voltages."""

    def __init__(self, dae: Dae, imbalance: Floats) -> None:
        self.imbalance, self.support = imbalance, np.zeros(dae.size)
        self.support[dae.v] = np.hypot(imbalance[dae.theta], imbalance[dae.v]) / DROOP

    def added(self, share: Expr, shifts: Expr) -> Expr:
        return (share - 1) * (shifts * self.support + self.imbalance)
