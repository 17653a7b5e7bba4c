"""Each element of a case as an outage, under every spelling of its name, and several as one."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.inventory import Part
from solvers.grid.outages import Outage, branches_in_service, cut_off_buses, generators_in_service
from solvers.grid.topology import branch_ends, bridges

KINDS = ("gen", "bus", "load", "shunt", "swshunt")
"""The words before a bus. A branch has none."""
Spelling = tuple[str, tuple[str, ...], str | None]
"""The kind, the buses and the id."""


def spelling(name: str) -> Spelling:
    kind, _, rest = (part.strip() for part in name.partition(":"))
    kind, rest = (kind.lower(), rest) if kind.lower() in KINDS else ("", name)
    stem, colon, suffix = rest.partition(":")
    return kind, tuple(sorted(bus.strip() for bus in stem.split("-"))), suffix.strip().upper() if colon else None


class Elements:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._spellings: dict[Spelling, list[Outage]] = defaultdict(list)
        self._joint: dict[tuple[Outage, ...], Outage] = {}
        self._closed: list[int] = np.flatnonzero(branches_in_service(case)).tolist()
        self._touching: dict[int, list[int]] = defaultdict(list)
        for k in self._closed:
            for bus in branch_ends(case)[:, k].tolist():
                self._touching[bus].append(k)
        self._units: dict[int, list[int]] = defaultdict(list)
        for k in np.flatnonzero(generators_in_service(case, None)).tolist():
            self._units[case.position[case.generators[k].bus]].append(k)
        self._parts: dict[int, list[Part]] = defaultdict(list)
        for part in case.inventory.parts:
            self._parts[part.bus].append(part)
        self._absent = set(map(str, case.inventory.absent_buses))
        idle = [f"{b.from_bus}-{b.to_bus}:{b.circuit}" for b in case.branches if not b.in_service]
        idle += [f"gen:{g.bus}:{g.id}" for g in case.generators if not g.in_service]
        idle += [*case.inventory.open_branches, *(b.line for b in case.branches if b.line and not b.in_service)]
        self._idle = {(kind, buses, each) for kind, buses, suffix in map(spelling, idle) for each in (suffix, None)}
        self.branches = self._circuits() + self._transformers() + self._lines()
        self.generators = self._generators()

    def find(self, name: str) -> Outage | None:
        """None if the file has it, but out of service."""
        kind, buses, suffix = key = spelling(name)
        if len(found := self._spellings.get(key, [])) > 1:
            raise InputError(f"outage {name} could be any of {some([outage.name for outage in found])}: name one")
        if found or key in self._idle or self._absent & set(buses):
            return found[0] if found else None
        number = int(buses[0]) if len(buses) == 1 and buses[0].isdecimal() and len(buses[0]) < 10 else -1
        if number not in self.case.position or kind in ("", "gen") or (kind == "bus" and suffix):
            raise self.lacks(name)
        return self._file(self._bus(number), name) if kind == "bus" else self._part(kind, number, suffix)

    def lacks(self, name: str) -> InputError:
        return InputError(
            f"{self.case.name} has nothing in service called '{name}': name an outage as FROM-TO, FROM-TO:CIRCUIT, "
            "I-J-K, gen:BUS, gen:BUS:ID, bus:BUS or load:BUS, join several by +, "
            "or give branches, spurs, generators, all or none"
        )

    def together(self, parts: Sequence[Outage]) -> Outage:
        if (key := tuple(parts)) not in self._joint:
            self._joint[key] = parts[0] if len(parts) == 1 else self._joined(parts)
        return self._joint[key]

    def _joined(self, parts: Sequence[Outage]) -> Outage:
        names = {part.name for part in parts}
        # One load of a bus must not be taken again with all of them.
        parts = [part for part in parts if not ((part.loads or part.shunts) and part.name.rsplit(":", 1)[0] in names)]
        joint = Outage(
            "+".join(part.name for part in parts),
            tuple(bus for part in parts for bus in part.ends),
            tuple(dict.fromkeys(k for part in parts for k in part.branches)),
            tuple(sorted({k for part in parts for k in part.generators})),
            loads=tuple(load for part in parts for load in part.loads),
            shunts=tuple(shunt for part in parts for shunt in part.shunts),
            load_ids=tuple(load for part in parts for load in part.load_ids),
        )
        return self._with_cut_off(joint, {bus for part in parts if not part.splits for bus in part.dead_buses})

    def _with_cut_off(self, outage: Outage, own: set[int]) -> Outage:
        """It is a spur if it cuts off more than its `own` buses."""
        dead = [self.case.position[number] for number in cut_off_buses(self.case, outage)]
        return self._cutting(replace(outage, splits=not own.issuperset(dead)), dead)

    def _cutting(self, outage: Outage, dead: Sequence[int]) -> Outage:
        branches = dict.fromkeys([*outage.branches, *(k for bus in dead for k in self._touching[bus])])
        generators = sorted({*outage.generators, *(k for bus in dead for k in self._units.get(bus, ()))})
        return replace(outage, branches=tuple(branches), generators=tuple(generators), dead_buses=tuple(sorted(dead)))

    def _file(self, outage: Outage, *names: str) -> Outage:
        for key in dict.fromkeys(map(spelling, names)):
            self._spellings[key].append(outage)
        return outage

    def _circuits(self) -> list[Outage]:
        """A single winding, or a section of a whole line, can be named but is in no group."""
        case, closed = self.case, self._closed
        cut = bridges(branch_ends(case)[:, closed], len(case.buses))
        parallel = Counter(frozenset((case.branches[k].from_bus, case.branches[k].to_bus)) for k in closed)
        outages = []
        for place, k in enumerate(closed):
            branch = case.branches[k]
            ends, stem = (branch.from_bus, branch.to_bus), f"{branch.from_bus}-{branch.to_bus}"
            name = stem + (f":{branch.circuit}" if parallel[frozenset(ends)] > 1 else "")
            outage = self._cutting(Outage(name, ends, (k,), splits=place in cut), cut.get(place, []))
            self._file(outage, stem, f"{stem}:{branch.circuit}")
            if branch.stated_circuit and spelling(stated := f"{stem}:{branch.stated_circuit}") not in self._spellings:
                self._file(outage, stated)
            if not branch.transformer and (not branch.line or spelling(branch.line) in self._idle):
                outages.append(outage)
        return outages

    def _wholes(self, field: str) -> dict[str, tuple[int, ...]]:
        """The branches that make up each."""
        places = defaultdict(list)
        for k in self._closed:
            if label := getattr(self.case.branches[k], field):
                places[label].append(k)
        return {label: tuple(each) for label, each in places.items() if spelling(label) not in self._idle}

    def _whole(self, label: str, places: tuple[int, ...], is_alone: bool) -> Outage:
        stem = label.split(":")[0]
        outage = Outage(stem if is_alone else label, tuple(map(int, stem.split("-"))), places)
        inner = set(branch_ends(self.case)[:, places].ravel().tolist())
        return self._with_cut_off(outage, inner - {self.case.position.get(bus) for bus in outage.ends})

    def _transformers(self) -> list[Outage]:
        windings = self._wholes("transformer")
        parallel = Counter(spelling(label)[1] for label in windings)
        return [
            self._file(self._whole(label, places, parallel[spelling(label)[1]] == 1), label, label.split(":")[0])
            for label, places in windings.items()
        ]

    def _lines(self) -> list[Outage]:
        """Those of several sections. A plain circuit beside one keeps the name that has no id."""
        sections, outages = self._wholes("line"), []
        parallel = Counter(spelling(label)[1] for label in sections)
        for label, places in sections.items():
            stem = label.split(":")[0]
            is_alone = parallel[spelling(label)[1]] == 1 and spelling(stem) not in self._spellings
            outages.append(self._file(self._whole(label, places, is_alone), label, *[stem] * is_alone))
        return outages

    def _generators(self) -> list[Outage]:
        outages = []
        for k in sorted(k for units in self._units.values() for k in units):
            generator = self.case.generators[k]
            stem, shares_bus = f"gen:{generator.bus}", len(self._units[self.case.position[generator.bus]]) > 1
            outage = Outage(stem + f":{generator.id}" * shares_bus, (generator.bus,) * 2, generators=(k,))
            outages.append(self._file(outage, stem, f"{stem}:{generator.id}"))
        return outages

    def _bus(self, number: int) -> Outage:
        """The star points that go with it are no spur."""
        case, place = self.case, self.case.position[number]
        outage = Outage(f"bus:{number}", (number,) * 2, tuple(self._touching[place]))
        return self._with_cut_off(outage, {place, *map(case.position.__getitem__, case.stars)})

    def _part(self, kind: str, number: int, suffix: str | None) -> Outage | None:
        """With no id, all of that kind at the bus."""
        place, name = self.case.position[number], f"{kind}:{number}" + f":{suffix}" * (suffix is not None)
        bus = self.case.buses[place]
        listed = self._parts[number]
        if not self.case.inventory.parts:
            listed = [Part("load", number, "1", bus.pd, bus.qd), Part("shunt", number, "1", gs=bus.gs, bs=bus.bs)]
            listed = [part for part in listed if part.pd or part.qd or part.gs or part.bs]
        if not (chosen := [part for part in listed if part.kind == kind and suffix in (None, part.id)]):
            raise self.lacks(name)
        pd, qd, gs, bs = np.sum([(part.pd, part.qd, part.gs, part.bs) for part in chosen], axis=0).tolist()
        if (pd and not bus.pd) or (qd and not bus.qd):
            raise InputError(f"{name} cannot go out alone, since the loads of bus {number} add up to nothing")
        loads = ((place, pd and pd / bus.pd, qd and qd / bus.qd),) * bool(pd or qd)
        shunts = ((place, complex(gs, bs)),) * bool(gs or bs)
        ids = tuple((place, part.id) for part in chosen if kind == "load" and bus.load_parts)
        return Outage(name, (number,) * 2, loads=loads, shunts=shunts, load_ids=ids) if loads or shunts else None


elements_of = lru_cache(maxsize=4)(Elements)
