"""Dynamic models as data: declared parameters with their ranges. `solvers.dynamics` gives them equations."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cache
from typing import Any, ClassVar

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


def label(meaning: str, kind: type = int) -> Any:
    """The number of a bus or the id of a circuit. It says where a signal is measured, and enters no equation."""
    return field(metadata={"unit": "", "meaning": meaning, "label": kind})


def from_network(meaning: str) -> Any:
    """A value that PSS/E keeps in the RAW file and not in the DYR record."""
    return field(default=0.0, metadata={"unit": "pu", "meaning": meaning, "least": 0})


def may_be_zero(declared: Field[Any]) -> bool:
    rules = declared.metadata
    return bool(rules.get("least", 0) <= 0 > rules.get("above", -1) and 0 in (rules.get("choices") or [0]))


@dataclass(frozen=True)
class Device:
    """Parameters are per unit on the machine's base, and declared in the order of the DYR record."""

    role: ClassVar[str]
    source: str = field(default="", kw_only=True)
    """Where the parameters were read, for messages."""

    @classmethod
    @cache
    def parameters(cls) -> list[Field[Any]]:
        return [declared for declared in fields(cls) if "meaning" in declared.metadata]

    @classmethod
    def record(cls) -> list[str]:
        """The names of the values in a DYR record, in order."""
        return [declared.name for declared in cls.parameters() if declared.default is MISSING]

    @classmethod
    def mended(cls, values: list[str], unit_id: str) -> tuple[list[str], str]:
        """A record of another length than `record`, in that form if it is a known one, and what is doubtful in it."""
        return values, ""

    def __post_init__(self) -> None:
        for fault in self._range_faults():
            raise InputError(fault)
        for fault in self.faults():
            raise InputError(f"{type(self).__name__} {fault}")

    @property
    def conventions(self) -> list[object]:
        """Values that enter its equations and that no file states."""
        return [getattr(self, declared.name) for declared in fields(self) if "keyed" in declared.metadata]

    def faults(self) -> Iterator[str]:
        """Contradictions among parameters that are each in range."""
        yield from ()

    def _range_faults(self) -> Iterator[str]:
        values = {declared.name: getattr(self, declared.name) for declared in self.parameters()}
        for declared in self.parameters():
            value, rules = values[declared.name], declared.metadata
            if rules.get("label") is str:
                continue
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
class Equipment:
    """The devices of one generator. Each field is a role."""

    @property
    def devices(self) -> list[Device]:
        return [device for role in fields(self) if (device := getattr(self, role.name))]

    @property
    def is_synchronous(self) -> bool:
        """Whether it has a rotor in step with the grid."""
        return True

    @property
    def is_converter(self) -> bool:
        """Whether it is an inverter plant, which can be curtailed."""
        return False

    @property
    def forms_voltage(self) -> bool:
        """Whether it sets an angle of its own, as a machine or a grid-forming converter does."""
        return True

    @property
    def governs(self) -> bool:
        """Whether it sets an angle and has a droop, as a machine with a governor or a grid-forming converter does."""
        return False

    @property
    def holds_voltage(self) -> bool:
        """Whether its controls hold a voltage in the steady state. If not, they hold its Q."""
        return True

    @property
    def stores_energy(self) -> bool:
        """Whether its models say that it can draw power."""
        return False

    @property
    def remote_bus(self) -> int:
        """The bus whose voltage it regulates, or 0 for its own."""
        return 0

    @property
    def monitored_branch(self) -> tuple[int, int, str] | None:
        """The two buses and the circuit whose flow it measures, at the first bus."""
        return None

    @property
    def current_limit(self) -> float:
        """Of a converter, in per unit on its own base."""
        return math.inf
