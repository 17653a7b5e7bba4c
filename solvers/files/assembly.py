"""What is left to do once a file of any format has given its buses, branches and generators."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from solvers.errors import InputError, some
from solvers.files.omissions import Findings
from solvers.grid.case import Branch, Case

FREE_POWER_FACTOR = "dispatchable loads are generators, free of their power factor"
HELD_TAPS = "transformer taps are held at their present value"
ISOLATED = "isolated buses were left out, with all that they connect"
REMOTE_BUS = "generators that regulate a remote bus hold their own at the file's voltage"


def free_id(taken: Collection[str], prefix: str = "") -> str:
    return next(name for k in count(1) if (name := f"{prefix}{k}") not in taken)


def ratings(base_mva: float, normal: float, *emergency: float) -> dict[str, Any]:
    """A branch's two ratings. Zero is none, and of the `emergency` ones the first that is given counts."""
    normal = normal or np.inf
    return {"rating": normal / base_mva, "emergency_rating": next(filter(None, emergency), normal) / base_mva}


def charging(susceptance: float) -> dict[str, Any]:
    """Half at each end. The conductances are whole zeros, as the keys of stored runs have them."""
    return {"g_from": 0, "b_from": susceptance / 2, "g_to": 0, "b_to": susceptance / 2}


def guessed_voltage(vm: float, bus: int, findings: Findings) -> float:
    if vm == 0:
        findings.remark("a voltage of 0 is no guess to start from, so 1 pu was taken", bus)
    return vm or 1.0


def with_circuits(branches: Sequence[Branch], findings: Findings) -> tuple[Branch, ...]:
    """Where a branch has no circuit id, or that of an earlier one in parallel, it gets the lowest free number."""
    taken: dict[frozenset[int], set[str]] = defaultdict(set)
    for branch in branches:
        taken[frozenset((branch.from_bus, branch.to_bus))].add(branch.circuit)
    seen, named = set(), []
    for branch in branches:
        ends, stated = frozenset((branch.from_bus, branch.to_bus)), branch.circuit
        if not stated or (ends, stated) in seen:
            branch = replace(branch, circuit=free_id(taken[ends]))
            taken[ends].add(branch.circuit)
            if stated:
                renamed = f"{branch.from_bus}-{branch.to_bus}:{stated} to {branch.circuit}"
                findings.note("circuit ids that repeat were changed", renamed)
        seen.add((ends, stated))
        named.append(branch)
    return tuple(named)


def with_one_set_point(case: Case, findings: Findings) -> Case:
    """Where the units of a bus ask for different voltages, the last counts, as in PSS/E and PYPOWER."""
    last = {g.bus: g.v_set for g in case.generators if g.in_service and g.v_set}
    generators = [replace(g, v_set=last[g.bus]) if g.in_service and g.v_set else g for g in case.generators]
    for bus in dict.fromkeys(old.bus for old, new in zip(case.generators, generators) if old.v_set != new.v_set):
        findings.note(
            "the units of a bus ask for different voltages, and the last counts", f"{last[bus]:g} pu at {bus}"
        )
    findings.close()
    return replace(case, generators=tuple(generators))


def groups(case: Case, branches: Sequence[Branch]) -> np.ndarray:
    """A label for each bus, which those that `branches` join have in common."""
    ends = np.array([(case.position[b.from_bus], case.position[b.to_bus]) for b in branches], dtype=int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(len(case.buses),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1])


def main_island(case: Case, references: Sequence[int], findings: Findings) -> Case:
    """The largest island, with its first reference bus.

    Another island shares no oscillation with it. One that has neither a reference of its own nor nothing to serve is
    more likely a mistake, and stays for the case's checks to refuse.
    """
    if not references:
        raise InputError(f"{findings.path}: no bus is the reference (type 3)")
    labels = groups(case, [branch for branch in case.branches if branch.in_service])
    island = dict(zip(case.position, labels.tolist()))
    main, swinging = np.bincount(labels).argmax(), {island[number] for number in references}
    if labels.any() and main in swinging:
        live = {island[bus.number] for bus in case.buses if bus.pd or bus.qd}
        live |= {island[g.bus] for g in case.generators if g.in_service and not g.stands_for}
        apart = [bus for bus in case.buses if island[bus.number] in swinging and island[bus.number] != main]
        if apart:
            load = sum(bus.pd for bus in apart) * case.base_mva
            what = f"only the largest island is studied: others, with {load:,.0f} MW of load, were left out"
            findings.note(what, f"bus {some([bus.number for bus in apart])}")
        dead = [bus for bus in case.buses if island[bus.number] not in swinging and island[bus.number] not in live]
        for bus in dead:
            findings.note("buses that are cut off, and have no load or generator, were left out", bus.number)
        case = _without(case, {bus.number for bus in apart + dead}, findings)
    first, *others = [number for number in references if number in case.position]
    for number in others:
        findings.note(f"bus {first} is the reference, so these hold voltage and power", number)
    return replace(case, reference=first)


def _without(case: Case, numbers: set[int], findings: Findings) -> Case:
    findings.omissions.absent_buses |= numbers
    return replace(
        case,
        buses=tuple(bus for bus in case.buses if bus.number not in numbers),
        branches=tuple(b for b in case.branches if b.from_bus not in numbers and b.to_bus not in numbers),
        generators=tuple(generator for generator in case.generators if generator.bus not in numbers),
    )
