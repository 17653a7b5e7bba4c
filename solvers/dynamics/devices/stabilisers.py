"""Power system stabilisers, fed from their own machine and bus."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca

from solvers.dynamics.blocks import DERIVATIVE_SECONDS, Blocks, Limits, is_zero
from solvers.dynamics.device import Signals, Stabiliser
from solvers.grid.devices import parameter, positive, seconds, switch
from solvers.support.arrays import Expr


def _input_code() -> Any:
    return switch(
        "input: 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 voltage, 6 its rate", range(7)
    )


def _remote_bus() -> Any:
    return switch("remote bus of the input", range(1))


def _input(blocks: Blocks, name: str, code: float, machine: Signals, mechanical_power: Expr) -> Expr:
    """The input that a PSS/E code selects. Code 0 is no input."""
    terminal = machine.terminal
    if code == 2:
        return blocks.frequency(name, terminal.theta, terminal.omega)
    if code == 6:
        return blocks.rate(name, terminal.v, 1.0, DERIVATIVE_SECONDS)
    return {0: 0.0, 1: machine.speed, 3: machine.power, 4: mechanical_power - machine.power, 5: terminal.v}[int(code)]


def _measure(
    blocks: Blocks, name: str, code: float, machine: Signals, mechanical_power: Expr, limits: Limits | None = None
) -> Expr:
    """The change in an input, which is first kept within any limits."""
    signal = _input(blocks, name, code, machine, mechanical_power)
    return blocks.change(blocks.clamp(name, signal, *limits) if limits and code else signal)


def _cut_off(signal: Expr, voltage: Expr, lower: Expr, upper: Expr) -> Expr:
    """Silence the signal while the voltage is out of its band. A zero bound is no bound."""
    if not is_zero(lower):
        signal = ca.if_else(voltage < lower, 0, signal)
    return signal if is_zero(upper) else ca.if_else(voltage > upper, 0, signal)


@dataclass(frozen=True)
class IEEEST(Stabiliser):
    """The IEEE single-input stabiliser."""

    gains, leads = ("KS",), ("T1", "T3")

    ICS: float = _input_code()
    IB: float = _remote_bus()
    A1: float = parameter("s", "first filter pole, linear term")
    A2: float = parameter("s²", "first filter pole, square term")
    A3: float = parameter("s", "second filter pole, linear term")
    A4: float = parameter("s²", "second filter pole, square term")
    A5: float = parameter("s", "filter zero, linear term")
    A6: float = parameter("s²", "filter zero, square term")
    T1: float = seconds("first lead time constant")
    T2: float = seconds("first lag time constant")
    T3: float = seconds("second lead time constant")
    T4: float = seconds("second lag time constant")
    T5: float = seconds("washout gain")
    T6: float = seconds("washout time constant")
    KS: float = parameter("pu", "gain")
    LSMAX: float = parameter("pu", "output ceiling")
    LSMIN: float = parameter("pu", "output floor")
    VCU: float = parameter("pu", "voltage above which it is cut off")
    VCL: float = parameter("pu", "voltage below which it is cut off")

    def faults(self) -> Iterator[str]:
        def order(linear: float, square: float) -> int:
            return 2 if square else int(linear != 0)

        if 0 < order(self.A1, self.A2) + order(self.A3, self.A4) < order(self.A5, self.A6):
            yield "has a filter with more zeros (A5, A6) than poles (A1 to A4)"

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        a1, a2, a3, a4 = self.A1, self.A2, self.A3, self.A4
        poles = [1.0, a1 + a3, a2 + a1 * a3 + a4, a1 * a4 + a2 * a3, a2 * a4]
        signal = _measure(blocks, "input", self.ICS, machine, mechanical_power)
        signal = blocks.transfer("filter", signal, [1.0, self.A5, self.A6], poles)
        signal = blocks.lead_lag("lag1", signal, self.T1, self.T2)
        signal = blocks.lead_lag("lag2", signal, self.T3, self.T4)
        signal = self.KS * blocks.washout("washout", signal, self.T5, self.T6)
        return _cut_off(blocks.clamp("VS", signal, self.LSMIN, self.LSMAX), machine.terminal.v, self.VCL, self.VCU)


@dataclass(frozen=True)
class STAB1(Stabiliser):
    """A speed-sensitive stabiliser."""

    gains, leads = ("K_T",), ("T1_T3", "T2_T4")

    K_T: float = parameter("1/s", "gain over washout time constant")
    T: float = seconds("washout time constant")
    T1_T3: float = parameter("", "first ratio of lead to lag", least=0)
    T3: float = seconds("first lag time constant")
    T2_T4: float = parameter("", "second ratio of lead to lag", least=0)
    T4: float = seconds("second lag time constant")
    HLIM: float = parameter("pu", "output limit", least=0)

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        signal = self.K_T * blocks.washout("washout", machine.speed, self.T, self.T)
        signal = blocks.lead_lag("lag1", signal, self.T1_T3 * self.T3, self.T3)
        signal = blocks.lead_lag("lag2", signal, self.T2_T4 * self.T4, self.T4)
        return blocks.clamp("VS", signal, -self.HLIM, self.HLIM)


@dataclass(frozen=True)
class STAB2A(Stabiliser):
    """ASEA's power-sensitive stabiliser."""

    gains = ("K3", "K4")

    K2: float = parameter("pu", "gain of each of three washouts")
    T2: float = positive("s", "washout time constant")
    K3: float = parameter("pu", "gain of the lagged path")
    T3: float = seconds("time constant of the lagged path")
    K4: float = parameter("pu", "gain of the direct path")
    K5: float = parameter("pu", "gain of each of two output filters")
    T5: float = seconds("output filter time constant")
    HLIM: float = parameter("pu", "output limit", least=0)

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        signal = -blocks.change(machine.power)
        for k in range(3):
            signal = blocks.rate(f"washout{k + 1}", signal, self.K2 * self.T2, self.T2)
        signal = self.K4 * signal + (0.0 if is_zero(self.K3) else self.K3 * blocks.lag("lag", signal, self.T3))
        for k in range(2):
            signal = self.K5 * blocks.lag(f"filter{k + 1}", signal, self.T5)
        return blocks.clamp("VS", signal, -self.HLIM, self.HLIM)


@dataclass(frozen=True)
class ST2CUT(Stabiliser):
    """A stabiliser that adds two inputs."""

    gains, leads = ("K1", "K2"), ("T5", "T7", "T9")

    ICS1: float = _input_code()
    IB1: float = _remote_bus()
    ICS2: float = _input_code()
    IB2: float = _remote_bus()
    K1: float = parameter("pu", "gain of the first input")
    K2: float = parameter("pu", "gain of the second input")
    T1: float = seconds("first transducer time constant")
    T2: float = seconds("second transducer time constant")
    T3: float = seconds("washout gain")
    T4: float = seconds("washout time constant")
    T5: float = seconds("first lead time constant")
    T6: float = seconds("first lag time constant")
    T7: float = seconds("second lead time constant")
    T8: float = seconds("second lag time constant")
    T9: float = seconds("third lead time constant")
    T10: float = seconds("third lag time constant")
    LSMAX: float = parameter("pu", "output ceiling")
    LSMIN: float = parameter("pu", "output floor")
    VCU: float = parameter("pu", "rise in voltage at which it is cut off")
    VCL: float = parameter("pu", "fall in voltage at which it is cut off, negative")

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        first = _measure(blocks, "input1", self.ICS1, machine, mechanical_power)
        second = _measure(blocks, "input2", self.ICS2, machine, mechanical_power)
        signal = self.K1 * blocks.lag("sensor1", first, self.T1) + self.K2 * blocks.lag("sensor2", second, self.T2)
        signal = blocks.washout("washout", signal, self.T3, self.T4)
        for k, times in enumerate([(self.T5, self.T6), (self.T7, self.T8), (self.T9, self.T10)]):
            signal = blocks.lead_lag(f"lag{k + 1}", signal, *times)
        signal = blocks.clamp("VS", signal, self.LSMIN, self.LSMAX)
        return _cut_off(signal, self.supervised(blocks, machine.terminal.v), self.VCL, self.VCU)

    def supervised(self, blocks: Blocks, voltage: Expr) -> Expr:
        return blocks.change(voltage)


@dataclass(frozen=True)
class IEE2ST(ST2CUT):
    """The IEEE dual-input stabiliser of 1981: ST2CUT, cut off by the voltage itself and not by its change."""

    VCU: float = parameter("pu", "voltage above which it is cut off")
    VCL: float = parameter("pu", "voltage below which it is cut off")

    def supervised(self, blocks: Blocks, voltage: Expr) -> Expr:
        return voltage


@dataclass(frozen=True)
class DualInput(Stabiliser):
    """What the IEEE 421.5 dual-input stabilisers share: two channels, a ramp-tracking filter and two lead-lags."""

    gains, leads = ("KS1",), ("T1", "T3")

    ICS1: float = _input_code()
    IB1: float = _remote_bus()
    ICS2: float = _input_code()
    IB2: float = _remote_bus()
    M: float = switch("order of the ramp-tracking lag", range(9))
    N: float = switch("number of ramp-tracking stages", range(9))
    TW1: float = seconds("first washout of input 1")
    TW2: float = seconds("second washout of input 1")
    T6: float = seconds("transducer of input 1")
    TW3: float = seconds("first washout of input 2")
    TW4: float = seconds("second washout of input 2")
    T7: float = seconds("transducer of input 2")
    KS2: float = parameter("pu", "gain of input 2")
    KS3: float = parameter("pu", "share of input 2 in the ramp-tracking filter")
    T8: float = seconds("ramp-tracking lead time constant")
    T9: float = seconds("ramp-tracking lag time constant")
    KS1: float = parameter("pu", "gain")
    T1: float = seconds("first lead time constant")
    T2: float = seconds("first lag time constant")
    T3: float = seconds("second lead time constant")
    T4: float = seconds("second lag time constant")

    def shaped(
        self, blocks: Blocks, machine: Signals, mechanical_power: Expr, limits: Sequence[Limits | None] = (None, None)
    ) -> Expr:
        def channel(name: str, code: float, washouts: tuple[Expr, Expr], transducer: Expr, band: Limits | None) -> Expr:
            signal = _measure(blocks, f"input{name}", code, machine, mechanical_power, band)
            for k, time in enumerate(washouts):
                signal = blocks.washout(f"washout{name}{k + 1}", signal, time, time)
            return blocks.lag(f"sensor{name}", signal, transducer)

        second = self.KS2 * channel("B", self.ICS2, (self.TW3, self.TW4), self.T7, limits[1])
        tracked = channel("A", self.ICS1, (self.TW1, self.TW2), self.T6, limits[0]) + self.KS3 * second
        for stage in range(int(self.N)):
            for k in range(int(self.M)):
                tracked = blocks.lead_lag(f"ramp{stage + 1}{k + 1}", tracked, 0.0 if k else self.T8, self.T9)
        signal = blocks.lead_lag("lag1", self.KS1 * (tracked - second), self.T1, self.T2)
        return blocks.lead_lag("lag2", signal, self.T3, self.T4)


@dataclass(frozen=True)
class PSS2A(DualInput):
    """The IEEE 421.5 type PSS2A stabiliser."""

    VSTMAX: float = parameter("pu", "output ceiling")
    VSTMIN: float = parameter("pu", "output floor")

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        return blocks.clamp("VS", self.shaped(blocks, machine, mechanical_power), self.VSTMIN, self.VSTMAX)


@dataclass(frozen=True)
class PSS2B(DualInput):
    """The IEEE 421.5 type PSS2B stabiliser: PSS2A with limits on its inputs and a third lead-lag."""

    T10: float = seconds("third lead time constant")
    T11: float = seconds("third lag time constant")
    VS1MAX: float = parameter("pu", "ceiling of input 1")
    VS1MIN: float = parameter("pu", "floor of input 1")
    VS2MAX: float = parameter("pu", "ceiling of input 2")
    VS2MIN: float = parameter("pu", "floor of input 2")
    VSTMAX: float = parameter("pu", "output ceiling")
    VSTMIN: float = parameter("pu", "output floor")

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        limits = [(self.VS1MIN, self.VS1MAX), (self.VS2MIN, self.VS2MAX)]
        signal = blocks.lead_lag("lag3", self.shaped(blocks, machine, mechanical_power, limits), self.T10, self.T11)
        return blocks.clamp("VS", signal, self.VSTMIN, self.VSTMAX)
