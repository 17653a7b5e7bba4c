"""Generators' costs from a PSS/E OPF data file (.rop). Its sections and fields are those of PSS/E's manual."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from solvers.errors import InputError
from solvers.files.omissions import Findings, Omissions
from solvers.files.raw.fields import Line, Record, lines_of, shape
from solvers.files.text import read_text
from solvers.grid.case import Case, Curve, Generator

UNITS, TABLES, LINEAR, QUADRATIC, POLYNOMIAL = (
    *("generator dispatch", "active power dispatch"),
    *("piecewise linear cost", "piecewise quadratic cost", "polynomial"),
)
_SECTIONS = (
    *("bus voltage", "adjustable bus shunt", "bus load", "adjustable bus load", UNITS, TABLES),
    *("reserve", "reactive capability", "adjustable branch reactance", LINEAR, QUADRATIC, POLYNOMIAL),
    *("period reserve", "branch flow", "interface flow", "linear constraint", "dc line constraint"),
)
_SHAPES = {
    UNITS: shape("BUS:bus ID:id=1 DISP=1 TBL:whole"),
    TABLES: shape("TBL:whole PMAX=? PMIN=? FUELCOST=1 CTYP:code=1 STATUS:code=1 CTBL:whole"),
    LINEAR: shape("TBL:whole +1 NPAIRS:whole"),
    QUADRATIC: shape("TBL:whole +2 NPAIRS:whole"),
    POLYNOMIAL: shape("TBL:whole +1 COST=0 COSTLIN=0 COSTQUAD=0 COSTEXP=0 EXPN=0"),
}
_POINT = shape("X Y")
_CURVES = {1: POLYNOMIAL, 2: LINEAR, 3: QUADRATIC}
SAME_MW = 0.05


def read_rop(path: Path, case: Case, omissions: Omissions) -> list[Generator]:
    findings, generators = Findings(path, omissions), list(case.generators)
    records, places = _records(path, findings), {(g.bus, g.id): k for k, g in enumerate(generators)}
    if not records[UNITS]:
        raise InputError(f"{path}: has no generator dispatch data, so it gives no costs")
    numbered = {section: _by_number(records[section]) for section in (TABLES, *_CURVES.values())}
    sharing, done = defaultdict(list), set()
    for unit in (unit for unit in records[UNITS] if unit["BUS"] not in omissions.absent_buses):
        if (k := places.get((unit["BUS"], unit["ID"] or "1"))) is None:
            raise unit.error(f"the network has no generator '{unit['ID']}' at bus {unit['BUS']}")
        if k in done:
            raise unit.error(f"{generators[k]} has a record already")
        if unit["TBL"] not in numbered[TABLES]:
            raise unit.error(f"there is no active power dispatch table {unit['TBL']}")
        done.add(k)
        sharing[unit["TBL"]].append((k, unit))
    for number, units in sharing.items():
        table = numbered[TABLES][number]
        if not (curve := numbered.get(_CURVES.get(table["CTYP"], ""), {}).get(table["CTBL"])):
            raise table.error(f"there is no cost table {table['CTBL']} of type {table['CTYP']}")
        for k, unit in units:
            share = 1.0 if len(units) == 1 else _share(unit, [each for _, each in units], findings)
            generators[k] = replace(generators[k], cost=_cost(table, curve, share, case.base_mva, findings))
            _compare(table, share, generators[k], case.base_mva, findings)
    findings.close()
    return generators


def _share(unit: Record, peers: list[Record], findings: Findings) -> float:
    if not all(peer["DISP"] > 0 for peer in peers):
        raise unit.error(f"several units share dispatch table {unit['TBL']}, so each needs a DISP above 0")
    findings.note("units that share a dispatch table each have their part of its curve, and move apart", unit["TBL"])
    return float(unit["DISP"] / sum(peer["DISP"] for peer in peers))


def _cost(table: Record, curve: Record, share: float, base: float, findings: Findings) -> Curve | None:
    fuel = table["FUELCOST"] * share
    if table["CTYP"] == 2:
        points = dict.fromkeys((point["X"] * share / base, point["Y"] * fuel) for point in curve.parts)
        return Curve(points=tuple(points)) if len(points) > 1 else Curve(tuple(cost for _, cost in points))
    if table["CTYP"] == 3 or curve["COSTEXP"]:
        findings.unmodelled("piecewise quadratic and exponential costs", f"line {curve.line.number}")
        return None
    return Curve.polynomial(
        [fuel * curve["COST"], fuel * curve["COSTLIN"] / share, fuel * curve["COSTQUAD"] / share / share], base
    )


def _compare(table: Record, share: float, generator: Generator, base: float, findings: Findings) -> None:
    """The network file says which units run, and within which limits."""
    limits = (table["PMIN"], generator.p_min), (table["PMAX"], generator.p_max)
    if generator.in_service and any(a is not None and abs(a * share - b * base) > SAME_MW for a, b in limits):
        findings.remark("the network's P limits hold, and not those of the dispatch tables", generator.label)
    if generator.in_service and not table["STATUS"]:
        findings.remark("units whose dispatch table is off are dispatched all the same", generator.label)


def _by_number(records: list[Record]) -> dict[int, Record]:
    found: dict[int, Record] = {}
    for record in records:
        if found.setdefault(record["TBL"], record) is not record:
            raise record.error(f"table {record['TBL']} is given more than once")
    return found


def _records(path: Path, findings: Findings) -> dict[str, list[Record]]:
    """A section is known by the comment that begins it or, failing that, by its place."""
    lines, place = (line for line in lines_of(read_text(path)) if line.fields), -1
    records: dict[str, list[Record]] = defaultdict(list)
    for line in lines:
        if line.ends_file:
            return records
        if line.ends_section:
            place = _place_after(line, place)
        elif not 0 <= place < len(_SECTIONS):
            raise InputError(f"{path}, line {line.number}: this stands in no section of a PSS/E OPF data file")
        elif (section := _SECTIONS[place]) in _SHAPES:
            records[section].append(record := _SHAPES[section].read(path, line))
            record.parts = list(_points(record, lines))
        else:
            findings.unmodelled(f"{section} data", f"line {line.number}")
    if 0 <= place < len(_SECTIONS) and records[_SECTIONS[place]]:
        raise InputError(f"{path}: ends inside the {_SECTIONS[place]} data; is it cut short?")
    return records


def _place_after(end: Line, place: int) -> int:
    begun = re.sub(r"[^a-z]", "", end.text.lower().partition("begin")[2])
    named = [k for k, name in enumerate(_SECTIONS) if k > place and begun.startswith(name.replace(" ", ""))]
    return named[0] if named else place + 1


def _points(table: Record, lines: Iterator[Line]) -> Iterator[Record]:
    for _ in range(table.get("NPAIRS", 0)):
        if (line := next(lines, None)) is None or len(line.fields) != 2:
            raise table.error(f"the table lacks some of its {table['NPAIRS']} points, each a line of MW and cost")
        yield _POINT.read(table.path, line)
