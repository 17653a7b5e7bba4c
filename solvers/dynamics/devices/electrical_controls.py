"""The electrical controls of converters that follow the grid."""

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks, is_zero
from solvers.dynamics.device import Terminal
from solvers.dynamics.devices.converter_blocks import SWITCH_WIDTH, curve, deadband, past, ramp, regulator, slewed
from solvers.dynamics.plant import ElectricalControl, Output
from solvers.grid.devices import parameter, seconds, switch
from solvers.support.arrays import Expr

_DIP = "V for normal control"


@dataclass(frozen=True)
class REECB1(ElectricalControl):
    """For solar plants. Its fast voltage support acts at any voltage."""

    BUSR: float = switch("remote bus, which only the plant controller may have", range(1))
    PfFlag: float = switch("power factor control", range(1))
    VFlag: float = switch("whether the order is a Q, and not a voltage", range(2))
    QFlag: float = switch("whether a voltage regulator sets the reactive current", range(2))
    PQFlag: float = switch("whether active current has priority", range(2))
    Vdip: float = parameter("pu", "voltage below which the regulators freeze")
    Vup: float = parameter("pu", "voltage above which they freeze")
    Trv: float = seconds("voltage filter time constant")
    dbd1: float = parameter("pu", "lower edge of the support's deadband")
    dbd2: float = parameter("pu", "upper edge")
    Kqv: float = parameter("pu", "gain of the voltage support")
    Iqh1: float = parameter("pu", "ceiling of the support")
    Iql1: float = parameter("pu", "floor of the support")
    Vref0: float = parameter("pu", "reference of the support, or 0 for the voltage at rest", least=0)
    Tp: float = seconds("unused: power filter of power factor control")
    QMax: float = parameter("pu", "ceiling of the Q order")
    QMin: float = parameter("pu", "floor of the Q order")
    VMAX: float = parameter("pu", "ceiling of the voltage order")
    VMIN: float = parameter("pu", "floor of the voltage order")
    Kqp: float = parameter("pu", "Q proportional gain")
    Kqi: float = parameter("pu/s", "Q integral gain")
    Kvp: float = parameter("pu", "voltage proportional gain")
    Kvi: float = parameter("pu/s", "voltage integral gain")
    Tiq: float = seconds("reactive current time constant")
    dPmax: float = parameter("pu/s", "fastest rise of the power order")
    dPmin: float = parameter("pu/s", "fastest fall of the power order")
    PMAX: float = parameter("pu", "ceiling of the power order")
    PMIN: float = parameter("pu", "floor of the power order")
    Imax: float = parameter("pu", "current limit", above=0)
    Tpord: float = seconds("power order time constant")

    @property
    def current_limit(self) -> float:
        return self.Imax

    @property
    def holds_voltage(self) -> bool:
        return bool(self.QFlag and not self.VFlag)

    def power_order(self, blocks: Blocks, terminal: Terminal, reference: Expr, speed: Expr) -> Expr:
        order = blocks.variable("Pord", terminal.p0)
        drive = slewed(blocks, reference - order, self.Tpord, (self.dPmin, self.dPmax))
        drive *= 1.0 if is_zero(self.Tpord) else 1 - self._dip(blocks, terminal)
        blocks.evolve(order, self.Tpord, drive, (self.PMIN, self.PMAX))
        return order

    def currents(
        self, blocks: Blocks, output: Output, power_order: Expr, reactive_order: Callable[[Expr], Expr]
    ) -> tuple[Expr, Expr]:
        terminal = output.terminal
        v, dip = blocks.lag("V", terminal.v, self.Trv), self._dip(blocks, terminal)
        divisor, support = ca.fmax(v, 0.01), self._support(blocks, v, dip)
        iq0, (ip_max, iq_max) = terminal.q0 / terminal.v0 - blocks.at_rest(support), self._ceilings(v)
        if self.PQFlag:
            ip = blocks.clamp("Ipcmd", power_order / divisor, 0.0, ip_max)
            iq_max = ca.fmin(iq_max, self._left_by(ip))
        if self.QFlag:
            error = self._voltage_order(blocks, output, reactive_order, dip) - v
            iq = regulator(blocks, "V regulator", error, (self.Kvp, self.Kvi * (1 - dip)), iq0, (-iq_max, iq_max))
        else:
            iq = blocks.variable("Iq order", iq0)
            drive = reactive_order(iq0 * terminal.v0) / divisor - iq
            blocks.evolve(iq, self.Tiq, drive if is_zero(self.Tiq) else (1 - dip) * drive)
        iq = blocks.clamp("Iqcmd", iq + support, -iq_max, iq_max)
        if not self.PQFlag:
            ip = blocks.clamp("Ipcmd", power_order / divisor, 0.0, ca.fmin(ip_max, self._left_by(iq)))
        return ip, iq

    def _voltage_order(self, blocks: Blocks, output: Output, order: Callable[[Expr], Expr], dip: Expr) -> Expr:
        terminal, limits = output.terminal, (self.VMIN, self.VMAX)
        if not self.VFlag:
            return blocks.clamp("V order", order(terminal.v0 - self._bias()) + self._bias(), *limits)
        error = blocks.clamp("Q order", order(terminal.q0), self.QMin, self.QMax) - output.q
        return regulator(blocks, "Q regulator", error, (self.Kqp, self.Kqi * (1 - dip)), terminal.v0, limits)

    def _dip(self, blocks: Blocks, terminal: Terminal) -> Expr:
        """1 while the voltage is outside its normal band. The band is a limiter: held, the plant is in a dip."""
        within = blocks.clamp(_DIP, terminal.v, self.Vdip, self.Vup)
        if blocks.limited:
            return ramp(ca.fabs(terminal.v - within) / SWITCH_WIDTH)
        return 0.0 if blocks.held_side(_DIP) is None else 1.0

    def _support(self, blocks: Blocks, v: Expr, dip: Expr) -> Expr:
        if is_zero(self.Kqv):
            return 0.0
        band = self.dbd1, self.dbd2
        error = (
            deadband(blocks, "V error", -blocks.change(v), band) if is_zero(self.Vref0) else past(self.Vref0 - v, band)
        )
        return blocks.clamp("V support", self.Kqv * error, self.Iql1, self.Iqh1)

    def _left_by(self, current: Expr) -> Expr:
        return ca.sqrt(ca.fmax(self.Imax**2 - current**2, 1e-6))

    def _ceilings(self, v: Expr) -> tuple[Expr, Expr]:
        return self.Imax, self.Imax

    def _bias(self) -> Expr:
        return 0.0


@dataclass(frozen=True)
class REECA1(REECB1):
    """For wind and solar plants. Its support acts only in a dip, and its current limits depend on the voltage."""

    PFlag: float = switch("whether the power order follows the generator's speed", range(2))
    Iqfrz: float = parameter("pu", "unused: support after a dip")
    Thld: float = parameter("s", "unused: how long that lasts")
    Thld2: float = parameter("s", "unused: how long the active current limit stays after a dip")
    Vbias: float = parameter("pu", "added to a voltage order")
    Vq1: float = parameter("pu", "first voltage of the reactive current limit")
    Iq1: float = parameter("pu", "limit at Vq1")
    Vq2: float = parameter("pu", "second voltage")
    Iq2: float = parameter("pu", "limit at Vq2")
    Vq3: float = parameter("pu", "third voltage")
    Iq3: float = parameter("pu", "limit at Vq3")
    Vq4: float = parameter("pu", "fourth voltage")
    Iq4: float = parameter("pu", "limit at Vq4")
    Vp1: float = parameter("pu", "first voltage of the active current limit")
    Ip1: float = parameter("pu", "limit at Vp1")
    Vp2: float = parameter("pu", "second voltage")
    Ip2: float = parameter("pu", "limit at Vp2")
    Vp3: float = parameter("pu", "third voltage")
    Ip3: float = parameter("pu", "limit at Vp3")
    Vp4: float = parameter("pu", "fourth voltage")
    Ip4: float = parameter("pu", "limit at Vp4")

    @classmethod
    def record(cls) -> list[str]:
        names = super().record()
        for name, following in (
            ("PFlag", "PQFlag"),
            ("Iqfrz", "Tp"),
            ("Thld", "Tp"),
            ("Thld2", "Tp"),
            ("Vbias", "Tiq"),
        ):
            names.remove(name)
            names.insert(names.index(following), name)
        return names

    def power_order(self, blocks: Blocks, terminal: Terminal, reference: Expr, speed: Expr) -> Expr:
        return super().power_order(blocks, terminal, reference * speed if self.PFlag else reference, speed)

    def _support(self, blocks: Blocks, v: Expr, dip: Expr) -> Expr:
        return 0.0 if is_zero(dip) else dip * super()._support(blocks, v, dip)

    def _ceilings(self, v: Expr) -> tuple[Expr, Expr]:
        def ceiling(axis: str) -> Expr:
            points = [(getattr(self, f"V{axis}{k}"), getattr(self, f"I{axis}{k}")) for k in range(1, 5)]
            while points and all(map(is_zero, points[-1])):
                points.pop()
            return ca.fmin(curve(v, points), self.Imax) if points else self.Imax

        return ceiling("p"), ceiling("q")

    def _bias(self) -> Expr:
        return self.Vbias
