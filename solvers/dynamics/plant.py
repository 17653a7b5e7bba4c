"""The roles that a device can have in an inverter plant, and the signals that pass between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from solvers.dynamics.blocks import Blocks
from solvers.dynamics.device import Injector, Terminal
from solvers.grid.devices import Device
from solvers.support.arrays import Expr


@dataclass(frozen=True)
class Output:
    """What a converter shows its controllers."""

    terminal: Terminal
    p: Expr
    q: Expr


Commands = Callable[[Output], tuple[Expr, Expr]]
"""Gives a converter its active and reactive commands: currents if it follows the grid, else P and a Q or a voltage."""


@dataclass(frozen=True)
class Converter(Device):
    role = "converter"
    forms_voltage: ClassVar[bool]

    def commands_at_rest(self, terminal: Terminal) -> tuple[Expr, Expr]:
        raise NotImplementedError

    def injection(self, blocks: Blocks, terminal: Terminal, commands: Commands) -> tuple[Expr, Expr]:
        raise NotImplementedError

    @property
    def current_limit(self) -> float:
        return math.inf

    @property
    def stores_energy(self) -> bool:
        return False


@dataclass(frozen=True)
class ElectricalControl(Device):
    """Turns a plant's orders into the current commands of a converter that follows the grid."""

    role = "electrical"

    def power_order(self, blocks: Blocks, terminal: Terminal, reference: Expr, speed: Expr) -> Expr:
        """`speed` is the generator's, as a multiple of its speed at rest."""
        raise NotImplementedError

    def currents(
        self, blocks: Blocks, output: Output, power_order: Expr, reactive_order: Callable[[Expr], Expr]
    ) -> tuple[Expr, Expr]:
        """`reactive_order` takes the value that the order must have at rest."""
        raise NotImplementedError

    @property
    def current_limit(self) -> float:
        raise NotImplementedError

    @property
    def holds_voltage(self) -> bool:
        raise NotImplementedError


@dataclass(frozen=True)
class PlantControl(Device):
    role = "plant"

    def power_order(self, blocks: Blocks, output: Output) -> Expr:
        raise NotImplementedError

    def reactive_order(self, blocks: Blocks, output: Output, rest: Expr) -> Expr:
        raise NotImplementedError

    @property
    def holds_voltage(self) -> bool | None:
        """None if it leaves the steady state to the controls below it."""
        raise NotImplementedError

    @property
    def remote_bus(self) -> int:
        raise NotImplementedError

    @property
    def monitored_branch(self) -> tuple[int, int, str] | None:
        raise NotImplementedError


@dataclass(frozen=True)
class Shaft:
    turbine_speed: Expr
    generator_speed: Expr
    acceleration: Expr = 0.0
    """Of the generator."""
    drive: Callable[[Expr], None] | None = None
    """Closes its equations with the wind's power. None if the speed is fixed."""


@dataclass(frozen=True)
class DriveTrain(Device):
    role = "drivetrain"

    def shaft(self, blocks: Blocks, output: Output, speed0: Expr, holds_power: bool) -> Shaft:
        raise NotImplementedError


@dataclass(frozen=True)
class Aerodynamics(Device):
    role = "aerodynamics"

    def power(self, terminal: Terminal, pitch: Callable[[Expr], Expr]) -> Expr:
        """`pitch` takes the angle at rest."""
        raise NotImplementedError


@dataclass(frozen=True)
class PitchControl(Device):
    role = "pitch"

    def angle(self, blocks: Blocks, overspeed: Expr, excess_power: Expr, rest: Expr) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class TorqueControl(Device):
    role = "torque"

    def best_speed(self, terminal: Terminal, power: Expr) -> Expr:
        raise NotImplementedError

    def references(self, blocks: Blocks, output: Output, shaft: Shaft, order: Expr) -> tuple[Expr, Expr]:
        """Of power and of speed."""
        raise NotImplementedError

    @property
    def holds_power(self) -> bool:
        raise NotImplementedError


@dataclass(frozen=True)
class Plant(Injector):
    """A converter and its controllers."""

    converter: Converter
    electrical: ElectricalControl | None = None
    plant: PlantControl | None = None
    drivetrain: DriveTrain | None = None
    aerodynamics: Aerodynamics | None = None
    pitch: PitchControl | None = None
    torque: TorqueControl | None = None

    @property
    def is_synchronous(self) -> bool:
        return False

    @property
    def is_converter(self) -> bool:
        return True

    @property
    def forms_voltage(self) -> bool:
        return self.converter.forms_voltage

    @property
    def governs(self) -> bool:
        return self.forms_voltage

    @property
    def holds_voltage(self) -> bool:
        if self.plant and self.plant.holds_voltage is not None:
            return self.plant.holds_voltage
        return self.electrical.holds_voltage if self.electrical else self.forms_voltage

    @property
    def stores_energy(self) -> bool:
        return self.converter.stores_energy

    @property
    def remote_bus(self) -> int:
        return self.plant.remote_bus if self.plant else 0

    @property
    def monitored_branch(self) -> tuple[int, int, str] | None:
        return self.plant.monitored_branch if self.plant else None

    @property
    def current_limit(self) -> float:
        return (self.electrical or self.converter).current_limit

    def injection(self, blocks: Blocks, terminal: Terminal) -> tuple[Expr, Expr]:
        def commands(output: Output) -> tuple[Expr, Expr]:
            def reactive_order(rest: Expr) -> Expr:
                return self.plant.reactive_order(blocks.of(PlantControl.role), output, rest) if self.plant else rest

            active, reactive = self.converter.commands_at_rest(terminal)
            if self.plant:
                active = self.plant.power_order(blocks.of(PlantControl.role), output)
            if not self.electrical:
                return active, reactive_order(reactive)
            order = self._through_turbine(blocks, output, self.electrical, active if self.plant else terminal.p0)
            return self.electrical.currents(blocks.of(ElectricalControl.role), output, order, reactive_order)

        return self.converter.injection(blocks.of(Converter.role), terminal, commands)

    def _through_turbine(self, blocks: Blocks, output: Output, electrical: ElectricalControl, wanted: Expr) -> Expr:
        """The converter's power order, for the plant's. A solar plant is a turbine with none of these parts."""
        terminal = output.terminal
        speed0 = self.torque.best_speed(terminal, terminal.p0) if self.torque else 1.0
        shaft, reference, best_speed = Shaft(speed0, speed0), wanted, speed0
        if self.drivetrain:
            holds_power = bool(self.torque and self.torque.holds_power)
            shaft = self.drivetrain.shaft(blocks.of(DriveTrain.role), output, speed0, holds_power)
        if self.torque:
            reference, best_speed = self.torque.references(blocks.of(TorqueControl.role), output, shaft, wanted)
        speed = 1.0 if self.torque else shaft.generator_speed  # a torque times the speed is a power already
        order = electrical.power_order(blocks.of(ElectricalControl.role), terminal, reference, speed)

        def pitch(rest: Expr) -> Expr:
            if not self.pitch:
                return rest
            overspeed = shaft.turbine_speed - best_speed
            return self.pitch.angle(blocks.of(PitchControl.role), overspeed, order - wanted, rest)

        if shaft.drive:
            shaft.drive(self.aerodynamics.power(terminal, pitch) if self.aerodynamics else terminal.p0)
        return order
