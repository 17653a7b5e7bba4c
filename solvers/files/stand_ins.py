"""Equipment that sssopf does not model, held at the power that it puts into the grid."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.errors import NumericalError
from solvers.files.assembly import free_id, groups
from solvers.files.omissions import Findings
from solvers.grid.case import Case, Generator
from solvers.grid.network import Network
from solvers.grid.power_flow import power_flow, stored_point

DC_LINE, FACTS_DEVICE, DISPATCHABLE_LOAD = "DC line", "FACTS device", "dispatchable load"
INDUCTION_MACHINE = "induction machine"
JUMPER_REACTANCE = 1e-4
"""Up to this, PSS/E gives both ends of a line one voltage, so that the voltages do not show its flow."""
_TOLERANCE_MVA = 0.5
_ROUNDING = 2e-5
"""Of two stored voltages. Times a bus's admittance, it is a mismatch that means nothing."""


@dataclass(frozen=True)
class Injection:
    kind: str
    bus: int
    power: complex
    """Into the bus, in MVA, by the record's schedule and equations."""
    v_set: float | None = None
    """The voltage that it holds, if that decides its Q."""
    q_limits: tuple[float, float] = (-math.inf, math.inf)
    is_scheduled: bool = True
    """False if the record gives no figure for its P."""


class StoredState:
    """How well each bus balances at the file's voltages and outputs. Buses that jumpers join count as one."""

    def __init__(self, case: Case, injections: Sequence[Injection] = ()) -> None:
        self.case = case
        network = Network(case)
        jumpers = [b for b in case.branches if b.in_service and not b.r and abs(b.x) <= JUMPER_REACTANCE]
        self._group = groups(case, jumpers)
        with np.errstate(all="ignore"):
            mismatch = network.mismatch(stored_point(case))
            self.surplus = np.zeros(self._group.max() + 1, dtype=complex)
            """By group, in MVA."""
            np.add.at(self.surplus, self._group, mismatch * case.base_mva)
            stiffness = np.zeros(len(self.surplus))
            for k in np.flatnonzero(self._group[network.from_bus] != self._group[network.to_bus]):
                stiffness[self._group[[network.from_bus[k], network.to_bus[k]]]] += abs(network.two_port[1, k])
        self.tolerance = _TOLERANCE_MVA + _ROUNDING * stiffness * case.base_mva
        for injection in injections:
            self.surplus[self.group(injection.bus)] += injection.power

    def group(self, bus: int) -> int:
        return int(self._group[self.case.position[bus]])

    def balances_at(self, bus: int) -> bool:
        return bool(abs(self.surplus[self.group(bus)]) <= self.tolerance[self.group(bus)])

    def balances_apart_from(self, buses: Sequence[int]) -> bool:
        """Whether it is a solved flow. A large one may have a few stray buses."""
        excess = np.delete(abs(self.surplus) - self.tolerance, [self.group(bus) for bus in buses]).clip(min=0)
        is_flat = len({bus.va for bus in self.case.buses}) == 1
        return not is_flat and excess.sum() <= 1e-3 * sum(abs(bus.pd) for bus in self.case.buses) * self.case.base_mva


def at_stored_state(case: Case, injections: list[Injection]) -> list[Injection | None]:
    """Each as the stored voltages show it, or None if they are no flow that was solved with it."""
    state = StoredState(case, injections)
    if not state.balances_apart_from([injection.bus for injection in injections]):
        return [None] * len(injections)
    sharing: dict[int, list[Injection]] = defaultdict(list)
    for injection in injections:
        sharing[state.group(injection.bus)].append(injection)
    found: list[Injection | None] = []
    for injection in injections:
        group = state.group(injection.bus)
        peers, surplus = sharing[group], state.surplus[group]
        scheduled = sum(abs(peer.power.real) for peer in peers)
        if abs(surplus.real) > scheduled / 4 + state.tolerance[group] and all(peer.is_scheduled for peer in peers):
            found.append(None)
            continue
        p = surplus.real * _share(injection, [peer for peer in peers if not peer.is_scheduled] or _active(peers))
        q = surplus.imag * _share(injection, [peer for peer in peers if peer.v_set is not None] or peers)
        found.append(replace(injection, power=injection.power - complex(p, q), v_set=None))
    return found


def _active(peers: list[Injection]) -> list[Injection]:
    return [peer for peer in peers if peer.power.real]


def _share(injection: Injection, takers: list[Injection]) -> float:
    return 1 / len(takers) if any(taker is injection for taker in takers) else 0.0


def with_stand_ins(case: Case, injections: Sequence[Injection], source: str, findings: Findings) -> Case:
    """The case with a fixed generator for each injection, or for an induction machine more load."""
    buses, generators = list(case.buses), list(case.generators)
    for injection in injections:
        bus, power = injection.bus, injection.power / case.base_mva
        where = f"{injection.power.real:z.1f} MW and {injection.power.imag:z.1f} Mvar into bus {bus}"
        if injection.kind == INDUCTION_MACHINE:
            k = case.position[bus]
            buses[k] = replace(buses[k], pd=buses[k].pd - power.real, qd=buses[k].qd - power.imag)
            findings.note(f"induction machines became loads, {source}", where)
            continue
        unit_id = free_id({generator.id for generator in generators if generator.bus == bus}, injection.kind[0])
        generators.append(fixed(Generator(bus, unit_id, power.real, power.imag), injection.kind))
        findings.note(f"{injection.kind}s became fixed injections, {source}", where)
    return replace(case, buses=tuple(buses), generators=tuple(generators))


def fixed(generator: Generator, kind: str) -> Generator:
    p, q = generator.pg, generator.qg
    return replace(generator, v_set=None, p_min=p, p_max=p, q_min=q, q_max=q, cost=None, stands_for=kind)


def holding_voltages(case: Case, injections: list[Injection]) -> list[Injection]:
    """The injections, where those that hold a voltage have the Q that a power flow asks of them, within its limits."""
    held = {generator.bus for generator in case.generators if generator.in_service and generator.v_set}
    trial = [
        Generator(
            i.bus, "", i.power.real / case.base_mva, i.power.imag / case.base_mva, None if i.bus in held else i.v_set
        )
        for i in injections
    ]
    asked = [injection.power.imag for injection in injections]
    if any(generator.v_set for generator in trial):
        with suppress(NumericalError):
            flow = power_flow(
                replace(case, generators=(*case.generators, *(replace(g, p_max=-math.inf) for g in trial)))
            )
            asked = (flow.qg[len(case.generators) :] * case.base_mva).tolist()
    return [
        replace(i, power=complex(i.power.real, min(max(q, i.q_limits[0]), i.q_limits[1])) if i.v_set else i.power)
        for i, q in zip(injections, asked)
    ]
