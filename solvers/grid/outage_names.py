"""The outages that names and groups stand for."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.outages import Outage, branches_in_service, cut_off_buses, generators_in_service
from solvers.grid.topology import branch_ends, bridges

GROUPS = ("branches", "spurs", "generators", "all", "none")


def select_outages(case: Case, wanted: Sequence[str], *, spurs_are_branches: bool = True) -> list[Outage]:
    """The outages meant by a list of names and of `GROUPS`, less those that have a minus before them."""
    if not (wanted := [name for name in wanted if name != "none"]):
        return []
    catalogue = _catalogue(case)
    groups = {
        "branches": [outage for outage in catalogue.branches if spurs_are_branches or not outage.splits],
        "spurs": [outage for outage in catalogue.branches if outage.splits],
        "generators": catalogue.generators,
        "all": catalogue.branches + catalogue.generators,
    }
    chosen, excepted = list[Outage](), list[Outage]()
    for given in wanted:
        name = given.removeprefix("-")
        (chosen if name == given else excepted).extend(groups[name] if name in groups else [catalogue.named(name)])
    unwanted = set(excepted)
    return [outage for outage in dict.fromkeys(chosen) if outage not in unwanted]


def outage_names(given: object) -> list[str]:
    """A name or a list of them. An outage may also be given as results give it: [from, to]."""
    items = given if isinstance(given, list | tuple) else [given]
    return ["-".join(map(str, item)) if isinstance(item, list | tuple) else str(item) for item in items]


class _Catalogue:
    """Every outage of a case, under each spelling of its name."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._spellings: dict[tuple[object, ...], list[Outage]] = defaultdict(list)
        self._closed = np.flatnonzero(branches_in_service(case))
        self._touching: dict[int, list[int]] = defaultdict(list)
        for k in self._closed.tolist():
            for bus in branch_ends(case)[:, k].tolist():
                self._touching[bus].append(k)
        self._units: dict[int, list[int]] = defaultdict(list)
        for k in np.flatnonzero(generators_in_service(case, None)).tolist():
            self._units[case.position[case.generators[k].bus]].append(k)
        self.branches = self._circuits() + self._transformers()
        self.generators = self._generators()

    def named(self, name: str) -> Outage:
        stem, *suffix = [part.strip().upper() for part in name.strip().upper().removeprefix("GEN:").split(":", 1)]
        buses = sorted(part.strip() for part in stem.split("-"))
        found = self._spellings.get((name.strip().upper().startswith("GEN:"), tuple(buses), *suffix), [])
        if len(found) > 1:
            raise InputError(f"outage {name} could be any of {some([outage.name for outage in found])}: name one")
        if not found:
            raise InputError(
                f"{self.case.name} has nothing in service called '{name}': name an outage as FROM-TO, FROM-TO:CIRCUIT, "
                f"I-J-K, gen:BUS or gen:BUS:ID, or give {', '.join(GROUPS[:-1])} or none"
            )
        return found[0]

    def _file(self, outage: Outage, suffix: str) -> Outage:
        is_generator = not outage.branches
        stem = is_generator, tuple(sorted(map(str, outage.ends[:1] if is_generator else outage.ends)))
        for spelling in (stem, (*stem, suffix.upper())):
            self._spellings[spelling].append(outage)
        return outage

    def _circuits(self) -> list[Outage]:
        """A single winding can be named, but is in no group."""
        case, closed = self.case, self._closed.tolist()
        cut = bridges(branch_ends(case)[:, closed], len(case.buses))
        parallel = Counter(frozenset((case.branches[k].from_bus, case.branches[k].to_bus)) for k in closed)
        outages = []
        for place, k in enumerate(closed):
            branch = case.branches[k]
            ends = (branch.from_bus, branch.to_bus)
            name = f"{ends[0]}-{ends[1]}" + (f":{branch.circuit}" if parallel[frozenset(ends)] > 1 else "")
            outage = self._cutting(Outage(name, ends, (k,), splits=place in cut), cut.get(place, []))
            self._file(outage, branch.circuit)
            if not branch.transformer:
                outages.append(outage)
        return outages

    def _transformers(self) -> list[Outage]:
        windings = defaultdict(list)
        for k in self._closed.tolist():
            if label := self.case.branches[k].transformer:
                windings[label].append(k)
        parallel = Counter(frozenset(label.split(":")[0].split("-")) for label in windings)
        outages = []
        for label, places in windings.items():
            stem, circuit = label.split(":", 1)
            name = label if parallel[frozenset(stem.split("-"))] > 1 else stem
            outage = Outage(name, tuple(map(int, stem.split("-"))), tuple(places))
            dead = [self.case.position[number] for number in cut_off_buses(self.case, outage)]
            outages.append(self._file(self._cutting(replace(outage, splits=len(dead) > 1), dead), circuit))
        return outages

    def _cutting(self, outage: Outage, dead: Sequence[int]) -> Outage:
        branches = dict.fromkeys([*outage.branches, *(k for bus in dead for k in self._touching[bus])])
        generators = sorted(k for bus in dead for k in self._units.get(bus, ()))
        return replace(outage, branches=tuple(branches), generators=tuple(generators), dead_buses=tuple(sorted(dead)))

    def _generators(self) -> list[Outage]:
        outages = []
        for k in sorted(k for units in self._units.values() for k in units):
            generator = self.case.generators[k]
            shares_bus = len(self._units[self.case.position[generator.bus]]) > 1
            name = f"gen:{generator.bus}" + (f":{generator.id}" if shares_bus else "")
            outages.append(self._file(Outage(name, (generator.bus,) * 2, generators=(k,)), generator.id))
        return outages


_catalogue = lru_cache(maxsize=4)(_Catalogue)
