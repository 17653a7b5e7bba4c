"""A network from a MATPOWER file."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from solvers.errors import InputError
from solvers.files.assembly import (
    FREE_POWER_FACTOR,
    ISOLATED,
    charging,
    guessed_voltage,
    main_island,
    ratings,
    with_circuits,
)
from solvers.files.matpower.columns import COLUMNS, NEEDED
from solvers.files.matpower.extras import with_extras
from solvers.files.matpower.script import Script
from solvers.files.omissions import Findings, Omissions
from solvers.files.stand_ins import DC_LINE, DISPATCHABLE_LOAD, Injection, with_stand_ins
from solvers.grid.case import Branch, Bus, Case, Curve, Generator
from solvers.grid.checks import check_size
from solvers.grid.inventory import Inventory

Row = dict[str, Any]

_LOAD_BUS, _REFERENCE_BUS, _ISOLATED_BUS = 1, 3, 4
_BUS_COLUMNS = ("GEN_BUS", "F_BUS", "T_BUS")
_WHOLE = {"BUS_I", "BUS_TYPE", "BUS_AREA", "ZONE", *_BUS_COLUMNS}
_EXTENSIONS = {"A", "N", "reserves", "if", "softlims", "userfcn", "branch_currents"}
_EQUIPMENT = {"storage", "switch", "load", "shunt", "convdc", "dcconv", "bus3p"}
_DESCRIPTIONS = {"version", "bus_name", "areas", "gentype", "genfuel"}


def read_matpower(path: Path, text: str, omissions: Omissions) -> Case:
    script, findings = Script(path, text, omissions), Findings(path, omissions)
    _list_other_fields(script, findings)
    case = _Tables(script, findings).case()
    findings.close()
    return case


def _list_other_fields(script: Script, findings: Findings) -> None:
    for name, (line, value) in script.literals.items():
        if name.split(".")[0] in _EXTENSIONS or (name in _EQUIPMENT and value.strip("[]{} \t\n")):
            findings.omissions.unmodelled.append(f"mpc.{name} ({script.path.name}, line {line})")
        elif name in COLUMNS and name not in script.tables:
            raise InputError(f"{script.path}, line {line}: mpc.{name} is not a table of numbers")
        elif name not in script.tables and name not in _DESCRIPTIONS and not name.startswith("sssopf."):
            findings.remark("some fields were not used", f"mpc.{name}")


class _Tables:
    def __init__(self, script: Script, findings: Findings) -> None:
        self.script, self.findings, self.path = script, findings, script.path
        base = script.tables["baseMVA"].ravel().tolist()
        if len(base) != 1 or not 0 < base[0] < math.inf:
            raise InputError(f"{self.path}: the MVA base is {' '.join(f'{value:g}' for value in base[:3]) or 'empty'}")
        self.base: float = base[0]
        self.types: dict[int, int] = {}

    def case(self) -> Case:
        buses = self._buses()
        check_size(len(buses), str(self.path))
        branches = tuple(map(self._branch, self._rows("branch")))
        case = Case(self.path.stem, self.base, 60.0, 0, buses, branches, self._generators())
        case = with_extras(case, self.script, self.findings)
        branches = with_circuits(case.branches, self.findings)
        case = replace(
            case,
            inventory=Inventory(
                branch_rows=tuple(f"{b.from_bus}-{b.to_bus}:{b.circuit}" for b in branches),
                generator_rows=tuple(f"gen:{g.bus}:{g.id}" for g in case.generators),
            ),
            branches=tuple(b for b in branches if self._are_live(b.from_bus, b.to_bus)),
            generators=tuple(generator for generator in case.generators if self._are_live(generator.bus)),
        )
        case = main_island(case, [bus for bus, kind in self.types.items() if kind == _REFERENCE_BUS], self.findings)
        terminals = [terminal for terminal in self._dc_terminals() if terminal.bus in case.position]
        return with_stand_ins(case, terminals, "by their schedules", self.findings)

    def _are_live(self, *buses: int) -> bool:
        return all(self.types[bus] != _ISOLATED_BUS for bus in buses)

    def _rows(self, name: str) -> list[Row]:
        if name not in self.script.tables:
            return []
        # Version 1 keeps results where version 2 has further data.
        used = COLUMNS[name][: NEEDED[name] if self.script.texts("version") == ["1"] else None]
        omitted, rows = dict.fromkeys(COLUMNS[name], 0.0), []
        whole = [column for column in used if column in _WHOLE]
        for line, values in zip(self.script.lines[name], self.script.tables[name][:, : len(used)].tolist()):
            row: Row = {**omitted, **dict(zip(used, values)), "place": f"{self.path}, line {line}"}
            if math.isnan(sum(map(abs, values))):
                raise InputError(f"{row['place']}: mpc.{name} has a NaN")
            for column in whole:
                if not row[column].is_integer():
                    raise InputError(f"{row['place']}: {column} is {row[column]:g}, which is not a whole number")
                row[column] = int(row[column])
                if column in _BUS_COLUMNS and row[column] not in self.types:
                    raise InputError(f"{row['place']}: bus {row[column]} is not in mpc.bus")
            rows.append(row)
        return rows

    def _buses(self) -> tuple[Bus, ...]:
        rows, names, buses = self._rows("bus"), self.script.texts("bus_name"), []
        if names and len(names) != len(rows):
            self.findings.remark("some fields were not used", f"mpc.bus_name, which has {len(names)} names")
        for row, name in zip(rows, names if len(names) == len(rows) else [""] * len(rows)):
            number, kind = row["BUS_I"], row["BUS_TYPE"]
            if number in self.types:
                raise InputError(f"{row['place']}: bus {number} is given more than once")
            if number < 0 or not _LOAD_BUS <= kind <= _ISOLATED_BUS:
                raise InputError(f"{row['place']}: bus {number} of type {kind} needs a number, and a type of 1 to 4")
            self.types[number] = kind
            if kind == _ISOLATED_BUS:
                self.findings.note(ISOLATED, number)
                self.findings.omissions.absent_buses.add(number)
                continue
            bus = Bus(
                number=number,
                vm=guessed_voltage(row["VM"], number, self.findings),
                va=math.radians(row["VA"]),
                v_min=row["VMIN"],
                v_max=row["VMAX"],
                pd=row["PD"] / self.base,
                qd=row["QD"] / self.base,
                gs=row["GS"] / self.base,
                bs=row["BS"] / self.base,
                base_kv=row["BASE_KV"],
                name=name,
                area=row["BUS_AREA"],
                zone=row["ZONE"],
            )
            buses.append(bus)
        return tuple(buses)

    def _branch(self, row: Row) -> Branch:
        lowest, highest = row["ANGMIN"], row["ANGMAX"]
        unlimited = lowest == highest == 0
        return Branch(
            from_bus=row["F_BUS"],
            to_bus=row["T_BUS"],
            r=row["BR_R"],
            x=row["BR_X"],
            circuit="",
            tap=row["TAP"] or 1.0,
            shift=math.radians(row["SHIFT"]),
            angle_min=-math.inf if unlimited or lowest <= -360 else math.radians(lowest),
            angle_max=math.inf if unlimited or highest >= 360 else math.radians(highest),
            in_service=row["BR_STATUS"] > 0,
            **charging(row["BR_B"]),
            **ratings(self.base, row["RATE_A"], row["RATE_C"], row["RATE_B"]),
        )

    def _generators(self) -> tuple[Generator, ...]:
        rows, generators = self._rows("gen"), []
        at_bus: Counter[int] = Counter()
        for row, cost in zip(rows, self._costs(len(rows))):
            bus = row["GEN_BUS"]
            at_bus[bus] += 1
            generator = Generator(
                bus=bus,
                id=str(at_bus[bus]),
                pg=row["PG"] / self.base,
                qg=row["QG"] / self.base,
                v_set=None if self.types[bus] == _LOAD_BUS else row["VG"],
                p_min=row["PMIN"] / self.base,
                p_max=row["PMAX"] / self.base,
                q_min=row["QMIN"] / self.base,
                q_max=row["QMAX"] / self.base,
                mva_base=row["MBASE"] or self.base,
                cost=cost,
                ramp=(row["RAMP_10"] or math.inf) / self.base,
                in_service=row["GEN_STATUS"] > 0,
            )
            if generator.in_service and self._are_live(bus):
                if row["PC1"] != row["PC2"]:
                    self.findings.unmodelled("sloping capability curves", bus)
                if generator.p_min < 0 == generator.p_max:
                    generator = self._as_load(generator)
            generators.append(generator)
        return tuple(generators)

    def _as_load(self, generator: Generator) -> Generator:
        """MATPOWER takes the power factor from the one Q limit that is not 0. PGLib has units with two."""
        ratio = (generator.q_min or generator.q_max) / generator.p_min
        if (generator.q_min and generator.q_max) or not math.isfinite(ratio):
            self.findings.note(FREE_POWER_FACTOR, generator.bus)
            return generator
        self.findings.note("dispatchable loads keep the power factor of their limits", generator.label)
        return replace(generator, qg=ratio * generator.pg, v_set=None, q_per_p=ratio, stands_for=DISPATCHABLE_LOAD)

    def _costs(self, count: int) -> list[Curve | None]:
        if not (lines := self.script.lines.get("gencost")):
            return [None] * count
        if len(lines) == 2 * count:
            self.findings.omissions.unmodelled.append(f"costs of reactive power ({self.path.name}, mpc.gencost)")
        elif len(lines) != count:
            raise InputError(f"{self.path}: mpc.gencost has {len(lines)} rows for {count} generators")
        return [self._cost(row, line) for row, line in zip(self.script.tables["gencost"][:count].tolist(), lines)]

    def _cost(self, row: list[float], line: int) -> Curve:
        model, _, _, size, *values = row
        needed = size * (2 if model == 1 else 1)
        is_sized = size.is_integer() and 0 <= needed <= len(values)
        if model not in (1, 2) or not is_sized or any(map(math.isnan, values := values[: int(needed)])):
            raise InputError(f"{self.path}, line {line}: this gencost row lacks a model of 1 or 2, or NCOST's values")
        if model == 1:
            return Curve(points=tuple((x / self.base, y) for x, y in zip(values[::2], values[1::2])))
        return Curve.polynomial(values[::-1], self.base)

    def _dc_terminals(self) -> list[Injection]:
        terminals = []
        for row in self._rows("dcline"):
            if row["BR_STATUS"] > 0 and self._are_live(row["F_BUS"], row["T_BUS"]):
                received = row["PF"] - row["LOSS0"] - row["LOSS1"] * row["PF"]
                terminals.append(Injection(DC_LINE, row["F_BUS"], complex(-row["PF"], row["QF"])))
                terminals.append(Injection(DC_LINE, row["T_BUS"], complex(received, row["QT"])))
        return terminals
