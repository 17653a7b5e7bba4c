"""Exciters with an alternator and a diode rectifier."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import casadi as ca

from solvers.dynamics.blocks import Blocks, is_zero
from solvers.dynamics.device import Signals
from solvers.dynamics.devices.excitation import RotatingExciter, rectified, rectifier_source, voltage_error
from solvers.grid.devices import parameter, positive, seconds
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class AlternatorExciter(RotatingExciter):
    if TYPE_CHECKING:
        KC: float = field(init=False)
        KD: float = field(init=False)

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr) -> Expr:
        """VR, given the alternator's field current VFE, which it equals at rest."""
        raise NotImplementedError

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        loading = self.KC * machine.field_current
        emf = blocks.variable("VE", rectifier_source(machine.efd0, blocks.at_rest(loading)))
        current = self.excitation(emf) + self.KD * machine.field_current
        blocks.evolve(emf, self.TE, self.regulator(blocks, machine, stabiliser, current) - current, (0.0, ca.inf))
        return emf if is_zero(self.KC) else rectified(emf, loading)


@dataclass(frozen=True)
class EXAC1(AlternatorExciter):
    """The IEEE 1981 type AC1 exciter."""

    TR: float = seconds("transducer time constant")
    TB: float = seconds("lag time constant")
    TC: float = seconds("lead time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    KC: float = parameter("pu", "rectifier loading factor", least=0)
    KD: float = parameter("pu", "demagnetising factor")
    KE: float = parameter("pu", "exciter constant")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr) -> Expr:
        demand = blocks.at_rest(current) + _amplified_error(self, blocks, machine, stabiliser, current)
        return blocks.lag("VR", demand, self.TA, (self.VRMIN, self.VRMAX))


@dataclass(frozen=True)
class ESAC1A(AlternatorExciter):
    """The IEEE 421.5 type AC1A exciter, with limits on both its amplifier and its regulator."""

    TR: float = seconds("transducer time constant")
    TB: float = seconds("lag time constant")
    TC: float = seconds("lead time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VAMAX: float = parameter("pu", "amplifier ceiling")
    VAMIN: float = parameter("pu", "amplifier floor")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    KC: float = parameter("pu", "rectifier loading factor", least=0)
    KD: float = parameter("pu", "demagnetising factor")
    KE: float = parameter("pu", "exciter constant")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr) -> Expr:
        demand = blocks.at_rest(current) + _amplified_error(self, blocks, machine, stabiliser, current)
        return blocks.clamp("VR", blocks.lag("VA", demand, self.TA, (self.VAMIN, self.VAMAX)), self.VRMIN, self.VRMAX)


@dataclass(frozen=True)
class EXAC2(AlternatorExciter):
    """The IEEE 1981 type AC2 exciter, which feeds back and limits the alternator's field current."""

    TR: float = seconds("transducer time constant")
    TB: float = seconds("lag time constant")
    TC: float = seconds("lead time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VAMAX: float = parameter("pu", "amplifier ceiling")
    VAMIN: float = parameter("pu", "amplifier floor")
    KB: float = positive("pu", "second stage gain")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    TE: float = seconds("exciter time constant")
    KL: float = parameter("pu", "field current limiter gain; 0 for none", least=0)
    KH: float = parameter("pu", "field current feedback gain")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    KC: float = parameter("pu", "rectifier loading factor", least=0)
    KD: float = parameter("pu", "demagnetising factor")
    KE: float = parameter("pu", "exciter constant")
    VLR: float = parameter("pu", "field current limit")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr) -> Expr:
        rest = blocks.at_rest(current) * (1 / self.KB + self.KH)
        demand = rest + _amplified_error(self, blocks, machine, stabiliser, current)
        gated = blocks.lag("VA", demand, self.TA, (self.VAMIN, self.VAMAX)) - self.KH * current
        if not is_zero(self.KL):
            gated = blocks.clamp("VL", gated, -ca.inf, self.KL * (self.VLR - current))
        return blocks.clamp("VR", self.KB * gated, self.VRMIN, self.VRMAX)


@dataclass(frozen=True)
class ESAC6A(AlternatorExciter):
    """The IEEE 421.5 type AC6A exciter, with a bus-fed regulator and a field current limiter."""

    TR: float = seconds("transducer time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    TK: float = seconds("regulator lead time constant")
    TB: float = seconds("lag time constant")
    TC: float = seconds("lead time constant")
    VAMAX: float = parameter("pu", "amplifier ceiling")
    VAMIN: float = parameter("pu", "amplifier floor")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    TE: float = seconds("exciter time constant")
    VFELIM: float = parameter("pu", "field current limit")
    KH: float = parameter("pu", "field current limiter gain", least=0)
    VHMAX: float = parameter("pu", "field current limiter ceiling", least=0)
    TH: float = seconds("field current limiter lag time constant")
    TJ: float = seconds("field current limiter lead time constant")
    KC: float = parameter("pu", "rectifier loading factor", least=0)
    KD: float = parameter("pu", "demagnetising factor")
    KE: float = parameter("pu", "exciter constant")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr) -> Expr:
        relief = 0.0
        if not is_zero(self.KH * self.VHMAX):
            excess = ca.fmin(ca.fmax(self.KH * (current - self.VFELIM), 0), self.VHMAX)
            relief = blocks.lead_lag("VH", excess, self.TJ, self.TH)
        demand = blocks.at_rest(current + relief) + self.KA * (voltage_error(blocks, machine, self.TR) + stabiliser)
        shaped = blocks.lead_lag("VK", demand, self.TK, self.TA)
        amplified = blocks.lead_lag("VA", shaped, self.TC, self.TB, (self.VAMIN, self.VAMAX))
        v = machine.terminal.v
        return blocks.clamp("VR", amplified - relief, v * self.VRMIN, v * self.VRMAX)


def _amplified_error(
    p: EXAC1 | ESAC1A | EXAC2, blocks: Blocks, machine: Signals, stabiliser: Expr, current: Expr
) -> Expr:
    error = voltage_error(blocks, machine, p.TR) + stabiliser - blocks.rate("VF", current, p.KF, p.TF)
    return p.KA * blocks.lead_lag("VB", error, p.TC, p.TB)
