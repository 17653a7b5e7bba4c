"""The frozen description of a grid. Powers and impedances are per unit on `base_mva`, angles in radians."""

from __future__ import annotations

import hashlib
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from solvers.errors import InputError
from solvers.grid.devices import Device, Equipment
from solvers.grid.inventory import Inventory
from solvers.grid.records import added_field, to_json

UNSTATED_MW = 9999
"""PSS/E's default for a unit's P limits, either way."""


@dataclass(frozen=True)
class Curve:
    """Money per hour against power: a polynomial, constant term first, or else lines through points."""

    coefficients: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    @staticmethod
    def polynomial(per_mw: list[float], base_mva: float) -> Curve:
        # Unlike a power, a product overflows to infinity, which the case's checks refuse by name.
        return Curve(coefficients=tuple(math.prod([c, *[base_mva] * power]) for power, c in enumerate(per_mw)))

    @property
    def segments(self) -> list[tuple[float, float]]:
        """Slope and intercept of each line."""
        slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(self.points)]
        return [(slope, y - slope * x) for slope, (x, y) in zip(slopes, self.points)]

    def marginal(self, power: float) -> float:
        if self.points:
            return max(self.segments, key=lambda line: line[0] * power + line[1])[0]
        return sum(k * c * power ** (k - 1) for k, c in enumerate(self.coefficients) if k)


@dataclass(frozen=True)
class LoadPart:
    """A load, or its constant current, that answers voltage and frequency by a model of its own."""

    id: str
    model: Device
    p: float = 0.0
    q: float = 0.0
    """Its shares of the bus's `pd` and `qd`."""
    gs: float = 0.0
    bs: float = 0.0
    """Its part of the bus's shunt."""


@dataclass(frozen=True)
class Bus:
    number: int
    vm: float = 1.0
    va: float = 0.0
    v_min: float = 0.9
    v_max: float = 1.1
    pd: float = 0.0
    qd: float = 0.0
    gs: float = 0.0
    bs: float = 0.0
    base_kv: float = 0.0
    name: str = ""
    area: int = 1
    zone: int = 1
    benefit: Curve | None = None
    """What the load is worth to its consumers. A load that has one is elastic in the welfare problems."""
    interruption_cost: float | None = None
    """$/h per unit of load dropped."""
    load: Device | None = added_field(None)
    """How its load, less any `load_parts`, answers in the dynamics, in place of the case's `loads`."""
    load_parts: tuple[LoadPart, ...] = added_field(())
    band_is_stated: bool = added_field(True, keyed=False)
    """False if the file gives no voltage limits, so that `v_min` and `v_max` are assumed."""
    emergency_band: tuple[float, float] | None = added_field(None, keyed=False)
    """Its lowest and highest voltage after an outage, if they are not the normal ones."""
    location: tuple[float, float] | None = added_field(None, keyed=False)
    """Its latitude and longitude in degrees."""

    @property
    def emergency_v_min(self) -> float:
        return self.emergency_band[0] if self.emergency_band else self.v_min

    @property
    def emergency_v_max(self) -> float:
        return self.emergency_band[1] if self.emergency_band else self.v_max


@dataclass(frozen=True)
class Branch:
    """A pi section behind an ideal transformer at its from end."""

    from_bus: int
    to_bus: int
    r: float
    x: float
    circuit: str = "1"
    g_from: float = 0.0
    b_from: float = 0.0
    g_to: float = 0.0
    b_to: float = 0.0
    tap: float = 1.0
    shift: float = 0.0
    rating: float = math.inf
    emergency_rating: float = math.inf
    angle_min: float = -math.inf
    angle_max: float = math.inf
    in_service: bool = True
    transformer: str = added_field("", keyed=False)
    """For a winding, which runs from its bus to the star point: its three-winding transformer, as I-J-K:CIRCUIT."""
    line: str = added_field("", keyed=False)
    """For one section of several, which have no breakers between them: the whole line, as I-J:ID."""
    stated_circuit: str = added_field("", keyed=False)
    """A switch's id in its file."""
    rated_by_current: bool = added_field(False)
    """Whether its ratings are currents, given as the power that they carry at 1 pu."""

    @property
    def circuit_in_file(self) -> str:
        return self.stated_circuit or self.circuit

    def __str__(self) -> str:
        """Messages use `Case.name_of`, which knows of circuits in parallel."""
        return f"branch {self.from_bus}-{self.to_bus}" + (f":{self.circuit}" if self.circuit != "1" else "")


@dataclass(frozen=True)
class Generator:
    bus: int
    id: str = "1"
    pg: float = 0.0
    qg: float = 0.0
    v_set: float | None = 1.0
    """The voltage that it holds in the case's own power flow; None if it holds `qg` instead."""
    p_min: float = 0.0
    p_max: float = math.inf
    q_min: float = -math.inf
    q_max: float = math.inf
    mva_base: float = 100.0
    cost: Curve | None = None
    ramp: float = math.inf
    """How far output can rise in the time allowed after an outage."""
    ramp_cost: float = 0.0
    source_r: float = 0.0
    source_x: float = 0.0
    """With `source_r`, the impedance that a RAW file gives the machine, on `mva_base`."""
    unit: Equipment | None = None
    in_service: bool = True
    q_per_p: float | None = added_field(None)
    """Its Q over its P, if it must keep its power factor."""
    stands_for: str = added_field("")
    """What it is if it is no generator, such as "DC line" or "dispatchable load". It needs no dynamic model."""
    moved_current_limit: float = added_field(0.0)
    """A dispatch may load its converter up to this, even if the model's limit is lower."""
    move: float = added_field(math.inf)
    """How far a dispatch may lie from its own output, either way."""
    available: float | None = added_field(None, keyed=False)
    """What the wind or the sun gives a plant, if its file says that this is more than its output."""
    ramp_down: float | None = added_field(None)
    """How far it can fall, if that is not `ramp` too."""
    offer_up: float | None = added_field(None)
    offer_down: float | None = added_field(None)
    """$/h per unit by which it is redispatched either way, if that is not its marginal cost."""
    step_r: float = added_field(0.0)
    step_x: float = added_field(0.0)
    step_tap: float = added_field(1.0)
    """A step-up transformer that only the dynamics have: its impedance on `mva_base`, and its ratio at the bus."""
    lacks_a_model: bool = added_field(False, keyed=False)
    """Whether the DYR file gives it one that was skipped as unknown."""

    @property
    def ramps(self) -> tuple[float, float]:
        """Down and up."""
        return self.ramp if self.ramp_down is None else self.ramp_down, self.ramp

    @property
    def has_step_up(self) -> bool:
        return bool(self.step_r or self.step_x)

    @property
    def can_hold_voltage(self) -> bool:
        if self.stands_for or self.q_per_p is not None or self.q_min == self.q_max:
            return False
        return self.unit.holds_voltage if self.unit else True

    def current_limit(self, base_mva: float) -> float:
        """In per unit on the system's base."""
        own = self.unit.current_limit * self.mva_base / base_mva / self.step_tap if self.unit else math.inf
        return max(own, self.moved_current_limit)

    @property
    def label(self) -> str:
        return str(self.bus) if self.id == "1" else f"{self.bus}:{self.id}"

    @property
    def key(self) -> str:
        """Its label, as names of signals have it."""
        return self.label.replace(":", "_")

    def __str__(self) -> str:
        return f"generator {self.label}"


@dataclass(frozen=True)
class Relay:
    model: str
    bus: int
    """Where it measures."""
    unit: str
    """`pu` if it measures voltage, or `Hz`."""
    lowest: float
    highest: float
    generator: int | None = None
    """The place of the one that it trips."""


@dataclass(frozen=True)
class LoadModel:
    """How loads answer a change of voltage during an oscillation. Steady-state loads are constant power."""

    impedance: float = 0.0
    current: float = 0.0
    power: float = 1.0

    def __post_init__(self) -> None:
        if not abs(self.impedance + self.current + self.power - 1) < 1e-6:
            shares = [self.impedance, self.current, self.power]
            raise InputError(f"the loads' impedance, current and power shares {shares} must add up to 1")


@dataclass(frozen=True, eq=False)
class Case:
    """A grid with its dispatch, limits, costs and dynamic models. Equal data make equal cases."""

    name: str
    base_mva: float
    frequency: float
    reference: int
    """The number of the bus that fixes the angles and balances the power flow."""
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    loads: LoadModel = LoadModel()
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it. Every result repeats these."""
    remarks: tuple[str, ...] = added_field((), keyed=False)
    """Those of the notes that are no part of a run's key."""
    warnings: tuple[str, ...] = added_field((), keyed=False)
    """What the user should look into, such as limits that were moved. Every result repeats these too."""
    speed_in_torque: bool = added_field(False)
    """Whether a turbine's torque is its power over its speed, as in PSS/E."""
    has_stored_state: bool = added_field(False, keyed=False)
    """Whether the buses' voltages are meant as a solved power flow, as a RAW file's are."""
    states_available_power: bool = added_field(False, keyed=False)
    """Whether a converter plant's `p_max` is known to be the power available to it, and not its nameplate."""
    reactive_sharing: str = added_field("shared", keyed=False)
    """`shared` if the units of a bus move their Q together, or `free` if each is a decision of its own."""
    limits: str = added_field("strict", keyed=False)
    """`no_worse` if a limit that the own dispatch exceeds after an outage is moved out to that value."""
    skips_unknown: bool = added_field(False, keyed=False)
    """Whether the user has agreed to go on without what sssopf does not model."""
    inventory: Inventory = added_field(Inventory(), keyed=False)
    relays: tuple[Relay, ...] = added_field(())
    is_reloaded: bool = added_field(False, keyed=False)
    """Whether its loads were set by a scale or a profile, and so hold at any dispatch that it is given."""

    @cached_property
    def position(self) -> dict[int, int]:
        """Where each bus number stands in `buses`."""
        return {bus.number: k for k, bus in enumerate(self.buses)}

    @cached_property
    def stars(self) -> frozenset[int]:
        """The numbers of the three-winding transformers' star points, which are no place in the grid."""
        return frozenset(branch.to_bus for branch in self.branches if branch.transformer)

    @cached_property
    def _parallel(self) -> Counter[frozenset[int]]:
        return Counter(frozenset((branch.from_bus, branch.to_bus)) for branch in self.branches)

    def name_of(self, record: Bus | Branch | Generator) -> str:
        """As messages call it. Only a circuit 1 with none beside it goes without its id."""
        if not isinstance(record, Branch):
            return f"bus {record.number}" if isinstance(record, Bus) else str(record)
        if record.transformer:
            return f"branch {record.transformer}, winding {record.from_bus}"
        is_alone = self._parallel[frozenset((record.from_bus, record.to_bus))] == 1
        circuit = record.circuit_in_file if is_alone else record.circuit
        return f"branch {record.from_bus}-{record.to_bus}" + f":{circuit}" * (not is_alone or circuit != "1")

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(to_json(self).encode()).hexdigest()

    @property
    def has_dynamics(self) -> bool:
        return any(generator.unit and generator.in_service for generator in self.generators)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.digest == other.digest
