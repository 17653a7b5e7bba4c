"""The lines, switching devices and transformers of a RAW file."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

from solvers.files.assembly import HELD_TAPS, free_id, ratings
from solvers.files.omissions import Findings
from solvers.files.raw.buses import Buses
from solvers.files.raw.corrections import Corrections
from solvers.files.raw.fields import Record
from solvers.files.raw.sections import RawFile
from solvers.files.stand_ins import JUMPER_REACTANCE
from solvers.grid.case import Branch, Bus

OPEN_WINDING = {4: 0, 2: 1, 3: 2}
"""Which winding of three a status takes out of service."""
_LEAST_ARM = 1e-7


class Branches:
    def __init__(self, raw: RawFile, buses: Buses, findings: Findings) -> None:
        self.raw, self.buses, self.findings = raw, buses, findings
        self.base, self.corrections = raw.base_mva, Corrections(raw, findings)

    def read(self) -> tuple[list[Bus], list[Branch]]:
        """The star points of three-winding transformers, and every branch between live buses."""
        records, live = self.raw.records, self.buses.are_live
        adjusted = {(frozenset((r["I"], r["J"])), r["CKT"]): r for r in records["TRANSFORMER ADJUSTMENT"]}
        branches = [
            self._line(record, adjusted.get((frozenset((record["I"], record["J"])), record["CKT"])))
            for record in filter(live, records["BRANCH"])
        ]
        for record in records["TRANSFORMER"]:
            if not record["K"]:
                if record["STAT"] and record.parts[1]["COD"] > 0:
                    self.findings.note(HELD_TAPS, f"{record['I']}-{record['J']}")
                branches += [self._two_windings(record)] if live(record) else []
        branches += [self._switch(r) for r in filter(live, records["SYSTEM SWITCHING DEVICE"]) if r["STAT"]]
        stars: list[Bus] = []
        circuits: dict[frozenset[int], set[str]] = defaultdict(set)
        first_star = max(self.buses.records) + 1
        for record in records["TRANSFORMER"]:
            if record["K"] and record["STAT"]:
                name = self._name(record, circuits[frozenset(record[end] for end in "IJK")])
                star, windings = self._three_windings(record, first_star + len(stars), name)
                stars.append(star)
                branches += windings
        return stars, self._in_lines(branches)

    def _in_lines(self, branches: list[Branch]) -> list[Branch]:
        """Each section of a multi-section line knows that line."""
        between = defaultdict(list)
        for k, branch in enumerate(branches):
            between[frozenset((branch.from_bus, branch.to_bus))].append(k)
        for record in self.raw.records["MULTI-SECTION LINE"]:
            path = [record["I"], *filter(None, (record[f"DUM{k}"] for k in range(1, 10))), record["J"]]
            name, sections = "{I}-{J}:{ID}".format_map(record), [between[frozenset(ends)] for ends in pairwise(path)]
            if len(sections) > 1 and all(len(each) == 1 and not branches[each[0]].line for each in sections):
                for (k,) in sections:
                    branches[k] = replace(branches[k], line=name)
            elif not self.findings.omissions.absent_buses & set(path):
                self.findings.warn("multi-section lines that are not one chain of branches go out by sections", name)
        return branches

    def left_open(self) -> tuple[str, ...]:
        switches, transformers = (self.raw.records[name] for name in ("SYSTEM SWITCHING DEVICE", "TRANSFORMER"))
        names = ["{I}-{J}:{CKT}".format_map(record) for record in switches if not record["STAT"]]
        return (*names, *("{I}-{J}-{K}:{CKT}".format_map(r) for r in transformers if r["K"] and not r["STAT"]))

    def _ratings(self, record: Record) -> dict[str, Any]:
        """By custom the second is for emergencies."""
        given = record["RATEA"], record["RATEB"], record["RATEC"]
        by_current = self.raw.transformers_by_current if "WINDV" in record else self.raw.lines_by_current
        return ratings(self.base, *given) | {"rated_by_current": by_current and any(given)}

    def _line(self, record: Record, adjustment: Record | None) -> Branch:
        """In revision 23 it may be a transformer, with a record of its own for how it is adjusted."""
        tap, degrees, z = record.get("RATIO") or 1.0, record.get("ANGLE", 0.0), complex(record["R"], record["X"])
        if adjustment:
            z *= self.corrections.factor(adjustment, tap, degrees)
            if record["ST"] and adjustment["CNTRL"]:
                self.findings.note(HELD_TAPS, f"{record['I']}-{record['J']}")
        return Branch(
            from_bus=record["I"],
            to_bus=record["J"],
            r=z.real,
            x=z.imag,
            circuit=record["CKT"] or "1",
            g_from=record["GI"] * tap * tap,
            b_from=record["BI"] * tap * tap + record["B"] / 2,
            g_to=record["GJ"],
            b_to=record["BJ"] + record["B"] / 2,
            tap=tap,
            shift=math.radians(degrees),
            in_service=bool(record["ST"]),
            **self._ratings(record),
        )

    def _switch(self, record: Record) -> Branch:
        x = max(record["X"], JUMPER_REACTANCE)
        self.findings.note(f"closed switches became branches of {x:g} pu", f"{record['I']}-{record['J']}")
        return Branch(
            record["I"], record["J"], 0.0, x, circuit="", stated_circuit=record["CKT"], **self._ratings(record)
        )

    def _two_windings(self, record: Record) -> Branch:
        """The impedance lies between two ideal transformers, and the magnetising admittance at bus I itself."""
        first = record.parts[1]
        ratio, other = self._ratio(record, 0), self._ratio(record, 1)
        z = self._impedance(record, "12") * self.corrections.factor(first, ratio, first["ANG"]) * (other * other)
        tap = ratio / other
        y = self._magnetising(record) * (tap * tap)
        return Branch(
            from_bus=record["I"],
            to_bus=record["J"],
            r=z.real,
            x=z.imag,
            circuit=record["CKT"] or "1",
            g_from=y.real,
            b_from=y.imag,
            tap=tap,
            shift=math.radians(first["ANG"]),
            in_service=bool(record["STAT"]),
            **self._ratings(first),
        )

    def _name(self, record: Record, taken: set[str]) -> str:
        ends, circuit = "{I}-{J}-{K}".format_map(record), record["CKT"] or "1"
        if circuit in taken:
            stated, circuit = circuit, free_id(taken)
            self.findings.remark("three-winding circuit ids that repeat were changed", f"{ends}:{stated} to {circuit}")
        taken.add(circuit)
        return f"{ends}:{circuit}"

    def _three_windings(self, record: Record, number: int, name: str) -> tuple[Bus, list[Branch]]:
        """Three branches that meet at a new bus. The magnetising admittance is at bus I, as with two windings."""
        self.buses.are_live(record)
        if record["STAT"] not in (1, *OPEN_WINDING):
            raise record.error(f"the transformer's status is {record['STAT']}, not 0 to 4")
        self.findings.note("three-winding transformers became stars about new buses", number)
        z12, z23, z31 = (self._impedance(record, pair) for pair in ("12", "23", "31"))
        arms = [(z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2]
        if any(winding["COD"] > 0 for winding in record.parts[1:]):
            self.findings.remark("three-winding transformers' taps are held at their present value", name)
        windings = []
        for k, (end, winding, z) in enumerate(zip("IJK", record.parts[1:], arms)):
            ratio = self._ratio(record, k)
            if winding["TAB"] and record["ZCOD"]:
                self.findings.unmodelled("correction of the impedances between windings (ZCOD 1)", name)
            else:
                z *= self.corrections.factor(winding, ratio, winding["ANG"])
            z = z if abs(z) > _LEAST_ARM else 1j * _LEAST_ARM
            y = self._magnetising(record) * (ratio * ratio) if k == 0 else 0j
            branch = Branch(record[end], number, z.real, z.imag, "1", y.real, y.imag, **self._ratings(winding))
            if record[end] not in self.findings.omissions.absent_buses:
                shift, is_closed = math.radians(winding["ANG"]), OPEN_WINDING.get(record["STAT"]) != k
                windings.append(replace(branch, tap=ratio, shift=shift, in_service=is_closed, transformer=name))
        stored = record.parts[0]
        vm, va = stored["VMSTAR"] or 1.0, math.radians(stored["ANSTAR"])
        # A star point is no place in the grid, so it has no voltage limits of its own.
        return Bus(number, vm, va, 0.1, 2.0, name="STAR"), windings

    def _base_kv(self, record: Record, k: int) -> float:
        bus = record["IJK"[k]]
        if not (kv := self.buses.records[bus]["BASKV"]) > 0:
            raise record.error(f"the transformer's voltages are in kV, and bus {bus} has no base voltage")
        return float(kv)

    def _nominal(self, record: Record, k: int) -> float:
        """A winding's nominal voltage over its bus's."""
        nominal = record.parts[1 + k]["NOMV"]
        return nominal / self._base_kv(record, k) if nominal else 1.0

    def _ratio(self, record: Record, k: int) -> float:
        """A winding's voltage over its bus's. CW says whether it is given so, in kV, or over its nominal one."""
        winding = record.parts[1 + k]
        given: float | None = winding["WINDV"]
        if given and given < 0:
            raise winding.error(f"the winding's voltage WINDV is {given:g}")
        match record["CW"]:
            case 1:
                return given or 1.0
            case 2:
                return given / self._base_kv(record, k) if given else 1.0
            case 3:
                return (given or 1.0) * self._nominal(record, k)
        raise record.error(f"CW is {record['CW']}, not 1 to 3")

    def _impedance(self, record: Record, pair: str) -> complex:
        """On the system's base. CZ says whether it is given so, on its own, or as load loss in W and magnitude."""
        given = record.parts[0]
        r, x, rating = given[f"R{pair}"], given[f"X{pair}"], given[f"SBASE{pair}"] or self.base
        if x is None:
            raise given.error(f"X{pair[0]}-{pair[1]} is missing, and has no default")
        match record["CZ"]:
            case 1:
                return complex(r, x)
            case 2:
                return complex(r, x) * (self.base / rating)
            case 3:
                r /= 1e6 * rating
                if abs(x) < r:
                    raise given.error("the load loss is more than the impedance allows")
                return complex(r, math.copysign(math.sqrt(x * x - r * r), x)) * (self.base / rating)
        raise record.error(f"CZ is {record['CZ']}, not 1 to 3")

    def _magnetising(self, record: Record) -> complex:
        """On the system's base. CM says whether it is given so, or as no-load loss in W and exciting current."""
        if record["CM"] == 1 or not (record["MAG1"] or record["MAG2"]):
            return complex(record["MAG1"], record["MAG2"])
        if record["CM"] != 2:
            raise record.error(f"CM is {record['CM']}, not 1 or 2")
        g = record["MAG1"] / 1e6 / self.base
        size = record["MAG2"] * (record.parts[0]["SBASE12"] or self.base) / self.base
        nominal = self._nominal(record, 0)
        return complex(g, -math.sqrt(max(size * size - g * g, 0))) / nominal / nominal
