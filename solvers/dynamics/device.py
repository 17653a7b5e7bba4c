"""The roles that a device can have in a unit, and the signals that pass between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from solvers.dynamics.blocks import Blocks
from solvers.grid.devices import Device, Equipment
from solvers.grid.records import added_field
from solvers.support.arrays import Expr

FIXED_POWER = "Pm"
"""The variable through which a machine with no governor can be given a share of what an outage takes."""


@dataclass(frozen=True)
class Terminal:
    """A generator's voltage now, and its steady state. Per unit on the machine's base."""

    v: Expr
    theta: Expr
    v0: Expr
    theta0: Expr
    p0: Expr
    q0: Expr
    omega: Expr
    """Synchronous speed in rad/s."""
    speed_in_torque: bool = False
    mva_base: Expr = 100.0
    available: Expr = 1e6
    """The most power that its source can give."""
    meter: Meter | None = None
    vref: Expr = 0.0
    pref: Expr = 0.0
    """Changes of a machine's references. Where it has a droop, `pref` is the power that it adds at rated speed."""


@dataclass(frozen=True)
class Meter:
    """What a plant measures away from its terminal: a bus's voltage, and the flow into a branch at one end."""

    v: Expr
    theta: Expr
    on_branch: Expr = 0.0
    """1 if there is such a branch in service, else 0."""
    flow: tuple[Expr, Expr, Expr, Expr] = (0.0, 0.0, 0.0, 0.0)
    """P and Q, and that end's voltage and angle."""


@dataclass(frozen=True)
class Signals:
    """What a machine shows its controllers."""

    terminal: Terminal
    speed: Expr
    """Deviation from synchronous speed."""
    power: Expr
    vd: Expr
    vq: Expr
    id: Expr
    iq: Expr
    field_current: Expr
    efd0: Expr
    pm0: Expr
    compensated_voltage: Expr = None

    @property
    def order(self) -> Expr:
        """The power that is asked of the turbine."""
        return self.pm0 + self.terminal.pref

    @property
    def sensed_voltage(self) -> Expr:
        """What an exciter regulates: the terminal voltage, unless the unit has a compensator."""
        return self.terminal.v if self.compensated_voltage is None else self.compensated_voltage


Controls = Callable[[Signals], tuple[Expr, Expr]]
"""Gives a machine its field voltage and mechanical power."""


@dataclass(frozen=True)
class Machine(Device):
    role = "machine"

    def injection(self, blocks: Blocks, terminal: Terminal, controls: Controls) -> tuple[Expr, Expr]:
        """P and Q into the bus."""
        raise NotImplementedError


@dataclass(frozen=True)
class Exciter(Device):
    role = "exciter"

    def field_voltage(self, blocks: Blocks, machine: Signals, stabiliser: Expr) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class Governor(Device):
    role = "governor"

    def power(self, blocks: Blocks, machine: Signals) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class Stabiliser(Device):
    role = "stabiliser"
    gains: ClassVar[tuple[str, ...]]
    leads: ClassVar[tuple[str, ...]] = ()
    """The parameters that tuning may change."""

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class Compensator(Device):
    role = "compensator"

    def voltage(self, machine: Signals) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class Load(Device):
    role = "load"

    @property
    def feels_frequency(self) -> bool:
        return False

    def drawn(self, voltage: Expr, frequency: Expr) -> tuple[Expr, Expr]:
        """P, Q and `voltage` are multiples of their values at rest, and `frequency` is a deviation in per unit."""
        raise NotImplementedError


@dataclass(frozen=True)
class Injector(Equipment):
    """Whatever injects at a bus, with its controllers."""

    def injection(self, blocks: Blocks, terminal: Terminal) -> tuple[Expr, Expr]:
        """P and Q into the bus."""
        raise NotImplementedError


@dataclass(frozen=True)
class Shunt(Device):
    role = "shunt"

    def susceptance(self, blocks: Blocks, terminal: Terminal) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class StaticVar(Injector):
    """A controlled shunt, which a RAW file enters as a generator."""

    shunt: Shunt

    @property
    def is_synchronous(self) -> bool:
        return False

    @property
    def forms_voltage(self) -> bool:
        return False

    def injection(self, blocks: Blocks, terminal: Terminal) -> tuple[Expr, Expr]:
        return terminal.p0, self.shunt.susceptance(blocks.of(Shunt.role), terminal) * terminal.v**2


@dataclass(frozen=True)
class Unit(Injector):
    """A synchronous machine and its controllers."""

    machine: Machine
    exciter: Exciter | None = None
    governor: Governor | None = None
    stabiliser: Stabiliser | None = None
    compensator: Compensator | None = added_field(None)

    @property
    def governs(self) -> bool:
        return self.governor is not None

    def injection(self, blocks: Blocks, terminal: Terminal) -> tuple[Expr, Expr]:
        def controls(machine: Signals) -> tuple[Expr, Expr]:
            efd, pm, signal = machine.efd0, machine.order, 0.0
            if self.compensator:
                # The exciter's reference takes up the drop at rest.
                sensed = terminal.v0 + blocks.change(self.compensator.voltage(machine))
                machine = replace(machine, compensated_voltage=sensed)
            if self.governor:
                pm = self.governor.power(blocks.of(Governor.role), machine)
            elif blocks.moved:
                pm = blocks.of(Machine.role).variable(FIXED_POWER, machine.pm0)
                blocks.evolve(pm, 0.0, machine.order - pm)
            if self.exciter and self.stabiliser:
                signal = self.stabiliser.signal(blocks.of(Stabiliser.role), machine, pm)
            if self.exciter:
                efd = self.exciter.field_voltage(blocks.of(Exciter.role), machine, signal)
            return efd, pm

        return self.machine.injection(blocks.of(Machine.role), terminal, controls)
