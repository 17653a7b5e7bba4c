"""Exciters with a rotating DC machine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import casadi as ca

from solvers.dynamics.blocks import Blocks, Limits, is_zero
from solvers.dynamics.device import Exciter, Signals
from solvers.dynamics.devices.excitation import RotatingExciter, voltage_error
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.grid.records import added_field
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class DC1(Exciter):
    """The IEEE DC1 exciter of Sauer and Pai: exponential saturation and no limits."""

    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    AE: float = parameter("", "saturation factor", least=0)
    BE: float = parameter("", "saturation exponent")

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        efd = blocks.variable("Efd", machine.efd0)
        needed = (self.KE + self.AE * ca.exp(self.BE * efd)) * efd
        error = voltage_error(blocks, machine, 0.0) + stabiliser - blocks.rate("RF", efd, self.KF, self.TF)
        regulator = blocks.lag("VR", blocks.at_rest(needed) + self.KA * error, self.TA)
        blocks.evolve(efd, self.TE, regulator - needed)
        return efd


@dataclass(frozen=True)
class CommutatorExciter(RotatingExciter):
    """A DC machine under an amplifier. As in PSS/E, a zero for KE or VRMAX asks for a value to be worked out."""

    bus_fed: ClassVar[bool] = False
    """Whether the regulator's limits follow the terminal voltage."""
    trim: float = added_field(0.1)
    """With KE = 0, the field rheostat is set so that the regulator rests at this share of its ceiling."""

    if TYPE_CHECKING:
        TR: float = field(init=False)
        KA: float = field(init=False)
        TA: float = field(init=False)
        VRMAX: float = field(init=False)
        VRMIN: float = field(init=False)

    def regulator_range(self) -> Limits | None:
        if not is_zero(self.VRMAX):
            return self.VRMIN, self.VRMAX
        if is_zero(self.E2 * self.SE2):
            return None
        ceiling = (self.SE2 + ca.fmax(self.KE, 0)) * self.E2
        return -ceiling, ceiling

    def armature(self, blocks: Blocks, machine: Signals) -> tuple[Expr, Expr]:
        """The output, and the regulator's voltage that would hold it."""
        efd = blocks.variable("Efd", machine.efd0)
        needed = self.excitation(efd)
        if is_zero(self.KE):
            limits = self.regulator_range()
            rest = self.trim * limits[1] if limits else 0.0
            needed += (rest - blocks.at_rest(needed)) / machine.efd0 * efd
        return efd, needed

    def amplifier(self, blocks: Blocks, machine: Signals, demand: Expr) -> Expr:
        limits, supply = self.regulator_range(), machine.terminal.v if self.bus_fed else 1.0
        return blocks.lag("VR", demand, self.TA, limits and (limits[0] * supply, limits[1] * supply))


@dataclass(frozen=True)
class IEEEX1(CommutatorExciter):
    """The IEEE 1979 type DC1 exciter."""

    TR: float = seconds("transducer time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    TB: float = seconds("lag time constant")
    TC: float = seconds("lead time constant")
    VRMAX: float = parameter("pu", "regulator ceiling; 0 for that which holds E2")
    VRMIN: float = parameter("pu", "regulator floor")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    SWITCH: float = switch("unused")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        return _with_output_feedback(self, blocks, machine, stabiliser, (self.TC, self.TB))


@dataclass(frozen=True)
class ESDC1A(IEEEX1):
    """The IEEE 421.5 type DC1A exciter, without an under-excitation limiter."""


@dataclass(frozen=True)
class ESDC2A(IEEEX1):
    """The IEEE 421.5 type DC2A exciter: DC1A with a bus-fed regulator."""

    bus_fed = True


@dataclass(frozen=True)
class EXDC1(IEEEX1):
    """The IEEE 1981 type DC1 exciter, driven from the shaft, so that its output follows speed."""

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        return super().field_voltage(blocks, machine, stabiliser) * (1 + machine.speed)


@dataclass(frozen=True)
class EXDC2(EXDC1):
    """The IEEE 1981 type DC2 exciter: EXDC1 with a bus-fed regulator."""

    bus_fed = True


@dataclass(frozen=True)
class IEEET1(CommutatorExciter):
    """The IEEE 1968 type 1 exciter: IEEEX1 without its lead-lag."""

    TR: float = seconds("transducer time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VRMAX: float = parameter("pu", "regulator ceiling; 0 for that which holds E2")
    VRMIN: float = parameter("pu", "regulator floor")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    SWITCH: float = switch("unused")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        return _with_output_feedback(self, blocks, machine, stabiliser, (0.0, 0.0))


@dataclass(frozen=True)
class IEEET2(CommutatorExciter):
    """The IEEE 1968 type 2 exciter, whose rate feedback is taken from the regulator."""

    TR: float = seconds("transducer time constant")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    VRMAX: float = parameter("pu", "regulator ceiling; 0 for that which holds E2")
    VRMIN: float = parameter("pu", "regulator floor")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF1: float = seconds("first rate feedback time constant")
    TF2: float = seconds("second rate feedback time constant")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        efd, needed = self.armature(blocks, machine)
        regulator = blocks.variable("regulator", blocks.at_rest(needed))
        feedback = blocks.smoothed_rate("VF", regulator, self.KF, self.TF1, self.TF2)
        error = voltage_error(blocks, machine, self.TR) + stabiliser - feedback
        amplified = self.amplifier(blocks, machine, blocks.at_rest(needed) + self.KA * error)
        blocks.evolve(regulator, 0.0, amplified - regulator)
        blocks.evolve(efd, self.TE, regulator - needed)
        return efd


@dataclass(frozen=True)
class DC4B(CommutatorExciter):
    """The IEEE 421.5 type DC4B exciter, with a bus-fed PID regulator."""

    bus_fed = True

    OEL: float = switch("unused: where an over-excitation limiter enters")
    UEL: float = switch("unused: where an under-excitation limiter enters")
    TR: float = seconds("transducer time constant")
    KP: float = parameter("pu", "proportional gain", least=0)
    KI: float = parameter("1/s", "integral gain", least=0)
    KD: float = parameter("s", "derivative gain", least=0)
    TD: float = seconds("derivative time constant")
    VRMAX: float = parameter("pu", "regulator ceiling; 0 for that which holds E2")
    VRMIN: float = parameter("pu", "regulator floor")
    KA: float = positive("pu", "regulator gain")
    TA: float = seconds("regulator time constant")
    KE: float = parameter("pu", "exciter constant")
    TE: float = seconds("exciter time constant")
    KF: float = parameter("pu", "rate feedback gain")
    TF: float = seconds("rate feedback time constant")
    VEMIN: float = parameter("pu", "field voltage floor")
    E1: float = parameter("pu", "first saturation point", least=0)
    SE1: float = parameter("", "saturation at E1", least=0)
    E2: float = parameter("pu", "second saturation point", least=0)
    SE2: float = parameter("", "saturation at E2", least=0)

    def faults(self) -> Iterator[str]:
        yield from super().faults()
        if not (self.KP or self.KI):
            yield "needs a gain in KP or KI"
        if self.KD and not self.TD:
            yield "has a derivative gain KD, which needs a time constant TD above 0"

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        efd, needed = self.armature(blocks, machine)
        supply = self.KA * machine.terminal.v
        firing0 = blocks.at_rest(needed / supply)
        error = voltage_error(blocks, machine, self.TR, firing0 / self.KP if is_zero(self.KI) else 0.0)
        error += stabiliser - blocks.rate("VF", efd, self.KF, self.TF)
        lower, upper = self.regulator_range() or (-ca.inf, ca.inf)
        derivative = blocks.rate("VD", error, self.KD, self.TD)
        firing = blocks.pi("PID", error, self.KP, self.KI, firing0, (lower / self.KA, upper / self.KA), derivative)
        blocks.evolve(efd, self.TE, self.amplifier(blocks, machine, firing * supply) - needed, (self.VEMIN, ca.inf))
        return efd


def _with_output_feedback(
    p: IEEET1 | IEEEX1, blocks: Blocks, machine: Signals, stabiliser: Expr, lead_lag: tuple[Expr, Expr]
) -> Expr:
    efd, needed = p.armature(blocks, machine)
    error = voltage_error(blocks, machine, p.TR) + stabiliser - blocks.rate("VF", efd, p.KF, p.TF)
    demand = blocks.at_rest(needed) + p.KA * blocks.lead_lag("VB", error, *lead_lag)
    blocks.evolve(efd, p.TE, p.amplifier(blocks, machine, demand) - needed)
    return efd
