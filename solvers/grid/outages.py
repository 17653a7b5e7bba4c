"""Single outages, their names, and whether the grid stays in one piece."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.errors import InputError, some
from solvers.grid.case import Case

GROUPS = ("branches", "generators", "all", "none")


@dataclass(frozen=True)
class Outage:
    """The loss of one branch or one generator, given by its place in the case."""

    name: str
    """`4-5`, or `4-5:2` among parallel circuits; `gen:30`, or `gen:30:2` among the units of a bus."""
    ends: tuple[int, int]
    """A branch's buses, or a generator's bus twice."""
    branch: int | None = None
    generator: int | None = None


def branches_in_service(case: Case, *outages: Outage | None) -> list[bool]:
    lost = {outage.branch for outage in outages if outage}
    return [branch.in_service and k not in lost for k, branch in enumerate(case.branches)]


def generators_in_service(case: Case, outage: Outage | None) -> list[bool]:
    return [g.in_service and not (outage and outage.generator == k) for k, g in enumerate(case.generators)]


def branch_outages(case: Case) -> list[Outage]:
    live = [(k, branch) for k, branch in enumerate(case.branches) if branch.in_service]
    parallel = Counter(frozenset((branch.from_bus, branch.to_bus)) for _, branch in live)
    outages = []
    for k, branch in live:
        ends = (branch.from_bus, branch.to_bus)
        circuit = f":{branch.circuit}" if parallel[frozenset(ends)] > 1 else ""
        outages.append(Outage(f"{ends[0]}-{ends[1]}{circuit}", ends, branch=k))
    return outages


def generator_outages(case: Case) -> list[Outage]:
    live = [(k, generator) for k, generator in enumerate(case.generators) if generator.in_service]
    units = Counter(generator.bus for _, generator in live)
    return [
        Outage(f"gen:{g.bus}" + (f":{g.id}" if units[g.bus] > 1 else ""), (g.bus, g.bus), generator=k) for k, g in live
    ]


def select_outages(case: Case, wanted: Sequence[str]) -> list[Outage]:
    """The outages meant by a list of names and of `GROUPS`."""
    branches, generators = branch_outages(case), generator_outages(case)
    groups = dict(zip(GROUPS, (branches, generators, branches + generators, [])))
    chosen: list[Outage] = []
    for name in wanted:
        chosen += groups[name] if name in groups else [_named(case, name, groups["all"])]
    return list(dict.fromkeys(chosen))


def _named(case: Case, name: str, outages: list[Outage]) -> Outage:
    def spellings(outage: Outage) -> list[str]:
        a, b = outage.ends
        if outage.branch is not None:
            stems, suffix = [f"{a}-{b}", f"{b}-{a}"], case.branches[outage.branch].circuit
        else:
            stems, suffix = [f"gen:{a}"], case.generators[outage.generator or 0].id
        return [spelling.upper() for stem in stems for spelling in (stem, f"{stem}:{suffix}")]

    found = [outage for outage in outages if name.upper() in spellings(outage)]
    if len(found) > 1:
        raise InputError(f"outage {name} could be any of {some([outage.name for outage in found])}: name one")
    if not found:
        raise InputError(
            f"{case.name} has nothing in service called '{name}': name an outage as FROM-TO, "
            "FROM-TO:CIRCUIT, gen:BUS or gen:BUS:ID, or give branches, generators, all or none"
        )
    return found[0]


def cut_off_buses(case: Case, *outages: Outage | None) -> list[int]:
    """The numbers of the buses that lie outside the largest connected part of the grid."""
    ends = _branch_ends(case)[:, branches_in_service(case, *outages)]
    size = len(case.buses)
    links = sparse.coo_array((np.ones(ends.shape[1]), (ends[0], ends[1])), shape=(size, size))
    _, part = connected_components(links, directed=False)
    return [case.buses[k].number for k in np.flatnonzero(part != np.bincount(part).argmax())]


@lru_cache(maxsize=4)
def _branch_ends(case: Case) -> np.ndarray:
    ends = [(case.position[branch.from_bus], case.position[branch.to_bus]) for branch in case.branches]
    return np.array(ends, dtype=int).reshape(-1, 2).T
