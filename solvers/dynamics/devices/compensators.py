"""Compensation of the voltage that an exciter senses, and static var compensators."""

from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Compensator, Shunt, Signals, Terminal
from solvers.grid.devices import parameter, positive, seconds
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class IEEEVC(Compensator):
    """|V + (RC + jXC)·I|: a positive XC is a reactive droop, and a negative one looks into the grid."""

    RC: float = parameter("pu", "compensating resistance")
    XC: float = parameter("pu", "compensating reactance")

    def voltage(self, machine: Signals) -> Expr:
        d = machine.vd + self.RC * machine.id - self.XC * machine.iq
        return ca.hypot(d, machine.vq + self.RC * machine.iq + self.XC * machine.id)


@dataclass(frozen=True)
class CSVGN1(Shunt):
    """A fixed capacitor beside a controlled reactor, whose rating is the generator's base."""

    K: float = positive("pu", "gain")
    T1: float = seconds("first lead time constant")
    T2: float = seconds("second lead time constant")
    T3: float = seconds("first lag time constant")
    T4: float = seconds("second lag time constant")
    T5: float = seconds("thyristor time constant")
    RMIN: float = parameter("Mvar", "least that the reactor draws")
    VMAX: float = parameter("pu", "regulator ceiling")
    VMIN: float = parameter("pu", "regulator floor")
    CBASE: float = parameter("Mvar", "capacitor")

    def susceptance(self, blocks: Blocks, terminal: Terminal) -> Expr:
        capacitor = self.CBASE / terminal.mva_base
        order = capacitor - terminal.q0 / terminal.v0**2 + self.K * (terminal.v - terminal.v0)
        order = blocks.lead_lag("second lag", blocks.lead_lag("first lag", order, self.T1, self.T3), self.T2, self.T4)
        order = blocks.clamp("regulator", order, self.VMIN, self.VMAX)
        return capacitor - blocks.lag("reactor", order, self.T5, (self.RMIN / terminal.mva_base, 1.0))
