"""The controller of a whole plant, which orders its converter's P and Q."""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Meter
from solvers.dynamics.devices.converter_blocks import SWITCH_WIDTH, deadband, ramp, regulator
from solvers.dynamics.plant import Output, PlantControl
from solvers.grid.devices import label, parameter, seconds, switch
from solvers.support.arrays import Expr

FREQUENCY_SECONDS = 0.02
"""The filter through which a bus's frequency is measured from its angle."""
WIDE_DEADBAND = 0.05
"""In pu. An outage seldom takes a voltage or a Q through more, so such a regulator is as good as off."""


@dataclass(frozen=True)
class REPCA1(PlantControl):
    """A regulator of voltage or Q, and one of power with a frequency droop."""

    BUSR: int = label("regulated bus, or 0 for its own")
    BUS1: int = label("metered end of the monitored branch, or 0 to measure its own output")
    BUS2: int = label("other end")
    circuit: str = label("circuit", str)
    VCFlag: float = switch("whether voltage is compensated for a line's drop, and not for Q", range(2))
    RefFlag: float = switch("whether it regulates voltage, and not Q", range(2))
    FFlag: float = switch("whether it regulates power", range(2))
    Tfltr: float = seconds("voltage and Q filter time constant")
    Kp: float = parameter("pu", "reactive proportional gain")
    Ki: float = parameter("pu/s", "reactive integral gain")
    Tft: float = seconds("lead time constant")
    Tfv: float = seconds("lag time constant")
    Vfrz: float = parameter("pu", "voltage below which the reactive integrator freezes")
    Rc: float = parameter("pu", "compensated resistance")
    Xc: float = parameter("pu", "compensated reactance")
    Kc: float = parameter("pu", "reactive droop")
    emax: float = parameter("pu", "ceiling of the reactive error")
    emin: float = parameter("pu", "floor of the reactive error")
    dbd1: float = parameter("pu", "lower edge of the reactive deadband")
    dbd2: float = parameter("pu", "upper edge")
    Qmax: float = parameter("pu", "ceiling of the reactive order")
    Qmin: float = parameter("pu", "floor of the reactive order")
    Kpg: float = parameter("pu", "power proportional gain")
    Kig: float = parameter("pu/s", "power integral gain")
    Tp: float = seconds("power filter time constant")
    fdbd1: float = parameter("pu", "lower edge of the frequency deadband")
    fdbd2: float = parameter("pu", "upper edge")
    femax: float = parameter("pu", "ceiling of the power error")
    femin: float = parameter("pu", "floor of the power error")
    Pmax: float = parameter("pu", "ceiling of the power order")
    Pmin: float = parameter("pu", "floor of the power order")
    Tg: float = seconds("power order time constant")
    Ddn: float = parameter("pu", "gain on high frequency", least=0)
    Dup: float = parameter("pu", "gain on low frequency", least=0)

    def faults(self) -> Iterator[str]:
        if bool(self.BUS1) != bool(self.BUS2):
            yield f"monitors a branch from bus {self.BUS1} to bus {self.BUS2}: give both ends, or neither"

    @property
    def holds_voltage(self) -> bool | None:
        is_off = not (self.Kp or self.Ki) or max(abs(self.dbd1), abs(self.dbd2)) > WIDE_DEADBAND
        return None if is_off else bool(self.RefFlag)

    @property
    def remote_bus(self) -> int:
        return self.BUSR

    @property
    def monitored_branch(self) -> tuple[int, int, str] | None:
        return (self.BUS1, self.BUS2, self.circuit) if self.BUS1 else None

    def reactive_order(self, blocks: Blocks, output: Output, rest: Expr) -> Expr:
        meter, (p, q, v, theta) = _measured(output)
        measured = meter.v + self.Kc * q if self.RefFlag else q
        if self.RefFlag and self.VCFlag:
            along, across, lead = (self.Rc * p + self.Xc * q) / v, (self.Xc * p - self.Rc * q) / v, meter.theta - theta
            measured = ca.sqrt(
                meter.v**2 + along**2 + across**2 - 2 * meter.v * (along * ca.cos(lead) + across * ca.sin(lead))
            )
        error = -blocks.lag("V" if self.RefFlag else "Q", blocks.change(measured), self.Tfltr)
        error = deadband(blocks, "reactive deadband", error, (self.dbd1, self.dbd2))
        error = blocks.clamp("reactive error", error, self.emin, self.emax)
        running = ramp((meter.v - self.Vfrz) / SWITCH_WIDTH) if blocks.limited else 1.0
        order = regulator(blocks, "Q regulator", error, (self.Kp, self.Ki * running), rest, (self.Qmin, self.Qmax))
        return blocks.lead_lag("Q order", order, self.Tft, self.Tfv)

    def power_order(self, blocks: Blocks, output: Output) -> Expr:
        terminal, (meter, (p, *_)) = output.terminal, _measured(output)
        if not self.FFlag:
            return terminal.p0
        angle = blocks.variable("frequency", blocks.at_rest(meter.theta), "angle")
        blocks.evolve(angle, FREQUENCY_SECONDS, meter.theta - angle)
        slowing = (angle - meter.theta) / (FREQUENCY_SECONDS * terminal.omega)
        droop = deadband(blocks, "frequency deadband", slowing, (self.fdbd1, self.fdbd2), (self.Ddn, self.Dup))
        error = blocks.clamp("power error", droop - blocks.lag("P", blocks.change(p), self.Tp), self.femin, self.femax)
        limits = self.Pmin, ca.fmin(self.Pmax, terminal.available)
        order = regulator(blocks, "P regulator", error, (self.Kpg, self.Kig), terminal.p0, limits)
        return blocks.lag("P order", order, self.Tg)


def _measured(output: Output) -> tuple[Meter, list[Expr]]:
    """The meter, with P, Q, voltage and angle on its branch if that is in service, and else at the terminal."""
    terminal = output.terminal
    meter, own = terminal.meter or Meter(terminal.v, terminal.theta), (output.p, output.q, terminal.v, terminal.theta)
    return meter, [near + meter.on_branch * (far - near) for near, far in zip(own, meter.flow)]
