"""Single outages, their names, and whether the grid stays in one piece."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from solvers.errors import InputError, some
from solvers.grid.case import Case
from solvers.grid.topology import branch_ends, bridges, outside_largest_part

GROUPS = ("branches", "spurs", "generators", "all", "none")


@dataclass(frozen=True)
class Outage:
    """The loss of one circuit, transformer or generator, with all that it cuts off. Places are the case's."""

    name: str
    """`4-5`, or `4-5:2` among parallel circuits; `4-5-6` for three windings; `gen:30`, or `gen:30:2`."""
    ends: tuple[int, ...]
    """The buses of a branch or a three-winding transformer, or a generator's bus twice."""
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dead_buses: tuple[int, ...] = ()
    splits: bool = False
    """Whether it is a spur: one that cuts off more than its own star point."""

    @property
    def branch(self) -> int | None:
        return self.branches[0] if self.branches else None

    @property
    def generator(self) -> int | None:
        return None if self.branches else self.generators[0]


def branches_in_service(case: Case, *outages: Outage | None) -> np.ndarray:
    closed = _in_service(case)[0].copy()
    closed[[k for outage in outages if outage for k in outage.branches]] = False
    return closed


def generators_in_service(case: Case, outage: Outage | None) -> np.ndarray:
    running = _in_service(case)[1].copy()
    running[list(outage.generators if outage else ())] = False
    return running


@lru_cache(maxsize=4)
def _in_service(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return (
        np.array([branch.in_service for branch in case.branches], dtype=bool),
        np.array([generator.in_service for generator in case.generators], dtype=bool),
    )


def cut_off_buses(case: Case, *outages: Outage | None) -> list[int]:
    """The numbers of the buses that lie outside the largest connected part of the grid."""
    ends = branch_ends(case)[:, branches_in_service(case, *outages)]
    return [case.buses[k].number for k in outside_largest_part(ends, len(case.buses))]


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
