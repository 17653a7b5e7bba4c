"""The limits that a steady state exceeds, and the ways in which a case's limits give way to its own state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from solvers.errors import InputError
from solvers.grid.case import Case
from solvers.grid.network import Network
from solvers.grid.point import Point
from solvers.support.arrays import Floats

TOLERANCE = 1e-6
"""For power mismatch and limits, in per unit."""
ROOM_IN_ASSUMED_BAND = 0.05
NO_P_LIMITS = "every generator's PT, its most output, is 0, so none can be dispatched: give the file real limits"


@dataclass(frozen=True)
class Excess:
    table: str
    """`buses`, `branches` or `generators`."""
    place: int
    limit: str
    """The field that holds it."""
    bound: float
    value: float
    by: float
    unit: str
    text: str

    @property
    def gravity(self) -> float:
        """For ranking: a rating's share, tenths of a per unit of voltage, or else per unit."""
        return self.by / (self.bound if self.unit.startswith("MVA") else 0.1 if self.unit == "pu" else 1)


@lru_cache(maxsize=64)
def _column(case: Case, table: str, name: str) -> Floats:
    if name == "moved_current_limit":
        return np.array([generator.current_limit(case.base_mva) for generator in case.generators], dtype=float)
    return np.array([getattr(record, name, 0.0) for record in getattr(case, table)], dtype=float)


def voltage_limits(case: Case, emergency: bool) -> tuple[Floats, Floats]:
    lowest, highest = (_column(case, "buses", "emergency_" * emergency + name).copy() for name in ("v_min", "v_max"))
    return lowest, highest


def _limited(network: Network, point: Point) -> list[tuple[str, float, str, str, str, Floats, np.ndarray]]:
    """Each kind's unit, scale and table, the fields of its floor and ceiling, its values, and which count."""
    base, angles = network.case.base_mva, point.va[network.from_bus] - point.va[network.to_bus]
    when = "emergency_" * bool(network.outage)
    currents = np.hypot(point.pg, point.qg) / point.vm[network.generator_bus]
    return [
        ("MW", base, "generators", "p_min", "p_max", point.pg, network.generator_on),
        ("Mvar", base, "generators", "q_min", "q_max", point.qg, network.generator_on),
        ("MVA of current", base, "generators", "", "moved_current_limit", currents, network.generator_on),
        ("pu", 1, "buses", f"{when}v_min", f"{when}v_max", point.vm, network.bus_on),
        ("MVA", base, "branches", "", f"{when}rating", network.loading(point), network.branch_on),
        ("degrees", 180 / np.pi, "branches", "angle_min", "angle_max", angles, network.branch_on),
    ]


def comes_near(network: Network, point: Point, before: Point, margins: dict[str, float]) -> bool:
    """Whether a value in one of these units is beyond a limit, or has changed and is within that margin of one."""
    for (unit, _, table, *limits, values, live), old in zip(_limited(network, point), _limited(network, before)):
        lower, upper = (_column(network.case, table, name) for name in limits)
        # No loading is less than zero.
        beyond = np.maximum((lower if limits[0] else -np.inf) - values, values - upper)
        if unit in margins and (live & ~(beyond + margins[unit] * (values != old[-2]) <= TOLERANCE)).any():
            return True
    return False


def exceeded(network: Network, point: Point, tolerance: float = TOLERANCE) -> Iterator[Excess]:
    case = network.case
    for unit, scale, table, floor, ceiling, values, live in _limited(network, point):
        lower, upper = (_column(case, table, name) for name in (floor, ceiling))
        beyond = np.maximum(lower - values, values - upper)
        for k in np.flatnonzero(live & ~(beyond <= tolerance)).tolist():
            what = case.name_of(getattr(case, table)[k])
            text = (
                f"{what} is at {values[k] * scale:.6g} {unit}, outside {lower[k] * scale:.6g} to {upper[k] * scale:.6g}"
            )
            limit, bound = (floor, lower[k]) if values[k] < lower[k] else (ceiling, upper[k])
            yield Excess(table, k, limit, float(bound), float(values[k]), beyond[k], unit, text)


def worst_first(network: Network, point: Point, tolerance: float = TOLERANCE) -> list[Excess]:
    return sorted(exceeded(network, point, tolerance), key=lambda each: -each.gravity)


def limit_faults(network: Network, point: Point, tolerance: float = TOLERANCE) -> Iterator[str]:
    return (each.text for each in worst_of_each_kind(network, point, tolerance))


def worst_of_each_kind(network: Network, point: Point, tolerance: float = TOLERANCE) -> Iterator[Excess]:
    """Each says how many more there are."""
    found = worst_first(network, point, tolerance)
    for unit in dict.fromkeys(each.unit for each in found):
        alike = [each for each in found if each.unit == unit]
        more = f" ({len(alike) - 1} more like it)" if len(alike) > 1 else ""
        yield replace(alike[0], text=alike[0].text + more)


def no_worse(case: Case, own: Point) -> Case:
    """The case with each limit that its own state exceeds moved out to that value."""
    tables: dict[str, Any] = {table: list(getattr(case, table)) for table in ("buses", "branches", "generators")}
    warnings = []
    for each in worst_first(Network(case), own, tolerance=1e-10):
        record = tables[each.table][each.place]
        moved: dict[str, Any] = {each.limit: each.value}
        if each.table == "buses" and (band := record.emergency_band):
            moved["emergency_band"] = min(band[0], each.value), max(band[1], each.value)
        if each.limit == "rating":
            moved["emergency_rating"] = max(record.emergency_rating, each.value)
        tables[each.table][each.place] = replace(record, **moved)
        if each.by > TOLERANCE:
            warnings.append(f"{each.text}: case.limits=no_worse moved the limit there")
    records: dict[str, Any] = {table: tuple(rows) for table, rows in tables.items()}
    return replace(case, **records, limits="no_worse", warnings=(*case.warnings, *warnings))


def with_emergency_band(case: Case, band: object) -> Case:
    match band:
        case [int() | float() as low, int() | float() as high] if 0 <= low < high < 2 and high > 0.5:
            given = float(low), float(high)
            buses = (bus if bus.number in case.stars else replace(bus, emergency_band=given) for bus in case.buses)
            return replace(case, buses=tuple(buses))
    raise InputError(f"case.emergency_voltage is {band}, and must be [low,high] in pu, such as [0.9,1.1]")


def with_room_in_assumed_band(case: Case, own: Point) -> Case:
    """If the case's own voltages show the assumed band to be wrong, every bus gets room about its own."""
    assumed = [(bus, float(vm)) for bus, vm in zip(case.buses, own.vm) if not bus.band_is_stated]
    if all(bus.v_min - TOLERANCE <= vm <= bus.v_max + TOLERANCE for bus, vm in assumed):
        return case
    room = ROOM_IN_ASSUMED_BAND
    widened = {
        bus.number: replace(bus, v_min=max(min(bus.v_min, vm - room), 0), v_max=max(bus.v_max, vm + room))
        for bus, vm in assumed
    }
    note = (
        "the file states no voltage limits, and its own state lies outside the usual 0.9 to 1.1 pu: "
        f"that band was widened to leave {room} pu about each bus's own voltage"
    )
    return replace(case, buses=tuple(widened.get(bus.number, bus) for bus in case.buses), notes=(*case.notes, note))
