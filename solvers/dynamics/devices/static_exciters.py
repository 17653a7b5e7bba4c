"""Exciters that feed the field from a controlled rectifier."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks, is_zero
from solvers.dynamics.device import Exciter, Signals
from solvers.dynamics.devices.excitation import RotatingExciter, compound_source, rectified, voltage_error
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class SEXS(Exciter):
    """The simplified excitation system."""

    TA_TB: float = parameter("", "ratio of lead to lag time constant", least=0)
    TB: float = seconds("lag time constant")
    K: float = positive("pu", "gain")
    TE: float = seconds("exciter time constant")
    EMIN: float = parameter("pu", "field voltage floor")
    EMAX: float = parameter("pu", "field voltage ceiling")

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        return self.regulator(blocks, machine, stabiliser, machine.efd0)

    def regulator(self, blocks: Blocks, machine: Signals, stabiliser: Expr, rest: Expr) -> Expr:
        error = voltage_error(blocks, machine, 0.0, rest / self.K) + stabiliser
        shaped = blocks.lead_lag("VB", error, self.TA_TB * self.TB, self.TB)
        return blocks.lag("Efd", self.K * shaped, self.TE, (self.EMIN, self.EMAX))


@dataclass(frozen=True)
class SCRX(SEXS):
    """A thyristor bridge, which may be fed from the terminal and may have a crowbar for reverse field current."""

    CSWITCH: float = switch("fed from the terminal (0) or from a fixed source (1)", range(2))
    RC_RFD: float = parameter("", "crowbar over field resistance; 0 if the bridge carries reverse current", least=0)

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        supply = 1.0 if self.CSWITCH else machine.terminal.v
        efd = supply * self.regulator(blocks, machine, stabiliser, machine.efd0 / blocks.at_rest(supply))
        if is_zero(self.RC_RFD):
            return efd
        # A machine that rests at reverse current is reported, and not switched to the crowbar.
        blocks.clamp("field current", machine.field_current, 0.0, ca.inf)
        is_reversed = ca.logic_and(machine.field_current < 0, machine.efd0 >= 0)
        return ca.if_else(is_reversed, -self.RC_RFD * machine.field_current, efd) if blocks.limited else efd


@dataclass(frozen=True)
class EXST1(Exciter):
    """The IEEE 1981 type ST1 exciter."""

    TR: float = seconds("transducer time constant")
    VIMAX: float = parameter("pu", "error ceiling")
    VIMIN: float = parameter("pu", "error floor")
    TC: float = seconds("lead time constant")
    TB: float = seconds("lag time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VRMAX: float = parameter("pu", "output ceiling")
    VRMIN: float = parameter("pu", "output floor")
    KC: float = parameter("pu", "rectifier loading factor")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        regulator = blocks.variable("VR", machine.efd0)
        error = voltage_error(blocks, machine, self.TR, machine.efd0 / self.KA) + stabiliser
        error = blocks.clamp("VI", error - blocks.rate("VF", regulator, self.KF, self.TF), self.VIMIN, self.VIMAX)
        blocks.evolve(regulator, self.TA, self.KA * blocks.lead_lag("VB", error, self.TC, self.TB) - regulator)
        v, drop = machine.terminal.v, self.KC * machine.field_current
        return blocks.clamp("Efd", regulator, v * self.VRMIN - drop, v * self.VRMAX - drop)


@dataclass(frozen=True)
class ESST1A(Exciter):
    """The IEEE 421.5 type ST1A exciter."""

    UEL: float = switch("unused: where an under-excitation limiter enters")
    VOS: float = switch("stabiliser enters at the error (1) or after the regulator (2)", range(3))
    TR: float = seconds("transducer time constant")
    VIMAX: float = parameter("pu", "error ceiling")
    VIMIN: float = parameter("pu", "error floor")
    TC: float = seconds("first lead time constant")
    TB: float = seconds("first lag time constant")
    TC1: float = seconds("second lead time constant")
    TB1: float = seconds("second lag time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VAMAX: float = parameter("pu", "regulator ceiling")
    VAMIN: float = parameter("pu", "regulator floor")
    VRMAX: float = parameter("pu", "output ceiling")
    VRMIN: float = parameter("pu", "output floor")
    KC: float = parameter("pu", "rectifier loading factor")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    KLR: float = parameter("pu", "field current limiter gain", least=0)
    ILR: float = parameter("pu", "field current limit")

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        at_error, at_output = (0.0, stabiliser) if self.VOS == 2 else (stabiliser, 0.0)
        relief = ca.fmax(self.KLR * (machine.field_current - self.ILR), 0)
        output = blocks.variable("VR", machine.efd0)
        error = voltage_error(blocks, machine, self.TR, blocks.at_rest(output + relief) / self.KA) + at_error
        error = blocks.clamp("VI", error - blocks.rate("VF", output, self.KF, self.TF), self.VIMIN, self.VIMAX)
        shaped = blocks.lead_lag("VB1", blocks.lead_lag("VB", error, self.TC, self.TB), self.TC1, self.TB1)
        regulator = blocks.lag("VA", self.KA * shaped, self.TA, (self.VAMIN, self.VAMAX))
        blocks.evolve(output, 0.0, regulator + at_output - relief - output)
        v = machine.terminal.v
        return blocks.clamp("Efd", output, v * self.VRMIN, v * self.VRMAX - self.KC * machine.field_current)


@dataclass(frozen=True)
class ESST3A(Exciter):
    """The IEEE 421.5 type ST3A exciter, with a compound source and an inner field voltage loop."""

    TR: float = seconds("transducer time constant")
    VIMAX: float = parameter("pu", "error ceiling")
    VIMIN: float = parameter("pu", "error floor")
    KM: float = positive("pu", "inner regulator gain")
    TC: float = seconds("lead time constant")
    TB: float = seconds("lag time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    KG: float = parameter("pu", "inner feedback gain")
    KP: float = parameter("pu", "potential source gain")
    KI: float = parameter("pu", "current source gain")
    VBMAX: float = positive("pu", "source ceiling")
    KC: float = parameter("pu", "rectifier loading factor")
    XL: float = parameter("pu", "source reactance")
    VGMAX: float = parameter("pu", "inner feedback ceiling")
    THETAP: float = parameter("degrees", "potential source angle")
    TM: float = seconds("inner regulator time constant")
    VMMAX: float = parameter("pu", "inner regulator ceiling")
    VMMIN: float = parameter("pu", "inner regulator floor")

    def faults(self) -> Iterator[str]:
        if not (self.KP or self.KI):
            yield "has no source: KP and KI are both zero"

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        supply = _bridge_supply(self, blocks, machine)
        firing = blocks.variable("VM", machine.efd0 / blocks.at_rest(supply))
        feedback = ca.fmin(self.KG * firing * supply, self.VGMAX)
        rest = blocks.at_rest(firing / self.KM + feedback) / self.KA
        error = voltage_error(blocks, machine, self.TR, rest) + stabiliser
        shaped = blocks.lead_lag("VB", blocks.clamp("VI", error, self.VIMIN, self.VIMAX), self.TC, self.TB)
        regulator = blocks.lag("VR", self.KA * shaped, self.TA, (self.VRMIN, self.VRMAX))
        blocks.evolve(firing, self.TM, self.KM * (regulator - feedback) - firing, (self.VMMIN, self.VMMAX))
        return firing * supply


@dataclass(frozen=True)
class ESST4B(Exciter):
    """The IEEE 421.5 type ST4B exciter: ST3A's source under two PI regulators."""

    TR: float = seconds("transducer time constant")
    KPR: float = parameter("pu", "regulator proportional gain", least=0)
    KIR: float = parameter("1/s", "regulator integral gain", least=0)
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    TA: float = seconds("regulator time constant")
    KPM: float = parameter("pu", "inner proportional gain", least=0)
    KIM: float = parameter("1/s", "inner integral gain", least=0)
    VMMAX: float = parameter("pu", "inner regulator ceiling")
    VMMIN: float = parameter("pu", "inner regulator floor")
    KG: float = parameter("pu", "inner feedback gain")
    KP: float = parameter("pu", "potential source gain")
    KI: float = parameter("pu", "current source gain")
    VBMAX: float = positive("pu", "source ceiling")
    KC: float = parameter("pu", "rectifier loading factor")
    XL: float = parameter("pu", "source reactance")
    THETAP: float = parameter("degrees", "potential source angle")

    def faults(self) -> Iterator[str]:
        if not ((self.KP or self.KI) and (self.KPR or self.KIR) and (self.KPM or self.KIM)):
            yield "needs a gain in each of the pairs KPR and KIR, KPM and KIM, KP and KI"

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        supply = _bridge_supply(self, blocks, machine)
        efd = blocks.variable("Efd", machine.efd0)
        firing0 = machine.efd0 / blocks.at_rest(supply)
        regulator0 = self.KG * machine.efd0 + (firing0 / self.KPM if is_zero(self.KIM) else 0.0)
        error0 = regulator0 / self.KPR if is_zero(self.KIR) else 0.0
        error = voltage_error(blocks, machine, self.TR, error0) + stabiliser
        regulator = blocks.pi("VR", error, self.KPR, self.KIR, regulator0, (self.VRMIN, self.VRMAX))
        inner_error = blocks.lag("VA", regulator, self.TA) - self.KG * efd
        firing = blocks.pi("VM", inner_error, self.KPM, self.KIM, firing0, (self.VMMIN, self.VMMAX))
        blocks.evolve(efd, 0.0, firing * supply - efd)
        return efd


@dataclass(frozen=True)
class ST5B(Exciter):
    """The IEEE 421.5 type ST5B exciter. Its last eight values shape the channels of limiters, which are idle."""

    TR: float = seconds("transducer time constant")
    TC1: float = seconds("first lead time constant")
    TB1: float = seconds("first lag time constant")
    TC2: float = seconds("second lead time constant")
    TB2: float = seconds("second lag time constant")
    KR: float = positive("pu", "regulator gain")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    T1: float = seconds("bridge time constant")
    KC: float = parameter("pu", "rectifier loading factor")
    TUC1: float = seconds("unused: first lead of the under-excitation channel")
    TUB1: float = seconds("unused: its first lag")
    TUC2: float = seconds("unused: its second lead")
    TUB2: float = seconds("unused: its second lag")
    TOC1: float = seconds("unused: first lead of the over-excitation channel")
    TOB1: float = seconds("unused: its first lag")
    TOC2: float = seconds("unused: its second lead")
    TOB2: float = seconds("unused: its second lag")

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        v, drop, limits = machine.terminal.v, self.KC * machine.field_current, (self.VRMIN, self.VRMAX)
        error = voltage_error(blocks, machine, self.TR, (machine.efd0 + blocks.at_rest(drop)) / self.KR) + stabiliser
        shaped = blocks.lead_lag("VB", self.KR * error, self.TC1, self.TB1, limits)
        regulator = blocks.lead_lag("VR", shaped, self.TC2, self.TB2, limits)
        return blocks.lag("Efd", regulator - drop, self.T1, (v * self.VRMIN, v * self.VRMAX))


@dataclass(frozen=True)
class EXPIC1(RotatingExciter):
    """A PI regulator on a compound source. It feeds the field directly if TE = 0, and else through a DC machine."""

    TR: float = seconds("transducer time constant")
    KA: float = positive("1/s", "integral gain")
    TA1: float = seconds("time constant of the PI zero")
    VR1: float = parameter("pu", "PI ceiling")
    VR2: float = parameter("pu", "PI floor")
    TA2: float = seconds("first lag time constant")
    TA3: float = seconds("lead time constant")
    TA4: float = seconds("second lag time constant")
    VRMAX: float = parameter("pu", "regulator ceiling")
    VRMIN: float = parameter("pu", "regulator floor")
    KF: float = parameter("pu", "rate feedback gain")
    TF1: float = seconds("first rate feedback time constant")
    TF2: float = seconds("second rate feedback time constant")
    EFDMAX: float = parameter("pu", "output ceiling")
    EFDMIN: float = parameter("pu", "output floor")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)
    KP: float = parameter("pu", "potential source gain")
    KI: float = parameter("pu", "current source gain")
    KC: float = parameter("pu", "rectifier loading factor", least=0)

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        supply = 1.0
        if not (is_zero(self.KP) and is_zero(self.KI)):
            supply = rectified(compound_source(machine, self.KP, self.KI), self.KC * machine.field_current)
        needed0 = machine.efd0 if is_zero(self.TE) else self.excitation(machine.efd0)
        firing = blocks.variable("VR", needed0 / blocks.at_rest(supply))
        error = voltage_error(blocks, machine, self.TR) + stabiliser
        error -= blocks.smoothed_rate("VF", firing, self.KF, self.TF1, self.TF2)
        demand = blocks.pi("VA", error, self.KA * self.TA1, self.KA, blocks.at_rest(firing), (self.VR2, self.VR1))
        shaped = blocks.lead_two_lags("VB", demand, self.TA3, self.TA2, self.TA4)
        blocks.evolve(firing, 0.0, blocks.clamp("VR", shaped, self.VRMIN, self.VRMAX) - firing)
        output = blocks.clamp("E0", firing * supply, self.EFDMIN, self.EFDMAX)
        if is_zero(self.TE):
            return output
        efd = blocks.variable("Efd", machine.efd0)
        blocks.evolve(efd, self.TE, output - self.excitation(efd))
        return efd


def _bridge_supply(p: ESST3A | ESST4B, blocks: Blocks, machine: Signals) -> Expr:
    # Stored runs have their modes from the rounded constants.
    source = compound_source(machine, p.KP, p.KI, p.XL, p.THETAP)
    return ca.fmin(rectified(source, p.KC * machine.field_current, rounded=not blocks.limited), p.VBMAX)
