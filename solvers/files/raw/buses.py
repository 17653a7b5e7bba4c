"""The buses of a RAW file, with their loads and shunts."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from solvers.dynamics.devices.loads import CONSTANT_CURRENT
from solvers.files.assembly import ISOLATED, guessed_voltage
from solvers.files.omissions import Findings
from solvers.files.raw.fields import Record
from solvers.files.raw.sections import RawFile
from solvers.files.text import is_number, parse_number
from solvers.grid.case import Bus
from solvers.grid.devices import Device
from solvers.grid.inventory import Part

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = 1, 2, 3, 4


class Buses:
    """The bus records by number."""

    def __init__(self, records: list[Record], findings: Findings) -> None:
        self.records: dict[int, Record] = {}
        for record in records:
            if first := self.records.get(record["I"]):
                raise record.error(f"bus {record['I']} is given more than once, first at line {first.line.number}")
            record["IDE"] = abs(record["IDE"])  # older revisions mark a generator at its Q limit with a minus
            if not LOAD_BUS <= record["IDE"] <= ISOLATED_BUS:
                raise record.error(f"bus {record['I']} has type {record['IDE']}, not 1 to 4")
            self.records[record["I"]] = record
            if record["IDE"] == ISOLATED_BUS:
                findings.note(ISOLATED, record["I"])
                findings.omissions.absent_buses.add(record["I"])
            else:
                record["VM"] = guessed_voltage(record["VM"], record["I"], findings)

    def are_live(self, *records: Record) -> bool:
        """Whether none of their buses is isolated. One that does not exist is refused."""
        is_live = True
        for record in records:
            for number in (record["I"], *(record[end] for end in "JK" if record.get(end))):
                if number not in self.records:
                    raise record.error(f"bus {number} is not in the bus data")
                is_live &= self.records[number]["IDE"] != ISOLATED_BUS
        return is_live


def read_buses(raw: RawFile, buses: Buses, findings: Findings) -> list[Bus]:
    load = defaultdict(complex, {n: complex(bus.get("PL", 0), bus.get("QL", 0)) for n, bus in buses.records.items()})
    shunt = defaultdict(complex, {n: complex(bus.get("GL", 0), bus.get("BL", 0)) for n, bus in buses.records.items()})
    for record in raw.records["FIXED SHUNT"]:
        if buses.are_live(record) and record["STATUS"]:
            shunt[record["I"]] += complex(record["GL"], record["BL"])
    for record in raw.records["SWITCHED SHUNT"]:
        buses.are_live(record)
        if record.get("STAT", 1):
            shunt[record["I"]] += 1j * record["BINIT"]
            findings.note("switched shunts are held at their present value", record["I"])
    for record in raw.records["LOAD"]:
        if not buses.are_live(record) or not record["STATUS"]:
            continue
        number = record["I"]
        load[number] += _drawn(record, buses)
        if record.get("DGENM") and (record["DGENP"] or record["DGENQ"]):
            findings.note("distributed generation was taken off its load", number)
        if record["IP"] or record["IQ"]:
            findings.note("constant-current loads draw the power of the file's voltage in a power flow", number)
        if admittance := complex(record["YP"], record["YQ"]):
            shunt[number] += admittance
            findings.note("constant-admittance loads became shunts", number)
    return [
        _bus(record, load[number] / raw.base_mva, shunt[number] / raw.base_mva)
        for number, record in buses.records.items()
        if record["IDE"] != ISOLATED_BUS
    ]


def read_parts(raw: RawFile, buses: Buses) -> Iterator[Part]:
    def group(record: Record, name: str) -> int:
        stated = str(record.get(name, ""))
        return int(stated) if stated.isdecimal() and len(stated) < 10 else buses.records[record["I"]].get(name, 1)

    def part(kind: str, record: Record, load: complex, shunt: complex) -> Part:
        share = bool(record.get("STATUS", record.get("STAT", 1))) / raw.base_mva
        load, shunt = share * load, share * shunt
        found = Part(kind, record["I"], record.get("ID") or "1", load.real, load.imag, shunt.real, shunt.imag)
        groups: dict[str, Any] = {name.lower(): group(record, name) for name in ("AREA", "ZONE", "OWNER")}
        return replace(found, **groups) if kind == "load" else found

    for record in buses.records.values():
        if load := complex(record.get("PL", 0), record.get("QL", 0)):
            yield part("load", record, load, 0j)
        if shunt := complex(record.get("GL", 0), record.get("BL", 0)):
            yield part("shunt", record, 0j, shunt)
    for record in raw.records["LOAD"]:
        yield part("load", record, _drawn(record, buses), complex(record["YP"], record["YQ"]))
    for record in raw.records["FIXED SHUNT"]:
        yield part("shunt", record, 0j, complex(record["GL"], record["BL"]))
    for record in raw.records["SWITCHED SHUNT"]:
        yield part("swshunt", record, 0j, 1j * record["BINIT"])


def constant_currents(raw: RawFile, buses: Buses) -> list[tuple[Part, Device]]:
    currents = [(r, _current(r, buses) / raw.base_mva) for r in raw.records["LOAD"] if r["STATUS"]]
    return [(Part("load", r["I"], r["ID"] or "1", s.real, s.imag), CONSTANT_CURRENT) for r, s in currents if s]


def _current(load: Record, buses: Buses) -> complex:
    return complex(complex(load["IP"], load["IQ"]) * buses.records[load["I"]]["VM"])


def _drawn(load: Record, buses: Buses) -> complex:
    generation = complex(load["DGENP"], load["DGENQ"]) if load.get("DGENM") else 0
    return complex(load["PL"], load["QL"]) - generation + _current(load, buses)


def _bus(record: Record, load: complex, shunt: complex) -> Bus:
    highest, lowest = record.get("NVHI"), record.get("NVLO")
    is_stated = bool(highest or lowest)
    bus = Bus(
        number=record["I"],
        vm=record["VM"],
        va=math.radians(record["VA"]),
        v_min=lowest if is_stated and lowest is not None else Bus.v_min,
        v_max=highest if is_stated and highest is not None else Bus.v_max,
        pd=load.real,
        qd=load.imag,
        gs=shunt.real,
        bs=shunt.imag,
        base_kv=record["BASKV"],
        name=record["NAME"],
        area=record["AREA"],
        zone=record["ZONE"],
        band_is_stated=is_stated,
    )
    if not (record.get("EVHI") or record.get("EVLO")):
        return bus
    band = bus.v_min if record["EVLO"] is None else record["EVLO"], record["EVHI"] or bus.v_max
    return bus if band == (bus.v_min, bus.v_max) else replace(bus, emergency_band=band)


def with_locations(buses: list[Bus], substations: list[Record]) -> list[Bus]:
    """PSS/E writes two zeros for a substation that has none."""
    found: dict[int, tuple[float, float]] = {}
    for record in substations:
        given = record["LATI"], record["LONG"]
        if all(map(is_number, given)) and any(location := tuple(parse_number(each, record.place) for each in given)):
            found |= {part["I"]: (location[0], location[1]) for part in record.parts if "I" in part}
    return [replace(bus, location=found[bus.number]) if bus.number in found else bus for bus in buses]


def divided_buses(substation: Record) -> list[int]:
    """The buses whose equipment the substation's open switches keep apart."""
    nodes = {part["NI"]: {part["NI"]} for part in substation.parts if "NI" in part}
    for switch in substation.parts:
        if "NJ" in switch and switch["STATUS"]:
            joined = nodes[switch["NI"]] | nodes.get(switch["NJ"], set())
            nodes.update(dict.fromkeys(joined, joined))
    parts: dict[int, set[int]] = defaultdict(set)
    for terminal in substation.parts:
        if "STATUS" not in terminal:
            parts[terminal["I"]].add(min(nodes[terminal["NI"]]))
    return [bus for bus, found in parts.items() if len(found) > 1]
