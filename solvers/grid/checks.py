"""What every case must satisfy, whatever file it came from."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from solvers.errors import InputError, some
from solvers.grid.case import Branch, Bus, Case, Generator
from solvers.grid.outages import cut_off_buses

MAX_BUSES = 200_000


def check_size(buses: int, place: str) -> None:
    if not 2 <= buses <= MAX_BUSES:
        raise InputError(f"{place}: has {buses:,} buses, and sssopf takes 2 to {MAX_BUSES:,}")


def check_case(case: Case, place: str) -> None:
    """Raise InputError at the first contradiction. `place` says where the data came from."""
    check_size(len(case.buses), place)
    for fault in _faults(case):
        raise InputError(f"{place}: {fault}")


def _faults(case: Case) -> Iterator[str]:
    for name, value, unit in (("base", case.base_mva, "MVA"), ("frequency", case.frequency, "Hz")):
        if not 1e-6 <= value <= 1e6:
            yield f"the {name} of {value} {unit} must lie between 1e-6 and 1e6"
    for kind, keys in [
        ("bus", [str(bus.number) for bus in case.buses]),
        ("generator", [generator.label for generator in case.generators]),
        ("branch", ["{}-{}:".format(*sorted((b.from_bus, b.to_bus))) + b.circuit for b in case.branches]),
    ]:
        if twice := [key for key, count in Counter(keys).items() if count > 1]:
            yield f"{kind} {some(twice)} is given more than once"
    for bus in case.buses:
        yield from (f"bus {bus.number} {fault}" for fault in _bus_faults(bus))
    for branch in case.branches:
        yield from (f"{case.name_of(branch)} {fault}" for fault in _branch_faults(case, branch))
    for generator in case.generators:
        yield from (f"{generator} {fault}" for fault in _generator_faults(case, generator))
    if case.reference not in case.position:
        yield f"the reference bus {case.reference} does not exist"
    if not any(generator.in_service for generator in case.generators):
        yield "no generator is in service"
    if stranded := cut_off_buses(case):
        yield f"bus {some(stranded)} has no path to the rest of the grid; mark it isolated, or connect it"


def _finite(*values: float) -> bool:
    return all(math.isfinite(value) for value in values)


def _bus_faults(bus: Bus) -> Iterator[str]:
    if not _finite(bus.vm, bus.va, bus.pd, bus.qd, bus.gs, bus.bs):
        yield "has a voltage, load or shunt that is not a finite number"
    if not _finite(*(bus.benefit.coefficients if bus.benefit else ()), bus.interruption_cost or 0):
        yield "has a benefit or an interruption cost that is not a finite number"
    if not (0 <= bus.v_min <= bus.v_max and bus.v_max > 0):
        yield f"has voltage limits from {bus.v_min} to {bus.v_max}"
    if not (0 <= bus.emergency_v_min <= bus.emergency_v_max and bus.emergency_v_max > 0):
        yield f"has emergency voltage limits from {bus.emergency_v_min} to {bus.emergency_v_max}"
    if bus.vm <= 0:
        yield f"has a voltage of {bus.vm}"


def _branch_faults(case: Case, branch: Branch) -> Iterator[str]:
    if branch.from_bus not in case.position or branch.to_bus not in case.position:
        yield "ends at a bus that does not exist"
    shunts = branch.g_from, branch.b_from, branch.g_to, branch.b_to
    if not _finite(branch.r, branch.x, branch.tap, branch.shift, *shunts):
        yield "has an impedance or a tap that is not a finite number"
    if branch.tap <= 0:
        yield f"has a tap ratio of {branch.tap}"
    if not branch.in_service:
        return
    if branch.from_bus == branch.to_bus:
        yield "joins a bus to itself"
    if math.hypot(branch.r, branch.x) < 1e-12:
        yield "has no impedance; give it a small reactance, or merge its buses"
    if not (branch.rating > 0 and branch.emergency_rating > 0 and branch.angle_min <= branch.angle_max):
        yield "has a negative rating, or angle limits in the wrong order"


def _generator_faults(case: Case, generator: Generator) -> Iterator[str]:
    if generator.bus not in case.position:
        yield "stands at a bus that does not exist"
    if not _finite(generator.pg, generator.qg, generator.mva_base) or generator.mva_base <= 0:
        yield "needs a finite output and a positive MVA base"
    if not generator.in_service:
        return
    base = case.base_mva
    if not generator.p_min <= generator.p_max:
        yield f"has P limits from {generator.p_min * base:g} to {generator.p_max * base:g} MW"
    if not generator.q_min <= generator.q_max:
        yield f"has Q limits from {generator.q_min * base:g} to {generator.q_max * base:g} Mvar"
    if generator.v_set is not None and not 0 < generator.v_set < math.inf:
        yield f"has a voltage set-point of {generator.v_set}"
    if not (_finite(generator.step_r, generator.step_x) and 0 < generator.step_tap < math.inf):
        yield "has a step-up transformer whose impedance or ratio is out of range"
    if not (all(ramp >= 0 for ramp in generator.ramps) and 0 <= generator.ramp_cost < math.inf):
        yield "has a negative ramp limit or ramp cost"
    if not all(0 <= (offer or 0) < math.inf for offer in (generator.offer_up, generator.offer_down)):
        yield "has a negative offer"
    if not generator.move >= 0:
        yield "has a negative move_mw"
    if cost := generator.cost:
        if not _finite(*cost.coefficients, *(value for point in cost.points for value in point)):
            yield "has a cost that is not a finite number"
        if len(cost.points) == 1 or any(x0 >= x1 for (x0, _), (x1, _) in pairwise(cost.points)):
            yield "has a piecewise-linear cost that needs two or more points, in rising order of output"
