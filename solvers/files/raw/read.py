"""A network from a PSS/E RAW file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from solvers.files.assembly import main_island, with_circuits
from solvers.files.load_models import with_load_parts
from solvers.files.omissions import Findings, Omissions
from solvers.files.raw import converters, layout
from solvers.files.raw.branches import Branches
from solvers.files.raw.buses import (
    SWING_BUS,
    Buses,
    constant_currents,
    divided_buses,
    read_buses,
    read_parts,
    with_locations,
)
from solvers.files.raw.fields import Record
from solvers.files.raw.generators import read_generators, settle_load_buses
from solvers.files.raw.induction import ASSUMED_POWER_FACTOR, has_circuit, induction_machine
from solvers.files.raw.sections import RawFile, parse_raw
from solvers.files.stand_ins import INDUCTION_MACHINE, Injection, at_stored_state, holding_voltages, with_stand_ins
from solvers.grid.case import Case
from solvers.grid.checks import check_size
from solvers.grid.inventory import Inventory


def read_raw(path: Path, text: str, omissions: Omissions) -> Case:
    raw, findings = parse_raw(path, text, omissions), Findings(path, omissions)
    buses = Buses(raw.records["BUS"], findings)
    places = with_locations(read_buses(raw, buses, findings), raw.records["SUBSTATION"])
    check_size(len(places), str(path))
    generators = read_generators(raw, buses, findings)
    reader = Branches(raw, buses, findings)
    stars, branches = reader.read()
    for device in raw.records["FACTS DEVICE"]:
        for link in converters.facts_link(device, buses):
            branches.append(link)
            findings.note("FACTS devices' series elements became branches", f"{link.from_bus}-{link.to_bus}")
    case = Case(
        name=path.stem,
        base_mva=raw.base_mva,
        frequency=raw.frequency or 60.0,
        reference=0,
        buses=(*places, *stars),
        branches=with_circuits(branches, findings),
        generators=generators,
        has_stored_state=True,
        inventory=Inventory(tuple(read_parts(raw, buses)), open_branches=reader.left_open()),
        states_available_power=layout.PT_IS_AVAILABLE in map(str.strip, text.split("\n", 3)[:3]),
    )
    injections = _injections(raw, buses)
    case = settle_load_buses(case, injections, buses, findings)
    stored = at_stored_state(case, injections) if injections else []
    case = main_island(case, [n for n, bus in buses.records.items() if bus["IDE"] == SWING_BUS], findings)
    case = _with_equipment(
        case, raw, [pair for pair in zip(injections, stored) if pair[0].bus in case.position], findings
    )
    case = with_load_parts(case, constant_currents(raw, buses), findings)
    for device in raw.records["GNE"]:
        findings.unmodelled("GNE devices", f"line {device.line.number}")
    for bus in (bus for substation in raw.records["SUBSTATION"] for bus in divided_buses(substation)):
        findings.warn("buses were kept whole, though open switches in their substations divide them", bus)
    findings.close()
    if not raw.frequency:
        omissions.remarks.append(f"{path.name} states no frequency, so it is 60 Hz unless case.frequency gives another")
    return case


def _injections(raw: RawFile, buses: Buses) -> list[Injection]:
    readers: dict[str, Callable[[Record, Buses], list[Injection]]] = {
        "TWO-TERMINAL DC": converters.two_terminal,
        "VSC DC LINE": converters.voltage_source,
        "MULTI-TERMINAL DC": converters.multi_terminal,
        "FACTS DEVICE": converters.facts,
        "INDUCTION MACHINE": partial(induction_machine, base_mva=raw.base_mva),
    }
    return [
        each for section, read in readers.items() for record in raw.records[section] for each in read(record, buses)
    ]


def _with_equipment(
    case: Case, raw: RawFile, injections: list[tuple[Injection, Injection | None]], findings: Findings
) -> Case:
    """Each injection comes as scheduled and, if the file is a flow that was solved with it, as stored."""
    case = with_stand_ins(case, [stored for _, stored in injections if stored], "as in the stored flow", findings)
    scheduled = []
    without_circuit = {m["I"] for m in raw.records["INDUCTION MACHINE"] if m["STAT"] and not has_circuit(m)}
    for injection in (injection for injection, stored in injections if not stored):
        if not injection.is_scheduled:
            findings.unmodelled("FACTS devices at a fixed series voltage, in a flow that is not solved", injection.bus)
            continue
        if injection.kind == INDUCTION_MACHINE and injection.bus in without_circuit:
            findings.note(
                f"induction machines with no circuit got a power factor of {ASSUMED_POWER_FACTOR}", injection.bus
            )
        scheduled.append(injection)
    return with_stand_ins(case, holding_voltages(case, scheduled), "by their schedules", findings)
