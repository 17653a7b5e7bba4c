"""What a dynamic model is: declared parameters, and equations written once with `Blocks`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar

from solvers.arrays import Expr
from solvers.dynamics.blocks import Blocks
from solvers.errors import InputError


def parameter(unit: str, meaning: str, *, least: float = -math.inf, above: float = -math.inf) -> Any:
    return field(metadata={"unit": unit, "meaning": meaning, "least": least, "above": above})


def seconds(meaning: str) -> Any:
    """A time constant. Zero bypasses its block."""
    return parameter("s", meaning, least=0)


def positive(unit: str, meaning: str) -> Any:
    return parameter(unit, meaning, above=0)


def switch(meaning: str, choices: range | None = None) -> Any:
    """A whole number that selects among equations, or a field that they do not use."""
    return field(metadata={"unit": "", "meaning": meaning, "choices": choices})


def from_network(meaning: str) -> Any:
    """A value that PSS/E keeps in the RAW file and not in the DYR record."""
    return field(default=0.0, metadata={"unit": "pu", "meaning": meaning, "least": 0})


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


Controls = Callable[[Signals], tuple[Expr, Expr]]
"""Gives a machine its field voltage and mechanical power."""


@dataclass(frozen=True)
class Device:
    """Parameters are per unit on the machine's base, and declared in the order of the DYR record."""

    role: ClassVar[str]
    source: str = field(default="", kw_only=True)
    """Where the parameters were read, for messages."""

    @classmethod
    def parameters(cls) -> list[Field[Any]]:
        return [declared for declared in fields(cls) if declared.metadata]

    @classmethod
    def record(cls) -> list[str]:
        """The names of the values in a DYR record, in order."""
        return [declared.name for declared in cls.parameters() if declared.default is MISSING]

    def __post_init__(self) -> None:
        for fault in self._range_faults():
            raise InputError(fault)
        for fault in self.faults():
            raise InputError(f"{type(self).__name__} {fault}")

    def faults(self) -> Iterator[str]:
        """Contradictions among parameters that are each in range."""
        yield from ()

    def _range_faults(self) -> Iterator[str]:
        values = {declared.name: getattr(self, declared.name) for declared in self.parameters()}
        for declared in self.parameters():
            value, rules = values[declared.name], declared.metadata
            subject = f"{type(self).__name__} {declared.name} ({rules['meaning']}) is {value:g}"
            if not math.isfinite(value):
                yield subject
            if value < rules.get("least", -math.inf):
                yield f"{subject}, and must be at least {rules['least']:g}"
            if value <= rules.get("above", -math.inf):
                yield f"{subject}, and must be above {rules['above']:g}"
            if (choices := rules.get("choices")) and value not in choices:
                yield f"{subject}, and sssopf models only {', '.join(map(str, choices))}"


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

    def signal(self, blocks: Blocks, machine: Signals, mechanical_power: Expr) -> Expr:
        raise NotImplementedError


@dataclass(frozen=True)
class Unit:
    """A generator's machine and controllers."""

    machine: Machine
    exciter: Exciter | None = None
    governor: Governor | None = None
    stabiliser: Stabiliser | None = None

    @property
    def devices(self) -> list[Device]:
        return [device for device in (self.machine, self.exciter, self.governor, self.stabiliser) if device]

    def injection(self, blocks: Blocks, terminal: Terminal) -> tuple[Expr, Expr]:
        def controls(machine: Signals) -> tuple[Expr, Expr]:
            efd, pm, signal = machine.efd0, machine.pm0, 0.0
            if self.governor:
                pm = self.governor.power(blocks.of(Governor.role), machine)
            if self.exciter and self.stabiliser:
                signal = self.stabiliser.signal(blocks.of(Stabiliser.role), machine, pm)
            if self.exciter:
                efd = self.exciter.field_voltage(blocks.of(Exciter.role), machine, signal)
            return efd, pm

        return self.machine.injection(blocks.of(Machine.role), terminal, controls)
