"""A user's own RAW file with another dispatch. Every other character stays as it is."""

import math
import re
from collections import defaultdict
from pathlib import Path

from solvers.files.omissions import Omissions
from solvers.files.raw import layout
from solvers.files.raw.buses import ISOLATED_BUS
from solvers.files.raw.fields import Record, with_fields
from solvers.files.raw.generators import AVAILABLE
from solvers.files.raw.sections import parse_raw
from solvers.files.text import as_written, text_of
from solvers.grid.case import Case
from solvers.grid.point import Point

UNCHANGED = 1e-9


def with_dispatch(data: bytes, path: Path, case: Case, point: Point) -> bytes:
    """`case` is what was read from `data`."""
    raw, (text, encoding) = parse_raw(path, text_of(data, path), Omissions()), as_written(data, path)
    pieces, shapes = re.split(r"(\r+\n|\r|\n)", text), layout.shapes(raw.revision)
    for section, record, values, comment in _changes(raw.records, case, point):
        changed = {
            place: f"{values[name]:z.12g}"
            for place, name, _, _ in shapes[section].fields
            if name in values and abs(values[name] - record[name]) > UNCHANGED
        }
        k = 2 * (record.line.number - 1)
        pieces[k] = with_fields(pieces[k], changed)
        if comment:
            pieces[k] = AVAILABLE.sub("", pieces[k]).rstrip() + comment
    return "".join(pieces).encode(encoding, "surrogateescape")


def _changes(
    records: dict[str, list[Record]], case: Case, point: Point
) -> list[tuple[str, Record, dict[str, float], str]]:
    buses = {bus["I"]: bus for bus in records["BUS"] if bus["IDE"] != ISOLATED_BUS and bus["I"] in case.position}
    vm = {number: float(point.vm[case.position[number]]) for number in buses}
    turn = buses[case.reference]["VA"] - math.degrees(point.va[case.position[case.reference]])
    loads, units, changes = defaultdict(list), defaultdict(list), []
    for load in (load for load in records["LOAD"] if load["I"] in buses and load["STATUS"]):
        loads[load["I"]].append(load)
    for number, bus in buses.items():
        k, own = case.position[number], [bus] if "PL" in bus else loads[number]
        more = complex(point.pd[k] - case.buses[k].pd, point.qd[k] - case.buses[k].qd) * case.base_mva
        served = _served(own, more, bus["VM"] or 1.0, vm[number])
        voltage = {"VM": vm[number], "VA": math.degrees(point.va[k]) + turn}
        changes += [("BUS", bus, voltage | (served[0] if "PL" in bus else {}), "")]
        changes += [("LOAD", load, values, "") for load, values in zip(loads[number], served)]
    for k, generator in enumerate(case.generators):
        units[generator.bus].append(k)
    for record in (record for record in records["GENERATOR"] if record["I"] in buses):
        if (generator := case.generators[k := units[record["I"]].pop(0)]).in_service:
            pg, most = point.pg[k] * case.base_mva, generator.p_max * case.base_mva
            values = {"PG": pg, "QG": point.qg[k] * case.base_mva, "VS": vm.get(record["IREG"], vm[generator.bus])}
            is_curtailed = generator.unit and generator.unit.is_converter and pg + 1e-4 < most < record["PT"] + 1e-4
            changes.append(("GENERATOR", record, values, f" / sssopf: {most:.10g} MW available" * bool(is_curtailed)))
    return changes


def _served(loads: list[Record], more: complex, vm_before: float, vm: float) -> list[dict[str, float]]:
    """A bus's loads share its change. One of constant current draws the power that was verified."""
    values: list[dict[str, float]] = [{} for _ in loads]
    for power, current, change in ("PL", "IP", more.real), ("QL", "IQ", more.imag):
        total = sum(load[power] + load.get(current, 0) * vm_before for load in loads)
        share = 1 + change / total if total else 1.0
        for k, load in enumerate(loads):
            values[k][power] = load[power] * share + change * (k == 0 and not total)
            values[k][current] = load.get(current, 0) * share * vm_before / vm
    return values
